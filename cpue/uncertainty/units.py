"""The units, such as vessels or trips, whose records are taken together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.model.arrays import Integers, combinations
from cpue.model.model import Model
from cpue.prepare.ledger import Logbook
from cpue_common.tables.names import find_column


@dataclass(frozen=True, eq=False)
class Units:
    #: Of each row of the logbook, and then of the presence part's table if it has its own.
    codes: Integers
    count: int

    def crossed(self, other: "Units") -> "Units":
        coded = [(self.codes, self.count), (other.codes, other.count)]
        codes, examples = combinations(coded, len(self.codes))
        return Units(codes, len(examples))

    def of_parts(self, model: Model) -> list[Integers]:
        """The unit of each row of each part."""
        main, presence = np.split(self.codes, [len(model.logbook.frame)])
        if len(model.parts) == 1:
            return [main]
        return [main if model.has_one_table else presence, main[model.rate > 0]]


def tables_of(model: Model) -> list[Logbook]:
    return [model.logbook, *[model.parts[0].problem.records.logbook] * (not model.has_one_table)]


def find_units(model: Model, names: Sequence[str], key: str | None) -> Units:
    """The combinations of these columns. Without a `key` to blame, a blank is a unit of its own.

    Trips may be numbered within each vessel, so the logbook's trip goes with its vessel.
    """
    stated, tables = model.logbook.settings, tables_of(model)
    if stated.vessel and stated.trip and find_column(names, stated.trip) is not None:
        has_vessel = all(find_column(t.frame.columns, stated.vessel) is not None for t in tables)
        names = [*names, *[stated.vessel] * has_vessel]
    units = [_levels(tables, name, key) for name in dict.fromkeys(names)]
    for other in units[1:]:
        units[0] = units[0].crossed(other)
    return units[0]


def _levels(tables: list[Logbook], name: str, key: str | None) -> Units:
    """A column's levels through all the tables, matched by name."""
    names: dict[str, int] = {}
    pieces = []
    for table in tables:
        codes, found = pd.factorize(table.frame[column := table.column(name)], sort=True)
        if key and codes.min() < 0:
            row, remedy = table.frame.index[codes.argmin()], "Fill it in, or filter it out."
            raise table.error(f"{key} is blank", row=row, column=column, remedy=remedy)
        if len(tables) > 1:
            places = [names.setdefault(level_name(level), len(names)) for level in found]
            codes = np.array([*places, -1])[codes]
        pieces.append(codes)
    codes = np.concatenate(pieces)
    blank, count = np.flatnonzero(codes < 0), int(codes.max()) + 1
    codes[blank] = count + np.arange(len(blank))
    return Units(codes, count + len(blank))


def is_nested(inner: Integers, outer: Integers) -> bool:
    """Whether all the rows of each inner code have one outer code."""
    home = np.zeros(inner.max(initial=0) + 1, dtype=outer.dtype)
    home[inner] = outer
    return bool((home[inner] == outer).all())
