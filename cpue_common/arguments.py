"""Our own error, in place of Python's, for a wrong argument to a public function."""

import functools
import inspect
import numbers
import os
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, ParamSpec, TypeVar

from cpue_common.errors import CpueError, InputError, suggest

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)

#: R's names for arguments, and ours.
_FROM_R = {
    "newdata": "rows",
    "se_fit": "se",
    "type": "scale kind",
    "re_form": "random",
    "data": "logbook",
    "subset": "filters",
}
#: By function, argument and the type that it was given: the call that was meant.
_INSTEAD = {("run", "study", "Fit"): "For the paper of a fit, call fit.report(folder)."}
_WORDS = {
    type(None): "None",
    str: "text",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
}


def checked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """If the call fails and an argument does not suit its annotation, says that instead.

    A call that works is never refused, and a fault of ours is not blamed on the user.
    """

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except (TypeError, AttributeError, LookupError, ValueError) as error:
            if not isinstance(error, CpueError):
                check_arguments(function, *args, **kwargs)
            raise

    return call


def checked_first(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function whose work is long, or that a wrong argument would not make fail."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        check_arguments(function, *args, **kwargs)
        return function(*args, **kwargs)

    return call


def checked_methods(cls: Class) -> Class:
    """`checked` on the constructor and each public method that has no check yet."""
    for name, member in list(vars(cls).items()):
        if name != "__init__" and name.startswith("_"):
            continue
        if isinstance(member, classmethod):
            setattr(cls, name, classmethod(checked(member.__func__)))
        elif inspect.isfunction(member) and not hasattr(member, "__wrapped__"):
            setattr(cls, name, checked(member))
    return cls


def check_arguments(function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> None:
    function = inspect.unwrap(function)
    signature, title = inspect.signature(function), function.__qualname__.removesuffix(".__init__")
    parameters = signature.parameters
    named = [p.name for p in parameters.values() if p.kind != p.VAR_KEYWORD]
    names = [name for name in named if name not in ("self", "cls")]
    for key in kwargs if len(named) == len(parameters) else ():
        if key not in names:
            remedy = suggest_argument(key, names, "It takes") if names else "It takes none."
            raise InputError(f"{title} has no argument '{key}'", remedy=remedy) from None
    try:
        given = signature.bind(*args, **kwargs).arguments
    except TypeError as error:
        raise InputError(f"{title}: {error}", remedy=_usage(title, signature)) from None
    for name in (name for name in names if name in given):
        hint, many = (
            _hint(function, name),
            parameters[name].kind == inspect.Parameter.VAR_POSITIONAL,
        )
        for value in given[name] if many else [given[name]]:
            if not _suits(value, hint):
                cause = f"'{name}' of {title} cannot be {_shown(value)}"
                instead = _INSTEAD.get((title, name, type(value).__name__))
                remedy = instead or f"It should be {_described(hint)}."
                raise InputError(cause, remedy=remedy) from None


def suggest_argument(key: str, names: Iterable[str], what: str) -> str:
    names = list(names)
    ours = [name for name in _FROM_R.get(key.replace(".", "_"), "").split() if name in names]
    return suggest(ours[0] if ours else key, names, what)


def _usage(title: str, signature: inspect.Signature) -> str:
    own = [p for p in signature.parameters.values() if p.name not in ("self", "cls")]
    spelt = [f"{p.name}=..." if p.kind == p.KEYWORD_ONLY else p.name for p in own]
    return f"Call it as {title}({', '.join(spelt)})."


def _hint(function: Callable[..., Any], name: str) -> Any:
    alone = types.SimpleNamespace(__annotations__={name: function.__annotations__.get(name, Any)})
    try:
        return typing.get_type_hints(alone, function.__globals__)[name]
    except NameError:  # a type that is imported only for checking
        return Any


def _suits(value: object, hint: Any) -> bool:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (typing.Union, types.UnionType):
        return any(_suits(value, own) for own in inner)
    if kind is Literal:
        return isinstance(value, str | int) and value in inner
    if kind is Any or not isinstance(kind, type):
        return True
    if kind in (int, float):
        whole = isinstance(value, numbers.Integral)
        return whole or (isinstance(value, numbers.Real) and kind is float)
    if kind is bool:
        return type(value).__name__ in ("bool", "bool_")
    if issubclass(kind, os.PathLike):
        return isinstance(value, os.PathLike | str)
    if _is_list(kind):
        if not isinstance(value, Iterable) or isinstance(value, Mapping):
            return False
        item = inner[0] if len(inner) == 1 or inner[1:] == (...,) else Any
        return not isinstance(value, list | tuple) or all(_suits(own, item) for own in value)
    if issubclass(kind, Mapping) and isinstance(value, Mapping) and inner:
        return all(_suits(k, inner[0]) and _suits(v, inner[1]) for k, v in value.items())
    return isinstance(value, kind)


def _is_list(kind: type) -> bool:
    plain = kind.__module__ in ("builtins", "collections.abc")
    return plain and issubclass(kind, Iterable) and not issubclass(kind, str | bytes | Mapping)


def _described(hint: Any) -> str:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (typing.Union, types.UnionType):
        return ", or ".join(dict.fromkeys(map(_described, inner)))
    if kind is Literal:
        return " or ".join(map(repr, inner))
    if kind in _WORDS or not isinstance(kind, type) or kind is Any:
        return _WORDS.get(kind, "anything")
    if issubclass(kind, os.PathLike):
        return "a path"
    if _is_list(kind):
        return f"a list (each {_described(inner[0])})" if inner else "a list"
    name = "dict" if issubclass(kind, Mapping) else kind.__name__
    return f"{'an' if name[0] in 'AEIOU' else 'a'} {name}"


def _shown(value: object) -> str:
    """A table or a result is named, never printed."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value[:3]))}{', ...' * (len(value) > 3)}]"
    plain = value is None or isinstance(value, str | numbers.Number | os.PathLike)
    return repr(value)[:60] if plain else f"this {type(value).__name__}"
