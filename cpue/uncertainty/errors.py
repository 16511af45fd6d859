"""A user's index, with the errors that its settings ask for."""

from dataclasses import replace

from cpue.index.builder import Estimate
from cpue.index.checks import carrying, checked_index
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.uncertainty.clustered import Clustering, cluster, clustering_check
from cpue.uncertainty.turnover import turnover_check
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables.table import TableSource


def estimate_index(
    model: Model,
    settings: IndexSettings,
    grid: TableSource | None = None,
    *,
    resampled: bool = False,
) -> tuple[Estimate, Clustering | None]:
    return with_errors(model, checked_index(model, settings, grid), resampled=resampled)


def with_errors(
    model: Model, estimate: Estimate, *, resampled: bool = False
) -> tuple[Estimate, Clustering | None]:
    """`resampled` says that a bootstrap will give the errors."""
    settings, clustering = estimate.settings, None
    if turnover := turnover_check(model, estimate):
        index = carrying(estimate.index, [turnover])
        estimate = replace(estimate, index=index, checks=(*estimate.checks, turnover))
    if settings.clustered_by and resampled:
        warn(Finding("uncertainty.resampled"))
    elif settings.clustered_by:
        clustering = cluster(model, estimate, settings.clustered_by)
        index = carrying(clustering.index, [clustering_check(clustering)])
        estimate = replace(estimate, index=index)
    return estimate, clustering
