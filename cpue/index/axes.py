"""The sets of cells that an index averages over. The cells of different axes are all crossed."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import evaluate
from cpue.expressions.nodes import Name, Node
from cpue.expressions.values import level_name
from cpue.index.groups import Groups, Tally, tally
from cpue.model.arrays import Floats, Integers
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.coding import Coding
from cpue.model.terms.records import Records
from cpue.model.terms.variables import finite_numbers
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, suggest
from cpue_common.tables.names import find_column, fold_name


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
    #: Whether its effects are averaged, and not the predictions. Such axes come last.
    on_link: bool = False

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
    #: Numbers that the cells are classes of, and that some slope or smooth uses too.
    typical: tuple[Hashable, ...] = ()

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
                rows = found.examples
                if self.typical:
                    rows = _nearest_to_mean(found, frame[list(self.typical)], frequency)
                pieces.append(frame.take(rows[list(fresh.values())])[list(self.columns)])
        if not pieces:
            raise InputError(f"no one table has {listing(self.columns)}, which go together")
        return pd.concat(pieces, ignore_index=True), list(names)

    def counts(self, model: Model) -> dict[tuple[str, ...], float]:
        """The number of records of each combination, zeros included."""
        problem = (model.parts[0] if model.has_one_table else self.parts[0]).problem
        found = tally(problem.records, self.keys)
        return dict(zip(found.names, found.sums(problem.data.frequency), strict=True))


def _nearest_to_mean(found: Tally, numbers: pd.DataFrame, frequency: Floats | None) -> Integers:
    """A row of each class. The mean itself may lie outside one, such as December to February."""
    each, sizes = 1 if frequency is None else frequency, np.maximum(found.sums(frequency), 1e-300)
    columns = [
        numbers[c].astype("int64" if numbers[c].dtype.kind == "M" else float).to_numpy(float)
        for c in numbers
    ]
    gaps = sum(
        ((x - (found.sums(x * each) / sizes)[found.index]) / (x.std() or 1)) ** 2 for x in columns
    )
    order = np.lexsort((*columns, np.round(gaps, 12), found.index))
    return order[np.searchsorted(found.index[order], np.arange(len(sizes)))]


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
    following, typical = {**first.following, **second.following}, first.typical + second.typical
    return Observed(columns, keys, tuple(parts), following, tuple(dict.fromkeys(typical)))


def with_nesting(
    sets: list[Observed], numeric: Mapping[Hashable, Sequence[Part]], random: Collection[Hashable]
) -> list[Observed]:
    """Where every vessel has one port, or one horsepower, that goes with the vessel.

    The model cannot say what a vessel would catch from another port. The index is then the one
    of the model without the aliased term. Columns in `random` terms alone are never aliased, and
    yet a square belongs to its own area.
    """
    covariates = [Observed((c,), (Name(str(c)),), tuple(parts)) for c, parts in numeric.items()]
    for part in dict.fromkeys(part for own in sets for part in own.parts):
        aliased = _aliased_columns(part)
        suspects = [o for o in sets + covariates if part in o.parts and aliased & set(o.columns)]
        if any(column in random for own in sets for column in own.columns):
            suspects += [own for own in sets if part in own.parts and own not in suspects]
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


def aliased_codings(part: Part) -> list[Coding]:
    """The terms that are aliased with one another."""
    probe = np.abs(part.aliasing.probe)
    return [c for c, own in part.columns.items() if c.variables and (probe[own] > 1e-9).any()]


def _aliased_columns(part: Part) -> set[Hashable]:
    codings = aliased_codings(part) if part.aliased else ()
    columns = (c for coding in codings for variable in coding.variables for c in variable.columns)
    return set(part.problem.records.logbook.origins(columns))


def within_groups(
    axis: Axis, observed: Observed, groups: Groups, random: Collection[Hashable]
) -> Axis:
    """By area, each area averages its own squares; and by square, each square has its area."""
    weights, within = axis.weights, []
    for column in (*groups.period, *groups.recorded):
        codes, found = pd.factorize(groups.frame[column])
        if column in axis.cells:  # it is derived from the axis's other columns
            own = _names(found)[:, None] == _names(axis.cells[column])
        elif (pairs := _nested_pairs(column, observed, random)) is not None:
            keys = (map(level_name, evaluate(key, axis.cells)) for key in observed.keys)
            cells = list(zip(*keys, strict=True))
            own = np.array([[(level_name(level), *c) in pairs for c in cells] for level in found])
        else:
            continue
        weights = weights * own[codes]
        within.append(column)
    if not within:
        return axis
    share = weights.sum(axis=1)
    extent = axis.extent * share if axis.given else 1.0
    weights = weights / np.where(share, share, 1)[:, None]
    kept = axis.cells[[column for column in axis.cells if column not in within]]
    return replace(axis, cells=kept, weights=weights, extent=extent, within=tuple(within))


def _nested_pairs(
    column: Hashable, observed: Observed, random: Collection[Hashable]
) -> set[tuple[str, ...]] | None:
    """The levels of the column and of the cells that occur together, if one fixes the other."""
    for part in observed.parts:
        aliased, records = _aliased_columns(part), part.problem.records
        suspect = column in aliased and aliased & {*observed.columns}
        if column in records.logbook.frame and (suspect or {column, *observed.columns} & {*random}):
            pairs = tally(records, [Name(str(column)), *observed.keys]).names
            counts = len({pair[0] for pair in pairs}), len({pair[1:] for pair in pairs})
            return set(pairs) if len(pairs) in counts else None
    return None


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
        if (rule := weights.get(column, "observed")) == "observed":
            continue
        names = _names(cells[column])
        weight_of = dict.fromkeys(names, 1.0)
        if isinstance(rule, str) and rule != "equal":
            in_logbook = column in model.logbook.frame
            records = model.records if in_logbook else observed.parts[0].problem.records
            weight_of, given = _worked_out(rule, column, records), True
        elif isinstance(rule, Mapping):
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


def _worked_out(expression: str, column: Hashable, records: Records) -> dict[str, float]:
    """Each level's weight: the expression's mean over its records."""
    found = tally(records, [Name(str(column))])
    means = found.sums(weights_from(expression, records.logbook, "weights")) / found.sums(None)
    return dict(zip(_names(records.logbook.frame[column].iloc[found.examples]), means, strict=True))


def weights_from(expression: str, table: Logbook, key: str) -> Floats:
    """A column's numbers, or else those of an expression."""
    column = find_column(table.frame.columns, expression)
    if column is not None:
        weights = table.numbers(column)
    else:
        try:
            weights = finite_numbers(evaluate(expression, table.frame), expression)
        except InputError as error:
            cause = f"index.{key}: {error.cause}"
            rules = ' The rules are "equal" and "observed".' * (
                key == "weights" and error.row is None
            )
            remedy = f"{error.remedy or ''}{rules}"
            raise table.error(cause, row=error.row, column=error.column, remedy=remedy) from None
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        row, remedy = table.frame.index[wrong.argmax()], "Correct it."
        if column is None:
            remedy = f"{expression} is {weights[wrong.argmax()]:.3g} there. Angles are in radians."
        raise table.error("a weight must be zero or more", row=row, column=column, remedy=remedy)
    return weights


def _names(levels: Iterable[object]) -> Any:
    return np.array([fold_name(level_name(level)) for level in levels], dtype=object)


def _refuse_unknown(column: Hashable, wanted: Sequence[str], known: Sequence[str]) -> None:
    if unknown := sorted(set(wanted) - set(known)):
        remedy = suggest(unknown[0], dict.fromkeys(known), "It has")
        raise InputError(f"the model never saw {column} {listing(unknown)}", remedy=remedy)
