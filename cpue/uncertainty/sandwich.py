"""The covariance of an index whose records are alike within clusters, from one fit.

It is worked out for contrasts: each row's log less the mean of its series, and then those means. A
fixed vessel effect hides nearly all of a mean's error from the residuals, and little of a year's.
"""

import functools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cpue.index.covariance import Gradient, by_posterior, unfished_covariance
from cpue.index.groups import Groups
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.model import Model
from cpue.uncertainty.influence import Influence
from cpue.uncertainty.units import Units
from indices.index import NORMAL_95

#: Up to this much work, leverages are exact; above it they are those of the cells.
MOST_EXACT = 3_000_000
#: A cluster's squared score is raised at most this much for its own leverage.
_MOST_RAISED = 10
#: A contrast whose residuals show less of its variance takes the widening of the others.
_LEAST_SHOWN = 0.25
_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Contrasts:
    groups: Groups
    #: The groups that have a value.
    valid: Flags

    @cached_property
    def _series(self) -> Integers:
        return np.unique(np.flatnonzero(self.valid) // self.groups.step_count, return_inverse=True)[
            1
        ]

    @cached_property
    def _members(self) -> Floats:
        return np.equal.outer(np.unique(self._series), self._series)

    @cached_property
    def yearly(self) -> Flags:
        """The contrasts that compare a row with others."""
        counts = self._members.sum(axis=1)
        return np.r_[counts[self._series] > 1, np.zeros(len(counts), dtype=bool)]

    @cached_property
    def levels(self) -> Flags:
        return np.arange(len(self.yearly)) >= len(self._series)

    def of(self, values: Floats) -> Floats:
        """From a row for each group to one for each contrast."""
        values = values[self.valid]
        means = self._members @ values / self._members.sum(axis=1, keepdims=True)
        return np.vstack([values - means[self._series], means])

    def covariance(self, of_groups: Floats) -> Floats:
        return self.of(self.of(of_groups).T)

    def of_groups(self, covariance: Floats) -> Floats:
        """The covariance of the groups' logs, from that of the contrasts."""
        rows, whole = len(self._series), np.full((len(self.valid),) * 2, np.nan)
        for _ in range(2):
            covariance = (covariance[:rows] + covariance[rows:][self._series]).T
        whole[np.ix_(self.valid, self.valid)] = (covariance + covariance.T) / 2
        return whole

    def scaled_to(self, covariance: Floats, variances: Floats) -> Floats:
        """With its rows and columns scaled so that the contrasts get these variances.

        Scaling one row moves the mean that the others are compared with, so it takes a few rounds.
        """
        diagonal = covariance.diagonal()
        for _ in range(_ROUNDS):
            factors = np.sqrt(np.maximum(variances, 0) / np.where(diagonal > 0, diagonal, np.inf))
            covariance = covariance * np.outer(factors, factors)
            whole = self.covariance(self.of_groups(covariance))
            diagonal = np.where(self.yearly | self.levels, whole.diagonal(), 0)
        return covariance

    @cached_property
    def alternating(self) -> Floats:
        """Weights under which the years keep their own errors, and lose those that they share."""
        steps = np.flatnonzero(self.valid) % self.groups.step_count
        return np.r_[(-1.0) ** steps, np.zeros(len(self._members))] * self.yearly


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Arrays are by contrast."""

    #: With the allowance for few clusters.
    covariance: Floats
    #: Without that allowance, and what the model gives.
    variances: Floats
    modelled: Floats
    #: Degrees of freedom; zero where the residuals show nothing.
    freedom: Floats


def sandwich(
    model: Model, gradient: Gradient, contrasts: Contrasts, modelled: Floats, units: Units
) -> Sandwich:
    """`modelled` is the model's own covariance of the groups."""
    forms, influences = by_posterior(gradient), []
    names = (part.problem.name for part in model.parts)
    clusters = dict(zip(names, units.of_parts(model), strict=True))
    fits = {table.part.posterior: table.part for table in gradient if not table.part.number}
    fits |= {part.posterior: part for part in model.parts if part.posterior in forms}
    for part in (part for part in fits.values() if part.design.rows):
        own = contrasts.of(forms[part.posterior].toarray()).T
        solved = part.posterior.solve(own)
        influences.append(Influence(part, own, solved, clusters[part.problem.name], units.count))
    modelled, unfished = map(contrasts.covariance, (modelled, unfished_covariance(gradient)))
    return _one_way(influences, contrasts, modelled, unfished)


def _one_way(
    influences: list[Influence], contrasts: Contrasts, modelled: Floats, unfished: Floats
) -> Sandwich:
    """Liang and Zeger's (1986) sum of squared scores, corrected as by Bell and McCaffrey (2002).

    The scores of a cluster are summed over the parts, which gives the covariance between them.
    """
    size = len(modelled)
    if not influences:
        return Sandwich(modelled, modelled.diagonal(), modelled.diagonal(), np.zeros(size))
    each_part = zip(*(own.scores() for own in influences), strict=True)
    scores, pulls = (functools.reduce(np.add, own) for own in each_part)
    if size * sum(own.exact_cost for own in influences) <= MOST_EXACT:
        shares = [own.exact_shares() for own in influences]
    else:
        sizes, probe = np.zeros(len(contrasts.valid)), contrasts.alternating
        sizes[contrasts.valid] = np.where(contrasts.yearly, modelled.diagonal(), 1)[
            ~contrasts.levels
        ]
        mixes = contrasts.of(np.eye(len(sizes))) ** 2 * sizes
        shares = [own.cell_shares(contrasts.groups, mixes, probe) for own in influences]
    widening, freedom = np.ones(size), np.zeros(size)
    for place, each in enumerate(zip(*shares, strict=True)):
        variance = functools.reduce(np.add, (own for own, _ in each))
        shown = np.zeros(len(variance))
        for influence, (own, hidden) in zip(influences, each, strict=True):
            if not (contrasts.levels[place] and influence.absorbs_level):
                shown += own - hidden
        np.maximum(shown, 0, out=shown)
        if shown.sum() <= _LEAST_SHOWN * variance.sum():
            scores[:, place] = 0
            continue
        # The scores of a marginal likelihood differ a little from those of the rows.
        scores[:, place] -= (scores[:, place].sum() - pulls[place]) / variance.sum() * variance
        raised = variance / np.maximum(shown, variance / _MOST_RAISED + 1e-300)
        widening[place] = raised @ scores[:, place] ** 2 / (raised @ shown)
        freedom[place] = max(1, _effective(raised * shown) * (1 - 1 / _effective(shown)))
    if (seen := contrasts.yearly & (freedom > 0)).any():
        widening[freedom == 0] = np.average(widening[seen], weights=freedom[seen])
    variances = widening * sum(own.variances for own in influences)
    allowance = np.where(freedom, special.stdtrit(freedom, 0.975) / NORMAL_95, 1) ** 2
    squares, rest = scores.T @ scores, unfished + sum(own.shrinkage for own in influences)
    # What the corrections add has the model's correlations, so the whole has full rank.
    added = contrasts.scaled_to(modelled, allowance * variances - squares.diagonal())
    return Sandwich(
        squares + added + rest, variances + rest.diagonal(), modelled.diagonal(), freedom
    )


def two_way(first: Sandwich, second: Sandwich, both: Sandwich, contrasts: Contrasts) -> Sandwich:
    """Cameron, Gelbach and Miller's (2011) sum, but never below either one-way variance."""

    def combined(one: Floats, other: Floats, twice: Floats) -> Floats:
        return np.max([one + other - twice, one, other], axis=0)

    each = first, second, both
    values, vectors = np.linalg.eigh(first.covariance + second.covariance - both.covariance)
    diagonal = combined(*(own.covariance.diagonal() for own in each))
    return replace(
        first,
        covariance=contrasts.scaled_to((vectors * np.maximum(values, 0)) @ vectors.T, diagonal),
        variances=combined(*(own.variances for own in each)),
        freedom=np.minimum(first.freedom, second.freedom),
    )


def _effective(shares: Floats) -> float:
    """The number of equal clusters that would give as steady a sum."""
    return float(shares.sum() ** 2 / (shares @ shares))
