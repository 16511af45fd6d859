"""The skill of an assessment's forecasts of its indices."""

import numpy as np
import pandas as pd


def mase(forecasts: pd.DataFrame) -> dict[str, float]:
    """Each index's mean absolute scaled error (Hyndman and Koehler 2006), on the log scale.

    `forecasts` has `index`, `observed`, `predicted` and `previous`, the last value known when the
    forecast was made. MASE = mean |ln(predicted / observed)| / mean |ln(previous / observed)|, so
    below 1 the model beats a forecast of no change.
    """
    skill = {}
    for name, rows in forecasts.groupby("index", sort=False):
        errors = np.abs(np.log(rows[["predicted", "previous"]].div(rows["observed"], axis=0)))
        model, naive = errors.mean()
        skill[str(name)] = float(model / naive) if naive > 0 else np.nan
    return skill
