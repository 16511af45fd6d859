"""Weighted sums over crossed axes, a block of cells at a time.

Each term is worked out only on the axes that it uses. The full cross is never held, so memory does
not grow with it, and the size of a block does not change the answer.
"""

import functools
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.expressions import evaluate
from cpue.expressions.values import level_name
from cpue.index.roles import Layout
from cpue.index.term_roles import is_predicted
from cpue.model.arrays import Floats, Integers
from cpue.model.matrices.aliasing import ESTIMABLE
from cpue.model.matrices.entries import Matrix, as_dense
from cpue.model.part import Part
from cpue.model.prediction import TermPrediction, predict_term
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue.model.terms.variables import Values, Variable
from cpue_common.errors import InputError
from cpue_common.tables.names import fold_name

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
    #: Of a random term: a name for each different cell that has no records, and so no coefficient,
    #: and what one SD of each of those adds to each row of the prediction.
    unfished: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.uint64))
    by_unfished: Matrix | None = None
    #: Each row's share in such cells.
    unfished_share: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def is_beside_fields(self) -> bool:
        """Whether it is integrated out with a field, so that they are uncertain together."""
        shrunken = not self.part.encoding.free[self.part.columns[self.coding]].all()
        return shrunken and self.part.posterior.has_fields

    @functools.cached_property
    def forms(self) -> Matrix:
        return self.part.forms(self.prediction.matrix, self.coding)

    def shaped(self, values: Floats) -> Floats:
        return values.reshape(-1, self.cells)

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether it is finite, and estimable, in every cell."""
        certain = (np.abs(self.prediction.inestimable) < ESTIMABLE / 1000).all()
        return bool(certain and not self.prediction.pull.any())

    def gradient(self, slopes: Floats) -> Matrix:
        """By the term's coefficients, given the slopes by its value in each group and cell.

        A random term's is sparse, and goes on with the cells that have no records.
        """
        if self.varying:
            starts = np.arange(len(slopes) + 1) * self.cells
            parts = slopes.ravel(), np.arange(slopes.size), starts
            slopes = sparse.csr_array(parts, shape=(len(slopes), slopes.size))
        if self.by_unfished is None:
            return as_dense(slopes @ self.prediction.matrix)
        columns = sparse.hstack([sparse.csr_array(self.prediction.matrix), self.by_unfished])
        return sparse.csr_array(sparse.csr_array(slopes) @ columns)


def term_tables(parts: Sequence[Part], layout: Layout) -> list[TermTable]:
    frames = {_GROUPS: layout.groups.frame} | {i: axis.cells for i, axis in enumerate(layout.axes)}
    home: dict[Hashable, int] = {column: i for i, frame in frames.items() for column in frame}

    def axes_of(*variables: Variable) -> list[int]:
        free = layout.ties.free((c for variable in variables for c in variable.columns), home)
        return sorted({home[column] for column in free if column in home})

    @functools.cache
    def own_cells(variable: Variable) -> pd.DataFrame:
        axes = axes_of(variable)
        sizes = [len(frames[axis]) for axis in axes]
        rows = dict(zip(axes, np.indices(sizes).reshape(len(axes), math.prod(sizes)), strict=True))
        cells = {
            c: frames[home[c]][c].array.take(rows[home[c]]) if c in home else layout.held[c]
            for c in layout.ties.free(variable.columns, home)
        }
        frame = pd.DataFrame(cells, index=range(math.prod(sizes)))
        return layout.ties.complete(frame, variable.columns)

    def spread(variable: Variable, own: Values, axes: list[int]) -> Values:
        shape = [len(frames[axis]) if axis in axes_of(variable) else 1 for axis in axes]
        return np.broadcast_to(own.reshape(shape), [len(frames[axis]) for axis in axes]).ravel()

    tables, read = [], functools.cache(lambda variable: variable.read(own_cells(variable)))
    for part in parts:
        for coding in (c for c in part.columns if is_predicted(c, layout.term_roles)):
            axes = axes_of(*coding.variables)
            rows = math.prod(len(frames[axis]) for axis in axes)
            each = coding.entries_in_a_row if isinstance(coding, SmoothCoding) else 4
            if rows * each > _MOST_ENTRIES:
                cause = f"{coding.term.label} would be predicted in {rows:,} cells, too many"
                raise InputError(cause, remedy=_SMALLER)
            values = {v: spread(v, read(v), axes) for v in coding.variables}
            own = tuple(axis for axis in axes if axis != _GROUPS)
            cells = math.prod(len(frames[axis]) for axis in own)
            prediction = predict_term(part, coding, values, rows)
            table = TermTable(part, coding, own, _GROUPS in axes, values, prediction, cells)
            if isinstance(coding, RandomCoding):
                factors = coding.variables[: coding.term.grouping]
                levels = [spread(v, _hashed(v, own_cells(v)), axes) for v in factors]
                table = _with_unfished(table, coding, levels)
            tables.append(_with_mean_effects(table, layout))
    return tables


def _with_mean_effects(table: TermTable, layout: Layout) -> TermTable:
    """Without the axes that are averaged on the link scale."""
    axes = [axis for axis in table.axes if layout.axes[axis].on_link]
    if not axes:
        return table
    shares = functools.reduce(np.kron, (layout.axes[axis].weights[0] for axis in axes))
    own = table.prediction
    # A vessel that never catches has an infinite effect, which no mean could hold.
    finite = shares * (own.pull.reshape(-1, len(shares)) == 0).any(axis=0)
    shares = finite / finite.sum() if finite.any() else shares
    mean = sparse.kron(sparse.eye_array(len(own.eta) // len(shares)), shares[None], format="csr")
    mean.eliminate_zeros()
    return replace(
        table,
        axes=table.axes[: -len(axes)],
        cells=table.cells // len(shares),
        prediction=TermPrediction(*(mean @ getattr(own, each.name) for each in fields(own))),
        by_unfished=None if table.by_unfished is None else mean @ table.by_unfished,
        unfished_share=mean @ table.unfished_share if len(table.unfished) else np.zeros(0),
    )


def _hashed(factor: Variable, frame: pd.DataFrame) -> Integers:
    """Codes would not tell apart the levels that the model never saw, as these numbers do."""
    codes, levels = pd.factorize(evaluate(factor.expression, frame), use_na_sentinel=False)
    names = np.array([fold_name(level_name(level)) for level in levels], dtype=object)
    return pd.util.hash_array(names)[codes]


def _with_unfished(table: TermTable, coding: RandomCoding, levels: list[Integers]) -> TermTable:
    rows = len(table.prediction.eta)
    empty = np.flatnonzero(coding.group_of(table.values, rows) < 0)
    if not len(empty):
        return replace(table, by_unfished=sparse.csr_array((rows, 0)))
    names = np.zeros(len(empty), dtype=np.uint64)
    for own in levels:
        names = pd.util.hash_array(names ^ own[empty])
    values = {variable: own[empty] for variable, own in table.values.items()}
    slopes = coding.effects(values, len(empty)).matrix() @ table.part.effects_root(coding)
    codes, unfished = pd.factorize(
        (names[:, None] + np.arange(coding.size, dtype=np.uint64)).ravel()
    )
    entries = slopes.ravel(), (np.repeat(empty, coding.size), codes)
    by_unfished = sparse.csr_array(entries, shape=(rows, len(unfished)))
    share = np.bincount(empty, minlength=rows).astype(float)
    return replace(table, unfished=unfished, by_unfished=by_unfished, unfished_share=share)


@dataclass(frozen=True, eq=False)
class Cells:
    """A part's prediction in a block of cells, with a row for each group."""

    eta: Floats
    inestimable: Floats
    pull: Floats
    #: The pull of terms without the year, such as a vessel that never catches.
    steady_pull: Floats


#: Gives amounts to be summed by name, and for each part a slope by its linear predictor.
CellFunction = Callable[[Mapping[Part, Cells]], tuple[dict[Hashable, Floats], dict[Part, Floats]]]


def forms_on(
    tables: Sequence[TermTable], axes: tuple[int, ...], layout: Layout
) -> Iterator[dict[Part, Matrix]]:
    """Each part's sum of these terms by its coefficients: groups times axes, in pieces."""
    sizes, matrices = [len(layout.axes[axis]) for axis in axes], [t.forms for t in tables]
    count = len(layout.groups) * math.prod(sizes)
    for start in range(0, count, CELLS_AT_ONCE):
        flat = np.arange(start, min(start + CELLS_AT_ONCE, count))
        group, *places = np.unravel_index(flat, [len(layout.groups), *sizes])
        forms: dict[Part, Matrix] = {}
        for table, matrix in zip(tables, matrices, strict=True):
            rows = group * table.varying
            for axis in table.axes:
                rows = rows * len(layout.axes[axis]) + places[axes.index(axis)]
            own = matrix[rows]
            forms[table.part] = forms[table.part] + own if table.part in forms else own
        yield forms


def sweep(
    tables: Sequence[TermTable],
    layout: Layout,
    function: CellFunction,
    given: Mapping[Any, tuple[tuple[int, ...], Floats]] | None = None,
    by: int | None = None,
) -> tuple[dict[Hashable, Floats], dict[TermTable, Floats]]:
    """For each group: the weighted sums of the amounts, and of the slopes by term and cell.

    `given` has further values on some of the tables' axes, which `function` gets under their keys.
    With `by`, the amounts are summed for each cell of that axis.
    """
    given = given or {}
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
        for own in {*(table.axes for table in tables), *(own for own, _ in given.values())} - {()}:
            cells[own] = np.ravel_multi_index([places[a] for a in own], [sizes[a] for a in own])
        parts = dict.fromkeys(table.part for table in tables)
        gathered = {part: gather([t for t in tables if t.part is part], cells) for part in parts}
        for key, (own, values) in given.items():
            gathered[key] = Cells(values[:, cells[own]], *np.zeros((3, 1, 1)))
        amounts, slopes = function(gathered)
        shape = groups, len(flat)
        for name, amount in amounts.items():
            amount = _weighted(amount, weights, shape)
            amount = amount.sum(axis=1) if by is None else _by_cell(amount, places[by], sizes[by])
            sums[name] = sums.get(name, 0) + amount
        weighted = {part: _weighted(slope, weights, shape) for part, slope in slopes.items()}
        for (part, own), margin in ((key, own) for key, own in margins.items() if key[0] in slopes):
            margin += _by_cell(weighted[part], cells[own], margin.shape[1])
    return sums, {table: margins[table.part, table.axes] for table in tables}


def _by_cell(amounts: Floats, cells: Integers, count: int) -> Floats:
    if count == 1:
        return amounts.sum(axis=1, keepdims=True)
    ones = np.ones(len(cells)), cells, np.arange(len(cells) + 1)
    return amounts @ sparse.csr_array(ones, shape=(len(cells), count))


def _weighted(amount: Floats, weights: Floats, shape: tuple[int, int]) -> Floats:
    """A cell without weight adds nothing, even if it is infinite."""
    product = amount * weights if weights.all() else np.where(weights > 0, amount, 0) * weights
    return np.broadcast_to(product, shape)


def gather(tables: list[TermTable], cells: Mapping[tuple[int, ...], Integers]) -> Cells:
    eta = inestimable = pull = steady = np.zeros((1, 1))
    for table in sorted(tables, key=lambda table: table.varying):
        own = cells[table.axes] if table.axes else slice(None)
        eta = eta + table.shaped(table.prediction.eta)[:, own]
        if not table.is_plain:
            inestimable = inestimable + table.shaped(table.prediction.inestimable)[:, own]
            pull = pull + table.shaped(table.prediction.pull)[:, own]
            steady = steady if table.varying else pull
    return Cells(eta, inestimable, pull, steady)
