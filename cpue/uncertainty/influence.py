"""How each cluster of records moves sums of a fit's coefficients, and how much of that it hides.

A fit follows its own records, so their residuals understate their errors. Were the model right, a
cluster would add `variance` to a sum's, and its residuals would show `variance - hidden` of it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from cpue.expressions.nodes import Name
from cpue.index.groups import Groups, rows_among, tally
from cpue.model.arrays import Flags, Floats, Integers, combinations
from cpue.model.part import Part
from cpue.model.terms.coding import Coding, FixedCoding
from cpue.uncertainty.units import is_nested

#: `variance` and `hidden` of each cluster, for one sum.
Shares = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Influence:
    part: Part
    #: A column for each sum, and the covariance of the coefficients times that.
    forms: Floats
    responses: Floats
    #: Of each row of the part, and their number.
    clusters: Integers
    count: int

    @property
    def _predictors(self) -> tuple[Part, ...]:
        return self.part, *self.part.sides

    def _active(self, values: Integers) -> Integers:
        return (
            values if self.part.design.rows == len(values) else values[self.part.separation.active]
        )

    def _lies_within_clusters(
        self, part: Part, coding: Coding, grouping: int | None = None
    ) -> bool:
        records = part.problem.records
        coded = [(records.values[v], v.size) for v in coding.variables[:grouping]]
        return is_nested(combinations(coded, records.rows)[0], self.clusters)

    @cached_property
    def _own(self) -> Flags:
        """Random effects that belong to one cluster and are not in the index, as a trip's.

        They are part of the cluster's luck, which its residuals show.
        """
        own = np.zeros(len(self.forms), dtype=bool)
        for part in self._predictors:
            for coding in part.random_terms:
                places = part.places_of(coding)
                unused = not self.forms[places].any()
                own[places] = unused and self._lies_within_clusters(
                    part, coding, coding.term.grouping
                )
        return own

    @property
    def _factor_terms(self) -> list[FixedCoding]:
        return [c for c in self.part.columns if isinstance(c, FixedCoding) and c.only_factors]

    @cached_property
    def absorbs_level(self) -> bool:
        """Whether each cluster has a fixed effect, which takes up all of its mean residual."""
        wide = (c for c in self._factor_terms if c.cell_count >= self.count)
        return any(self._lies_within_clusters(self.part, coding) for coding in wide)

    @cached_property
    def _shared(self) -> Floats:
        return np.where(self._own[:, None], 0, self.responses)

    @cached_property
    def shrinkage(self) -> Floats:
        """The covariance that comes of shrinking smooths and effects which the clusters share."""
        return self._shared.T @ (self.part.posterior.prior @ self._shared)

    @cached_property
    def variances(self) -> Floats:
        """What the records give each sum, were the model right."""
        whole = np.einsum("ij,ij->j", self.forms, self.responses)
        return np.maximum(whole - self.shrinkage.diagonal(), 0)

    def scores(self) -> tuple[Floats, Floats]:
        """How far each cluster (down) pulls each sum, and what that adds up to at the mode."""
        posterior, clusters = self.part.posterior, self._active(self.clusters)
        total = np.zeros((self.count, self.forms.shape[1]), order="F")
        for part in self._predictors:
            scores, responses = posterior.scores(part.number), self._shared[part.places]
            for columns, own in part.design.blocks_by(scores, clusters, self.count):
                if isinstance(own, np.ndarray):  # added in place, as clusters may be many
                    shared = responses[columns]
                    total = blas.dgemm(1, own.T, shared, 1, total, trans_a=True, overwrite_c=True)
                else:
                    total += own @ responses[columns]
        return total, (posterior.prior @ posterior.mode) @ self._shared

    @property
    def exact_cost(self) -> float:
        """Of each sum, in units of the work on one row."""
        dense = sum(part.design.dense_width for part in self._predictors)
        return self.part.design.rows + self.count * len(self.forms) * (0.05 + dense / 2000)

    def exact_shares(self) -> Iterator[Shares]:
        """With z = X'WX r over a cluster's rows, they are z'r and z'Vz."""
        posterior, clusters = self.part.posterior, self._active(self.clusters)
        pairs = [(a.number, b.number) for a in self._predictors for b in self._predictors]
        weights = {pair: posterior.information(*pair) for pair in pairs}
        for response, whole in zip(self.responses.T, self.variances, strict=True):
            moves = {p.number: p.design.times(response[p.places]) for p in self._predictors}
            totals = np.zeros((len(response), self.count))
            for part in self._predictors:
                weighted = np.sum(
                    [weights[part.number, other] * moves[other] for other in moves], 0
                )
                totals[part.places] = part.design.totals_by(weighted, clusters, self.count).T
            totals[self._own] = 0
            variance = np.maximum(response @ totals, 0)
            hidden = np.einsum("ij,ij->j", totals, posterior.solve(totals))
            # The rows' information adds up to the fit's only roughly in a Laplace approximation.
            scale = whole / variance.sum() if variance.any() else 0
            yield scale * variance, scale**2 * hidden

    def cell_shares(self, groups: Groups, mixes: Floats, probe: Floats) -> Iterator[Shares]:
        """In one pass: a cluster hides its share of the year, or of a cell of a term with the year.

        `mixes` has the weight of each group's variance in each sum. `probe` combines the sums into
        one that weights the records as they do within a year.
        """
        part, records = self.part, self.part.problem.records
        timed = {c: own for c in self._factor_terms if groups.year in (own := _origins(part, c))}
        columns = [
            c for c in (*groups.period, *groups.recorded) if any(c in o for o in timed.values())
        ]
        keys = tally(records, [Name(str(column)) for column in (groups.year, *columns)])
        factors = list(dict.fromkeys(v for coding in timed for v in coding.variables))
        coded = [(keys.index, len(keys.names)), *((records.values[v], v.size) for v in factors)]
        pieces, rows = _pieces(self.clusters, self.count, combinations(coded, records.rows)[0])
        pieces, weights = self._active(pieces), part.posterior.information(part.number)
        sizes = np.bincount(pieces, weights, len(rows))
        moves = part.design.times((self.responses @ probe)[part.places])
        variance: Floats = np.bincount(pieces, weights * moves**2, len(rows))
        cluster, key = self.clusters[rows], keys.index[rows]
        cells = [
            key,
            *(c.cells({v: records.values[v][rows] for v in factors}, len(rows)) for c in timed),
        ]
        leverage = np.max([_share(cluster, self.count, cell, sizes) for cell in cells], axis=0)
        variance = variance / np.maximum(np.bincount(key, variance)[key], 1e-300)
        shape = self.count, len(keys.names) + 1
        tables = [
            sparse.csr_array((own, (cluster, key)), shape)
            for own in (variance, variance * leverage)
        ]
        places = rows_among(keys, groups.frame, (groups.year, *columns)) % shape[1]
        for mix, whole in zip(mixes, self.variances, strict=True):
            own, hidden = (table @ np.bincount(places, mix, shape[1]) for table in tables)
            scale = whole / own.sum() if own.any() else 0
            yield scale * own, scale * hidden


def _origins(part: Part, coding: Coding) -> list[Hashable]:
    return part.problem.records.logbook.origins(c for v in coding.variables for c in v.columns)


def _pieces(clusters: Integers, count: int, cells: Integers) -> tuple[Integers, Integers]:
    """Numbers for the clusters' pieces in each cell, and a row of each. Trips have one piece."""
    coded = [(clusters, count)]
    if not is_nested(clusters, cells):
        coded.append((cells, int(cells.max()) + 1))
    return combinations(coded, len(cells))


def _share(clusters: Integers, count: int, cells: Integers, sizes: Floats) -> Floats:
    """For each piece, its cluster's share of its cell."""
    both = _pieces(clusters, count, cells)[0]
    return np.bincount(both, sizes)[both] / np.maximum(np.bincount(cells, sizes)[cells], 1e-300)
