"""Runs a study's VPA and whatever rests on it."""

from collections.abc import Mapping, Sequence

from assess.advice.age_structured import Assessment
from assess.advice.checklist import warn_of_lines
from assess.findings import task
from assess.index_series import IndexSeries
from assess.inputs.age_structured import read_advice_plan, read_vpa_tables
from assess.inputs.lowestoft import suite_files
from assess.inputs.stock import build_stock
from assess.report.age_structured import paper, summary
from assess.report.age_structured.results import results
from assess.report.labels import Labels
from assess.vpa.fit import run_vpa
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue.study.sections.age_structured import AgeStructuredSections
from cpue_common.progress import step


def run(study: AgeStructuredSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.stock is not None
    indices = study_indices(study, earlier)
    assessment = assess_study(study, indices.series)
    units = study.stock.biomass_unit, study.stock.numbers_unit
    words = Labels(*units, assessment.vpa.fbar_ages, study.stock.first_month)
    with step(task("checks")):
        # The advice comes first, so that a mistake in its settings does not wait for the refits.
        assessment.advised_catch()
        timeseries = assessment.timeseries().merge(assessment.vpa.bootstrap.summary())
        sections, checks = (
            paper.sections(assessment, timeseries, words, study.stock),
            assessment.checklist(),
        )
    warn_of_lines(checks)
    suite = suite_files(study.stock.lowestoft).values() if study.stock.lowestoft else ()
    first_age, last_age = assessment.vpa.fbar_ages
    files = {"timeseries.csv": timeseries.assign(f_first_age=first_age, f_last_age=last_age)}
    files["at_age.csv"] = assessment.vpa.at_age()
    if assessment.projection is not None:
        first_age, last_age = assessment.projection.points.f_ages
        table = assessment.projection.table.assign(f_first_age=first_age, f_last_age=last_age)
        files["tables/projections.csv"] = table
    return Outcome(
        title=paper.title(),
        result=assessment,
        results=results(assessment) | {"indices": indices.versions},
        files=files,
        headline=summary.headline(assessment, words),
        summary=summary.summary_blocks(assessment, timeseries, words),
        sections=sections,
        checks=checks,
        converged=assessment.converged,
        inputs=[*indices.files, *suite],
    )


def assess_study(study: AgeStructuredSections, series: Sequence[IndexSeries]) -> Assessment:
    """The VPA. Each later step is worked out when it is asked for."""
    assert study.stock is not None and study.vpa is not None
    stock, tables = build_stock(study.stock), read_vpa_tables(study.vpa)
    plan = read_advice_plan(study.recruitment, study.reference_points, study.projection, study.seed)
    with step("VPA"):
        return Assessment(plan, run_vpa(stock, series, study.vpa, tables, study.seed))
