"""Replacing a covariate by the means of narrow bins, so that a basis needs few rows."""

import numpy as np

from cpue.model.arrays import Floats, Integers, value_codes

#: Above this many rows, the covariates of smooths are binned.
LARGE = 100_000
_FINE = 2**16


def bins_for(dimension: int) -> int:
    """The number of bins for each covariate of a smooth."""
    return {1: 1000, 2: 300}.get(dimension, 60)


def bin_covariate(x: Floats, bins: int) -> tuple[Integers, Floats, bool]:
    """Each row's bin, the mean of each bin, and whether any value moved.

    Half the bins are spread over the range and half over the quantiles, so that neither an
    outlier nor a long tail makes them coarse.
    """
    low, high = x.min(), x.max()
    fine = ((x - low) * ((_FINE - 1) / ((high - low) or 1))).astype(np.intp)
    counts = np.bincount(fine, minlength=_FINE)
    if counts.max() > len(x) / 2:  # one value, or a wild outlier, takes up most of the range
        fine = value_codes(x)[0]
        counts = np.bincount(fine)
    occupied = np.flatnonzero(counts)
    coarse = np.arange(len(occupied))
    if len(occupied) > bins:
        position = occupied / len(counts) + (np.cumsum(counts[occupied]) - 1) / len(x)
        coarse = np.unique((position * (bins / 2)).astype(np.intp), return_inverse=True)[1]
    bin_of = np.zeros(len(counts), dtype=np.intp)
    bin_of[occupied] = coarse
    codes = bin_of.take(fine)
    means = np.bincount(codes, x) / np.bincount(coarse, counts[occupied])
    moved = len(occupied) > bins or np.abs(means.take(codes) - x).max() > 1e-9 * (high - low)
    return codes, means, bool(moved)
