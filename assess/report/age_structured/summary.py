"""The summary sheet, and what the command prints."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from assess.advice.age_structured import Assessment
from assess.findings import age_range
from assess.projection.projection import Projection
from assess.report.catch_options import review_notices
from assess.report.figures.by_age import plot_trends
from assess.report.figures.status import plot_kobe
from assess.report.labels import Labels, dated, rounded, scenario_name, term, timing_fact, with_ages
from assess.report.order import against_msy, history, names, paragraph, said, trend
from cpue_common.document import Block, Facts, Figure, Notice, joined
from cpue_common.errors import findings_of
from cpue_common.findings import Finding
from cpue_common.language import say

_RECENT = ["year", "biomass", "ssb", "catch", "f_fmsy", "exploitation_rate"]


def headline(assessment: Assessment, words: Labels) -> str:
    facts = _facts(assessment, words, words.amount)
    opening = (
        joined(*status_sentences(assessment, words))
        if assessment.vpa.converged
        else _failure(assessment)
    )
    lines = [f"  {label}: {value}" for label, value in facts.items()]
    return "\n".join([opening, *lines, *_notices(assessment)])


def _notices(assessment: Assessment) -> list[str]:
    return review_notices(assessment.checklist()) if assessment.projection else []


def summary_blocks(assessment: Assessment, timeseries: pd.DataFrame, words: Labels) -> list[Block]:
    vpa, projection, unit = assessment.vpa, assessment.projection, words.biomass_unit
    years, series = vpa.stock.years, vpa.series
    case = "untuned" if not is_tuned(assessment) else "tuned" + "_many" * (len(series) > 3)
    facts = {"first": years[0], "last": words.when(years[-1]), "count": len(series)}
    opening = said(f"summary.{case}", indices=names(series), **facts)
    blocks = [*paragraph(opening), Notice(_failure(assessment))] if not vpa.converged else []
    if vpa.converged:
        past = (history(timeseries, name, unit, words.when) for name in ("biomass", "ssb"))
        sentences = status_sentences(assessment, words)
        if projection is not None and np.isfinite(projection.advised_catch):
            catch, when = rounded(projection.advised_catch, unit), words.when(projection.first_year)
            beta = projection.settings.advice_beta
            sentences.append(said("status.advice", beta=beta, catch=catch, when=when))
        blocks = [*paragraph(opening, *past), *paragraph(*sentences)]
    blocks += [*map(Notice, _notices(assessment)), Facts(_facts(assessment, words, words.rounded))]
    blocks.append(_recent_years(assessment, words))
    return blocks if projection is None else [*blocks, _advice_table(projection, words)]


def is_tuned(assessment: Assessment) -> bool:
    """With a mean or a given terminal F, any indices are only set beside the estimates."""
    method = assessment.vpa.settings.terminal_f
    return bool(assessment.vpa.series) and isinstance(method, str) and method != "mean"


def history_figures(assessment: Assessment, timeseries: pd.DataFrame, words: Labels) -> list[Block]:
    quantities = words.labels(
        "catch", "biomass", "ssb", "f_fmsy" if "f_fmsy" in timeseries else "f"
    )
    levels = {"ssb": ssb_levels(assessment), "f_fmsy": {say("MSY level", "MSY 水準"): 1.0}}
    caption = say("The stock's history.", "漁獲量、資源量、親魚量および漁獲圧の推移。")
    draw = partial(plot_trends, timeseries, quantities, levels=levels)
    return [Figure("trends", caption, draw), *kobe_figures(assessment, "f_fmsy")]


def ssb_levels(assessment: Assessment) -> dict[str, float]:
    names = {"target": say("MSY level", "MSY 水準"), "limit": term("limit"), "ban": term("ban")}
    return {label: assessment.level(name) for name, label in names.items()}


def kobe_figures(assessment: Assessment, fishing: str) -> list[Block]:
    """The Kobe plot of `f_fmsy` or `u_umsy`, if the reference points allow it."""
    series = assessment.timeseries()
    if not {"b_bmsy", fishing} <= set(series):
        return []
    limit, ban = (assessment.level(name) / assessment.level("target") for name in ("limit", "ban"))
    draw = partial(
        plot_kobe,
        series["year"],
        series["b_bmsy"],
        series[fishing],
        stock_label=term("b_bmsy"),
        fishing_label=term(fishing),
        limit=limit if np.isfinite(limit) else None,
        ban=ban if np.isfinite(ban) else None,
    )
    if fishing == "u_umsy":
        return [
            Figure(
                "kobe_exploitation",
                say("Kobe plot of the exploitation rate.", "漁獲割合による神戸プロット。"),
                draw,
            )
        ]
    caption = say(
        "Kobe plot. F/Fmsy is found through %SPR, so that years of different selectivity compare.",
        "神戸プロット。選択率の異なる年を比較できるよう、F/Fmsy は %SPR を介して換算した。",
    )
    if ages := assessment.vpa.settings.fbar_ages:
        ages_named = age_range(ages)
        caption = say(
            f"Kobe plot. F is the mean of {ages_named}.", f"神戸プロット。F は {ages_named}の平均。"
        )
    return [Figure("kobe", caption, draw)]


def _failure(assessment: Assessment) -> str:
    return str(
        Finding("vpa.failed", "fail", cause=findings_of([assessment.vpa.starts.best.failure])[0])
    )


def status_sentences(assessment: Assessment, words: Labels) -> list[str]:
    status, series = assessment.status(), assessment.timeseries()
    when, target = words.when(series["year"].iloc[-1]), assessment.level("target")
    crossed = [name for name in ("ban", "limit") if status["ssb"] < assessment.level(name)]
    return [
        against_msy("ssb", status["b_bmsy"], when=when, target=rounded(target, words.biomass_unit)),
        *(said(f"status.{name}") for name in crossed[:1]),
        against_msy("f", status["f_fmsy"]),
        trend(series, "ssb", words.when),
    ]


def _facts(
    assessment: Assessment, words: Labels, amount: Callable[[str, float], str]
) -> dict[str, str]:
    status, when = assessment.status(), words.when(assessment.vpa.stock.years[-1])
    facts = {
        dated(term(name), when): amount(name, status[name]) for name in ("biomass", "ssb", "catch")
    }
    facts[dated(words.name("f"), when)] = f"{status['f']:.3f}"
    for name in ("b_bmsy", "f_fmsy"):
        if np.isfinite(status[name]):
            facts[dated(term(name), when)] = f"{status[name]:.2f}"
    points = assessment.reference_points
    for name in ("fmsy", "target", "limit", "ban", "msy"):
        if points is not None and np.isfinite(points.values[name]):
            adopted = say(" (adopted)", "（採用値）") * (name in points.adopted)
            label = with_ages(term(name), points.f_ages) if name == "fmsy" else term(name)
            facts[label] = amount(name, points.values[name]) + adopted
    if (projection := assessment.projection) is not None and np.isfinite(projection.advised_catch):
        first, beta = projection.first_year, projection.settings.advice_beta
        label = say(
            f"Advised catch, {first} (beta {beta:g})",
            f"{words.when(first)}の算定漁獲量（β = {beta:g}）",
        )
        facts[label] = amount("catch", projection.advised_catch)
    return facts | timing_fact(assessment.series)


def _recent_years(assessment: Assessment, words: Labels) -> Block:
    series, projection = assessment.timeseries(), assessment.projection
    columns = [name for name in _RECENT if name in series]
    table = series[columns].tail(5).assign(kind=say("estimated", "推定"))
    caption = say("Recent years.", "最近 5 年間の推定値。")
    if projection is not None:
        rows, beta = projection.table, projection.settings.advice_beta
        chosen = (rows["rule"] == "beta") & (rows["level"] == beta)
        first = rows.iloc[chosen.argmax()]
        scenario = rows[(rows["rule"] == first["rule"]) & (rows["level"] == first["level"])]
        later = scenario.loc[scenario["year"] <= projection.first_year, columns]
        table = pd.concat([table, later.assign(kind=say("projected", "予測"))])
        name = scenario_name(first["rule"], first["level"])
        caption = say(
            f"Recent years, and projected means with {name}.",
            f"最近 5 年間の推定値と、{name} とした場合の将来予測の平均値。",
        )
    return words.summary_table("recent_years", caption, table)


def _advice_table(projection: Projection, words: Labels) -> Block:
    table, share = projection.summary(), f"{projection.settings.interval:.0%}"
    names = [scenario_name(*key) for key in zip(table.pop("rule"), table.pop("level"), strict=True)]
    table.insert(0, "scenario", names)
    first, later = projection.first_year, projection.probability_year
    caption = say(
        f"By scenario: the mean catch of {first} with its {share} range, its F and exploitation "
        f"rate, and the probabilities for SSB in {later}.",
        f"シナリオ別の {first} 年の平均漁獲量と {share} 予測区間、漁獲圧、漁獲割合、および {later} "
        "年の親魚量が各基準値を上回る確率。",
    )
    caption += say(" ", "") + what_ranges_leave_out(projection, words)
    return words.summary_table("advice", caption, table.dropna(axis=1, how="all"))


def what_ranges_leave_out(projection: Projection, words: Labels) -> str:
    if projection.settings.initial_numbers == "bootstrap":
        return say(
            "Ranges and probabilities hold the scatter of recruitment and the bootstrap's error "
            "in the starting numbers. They leave out errors in catch, M, the curve and the "
            "reference points.",
            "区間と確率には、加入量の変動とブートストラップによる初期資源尾数の誤差を含む。"
            "漁獲尾数、M、再生産関係、管理基準値の誤差は含まない。",
        )
    text = say(
        "Ranges and probabilities hold only the scatter of future recruitment. They leave out the "
        "error of the VPA's estimate, from which every run starts, and of the reference points.",
        "区間と確率には将来の加入量の変動のみを含む。"
        "繰り返し計算はすべて VPA の推定値から始めるため、その誤差と管理基準値の誤差は含まない。",
    )
    if (ends := projection.bootstrap_range) is None:
        return text
    low, high = (words.rounded("catch", end) for end in ends)
    return text + say(
        f" From the bootstrap's starting numbers, the advised catch ranges from {low} to {high}.",
        f"初期資源尾数をブートストラップから与えると、算定漁獲量の区間は {low}〜{high}となる。",
    )
