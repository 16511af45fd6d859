"""The checklist of a trial: for each model, is a fault both large enough to matter and real?"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpue.model.settings import ModelSettings
from cpue.model.terms.formula import parse_formula
from cpue.model.terms.term import RandomTerm
from cpue_common.findings import Finding

#: An error of the trend below this, in log units a year, is too small to matter.
_SLIGHT_TREND = 0.002
_LEAST_COVERAGE = 0.93
#: With fewer replicates, a Monte Carlo error is too uncertain to warn by, and to pass by.
_LEAST_TO_WARN, _LEAST_TO_PASS = 3, 10


class ModelFinding(Finding):
    """Each model has its own lines."""

    @property
    def name(self) -> str:
        return f"{self.facts['model']}.{super().name}"


def trial_checks(
    summary: pd.DataFrame,
    models: Mapping[str, ModelSettings],
    true_model: str | None,
    resampled: Collection[str] = (),
) -> Iterator[Finding]:
    """`true_model` names the study whose own fit the catches were drawn from, and
    `resampled` those whose bootstrap draws whole groups of records.
    """
    for row in summary[summary["model"].isin(list(models))].itertuples():
        if not row.replicates:
            yield ModelFinding("simulation.fitted.never", "fail", model=row.model)
            continue
        if row.failed:
            counts = {"failed": row.failed, "replicates": row.replicates}
            yield ModelFinding("simulation.fitted.sometimes", model=row.model, **counts)
        biased = abs(row.trend_error) > max(_SLIGHT_TREND, 3 * row.trend_error_se)
        advice = "true_model" if row.model == true_model else "trend"
        yield _line("trend", row, row.trend_error, row.trend_error_se, advice if biased else None)
        narrow = row.coverage + 2 * row.coverage_se < _LEAST_COVERAGE
        grouped = row.model in resampled or _has_random_term(models[row.model])
        advice = "bias_first" if biased else "other_unit" if grouped else "shared_luck"
        yield _line("coverage", row, row.coverage, row.coverage_se, advice if narrow else None)


def _line(name: str, row: Any, value: float, error: float, advice: str | None) -> Finding:
    facts = {"model": row.model, "value": value, "replicates": row.replicates}
    if np.isnan(value):
        return ModelFinding(f"simulation.{name}.unknown", "not checked", model=row.model)
    if row.replicates < (_LEAST_TO_WARN if advice else _LEAST_TO_PASS):
        return ModelFinding(f"simulation.{name}.few", "not checked", **facts)
    facts |= {"error": error, "advice": advice and Finding(f"simulation.advice.{advice}")}
    return ModelFinding(f"simulation.{name}.scored", "warn" if advice else "pass", **facts)


def _has_random_term(model: ModelSettings) -> bool:
    return any(isinstance(term, RandomTerm) for term in parse_formula(model.formula).terms)
