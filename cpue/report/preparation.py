"""The ledger and the targeting scores, as blocks of a report."""

from functools import partial

import pandas as pd

from cpue.diagnostics.residuals.patterns import model_columns
from cpue.model.model import Model
from cpue.prepare.ledger import Logbook
from cpue.report.common import caption, named, paragraph, said, table
from cpue.report.masking.shown import Shown
from cpue_common.document import Block, Figure, headings, joined, unit_name
from cpue_common.document.charts import Chart
from cpue_common.document.figure_settings import column_label


def filter_blocks(seen: Shown) -> list[Block]:
    model, logbook = seen.done.model, seen.logbooks[0]
    removed, zeros = sum(own.rows_removed for own in logbook.entries), (model.rate == 0).mean()
    first_month = seen.done.index.description.first_month or 1
    text = paragraph(
        said("data.read", read=logbook.entries[0].rows_left),
        said("data.removed", removed=removed) if removed else said("data.none_removed"),
        said("data.summed") * any(entry.rows_merged > 0 for entry in logbook.entries),
        said("data.ages") * bool(logbook.settings.ages),
        said(f"data.used{'' if zeros else '_no_zeros'}", used=len(logbook.frame), zeros=zeros),
        *(said("data.presence_table", rows=len(own.frame)) for own in seen.logbooks[1:]),
        said("data.fishing_year", first=first_month) * (first_month > 1),
        said("data.masked", least=seen.least_vessels) * (seen.least_vessels > 1),
    )
    return [*text, *(block for own in seen.logbooks for block in ledger_blocks(own))]


def ledger_blocks(logbook: Logbook) -> list[Block]:
    settings, ledger = logbook.settings, logbook.summary()
    to_numbers = settings.ages is not None and settings.ages.weight is not None
    units = {"catch": not to_numbers and settings.catch_unit, "effort": settings.effort_unit}
    labels = headings("columns.common") | headings("columns.ledger")
    for name in ledger.columns:
        if unit := units.get(name.partition("_")[0]):
            labels[name] += f" ({unit_name(unit)})"
    formats = {
        name: ",.0f" for name in ledger.columns[1:] if "rows" in name or ledger[name].max() >= 1000
    }
    numbers = caption("ledger.numbers", column=column_label(settings.catch)) * to_numbers
    return table(
        "ledger", ledger, joined(caption("ledger"), numbers), labels=labels, formats=formats
    )


def targeting_blocks(logbook: Logbook, model: Model | None = None) -> list[Block]:
    """Loadings, variance shares and scores over time; nothing for a logbook without targeting."""
    if (targeting := logbook.targeting) is None:
        return []
    inside = model_columns(model) if model else [*targeting.scores, "cluster"]
    scores, species = [own for own in targeting.scores if own in inside], named(targeting.species)
    clusters = len(targeting.clusters) * ("cluster" in inside)
    share = targeting.variance["cumulative"].iloc[len(targeting.scores) - 1]
    loadings, shares = targeting.loadings, dict.fromkeys(("share", "cumulative"), ".1%")
    blocks = [
        *paragraph(
            said("targeting.scores", scores=scores, species=species) * bool(scores),
            said("targeting.scaled") * bool(scores and (loadings["scale"] != 1).any()),
            said("targeting.variance", scores=targeting.scores, share=share, count=len(species)),
            said("targeting.clusters", count=clusters, species=species) * bool(clusters),
            said("targeting.reused") * targeting.reused,
            said("targeting.unused") * (not scores and not clusters),
        ),
        Figure(
            "targeting", caption("targeting"), partial(_draw, loadings, scores_by_year(logbook))
        ),
        *table(
            "targeting_loadings",
            loadings,
            caption("targeting_loadings"),
            formats=dict.fromkeys(loadings.columns[1:], ".3f"),
        ),
        *table(
            "targeting_variance",
            targeting.variance,
            caption("targeting_variance"),
            labels=headings("columns.targeting_variance"),
            formats=shares,
        ),
    ]
    if targeting.clusters:
        years = logbook.frame[logbook.column(logbook.settings.year)].rename("year")
        cells = pd.crosstab(years, logbook.frame["cluster"], normalize="index")
        cells = cells.rename(columns="cluster{}".format).rename_axis(columns=None)
        formats = dict.fromkeys(cells, ".0%")
        blocks += table(
            "targeting_clusters",
            cells.reset_index(),
            caption("targeting_clusters"),
            formats=formats,
        )
    return blocks


def scores_by_year(logbook: Logbook) -> pd.DataFrame:
    """`year`, `component`, and the `mean` and the `lower` and `upper` quartiles of its scores."""
    assert logbook.targeting is not None
    years = logbook.frame[logbook.column(logbook.settings.year)].rename("year")
    groups = logbook.frame[list(logbook.targeting.scores)].groupby(years, observed=True)
    parts = {"mean": groups.mean(), "lower": groups.quantile(0.25), "upper": groups.quantile(0.75)}
    columns = {name: part.unstack() for name, part in parts.items()}
    return pd.DataFrame(columns).rename_axis(["component", "year"]).reset_index()


def _draw(loadings: pd.DataFrame, by_year: pd.DataFrame) -> Chart:
    from cpue.report.figures.preparation import plot_targeting

    return plot_targeting(loadings, by_year)
