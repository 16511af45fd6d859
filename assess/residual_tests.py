"""Tests of an assessment's index residuals."""

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy import special

#: Royston's polynomials, a row each: for the last two weights, and for a score's mean and log SD.
_OUTER_WEIGHTS = np.array(
    [
        [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
        [0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
    ]
)
_SMALL_SAMPLE = np.array(
    [[0.5440, -0.39978, 0.025054, -0.0006714], [1.3822, -0.77857, 0.062767, -0.0020322]]
)
_LARGE_SAMPLE = np.array(
    [[-1.5861, -0.31082, -0.083751, 0.0038915], [-0.4803, -0.082676, 0.0030302, 0]]
)


def residual_tests(frame: pd.DataFrame) -> pd.DataFrame:
    """Normality and autocorrelation of each index, from `index`, `year` and `residual`.

    `normality_p` is Shapiro and Wilk's. `autocorrelation` is r at a lag of one year, from pairs of
    consecutive years only; `autocorrelation_p` refers Ljung and Box's n (n + 2) r^2 / pairs to
    chi-square with one degree of freedom, which is R's `Box.test` where no year is missing.
    """
    rows = []
    for name, series in frame.groupby("index", sort=False):
        centred = (series["residual"] - series["residual"].mean()).to_numpy()
        n, pairs = len(centred), np.diff(series["year"]) == 1
        row = dict.fromkeys(("normality_p", "autocorrelation", "autocorrelation_p"), np.nan)
        if n >= 4 and np.ptp(centred) > 1e-9:
            row["normality_p"] = normality_p(centred)
            if pairs.any():
                r = (centred[1:] * centred[:-1])[pairs].sum() / (centred @ centred)
                row["autocorrelation"] = r
                row["autocorrelation_p"] = special.chdtrc(1, n * (n + 2) * r**2 / pairs.sum())
        rows.append({"index": name, "n": n, **row})
    return pd.DataFrame(rows)


def normality_p(values: np.ndarray) -> float:
    """Shapiro and Wilk's test of four or more values, by Royston's (1992) approximations.

    `scipy.stats` has it too, but takes longer to load than a VPA takes to fit and check.
    """
    n, ordered = len(values), np.sort(values - values.mean())
    scores = special.ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    ends = 2 if n > 5 else 1
    outer = scores[-ends:] / np.linalg.norm(scores) + polyval(n**-0.5, _OUTER_WEIGHTS.T)[-ends:]
    inner = scores[ends:-ends]
    inner = inner * np.sqrt((1 - 2 * outer @ outer) / (inner @ inner))
    w = (np.concatenate([-outer[::-1], inner, outer]) @ ordered) ** 2 / (ordered @ ordered)
    score = np.log(max(1 - w, 1e-300))
    if n < 12:
        score = -np.log(0.459 * n - 2.273 - score)
        mean, log_sd = polyval(n, _SMALL_SAMPLE.T)
    else:
        mean, log_sd = polyval(np.log(n), _LARGE_SAMPLE.T)
    return float(special.ndtr((mean - score) / np.exp(log_sd)))
