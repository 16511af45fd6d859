"""The figure of the targeting scores."""

import numpy as np
import pandas as pd

from cpue_common.document.charts import Chart, new_figure
from cpue_common.document.style import BLACK, BLUE, VERMILION
from cpue_common.language import say

_MOST_COMPONENTS = 4


def plot_targeting(loadings: pd.DataFrame, by_year: pd.DataFrame) -> Chart:
    """For each component, its loadings beside its scores over the years."""
    components = list(by_year["component"].unique())[:_MOST_COMPONENTS]
    figure, axes = new_figure(2 * len(components), height=max(2.0, 0.6 + 0.16 * len(loadings)))
    for component, left, right in zip(components, axes[::2], axes[1::2], strict=True):
        ranked = loadings.sort_values(component)
        left.bar(
            range(len(ranked)), ranked[component], upright=False, color=BLUE, falling=VERMILION
        )
        left.y.name_levels(list(ranked["species"]))
        left.axvline(0, color=BLACK, linewidth=0.6)
        left.set(xlabel=say(f"Loading on {component}", f"{component} の負荷量"))
        scores = by_year[by_year["component"] == component].set_index("year")
        if scores.index.dtype.kind in "iuf" and (scores.index % 1 == 0).all():
            scores = scores.reindex(range(int(scores.index.min()), int(scores.index.max()) + 1))
            right.x.whole_numbers()
        times = scores.index
        if times.dtype.kind not in "iuf":
            right.x.name_levels(list(times), 6)
            times = np.arange(len(times))
        right.vlines(times, scores["lower"], scores["upper"], color=BLUE, alpha=0.3, linewidth=3)
        right.plot(times, scores["mean"], color=BLUE, marker="o")
        right.set(xlabel=say("Year", "年"), ylabel=say(f"{component} score", f"{component} 得点"))
    return figure
