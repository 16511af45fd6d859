"""Weighted sums over crossed axes, a block of cells at a time.

Each term is worked out only on the axes that it uses. The full cross is never held, so memory does
not grow with it, and the size of a block does not change the answer.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.index.roles import Layout
from cpue.model.arrays import Floats, Integers
from cpue.model.matrices.aliasing import ESTIMABLE
from cpue.model.matrices.entries import as_dense
from cpue.model.part import Part
from cpue.model.prediction import TermPrediction, predict_term
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue.model.terms.variables import Values, Variable
from cpue_common.errors import InputError

CELLS_AT_ONCE = 250_000
MOST_CELLS = 2_000_000_000
_MOST_ENTRIES = 60_000_000
_SMALLER = 'Hold a factor with index.at, use a coarser grid, or set index.average = "link".'
#: The place of the groups among the axes.
_GROUPS = -1


@dataclass(frozen=True, eq=False)
class TermTable:
    """One term on its own axes. Its arrays have a row for each group, or one for all."""

    part: Part
    coding: Coding
    axes: tuple[int, ...]
    varying: bool
    values: Mapping[Variable, Values]
    prediction: TermPrediction
    cells: int

    def shaped(self, values: Floats) -> Floats:
        return values.reshape(-1, self.cells)

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is finite, and leaves no doubt, in every cell."""
        certain = (np.abs(self.prediction.doubt) < ESTIMABLE / 1000).all()
        return bool(certain and not self.prediction.pull.any())

    def gradient(self, slopes: Floats) -> Floats:
        """By the term's coefficients, given the slopes by its value in each group and cell."""
        if self.varying:
            starts = np.arange(len(slopes) + 1) * self.cells
            parts = slopes.ravel(), np.arange(slopes.size), starts
            slopes = sparse.csr_array(parts, shape=(len(slopes), slopes.size))
        return as_dense(slopes @ self.prediction.matrix)


def term_tables(parts: Sequence[Part], layout: Layout) -> list[TermTable]:
    frames = {_GROUPS: layout.groups.frame} | {i: axis.cells for i, axis in enumerate(layout.axes)}
    home: dict[Hashable, int] = {column: i for i, frame in frames.items() for column in frame}

    def axes_of(*variables: Variable) -> list[int]:
        return sorted({home[c] for variable in variables for c in variable.columns if c in home})

    def on_own_axes(variable: Variable) -> Values:
        axes = axes_of(variable)
        sizes = [len(frames[axis]) for axis in axes]
        rows = dict(zip(axes, np.indices(sizes).reshape(len(axes), math.prod(sizes)), strict=True))
        cells = {
            c: frames[home[c]][c].array.take(rows[home[c]]) if c in home else layout.held[c]
            for c in variable.columns
        }
        return variable.read(pd.DataFrame(cells, index=range(math.prod(sizes))))

    tables, read = [], {}
    for part in parts:
        for coding in (coding for coding in part.columns if not isinstance(coding, RandomCoding)):
            axes = axes_of(*coding.variables)
            sizes = [len(frames[axis]) for axis in axes]
            rows = math.prod(sizes)
            each = coding.width // coding.copies if isinstance(coding, SmoothCoding) else 4
            if rows * each > _MOST_ENTRIES:
                cause = f"{coding.term.label} would be predicted in {rows:,} cells, too many"
                raise InputError(cause, remedy=_SMALLER)
            values = {}
            for variable in coding.variables:
                if variable not in read:
                    read[variable] = on_own_axes(variable)
                shape = [len(frames[a]) if a in axes_of(variable) else 1 for a in axes]
                values[variable] = np.broadcast_to(read[variable].reshape(shape), sizes).ravel()
            own = tuple(axis for axis in axes if axis != _GROUPS)
            cells = math.prod(len(frames[axis]) for axis in own)
            prediction = predict_term(part, coding, values, rows)
            tables.append(TermTable(part, coding, own, _GROUPS in axes, values, prediction, cells))
    return tables


@dataclass(frozen=True, eq=False)
class Cells:
    """A part's prediction in a block of cells, with a row for each group."""

    eta: Floats
    doubt: Floats
    pull: Floats
    #: The pull of terms without the year, such as a vessel that never catches.
    steady_pull: Floats


#: Gives amounts to be summed by name, and for each part a slope by its linear predictor.
CellFunction = Callable[[Mapping[Part, Cells]], tuple[dict[Hashable, Floats], dict[Part, Floats]]]


def sweep(
    tables: Sequence[TermTable], layout: Layout, function: CellFunction
) -> tuple[dict[Hashable, Floats], dict[TermTable, Floats]]:
    """For each group: the weighted sums of the amounts, and of the slopes by term and cell."""
    axes, groups = sorted({axis for table in tables for axis in table.axes}), len(layout.groups)
    sizes = {axis: len(layout.axes[axis]) for axis in axes}
    count, step = math.prod(sizes.values()), max(1, CELLS_AT_ONCE // groups)
    if count * groups > MOST_CELLS:
        raise InputError(f"the index would average {count * groups:,} cells", remedy=_SMALLER)
    sums: dict[Hashable, Floats] = {}
    margins: dict[tuple[Part, tuple[int, ...]], Floats] = {
        (table.part, table.axes): np.zeros((groups, table.cells)) for table in tables
    }
    for start in range(0, count, step):
        flat = np.arange(start, min(start + step, count))
        places = dict(zip(axes, np.unravel_index(flat, list(sizes.values()) or [1]), strict=False))
        weights: Floats = np.ones((1, len(flat)))
        for axis in axes:
            weights = weights * layout.axes[axis].weights[:, places[axis]]
        cells: dict[tuple[int, ...], Integers] = {(): np.zeros(len(flat), dtype=int)}
        for own in {table.axes for table in tables} - {()}:
            cells[own] = np.ravel_multi_index([places[a] for a in own], [sizes[a] for a in own])
        parts = dict.fromkeys(table.part for table in tables)
        amounts, slopes = function(
            {part: _gather([t for t in tables if t.part is part], cells) for part in parts}
        )
        shape = groups, len(flat)
        for name, amount in amounts.items():
            sums[name] = sums.get(name, 0) + _weighted(amount, weights, shape).sum(axis=1)
        weighted = {part: _weighted(slope, weights, shape) for part, slope in slopes.items()}
        for (part, own), margin in margins.items():
            if margin.shape[1] == 1:
                margin[:, 0] += weighted[part].sum(axis=1)
            else:
                ones = np.ones(len(flat)), cells[own], np.arange(len(flat) + 1)
                margin += weighted[part] @ sparse.csr_array(
                    ones, shape=(len(flat), margin.shape[1])
                )
    return sums, {table: margins[table.part, table.axes] for table in tables}


def _weighted(amount: Floats, weights: Floats, shape: tuple[int, int]) -> Floats:
    """A cell without weight adds nothing, even if it is infinite."""
    product = amount * weights if weights.all() else np.where(weights > 0, amount, 0) * weights
    return np.broadcast_to(product, shape)


def _gather(tables: list[TermTable], cells: Mapping[tuple[int, ...], Integers]) -> Cells:
    eta = doubt = pull = steady = np.zeros((1, 1))
    for table in sorted(tables, key=lambda table: table.varying):
        own = cells[table.axes] if table.axes else slice(None)
        eta = eta + table.shaped(table.prediction.eta)[:, own]
        if not table.is_plain:
            doubt = doubt + table.shaped(table.prediction.doubt)[:, own]
            pull = pull + table.shaped(table.prediction.pull)[:, own]
            steady = steady if table.varying else pull
    return Cells(eta, doubt, pull, steady)
