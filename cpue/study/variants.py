"""The part of a report that sets a study beside its variants."""

import json

import pandas as pd

from cpue.study.result import Run
from cpue_common.language import say
from cpue_common.report import Block, Section, Table


def variant_sections(run: Run) -> list[Section]:
    if not run.study.variants:
        return []
    from cpue.study.compare.members import members_of_run
    from cpue.study.compare.side_by_side import SideBySide

    names = list(run.study.variants)
    table = pd.DataFrame(
        {
            "variant": names,
            "changes": [
                json.dumps(_flat(run.study.variants[n]), ensure_ascii=False) for n in names
            ],
            "converged": [run.variants[n].converged if n in run.variants else None for n in names],
            "error": [run.failed_variants.get(name, "") for name in names],
        }
    )
    table["changes"] = table["changes"].str[1:-1]
    labels = {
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
    if run.variants:
        compared = SideBySide(members_of_run(run, say("main", "基本設定"), prefix=""))
        blocks += [*compared.overview(), *compared.sections()]
    return [Section(say("Variants", "別設定"), blocks)]


def _flat(changes: dict[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in changes.items():
        inner = isinstance(value, dict)
        flat |= _flat(value, f"{prefix}{key}.") if inner else {f"{prefix}{key}": str(value)}  # type: ignore[arg-type]
    return flat
