"""The report's sections on the fit, the draws and the catch options."""

from functools import partial

import numpy as np
import pandas as pd

from assess.advice.production import ProductionAdvice
from assess.production.catch_options import rule_curve
from assess.production.estimates import SERIES
from assess.production.result import ProductionResult
from assess.report.catch_options import Basis, option_blocks
from assess.report.figures.index_fits import plot_index_fits
from assess.report.figures.production import plot_decomposition, plot_draws, plot_production_curve
from assess.report.figures.yields import plot_harvest_rule
from assess.report.labels import production_term, series_table
from assess.report.production.tables import interval_text, status_time, table
from cpue_common.document import Block, Figure, Paragraph, Section, unit_name
from cpue_common.language import say

_DRAWN = ("r", "K", "n", "sdb", "bmsy", "fmsy", "msy", "bmin", "b_bmsy")


def fit_section(stock: ProductionResult) -> Section:
    interval, when = interval_text(stock, of_one_fit=True), status_time(stock)
    estimates = stock.estimates()
    blocks: list[Block] = [
        table(
            "models",
            say("The models.", "モデルの設定。"),
            _models(stock),
            {
                "steps_per_year": say("Steps a year", "年あたりの分割数"),
                "fixed": say("Fixed", "固定値"),
                "reference_points": say("Reference points", "管理基準値"),
            },
            formats={"objective": ".4f"},
        ),
        table(
            "indices",
            say("The indices.", "使用した指標値。"),
            series_table(stock.series),
            {"n": say("Values", "データ数")},
        ),
        table(
            "estimates",
            say(
                f"Estimates with the {interval}. Biomass, F and their ratios are for {when}.",
                f"推定値と {interval}。資源量・F とその比は {when}の値。",
            ),
            estimates,
        ),
    ]
    title = say("Estimates", "推定結果")
    if not stock.converged:
        return Section(title, blocks)
    fits, parts = stock.index_fits(), stock.decomposition()
    if stock.is_ensemble:
        fits["index"] += ", " + fits["model"]
    curve = say(
        "The production curve, with the deterministic Bmsy, and each year's surplus production.",
        "余剰生産曲線（縦線は決定論的 Bmsy）と各年の余剰生産量。",
    )
    fitted = say(f"Indices and their fit, with its {interval}.", f"指標値と予測値（{interval}）。")
    change = say("Each year's change of biomass, by cause.", "各年の資源量変化の要因分解。")
    causes = {
        "change": say("Change", "変化量"),
        "production": say("Surplus production", "余剰生産"),
        "process_error": say("Process error", "過程誤差"),
    }
    states = say(
        f"The stock at the start of each year, with its {interval_text(stock)}.",
        f"各年初の資源状態と {interval_text(stock)}。",
    )
    columns = [f"{name}{end}" for name in SERIES for end in ("", "_lower", "_upper")]
    by_model = say(
        "Each model's own estimates, to the year after the last catch.",
        "モデル別の推定値（最終年の翌年初まで）。",
    )
    blocks += [
        Figure("production_curve", curve, partial(plot_production_curve, stock)),
        Figure("production_index_fits", fitted, partial(plot_index_fits, fits)),
        Figure("production_decomposition", change, partial(plot_decomposition, parts)),
        table("decomposition", change, parts, causes, most_rows=5),
        table("timeseries", states, stock.timeseries()[["year", "catch", *columns]]),
        table("states", by_model, stock.states()[["model", "year", *columns]], most_rows=5),
    ]
    return Section(title, blocks)


def _models(stock: ProductionResult) -> pd.DataFrame:
    rows = []
    for name, fit in stock.fits.items():
        settings = fit.model.settings
        with np.errstate(all="ignore"):
            stochastic = fit.dynamics.takes_stochastic(settings.reference_points)
        rows.append(
            {
                "model": name,
                "steps_per_year": settings.steps_per_year,
                "fixed": ", ".join(
                    f"{production_term(k)} = {v:g}" for k, v in fit.model.fixed.items()
                )
                or "-",
                "reference_points": "stochastic" if stochastic else "deterministic",
                "objective": fit.objective,
                "converged": fit.converged,
            }
        )
    return pd.DataFrame(rows)


def draws_section(stock: ProductionResult) -> Section:
    count, interval, when = stock.settings.draws, interval_text(stock), status_time(stock)
    first, last = (stock.data.first_year + place for place in stock.rule.window)
    method = say(
        f"{count:,} joint draws of parameters and states, shared equally among the models. "
        f"Reference points are worked out within each draw, as is Bmin, the lowest biomass of "
        f"{first}-{last}.",
        f"パラメータと状態変数の同時分布から、各モデル同数で計 {count:,} 組のパラメータセットを"
        "再生成した。"
        f"管理基準値と Bmin（{first}〜{last} 年の最低資源量）は標本ごとに求めた。",
    )
    if not stock.is_ensemble and not stock.is_integrated:
        method += say(
            " Bmsy is not linear in the log parameters, least of all in n, so these medians may "
            "lie off the estimates that the summary gives.",
            "Bmsy は対数パラメータ（とくに n）について非線形であるため、"
            "中央値は要約に示した推定値と一致しないことがある。",
        )
    caption = say(
        f"Medians of the draws, with the {interval}. Biomass and F are for {when}.",
        f"パラメータセットの中央値と {interval}。資源量と F は {when}の値。",
    )
    spread = say("The draws of parameters and reference points.", "パラメータと管理基準値の分布。")
    return Section(
        say("Draws and reference points", "パラメータセットと管理基準値"),
        [
            Paragraph(method),
            table("draws", caption, stock.draw_summary(), {"estimate": say("Median", "中央値")}),
            Figure("production_draws", spread, partial(plot_draws, stock.draws(), _DRAWN)),
        ],
    )


def advice_section(advice: ProductionAdvice, unit: str | None) -> Section:
    stock, in_unit = advice.stock, f" ({unit_name(unit)})" if unit else ""
    year, ban, interval = stock.advice_year, stock.settings.advice.ban, interval_text(stock)
    closed = f"限界管理基準値の {ban:.0%} " if ban else "資源量が 0 のところ"
    method = say(
        f"The harvest rule sets F at β times Fmsy above the limit, falling linearly to zero at "
        f"{ban:.0%} of the limit. The catch of {year} comes from the estimates (of an ensemble, "
        "the mean of its models' catches), and is then taken from every draw.",
        f"漁獲管理規則では、限界管理基準値以上で F を Fmsy に調整係数 β を乗じた値とし、"
        f"{closed}でゼロと"
        f"なるよう直線的に下げる。{year} 年の漁獲量は推定値から求め（複数モデルではその平均）、"
        "各パラメータセットに与えた。",
    )
    basis = Basis(
        prefix="production_",
        stock="biomass",
        stock_label=production_term("biomass") + in_unit,
        catch_label=production_term("catch") + in_unit,
        f_label="F",
        last_year=stock.data.final_year,
        advised_beta=advice.beta,
        of_assumptions=say(
            "From the estimates, without process error. Biomass is at the start of the year.",
            "推定値から過程誤差なしで求めた値。資源量は年初の値。",
        ),
        of_options=say(
            f"Medians of the draws, with the {interval}, at the start of the year. Each draw is "
            "judged by its own reference points. Ranges and probabilities hold process error and "
            "that of the estimates, and leave out any in the model's form or in keeping to "
            "the catch.",
            f"パラメータセットの中央値と {interval}（年初の値）。管理基準値はパラメータセットごとの"
            "値を用いた。区間と確率には過程誤差と推定誤差を含み、"
            "モデルの構造や漁獲の実行に伴う誤差は含まない。",
        ),
    )
    blocks = option_blocks(stock.assumptions(), stock.catch_options(), basis)
    if advice.beta is not None:
        caption = say(
            f"The harvest rule at β = {advice.beta:g}, at the estimates, by the biomass at the "
            "start of the year.",
            f"β = {advice.beta:g} の漁獲管理規則（推定値による。横軸は年初の資源量）。",
        )
        bmsy = stock.status()["bmsy"]
        rule, limit = rule_curve(list(stock.fits.values()), stock.rule, advice.beta, bmsy)
        levels = {"Bmsy": bmsy, production_term("limit"): limit}
        labels = {"biomass": basis.stock_label, "catch": basis.catch_label, "f_fmsy": "F/Fmsy"}
        draw = partial(plot_harvest_rule, rule, levels, labels)
        blocks.append(Figure("production_harvest_rule", caption, draw))
    return Section(say("Catch options", "漁獲量の選択肢"), [Paragraph(method), *blocks])
