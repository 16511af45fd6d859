"""One fitted linear predictor, which may have further ones beside it in its likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.distributions import Distribution
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.separation import Separation
from cpue.model.matrices.aliasing import Aliasing
from cpue.model.matrices.design import Design
from cpue.model.matrices.entries import Matrix
from cpue.model.posterior import Posterior, ResidualBias
from cpue.model.problem import Problem
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.encoding import Encoding
from cpue.model.terms.fields import FieldCoding
from cpue.model.terms.slopes import SlopeCoding
from cpue_common.findings import Finding


@dataclass(frozen=True, eq=False)
class Part:
    """`design`, `data` and `posterior` have only the active rows and the columns that were kept.

    Everything else is on all the rows of the problem and all the columns of the encoding.
    """

    problem: Problem
    encoding: Encoding
    separation: Separation
    aliasing: Aliasing
    #: The columns that are not aliased when separated rows count too, as they do in R's rank.
    counted: Flags
    design: Design
    data: Observations
    posterior: Posterior
    #: Its place among the posterior's predictors.
    number: int = 0
    #: Those of presence and of the dispersion, which share its posterior.
    sides: tuple[Part, ...] = ()

    @property
    def family(self) -> Family:
        """With its parameters at their (restricted) maximum likelihood. A side's has its link."""
        return self.problem.family if self.number else self.posterior.family

    @property
    def dispersion(self) -> float:
        """The one behind the standard errors."""
        return 1.0 if self.number else self.posterior.dispersion

    @property
    def converged(self) -> bool:
        return self.posterior.ending == "converged"

    @property
    def predictors(self) -> tuple[Part, ...]:
        """Those on which the expected catch depends, with itself last."""
        spread_counts = self.problem.response.logged or not self.family.is_proportional
        sides = (own for own in self.sides if spread_counts or own.problem.name != "dispersion")
        return (*sides, self)

    @property
    def is_proportional(self) -> bool:
        """Whether the expected catch, with any constant, is a multiple of its exponential."""
        logs = self.family.link == "log" or self.problem.response.logged
        return logs and self.family.is_proportional and self.problem.name != "dispersion"

    @property
    def columns(self) -> dict[Coding, slice]:
        return self.encoding.columns

    @property
    def places(self) -> Integers:
        """Of the kept columns in the posterior's vectors."""
        return self.posterior.places[self.number]

    def places_of(self, coding: Coding) -> Integers:
        """Of a term's kept columns."""
        own, kept = self.columns[coding], self.aliasing.kept
        return self.places[kept[: own.start].sum() : kept[: own.stop].sum()]

    def spread(self, values: Floats) -> Floats:
        """Values for the kept columns, with zeros for the aliased ones."""
        whole = np.zeros(len(self.aliasing.kept))
        whole[self.aliasing.kept] = values
        return whole

    def forms(self, matrix: Matrix, coding: Coding | None = None) -> Matrix:
        """Rows of the whole design, or of one term, as sums of the posterior's coefficients."""
        kept = self.aliasing.kept if coding is None else self.aliasing.kept[self.columns[coding]]
        places = np.zeros(len(kept), dtype=np.intp)
        places[kept] = self.places if coding is None else self.places_of(coding)
        if isinstance(matrix, np.ndarray):
            rows, columns = np.nonzero(matrix)
            values, starts = matrix[rows, columns], np.searchsorted(rows, range(len(matrix) + 1))
        else:
            matrix = matrix.tocsr()
            values, columns, starts = matrix.data, matrix.indices, matrix.indptr
        used = kept[columns]
        parts = values[used], places[columns[used]], np.append(0, np.cumsum(used))[starts]
        return sparse.csr_array(parts, shape=(matrix.shape[0], len(self.posterior.mode)))

    @cached_property
    def coefficients(self) -> Floats:
        """Aliased ones are zero, so use them only in predictions known to be estimable."""
        return self.spread(self.posterior.mode[self.places])

    @cached_property
    def covariance(self) -> Floats:
        """Of all coefficients but the widest random term's."""
        size = self.encoding.design.dense_width
        kept = np.flatnonzero(self.aliasing.kept[:size])
        known = self.posterior.covariance(self.places[: len(kept)])
        if len(kept) == size:
            return known
        covariance = np.zeros((size, size))
        covariance[np.ix_(kept, kept)] = known
        return covariance

    @cached_property
    def prior_precisions(self) -> Floats:
        """Of each coefficient; zero for one that nothing shrinks."""
        return self.spread(self.posterior.prior.diagonal()[self.places])

    @property
    def is_penalised(self) -> bool:
        return bool(self.prior_precisions.any())

    @cached_property
    def freedom(self) -> Floats:
        """Each column's effective degrees of freedom."""
        return self.counted - self.spread(1 - self.posterior.freedom[self.places])

    @property
    def edf(self) -> float:
        return float(self.freedom.sum())

    @property
    def active_eta(self) -> Floats:
        return self.posterior.etas[self.number]

    @cached_property
    def eta(self) -> Floats:
        """The linear predictor with its offset; infinite on separated rows."""
        if self.design.rows == self.encoding.design.rows:
            return self.active_eta
        offset = self.problem.data.offset
        eta = self.encoding.design.times(self.coefficients) + (0 if offset is None else offset)
        pull = np.zeros(len(eta))
        for coding, pulls in self.separation.pulls.items():
            points = self.encoding.points[coding]
            pull += pulls[coding.cells(points.values, points.count)][points.index]
        return np.where(pull == 0, eta, np.copysign(np.inf, pull))

    def distribution_given(
        self, etas: Sequence[Floats], data: Observations, family: Family | None = None
    ) -> Distribution:
        """For its own predictor and then its sides', on rows with this offset and precision."""
        if family is None:
            family = self.family
            if family.takes_pearson and family.name != "gamma":
                family = replace(family, dispersion=max(self.dispersion, 1e-280))
        for side, eta in reversed(list(zip(self.sides, etas[1:], strict=True))):
            if side.problem.name == "presence":
                family = family.with_presence(eta, data.offset)
            elif side.problem.stated:
                family = family.with_parameters([eta, *(p.value for p in family.parameters[1:])])
        precision = np.ones(len(etas[0])) if data.precision is None else data.precision
        return Distribution(family, etas[0], precision)

    @cached_property
    def distribution(self) -> Distribution:
        """Of each row's response, as it is modelled."""
        return self.distribution_given([own.eta for own in (self, *self.sides)], self.problem.data)

    def fitted(self, family: Family | None = None) -> Distribution:
        """That of the active rows, or with another fit's dispersion and shape."""
        etas = [own.active_eta for own in (self, *self.sides)]
        return self.distribution_given(etas, self.data, family)

    def drawn(
        self, order: Integers, random: np.random.Generator
    ) -> tuple[Distribution, ResidualBias | None]:
        """The distribution at one draw of the parameters, and the draw's `bias`."""
        if not self.design.rows:
            return self.distribution, ResidualBias()
        draw, etas = self.posterior.draw(order, random), []
        for own in (self, *self.sides):
            etas.append(own.eta.copy())
            etas[-1][self.separation.active] += draw.changes[own.number]
        return self.distribution_given(etas, self.problem.data, draw.family), draw.bias

    @cached_property
    def mean(self) -> Floats:
        """The fitted mean of the response as it is modelled."""
        return self.distribution.family.expected(self.family.mean(self.eta))

    @cached_property
    def deviance(self) -> float:
        return self.data.total(self.fitted().deviance(self.data.y))

    @cached_property
    def pearson_dispersion(self) -> float:
        fitted, left = self.fitted(self.family), self.problem.data.count - self.edf
        with np.errstate(invalid="ignore", divide="ignore"):
            squares = (self.data.y - fitted.mean) ** 2 / (fitted.variance / self.family.dispersion)
        return self.data.total(np.nan_to_num(squares)) / left if left > 0 else np.nan

    @property
    def aliased(self) -> dict[str, int]:
        """How many columns each term lost because earlier terms say the same."""
        lost = {c.term.label: int((~self.counted[own]).sum()) for c, own in self.columns.items()}
        return {label: count for label, count in lost.items() if count}

    @property
    def fields(self) -> FieldCoding | None:
        last = self.encoding.codings[-1]
        return last if isinstance(last, FieldCoding) else None

    @property
    def random_terms(self) -> list[RandomCoding]:
        """Random intercepts, slopes and series; not the fields."""
        return [c for c in self.columns if isinstance(c, RandomCoding) and c is not self.fields]

    def effects_root(self, coding: RandomCoding) -> Floats:
        """L, where L L' is the covariance of one group's effects."""
        return self.posterior.effects_root(self.places_of(coding)[0])

    @property
    def field_estimates(self) -> dict[str, float]:
        return dict(self.posterior.estimates(self.places_of(self.fields)[0])) if self.fields else {}

    @property
    def variances(self) -> dict[str, float]:
        """Of each random effect on the scale of the predictor: `vessel`, or `depth|vessel`."""
        return {
            name: float(own @ own)
            for coding in self.random_terms
            for name, own in zip(coding.variance_names, self.effects_root(coding), strict=False)
        }

    @property
    def correlations(self) -> dict[str, float]:
        """Between the effects of one group; for a series, between neighbouring steps."""
        found: dict[str, float] = {}
        for coding in (own for own in self.random_terms if isinstance(own, SlopeCoding)):
            root = self.effects_root(coding)
            root = root / np.linalg.norm(root, axis=1, keepdims=True)
            found |= {name: float(root[i] @ root[j]) for name, (i, j) in coding.pairs.items()}
        return found

    def contribution(self, coding: Coding, coefficients: Floats | None = None) -> Floats:
        """What one term adds to the linear predictor of each row."""
        coefficients = self.coefficients if coefficients is None else coefficients
        own = np.zeros(len(coefficients))
        own[self.columns[coding]] = coefficients[self.columns[coding]]
        return self.encoding.design.times(own)

    @property
    def failure(self) -> Finding | None:
        """Why the fit did not converge."""
        if self.posterior.ending != "separation" or self.posterior.last_step is None:
            return None if self.converged else Finding("model.failure.optimum", "note")
        step = self.spread(self.posterior.last_step[self.places])
        moves = {c.term.label: np.ptp(self.contribution(c, step)) for c in self.columns}
        terms = [label for label, move in moves.items() if move > max(moves.values()) / 100]
        return Finding("model.failure.separation", "note", terms=terms)
