"""A variable of a formula: what was learned of it, so that new rows are read the same way."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue.expressions import columns, evaluate, freeze
from cpue.expressions.evaluator import value_of
from cpue.expressions.nodes import Call, Name, Node
from cpue.expressions.values import is_text, level_name, listed, numbers
from cpue.model.arrays import Floats, Integers, compact
from cpue.model.terms.expansions import EXPANSIONS, Expansion, learn_expansion
from cpue.model.terms.term import inside_factor, variable_name
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column, fold_name

#: A factor's codes, with -1 for a level that the fit never saw, or a covariate's numbers.
Values = NDArray[Any]
Kind = Literal["factor", "number"]


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    expression: Node
    columns: tuple[Hashable, ...]
    #: None for a numeric covariate.
    levels: tuple[str, ...] | None = None
    expansion: Expansion | None = None

    @property
    def is_factor(self) -> bool:
        return self.levels is not None

    @property
    def size(self) -> int:
        """The number of levels, or of numeric columns."""
        return len(self.levels) if self.levels else self.expansion.width if self.expansion else 1

    @cached_property
    def _code_of(self) -> dict[str, int]:
        return {level: code for code, level in enumerate(self.levels or ())}

    @cached_property
    def _code_of_folded(self) -> dict[str, int]:
        return {fold_name(level): code for level, code in self._code_of.items()}

    def read(self, frame: pd.DataFrame) -> Values:
        cells = evaluate(self.expression, frame)
        if not self.is_factor:
            return finite_numbers(cells, self.name)
        codes, found = pd.factorize(cells)
        known = [
            self._code_of[name]
            if name in self._code_of
            else self._code_of_folded.get(fold_name(name), -1)
            for name in map(level_name, found.tolist())
        ]
        return np.array([*known, -1])[codes]


def finite_numbers(cells: pd.Series, name: str) -> Floats:
    values = numbers(cells).to_numpy(dtype=float)
    finite = np.isfinite(values)
    if not finite.all():
        first, count = finite.argmin(), (~finite).sum()
        raise InputError(
            f"{name} is {values[first]} here; {count:,} rows have no finite value",
            row=cells.index[first],
            remedy="Look for a blank, a division by zero or the log of zero, and filter it out.",
        )
    return values


def learn_variable(
    node: Node, logbook: Logbook, kind: Kind | None, whole: pd.DataFrame
) -> tuple[Variable, Values]:
    """The variable and its values on the logbook's rows. `kind` overrules the column's own.

    Summaries such as `mean(depth)` are those of `whole`.
    """
    frame, name, used = logbook.frame, variable_name(node), tuple(columns(node, logbook.frame))
    if not used:
        raise InputError(f"'{node}' uses no column", remedy="Remove it from the formula.")
    if isinstance(node, Call) and node.function in EXPANSIONS and node.arguments and not kind:
        covariate, values = learn_variable(node.arguments[0], logbook, "number", whole)
        expansion = learn_expansion(node, values, frame)
        return Variable(name, covariate.expression, used, expansion=expansion), values
    first: list[str] = []
    while (inner := inside_factor(node)) is not None and kind != "number":
        first += _first_levels(node, frame)
        node, kind = inner, "factor"
    if kind != "factor" and isinstance(node, Name) and (stray := logbook.stray_text(used[0])):
        raise stray
    expression = freeze(node, whole)
    cells = evaluate(expression, frame)
    if (kind or _kind(node, cells, logbook)) == "number":
        return Variable(name, expression, used), finite_numbers(cells, name)
    if cells.hasnans:
        remedy = "Widen its classes, or filter such rows out."
        raise InputError(f"{name} has no value", row=cells.isna().idxmax(), remedy=remedy)
    codes, levels = _levels(cells)
    if first:
        rank = {level: place for place, level in enumerate(dict.fromkeys(first))}
        order = np.argsort([rank.get(fold_name(own), len(rank)) for own in levels], kind="stable")
        codes, levels = order.argsort()[codes], tuple(levels[code] for code in order)
    return Variable(name, expression, used, levels), codes


def _first_levels(call: Node, frame: pd.DataFrame) -> list[str]:
    """The levels that `relevel(x, ref)` or `factor(x, levels)` puts first."""
    assert isinstance(call, Call)
    key = "ref" if call.function == "relevel" else "levels"
    given = [*call.arguments[1:], *(value for _, value in call.keywords)]
    if len(given) > 1 or any(own != key for own, _ in call.keywords):
        raise InputError(f"{call} takes one column and '{key}', and nothing else")
    return [fold_name(level_name(v)) for node in given for v in listed(value_of(node, frame))]


def _kind(node: Node, cells: pd.Series, logbook: Logbook) -> Kind:
    if is_text(cells) or cells.dtype.kind == "b":
        return "factor"
    if not isinstance(node, Name):
        return "number"
    stated = find_column([logbook.settings.year, *logbook.settings.factors], node.name)
    return "factor" if stated is not None or cells.dtype == "category" else "number"


def _levels(cells: pd.Series) -> tuple[Integers, tuple[str, ...]]:
    """Codes and the names of the levels that occur, in the order of categories or of values."""
    if cells.dtype == "category":
        codes, found = cells.array.codes.astype(np.intp), cells.cat.categories
    elif cells.dtype == np.int64 and (high := int(cells.max())) - (low := int(cells.min())) < 1e5:
        codes, found = cells.to_numpy() - low, np.arange(low, high + 1)
    else:
        codes, found = pd.factorize(cells, sort=True)
    used = np.zeros(len(found), dtype=bool)
    used[codes[::97]] = True  # a sample usually has them all
    if not used.all():
        used[codes] = True
    names = [level_name(level) for level in found[used].tolist()]
    codes = codes if used.all() else compact(codes, len(found))[0]
    if len(set(names)) < len(names):  # 1 beside "1", or 0.1 + 0.2 beside 0.3
        merged, names = pd.factorize(np.array(names, dtype=object))
        codes = merged[codes]
    return codes, tuple(names)
