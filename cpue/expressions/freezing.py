"""Fixes what an expression learns from a whole table, so that new rows are read the same way."""

import pandas as pd

from cpue.expressions import classes, summaries, values
from cpue.expressions.arguments import match
from cpue.expressions.evaluator import value_of
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.nodes import Binary, Call, Constant, Group, Node, Unary
from cpue.expressions.values import Value, listed


def freeze(node: Node, frame: pd.DataFrame) -> Node:
    """The expression with summaries such as `mean(x)` fixed at their values on this table."""
    match node:
        case Call(function, arguments, keywords):
            name = function.removeprefix("np.")
            if name in summaries.SUMMARIES:
                return _written(value_of(node, frame))
            named = tuple((key, freeze(value, frame)) for key, value in keywords)
            call = Call(function, tuple(freeze(value, frame) for value in arguments), named)
            learns = name in ("scale", "cut", "factor", "ordered", "as.ordered", "relevel", "ave")
            return _learned(name, call, frame) if learns else call
        case Unary(operator, operand):
            return Unary(operator, freeze(operand, frame))
        case Binary(operator, left, right):
            return Binary(operator, freeze(left, frame), freeze(right, frame))
        case Group(inner):
            return Group(freeze(inner, frame))
    return node


def _learned(name: str, call: Call, frame: pd.DataFrame) -> Node:
    groups, given = match(call, FUNCTIONS[name])

    def value(key: str) -> Value:
        return value_of(given[key], frame) if key in given else None

    ordered = "ordered" in name or "ordered" in given
    if (name == "cut" and len(listed(value("breaks"))) != 1) or (
        "levels" in given or (name == "factor" and not ordered and "labels" not in given)
    ):
        return call
    result = value_of(call, frame)
    if name == "ave":
        return _looked_up(result, groups, frame)
    fixed: dict[str, Value]
    if name == "scale":
        fixed = summaries.scaling(**{key: value(key) for key in given})
    elif name == "cut":
        fixed = {"breaks": classes.even_breaks(value("x"), *listed(value("breaks")))}
        if not given.keys() & {"labels", "dig.lab"}:
            fixed["dig.lab"] = classes.R_DIGITS
    elif name == "relevel":
        name, given = "factor", {"x": given["x"]}
        fixed = {"levels": tuple(result.cat.categories)}
    else:
        name, fixed = name.removeprefix("as."), {"levels": classes.levels_of(value("x"))}
    given |= {key: _written(own) for key, own in fixed.items()}
    return Call(name, (given.pop("x"),), tuple(given.items()))


def _looked_up(result: pd.Series, groups: list[Node], frame: pd.DataFrame) -> Node:
    """A value for each group, as a table of them. A group that is not in it is blank."""
    if not groups:
        return _written(result.max())
    key = Call("paste", tuple(groups), (("sep", Constant(" | ")),))
    codes = classes.interaction(*(value_of(group, frame) for group in groups)).cat.codes
    examples = (~codes.duplicated() & result.notna()).to_numpy()
    levels = tuple(value_of(key, frame[examples]).tolist())
    labels = tuple(map(repr, result[examples].tolist()))
    return Call("as.numeric", (Call("factor", (key, _written(levels), _written(labels))),))


def _written(value: Value) -> Node:
    if isinstance(value, tuple):
        return Call("c", tuple(map(_written, value)))
    if isinstance(value, bool | str):
        return Constant(value)
    if isinstance(value, pd.Timestamp):
        return Constant(values.level_name(value))
    return Constant(float(value))
