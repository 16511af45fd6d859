"""Estimates of natural mortality."""

import numpy as np

from assess.inputs.age_table import read_age_table
from assess.inputs.columns import read_yearly
from assess.inputs.settings import EffortRegressionSettings, PaulySettings
from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding


@checked
def pauly_mortality(*, asymptotic_length: float, growth_rate: float, temperature: float) -> float:
    """M per year from Pauly's (1980) equation, with length in cm and temperature in Celsius.

    ln M = -0.0152 - 0.279 ln Linf + 0.6543 ln K + 0.4634 ln T
    """
    given = {"asymptotic_length": asymptotic_length, "growth_rate": growth_rate}
    PaulySettings.parse(given | {"temperature": temperature})
    logs = np.log([asymptotic_length, growth_rate, temperature])
    return float(np.exp(-0.0152 + logs @ [-0.279, 0.6543, 0.4634]))


def effort_regression(settings: EffortRegressionSettings, plus_group: bool) -> dict[str, float]:
    """M and q of Z = M + q E, by least squares (Paloheimo's form).

    Z[y] = ln(sum_a U[a, y] / sum_a U[a + 1, y + 1]) from the CPUE U of fully selected ages. It
    spans the middle of one year to the middle of the next, so E is the mean of their efforts.
    """
    from scipy.stats import linregress

    table = read_age_table(settings.cpue_at_age, "cpue_at_age")
    cpue, effort = table.frame, read_yearly(settings.effort, ("effort", "努力量"))
    first, last = settings.ages or (cpue.index[0], cpue.index[-1] - plus_group)
    if last <= first or len(cpue.loc[first:last]) != last - first + 1:
        raise table.error(f"needs two or more ages in a row, and all of {first}-{last}")
    years = range(cpue.columns[0], cpue.columns[-1] + 1)
    cells = cpue.loc[first:last].reindex(columns=years).to_numpy()
    efforts = effort.reindex(years).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        total = np.log(cells[:-1, :-1].sum(axis=0) / cells[1:, 1:].sum(axis=0))
    mean_effort = (efforts[:-1] + efforts[1:]) / 2
    usable = np.isfinite(total + mean_effort)
    if usable.sum() < 3 or np.ptp(mean_effort[usable]) == 0:
        raise table.error("needs three pairs of consecutive years, with differing effort")
    if lost := np.array(years[:-1])[~usable].tolist():
        warn(Finding("assessment.effort_gaps", years=lost))
    line = linregress(mean_effort[usable], total[usable])
    if line.intercept <= 0 or line.slope <= 0:
        cause = f"Z on effort gives M = {line.intercept:.3g} and q = {line.slope:.3g}"
        raise InputError(cause, remedy="Both must be positive. Check `ages`, or give M itself.")
    return {
        "natural_mortality": line.intercept,
        "natural_mortality_se": line.intercept_stderr,
        "catchability": line.slope,
        "n": int(usable.sum()),
    }
