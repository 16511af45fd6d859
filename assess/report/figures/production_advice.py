"""Figures of how a production model's advice comes about: its starts, its rule and its draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.report.figures.layout import log_axis
from assess.report.labels import production_term
from cpue_common.document.charts import Chart, amount, new_figure
from cpue_common.document.style import GREY, VERMILION, series_style
from cpue_common.language import say


def plot_starts(starts: pd.DataFrame, labels: Mapping[str, str]) -> Chart:
    """Where each start of each `model` ended. Those with a `failure` are crosses on the axis."""
    figure, panels = new_figure(len(labels), height=2.0, sharex=True)
    models = starts.groupby("model", sort=False)
    for axes, (quantity, label) in zip(panels, labels.items(), strict=True):
        for place, (name, rows) in enumerate(models):
            good = rows[rows["failure"] == ""]
            style: dict[str, Any] = series_style(place) | {"linestyle": "", "markersize": 3.5}
            axes.plot(good["start"], good[quantity], label=name if len(models) > 1 else "", **style)
        # Agreement to the sixth digit would otherwise fill the panel.
        low, high = axes.y.limits()
        margin = 1.0 if quantity == "objective" else 0.05 * abs(high)
        axes.y.set_limits(low - margin, high + margin)
        if len(failed := starts[starts["failure"] != ""]):
            name = say("Did not converge", "収束せず")
            foot = [low - margin] * len(failed)
            axes.plot(failed["start"], foot, "x", color=GREY, clip_on=False, label=name)
        axes.set_title(label, loc="left")
        axes.x.whole_numbers()
    for axes in panels[-2:]:
        axes.set(xlabel=say("Start", "初期値"))
    figure.add_legend("below", 4)
    return figure


def plot_kept_draws(draws: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> Chart:
    """Pairs of parameters, for the draws that were `kept` and for the others."""
    figure, panels = new_figure(len(pairs), columns=3, height=2.4)
    for axes, (across, up) in zip(panels, pairs, strict=True):
        for kept, colour, marker, name in (
            (True, GREY, ".", say("Kept", "採用")),
            (False, VERMILION, "x", say("Rejected", "棄却")),
        ):
            rows = draws[draws["kept"] == kept]
            axes.plot(
                rows[across], rows[up], marker, color=colour, markersize=3, alpha=0.6, label=name
            )
        log_axis(axes)
        axes.set(xlabel=production_term(across), ylabel=production_term(up))
        if np.ptp(np.log(draws[up])) > np.log(8):
            axes.y.scale = "log"
            axes.y.wording = amount
    figure.add_legend("below", 4)
    return figure
