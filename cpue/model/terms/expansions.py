"""`poly()`, `ns()` and `bs()`: a covariate as several unpenalised columns."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.polynomial import legendre

from cpue.expressions import arguments
from cpue.expressions.evaluator import value_of
from cpue.expressions.nodes import Call, Node
from cpue.expressions.values import Value, listed, number
from cpue.model.arrays import Floats
from cpue.model.terms.splines import cubic_regression
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

_MOST_COLUMNS = 50
#: Raw powers are fitted as they are while each has this share of its length to itself.
_APART = 1e-3


@dataclass(frozen=True, eq=False)
class Expansion:
    """The columns span what R's do, and but for those of `ns()` they are R's."""

    basis: Callable[[Floats], Floats]
    transform: Floats
    #: In place of raw powers, which these columns stand for only together with a constant.
    stands_in: bool = False
    #: Of the columns, where they are not just numbered.
    labels: tuple[str, ...] = ()

    @property
    def width(self) -> int:
        return self.transform.shape[1]

    def __call__(self, x: Floats) -> Floats:
        return self.basis(x[:, None]) @ self.transform


def covariates_of(call: Call, frame: pd.DataFrame) -> list[Node]:
    """The arguments that are columns."""
    others, named = arguments.match(call, EXPANSIONS[call.function])
    found = [named["x"], *(n for n in others if isinstance(value_of(n, frame[:1]), pd.Series))]
    if len(found) > 2:
        remedy = "Write te(x, y, z), or poly(x, 2) * poly(y, 2) * poly(z, 2)."
        raise InputError(f"{call} takes one covariate or two", remedy=remedy)
    return found


def learn_expansion(call: Call, covariates: dict[Node, Floats], frame: pd.DataFrame) -> Expansion:
    def value(node: Node) -> Value:
        return covariates[node] if node in covariates else value_of(node, frame)

    try:
        expansion = arguments.apply(call, EXPANSIONS[call.function], value)
    except InputError as error:
        raise InputError(f"{error.cause}, in {call}", remedy=error.remedy) from None
    if expansion.stands_in:
        warn(Finding("formula.raw", term=str(call)))
    return expansion


def _whole(name: str, value: Value, least: int = 1) -> int:
    if isinstance(value, np.ndarray) or number(value) not in range(least, _MOST_COLUMNS + 1):
        raise InputError(f"'{name}' must be from {least} to {_MOST_COLUMNS}")
    return int(number(value))


def _require_values(x: Floats, degree: int) -> None:
    if len(pd.unique(x)) <= degree:
        raise InputError("there are too few different values", remedy="Use a lower degree.")


def _poly(x: Floats, *others: Value, degree: Value = None, raw: bool = False) -> Expansion:
    covariates = [x, *(own for own in others if isinstance(own, np.ndarray))]
    given = [
        own for own in (*others, degree) if own is not None and not isinstance(own, np.ndarray)
    ]
    if len(given) == 2 and isinstance(given[1], bool):
        raw = given.pop()
    if len(given) > 1:
        raise InputError("there is more than one degree")
    degree = _whole("degree", given[0] if given else 1)
    for own in covariates:
        _require_values(own, degree)
    stands_in = raw and not all(_powers_differ(own, degree) for own in covariates)
    margins = [_polynomials(own, degree, raw and not stands_in) for own in covariates]
    if len(margins) == 1:
        return Expansion(margins[0].basis, margins[0].transform, stands_in)
    powers = [(i, j) for j in range(degree + 1) for i in range(degree + 1 - j)][1:]
    labels = tuple(f"{i}.{j}" for i, j in powers)
    basis = functools.partial(_products, margins, np.array(powers).T)
    return Expansion(basis, np.eye(len(powers)), stands_in, labels)


def _powers_differ(x: Floats, degree: int) -> bool:
    """Those of years do not: the square of 2000 to 2020 is all but a straight line."""
    powers = _powers(degree, x[:, None] / np.abs(x).max())
    triangle = np.linalg.qr(powers / np.linalg.norm(powers, axis=0), mode="r")
    return bool(np.abs(np.diag(triangle)).min() > _APART)


def _polynomials(x: Floats, degree: int, raw: bool) -> Expansion:
    if raw:
        return Expansion(functools.partial(_powers, degree), np.eye(degree + 1)[:, 1:])
    basis = functools.partial(_legendre, float(x.min()), float(x.max()), degree)
    triangle = np.linalg.qr(basis(x[:, None]), mode="r")
    return Expansion(basis, (np.linalg.inv(triangle) * np.sign(np.diag(triangle)))[:, 1:])


def _powers(degree: int, points: Floats) -> Floats:
    return points ** np.arange(degree + 1)


def _legendre(low: float, high: float, degree: int, points: Floats) -> Floats:
    return legendre.legvander(2 * (points[:, 0] - low) / (high - low) - 1, degree)


def _products(margins: list[Expansion], powers: Floats, points: Floats) -> Floats:
    """The two covariates of a point come as one complex number."""
    first, second = (
        np.column_stack([np.ones(len(x)), margin(x)])[:, own]
        for margin, x, own in zip(
            margins, (points.real[:, 0], points.imag[:, 0]), powers, strict=True
        )
    )
    return first * second


def _knots(x: Floats, df: Value, given: Value, least: int, boundary: Value) -> Floats:
    """The inner knots between the two outer ones. `least` columns need no inner knot."""
    if any(isinstance(own, np.ndarray) for own in (df, given, boundary)):
        raise InputError("it takes one covariate", remedy="For a surface, write te(x, y).")
    ends = [x.min(), x.max()] if boundary is None else sorted(map(number, listed(boundary)))
    inside = x[(x >= ends[0]) & (x <= ends[-1])] if ends else ()
    if len(ends) != 2 or not np.isfinite(ends).all() or not len(inside):
        raise InputError("'Boundary.knots' must be two numbers, with some of the values between")
    count = 0 if df is None else _whole("df", df, least) - least
    if given is None:
        inner = np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])
    else:
        inner = np.sort([number(knot) for knot in listed(given)])
        if df is not None and count != len(inner):
            warn(Finding("formula.df", df=int(df), columns=least + len(inner)))
    knots = np.r_[ends[0], inner, ends[1]]
    if not (np.diff(knots) > 0).all() or len(inner) > _MOST_COLUMNS:
        raise InputError("the knots coincide or lie outside", remedy="Use fewer.")
    return knots


def _natural(
    x: Floats,
    df: Value = None,
    knots: Value = None,
    intercept: bool = False,
    boundary_knots: Value = None,
) -> Expansion:
    _require_values(x, 1)
    found = _knots(x, df, knots, 1 + intercept, boundary_knots)
    return Expansion(cubic_regression(found).basis, np.eye(len(found))[:, 1 - intercept :])


def _b_splines(
    x: Floats,
    df: Value = None,
    knots: Value = None,
    degree: Value = 3,
    intercept: bool = False,
    boundary_knots: Value = None,
) -> Expansion:
    """As in R, the outer pieces go on beyond the ends."""
    _require_values(x, degree := _whole("degree", degree))
    found = np.pad(_knots(x, df, knots, degree + intercept, boundary_knots), degree, mode="edge")
    each = np.eye(len(found) - degree - 1)
    basis = functools.partial(_along, scipy.interpolate.BSpline(found, each, degree))
    return Expansion(basis, each[:, 1 - intercept :])


def _along(curves: "scipy.interpolate.BSpline", points: Floats) -> Floats:
    return curves(points[:, 0])


EXPANSIONS: dict[str, arguments.Function] = {"poly": _poly, "ns": _natural, "bs": _b_splines}
