"""The page that sums up a batch."""

from __future__ import annotations

from functools import partial

import pandas as pd

from cpue.comparison.batch import STOCK_TYPES, Batch, Entry
from cpue.comparison.versions import recorded_versions
from cpue_common.document import Block, Facts, Figure, Notice, Report, Section, Table, headings
from cpue_common.document.cells import format_value
from cpue_common.document.charts import Chart
from cpue_common.language import say

_PANELS_TO_A_FIGURE = 12


def batch_text(batch: Batch) -> str:
    further = ["pinned", "indices_used", "b_bmsy", "f_fmsy", "advice_year", "advised_catch"]
    further += ["failed_checks", "warned_checks"]
    table = batch.summary()[["study", "status", "converged", "version", *further]].astype(object)
    table = table.where(table.notna(), "")
    table[further] = table[further].map(format_value)
    blank = [name for name in further if not any(table[name])]
    return table.drop(columns=blank).to_string(index=False)


def batch_report(batch: Batch) -> Report:
    words = {
        "fitted": say("fitted", "推定した"),
        "unchanged": say("unchanged", "変更なし"),
        "failed": say("failed", "失敗"),
    }
    labels = {
        "study": say("Study", "解析"),
        "status": say("Status", "状態"),
        "converged": say("Converged", "収束"),
        "checks_failed": say("Checks failed", "不合格"),
        "checks_warned": say("Checks warned", "注意"),
        "last_year": say("Last year", "最終年"),
        "last_value": say("Last over mean", "最終年/平均"),
        "trend": say("Recent trend", "近年の動向"),
        "version": say("Version", "版"),
    }
    table = batch.summary().drop(columns="error")
    caption = say(
        "The studies; each name leads to its report. The trend is the index's change per year over "
        "its last 5 years.",
        "解析の一覧（名前は各報告書へのリンク）。動向は指標値の直近 5 年の年変化率。",
    )
    links = [f"{e.name}/report.html" * (e.status != "failed") for e in batch.entries]
    counts = table["status"].value_counts()
    summary: list[Block] = [
        Facts({word.capitalize(): int(counts.get(code, 0)) for code, word in words.items()}),
        *(Notice(f"{entry.name}: {entry.error}") for entry in batch.failed),
        Table(
            "studies",
            caption,
            table,
            labels,
            {"trend": "+.1%"},
            1000,
            {"study": links},
            {"status": words},
            view=table[list(labels)],
        ),
        *_stock_table(batch),
        *_failed_checks_table(batch),
        *_versions_table(batch),
    ]
    indexed = [entry for entry in batch.entries if entry.index is not None]
    shapes = say(
        "Each study's index over its mean, with its 95% interval; a line for each group.",
        "各解析の指標値（平均で割った値）と 95% 区間。区分がある場合は区分ごとの線。",
    )
    figures = [
        Figure("indices", shapes, partial(_plot, indexed[start : start + _PANELS_TO_A_FIGURE]))
        for start in range(0, len(indexed), _PANELS_TO_A_FIGURE)
    ]
    title = say(f"{len(batch.entries)} studies", f"解析 {len(batch.entries)} 件の一覧")
    sections = [Section(say("Indices", "指標値"), figures)]
    return Report(title, sections, summary, warnings=batch.warnings)


def _stock_table(batch: Batch) -> list[Table]:
    rows = [
        {"study": entry.name, **row, "converged": entry.converged}
        for entry in batch.entries
        for row in entry.stock_rows()
    ]
    labels = {
        "study": say("Study", "解析"),
        "assessment": say("Model", "モデル"),
        "final_year": say("Last year", "最終年"),
        "b_bmsy": "B/Bmsy",
        "f_fmsy": "F/Fmsy",
        "advice_year": say("Advice for", "算定年"),
        "advised_catch": say("Advised catch", "算定漁獲量"),
        "converged": say("Converged", "収束"),
    }
    caption = say(
        "Each stock's status in its last year, and its advice in the unit of its own catch. For a "
        "VPA, B is the spawning biomass.",
        "各資源の最終年の資源状態と算定漁獲量（単位は各解析の漁獲量と同じ）。VPA の B は親魚量。",
    )
    models = {"assessment": {"vpa": "VPA", "production": say("production", "プロダクションモデル")}}
    models["assessment"]["index_rule"] = say("index rule", "指標値ルール")
    table = pd.DataFrame(rows, columns=list(labels)).astype(STOCK_TYPES)
    formats = dict.fromkeys(["b_bmsy", "f_fmsy"], ".2f")
    return [Table("stocks", caption, table, labels, formats, 1000, wording=models)] * bool(rows)


def _failed_checks_table(batch: Batch) -> list[Table]:
    rows = [
        (e.name, status, check["title"], check["reason"])
        for status in ("fail", "warn")
        for e in batch.entries
        for check in e.checks(status)
    ]
    labels = {
        "study": say("Study", "解析"),
        "result": say("Result", "結果"),
        "check": say("Check", "点検項目"),
        "reason": say("Reason", "理由"),
    }
    caption = say("The checks that failed or warned.", "不合格または注意となった点検項目。")
    table, results = (
        pd.DataFrame(rows, columns=list(labels)),
        {"result": headings("document.status")},
    )
    return [Table("failed_checks", caption, table, labels, most_rows=1000, wording=results)] * bool(
        rows
    )


def _versions_table(batch: Batch) -> list[Table]:
    rows = [
        (
            entry.name,
            "read" if one.requested else "published",
            one.requested,
            one.version,
            one.pinned,
        )
        for entry in batch.entries
        for one in recorded_versions(entry.results)
    ]
    labels = {
        "study": say("Study", "解析"),
        "role": say("Role", "区分"),
        "requested": say("Named as", "指定"),
        "version": say("Version", "版"),
        "pinned": say("By its id", "ID による指定"),
    }
    caption = say(
        "The stored indices that each study published or read.",
        "各解析が登録または使用した指標値。",
    )
    roles = {"role": {"read": say("read", "使用"), "published": say("published", "登録")}}
    table = pd.DataFrame(rows, columns=list(labels))
    return [Table("versions", caption, table, labels, most_rows=1000, wording=roles)] * bool(rows)


def _plot(entries: list[Entry]) -> Chart:
    from indices.report.figures import plot_each

    flag = say(" (not converged)", "（未収束）")
    return plot_each({e.name + flag * (not e.converged): e.index for e in entries if e.index})
