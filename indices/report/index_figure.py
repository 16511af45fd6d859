"""The figure of one index."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cpue_common.document.charts import Chart
from cpue_common.document.figure_settings import FigureSettings, column_label, use_figure_settings
from cpue_common.document.style import BLUE, VERMILION
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.language import Language, say, use_language
from indices.index import NORMAL_95, Index
from indices.report.figures import MOST_PANELS, group_panels
from indices.time import times_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def users_index_figure(index: Index, language: Language, keys: dict[str, Any]) -> "Figure":
    from cpue_common.document.drawing.shown import users_figure

    if (count := len(index.group_rows())) > MOST_PANELS:
        warn(Finding("figures.too_many_series", count=count, most=MOST_PANELS))
    with use_language(language), use_figure_settings(FigureSettings.for_figure("index", keys)):
        alert = (
            "" if index.converged else say("The fit did not converge.", "推定が収束していない。")
        )
        return users_figure("index", lambda: plot_index(index), alert=alert)


def plot_index(index: Index) -> Chart:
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
        axes.fill_between(years, lower, upper, color=BLUE, alpha=0.2)
        # A year between two gaps has no width for the band to show in.
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        axes.vlines(years[alone], lower[alone], upper[alone], color=BLUE, alpha=0.25, linewidth=5)
        axes.plot(
            years,
            rows["relative"],
            "o-",
            color=BLUE,
            markersize=size,
            label=say("Standardised", "標準化"),
        )
        if nominal.notna().any():
            look: dict[str, Any] = {
                "color": VERMILION,
                "markerfacecolor": "white",
                "linewidth": 1,
                "markersize": size,
            }
            axes.plot(years, nominal, "s--", label=say("Nominal", "ノミナル"), **look)
        highest = max(rows["relative"].max(), nominal.max(), key=np.nan_to_num)
        if highest > 0:
            axes.y.set_limits(0, 1.05 * max(highest, min(np.nan_to_num(upper.max()), 3 * highest)))
        axes.x.set_limits(years.min() - 0.6, years.max() + 0.6)
    figure.ylabel = say("Index (mean 1)", "指標値（平均 1）")
    figure.add_legend("above")
    return figure
