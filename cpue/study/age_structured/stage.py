"""Runs a study's VPA and whatever rests on it."""

from collections.abc import Mapping

from assess.stock.lowestoft import suite_files
from assess.stock.reading import build_stock
from assess.vpa.fit import run_vpa
from cpue.study.age_structured.advice_sections import (
    projection_section,
    recruitment_section,
    reference_section,
)
from cpue.study.age_structured.assessment import Assessment
from cpue.study.age_structured.checklist import checklist
from cpue.study.age_structured.results import results
from cpue.study.age_structured.settings import AgeStructuredSections
from cpue.study.age_structured.summary import headline, summary_sheet
from cpue.study.age_structured.vpa_sections import (
    fit_section,
    refit_section,
    stock_section,
    table_section,
)
from cpue.study.age_structured.wording import Wording
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue_common.language import say
from cpue_common.progress import step


def run(study: AgeStructuredSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.stock is not None and study.vpa is not None
    stock, indices = build_stock(study.stock), study_indices(study, earlier)
    words = Wording(study.stock.biomass_unit, study.stock.numbers_unit)
    with step("VPA"):
        assessment = Assessment(study, run_vpa(stock, indices.series, study.vpa, study.seed))
    with step(say("Reference points and checks", "管理基準値と診断")):
        # The advice comes first, so that a mistake in its settings does not wait for the refits.
        assessment.advised_catch()
        timeseries = assessment.timeseries().merge(assessment.vpa.bootstrap.summary())
        sections = [
            stock_section(assessment.vpa, timeseries, words),
            fit_section(assessment.vpa, words),
            refit_section(assessment.vpa, words),
            recruitment_section(assessment, words),
            reference_section(assessment, words),
            projection_section(assessment, words),
            table_section(assessment.vpa, timeseries, words),
        ]
        checks = checklist(assessment)
    suite = suite_files(study.stock.lowestoft).values() if study.stock.lowestoft else ()
    files = {"timeseries.csv": timeseries}
    if assessment.projection is not None:
        files["tables/projections.csv"] = assessment.projection.table
    return Outcome(
        title=say("Age-structured assessment", "齢構成モデルによる資源評価"),
        result=assessment,
        results=results(assessment) | {"indices": indices.versions},
        files=files,
        headline=headline(assessment, words),
        summary=summary_sheet(assessment, timeseries, words),
        sections=sections,
        checks=checks,
        converged=assessment.converged,
        inputs=[*indices.files, *suite],
    )
