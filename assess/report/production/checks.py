"""The report's section on the checks of a production model."""

from functools import partial

from assess.production.estimates import SERIES
from assess.production.refits import SWEPT
from assess.production.result import ProductionResult
from assess.report.figures.index_fits import plot_index_residuals
from assess.report.figures.production import plot_priors, plot_sweep
from assess.report.figures.production_advice import plot_starts
from assess.report.figures.refits import plot_retrospective
from assess.report.labels import production_term
from assess.report.production.tables import interval_text, table
from cpue_common.document import Block, Figure, Section
from cpue_common.language import say


def check_section(stock: ProductionResult) -> Section:
    blocks = [*_residuals(stock), *_peels(stock), *_priors(stock), *_sweep(stock), *_starts(stock)]
    return Section(say("Checks of the production model", "余剰生産モデルの診断"), blocks)


def _residuals(stock: ProductionResult) -> list[Block]:
    residuals = stock.residuals()
    titles = residuals["index"].where(residuals["kind"] == "index", production_term("catch"))
    if stock.is_ensemble:
        titles += ", " + residuals["model"]
    caption = say("One-step-ahead residuals.", "一期先予測残差。")
    tests = say(
        "P-values of the residuals' tests: t, Shapiro-Wilk, Box-Pierce over four lags, and the "
        "least of the single lags, which the checklist does not use.",
        "残差の検定の p 値。t 検定、Shapiro-Wilk 検定、ラグ 4 までの Box-Pierce 検定、"
        "各ラグの最小値（判定には用いない）。",
    )
    p_values = {
        "bias_p": say("Bias", "偏り"),
        "normality_p": say("Normality", "正規性"),
        "portmanteau_p": say("Autocorrelation", "自己相関"),
        "single_lag_p": say("Single lag", "単一ラグ"),
    }
    draw = partial(plot_index_residuals, residuals.assign(index=titles))
    formats = dict.fromkeys(p_values, ".3f") | {"sd": ".2f"}
    return [
        Figure("production_residuals", caption, draw),
        table("residuals", caption, residuals, most_rows=5),
        table(
            "residual_tests",
            tests,
            stock.residual_tests(),
            p_values | {"sd": "SD"},
            formats=formats,
        ),
    ]


def _peels(stock: ProductionResult) -> list[Block]:
    blocks: list[Block] = []
    labels = {name: production_term(name) for name in SERIES}
    for name, checks in stock.checks.items():
        if len(checks.retrospective.failures) < stock.settings.checks.peels:
            of_model = f" ({name})" if stock.is_ensemble else ""
            caption = say(
                f"Retrospective of yearly means{of_model}, with Mohn's rho.",
                f"年平均値のレトロスペクティブ解析{of_model}と Mohn's ρ。",
            )
            draw = partial(plot_retrospective, checks.retrospective, labels)
            blocks.append(Figure(f"production_retrospective_{name}", caption, draw))
    if blocks:
        caption = say("Mohn's rho, in each peel's last year.", "各再推定の最終年での Mohn's ρ。")
        blocks.append(table("mohns_rho", caption, stock.retrospective(), formats={"rho": ".3f"}))
    if len(forecasts := stock.hindcast()):
        caption = say(
            "Hindcast of each index a year ahead. A MASE below 1 beats a forecast of no change.",
            "指標値の 1 年先ハインドキャスト。MASE が 1 未満なら前回値による予測より優れる。",
        )
        blocks.append(table("hindcast", caption, forecasts, formats={"mase": ".2f"}))
    return blocks


def _priors(stock: ProductionResult) -> list[Block]:
    priors = stock.priors()
    if priors.empty:
        return []
    caption = say(
        "Priors and estimates. The shift is in prior SDs; where SE / SD is near 1, the data have "
        "added nothing to the prior.",
        "事前分布と推定値。ずれは事前分布の SD 単位。SE / SD が 1 に近いとき、推定値は"
        "事前分布で決まっている。",
    )
    columns = ["model", "quantity", "prior_median", "prior_sd", "estimate", "shift", "sd_ratio"]
    headings = {"shift": say("Shift", "ずれ"), "sd_ratio": "SE / SD"}
    formats = dict.fromkeys(headings, ".2f") | {"prior_median": "g", "prior_sd": "g"}
    shown = say("Priors against estimates.", "事前分布と推定値の比較。")
    return [
        Figure("production_priors", shown, partial(plot_priors, priors)),
        table("priors", caption, priors[columns], headings, formats=formats),
    ]


def _sweep(stock: ProductionResult) -> list[Block]:
    if stock.settings.sweep is None:
        return []
    prior, sweep, interval = (
        stock.settings.sweep.prior,
        stock.sweep(),
        interval_text(stock, of_one_fit=True),
    )
    caption = say(
        f"Estimates under other priors on {production_term(prior)}",
        f"{production_term(prior)} の事前分布を変えたときの推定値",
    )
    stable = say(
        ". A variant is stable if each of these intervals spans less than a factor of ten.",
        "。すべての区間の上限が下限の 10 倍未満のとき安定とした。",
    )
    columns = ["model", "prior_median", "prior_sd", "converged", "objective", *SWEPT, "stable"]
    draw = partial(plot_sweep, sweep, prior, ("K", "b_bmsy", "f_fmsy"))
    formats = {"prior_median": "g", "prior_sd": "g"}
    return [
        Figure(
            "production_sweep", caption + say(f", with the {interval}.", f"と {interval}。"), draw
        ),
        table(
            "sweep",
            caption + stable,
            sweep[columns],
            {"stable": say("Stable", "安定")},
            formats=formats,
        ),
    ]


def _starts(stock: ProductionResult) -> list[Block]:
    caption = say(
        "Where each start ended. The first is the reported fit.",
        "各初期値から得た解。1 番目が採用した推定値である。",
    )
    starts = stock.starts()
    shown = starts.columns.drop(["model", "start", "failure"])[:4]
    draw = partial(plot_starts, starts, {name: production_term(name) for name in shown})
    figures = [Figure("production_starts", caption, draw)] if stock.settings.checks.starts else []
    return [*figures, table("starts", caption, starts, formats={"objective": ".4f"}, most_rows=5)]
