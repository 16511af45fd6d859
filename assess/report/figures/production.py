"""The figures that only a production model has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.production.estimates import decomposition
from assess.production.result import ProductionResult
from assess.report.figures.layout import amount_axis, log_axis, yearly_panel
from assess.report.labels import production_term
from cpue_common.document.charts import Chart, amount, new_figure
from cpue_common.document.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    series_style,
)
from cpue_common.language import say


def _line(place: int) -> dict[str, Any]:
    return series_style(place) | {"marker": ""}


def plot_history(series: pd.DataFrame, levels: dict[str, float]) -> Chart:
    """Catch, biomass, B/Bmsy and F/Fmsy. `levels` are named lines across the biomass."""
    figure, (catch, *panels) = new_figure(4, height=2.3, sharex=True)
    catch.bar(series["year"], series["catch"], color=GREY, width=0.7)
    yearly_panel(catch, production_term("catch"))
    for axes, name in zip(panels, ("biomass", "b_bmsy", "f_fmsy"), strict=True):
        band = series["year"], series[f"{name}_lower"], series[f"{name}_upper"]
        axes.fill_between(*band, color=BLUE, alpha=0.18)
        axes.plot(series["year"], series[name], color=BLUE)
        if name != "biomass":
            axes.axhline(1, color=GREY, linewidth=1)
        # A very wide interval would flatten the estimate.
        if 0 < 4 * series[name].max() < axes.y.limits()[1]:
            axes.y.set_limits(high=4 * series[name].max())
        yearly_panel(axes, production_term(name))
    for (name, level), colour, dashes in zip(
        levels.items(), (GREEN, VERMILION), ("--", ":"), strict=False
    ):
        panels[0].axhline(level, color=colour, linestyle=dashes, label=name)
    figure.add_legend("below", 4)
    return figure


def plot_production_curve(stock: ProductionResult) -> Chart:
    """Each model's equilibrium yield, and the surplus production of each year."""
    figure, (axes,) = new_figure(height=3.6)
    for place, (name, fit) in enumerate(stock.fits.items()):
        dynamics, style = fit.dynamics, series_style(place)
        parts = decomposition(fit)
        past = np.exp(fit.states[: 2 * fit.model.last_point + 1 : 2])
        means, surplus = past.reshape(len(parts), -1).mean(axis=1), parts["change"] - parts["catch"]
        biomass = max(dynamics.K, means.max()) * np.linspace(1e-4, 1, 300)
        legend = name if stock.is_ensemble else say("Equilibrium yield", "平衡漁獲量")
        axes.plot(biomass, biomass * dynamics.growth(biomass), label=legend, **_line(place))
        axes.vlines(
            dynamics.deterministic().bmsy, 0, dynamics.m, color=style["color"], linewidth=0.7
        )
        yearly = say("Change of biomass + catch", "資源量の変化 + 漁獲量")
        dots: dict[str, Any] = style | {"linestyle": "", "alpha": 0.55}
        axes.plot(means, surplus, label="" if place else yearly, **dots)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(
        xlabel=production_term("biomass"),
        ylabel=say("Surplus production", "余剰生産量"),
        xlim=(0, None),
    )
    axes.x.wording = amount
    axes.y.wording = amount
    figure.add_legend("below", 4)
    return figure


def plot_draws(draws: pd.DataFrame, quantities: Sequence[str]) -> Chart:
    """The spread of each quantity that varies, by model, on a log scale."""
    varying = [name for name in quantities if draws[name].std() > 1e-9 * draws[name].median()]
    figure, panels = new_figure(len(varying), columns=3, height=1.6)
    models = draws.groupby("model", sort=False)
    for axes, quantity in zip(panels, varying, strict=True):
        low, high = draws[quantity].quantile([0.001, 0.999])
        bins = np.geomspace(low, high, 45)
        for place, (name, rows) in enumerate(models):
            counts, _ = np.histogram(rows[quantity], bins)
            style, shown = _line(place), name if len(models) > 1 else ""
            axes.plot(np.sqrt(bins[1:] * bins[:-1]), counts, label=shown, **style)
        axes.y.low, axes.y.fixed = 0, ()
        axes.set_title(production_term(quantity), loc="left")
        log_axis(axes)
    figure.add_legend("below", 4)
    return figure


def plot_priors(priors: pd.DataFrame) -> Chart:
    """Each prior, dotted, under the normal approximation of its estimate."""
    groups, models = priors.groupby("quantity", sort=False), list(priors["model"].unique())
    figure, panels = new_figure(len(groups), columns=3, height=1.7)
    deviates = np.linspace(-3, 3, 81)
    density = np.exp(-(deviates**2) / 2) / np.sqrt(2 * np.pi)
    for axes, (quantity, rows) in zip(panels, groups, strict=True):
        for row in rows.itertuples():
            colour = series_style(models.index(row.model))["color"]
            start = f"{row.model}: " if len(models) > 1 else ""
            for centre, sd, dashes, name in (
                (row.prior_median, row.prior_sd, ":", say("prior", "事前分布")),
                (row.estimate, row.se_log, "-", say("estimate", "推定値")),
            ):
                if sd > 1e-9:
                    curve = centre * np.exp(sd * deviates), density / sd
                    axes.plot(*curve, dashes, color=colour, label=start + name)
        axes.y.low, axes.y.fixed = 0, ()
        axes.set_title(production_term(quantity), loc="left")
        log_axis(axes)
    figure.add_legend("below", 4)
    return figure


def plot_decomposition(parts: pd.DataFrame) -> Chart:
    models = parts.groupby("model", sort=False)
    figure, panels = new_figure(len(models), columns=1, height=2.5, sharey=True)
    for axes, (name, rows) in zip(panels, models, strict=True):
        above, below = np.zeros((2, len(rows)))
        for column, text, colour in (
            ("production", say("Surplus production", "余剰生産"), BLUE),
            ("catch", say("Catch", "漁獲"), VERMILION),
            ("process_error", say("Process error", "過程誤差"), ORANGE),
        ):
            values = rows[column].to_numpy()
            base = np.where(values > 0, above, below)
            axes.bar(rows["year"], values, 0.75, base, color=colour, label=text)
            above, below = above + values.clip(min=0), below + values.clip(max=0)
        change = say("Change of biomass", "資源量の変化")
        axes.plot(rows["year"], rows["change"], "-o", color=BLACK, linewidth=0.8, label=change)
        axes.set_title(name if len(models) > 1 else "", loc="left")
        axes.y.wording = amount
        axes.x.whole_numbers()
    figure.add_legend("below", 4)
    return figure


def plot_sweep(sweep: pd.DataFrame, prior: str, quantities: Sequence[str]) -> Chart:
    """Estimates and intervals against the prior's median, with a line for each of its SDs."""
    models = sweep.groupby("model", sort=False)
    columns = len(quantities)
    figure, panels = new_figure(len(models) * columns, columns=columns, height=2.1, sharey="column")
    for row, (name, rows) in enumerate(models):
        for axes, quantity in zip(panels[row * columns :], quantities, strict=False):
            for place, (sd, line) in enumerate(
                rows.sort_values("prior_median").groupby("prior_sd")
            ):
                style, medians = series_style(place), line["prior_median"]
                band = medians, line[f"{quantity}_lower"], line[f"{quantity}_upper"]
                axes.fill_between(*band, color=style["color"], alpha=0.12)
                axes.plot(medians, line[quantity], label=f"SD {sd:g}", **style)
            axes.set_title(
                production_term(quantity) + (f", {name}" if len(models) > 1 else ""), loc="left"
            )
            log_axis(axes)
    for axes in panels:
        amount_axis(axes)
    for axes in panels[-columns:]:
        axes.set(
            xlabel=say(f"Median: {production_term(prior)}", f"中央値: {production_term(prior)}")
        )
    figure.add_legend("below", 4)
    return figure
