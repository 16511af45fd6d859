"""The figure of the targeting scores."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from cpue_common.document.style import BLACK, BLUE, VERMILION, new_figure, styled, whole_years
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COMPONENTS = 4


@styled
def plot_targeting(loadings: pd.DataFrame, by_year: pd.DataFrame) -> Figure:
    """For each component, its loadings beside its scores over the years."""
    components = list(by_year["component"].unique())[:_MOST_COMPONENTS]
    figure, axes = new_figure(2 * len(components), height=max(2.0, 0.6 + 0.16 * len(loadings)))
    for component, left, right in zip(components, axes[::2], axes[1::2], strict=True):
        ranked = loadings.sort_values(component)
        colours = [BLUE if value > 0 else VERMILION for value in ranked[component]]
        left.barh(ranked["species"].map(str), ranked[component], color=colours)
        left.axvline(0, color=BLACK, linewidth=0.6)
        left.set_xlabel(say(f"Loading on {component}", f"{component} の負荷量"))
        scores = by_year[by_year["component"] == component].set_index("year")
        if scores.index.dtype.kind in "iuf" and (scores.index % 1 == 0).all():
            scores = scores.reindex(range(int(scores.index.min()), int(scores.index.max()) + 1))
            whole_years(right)
        right.vlines(scores.index, scores["lower"], scores["upper"], color=BLUE, alpha=0.3, lw=3)
        right.plot(scores.index, scores["mean"], color=BLUE, marker="o")
        right.set(xlabel=say("Year", "年"), ylabel=say(f"{component} score", f"{component} 得点"))
    return figure
