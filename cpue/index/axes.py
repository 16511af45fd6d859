"""The sets of cells that an index averages over. The cells of different axes are all crossed."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import evaluate
from cpue.expressions.nodes import Name, Node
from cpue.expressions.values import level_name
from cpue.index.groups import Groups, Tally, tally
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue_common.errors import InputError, listing, suggest
from cpue_common.tables.names import fold_name


@dataclass(frozen=True, eq=False)
class Axis:
    cells: pd.DataFrame
    #: One row of weights, or one for each row of the index.
    weights: Floats
    #: What `total` multiplies the mean by: the sum of the weights, if they are the user's.
    extent: Floats | float = 1.0
    #: Columns that have one value in each cell of the first, and so cannot be crossed with it.
    following: Mapping[Hashable, Hashable] = field(default_factory=dict)
    #: The `by` columns whose every level has cells of its own.
    within: tuple[Hashable, ...] = ()
    #: Whether the weights are the user's, and so add up to the extent.
    given: bool = False

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True, eq=False)
class Observed:
    """The combinations of some columns' levels that the records have."""

    columns: tuple[Hashable, ...]
    #: What tells two cells apart.
    keys: tuple[Node, ...]
    #: The parts that use the columns.
    parts: tuple[Part, ...]
    following: Mapping[Hashable, Hashable] = field(default_factory=dict)

    def tally(self, part: Part) -> Tally:
        return tally(part.problem.records, self.keys)

    def cells(self) -> tuple[pd.DataFrame, list[tuple[str, ...]]]:
        """A row of each combination, and the names of its levels."""
        pieces: list[pd.DataFrame] = []
        names: dict[tuple[str, ...], int] = {}
        for part in self.parts:
            frame, frequency = part.problem.records.logbook.frame, part.problem.data.frequency
            if not set(self.columns) <= set(frame.columns):
                continue
            found = self.tally(part)
            present = (
                range(len(found.names))
                if frequency is None
                else found.sums(frequency).nonzero()[0].tolist()
            )
            if fresh := {found.names[i]: i for i in present if found.names[i] not in names}:
                names |= fresh
                pieces.append(frame[list(self.columns)].iloc[found.examples[list(fresh.values())]])
        if not pieces:
            raise InputError(f"no one table has {listing(self.columns)}, which go together")
        return pd.concat(pieces, ignore_index=True), list(names)

    def counts(self, model: Model) -> dict[tuple[str, ...], float]:
        """The number of records of each combination, zeros included."""
        problem = (model.parts[0] if model.has_one_table else self.parts[0]).problem
        found = tally(problem.records, self.keys)
        return dict(zip(found.names, found.sums(problem.data.frequency), strict=True))


def joined(sets: Iterable[Observed]) -> list[Observed]:
    """Sets that share a column become one."""
    found: list[Observed] = []
    for own in sets:
        for other in [other for other in found if set(other.columns) & set(own.columns)]:
            found.remove(other)
            own = _union(other, own)
        found.append(own)
    return found


def _union(first: Observed, second: Observed) -> Observed:
    columns = tuple(dict.fromkeys(first.columns + second.columns))
    keys = tuple(dict.fromkeys(first.keys + second.keys))
    parts = sorted({*first.parts, *second.parts}, key=lambda part: part.problem.name != "presence")
    return Observed(columns, keys, tuple(parts), {**first.following, **second.following})


def with_nesting(
    sets: list[Observed], numeric: Mapping[Hashable, Sequence[Part]]
) -> list[Observed]:
    """Where every vessel has one port, or one horsepower, that goes with the vessel.

    The model cannot say what a vessel would catch from another port. The index is then the one
    of the model without the aliased term.
    """
    covariates = [Observed((c,), (Name(str(c)),), tuple(parts)) for c, parts in numeric.items()]
    for part in dict.fromkeys(part for own in sets for part in own.parts if part.aliased):
        doubted = _doubted(part)
        suspects = [o for o in sets + covariates if part in o.parts and doubted & set(o.columns)]
        tallies = {own: own.tally(part) for own in suspects}
        waiting = sorted(suspects, key=lambda own: -len(tallies[own].examples))
        while leaders := [own for own in waiting if own in sets]:
            waiting.remove(leader := leaders[0])
            fine, merged = tallies[leader], leader
            for other in list(waiting):
                coarse = tallies[other].index
                if (coarse[fine.examples][fine.index] == coarse).all():
                    following = dict.fromkeys(other.columns, leader.columns[0])
                    merged = _union(merged, replace(other, following=following))
                    waiting.remove(other)
                    (sets if other in sets else covariates).remove(other)
            sets[sets.index(leader)] = merged
    return sets


def _doubted(part: Part) -> set[Hashable]:
    """The columns of the terms that are aliased with one another."""
    return {
        column
        for coding, own in part.columns.items()
        if np.abs(part.aliasing.probe[own]).max(initial=0) > 1e-9
        for variable in coding.variables
        for column in variable.columns
    }


def within_groups(axis: Axis, observed: Observed, groups: Groups) -> Axis:
    """By area, each area averages its own squares; and by square, each square has its area."""
    weights, within = axis.weights, []
    for column in groups.by:
        for part in observed.parts:
            doubted, records = _doubted(part), part.problem.records
            if not (part.aliased and column in doubted and doubted & {*observed.columns}):
                continue
            pairs = tally(records, [Name(str(column)), *observed.keys]).names
            if len(pairs) in (len({pair[0] for pair in pairs}), len({pair[1:] for pair in pairs})):
                keys = (map(level_name, evaluate(key, axis.cells)) for key in observed.keys)
                cells, seen = list(zip(*keys, strict=True)), set(pairs)
                codes, found = pd.factorize(groups.frame[column])
                own = [[(level_name(level), *cell) in seen for cell in cells] for level in found]
                weights = weights * np.array(own)[codes]
                within.append(column)
            break
    if not within:
        return axis
    share = weights.sum(axis=1)
    extent = axis.extent * share if axis.given else 1.0
    weights = weights / np.where(share, share, 1)[:, None]
    return replace(axis, weights=weights, extent=extent, within=tuple(within))


def observed_axis(
    observed: Observed,
    model: Model,
    weights: Mapping[Hashable, Any],
    levels: Mapping[Hashable, Sequence[Any]],
) -> Axis:
    cells, keys = observed.cells()
    shares, given = np.ones(len(cells)), False
    if any(weights.get(column) == "observed" for column in observed.columns):
        counts = observed.counts(model)
        shares = np.array([counts.get(key, 0.0) for key in keys])
    for column in (column for column in observed.columns if column in levels):
        names, wanted = _names(cells[column]), _names(levels[column])
        _refuse_unknown(column, wanted, names)
        cells, shares = cells[np.isin(names, wanted)], shares[np.isin(names, wanted)]
    for column in observed.columns:
        if not isinstance(rule := weights.get(column, "observed"), Mapping) and rule != "equal":
            continue
        names = _names(cells[column])
        weight_of = dict.fromkeys(names, 1.0)
        if isinstance(rule, Mapping):
            weight_of, given = dict(zip(_names(rule), rule.values(), strict=True)), True
            if column not in levels:
                _refuse_unknown(column, list(weight_of), names)
            if missing := [name for name in dict.fromkeys(names) if name not in weight_of]:
                cause = f"index.weights has no weight for {column} {listing(missing)}"
                raise InputError(cause, remedy="Give each level one; 0 leaves it out.")
        codes = pd.factorize(names)[0]
        shares = shares / np.bincount(codes, shares)[codes] * [weight_of[name] for name in names]
    if not shares.sum() > 0:
        raise InputError(f"no level of {listing(observed.columns)} has any weight in the index")
    cells, shares = cells[shares > 0].reset_index(drop=True), shares[shares > 0]
    extent = shares.sum() if given else 1.0
    return Axis(cells, shares[None] / shares.sum(), extent, observed.following, given=given)


def _names(levels: Iterable[object]) -> Any:
    return np.array([fold_name(level_name(level)) for level in levels], dtype=object)


def _refuse_unknown(column: Hashable, wanted: Sequence[str], known: Sequence[str]) -> None:
    if unknown := sorted(set(wanted) - set(known)):
        remedy = suggest(unknown[0], dict.fromkeys(known), "It has")
        raise InputError(f"the model never saw {column} {listing(unknown)}", remedy=remedy)
