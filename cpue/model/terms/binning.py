"""Replacing a covariate by the means of narrow bins, so that a basis needs few rows."""

from collections.abc import Sequence

import numpy as np

from cpue.model.arrays import Floats, Integers, combinations, value_codes

#: Above this many rows, the covariates of smooths are binned.
LARGE = 100_000
_FINE = 2**16


def bins_for(dimension: int) -> int:
    """The number of bins for each covariate of a smooth."""
    return {1: 1000, 2: 300}.get(dimension, 60)


def bin_covariate(x: Floats, bins: int) -> tuple[Integers, Floats, bool]:
    """Each row's bin, the mean of each bin, and whether any value moved.

    Half the bins are spread over the quantiles, and half over the range on a scale that turns
    logarithmic far from the bulk. So outliers neither coarsen the bins nor share one with the bulk.
    """
    low, high = x.min(), x.max()
    scaled = x - low
    scaled *= (_FINE - 1) / ((high - low) or 1)
    fine = scaled.astype(np.intp)
    counts, examples, is_exact = np.bincount(fine, minlength=_FINE), np.zeros(_FINE), False
    if counts.max() > len(x) / bins:  # more than a bin's share, so perhaps of many values
        examples[fine] = x
        if not (is_exact := np.array_equal(examples.take(fine, out=scaled, mode="wrap"), x)):
            fine = value_codes(x)[0]
            counts = np.bincount(fine)
    occupied = np.flatnonzero(counts)
    sums = (examples * counts if is_exact else np.bincount(fine, x))[occupied]
    counts = counts[occupied]
    coarse = np.arange(len(occupied))
    if len(occupied) > bins:
        values, below = sums / counts, (np.cumsum(counts) - counts / 2) / len(x)
        lower, middle, upper = np.interp([0.05, 0.5, 0.95], below, values)
        stretched = np.arcsinh((values - middle) / (upper - lower))
        position = (stretched - stretched[0]) / np.ptp(stretched) + below
        coarse = np.unique((position * (bins / 2)).astype(np.intp), return_inverse=True)[1]
    bin_of = np.zeros(occupied[-1] + 1, dtype=np.intp)
    bin_of[occupied] = coarse
    codes = bin_of.take(fine)
    means = np.bincount(coarse, sums) / np.bincount(coarse, counts)
    if is_exact or len(occupied) > bins:
        return codes, means, len(occupied) > bins
    moved = np.abs(means.take(codes) - x).max() > 1e-9 * (high - low)
    return codes, means, bool(moved)


def distinct_points(covariates: Sequence[Floats]) -> Floats:
    """The different points in sorted order, at the cost of sorting one array.

    Several covariates are packed into one whole number, which keeps 62 bits in all.
    """
    if len(covariates) == 1:
        ordered = np.sort(covariates[0])
        return ordered[np.r_[True, ordered[1:] != ordered[:-1]], None]
    bits, packed = 62 // len(covariates), np.zeros(len(covariates[0]), dtype=np.int64)
    lows, steps = np.array([(x.min(), (np.ptp(x) or 1) / (2**bits - 1)) for x in covariates]).T
    for x, low, step in zip(covariates, lows, steps, strict=True):
        packed <<= bits
        packed += np.rint((x - low) / step).astype(np.int64)
    shifts = bits * np.arange(len(covariates))[::-1]
    return lows + steps * (distinct_points([packed]) >> shifts & (2**bits - 1))


def pool(points: Floats, most: int) -> tuple[Floats, Floats]:
    """About `most` means of neighbouring points, and how many points each stands for."""
    bins = round(most ** (1 / points.shape[1]))
    cells = combinations([(bin_covariate(x, bins)[0], bins + 1) for x in points.T], len(points))[0]
    counts = np.bincount(cells)
    return np.column_stack([np.bincount(cells, x) / counts for x in points.T]), counts
