"""Figures of an index that has just been made."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cpue_common.document.figure_settings import column_label
from cpue_common.document.style import BLUE, VERMILION, styled
from cpue_common.language import say
from indices.index import NORMAL_95, Index
from indices.report.figures import group_panels, shared_legend
from indices.time import times_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@styled
def plot_index(index: Index) -> Figure:
    """The index with its interval, and the nominal one, each over its mean in the same years."""
    table = index.to_frame()
    table["group"] = [
        ", ".join(f"{column_label(column)} {row[column]}" for column in index.by)
        for _, row in table.iterrows()
    ]
    table = table.assign(**index.time.frame(index.time_steps(), decimal=True))
    figure, panels = group_panels(table)
    size = 2.5 if index.time else None
    for axes, rows in panels:
        years, known = times_of(rows), rows["value"].notna()
        spread = np.exp(np.minimum(NORMAL_95 * rows["relative_se_log"], 50))
        lower, upper = rows["relative"] / spread, rows["relative"] * spread
        nominal = rows["nominal"] / (
            rows["nominal"][known if known.any() else ~known].mean() or np.nan
        )
        axes.fill_between(years, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        # A year between two gaps has no width for the band to show in.
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        axes.vlines(years[alone], lower[alone], upper[alone], color=BLUE, alpha=0.25, linewidth=5)
        axes.plot(
            years, rows["relative"], "o-", color=BLUE, ms=size, label=say("Standardised", "標準化")
        )
        axes.plot(
            years,
            nominal,
            "s--",
            label=say("Nominal", "ノミナル"),
            color=VERMILION,
            mfc="white",
            lw=1,
            ms=size,
        )
        highest = max(rows["relative"].max(), nominal.max(), key=np.nan_to_num)
        if highest > 0:
            axes.set_ylim(0, 1.05 * max(highest, min(np.nan_to_num(upper.max()), 3 * highest)))
        axes.set_xlim(years.min() - 0.6, years.max() + 0.6)
    figure.supylabel(say("Index (mean 1)", "指数（平均 1）"))
    shared_legend(figure)
    return figure
