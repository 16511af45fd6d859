"""The sets of cells that an index averages over. The cells of different axes are all crossed."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name, Node
from cpue.expressions.values import level_name
from cpue.index.groups import Tally, tally
from cpue.model.arrays import Floats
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

    def cells(self, counted: bool) -> tuple[pd.DataFrame, Floats]:
        """A row of each combination, and its number of records if they are to be `counted`."""
        pieces, counts, seen = [], [], set()
        for part in self.parts:
            frame = part.problem.records.logbook.frame
            if not set(self.columns) <= set(frame.columns):
                continue
            found, frequency = self.tally(part), part.problem.data.frequency
            plain = frequency is None and not counted
            own = np.ones(len(found.names)) if plain else found.sums(frequency)
            fresh = [i for i, name in enumerate(found.names) if own[i] and name not in seen]
            seen.update(found.names[i] for i in fresh)
            if fresh:
                pieces.append(frame[list(self.columns)].iloc[found.examples[fresh]])
                counts.append(own[fresh])
        if not pieces:
            raise InputError(f"no one table has {listing(self.columns)}, which go together")
        return pd.concat(pieces, ignore_index=True), np.concatenate(counts)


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
        doubted = {
            column
            for coding, own in part.columns.items()
            if np.abs(part.aliasing.probe[own]).max(initial=0) > 1e-9
            for variable in coding.variables
            for column in variable.columns
        }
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


def observed_axis(
    observed: Observed, weights: Mapping[Hashable, Any], levels: Mapping[Hashable, Sequence[Any]]
) -> Axis:
    counted = any(weights.get(column) == "observed" for column in observed.columns)
    cells, counts = observed.cells(counted)
    for column in (column for column in observed.columns if column in levels):
        names, wanted = _names(cells[column]), _names(levels[column])
        _refuse_unknown(column, wanted, names)
        cells, counts = cells[np.isin(names, wanted)], counts[np.isin(names, wanted)]
    shares, given = counts if counted else np.ones(len(cells)), False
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
    return Axis(
        cells, shares[None] / shares.sum(), shares.sum() if given else 1.0, observed.following
    )


def _names(levels: Iterable[object]) -> Any:
    return np.array([fold_name(level_name(level)) for level in levels], dtype=object)


def _refuse_unknown(column: Hashable, wanted: Sequence[str], known: Sequence[str]) -> None:
    if unknown := sorted(set(wanted) - set(known)):
        remedy = suggest(unknown[0], dict.fromkeys(known), "It has")
        raise InputError(f"the model never saw {column} {listing(unknown)}", remedy=remedy)
