"""The parts of the paper, in the order of FRA's assessments."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from assess.advice.age_structured import Assessment
from assess.inputs.settings import StockSettings
from assess.report.age_structured.advice import (
    options_section,
    projection_section,
    recruitment_section,
    recruitment_text,
    reference_section,
)
from assess.report.age_structured.method import method_text
from assess.report.age_structured.summary import history_figures, is_tuned, status_sentences
from assess.report.age_structured.vpa import (
    fit_section,
    refit_section,
    stock_section,
    table_section,
)
from assess.report.labels import Labels, rounded
from assess.report.order import Shelf, history, paragraph, said, section
from cpue_common.document import Block, Equation, Section, Table, headings
from cpue_common.language import say
from cpue_common.settings import Settings

_SURVIVORS = r"N_{a+1,y+1} = N_{a,y} e^{-F_{a,y} - M_{a,y}}"
_CATCH = {
    "pope": r"C_{a,y} = N_{a,y} (1 - e^{-F_{a,y}}) e^{-M_{a,y}/2}",
    "baranov": r"C_{a,y} = \frac{F_{a,y}}{F_{a,y} + M_{a,y}} N_{a,y} (1 - e^{-F_{a,y} - M_{a,y}})",
}


def title() -> str:
    return say("Age-structured assessment", "コホート解析による資源評価")


def sections(
    assessment: Assessment, timeseries: pd.DataFrame, words: Labels, inputs: StockSettings
) -> list[Section]:
    vpa = assessment.vpa
    shelf = Shelf(
        history=Section("", history_figures(assessment, timeseries, words)),
        stock=stock_section(vpa, timeseries, words),
        fit=fit_section(vpa, words),
        refits=refit_section(vpa, words),
        recruitment=recruitment_section(assessment, words),
        reference=reference_section(assessment, words),
    )
    catches = history(timeseries, "catch", words.biomass_unit, words.when)
    options = options_section(assessment, words).blocks
    main = [
        section("data", [*paragraph(said("data.text")), _data_sets(assessment, inputs)]),
        section(
            "ecology", [*paragraph(said("ecology")), *shelf.take("figure.growth_and_maturity")]
        ),
        section("fishery", paragraph(catches, said("fishery"))),
        section("status", list(_status(assessment, timeseries, words, shelf))),
        section("advice", [*paragraph(said("advice")), *options] if options else []),
    ]
    calculation = paragraph(method_text(vpa))
    if vpa.series:
        calculation += paragraph(said("method.index"))
        calculation.append(Equation(r"\ln I_y = \ln q + b \ln X_y + \varepsilon_y", "tuning"))
    if vpa.converged and vpa.retrospective.series["peel"].any():
        calculation += paragraph(said("method.retrospective"))
    supplements: dict[str, Sequence[Block]] = {
        "calculation": [*calculation, *shelf.rest("stock", "fit", "refits")],
        "reference": shelf.rest("recruitment", "reference"),
        "projections": projection_section(assessment, words).blocks,
    }
    return [
        *main,
        *(section(name, blocks, appendix=True) for name, blocks in supplements.items()),
        replace(table_section(vpa, timeseries, words), appendix=True),
    ]


def _status(
    assessment: Assessment, timeseries: pd.DataFrame, words: Labels, shelf: Shelf
) -> Iterator[Section]:
    vpa, points, unit = assessment.vpa, assessment.reference_points, words.biomass_unit
    equation = vpa.settings.catch_equation
    method = [
        *paragraph(said(f"method.{equation}")),
        Equation(rf"{_CATCH[equation]}, \quad {_SURVIVORS}", "cohort"),
        *paragraph(said("method.symbols"), said("method.more")),
    ]
    yield section("method", method)
    if fits := shelf.take("figure.index_fits"):
        yield section("indices", [*paragraph(said("indices")), *fits])
    sentences, last = [], timeseries.iloc[-1]
    if vpa.converged:
        sentences = [history(timeseries, name, unit, words.when) for name in ("biomass", "ssb")]
        sentences.append(history(timeseries, "recruitment", words.numbers_unit, words.when))
        when = words.when(int(last["year"]))
        sentences.append(said("stock.exploitation", when=when, rate=last["exploitation_rate"]))
    figures = shelf.take(*(f"figure.{n}" for n in ("trends", "by_age", "mortality", "recruits")))
    yield section("history", [*paragraph(*sentences, said("stock.shown")), *figures])
    if points is not None:
        text = paragraph(said("per_recruit", spr=points.current_spr))
        yield section("per_recruit", [*text, *shelf.take("figure.per_recruit")])
        if curve := shelf.take("figure.recruitment_curve"):
            yield section("curve", [*recruitment_text(assessment), *curve])
        levels = {name: points.values[name] for name in ("msy", "target")}
        amounts = {name: rounded(value, unit) for name, value in levels.items()}
        text = paragraph(
            said(f"msy.{'levels' if np.isfinite([*levels.values()]).all() else 'none'}", **amounts)
        )
        yield section("msy", [*text, *shelf.take("table.reference_points", "figure.yield_curve")])
    kobe = shelf.take("figure.kobe")
    sentences = status_sentences(assessment, words) if vpa.converged else []
    yield section("kobe", [*paragraph(said("kobe") * bool(kobe), *sentences), *kobe])


def _data_sets(assessment: Assessment, inputs: StockSettings) -> Block:
    def source(given: object) -> str:
        if isinstance(given, Path):
            return given.name
        if isinstance(given, Settings):
            return ", ".join(path.name for path in given.paths()) or said("data.source.derived")
        if isinstance(given, int | float | tuple):
            return said("data.source.given", values=[f"{own:g}" for own in np.atleast_1d(given)])
        return said("data.source.other")

    named = headings("assessment_paper.data.name")
    rows = [
        (title, source(own))
        for key, title in named.items()
        if (own := getattr(inputs, key)) is not None
    ]
    star = " *" * is_tuned(assessment)
    for one in assessment.vpa.series:
        origin = Path(str(one.origin.get("source", ""))).name
        rows.append((one.name + star, origin or said("data.source.other")))
    frame = pd.DataFrame(rows, columns=["data_set", "source"])
    return Table("data_sets", said("data.caption"), frame, headings("assessment_paper.data.column"))
