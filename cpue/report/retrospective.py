"""An index's retrospective, as a section of a report and a line of its checklist."""

from functools import partial

import pandas as pd

from cpue.uncertainty.retrospective import IndexRetrospective, retrospective_check
from cpue_common.document import Block, Figure, Notice, Section, Table
from cpue_common.findings import Finding
from cpue_common.language import say
from indices.comparison.scale import without_empty_group
from indices.report.comparison import column_labels, with_group_titles
from indices.report.figures import group_title, plot_peels


def retrospective_line(done: IndexRetrospective) -> Finding:
    return retrospective_check(done, group_title)


def retrospective_section(done: IndexRetrospective) -> Section:
    found, summary, chosen = done.found, done.summary(), done.chosen
    labels = column_labels() | {
        "peel": say("Years dropped", "除いた年数"),
        "rho": say("Mohn's rho", "Mohn's ρ"),
        "peels": say("Peels", "再推定の回数"),
        "difference": say("Against the full index", "全期間の値との差"),
    }
    errors = found.relative_errors().rename(columns={"value": "difference"})
    lines = say(
        "The index as it would have been made in earlier years, each scaled to the full index "
        "over its own years. A dot marks each one's last year.",
        "過去の各時点で得られたはずの指標値（それぞれの期間で全期間の指標値に尺度を合わせた）。"
        "点は各々の最終年。",
    )
    rho = say(
        "Mohn's rho: the mean relative difference in the last year of each peel. Above zero, a "
        "last value tends to be revised down.",
        "Mohn's ρ（各再推定の最終年での相対差の平均）。正なら最終年の値は下方修正されやすい。",
    )
    each = say("The difference in each peel's last year.", "各再推定の最終年での相対差。")
    blocks: list[Block] = [
        Notice(say(f"Peel {peel} failed: {cause}", f"{peel} 年を除いた再推定は失敗した: {cause}"))
        for peel, cause in found.failures.items()
    ]
    blocks += [
        Figure("index_retrospective", lines, partial(plot_peels, found.series)),
        Table("index_mohns_rho", rho, without_empty_group(summary), labels, {"rho": "+.3f"}),
        Table("index_peels", each, without_empty_group(errors), labels, {"difference": "+.1%"}, 12),
    ]
    if any(chosen.values()):
        caption = say(
            "The model that the search chose from the records up to each year.",
            "各年までの記録から選択されたモデル。",
        )
        models = pd.DataFrame({"last_year": list(chosen), "formula": list(chosen.values())})
        headings = labels | {"formula": say("Formula", "式")}
        blocks.append(Table("index_peel_models", caption, models, headings))
    title = say("Retrospective of the index", "指標値のレトロスペクティブ解析")
    return Section(title, with_group_titles(blocks))
