"""Several assessments' time series, one over another."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue_common.document.charts import Chart, amount, new_figure
from cpue_common.document.style import GREY, series_style

_MOST_BANDS = 4


def plot_timeseries(table: pd.DataFrame, labels: Mapping[str, str]) -> Chart:
    """A panel for each of `labels` that the table has, with a line for each `run`."""
    quantities = [quantity for quantity in labels if quantity in table]
    figure, axes = new_figure(len(quantities), height=2.3, sharex=True)
    runs = list(table.groupby("run", sort=False))
    for panel, quantity in zip(axes, quantities, strict=True):
        for place, (name, rows) in enumerate(runs):
            style = series_style(place)
            rows = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
            if rows[quantity].notna().any():
                marked = np.flatnonzero(rows[quantity].notna())[:: 1 + len(rows) // 8].tolist()
                panel.plot(rows.index, rows[quantity], label=name, markevery=marked, **style)
            if (
                f"{quantity}_upper" in table
                and f"{quantity}_lower" in table
                and len(runs) <= _MOST_BANDS
            ):
                limits = rows[f"{quantity}_lower"], rows[f"{quantity}_upper"]
                panel.fill_between(rows.index, *limits, color=style["color"], alpha=0.12)
        if quantity in ("b_bmsy", "f_fmsy"):
            panel.axhline(1, color=GREY, linewidth=0.8)
        panel.y.set_limits(0, min(panel.y.limits()[1], 2 * table[quantity].max() or 1))
        panel.set_title(labels[quantity])
        panel.y.wording = amount
        panel.x.whole_numbers()
    figure.add_legend("below", 3)
    return figure
