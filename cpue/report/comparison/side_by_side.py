"""The page of a comparison."""

from collections.abc import Sequence

import pandas as pd

from cpue.comparison.side_by_side import SideBySide
from cpue.report.comparison import assessments
from cpue_common.document import Block, Notice, Report, Section, Table
from cpue_common.document.cells import format_value
from cpue_common.language import say
from indices.report import comparison as indices


def comparison_report(compared: SideBySide, warnings: Sequence[str]) -> Report:
    title = say("Comparison", "比較")
    if compared.series_used:
        title = say("Does the choice of index matter?", "指標値の選択が資源評価に与える影響")
    return Report(title, sections(compared), overview(compared), warnings=warnings)


def overview(compared: SideBySide) -> list[Block]:
    blocks: list[Block] = [
        Notice(say(f"{name} could not be assessed: {why}", f"{name} の資源評価は失敗: {why}"))
        for name, why in compared.failures.items()
    ]
    if compared.timeseries is not None:
        blocks += assessments.overview_blocks(compared.members)
    if compared.rules is not None:
        blocks.append(assessments.rule_table(compared.rules))
    return blocks + (indices.overview_blocks(compared.indices) if compared.indices else [])


def sections(compared: SideBySide) -> list[Section]:
    found = []
    blocks: list[Block] = [*usage_tables(compared)]
    if compared.timeseries is not None:
        blocks += assessments.detail_blocks(compared.members)
    if blocks:
        found.append(Section(say("Assessments", "資源評価"), blocks))
    if compared.indices:
        made = {m.name: m.provenance for m in compared.members if m.index is not None}
        found += indices.detail_sections(compared.indices, made)
    return found


def usage_tables(compared: SideBySide) -> list[Table]:
    return [assessments.series_table(compared.series_used)] if compared.series_used else []


def as_text(table: pd.DataFrame) -> str:
    return table.astype(object).where(table.notna(), None).map(format_value).to_string(index=False)
