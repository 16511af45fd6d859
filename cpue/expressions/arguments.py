"""Matches the arguments of a call to a function's parameters, by R's rules."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from cpue.expressions.nodes import Call, Constant, Node
from cpue.expressions.values import Value
from cpue_common.errors import InputError

#: A parameter that holds its place in R's order, and takes no value but its default.
Only = Annotated[Any, "only its default"]
Function = Callable[..., Value]


@functools.cache
def parameters(function: Function) -> Mapping[str, inspect.Parameter]:
    """Under R's names: `na_rm` is `na.rm`, and `*items` is `...`."""
    return {
        "..." if own.kind is own.VAR_POSITIONAL else _as_in_r(name): own
        for name, own in inspect.signature(function).parameters.items()
    }


def _as_in_r(name: str) -> str:
    irregular = {"ordered_result": name, "boundary_knots": "Boundary.knots"}
    return irregular.get(name) or name.rstrip("_").replace("_", ".")


def match(call: Call, function: Function) -> tuple[list[Node], dict[str, Node]]:
    """The arguments that go to `...`, and the others by name.

    Names are matched first, whole or by their start. The rest fill the free places in order.
    """
    known = list(parameters(function))
    placed = known[: known.index("...")] if "..." in known else known

    def refuse(cause: str) -> InputError:
        return InputError(f"{call.function}() {cause}", remedy=f"It takes: {', '.join(known)}.")

    named: dict[str, Node] = {}
    for key, node in sorted(call.keywords, key=lambda pair: _as_in_r(pair[0]) not in known):
        begun = [name for name in placed if name.startswith(key) and name not in named]
        found = [_as_in_r(key)] if _as_in_r(key) in known else begun
        if len(found) != 1 or found[0] in (*named, "..."):
            raise refuse(f"cannot take '{key}'")
        named[found[0]] = node
    free = [name for name in placed if name not in named]
    named |= zip(free, call.arguments, strict=False)
    rest = list(call.arguments[len(free) :])
    if rest and "..." not in known:
        raise refuse("has too many arguments")
    for name in placed:
        if name not in named and parameters(function)[name].default is inspect.Parameter.empty:
            raise refuse(f"needs '{name}'")
    return rest, named


def apply(call: Call, function: Function, value_of: Callable[[Node], Value]) -> Value:
    """The function at the values of the call's arguments."""
    rest, named = match(call, function)
    positional: list[Value] = []
    keywords = {}
    for name, own in parameters(function).items():
        value = value_of(named[name]) if name in named else own.default
        if own.annotation is bool and not isinstance(value, bool):
            raise InputError(f"'{name}' of {call.function}() must be TRUE or FALSE")
        if own.annotation is Only and not (
            isinstance(value, int | float | str | None) and value == own.default
        ):
            allowed = "" if own.default is None else f", or write {Constant(own.default)}"
            cause = f"'{name}' of {call.function}() is not offered"
            raise InputError(cause, remedy=f"Leave it out{allowed}.")
        if name == "...":
            positional += map(value_of, rest)
        elif own.kind is own.KEYWORD_ONLY:
            keywords[own.name] = value
        else:
            positional.append(value)
    return function(*positional, **keywords)
