"""Whether random vessel effects give the trend that fixed ones would.

A random effect assumes that new vessels are like old ones, and so gives part of any gain in fishing
power to the stock. Each vessel's mean year, as a further term, takes that part back (Mundlak 1978).
One Newton step with that term needs no refit.
"""

import numpy as np
import pandas as pd
from scipy import special

from cpue.index.builder import Estimate
from cpue.index.covariance import by_posterior
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.coding import RandomCoding
from cpue.prepare.names import columns_for
from cpue_common.findings import Finding

#: Of the last year against the first.
_MATERIAL, _LEVEL = 0.05, 0.05


def turnover_check(model: Model, estimate: Estimate) -> Finding | None:
    """None for a model without a random effect of the vessel."""
    vessel, groups = columns_for("vessel", model.logbook)[:1], estimate.layout.groups
    terms = [
        (part, coding)
        for part in model.predictors
        for coding in part.random_terms
        if vessel
        and [v.columns for v in coding.variables[: coding.term.grouping]] == [tuple(vessel)]
    ]
    if not terms:
        return None
    years = pd.Series(groups.years, dtype=float).where(estimate.valid)
    years -= years.groupby(np.arange(len(years)) // groups.step_count).transform("mean")
    if not (model.converged and years.abs().sum()):
        return Finding("uncertainty.turnover.unknown", "not checked")
    slope = years.fillna(0).to_numpy() / (years**2).sum()
    forms, change, variance = by_posterior(estimate.gradient), 0.0, 0.0
    for part, coding in dict(terms).items():
        if part.posterior in forms and part.design.rows:
            own = _step(part, _mean_years(model, part, coding), slope @ forms[part.posterior])
            change, variance = change + own[0], variance + own[1]
    whole = float(np.expm1(change * np.ptp(groups.years[estimate.valid])))
    facts = {"vessel": str(vessel[0]), "year": str(groups.year), "change": whole}
    if abs(whole) < _MATERIAL:
        return Finding("uncertainty.turnover.alike", "pass", **facts)
    if special.chdtrc(1, change**2 / variance) > _LEVEL:
        return Finding("uncertainty.turnover.chance", "pass", **facts)
    return Finding("uncertainty.turnover.differs", yearly=float(np.expm1(change)), **facts)


def _mean_years(model: Model, part: Part, coding: RandomCoding) -> Floats:
    """Of each active row's vessel, over all its records, zeros included."""
    records, variable = part.problem.records, coding.variables[0]
    whole = model.records if model.has_one_table else records
    vessels, codes = whole.factor(variable.expression)
    years = whole.logbook.numbers(whole.logbook.settings.year)
    sums, counts = (np.bincount(codes, own, vessels.size) for own in (years - years[0], None))
    means = pd.Series(sums / np.maximum(counts, 1), vessels.levels).reindex(variable.levels)
    return means.to_numpy()[records.values[variable][part.separation.active]]


def _step(part: Part, column: Floats, form: Floats) -> tuple[float, float]:
    """How a sum of the coefficients changes if the column joins the model, and that's variance."""
    posterior, weights = part.posterior, part.posterior.information(part.number)
    totals = np.zeros(len(posterior.mode))
    totals[part.places] = part.design.totals(weights * column)
    explained = posterior.solve(totals)
    whole = weights @ column**2
    if (left := whole - totals @ explained) <= 1e-8 * whole:
        return 0.0, 0.0
    rest = column - part.design.times(explained[part.places])
    score = rest @ posterior.scores(part.number) + explained @ (posterior.prior @ posterior.mode)
    moved = float(form @ explained)
    return -moved * score / left, moved**2 / left
