"""The Tweedie distribution function, as that of a Poisson sum of Gamma values."""

import numpy as np
from scipy import special

from cpue.model.arrays import Floats

#: The most terms to sum one by one, over all rows.
_MOST_TERMS = 1_000_000


def distribution_function(y: Floats, mean: Floats, dispersion: Floats, power: float) -> Floats:
    """F(y) = exp(-rate) + sum over j >= 1 of Poisson(j; rate) P(j shape, y / scale).

    P is the regularised incomplete gamma function. Many rows are read from a fine table of it.
    """
    rate, shape = mean ** (2 - power) / (dispersion * (2 - power)), (2 - power) / (power - 1)
    scale = mean / shape / rate
    # Above this Poisson mean, the saddlepoint is right to about five decimals.
    result, limit = np.exp(-rate), max(100, 30 / (2 - power))
    if len(wide := np.flatnonzero((y > 0) & (rate > limit))):
        result[wide] = _saddlepoint(y[wide] / mean[wide], rate[wide], power)
    if len(own := np.flatnonzero((y > 0) & (rate <= limit))):
        method = _summed if len(own) * (rate[own].max() + 30) <= _MOST_TERMS else _tabled
        result[own] += -np.expm1(-rate[own]) * method(rate[own], y[own] / scale[own], shape)
    return np.minimum(result, 1)


def _chances(rate: Floats) -> tuple[Floats, Floats]:
    """The numbers of Gamma values that matter, and their chances given that there is one."""
    counts = np.arange(1, rate.max() + 8 * np.sqrt(rate.max()) + 12)
    logs = np.log(rate)[:, None] * counts - special.gammaln(counts + 1)
    chances = np.exp(logs - logs.max(axis=1)[:, None])
    return counts, chances / chances.sum(axis=1)[:, None]


def _summed(rate: Floats, x: Floats, shape: float) -> Floats:
    counts, chances = _chances(rate)
    row, place = np.nonzero(chances > 1e-13)
    return np.bincount(row, chances[row, place] * special.gammainc(counts[place] * shape, x[row]))


def _tabled(rate: Floats, x: Floats, shape: float) -> Floats:
    rates, row, down = _nodes(np.log(rate), 300)
    sizes, column, along = _nodes(np.log(x), 600)
    counts, chances = _chances(np.exp(rates))
    table = (chances @ special.gammainc(counts[:, None] * shape, np.exp(sizes))).ravel()
    corner = row * len(sizes) + column
    upper, lower = (
        table[at] * (1 - along) + table[at + 1] * along for at in (corner, corner + len(sizes))
    )
    return upper * (1 - down) + lower * down


def _nodes(logs: Floats, count: int) -> tuple[Floats, np.ndarray, Floats]:
    """Nodes that are close where the values are many or large, and each value's place."""
    low, high = logs.min(), logs.max() + 1e-9
    quantiles = np.sort(logs[:: max(1, len(logs) // count)])
    roots = np.linspace(np.exp(low / 2), np.exp(high / 2), count)[1:-1]
    nodes = np.unique(np.r_[np.linspace(low, high, count), quantiles, 2 * np.log(roots)])
    place = np.clip(np.searchsorted(nodes, logs, "right") - 1, 0, len(nodes) - 2)
    return nodes, place, (logs - nodes[place]) / np.diff(nodes)[place]


def _saddlepoint(ratio: Floats, rate: Floats, power: float) -> Floats:
    """Barndorff-Nielsen's r*, for the ratio of the response to its mean."""
    above, below, logs = power - 1, 2 - power, np.log(ratio)
    half_deviance = (np.expm1(logs) - np.expm1(below * logs) / below) / above
    root = np.sign(logs) * np.sqrt(2 * rate * below * np.maximum(half_deviance, 0))
    wald = -np.expm1(-above * logs) / above * np.sqrt(rate * below * ratio**power)
    central = np.abs(logs) < 1e-3
    with np.errstate(invalid="ignore", divide="ignore"):
        skew = np.where(central, power / 6 / np.sqrt(rate * below), np.log(wald / root) / root)
    return special.ndtr(root + skew)
