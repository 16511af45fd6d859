"""The three kinds of term: fixed effects, random intercepts and smooths."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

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
BASES = ("tp", "ts", "cr", "cs", "cc", "ps", "cp", "sos")
#: The bases that can shrink a curve to nothing, and those on which they are built.
SHRINKING = {"ts": "tp", "cs": "cr"}
CYCLIC = ("cc", "cp")
_SHARED_ARGUMENTS = ("k", "bs", "by", "m", "sp", "id")
SMOOTH_ARGUMENTS: dict[str, tuple[str, ...]] = {
    "s": (*_SHARED_ARGUMENTS, "fx", "xt"),
    **dict.fromkeys(("te", "ti"), (*_SHARED_ARGUMENTS, "fx", "d")),
    "t2": (*_SHARED_ARGUMENTS, "d", "full"),
}
MOST_BASIS_FUNCTIONS = 1000
_SWITCHES: dict[Node, Node] = {Name("T"): Constant(True), Name("F"): Constant(False)}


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
    """An intercept for each group. Slopes, series and fields are kinds of it."""

    @property
    def grouping(self) -> int:
        """How many of the variables, from the first, make the groups."""
        return len(self.variables)

    @property
    def label(self) -> str:
        return f"(1|{':'.join(self.names)})"

    @property
    def spelling(self) -> str:
        return f"(1 | {':'.join(map(str, self.variables))})"


@dataclass(frozen=True)
class SlopeTerm(RandomTerm):
    """`variables` are those of the groups, and then those of the effects within a group."""

    groups: tuple[Node, ...]
    effects: tuple[FixedTerm, ...]
    intercept: bool
    structure: Literal["correlated", "independent", "ar1"]

    @property
    def grouping(self) -> int:
        return len(self.groups)

    @property
    def label(self) -> str:
        groups = ":".join(self.names[: self.grouping])
        return self._written("+".join(term.label for term in self.effects), groups, "")

    @property
    def spelling(self) -> str:
        effects = " + ".join(term.spelling for term in self.effects)
        return self._written(effects, ":".join(map(str, self.groups)), " ")

    def _written(self, effects: str, groups: str, gap: str) -> str:
        bar = "||" if self.structure == "independent" else "|"
        text = gap.join([str(int(self.intercept)), "+", effects, bar, groups])
        if self.structure != "ar1":
            return f"({text})"
        return f"ar1({text if groups else effects})"

    @cached_property
    def key(self) -> Hashable:
        return fold_name(self.label)


@dataclass(frozen=True)
class Margin:
    """One factor of a tensor product, or the whole of `s()`."""

    basis: str
    dimension: int
    size: int | None
    order: int | None
    #: The order of a P-spline's penalty, where it is not `order`.
    differences: int | None = None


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
    #: "fs" or "sz", where factors stand among the covariates.
    across: str | None = None
    #: Smoothing parameters on mgcv's scale; a negative one is estimated.
    sp: tuple[float, ...] = ()
    #: With one, the levels of a factor share their smoothness.
    id: str | None = None
    #: Of `t2`: a penalty for each free function of a margin, and not one for them all.
    full: bool = False

    @property
    def is_curve(self) -> bool:
        """Not the one shrunken slope of `s(x, bs = "re")`."""
        return self.margins[0].basis != "re"

    @property
    def is_interaction(self) -> bool:
        """Whether the curve changes with a factor, or with the covariate `by`."""
        return bool(self.by or self.across)

    @property
    def is_tuned(self) -> bool:
        """Whether some of its own smoothness is estimated."""
        return self.penalised and (not self.sp or min(self.sp) < 0)

    @property
    def can_be_selected(self) -> bool:
        """Whether it has penalties that leave some functions free."""
        shrinks = self.across == "fs" or any(m.basis in (*SHRINKING, "re") for m in self.margins)
        return self.penalised and not shrinks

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
    differs = outer.kind == "ti" or outer.across or (outer.by and is_ordered(outer.by))
    return bool(differs) and within and len(inner.names) < len(outer.names)


def smooth_term(call: Call, note: Callable[[Finding], None]) -> SmoothTerm | RandomTerm:
    """Reads the arguments of mgcv's smooths, and notes those without effect."""
    unset = Name("NULL"), Constant(None)  # R's ways to write an argument's default
    given = {key: value for key, value in call.keywords if value not in unset}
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
        found = [None if value == -1 and least > 0 else value for value in option(key, None, count)]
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
    bases, across = option("bs", "tp" if call.function == "s" else "cr", count), None
    if call.function == "s" and bases[0] in ("fs", "sz"):
        bases, across, dimensions = (_inner_basis(call),), str(bases[0]), [1]
        if "by" in given:
            raise InputError(f"{call} cannot take 'by'", remedy="Its factor stands for that.")
    elif "xt" in given:
        raise InputError(f"{call} cannot take 'xt'", remedy='It is for bs = "fs" and "sz".')
    for basis in (basis for basis in bases if basis not in BASES):
        remedy = f"Bases: {', '.join(BASES)}, and in s() alone re, fs and sz."
        raise InputError(f"{call} cannot have the basis {basis!r}", remedy=remedy)
    sizes, differences = wholes("k", count, 3, MOST_BASIS_FUNCTIONS), None
    if bases in (("ps",), ("cp",)):
        first, differences = wholes("m", 2, 1, 4)
        orders = [first]
    else:
        orders = wholes("m", count, -2 if "sos" in bases else 1, 4)
    margins = []
    for basis, dimension, size, order in zip(bases, dimensions, sizes, orders, strict=True):
        if basis == "sos" and dimension != 2:
            remedy = 'Write s(lat, lon, bs = "sos"), or in a tensor product give d = c(2, 1).'
            raise InputError(f"{call} needs a latitude and a longitude", remedy=remedy)
        if basis != "sos" and order is not None and order < 1:
            raise InputError(f"'m' of {call} must be from 1 to 4, but on the sphere")
        too_many = dimension > 1 and basis not in ("tp", "ts", "sos")
        if dimension > 3 or (too_many and (call.function == "s" or basis == "cc")):
            raise InputError(
                f"{call} has too many covariates for its basis",
                remedy="Use te(), with a margin for each.",
            )
        if size is None and call.function != "s":
            size = 5**dimension
        if too_many:
            if "bs" in given:
                note(Finding("formula.basis", term=str(call), basis=basis))
            basis = "tp"
        cubic = basis in ("cr", "cs", "cc")
        if order and basis != "sos" and (2 * order <= dimension or (cubic and order != 2)):
            note(Finding("formula.order", term=str(call), order=order))
        margins.append(Margin(basis, dimension, size, order, differences))
    by = given.get("by")
    variables = call.arguments if by is None else (*call.arguments, by)
    given |= {key: _SWITCHES[given[key]] for key in ("fx", "full") if given.get(key) in _SWITCHES}
    switches = {key: option(key, False, 1)[0] for key in ("fx", "full")}
    for key in (key for key, value in switches.items() if value not in (True, False)):
        raise InputError(f"'{key}' of {call} must be TRUE or FALSE")
    sp = listed(value_of(given["sp"], pd.DataFrame())) if "sp" in given else ()
    if not all(isinstance(value, float | int) and math.isfinite(value) for value in sp):
        raise InputError(f"'sp' of {call} takes numbers", remedy="A negative one is estimated.")
    if across == "sz" and len(set(sp)) > 1:
        raise InputError(f"'sp' of {call} takes one number for all levels")
    if switches["fx"] and (sp or across == "fs"):
        raise InputError(f"{call} has no penalty under fx = TRUE", remedy="Leave 'fx' out.")
    if "id" in given and by is None and across != "sz":
        note(Finding("formula.id", term=str(call)))
    return SmoothTerm(
        *(variables, call.function, tuple(margins), by),
        penalised=not switches["fx"] and (not sp or any(sp)),
        spelling=str(call),
        across=across,
        sp=tuple(sp[:1] if across == "sz" else sp),
        id=str(given["id"]) if "id" in given else None,
        full=bool(switches["full"]),
    )


def _inner_basis(call: Call) -> object:
    """That of each curve of `fs` or `sz`."""
    match dict(call.keywords).get("xt", Constant("tp")):
        case Constant(basis) | Call("list", (), (("bs", Constant(basis)),)):
            return basis
    raise InputError(f"'xt' of {call} only names a basis", remedy='Write xt = list(bs = "cr").')
