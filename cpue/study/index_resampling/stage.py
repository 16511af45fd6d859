"""Refits a study's assessment to draws of its indices."""

from collections.abc import Mapping

import pandas as pd

from assess.report import resampling as report
from assess.resampling import resample
from cpue.study.outcome import Outcome
from cpue.study.schema import ASSESSMENTS, Study
from cpue_common.errors import InputError

RESAMPLED = "timeseries_resampled.csv"


def run(study: Study, earlier: Mapping[str, Outcome]) -> Outcome:
    name = next((name for name in ASSESSMENTS if name in earlier), None)
    if name is None:
        remedy = "Add [vpa] or [production]."
        raise InputError("[index_resampling] needs an assessment", remedy=remedy)
    outcome, timeseries = earlier[name], earlier[name].files["timeseries.csv"]
    assert study.index_resampling is not None and isinstance(timeseries, pd.DataFrame)
    if not outcome.converged:
        return Outcome("")
    # The beta that the assessment itself settled on, such as an MSE's choice.
    count, beta = study.index_resampling.replicates, outcome.results.get(name, {}).get("beta")
    resampled = resample(outcome.result, timeseries, count, study.seed, beta)
    by_age = name == "age_structured"
    return Outcome(
        title="",
        result=resampled.timeseries,
        results={"index_resampling": report.results(resampled)},
        files={} if resampled.timeseries is None else {RESAMPLED: resampled.timeseries},
        sections=[
            report.section(resampled, by_age, outcome.result.vpa.fbar_ages if by_age else None)
        ],
    )
