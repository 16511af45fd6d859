"""Works out an expression on the columns of a table."""

import inspect
from collections.abc import Hashable

import numpy as np
import pandas as pd

from cpue.expressions import operators, values
from cpue.expressions.functions import FUNCTIONS, SUMMARIES
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node, Unary, walk
from cpue.expressions.parser import parse
from cpue.expressions.values import Value
from cpue_common.errors import InputError, suggest
from cpue_common.tables.names import find_column, fold_name

_INSTEAD = dict.fromkeys(("ordered", "as.ordered"), "Write factor(), which gives the same index.")
_INSTEAD |= {"t2": "Write te().", "lo": "Write s().", "relevel": "Use it in the model's formula."}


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


def freeze(node: Node, frame: pd.DataFrame) -> Node:
    """The expression with summaries such as `mean(x)` fixed at their values on this table."""
    match node:
        case Call(function) if function in SUMMARIES:
            value = value_of(node, frame)
            fixed = tuple(Constant(item) for item in values.listed(value))
            return Call("c", fixed) if isinstance(value, tuple) else fixed[0]
        case Call("scale", (inner,), ()):
            centred = Group(Binary("-", Group(inner), Call("mean", (inner,))))
            return freeze(Binary("/", centred, Call("sd", (inner,))), frame)
        case Call(function, arguments, keywords):
            named = tuple((key, freeze(value, frame)) for key, value in keywords)
            return Call(function, tuple(freeze(value, frame) for value in arguments), named)
        case Unary(operator, operand):
            return Unary(operator, freeze(operand, frame))
        case Binary(operator, left, right):
            return Binary(operator, freeze(left, frame), freeze(right, frame))
        case Group(inner):
            return Group(freeze(inner, frame))
    return node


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
                return _call(node, frame)


def _tree(expression: str | Node) -> Node:
    return parse(expression) if isinstance(expression, str) else expression


def _column(name: str, frame: pd.DataFrame) -> Hashable | None:
    """The column of that name; None for the constant `pi`."""
    found = find_column(frame.columns, name)
    if found is None and name != "pi":
        raise InputError(f"no column '{name}'", remedy=suggest(name, frame.columns, "Columns"))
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


def _call(node: Call, frame: pd.DataFrame) -> Value:
    name = node.function.removeprefix("np.")
    if name not in FUNCTIONS:
        _refuse_bare_name(node, frame)
        remedy = _INSTEAD.get(name) or suggest(name, sorted(FUNCTIONS), "Functions")
        raise InputError(f"no function '{node.function}'", remedy=remedy)
    arguments = [value_of(argument, frame) for argument in node.arguments]
    keywords = {
        "from_" if key == "from" else key.replace(".", "_"): value_of(value, frame)
        for key, value in node.keywords
    }
    signature = inspect.signature(FUNCTIONS[name])
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError as error:
        known = ", ".join(key.rstrip("_").replace("_", ".") for key in signature.parameters)
        remedy = f"It takes: {known}."
        raise InputError(f"{name}() cannot be called so ({error})", remedy=remedy) from None
    for key, value in given.items():
        if signature.parameters[key].annotation is bool and not isinstance(value, bool):
            raise InputError(f"'{key.replace('_', '.')}' of {name}() must be TRUE or FALSE")
    return FUNCTIONS[name](*arguments, **keywords)
