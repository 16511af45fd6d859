"""A stock-recruitment fit."""

import numpy as np

from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.uncertainty import PROFILE_DROP
from assess.report.figures.layout import amount_axes
from cpue_common.document.charts import Chart, new_figure
from cpue_common.document.style import BLACK, BLUE, GREY, series_style
from cpue_common.language import say

_NORMAL_90 = 1.6448536269514722


def plot_curve(fit: RecruitmentFit, ssb_label: str, recruitment_label: str) -> Chart:
    """Each regime's curve, with its bootstrap band and the range of 90% of recruitments."""
    figure, (axes,) = new_figure(height=4.2)
    pairs = fit.pairs()
    grid = np.linspace(0, 1.08 * pairs["ssb"].max(), 300)
    for place, (regime, curve) in enumerate(fit.curves.items()):
        style, rows = series_style(place), pairs[pairs["regime"] == regime]
        colour, spread = style["color"], np.exp(_NORMAL_90 * np.sqrt(curve.variance))
        axes.plot(grid, curve(grid), color=colour, label=regime or say("Fitted", "推定"))
        axes.plot(rows["ssb"], rows["recruitment"], style["marker"], color=colour)
        for factor in (1 / spread, spread):
            axes.plot(grid, curve(grid) * factor, ":", color=colour, linewidth=1)
        if draws := [one(grid) for one in fit.bootstrap_curves(regime)]:
            band = np.quantile(draws, [0.025, 0.975], axis=0)
            axes.fill_between(grid, *band, color=colour, alpha=0.15)
    if fit.settings.adopted is not None:
        axes.plot(grid, fit.curve(grid), "--", color=BLACK, label=say("Adopted", "採用値"))
    if len(unused := pairs[pairs["regime"].isna()]):
        label = say("Not fitted", "推定に用いない年")
        axes.plot(
            unused["ssb"],
            unused["recruitment"],
            "o",
            color=GREY,
            markerfacecolor="white",
            label=label,
        )
    last = pairs.iloc[-1]
    axes.annotate(str(last["year"]), (last["ssb"], last["recruitment"]), (4, 7))
    top = min(axes.y.limits()[1], 1.4 * pairs["recruitment"].max())
    axes.set(xlabel=ssb_label, ylabel=recruitment_label, ylim=(0, top))
    amount_axes(axes)
    figure.add_legend("below", 4)
    return figure


def plot_curve_checks(fit: RecruitmentFit) -> Chart:
    """The residuals by year, and the likelihood profile of b."""
    figure, (yearly, profile) = new_figure(2, height=2.8)
    for place, (regime, rows) in enumerate(fit.pairs().groupby("regime", sort=False)):
        yearly.bar(rows["year"], rows["residual"], color=series_style(place)["color"], label=regime)
    yearly.axhline(0, color=GREY, linewidth=0.8)
    yearly.set_title(say("Log residual", "対数残差"), loc="left")
    yearly.x.whole_numbers()
    profile.plot(fit.profile["b"], fit.profile["drop"], color=BLUE)
    profile.axhline(PROFILE_DROP, color=GREY, linestyle="--", label=say("95% limit", "95% 限界"))
    profile.set(xlabel="b", ylim=(-0.2, 8))
    if np.ptp(np.log10(fit.profile["b"])) > 1.5:
        profile.x.scale = "log"
    profile.x.most = 4
    profile.set_title(say("Fall in log-likelihood", "対数尤度の低下"), loc="left")
    figure.add_legend("below", 4)
    return figure
