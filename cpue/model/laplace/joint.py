"""The joint density of the records and the coefficients of every predictor.

A family's own parameters count as predictors too, after those of the mean: a constant one has only
an intercept, and a dispersion formula gives one a design.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.families.family import Family, Observations, RowTerms
from cpue.model.laplace.arrow import Arrow, ChainedBlocks, IndependentBlocks, Shape
from cpue.model.laplace.bands import Tiling
from cpue.model.laplace.products import Placed, Products
from cpue.model.matrices.design import Block, Design
from cpue.model.priors import Prior

_SMALL = 1e-5
_LARGEST_DENSE = 48


@dataclass(frozen=True, eq=False)
class Predictor:
    design: Design
    start: Floats
    #: The columns that are integrated out; the likelihood is maximised over the others.
    integrated: Flags
    #: Each prior with the columns that it is on; the widest term's is the last.
    priors: Sequence[tuple[Integers, Prior]] = ()
    offset: Floats | None = None
    #: A diagonal penalty that is held as it is, on columns that are not integrated out.
    held: Floats | None = None
    #: Of a predictor that is only an intercept.
    bounds: tuple[float, float] = field(default=(-np.inf, np.inf))

    @staticmethod
    def constant(rows: int, start: float, bounds: tuple[float, float]) -> "Predictor":
        block = Block(np.zeros(rows, dtype=np.intp), np.ones((1, 1)), np.zeros(1, dtype=np.intp))
        design = Design((block,), rows, 1)
        return Predictor(design, np.array([start]), np.zeros(1, dtype=bool), bounds=bounds)


class Joint:
    """Its vectors hold every predictor's ordinary columns, the blocks, then the shared fields.

    The widest terms of all predictors must have the same blocks, and are joined block by block.
    """

    def __init__(self, family: Family, data: Observations, predictors: list[Predictor]) -> None:
        self.family, self.data, self.predictors = family, data, predictors
        wides = [p.design.wide for p in predictors]
        blocks = max((wide.blocks for wide in wides if wide), default=0)
        ordinary, size, shared = (
            np.cumsum([0, *counts])
            for counts in (
                [p.design.dense_width for p in predictors],
                [wide.size if wide else 0 for wide in wides],
                [wide.shared if wide else 0 for wide in wides],
            )
        )
        self.chained = any(prior.chained for p in predictors for _, prior in p.priors)
        order, tiling = _banded_order(predictors, blocks, self.chained)
        self.ordinary, end = ordinary[-1], ordinary[-1] + blocks * tiling.size
        #: Of each predictor's columns in the vectors.
        self.places, placed = [], []
        for k, (design, wide) in enumerate(zip((p.design for p in predictors), wides, strict=True)):
            dense = np.arange(ordinary[k], ordinary[k + 1])
            inside = np.add.outer(
                tiling.size * np.arange(blocks), order[size[k] : size[k + 1]]
            ).ravel()
            outside = np.arange(*shared[k : k + 2])
            self.places.append(np.r_[dense, self.ordinary + inside, end + outside])
            narrow = replace(design, width=len(dense), wide=None)
            placed.append(
                Placed(narrow, dense, (inside[wide.columns], wide.entries) if wide else None)
            )
        self.width = end + shared[-1]
        integrated = self.gathered([p.integrated for p in predictors]).astype(bool)
        integrated[self.ordinary :] = True  # what fills up the last tile too
        self.inner, self.outer = np.flatnonzero(integrated), np.flatnonzero(~integrated)
        self.held = self.gathered([0 if p.held is None else p.held for p in predictors])
        self.priors = [
            (places[columns], prior)
            for places, predictor in zip(self.places, predictors, strict=True)
            for columns, prior in predictor.priors
        ]
        self.rows, self.columns = (
            np.concatenate([self.outer[:0], *(own[p.pattern[side]] for own, p in self.priors)])
            for side in (0, 1)
        )
        #: Of each prior, among the entries and among the parameters.
        self.entries = _slices([len(prior.pattern[0]) for _, prior in self.priors])
        self.parameters = _slices([len(prior.start) for _, prior in self.priors])
        kept, renumbered = integrated[: self.ordinary], np.cumsum(integrated) - 1
        pattern = renumbered[self.rows], renumbered[self.columns]
        self.shape = Shape(int(kept.sum()), tiling, shared[-1], pattern)
        self.whole = Products(placed, self.ordinary, tiling)
        means = [own.only(kept) for own in placed[: family.predictors]]
        self.integrated = Products(means, self.shape.ordinary, tiling)
        self.pairs = list(combinations_with_replacement(range(family.predictors), 2))

    def gathered(self, each: Sequence[Floats | float]) -> Floats:
        """One vector from each predictor's own."""
        whole = np.zeros(self.width)
        for places, own in zip(self.places, each, strict=False):
            whole[places] = own
        return whole

    def times(self, vector: Floats) -> list[Floats]:
        """What a vector adds to each predictor of the mean."""
        each = zip(self.predictors[: self.family.predictors], self.places, strict=False)
        return [predictor.design.times(vector[places]) for predictor, places in each]

    def totals(self, values: Sequence[Floats]) -> Floats:
        each = zip(self.predictors, values, strict=False)
        return self.gathered([predictor.design.totals(own) for predictor, own in each])

    def etas(self, coefficients: Floats) -> list[Floats]:
        each = zip(self.times(coefficients), self.predictors, strict=False)
        return [eta if p.offset is None else eta + p.offset for eta, p in each]

    def family_parameters(self, coefficients: Floats) -> list[Floats | float]:
        found = []
        for predictor, places in list(zip(self.predictors, self.places, strict=True))[
            self.family.predictors :
        ]:
            own, design = coefficients[places], predictor.design
            plain = design.is_constant and predictor.offset is None
            offset = 0 if predictor.offset is None else predictor.offset
            found.append(float(own[0]) if plain else design.times(own) + offset)
        return found

    def terms(self, family: Family, etas: list[Floats]) -> RowTerms:
        terms, frequency = family.terms(self.data, etas), self.data.frequency
        if frequency is None:
            return terms
        weights = {pair: own * frequency for pair, own in terms.weights.items()}
        return RowTerms(terms.loss * frequency, [s * frequency for s in terms.scores], weights)

    def precision(self, parameters: Floats) -> Floats:
        each = zip(self.priors, self.parameters, strict=True)
        return np.concatenate(
            [np.zeros(0), *(p.precision(parameters[own]) for (_, p), own in each)]
        )

    def matrix(self, entries: Floats, own: slice = slice(None)) -> "Symmetric":
        rows, columns = self.rows[own], self.columns[own]
        halved = np.where(rows == columns, entries / 2, entries)
        return Symmetric(sparse.coo_array((halved, (rows, columns)), shape=(self.width,) * 2))

    def factor(self, weights: dict[tuple[int, int], Floats], precision: Floats) -> Arrow:
        kind = ChainedBlocks if self.chained else IndependentBlocks
        blocks = self.integrated.blocks(weights)
        return kind(self.shape, *self.integrated.dense(weights), blocks, precision)

    def prior_slopes(self, parameters: Floats) -> list[tuple[int, Floats, float]]:
        """For each parameter: its prior, and the slopes of the entries and log determinant."""
        found = []
        for number, ((_, prior), own) in enumerate(zip(self.priors, self.parameters, strict=True)):
            for step in _SMALL * np.eye(len(prior.start)):
                up, down = parameters[own] + step, parameters[own] - step
                entries = (prior.precision(up) - prior.precision(down)) / (2 * _SMALL)
                slope = (prior.log_determinant(up) - prior.log_determinant(down)) / (2 * _SMALL)
                found.append((number, entries, slope))
        return found


@dataclass(frozen=True, eq=False)
class Symmetric:
    """A sparse matrix, kept as the half that it is the sum of with its transpose."""

    half: sparse.coo_array

    def __matmul__(self, vector: Floats) -> Floats:
        return self.half @ vector + self.half.T @ vector


def _banded_order(
    predictors: list[Predictor], blocks: int, chained: bool
) -> tuple[Integers, Tiling]:
    """The place in a block of each predictor's columns, that keeps its entries near the diagonal.

    Only a field's precision is sparse. Several predictors' fields are interleaved by vertex.
    """
    wides = [(p, p.design.wide) for p in predictors if p.design.wide]
    size = sum(wide.size for _, wide in wides)
    if chained or size <= _LARGEST_DENSE or len({wide.size for _, wide in wides}) > 1:
        return np.arange(size), Tiling(blocks, int(size > 0), size)
    (predictor, wide), count = wides[0], len(wides)
    own, prior = predictor.priors[-1]
    rows, columns = (own[side] - predictor.design.dense_width for side in prior.pattern)
    first = (rows < wide.size) & (columns < wide.size)
    pairs = rows[first], columns[first]
    graph = sparse.csr_matrix((np.ones(first.sum()), pairs), shape=(wide.size,) * 2)
    orders = np.arange(wide.size), reverse_cuthill_mckee(graph).argsort()
    bands = [np.abs(order[pairs[0]] - order[pairs[1]]).max() + 1 for order in orders]
    tiles = max(1, size // max(count * min(bands), _LARGEST_DENSE // 2))
    places = count * orders[np.argmin(bands)] + np.arange(count)[:, None]
    return places.ravel(), Tiling(blocks, tiles, -(-size // tiles))


def _slices(counts: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *counts]).tolist())]
