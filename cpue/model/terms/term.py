"""The three kinds of term: fixed effects, random intercepts and smooths."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from cpue.expressions.arguments import match
from cpue.expressions.evaluator import value_of
from cpue.expressions.functions import FUNCTIONS
from cpue.expressions.nodes import Call, Constant, Name, Node
from cpue.expressions.values import listed
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.tables.names import fold_name

_FACTOR_FUNCTIONS = ("factor", "as.factor", "C", "relevel", "ordered", "as.ordered")
BASES = ("tp", "cr", "cc", "ps")
SMOOTH_ARGUMENTS: dict[str, tuple[str, ...]] = {"s": ("k", "bs", "by", "m", "fx")}
SMOOTH_ARGUMENTS |= dict.fromkeys(("te", "ti"), (*SMOOTH_ARGUMENTS["s"], "d"))
MOST_BASIS_FUNCTIONS = 1000


def _arguments(call: Call) -> dict[str, Node]:
    return match(call, FUNCTIONS[call.function])[1]


def inside_factor(node: Node) -> Node | None:
    """The `x` of `factor(x)` and its like, whose levels are its values; None for anything else."""
    match node:
        case Call(function) if function in _FACTOR_FUNCTIONS:
            given = _arguments(node)
            return None if "labels" in given else given.get("x") or given["object"]
        case Call("I", (inner,), ()) if inside_factor(inner) is not None:
            return inner
    return None


def sets_levels(node: Node) -> bool:
    """Whether it is `factor(x)` or its like, and chooses or orders the levels."""
    inner = inside_factor(node)
    if inner is None or not isinstance(node, Call):
        return False
    return len(_arguments(node)) > 1 or "ordered" in node.function or sets_levels(inner)


def is_ordered(node: Node) -> bool:
    """Whether it asks for an ordered factor. A column that merely has an order does not."""
    match node:
        case Call("ordered" | "as.ordered"):
            return True
        case Call("factor" | "as.factor" | "cut" | "I" as function):
            given = _arguments(node)
            switch = given.get("ordered") or given.get("ordered_result")
            if switch is not None:
                return switch == Constant(True)
            return function != "cut" and is_ordered(given["x"])
    return False


def variable_name(node: Node) -> str:
    """What a variable is called: `factor(area)` is just `area`."""
    while (inner := inside_factor(node)) is not None:
        node = inner
    return node.name if isinstance(node, Name) else str(node)


@dataclass(frozen=True)
class _Term:
    variables: tuple[Node, ...]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(variable_name, self.variables))

    @cached_property
    def key(self) -> Hashable:
        """Equal for two spellings of one term, such as `area:year` and `factor(year):area`."""
        return type(self).__name__, frozenset(map(fold_name, self.names))

    @property
    def order(self) -> int:
        """Where the term stands among the others."""
        return 1000


@dataclass(frozen=True)
class FixedTerm(_Term):
    @property
    def label(self) -> str:
        return ":".join(self.names) or "(Intercept)"

    @property
    def spelling(self) -> str:
        return ":".join(map(str, self.variables))

    @property
    def order(self) -> int:
        return len(self.variables)


@dataclass(frozen=True)
class RandomTerm(_Term):
    @property
    def label(self) -> str:
        return f"(1|{':'.join(self.names)})"

    @property
    def spelling(self) -> str:
        return f"(1 | {':'.join(map(str, self.variables))})"


@dataclass(frozen=True)
class Margin:
    """One factor of a tensor product, or the whole of `s()`."""

    basis: str
    dimension: int
    size: int | None
    order: int | None


@dataclass(frozen=True)
class SmoothTerm(_Term):
    """`variables` are the covariates, and then `by` if there is one."""

    kind: str
    margins: tuple[Margin, ...]
    by: Node | None
    penalised: bool
    spelling: str
    #: Beside another smooth of the same covariates, from which only its spelling tells it.
    repeated: bool = False

    @property
    def covariates(self) -> tuple[Node, ...]:
        return self.variables if self.by is None else self.variables[:-1]

    @property
    def label(self) -> str:
        if self.repeated:
            return self.spelling
        smooth = f"{self.kind}({','.join(self.names[: len(self.covariates)])})"
        return smooth if self.by is None else f"{smooth}:{self.names[-1]}"

    @cached_property
    def key(self) -> Hashable:
        return fold_name(self.label)


Term = FixedTerm | RandomTerm | SmoothTerm


def contains(outer: Term, inner: Term) -> bool:
    """Whether `outer` should be in a model only together with `inner`."""
    if outer.key == inner.key or isinstance(outer, RandomTerm) or isinstance(inner, RandomTerm):
        return False
    within = set(map(fold_name, inner.names)) <= set(map(fold_name, outer.names))
    if isinstance(outer, FixedTerm):
        return isinstance(inner, FixedTerm) and within
    if isinstance(inner, FixedTerm):
        return outer.by is not None and inner.names == outer.names[-1:]
    return outer.kind == "ti" and within and len(inner.names) < len(outer.names)


def smooth_term(call: Call, note: Callable[[Finding], None]) -> SmoothTerm | RandomTerm:
    """Reads the arguments of mgcv's `s()`, `te()` and `ti()`, and notes those without effect."""
    given = dict(call.keywords)
    valid = SMOOTH_ARGUMENTS[call.function]
    for key in given:
        if key not in valid:
            raise InputError(f"{call} cannot take '{key}'", remedy=f"It takes: {', '.join(valid)}.")
    if not call.arguments or len(set(call.arguments)) < len(call.arguments):
        raise InputError(f"{call} needs different covariates", remedy="Write s(depth).")

    def option(key: str, default: Any, count: int) -> tuple[Any, ...]:
        found = listed(value_of(given[key], pd.DataFrame())) if key in given else (default,)
        if any(isinstance(value, pd.Series) for value in found) or len(found) not in (1, count):
            each = ", or one for each margin" if count > 1 else ""
            raise InputError(f"'{key}' of {call} takes one value{each}")
        return found * count if len(found) == 1 else found

    def wholes(key: str, count: int, least: int, most: int) -> list[int | None]:
        found = [None if value == -1 else value for value in option(key, None, count)]
        if any(value is not None and value not in range(least, most + 1) for value in found):
            raise InputError(f"'{key}' of {call} must be a whole number from {least} to {most}")
        return [None if value is None else int(value) for value in found]

    if call.function == "s" and option("bs", "tp", 1) == ("re",):
        if len(given) > 1:
            raise InputError(f"{call} takes nothing but its factors", remedy="Write (1|vessel).")
        return RandomTerm(call.arguments)
    dimensions = [len(call.arguments)] if call.function == "s" else [1] * len(call.arguments)
    if "d" in given:
        count = len(listed(value_of(given["d"], pd.DataFrame())))
        dimensions = [value or 0 for value in wholes("d", count, 1, 3)]
        if sum(dimensions) != len(call.arguments) or 0 in dimensions:
            raise InputError(f"'d' of {call} must add up to its {len(call.arguments)} covariates")
    count = len(dimensions)
    bases = option("bs", "tp" if call.function == "s" else "cr", count)
    sizes, orders = wholes("k", count, 3, MOST_BASIS_FUNCTIONS), wholes("m", count, 1, 4)
    margins = []
    for basis, dimension, size, order in zip(bases, dimensions, sizes, orders, strict=True):
        if basis not in BASES:
            remedy = f"Bases: {', '.join(BASES)}, and in s() alone re."
            raise InputError(f"{call} cannot have the basis {basis!r}", remedy=remedy)
        if dimension > 3 or (
            dimension > 1 and basis != "tp" and (call.function == "s" or basis == "cc")
        ):
            raise InputError(
                f"{call} has too many covariates for its basis",
                remedy="Use te(), with a margin for each.",
            )
        if size is None and call.function != "s":
            size = 5**dimension
        if dimension > 1 and basis != "tp":
            if "bs" in given:
                note(Finding("formula.basis", term=str(call), basis=basis))
            basis = "tp"
        if order and (2 * order <= dimension or (basis in ("cr", "cc") and order != 2)):
            note(Finding("formula.order", term=str(call), order=order))
        margins.append(Margin(basis, dimension, size, order))
    by = given.get("by")
    variables = call.arguments if by is None else (*call.arguments, by)
    (fixed,) = option("fx", False, 1)
    if fixed not in (True, False):
        raise InputError(f"'fx' of {call} must be TRUE or FALSE")
    return SmoothTerm(variables, call.function, tuple(margins), by, not fixed, str(call))
