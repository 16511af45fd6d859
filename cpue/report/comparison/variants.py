"""The part of a report that sets a study beside its variants."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from cpue.comparison.member import Member
from cpue.comparison.side_by_side import SideBySide
from cpue.report.comparison.side_by_side import overview, sections
from cpue.selection.chosen import chosen_formula
from cpue_common.document import Block, Paragraph, Section, Table
from cpue_common.language import say
from indices.comparison.difference import flattened


def variant_section(
    main: Member,
    variants: Mapping[str, Member],
    changes: Mapping[str, dict[str, object]],
    failures: Mapping[str, str],
) -> Section:
    """`changes` has every variant's overrides, and `variants` those that ran."""
    names = list(changes)
    table = pd.DataFrame(
        {
            "variant": names,
            "changes": [_changes(changes[name]) for name in names],
            "converged": [variants[n].converged if n in variants else None for n in names],
            "error": [failures.get(name, "") for name in names],
        }
    )
    chosen = {name: chosen_formula(variant.results) for name, variant in variants.items()}
    if any(chosen.values()):
        table.insert(2, "chosen_formula", [chosen.get(name, "") for name in names])
    labels = {
        "chosen_formula": say("Model chosen", "選択されたモデル"),
        "variant": say("Variant", "感度解析"),
        "changes": say("Changes", "変更点"),
        "converged": say("Converged", "収束"),
        "error": say("Failure", "失敗の理由"),
    }
    caption = say(
        "Variants, each with a report in its own folder.", "感度解析。各フォルダに報告書がある。"
    )
    links = {"variant": [f"variants/{n}/report.html" if n in variants else "" for n in names]}
    blocks: list[Block] = [Table("variants", caption, table, labels, links=links)]
    if any(chosen.values()):
        blocks.append(Paragraph(_on_searches(chosen, chosen_formula(main.results))))
    if variants:
        members = [main, *variants.values()]
        if main.timeseries is not None and _one_index(members):
            members = [replace(member, index=None) for member in members]
        compared = SideBySide(members)
        blocks += [*overview(compared), *sections(compared)]
    return Section(say("Variants", "感度解析"), blocks)


def _on_searches(chosen: dict[str, str], main: str) -> str:
    text = say(
        "Under [selection], a variant's formula is only its largest model, and its results are "
        "those of the model chosen. Give it selection = false to fit the formula as written.",
        "[selection] のある感度解析では、モデル式は最大モデルであり、結果は選択されたモデルのもので"
        "ある。モデル式をそのまま用いるには、感度解析に selection = false を指定する。",
    )
    return text + say(f" The main study chose {main}.", f"ベースケースでの選択は {main}。") * bool(
        main
    )


def _one_index(members: list[Member]) -> bool:
    """Whether the variants differ only in the assessment, so that their indices need no page."""
    first = members[0].index
    return all(first and one.index and one.index.table.equals(first.table) for one in members)


def _changes(overrides: dict[str, object]) -> str:
    return "; ".join(f"{key} = {value}" for key, value in flattened(overrides))
