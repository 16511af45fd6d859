"""Works out an expression on the columns of a table."""

import difflib
from collections.abc import Hashable

import numpy as np
import pandas as pd

from cpue.expressions import arguments, operators, values
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node, Unary, walk
from cpue.expressions.parser import parse
from cpue.expressions.values import Value
from cpue_common.errors import InputError, suggest
from cpue_common.tables.names import find_column, fold_name

#: What to say of R's functions that are not here, where a like name would mislead.
_INSTEAD = {
    "lo": "Write s().",
    "ou cs toep homdiag rr mat gau": "That covariance is not fitted. Use (1 + x | group), "
    "(1 + x || group) or ar1(year + 0 | group).",
    "s te ti t2 poly ns bs offset": "It is a term of a formula, and cannot be inside a call.",
    "cbind": "It is the response of the family binomial.",
    "polym": "Write poly(x, y, degree = 2).",
    "as.Date": 'Compare a date with text: date >= "2010-04-01".',
    "n table tapply aggregate": "For a count or a sum in each group, write ave(x, year, area, "
    "FUN = length).",
}
_NOT_COLUMNS = {"T": "Write TRUE.", "F": "Write FALSE.", "NULL": "Leave that argument out."}


def evaluate(expression: str | Node, frame: pd.DataFrame) -> pd.Series:
    """The expression's value on each row. A condition is blank where it cannot be decided.

    An error about one cell has that row's label and the column.
    """
    node = _tree(expression)
    try:
        return values.column(value_of(node, frame), frame.index)
    except InputError as error:
        if isinstance(node, Name):
            raise
        cause = f"{error.cause}, in {str(node)[:200]}"
        raise InputError(cause, row=error.row, column=error.column, remedy=error.remedy) from None


def columns(expression: str | Node, frame: pd.DataFrame) -> list[Hashable]:
    """The columns that the expression uses, as the table spells them."""
    nodes = list(walk(_tree(expression)))
    for node in nodes:
        if isinstance(node, Call) and node.function not in FUNCTIONS:
            _refuse_bare_name(node, frame)
    names = (node.name for node in nodes if isinstance(node, Name))
    found = (_column(name, frame) for name in names)
    return list(dict.fromkeys(name for name in found if name is not None))


def value_of(node: Node, frame: pd.DataFrame) -> Value:
    """A column, a single value or a list, as the expression has it."""
    with np.errstate(all="ignore"):
        match node:
            case Constant(value):
                return value
            case Name(name):
                found = _column(name, frame)
                return np.pi if found is None else frame[found]
            case Group(inner):
                return value_of(inner, frame)
            case Unary(operator, operand):
                return operators.unary(operator, value_of(operand, frame), frame.index)
            case Binary(operator, left, right):
                sides = value_of(left, frame), value_of(right, frame)
                return operators.binary(operator, *sides, frame.index)
            case Call():
                function = _function(node, frame)
                return arguments.apply(node, function, lambda inner: value_of(inner, frame))


def _tree(expression: str | Node) -> Node:
    return parse(expression) if isinstance(expression, str) else expression


def _column(name: str, frame: pd.DataFrame) -> Hashable | None:
    """The column of that name; None for the constant `pi`."""
    found = find_column(frame.columns, name)
    if found is None and name != "pi":
        remedy = suggest(name, frame.columns, "Columns")
        if name in _NOT_COLUMNS:
            remedy = f"If it is R's {name}: {_NOT_COLUMNS[name]} {remedy}"
        elif name.startswith("contr."):
            remedy = (
                "The contrasts are treatment, or polynomial with ordered(). The index is the same."
            )
        raise InputError(f"no column '{name}'", remedy=remedy)
    return found


def _refuse_bare_name(node: Call, frame: pd.DataFrame) -> None:
    """A header such as `catch (kg)` reads as a call."""
    spelling = {"".join(fold_name(column).split()): column for column in frame.columns}
    if (whole := spelling.get("".join(fold_name(node).split()))) is not None:
        remedy = (
            f"Put the column's name in backquotes: `{whole}`. "
            "In bash or PowerShell, the formula then needs 'single quotes'."
        )
        raise InputError(f"no function '{node.function}'", remedy=remedy)


def _function(node: Call, frame: pd.DataFrame) -> arguments.Function:
    name = node.function.removeprefix("np.")
    if name in FUNCTIONS:
        return FUNCTIONS[name]
    _refuse_bare_name(node, frame)
    by_folded = {known.casefold(): known for known in FUNCTIONS}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.8)
    hint = f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
    remedy = f"{hint}Functions: {', '.join(sorted(FUNCTIONS, key=str.casefold))}."
    remedy = next((text for names, text in _INSTEAD.items() if name in names.split()), remedy)
    raise InputError(f"no function '{node.function}'", remedy=remedy)
