"""Runs a study's production model and its MSE."""

from collections.abc import Mapping

from assess.advice.checklist import warn_of_lines
from assess.advice.production import advise
from assess.api.production import read_and_fit
from assess.findings import task
from assess.production.settings import ProductionSettings
from assess.report.production import paper, summary
from assess.report.production.results import results
from cpue.study.index_inputs import study_indices
from cpue.study.outcome import Outcome
from cpue.study.sections.production import ProductionSections
from cpue_common.progress import step


def run(study: ProductionSections, earlier: Mapping[str, Outcome]) -> Outcome:
    assert study.production and study.stock and study.stock.catch is not None
    indices, settings = study_indices(study, earlier), _with_vpa(study.production, earlier)
    catch, column, unit = study.stock.catch, study.stock.catch_column, study.stock.biomass_unit
    with step(task("production")):
        stock = read_and_fit(catch, indices.series, settings, study.seed, column)
        advice = advise(stock, study.mse, study.stock.first_month)
        sections, checks = paper.sections(advice, unit), advice.checklist()
    warn_of_lines(checks)
    return Outcome(
        title=summary.title(),
        result=stock,
        results=results(advice) | {"indices": indices.versions},
        files={"timeseries.csv": stock.timeseries()},
        headline=summary.headline(advice, unit),
        summary=summary.summary_blocks(advice, unit),
        sections=sections,
        checks=checks,
        converged=stock.converged,
        inputs=indices.files,
    )


def _with_vpa(settings: ProductionSettings, earlier: Mapping[str, Outcome]) -> ProductionSettings:
    """Gives the survivors' index the biomass of this study's VPA, unless it names another."""
    survivors, vpa = settings.survivors, earlier.get("age_structured")
    if survivors is None or survivors.biomass is not None or vpa is None or not vpa.converged:
        return settings
    filled = survivors.model_copy(update={"biomass": vpa.files.get("timeseries.csv")})
    return settings.model_copy(update={"survivors": filled})
