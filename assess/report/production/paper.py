"""The parts of the paper, in the order of FRA's assessments."""

from dataclasses import replace

from assess.advice.production import ProductionAdvice
from assess.report.labels import rounded
from assess.report.order import Shelf, history, paragraph, said, section
from assess.report.production.checks import check_section
from assess.report.production.fit import advice_section, draws_section, fit_section
from assess.report.production.mse import mse_section
from assess.report.production.summary import history_figures, status_sentences, when
from cpue_common.document import Equation, Section

_DYNAMICS = (
    r"dB = \frac{r}{n - 1} \left(1 - \left(\frac{B}{K}\right)^{n - 1}\right) B \, dt"
    r" - F B \, dt + \sigma_B B \, dW"
)


def sections(advice: ProductionAdvice, unit: str | None) -> list[Section]:
    stock, parts = advice.stock, {"fit": fit_section(advice.stock)}
    if stock.converged:
        parts |= {"checks": check_section(stock), "draws": draws_section(stock)}
        parts["history"] = Section("", history_figures(advice, unit))
    shelf, years = (
        Shelf(**parts),
        {"first": stock.data.first_year, "last": when(stock.data.final_year)},
    )
    method = [
        *paragraph(said("method.production")),
        Equation(_DYNAMICS, "production"),
        *paragraph(said("method.production_symbols"), said("method.more")),
    ]
    status, fishery = [section("method", method)], []
    if stock.converged:
        series, levels = stock.timeseries(), stock.status()
        fishery = paragraph(history(series, "catch", unit, when))
        amounts = {"msy": rounded(levels["msy"], unit), "target": rounded(levels["bmsy"], unit)}
        shown = {
            "indices": ([said("indices")], ["index_fits"]),
            "history": (
                [
                    history(series, "biomass", unit, when, last=False),
                    said("stock.shown_production"),
                ],
                ["history"],
            ),
            "surplus": ([said("stock.surplus")], ["curve", "decomposition"]),
            "msy": ([said("msy.production", **amounts)], []),
            "kobe": ([said("kobe"), *status_sentences(advice, unit)], ["kobe"]),
        }
        for name, (sentences, figures) in shown.items():
            drawn = shelf.take(*(f"figure.production_{own}" for own in figures))
            status.append(section(name, [*paragraph(*sentences), *drawn]))
    data = [*paragraph(said("data.production", **years)), *shelf.take("table.production_indices")]
    calculation = [
        *paragraph(said("method.production_keys")),
        *shelf.rest("fit", "checks", "draws"),
    ]
    return [
        section("data", data),
        section("fishery", fishery),
        section("status", status),
        section("advice", advice_section(advice, unit).blocks if stock.converged else []),
        section("calculation", calculation, appendix=True),
        *([replace(mse_section(advice.mse, advice.beta), appendix=True)] if advice.mse else []),
    ]
