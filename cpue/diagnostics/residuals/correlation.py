"""Whether the residuals of records that are close in time or space go together.

Each effect is a correlation between pairs of records: the mean product of their standardised
normal scores. Under a correct model it is about normal, with variance one over the number of pairs.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from cpue.diagnostics.residuals.sets import Residuals
from cpue.diagnostics.residuals.uniform import Test
from cpue.diagnostics.terms.smooths import neighbours, shaken
from cpue.diagnostics.view import totals
from cpue.model.arrays import Floats, Integers, combinations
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
    name: str,
    residuals: Residuals,
    products: Callable[[Floats], float],
    pairs: float,
    n: int,
    variance: float | None = None,
) -> Test | None:
    """Of weighted pairs, `pairs` is the sum of the weights and `variance` that of their squares."""
    if pairs < _LEAST_STEPS - 1 or not residuals.scores.std() > 0:
        return None
    shown, tested = (
        products((scores - scores.mean()) / scores.std()) / pairs
        for scores in (residuals.scores, residuals.tested_scores)
    )
    size = abs(tested + 1 / (len(residuals.rows) - 1)) * pairs / np.sqrt(variance or pairs)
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
    """Between a vessel's successive records, averaged over every order within a step of time.

    A pair of one step's k records then weighs 2 / k, and a pair across two steps 1 / (k k').
    Where trips are known, the records of each stay together.
    """
    view, rows = residuals.view, residuals.rows
    if view.vessel is None:
        return None
    vessel, time = view.vessel.codes[rows], view.time.codes[rows]
    known = np.flatnonzero((vessel >= 0) & (time >= 0) & _first_of_row(rows))
    if not len(known):
        return None
    track = (series * len(view.vessel) + vessel)[known]
    coded = [(track, int(track.max()) + 1), (time[known], len(view.time))]
    steps, examples = combinations(coded, len(known))
    follows, runs = np.diff(track[examples]) == 0, steps
    if view.trip is not None:
        trips = view.trip.codes[rows[known]] + 1, len(view.trip) + 1
        runs = combinations([(steps, len(examples)), trips], len(known))[0]
    in_step, in_run = np.bincount(steps), np.bincount(runs)

    def products(scores: Floats) -> float:
        own = scores[known]
        means = np.bincount(steps, own) / in_step
        inside = (np.bincount(runs, own) ** 2 - np.bincount(runs, own**2)) / in_run
        return float(inside.sum() + means[1:][follows] @ means[:-1][follows])

    pairs = (in_run - 1).sum() + follows.sum()
    variance = (2 - 2 / in_run).sum() + (1 / in_step[1:] / in_step[:-1])[follows].sum()
    return _test("serial", residuals, products, pairs, len(known), variance)


def spatial(
    residuals: Residuals, series: Integers, sample: int, rng: np.random.Generator
) -> Test | None:
    """Moran's I between each record and its five nearest neighbours of the same year.

    On large data a sample of the records is taken, with its neighbours among them all.
    """
    view, rows = residuals.view, residuals.rows
    if view.position is None:
        return None
    used = np.flatnonzero(np.isfinite(view.position[rows, 0]) & _first_of_row(rows))
    if not len(used):
        return None
    points = shaken(view.position[rows[used]] * [view.aspect, 1], rng)
    asked = np.ones(len(used), dtype=bool)
    if len(used) > max(LARGE, sample):
        asked = ~asked
        asked[rng.choice(len(used), sample, replace=False)] = True
    blocks = series[used] * len(view.year) + view.year.codes[rows[used]]
    blocks = blocks.astype(np.min_scalar_type(blocks.max()))  # short numbers sort far quicker
    order, pairs = np.argsort(blocks, kind="stable"), [np.zeros(0, dtype=np.intp)]
    for own in np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1):
        if len(own) > NEIGHBOURS:
            centres = own[asked[own], None]
            near = own[neighbours(points[own], NEIGHBOURS, asked[own])]
            low, high = np.minimum(centres, near), np.maximum(centres, near)
            pairs.append(np.unique(low * len(used) + high))
    first, second = used[np.array(np.divmod(np.concatenate(pairs), len(used)))]
    count = int(asked.sum())
    return _test("spatial", residuals, lambda z: float(z[first] @ z[second]), len(first), count)


def _first_of_row(rows: Integers) -> np.ndarray:
    """The copies that a frequency weight makes are alike by construction."""
    return np.diff(rows, prepend=-1) != 0
