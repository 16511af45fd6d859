"""The likelihood of a stock-recruitment model.

Log a and the scatter have closed forms, so a search covers only b, gamma and rho. Each is a place
from 0 to 1 within its bounds, and many points are evaluated at once, a row each.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from assess.recruitment.curves import Curve, shape
from assess.recruitment.settings import Autocorrelation, CurveName, Loss

Array = NDArray[np.float64]
LARGEST_RHO = 0.99


@dataclass(frozen=True, eq=False)
class Model:
    years: NDArray[np.int64]
    ssb: Array
    log_recruits: Array
    curve: CurveName
    loss: Loss
    autocorrelation: Autocorrelation
    #: Each year's regime, from 0.
    regime: NDArray[np.intp]
    by_regime: tuple[str, ...]

    def groups(self, name: str) -> NDArray[np.intp]:
        """Which of a parameter's values each year takes."""
        return self.regime if name in self.by_regime else 0 * self.regime

    @cached_property
    def _members(self) -> dict[str, list[NDArray[np.intp] | slice]]:
        """The years that take each of a parameter's values."""
        groups = {name: self.groups(name) for name in ("a", "b", "gamma", "sd")}
        return {
            name: [np.flatnonzero(own == k) for k in range(own.max() + 1)]
            if own.any()
            else [slice(None)]
            for name, own in groups.items()
        }

    @cached_property
    def searched(self) -> list[tuple[str, float, float]]:
        """The name and bounds of each searched parameter; b and gamma as logs."""
        searched = []
        for rows in self._members["b"]:
            ssb = self.ssb[rows]
            ends = {
                "hockey-stick": (ssb.min(), ssb.max()),
                "cushing": (1e-3, 1),
                "ricker": (1e-4 / ssb.max(), 30 / ssb.max()),
            }.get(self.curve, (1e-4 / ssb.max(), 1e3 / ssb.min()))
            searched.append(("b", np.log(ends[0]), np.log(ends[1])))
        if self.curve == "shepherd":
            searched += [("gamma", np.log(0.1), np.log(10))] * len(self._members["gamma"])
        if len(self._members["sd"]) > len(self._members["a"]):
            # Regimes of unequal scatter pull a shared a away from their plain average.
            searched.append(("a", -3.0, 3.0))
        if self.autocorrelation == "joint":
            searched.append(("rho", 0.0, LARGEST_RHO))
        return searched

    @cached_property
    def _layout(self) -> tuple[Array, Array, dict[str, NDArray[np.intp]]]:
        """The lower bounds, the widths, and each parameter's column for each year."""
        names, low, high = zip(*self.searched, strict=True)
        columns = {name: names.index(name) + self.groups(name) for name in names}
        return np.array(low), np.array(high) - low, columns

    @property
    def parameter_count(self) -> int:
        """AICc's k: the curve's parameters, each sd, and a jointly estimated rho."""
        searched = sum(name != "a" for name, _, _ in self.searched)
        return searched + len(self._members["a"]) + len(self._members["sd"])

    def _by_year(self, points: Array) -> dict[str, Array]:
        """Every parameter's value and the residual, points by years."""
        low, width, columns = self._layout
        values = low + width * points
        found = {name: values.take(where, axis=1) for name, where in columns.items()}
        for name in {"b", "gamma"} & set(found):
            found[name] = np.exp(found[name])
        raw = self.log_recruits - np.log(
            shape(self.curve, self.ssb, found["b"], found.get("gamma"))
        )
        log_a = found["a"] if "a" in found else np.zeros(raw.shape)
        if "rho" in found:
            both = np.ones((2, *raw.shape))
            both[1] = raw
            (ones, white), found["factor"] = innovations(both, found["rho"][:, :1], self.years)
            level = (np.vecdot(ones, white) / np.vecdot(ones, ones))[:, None]
            log_a, found["white"] = log_a + level, white - level * ones
        else:
            for rows in self._members["a"]:
                log_a[:, rows] += _centre(raw[:, rows], self.loss)[:, None]
        return found | {"log_a": log_a, "residual": raw - log_a}

    def objective(self, points: Array) -> Array:
        """-lnL of the log recruits."""
        found = self._by_year(points)
        if "rho" in found:
            return _normal_objective(found["white"], found["factor"])
        total = np.zeros(len(points))
        for rows in self._members["sd"]:
            errors = found["residual"][:, rows]
            if self.loss == "L1":
                n = errors.shape[1]
                total += n * (np.log(2 * np.abs(errors).sum(axis=1) / n + 1e-12) + 1)
            else:
                total += _normal_objective(errors)
        return total

    def residuals(self, point: Array) -> Array:
        return self._by_year(point[None])["residual"][0]

    def curves(self, point: Array) -> list[Curve]:
        """The curve of each regime."""
        found = {name: values[0] for name, values in self._by_year(point[None]).items()}
        errors, rho = found["residual"], found["rho"][0] if "rho" in found else 0.0
        if self.autocorrelation == "two-step":
            rho = self._second_step(errors)
        white = innovations(errors[None], np.array([[rho]]), self.years)[0][0]
        curves, scatter = [], self.groups("sd")
        for row in np.unique(self.regime, return_index=True)[1]:
            sd = float(np.sqrt(np.mean(white[scatter == scatter[row]] ** 2)))
            a, b = float(np.exp(found["log_a"][row])), float(found["b"][row])
            gamma = float(found["gamma"][row]) if "gamma" in found else None
            curves.append(Curve(self.curve, a, b, gamma, sd, float(rho)))
        return curves

    def _second_step(self, errors: Array) -> float:
        best, reach = 0.0, LARGEST_RHO
        for _ in range(5):
            grid = np.clip(best + np.linspace(-reach, reach, 41), -LARGEST_RHO, LARGEST_RHO)
            values = _normal_objective(*innovations(errors[None], grid[:, None], self.years))
            best, reach = float(grid[values.argmin()]), reach / 20
        return best


def _centre(values: Array, loss: Loss) -> Array:
    n = values.shape[1]
    if loss == "L2":
        return values.sum(axis=1) / n
    ordered = np.sort(values, axis=1)
    return (ordered[:, (n - 1) // 2] + ordered[:, n // 2]) / 2


def _normal_objective(errors: Array, factors: Array | None = None) -> Array:
    """Of independent errors, which `factors` scaled to one variance."""
    n = errors.shape[1]
    value = n / 2 * (np.log(np.vecdot(errors, errors) * (2 * np.pi / n) + 1e-24) + 1)
    return value if factors is None else value - np.log(factors).sum(axis=1)


def innovations(errors: Array, rho: Array, years: NDArray[np.int64]) -> tuple[Array, Array]:
    """AR1 errors made independent and of one variance, and the factors that scaled them.

    The first is e sqrt(1 - rho^2) and the others e[t] - rho e[t - 1]; a gap of g years takes rho^g.
    """
    carried = np.zeros((len(rho), len(years)))
    carried[:, 1:] = rho ** (years[1:] - years[:-1])
    factors = np.sqrt((1 - rho * rho) / (1 - carried * carried))
    white = errors * factors
    white[..., 1:] -= (carried * factors)[:, 1:] * errors[..., :-1]
    return white, factors
