"""The Tweedie distribution with a power between 1 and 2: a Poisson sum of Gamma values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from cpue.model.arrays import Floats, Integers
from cpue.model.families.family import (
    Adjustment,
    Family,
    Observations,
    Parameter,
    Sampler,
    bin_means,
)
from cpue.model.families.tweedie_distribution import distribution_function
from cpue.model.newton import by_differences, minimise

POWER_BOUNDS = (1.01, 1.99)
_POWER_SCALE = 10  # so that a step of one is modest in the power and in the log dispersion alike
_ROWS_AT_ONCE = 512
_NODES = 400


def log_series(log_y: Floats, power: float, dispersion: Floats | float) -> Floats:
    """log W of Dunn and Smyth (2005), summed over the terms around the largest.

    Sorted input is quickest. The tweedie package gives the same values, but holds every term of
    every row in memory at once.
    """
    shape = (2 - power) / (power - 1)
    log_dispersion = np.log(dispersion)
    log_z = shape * (log_y - np.log(power - 1)) - (1 + shape) * log_dispersion - np.log(2 - power)
    peak = np.exp(np.minimum((2 - power) * log_y - log_dispersion, 30)) / (2 - power)
    spread = np.sqrt(peak * (power - 1))
    first = np.maximum(np.floor(peak - 9 * spread - 3), 1)
    # Where the terms form a wide bell, every few of them sum to the same, to rounding.
    stride = np.where(spread > 12, np.floor(spread / 3), 1)
    counts = np.ceil((peak + 9 * spread + 14 - first) / stride)
    result = np.empty(len(log_y))
    for start in range(0, len(log_y), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        j = first[rows] + stride[rows] * np.arange(counts[rows].max())[:, None]
        if (largest := j[-1].max()) < j.size:
            every = np.arange(largest + 1)
            divisor = (special.gammaln(every + 1) + special.gammaln(shape * every)).take(
                j.astype(int)
            )
        else:
            divisor = special.gammaln(j + 1) + special.gammaln(shape * j)
        terms = j * log_z[rows] - divisor
        terms -= (top := terms.max(axis=0))
        np.exp(np.maximum(terms, -60, out=terms), out=terms)
        result[rows] = top + np.log(stride[rows] * terms.sum(axis=0))
    return result


@dataclass(frozen=True)
class Tweedie(Family):
    """The variance is dispersion * mean^power."""

    power: float = 1.5
    fixed: bool = False

    name = "tweedie"
    has_dispersion = True
    limits = (0.0,)
    shape_bounds = POWER_BOUNDS

    @property
    def shape(self) -> float | None:
        return None if self.fixed else self.power

    def with_shape(self, shape: float) -> Self:
        return replace(self, power=shape)

    @property
    def parameters(self) -> list[Parameter]:
        low, value, high = special.logit(
            np.array([POWER_BOUNDS[0], self.power, POWER_BOUNDS[1]]) - 1
        )
        return super().parameters + [Parameter(value, (low, high))] * (not self.fixed)

    @property
    def estimates(self) -> dict[str, float]:
        return {"power": self.power}

    def with_parameters(self, values: Sequence[Any]) -> Self:
        power = self.power if self.fixed else 1 + float(special.expit(values[1]))
        return replace(self, dispersion=np.exp(values[0]), power=power)

    def normaliser(self, data: Observations) -> Floats | float:
        if "positive" not in data.summaries:
            log_y = np.log(data.y[caught := np.flatnonzero(data.y > 0)])
            counts = np.ones(len(caught)) if data.frequency is None else data.frequency[caught]
            data.summaries["positive"] = caught, log_y, _condensed(log_y, counts)
        caught, log_y, (nodes, weights) = data.summaries["positive"]
        dispersion = self.dispersion / (1 if data.precision is None else data.precision)
        if np.ndim(dispersion) == 0:
            return float(weights @ (nodes - log_series(nodes, self.power, dispersion))) / data.count
        # The series depends only on the response in the unit that makes the dispersion one.
        each, scaled = np.zeros(len(data.y)), log_y - np.log(dispersion[caught]) / (2 - self.power)
        nodes, first, shares = _on_nodes(scaled)
        series = log_series(nodes, self.power, 1.0)
        each[caught] = log_y - sum(own * series[j:].take(first) for j, own in enumerate(shares))
        return each

    def variance(self, mean: Floats) -> Floats:
        return mean**self.power

    def derivatives(self, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
        above, below = self.power - 1, 2 - self.power
        caught, expected = np.exp(-above * eta), np.exp(below * eta)
        caught *= y
        loss, weight = caught / above, caught * above
        loss += expected / below
        weight += expected * below
        caught -= expected
        return loss, caught, weight

    def information(self, eta: Floats) -> Floats:
        return np.exp((2 - self.power) * eta)

    def _kernel(self, y: Floats, mean: Floats) -> Floats:
        above, below = self.power - 1, 2 - self.power
        with np.errstate(divide="ignore", invalid="ignore"):
            power = np.exp(below * np.log(mean))  # `**` takes twice as long
            return (
                np.where(y > 0, np.where(mean > 0, y * power / mean, np.inf) / above, 0)
                + power / below
            )

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        below = 2 - self.power
        return 2 * (self._kernel(y, mean) - y**below / (below * (self.power - 1)))

    def log_density(self, y: Floats, mean: Floats, precision: Floats | None = None) -> Floats:
        dispersion = self.dispersion / (1 if precision is None else precision)
        density, caught = -self._kernel(y, mean) / dispersion, y > 0
        if np.ndim(dispersion) == 0:
            codes, values = pd.factorize(y[caught], sort=True)
            series = log_series(np.log(values), self.power, dispersion)[codes]
        else:
            series = log_series(np.log(y[caught]), self.power, dispersion[caught])
        density[caught] += series - np.log(y[caught])
        return density

    def steps(self, y: Floats, mean: Floats, precision: Floats) -> tuple[Floats, Floats]:
        upper = distribution_function(y, mean, self.dispersion / precision, self.power)
        return np.where(y > 0, upper, 0), upper

    def draw(self, mean: Floats, random: np.random.Generator, precision: Any = 1) -> Floats:
        return self.sampler(mean, precision)(random)

    def sampler(self, mean: Floats, precision: Any = 1) -> Sampler:
        power, dispersion = self.power, self.dispersion / precision
        shoals = mean ** (2 - power) / (dispersion * (2 - power))
        scale, shape = dispersion * (power - 1) * mean ** (power - 1), (2 - power) / (power - 1)
        return partial(_summed_shoals, shoals, shape, scale)

    def estimate(self, data: Observations, eta: Floats, adjustment: Adjustment) -> Self:
        held = self.fixed or not adjustment.seeks_shape
        first = "catches" not in data.summaries
        if first:
            data.summaries["catches"] = _catches(data)
        log_y, counts, precision = data.summaries["catches"]
        binned = bin_means(eta, [data.weights, data.weighted(data.y)], 4096)
        (places, rows), (caught_places, catches) = binned

        def misfit(power: float) -> float:
            caught = catches @ np.exp((1 - power) * caught_places) / (power - 1)
            expected = rows @ np.exp((2 - power) * places) / (2 - power)
            return float(caught + expected + adjustment.roughness / 2)

        def power_at(point: Floats) -> float:
            return self.power if held else float(point[1] / _POWER_SCALE)

        def loss(point: Floats) -> float:
            power, dispersion = power_at(point), np.exp(point[0])
            series = counts @ log_series(log_y, power, dispersion / precision)
            extra = adjustment.free * point[0] / 2 + adjustment.slope * power
            return float(misfit(power) / dispersion - series - extra) / data.count

        dispersion = self.dispersion
        if first:
            below = 2 - self.power
            saturated = (counts * precision) @ np.exp(below * log_y) / (below * (self.power - 1))
            dispersion = max(2 * (misfit(self.power) - saturated) / data.count, 1e-300)
        size = 1 if held else 2
        start = np.array([np.log(dispersion), self.power * _POWER_SCALE])[:size]
        least = np.max((2 - self.power) * log_y + np.log(precision)) - 18
        low = np.array([least, POWER_BOUNDS[0] * _POWER_SCALE])
        high = np.array([np.inf, POWER_BOUNDS[1] * _POWER_SCALE])
        best = minimise(by_differences(loss), start, (low[:size], high[:size]), 1e-8)
        return replace(self, dispersion=float(np.exp(best[0])), power=power_at(best))


def _summed_shoals(
    shoals: Floats, shape: float, scale: Floats, random: np.random.Generator
) -> Floats:
    return scale * random.standard_gamma(shape * random.poisson(shoals))


def _on_nodes(x: Floats) -> tuple[Floats, Integers, list[Floats]]:
    """Even nodes, the first of the four around each x, and their weights in a cubic."""
    low, spacing = x.min(), (np.ptp(x) or 1) / _NODES
    place = (x - low) / spacing
    t = place - (first := place.astype(np.intp))
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    shares = [inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)]
    return low + spacing * np.arange(-1, _NODES + 3), first, shares


def _condensed(x: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """A few places and weights that stand for `x` in the sum of a smooth function."""
    nodes, first, shares = _on_nodes(x)
    each = (np.bincount(first + j, counts * own, len(nodes)) for j, own in enumerate(shares))
    return nodes, np.sum(list(each), axis=0)


def _catches(data: Observations) -> tuple[Floats, Floats, Floats | float]:
    """The logs of the positive responses, how often each occurs, and its precision."""
    caught = data.take(data.y > 0)
    log_y = np.log(caught.y)
    if caught.precision is None:
        order = np.argsort(log_y) if len(log_y) <= 1024 else slice(None)
        frequency = None if caught.frequency is None else caught.frequency[order]
        return *bin_means(log_y[order], [frequency], 1024)[0], 1.0
    order = np.argsort(caught.y * caught.precision**2)
    counts = np.ones(len(order)) if caught.frequency is None else caught.frequency[order]
    return log_y[order], counts, caught.precision[order]
