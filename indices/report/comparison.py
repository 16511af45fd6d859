"""A comparison as the blocks of a report."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from cpue_common.document import Block, Figure, Notice, Section, Table
from cpue_common.errors import listing
from cpue_common.language import say
from indices.comparison.comparison import Comparison
from indices.comparison.criteria import criteria_table
from indices.provenance import Provenance
from indices.report import figures


def column_labels() -> dict[str, str]:
    return {
        "index": say("Index", "指標値"),
        "other": say("Against", "比較相手"),
        "base": say("Base", "基準"),
        "group": say("Group", "区分"),
        "year": say("Year", "年"),
        "period": say("Period", "期間"),
        "decimal_year": say("Time", "時点"),
        "age": say("From age", "年齢"),
        "first_year": say("From", "開始年"),
        "last_year": say("To", "最終年"),
        "years": say("Years", "年数"),
        "shared_years": say("Shared years", "共通年数"),
        "last_value": say("Last value", "最終年の値"),
        "trend": say("Recent trend", "近年の動向"),
        "trend_lower": say("Lower", "下限"),
        "trend_upper": say("Upper", "上限"),
        "mean_cv": say("Mean CV", "平均 CV"),
        "converged": say("Converged", "収束"),
        "value": say("Value", "値"),
        "se_log": say("SE of the log", "対数の標準誤差"),
        "scaled": say("Common scale", "共通尺度"),
        "lower": say("Lower", "下限"),
        "upper": say("Upper", "上限"),
        "ratio": say("Ratio", "比"),
        "correlation": say("Correlation", "相関係数"),
        "cohorts": say("Cohorts", "年級群数"),
        "family": say("Family", "分布"),
        "n": say("Records", "データ数"),
        "set": say("Set", "組"),
        "log_density": say("Held-out log density", "検証用データの対数密度"),
        "rmse_set": say("Set", "組"),
        "note": say("Why not", "比較できない理由"),
        "check": say("Check", "点検項目"),
        "kind": say("Kind", "種別"),
        "key": say("Key", "項目"),
        "old": say("Before", "変更前"),
        "new": say("After", "変更後"),
    } | {"aic": "AIC", "bic": "BIC", "delta_aic": "ΔAIC", "delta_bic": "ΔBIC", "rmse": "RMSE"}


def with_group_titles(blocks: Iterable[Block]) -> list[Block]:
    """The blocks, with groups such as "age 2" in the reader's language on the page."""
    return [
        replace(block, wording={"group": {g: figures.group_title(g) for g in block.frame["group"]}})
        if isinstance(block, Table) and "group" in block.frame
        else block
        for block in blocks
    ]


def _zero_notices(comparison: Comparison) -> list[Block]:
    zeros = comparison.scaled[comparison.scaled["value"] <= 0]
    return [
        Notice(
            say(
                f"{name} is zero in {years}. A zero has no logarithm, so it is left out of the "
                "correlations, and gives no recent trend.",
                f"{name} は {years} 年にゼロである。対数を取れないため相関係数の計算から除き、"
                "その年を含む近年の動向は求めない。",
            )
        )
        for name, rows in zeros.groupby("index", sort=False)
        if (years := listing(rows["year"].unique()))
    ]


def overview_blocks(comparison: Comparison) -> list[Block]:
    summary, years = comparison.summary(), comparison.recent_years
    blocks: list[Block] = []
    if failed := listing(name for name, index in comparison.indices.items() if not index.converged):
        text = say(f"Did not converge: {failed}.", f"収束していない指標値: {failed}。")
        blocks.append(Notice(text))
    overlay = say(
        "The indices, each over its mean in the years that they share, with 95% intervals where "
        "there are few enough to show. A series that shares few years is scaled to those that it "
        "overlaps, and one that shares none to its own mean.",
        "共通する年の平均で割った指標値（系列が少ない場合は 95% 区間も示す）。"
        "共通年が少ない系列は重なる系列に合わせ、重ならない系列は自身の平均で割った。",
    )
    trends = say(
        f"Each series' last value on the common scale, its change per year over its last {years} "
        "years with 95% limits, and its mean CV.",
        f"各系列の最終年の値（共通尺度）、直近 {years} 年の年変化率と 95% 区間、平均 CV。",
    )
    percent = dict.fromkeys(["trend", "trend_lower", "trend_upper"], "+.1%")
    blocks += [
        *_zero_notices(comparison),
        Figure("comparison_overlay", overlay, partial(figures.plot_overlay, comparison)),
        Table("comparison", trends, summary, column_labels(), percent),
    ]
    return with_group_titles(blocks)


def detail_sections(comparison: Comparison, made: Mapping[str, Provenance]) -> list[Section]:
    values = say("Every value of the comparison.", "比較に用いた全ての値。")
    sections = [
        Section(say("Agreement", "一致の程度"), _agreement(comparison)),
        Section(say("Consistency along cohorts", "年級群に沿った整合性"), _cohorts(comparison)),
        Section(say("Checklists and criteria", "点検結果と規準"), _verdicts(made)),
        Section(
            say("Values", "指標値"),
            [Table("comparison_values", values, comparison.overlay(), column_labels(), {}, 12)],
        ),
    ]
    return [Section(s.title, with_group_titles(s.blocks)) for s in sections if s.blocks]


def _agreement(comparison: Comparison) -> list[Block]:
    ratios, correlations = comparison.ratios(), comparison.correlations()
    if ratios.empty:
        return []
    ratio = say(
        "Each index over the first, on the common scale. A slope means that their trends differ.",
        "共通尺度での最初の指標値に対する比。傾きは動向の違いを表す。",
    )
    lagged = say(
        "Correlation of the logs. At lag +1 the first index is set against the second a year "
        "later. A shared trend raises every lag, and fewer than 4 years give no figure.",
        "対数値の相関係数。ラグ +1 は前者と 1 年後の後者との相関。"
        "共通の傾向は全てのラグの相関を高める。4 年未満では計算しない。",
    )
    keys = [key for key in ("index", "other", "group") if key in correlations]
    wide = correlations[correlations["lag"] == 0][[*keys, "years"]].reset_index(drop=True)
    labels = column_labels()
    for lag, rows in correlations.groupby("lag"):
        wide[f"lag_{lag}"] = rows["correlation"].to_numpy()
        labels[f"lag_{lag}"] = say("Lag ", "ラグ ") + (f"{lag:+}" if lag else "0")
    formats = {name: ".2f" for name in wide if name.startswith("lag_")}
    return [
        Figure("comparison_ratios", ratio, partial(figures.plot_ratios, comparison)),
        Table("comparison_correlations", lagged, wide, labels, formats),
        Table("comparison_ratios", say("The ratios.", "比の値。"), ratios, labels, most_rows=12),
    ]


def _cohorts(comparison: Comparison) -> list[Block]:
    table = comparison.cohorts()
    if table.empty:
        return []
    caption = say(
        "Each cohort at one age against itself a year later. An index that tracks cohorts rises "
        "to the right.",
        "各年級群のある年齢の値と翌年の値。年級群を追跡できていれば右上がりになる。",
    )
    numbers = say(
        "Correlation of the log index between one age and the next along cohorts.",
        "年級群に沿った、隣り合う年齢間の対数値の相関係数。",
    )
    return [
        Figure("comparison_cohorts", caption, partial(figures.plot_cohorts, comparison)),
        Table("comparison_cohorts", numbers, table, column_labels(), {"correlation": ".2f"}),
    ]


def _verdicts(made: Mapping[str, Provenance]) -> list[Block]:
    blocks: list[Block] = []
    criteria = criteria_table(made)
    if checklists := {name: fit.checklist for name, fit in made.items() if fit.checklist}:
        words = {
            "pass": "合格",
            "warn": "注意",
            "fail": "不合格",
            "not checked": "未点検",
            "note": "備考",
        }
        titles: dict[str, str] = {}
        verdicts: dict[str, dict[str, str]] = {name: {} for name in checklists}
        for name, checks in checklists.items():
            for check in checks:
                titles.setdefault(check["name"], check["title"])
                status = check["status"]
                verdicts[name][check["name"]] = say(status, words.get(status, status))
        first = "check" + "_" * ("check" in verdicts)
        table = pd.DataFrame({first: titles} | verdicts, list(titles)).reset_index(drop=True)
        caption, heading = (
            say("Each fit's checklist.", "各推定の点検結果。"),
            column_labels()["check"],
        )
        blocks.append(Table("comparison_checklists", caption, table, {first: heading}))
    if len(criteria) > 1:
        caption = say(
            "Criteria on the response's own scale, and cross-validation error. Compare them only "
            "within a set, whose fits have the same rows, response and kind of likelihood (or "
            "folds). The best fit to the records need not give the best index.",
            "応答変数の元の尺度での情報量規準と交差検証誤差。行・応答変数・尤度の種類（または分割）"
            "が同じ組の中でのみ比較できる。当てはまりが最良でも指標値が最良とは限らない。",
        )
        criteria = criteria.loc[:, (criteria.notna() & (criteria != "")).any()]
        formats = dict.fromkeys(["aic", "bic", "delta_aic", "delta_bic"], ",.1f")
        formats["log_density"] = ".4f"
        blocks.append(Table("comparison_criteria", caption, criteria, column_labels(), formats))
    return blocks
