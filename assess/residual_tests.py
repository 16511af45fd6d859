"""Tests of an assessment's index residuals."""

import numpy as np
import pandas as pd
import scipy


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
            row["normality_p"] = scipy.stats.shapiro(centred).pvalue
            if pairs.any():
                r = (centred[1:] * centred[:-1])[pairs].sum() / (centred @ centred)
                row["autocorrelation"] = r
                row["autocorrelation_p"] = scipy.special.chdtrc(1, n * (n + 2) * r**2 / pairs.sum())
        rows.append({"index": name, "n": n, **row})
    return pd.DataFrame(rows)
