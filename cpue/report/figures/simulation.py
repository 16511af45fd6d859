"""Figures of a trial."""

import pandas as pd

from cpue_common.document.charts import Chart, new_figure, percent
from cpue_common.document.style import BLACK, BLUE, GREY
from cpue_common.language import say

MOST_PANELS = 24


def plot_recovery(by_year: pd.DataFrame, by: tuple[str, ...]) -> Chart:
    """For each model and group, the truth against the spread of the estimates."""
    panels = list(by_year.groupby(["model", *by], sort=False, observed=True))[:MOST_PANELS]
    few = len(panels) <= 4
    figure, axes = new_figure(
        len(panels), columns=2 if few else 3, height=2.7 if few else 1.8, sharex=True, sharey=True
    )
    for panel, ((model, *levels), rows) in zip(axes, panels, strict=True):
        rows = rows.set_index("year").reindex(range(rows["year"].min(), rows["year"].max() + 1))
        spread = say("Middle 95% of estimates", "推定値の中央 95%")
        panel.vlines(
            rows.index,
            rows["lower"],
            rows["upper"],
            color=BLUE,
            alpha=0.35,
            linewidth=3,
            label=spread,
        )
        panel.plot(
            rows.index,
            rows["median"],
            "o",
            color=BLUE,
            label=say("Median estimate", "推定値の中央値"),
        )
        panel.plot(rows.index, rows["truth"], color=BLACK, marker="_", label=say("Truth", "真値"))
        groups = [f"{name} {level}" for name, level in zip(by, levels, strict=True)]
        panel.set_title(", ".join([model, *groups]))
        panel.x.whole_numbers()
    axes[0].y.set_limits(low=0)
    figure.ylabel = say("Index over its geometric mean", "指標値 / 幾何平均")
    figure.add_legend("below")
    return figure


def plot_scores(by_replicate: pd.DataFrame, summary: pd.DataFrame) -> Chart:
    """Each model's errors of the trend, and its coverage."""
    summary = summary[summary["replicates"] > 0][::-1]
    figure, (trend, coverage) = new_figure(2, height=1.1 + 0.35 * len(summary), sharey=True)
    places = list(range(len(summary)))
    slopes = by_replicate.dropna(subset="trend_error").groupby("model")["trend_error"]
    low, high = (slopes.quantile(share)[summary["model"]] for share in (0.025, 0.975))
    trend.axvline(0, color=GREY, linewidth=1)
    trend.hlines(places, low, high, color=BLUE)
    trend.plot(summary["trend_error"], places, "o", color=BLUE, markersize=5)
    trend.y.name_levels(list(summary["model"]))
    trend.set(xlabel=say("Error of the trend, a year", "傾向の誤差（年あたり）"))
    trend.y.set_limits(-0.6, len(summary) - 0.4)
    coverage.fill_between([0.93, 0.97], *trend.y.limits(), color=GREY, alpha=0.25)
    coverage.plot(summary["coverage"], places, "o", color=BLUE, markersize=5)
    coverage.set(xlabel=say("Coverage of 95% intervals", "95% 区間の被覆率"))
    coverage.x.set_limits(min(0.8, summary["coverage"].min() - 0.05), 1)
    for panel in (trend, coverage):
        panel.x.wording = percent
    return figure
