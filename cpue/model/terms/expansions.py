"""`poly()`, `ns()` and `bs()`: one covariate as several unpenalised columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial import legendre

from cpue.expressions.evaluator import value_of
from cpue.expressions.nodes import Call
from cpue.expressions.values import listed, number
from cpue.model.arrays import Floats
from cpue.model.terms.splines import b_splines, cubic_regression
from cpue_common.errors import InputError, suggest

#: The arguments after the covariate, in R's order.
EXPANSIONS = {"poly": ("degree", "raw"), "ns": ("df", "knots"), "bs": ("df", "knots", "degree")}
_MOST_COLUMNS = 50


@dataclass(frozen=True, eq=False)
class Expansion:
    """The columns span what R's do. Those of `ns()` and raw `poly()` combine otherwise."""

    basis: Callable[[Floats], Floats]
    transform: Floats
    #: Raw powers, which these columns stand for only together with a constant.
    raw: bool = False

    @property
    def width(self) -> int:
        return self.transform.shape[1]

    def __call__(self, x: Floats) -> Floats:
        return self.basis(x[:, None]) @ self.transform


@dataclass(frozen=True)
class _Legendre:
    low: float
    high: float
    degree: int

    def __call__(self, points: Floats) -> Floats:
        scaled = 2 * (points[:, 0] - self.low) / (self.high - self.low) - 1
        return legendre.legvander(scaled, self.degree)


def learn_expansion(call: Call, x: Floats, frame: pd.DataFrame) -> Expansion:
    valid = EXPANSIONS[call.function]
    given = dict(zip(valid, call.arguments[1:], strict=False))
    if len(call.arguments) > len(valid) + 1 or given.keys() & dict(call.keywords):
        remedy = "For a surface, write te(x, y) or poly(x, 2) * poly(y, 2)."
        raise InputError(f"{call} takes one covariate, then {', '.join(valid)}", remedy=remedy)
    given |= dict(call.keywords)
    for key in given:
        if key not in valid:
            raise InputError(f"{call} cannot take '{key}'", remedy=suggest(key, valid, "It takes"))

    def whole(key: str, default: int, least: int = 1) -> int:
        value = number(value_of(given[key], frame)) if key in given else default
        if value not in range(least, _MOST_COLUMNS + 1):
            raise InputError(f"'{key}' of {call} must be from {least} to {_MOST_COLUMNS}")
        return int(value)

    low, high = float(x.min()), float(x.max())
    degree = whole("degree", 3 if call.function == "bs" else 1)
    if len(pd.unique(x)) <= degree:
        raise InputError(f"{call} needs more different values", remedy="Use a lower degree.")
    if call.function == "poly":
        basis = _Legendre(low, high, degree)
        triangle = np.linalg.qr(basis(x[:, None]), mode="r")
        orthonormal = np.linalg.inv(triangle) * np.sign(np.diag(triangle))
        raw = "raw" in given and bool(number(value_of(given["raw"], frame)))
        return Expansion(basis, orthonormal[:, 1:], raw)
    if "knots" in given:
        inner = np.sort([number(knot) for knot in listed(value_of(given["knots"], frame))])
    else:
        inner = np.quantile(x, np.linspace(0, 1, whole("df", degree, degree) - degree + 2)[1:-1])
    knots = np.r_[low, inner, high]
    if not (np.diff(knots) > 0).all() or len(inner) > _MOST_COLUMNS:
        raise InputError(f"the knots of {call} coincide or lie outside", remedy="Use fewer.")
    if call.function == "ns":
        return Expansion(cubic_regression(knots).basis, np.eye(len(knots))[:, 1:])
    splines = b_splines(np.r_[[low] * degree, knots, [high] * degree], degree)
    return Expansion(splines, np.eye(len(inner) + degree + 1)[:, 1:])
