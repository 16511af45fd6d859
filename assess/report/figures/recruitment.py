"""A stock-recruitment fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.uncertainty import PROFILE_DROP
from assess.report.figures.layout import amount_axes, legend_below
from cpue_common.document.style import (
    BLACK,
    BLUE,
    GREY,
    new_figure,
    series_style,
    styled,
    whole_years,
)
from cpue_common.language import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NORMAL_90 = 1.6448536269514722


@styled
def plot_curve(fit: RecruitmentFit, ssb_label: str, recruitment_label: str) -> Figure:
    """Each regime's curve, with its bootstrap band and the range of 90% of recruitments."""
    figure, (axes,) = new_figure(height=4.2)
    pairs = fit.pairs()
    grid = np.linspace(0, 1.08 * pairs["ssb"].max(), 300)
    for place, (regime, curve) in enumerate(fit.curves.items()):
        style, rows = series_style(place), pairs[pairs["regime"] == regime]
        colour, spread = style["color"], np.exp(_NORMAL_90 * np.sqrt(curve.variance))
        axes.plot(grid, curve(grid), color=colour, label=regime or say("Fitted", "推定"))
        axes.plot(rows["ssb"], rows["recruitment"], style["marker"], color=colour)
        axes.plot(grid, np.outer(curve(grid), [1 / spread, spread]), ":", color=colour, linewidth=1)
        if draws := [one(grid) for one in fit.bootstrap_curves(regime)]:
            band = np.quantile(draws, [0.025, 0.975], axis=0)
            axes.fill_between(grid, *band, color=colour, alpha=0.15, linewidth=0)
    if fit.settings.adopted is not None:
        axes.plot(grid, fit.curve(grid), "--", color=BLACK, label=say("Adopted", "採用値"))
    if len(unused := pairs[pairs["regime"].isna()]):
        label = say("Not fitted", "推定に用いない年")
        axes.plot(unused["ssb"], unused["recruitment"], "o", color=GREY, mfc="white", label=label)
    last = pairs.iloc[-1]
    axes.annotate(
        str(last["year"]), (last["ssb"], last["recruitment"]), (4, 4), textcoords="offset points"
    )
    top = min(axes.get_ylim()[1], 1.4 * pairs["recruitment"].max())
    axes.set(xlabel=ssb_label, ylabel=recruitment_label, ylim=(0, top))
    amount_axes(axes)
    legend_below(figure)
    return figure


@styled
def plot_curve_checks(fit: RecruitmentFit) -> Figure:
    """The residuals by year, and the likelihood profile of b."""
    figure, (yearly, profile) = new_figure(2, height=2.8)
    for place, (regime, rows) in enumerate(fit.pairs().groupby("regime", sort=False)):
        yearly.bar(rows["year"], rows["residual"], color=series_style(place)["color"], label=regime)
    yearly.axhline(0, color=GREY, linewidth=0.8)
    yearly.set_title(say("Log residual", "対数残差"), loc="left")
    whole_years(yearly)
    profile.plot(fit.profile["b"], fit.profile["drop"], color=BLUE)
    profile.axhline(PROFILE_DROP, color=GREY, linestyle="--", label=say("95% limit", "95% 限界"))
    profile.set(xlabel="b", ylim=(-0.2, 8))
    if np.ptp(np.log10(fit.profile["b"])) > 1.5:
        profile.set_xscale("log")
        profile.xaxis.set_major_formatter("{x:g}")
        profile.tick_params(which="minor", labelbottom=False)
    else:
        profile.locator_params("x", nbins=4)
    profile.set_title(say("Fall in log-likelihood", "対数尤度の低下"), loc="left")
    legend_below(figure)
    return figure
