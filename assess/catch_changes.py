"""What the catch options of every model have in common."""

import numpy as np
import pandas as pd


def with_changes(
    options: pd.DataFrame, last_catch: float, previous_advice: float | None
) -> pd.DataFrame:
    """The options with their risk, and their change from the last catch and the last advice."""
    return options.assign(
        below_limit=1 - options["above_limit"],
        catch_change=options["catch"] / last_catch - 1,
        advice_change=options["catch"] / (previous_advice or np.nan) - 1,
    )
