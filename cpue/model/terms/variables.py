"""A variable of a formula: what was learned of it, so that new rows are read the same way."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue.expressions import columns, evaluate, freeze, parse
from cpue.expressions.arguments import match
from cpue.expressions.classes import places_among
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.nodes import Call, Group, Name, Node, children, walk
from cpue.expressions.values import is_text, level_name, numbers
from cpue.model.arrays import Floats, Integers, compact
from cpue.model.terms.expansions import EXPANSIONS, Expansion, covariates_of, learn_expansion
from cpue.model.terms.term import inside_factor, is_ordered, sets_levels, variable_name
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column, fold_name

#: A factor's codes, with -1 for a level that the fit never saw, or a covariate's numbers.
#: The two covariates of `poly(x, y)` are held as x + iy, so that a row still has one value.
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
    #: The `y` of `poly(x, y)`.
    second: Node | None = None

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
        if self.second is not None:
            second = finite_numbers(evaluate(self.second, frame), self.name)
            return finite_numbers(cells, self.name) + 1j * second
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
    if isinstance(node, Call) and node.function in EXPANSIONS and not kind:
        return _learn_expansion(node, logbook, whole)
    stated = (
        evaluate(node, whole).cat.categories if kind != "number" and sets_levels(node) else None
    )
    while (inner := inside_factor(node)) is not None and kind != "number":
        node, kind = inner, "factor"
    if kind != "factor" and isinstance(node, Name) and (stray := logbook.stray_text(used[0])):
        raise stray
    expression = freeze(node, whole)
    if groups := _groups_of_ave(node):
        _require_categories(groups, logbook)
        used = tuple(columns(expression, frame))
    cells = evaluate(expression, frame)
    if (kind or kind_of(node, cells, logbook)) == "number":
        return Variable(name, expression, used), finite_numbers(cells, name)
    if cells.hasnans:
        remedy = "Widen its classes, or filter such rows out."
        raise InputError(f"{name} has no value", row=cells.isna().idxmax(), remedy=remedy)
    codes, levels = _levels(cells)
    if stated is not None:
        order = np.argsort(places_among(stated, levels), kind="stable")
        codes, levels = order.argsort()[codes], tuple(levels[code] for code in order)
    return Variable(name, expression, used, levels), codes


def _learn_expansion(call: Call, logbook: Logbook, whole: pd.DataFrame) -> tuple[Variable, Values]:
    nodes = covariates_of(call, logbook.frame)
    (first, x), *others = found = [learn_variable(own, logbook, "number", whole) for own in nodes]
    covariates = {node: values for node, (_, values) in zip(nodes, found, strict=True)}
    expansion = learn_expansion(call, covariates, logbook.frame)
    used = tuple(dict.fromkeys(column for variable, _ in found for column in variable.columns))
    second, values = (others[0][0].expression, x + 1j * others[0][1]) if others else (None, x)
    return Variable(str(call), first.expression, used, None, expansion, second), values


def _groups_of_ave(node: Node) -> list[Node]:
    calls = (call for call in walk(node) if isinstance(call, Call) and call.function == "ave")
    return [group for call in calls for group in match(call, FUNCTIONS["ave"])[0]]


def _require_categories(groups: list[Node], logbook: Logbook) -> None:
    """The index would hold a column of numbers at its mean, which is no group."""
    for column in (column for group in groups for column in columns(group, logbook.frame)):
        if kind_of(Name(str(column)), logbook.frame[column], logbook) == "number":
            cause = f"in a formula, ave() groups by categories, and {column} holds numbers"
            raise InputError(cause, remedy="List it under logbook.factors.")


def has_polynomial_contrasts(node: Node, logbook: Logbook) -> bool:
    """Whether `ordered()` makes it, in the formula or in the recipe of a derived column."""
    if isinstance(node, Name):
        recipe = logbook.recipes.get(find_column(logbook.frame.columns, node.name))
        return isinstance(recipe, str) and is_ordered(parse(recipe))
    return is_ordered(node)


def kind_of(node: Node, cells: pd.Series, logbook: Logbook) -> Kind:
    if is_text(cells) or cells.dtype.kind == "b":
        return "factor"
    if not isinstance(node, Name):
        while isinstance(node, Group) or (isinstance(node, Call) and node.function == "I"):
            (node,) = children(node)
        return "factor" if cells.dtype == "category" and not isinstance(node, Name) else "number"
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
