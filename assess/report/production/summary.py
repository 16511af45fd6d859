"""The summary sheet, and what the command prints."""

from functools import partial

import pandas as pd

from assess.advice.production import ProductionAdvice, choice_of_beta
from assess.production.result import ProductionResult
from assess.report.catch_options import review_notices
from assess.report.figures.production import plot_history
from assess.report.figures.status import plot_kobe
from assess.report.labels import dated, production_term, rounded, timing_fact
from assess.report.order import against_msy, history, names, paragraph, said, trend
from assess.report.production.tables import interval_text, status_time
from cpue_common.document import Block, Facts, Figure, Notice, joined, unit_name, words
from cpue_common.document.cells import format_value
from cpue_common.language import say

_CLOUD = 1000


def headline(advice: ProductionAdvice, unit: str | None) -> str:
    stock, mse, beta = advice.stock, advice.mse, advice.beta
    lines = [f"{name}: {value}" for name, value in _facts(stock, beta, unit).items()]
    notes = [*_notices(advice), *([str(choice_of_beta(mse))] if mse else [])]
    return "\n".join([title(), *lines, *notes])


def summary_blocks(advice: ProductionAdvice, unit: str | None) -> list[Block]:
    stock, mse, beta = advice.stock, advice.mse, advice.beta
    years = {"first": stock.data.first_year, "last": when(stock.data.final_year)}
    opening = [
        said("summary.production", indices=names(stock.series), **years),
        said("summary.ensemble", count=len(stock.fits)) * stock.is_ensemble,
    ]
    notices, facts = list(map(Notice, _notices(advice))), Facts(_facts(stock, beta, unit))
    if not stock.converged:
        return [*paragraph(*opening), *notices, facts]
    opening.append(history(stock.timeseries(), "biomass", unit, when, last=False))
    status = status_sentences(advice, unit)
    if beta is not None:
        catch, year = rounded(stock.advised_catch(beta), unit), when(stock.advice_year)
        status.append(said("status.advice", beta=beta, catch=catch, when=year))
    interval = interval_text(stock)
    basis = say(
        f"These figures are medians of {len(stock.fits)} models' pooled draws, with the "
        f"{interval}. The advised catch is the mean of the models' own.",
        f"値は {len(stock.fits)} モデルについて再生成したパラメータセットを統合した"
        f"代表値（中央値）と {interval}である。"
        "算定漁獲量は各モデルの値の平均である。",
    )
    if stock.is_integrated:
        basis = joined(basis * stock.is_ensemble, words("intervals.integrated"))
    elif not stock.is_ensemble:
        basis = say(
            f"These figures are estimates with the {interval}, by the delta method. The "
            "probabilities come from the same distribution, "
            "and Bmin is the median of its draws.",
            f"値は推定値とデルタ法による {interval}である。"
            "確率も同じ分布から求め、Bmin はそのパラメータセットの中央値とした。",
        )
    notes = paragraph(basis, _coverage(stock), str(choice_of_beta(mse)) if mse else "")
    return [*paragraph(*opening), *paragraph(*status), *notices, facts, *notes]


def _coverage(stock: ProductionResult) -> str:
    """What simulations say of these intervals, where they are known to be narrow."""
    models = [fit.model for fit in stock.fits.values()]
    known = [{*model.fixed, *(prior.name for prior in model.priors)} for model in models]
    if len(stock.series) > 1 or all("sdb" in names for names in known):
        return ""
    return words(f"intervals.coverage.{stock.settings.interval_method}")


def title() -> str:
    return say("Production model", "余剰生産モデルによる資源評価")


def when(year: int) -> str:
    return said("when.year", year=year)


def status_sentences(advice: ProductionAdvice, unit: str | None) -> list[str]:
    stock, status = advice.stock, advice.stock.status()
    target = rounded(status["bmsy"], unit)
    return [
        against_msy("biomass", status["b_bmsy"], when=status_time(stock), target=target),
        said("status.limit") * bool(status["biomass"] < stock.limit()["estimate"]),
        against_msy("f", status["f_fmsy"]),
        trend(stock.timeseries(), "biomass", when),
    ]


def history_figures(advice: ProductionAdvice, unit: str | None) -> list[Block]:
    stock, unit = advice.stock, unit and unit_name(unit)
    interval, time = interval_text(stock), status_time(stock)
    series, status, draws = stock.timeseries(), stock.status(), stock.status_draws()
    levels = {"Bmsy": status["bmsy"], production_term("limit"): stock.limit()["estimate"]}
    ratios = [series[name].to_numpy().copy() for name in ("b_bmsy", "f_fmsy")]
    ratios[0][-1], ratios[1][-1] = status["b_bmsy"], status["f_fmsy"]
    cloud = draws.iloc[:: -(-len(draws) // _CLOUD)]
    kobe = partial(
        plot_kobe,
        series["year"],
        *ratios,
        stock_label="B/Bmsy",
        fishing_label="F/Fmsy",
        limit=levels[production_term("limit")] / status["bmsy"],
        cloud=(cloud["b_bmsy"], cloud["f_fmsy"]),
    )
    in_unit = say(" ", "") + said("unit", unit=unit) if unit else ""
    past = say(
        f"Catch, and the stock at the start of each year with its {interval}.",
        f"漁獲量と、各年初の資源状態（{interval}）。",
    )
    path = say(
        f"Kobe plot. The last point and its draws are for {time}.",
        f"神戸プロット。最後の点とその周囲の点群は {time}の値を示す。",
    )
    return [
        Figure("production_history", past + in_unit, partial(plot_history, series, levels)),
        Figure("production_kobe", path, kobe),
    ]


def _notices(advice: ProductionAdvice) -> list[str]:
    if not advice.stock.converged:
        return [
            say(
                "The production model did not converge: there are no intervals and no advice.",
                "余剰生産モデルが収束していないため、区間も漁獲量の算定結果も示さない。",
            )
        ]
    return review_notices(advice.checklist())


def _facts(stock: ProductionResult, beta: float | None, unit: str | None) -> dict[str, str]:
    summary, time = stock.summary().set_index("quantity"), status_time(stock)
    unit = f" {unit_name(unit)}" if unit else ""

    def value(name: str) -> str:
        numbers = summary.loc[name, ["estimate", "lower", "upper"]]
        amount = name in ("biomass", "bmsy", "msy", "limit")
        text, lower, upper = (format_value(x, None if amount else ".2f") for x in numbers)
        return text + unit * amount + (f" ({lower} - {upper})" if stock.converged else "")

    facts = {
        dated(production_term(name), time): value(name) for name in ("biomass", "b_bmsy", "f_fmsy")
    }
    facts |= {production_term(name): value(name) for name in ("bmsy", "fmsy", "msy")}
    if not stock.converged:
        return facts
    summary.loc["limit"], share = pd.Series(stock.limit()), stock.settings.advice.limit
    facts[f"{production_term('limit')} ({'Bmin' if share == 'bmin' else f'{share:g} Bmsy'})"] = (
        value("limit")
    )
    chances = stock.probabilities()
    facts["P(B > Bmsy)"] = f"{chances['above_target']:.0%}"
    facts[say("P(B > limit)", "P(B > 限界)")] = f"{chances['above_limit']:.0%}"
    facts["P(F < Fmsy)"] = f"{chances['below_fmsy']:.0%}"
    advice = say(f"Advised catch, {stock.advice_year}", f"{stock.advice_year} 年の算定漁獲量")
    facts[advice] = say("none", "なし")
    if beta is not None:
        facts[advice] = f"{format_value(stock.advised_catch(beta))}{unit} " + say(
            f"(beta {beta:g})", f"（β = {beta:g}）"
        )
    return facts | timing_fact(stock.series)
