"""The part of a report that sets a study beside its variants."""

from dataclasses import replace

import pandas as pd

from cpue.diagnostics.masked_settings import withhold
from cpue.selection.chosen import chosen_formula
from cpue.study.result import Run
from cpue_common.document import Block, Paragraph, Section, Table
from cpue_common.language import say
from indices.comparison.difference import flattened


def variant_sections(run: Run) -> list[Section]:
    if not run.study.variants:
        return []
    from cpue.workflows.compare.members import members_of_run
    from cpue.workflows.compare.side_by_side import SideBySide

    names, changes = list(run.study.variants), withhold(run.study.variants, run.masked_columns)
    table = pd.DataFrame(
        {
            "variant": names,
            "changes": [_changes(changes[name]) for name in names],
            "converged": [run.variants[n].converged if n in run.variants else None for n in names],
            "error": [run.failed_variants.get(name, "") for name in names],
        }
    )
    chosen = {name: chosen_formula(variant.results) for name, variant in run.variants.items()}
    if any(chosen.values()):
        table.insert(2, "chosen_formula", [chosen.get(name, "") for name in names])
    labels = {
        "chosen_formula": say("Model chosen", "選択されたモデル"),
        "variant": say("Variant", "別設定"),
        "changes": say("Changes", "変更点"),
        "converged": say("Converged", "収束"),
        "error": say("Failure", "失敗の理由"),
    }
    caption = say(
        "Variants, each with a report in its own folder.", "別設定。各フォルダに報告書がある。"
    )
    links = {"variant": [f"variants/{n}/report.html" if n in run.variants else "" for n in names]}
    blocks: list[Block] = [Table("variants", caption, table, labels, links=links)]
    if any(chosen.values()):
        blocks.append(Paragraph(_on_searches(chosen, chosen_formula(run.results))))
    if run.variants:
        members = members_of_run(run, say("main", "基本設定"), prefix="")
        if run.timeseries is not None and _one_index(run):
            members = [replace(member, index=None) for member in members]
        compared = SideBySide(members)
        blocks += [*compared.overview(), *compared.sections()]
    return [Section(say("Variants", "別設定"), blocks)]


def _on_searches(chosen: dict[str, str], main: str) -> str:
    text = say(
        "Under [selection], a variant's formula is only its largest model, and its results are "
        "those of the model chosen. Give it selection = false to fit the formula as written.",
        "[selection] のある別設定では、モデル式は最大モデルであり、結果は選択されたモデルのもので"
        "ある。モデル式をそのまま用いるには、別設定に selection = false を指定する。",
    )
    return text + say(f" The main study chose {main}.", f"基本設定での選択は {main}。") * bool(main)


def _one_index(run: Run) -> bool:
    """Whether the variants differ only in the assessment, so that their indices need no page."""
    indices = [variant.index for variant in run.variants.values()]
    return all(run.index and index and index.table.equals(run.index.table) for index in indices)


def _changes(overrides: dict[str, object]) -> str:
    return "; ".join(f"{key} = {value}" for key, value in flattened(overrides))
