"""Whether the residuals of records that are close in time or space go together.

Each effect is a correlation between pairs of records: the mean product of their standardised
normal scores. Under a correct model it is about normal, with variance one over the number of pairs.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from cpue.diagnostics.residuals.sets import Residuals
from cpue.diagnostics.residuals.uniform import Test
from cpue.diagnostics.terms.smooths import neighbours
from cpue.diagnostics.view import totals
from cpue.model.arrays import Floats, Integers
from cpue.model.terms.binning import LARGE

NEIGHBOURS = 5
_LEAST_STEPS = 8


def correlation_tests(
    residuals: Residuals, series: Integers, sample: int, rng: np.random.Generator
) -> list[Test]:
    """`series` numbers each record's series of the index, such as its age, which pairs share."""
    found = (
        temporal(residuals),
        serial(residuals, series),
        spatial(residuals, series, sample, rng),
    )
    return [test for test in found if test is not None]


def _test(
    name: str, residuals: Residuals, products: Callable[[Floats], float], pairs: float, n: int
) -> Test | None:
    if pairs < _LEAST_STEPS - 1 or not residuals.scores.std() > 0:
        return None
    shown, tested = (
        products((scores - scores.mean()) / scores.std()) / pairs
        for scores in (residuals.scores, residuals.tested_scores)
    )
    size = abs(tested + 1 / (len(residuals.rows) - 1)) * np.sqrt(pairs)
    return Test(name, shown, 0, float(2 * special.ndtr(-size)), n)


def temporal(residuals: Residuals) -> Test | None:
    """Between all the records of one step of time and those of the next."""
    time = residuals.view.time
    codes = time.codes[residuals.rows]
    counts = totals(codes, len(time))
    fished = counts > 0
    if fished.sum() < _LEAST_STEPS:
        return None

    def lagged(sums: Floats) -> float:
        return float(sums[fished][1:] @ sums[fished][:-1])

    def products(scores: Floats) -> float:
        return lagged(totals(codes, len(time), scores))

    return _test("temporal", residuals, products, lagged(counts), int(counts.sum()))


def serial(residuals: Residuals, series: Integers) -> Test | None:
    """Between a vessel's successive records; within a step of time, in the order of the file."""
    view, rows = residuals.view, residuals.rows
    if view.vessel is None:
        return None
    vessel, time = view.vessel.codes[rows], view.time.codes[rows]
    track = series * len(view.vessel) + vessel
    known = np.flatnonzero((vessel >= 0) & (time >= 0) & _first_of_row(rows))
    order = known[np.argsort(track[known] * len(view.time) + time[known], kind="stable")]
    same = track[order][1:] == track[order][:-1]
    first, second = order[1:][same], order[:-1][same]
    return _test("serial", residuals, lambda z: float(z[first] @ z[second]), len(first), len(known))


def spatial(
    residuals: Residuals, series: Integers, sample: int, rng: np.random.Generator
) -> Test | None:
    """Moran's I between each record and its five nearest neighbours of the same year."""
    view, rows = residuals.view, residuals.rows
    if view.position is None:
        return None
    used = np.flatnonzero(np.isfinite(view.position[rows, 0]) & _first_of_row(rows))
    if len(used) > max(LARGE, sample):
        used = rng.choice(used, sample, replace=False)
    points = view.position[rows[used]] * [view.aspect, 1]
    blocks = series[used] * len(view.year) + view.year.codes[rows[used]]
    order, pairs = np.argsort(blocks, kind="stable"), [np.zeros(0, dtype=np.intp)]
    for own in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        if len(own) > NEIGHBOURS:
            near = own[neighbours(points[own], NEIGHBOURS, rng)]
            low, high = np.minimum(own[:, None], near), np.maximum(own[:, None], near)
            pairs.append(np.unique(low * len(used) + high))
    first, second = used[np.array(np.divmod(np.concatenate(pairs), max(len(used), 1)))]
    return _test("spatial", residuals, lambda z: float(z[first] @ z[second]), len(first), len(used))


def _first_of_row(rows: Integers) -> np.ndarray:
    """The copies that a frequency weight makes are alike by construction."""
    return np.diff(rows, prepend=-1) != 0
