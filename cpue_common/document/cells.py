"""How a value reads in a table."""

import math
import re
from numbers import Integral, Real

import numpy as np
import pandas as pd

from cpue_common.language import say


def format_value(value: object, specification: str | None = None) -> str:
    """Four significant digits unless specified. A missing value is a dash."""
    if value is None or value is pd.NA or value is pd.NaT:
        return "–"
    if isinstance(value, bool | np.bool_):
        return say("yes", "はい") if value else say("no", "いいえ")
    if not isinstance(value, Real):
        return str(value)
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if float(value) > 0 else "-∞"
    if specification == "p":
        return "< 0.001" if float(value) < 0.001 else f"{value:.3f}"
    if specification is not None:
        return format(value, specification)
    if isinstance(value, Integral):
        # Years take no separator.
        return f"{value:,}" if abs(int(value)) >= 10_000 else str(value)
    size = abs(float(value))
    if size == 0:
        return "0"
    if not 1e-4 <= size < 1e12:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(size)))}f}"


def format_column(column: pd.Series, specification: str | None = None) -> list[str]:
    """The column's cells, with one number of decimals where their sizes allow it."""
    if specification is None and pd.api.types.is_float_dtype(column):
        sizes = np.abs(column.to_numpy(float, na_value=np.nan))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
        if len(sizes) and sizes.min() >= max(1e-4, sizes.max() / 1000) and sizes.max() < 1e12:
            decimals = min(3 - math.floor(math.log10(sizes.max())), 6)
            decimals = max(0, decimals, 1 - math.floor(math.log10(sizes.min())))
            specification = f",.{0 if (sizes == sizes.round()).all() else decimals}f"
    return [
        _written_out(format_value(value, specification), specification) for value in column.tolist()
    ]


def _written_out(text: str, specification: str | None) -> str:
    """The format "g" gives 1.509e+05 where a paper has 150,900."""
    large = (specification or "").endswith("g") and re.fullmatch(r"-?[\d.]+e\+0\d", text)
    return f"{float(text):,.0f}" if large else text
