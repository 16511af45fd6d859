"""Gives a study's advice from an index rule."""

from collections.abc import Mapping

from assess.advice.checklist import warn_of_lines
from assess.api.index_rule import read_and_advise
from assess.report import index_rule as report
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue.study.sections.index_rule import IndexRuleSections


def run(study: IndexRuleSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.index_rule and study.stock and study.stock.catch is not None
    indices, stock, unit = study_indices(study, earlier), study.stock, study.stock.biomass_unit
    advice = read_and_advise(
        study.stock.catch,
        indices.series,
        study.index_rule,
        study.seed,
        stock.first_month,
        stock.catch_column,
    )
    checks = advice.checklist()
    warn_of_lines(checks)
    return Outcome(
        title=report.title(),
        result=advice,
        results={"index_rule": report.results(advice), "indices": indices.versions},
        files={"index_rule.csv": advice.timeseries()},
        headline=report.headline(advice, unit),
        summary=report.summary_blocks(advice, unit),
        sections=[report.section(advice, unit)],
        checks=checks,
        inputs=indices.files,
    )
