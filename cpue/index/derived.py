"""Derived columns in the cells of an index, where they must agree with their sources."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.index.groups import Groups
from cpue.model.model import Model
from cpue.prepare import derive
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, collect_warnings, listing
from cpue_common.tables.names import find_column
from cpue_common.tables.table import Table


@dataclass(frozen=True, eq=False)
class Derivation:
    """How a logbook made one of its columns."""

    logbook: Logbook
    column: Hashable
    inputs: tuple[Hashable, ...]

    @property
    def sources(self) -> frozenset[Hashable]:
        return self.logbook.sources[self.column]

    def add_to(self, table: Logbook) -> Logbook:
        return derive.add_column(table, str(self.column), self.logbook.recipes[self.column])

    def on(self, frame: pd.DataFrame) -> pd.Series:
        table = Logbook(Table(frame[list(self.inputs)]), self.logbook.settings)
        return self.add_to(table).frame[str(self.column)]

    def can_be_repeated(self) -> bool:
        """Not once an input has been overwritten, or replaced by pseudonyms."""
        rows = self.logbook.frame.iloc[:: max(1, len(self.logbook.frame) // 200)]
        try:
            with collect_warnings():
                return same_values(self.on(rows), rows[self.column])
        except InputError:
            return False


def same_values(one: pd.Series, other: pd.Series) -> bool:
    if one.dtype.kind in "iuf" and other.dtype.kind in "iuf":
        return bool(np.allclose(one.astype(float), other.astype(float), 1e-9, 1e-12, True))
    return all(
        level_name(a) == level_name(b) for a, b in zip(one, other, strict=True) if pd.notna(b)
    )


def derivations(model: Model) -> dict[Hashable, Derivation]:
    """In the order of their making. A column that replaced its own input counts as recorded."""
    found: dict[Hashable, Derivation] = {}
    for logbook in (model.logbook, model.parts[0].problem.records.logbook):
        for column, recipe in logbook.recipes.items():
            if column in logbook.sources and column not in found:
                inputs = tuple(derive.inputs(recipe, logbook.frame))
                if inputs and column not in inputs:
                    found[column] = Derivation(logbook, column, inputs)
    return found


def with_derived(table: Logbook, model: Model, used: Iterable[Hashable]) -> Logbook:
    """The table with the study's derived columns, where it lacks them and has their inputs."""
    made, needed = derivations(model), set(used)
    needed = needed.union(*(made[column].sources for column in needed if column in made))
    for column, own in made.items():
        absent = [c for c in (column, *own.inputs) if find_column(table.frame.columns, c) is None]
        if column in needed and absent == [column]:
            if not own.can_be_repeated():
                cause = f"{column} cannot be worked out again from {listing(own.inputs)}"
                raise InputError(cause, remedy=f"Give the new table its own column {column}.")
            table = own.add_to(table)
    return table


def settle_derived(
    model: Model, groups: Groups, at: Mapping[Hashable, Any], wanted: Iterable[Hashable]
) -> dict[Hashable, Any]:
    """`at`, with those of the `wanted` columns that it fixes, such as the square of a depth.

    Those that the year or group fixes too, such as a cohort, are added to `groups.frame`.
    """
    made, at, given = derivations(model), dict(at), {*groups.frame, *at}
    wanted = [
        c for c in dict.fromkeys(wanted) if c in made.keys() - given and made[c].sources & given
    ]
    if not wanted:
        return at
    frame = groups.frame.copy()
    for column, value in at.items():
        frame[column] = value
    try:
        frame = with_derived(Logbook(Table(frame), model.logbook.settings), model, wanted).frame
    except InputError as error:
        remedy = f"Name {listing(wanted)} in index.at, or write it out in the formula."
        raise InputError(error.cause, remedy=remedy) from None
    for column in (column for column in wanted if column in frame):
        if made[column].sources & {groups.year, *groups.by}:
            groups.frame[column] = frame[column]
        else:
            at[column] = frame[column].tolist()[0]
    return at


@dataclass(frozen=True, eq=False)
class Ties:
    """The derived columns that take their value in each cell from the cell's other columns."""

    tied: Mapping[Hashable, Derivation] = field(default_factory=dict)

    def __contains__(self, column: Hashable) -> bool:
        return column in self.tied

    def free(
        self, columns: Iterable[Hashable], known: Collection[Hashable] = ()
    ) -> tuple[Hashable, ...]:
        """The columns, with each tied one that is not `known` replaced by those behind it."""
        found: list[Hashable] = []
        for column in columns:
            tied = column in self.tied and column not in known
            found += self.free(self.tied[column].inputs, known) if tied else [column]
        return tuple(dict.fromkeys(found))

    def complete(self, frame: pd.DataFrame, columns: Iterable[Hashable]) -> pd.DataFrame:
        """The frame of free columns, with these tied ones worked out."""
        for column in columns:
            if column not in frame:
                frame = self.complete(frame, self.tied[column].inputs).copy(deep=False)
                frame[column] = self.tied[column].on(frame)
        return frame

    def extended(
        self, made: Mapping[Hashable, Derivation], column: Hashable, roots: Collection[Hashable]
    ) -> "Ties":
        """With the column tied back to any of `roots`; unchanged if it cannot be worked out."""
        steps: dict[Hashable, Derivation] = {}
        waiting = [column]
        while waiting:
            own = made[waiting.pop()]
            steps[own.column] = own
            for other in (c for c in own.inputs if c not in roots and c not in steps):
                if other in made and not made[other].sources.isdisjoint(roots):
                    waiting.append(other)
                elif own.logbook.frame[other].hasnans:
                    return self
        if not all(own.can_be_repeated() for own in steps.values()):
            return self
        return Ties({**self.tied, **steps})


def shared_sources(
    made: Mapping[Hashable, Derivation], numbers: Iterable[Hashable]
) -> set[Hashable]:
    """Recorded numbers that the model has only through two or more derived ones, such as a log and
    its square. One of those must rise or fall with it throughout, and so fix the others.
    """
    families: dict[Hashable, list[Derivation]] = {}
    for own in (made[column] for column in numbers if column in made):
        if len(recorded := own.sources - made.keys()) == 1:
            families.setdefault(next(iter(recorded)), []).append(own)

    def is_monotone(own: Derivation, source: Hashable) -> bool:
        pairs = own.logbook.frame[[source, own.column]].drop_duplicates(source).sort_values(source)
        if not all(cells.dtype.kind in "iuf" for _, cells in pairs.items()):
            return False
        steps = np.diff(pairs[own.column].to_numpy(float))
        return bool((steps > 0).all() or (steps < 0).all())

    return {
        source
        for source, family in families.items()
        if len(family) > 1
        and not any(one.column in other.sources for one in family for other in family)
        and any(is_monotone(own, source) for own in family)
    }
