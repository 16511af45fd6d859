"""`index.clustered_by`, and the measure of how much it would widen an index's errors."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cpue.index.builder import Estimate, group_covariance, with_covariance
from cpue.index.covariance import Gradient
from cpue.index.groups import Groups
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.uncertainty.sandwich import Contrasts, Sandwich, sandwich, two_way
from cpue.uncertainty.units import Units, find_units, is_nested, tables_of
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column
from indices.index import Index

MOST_CLUSTERS_TIMES_ROWS = 100_000_000
#: With fewer vessels, errors by trip are the steadier choice.
ENOUGH_VESSELS = 8
#: Errors this much wider would leave a 95% interval holding 91%.
_MATERIAL, _LEVEL = 1.15, 0.001
#: With fewer degrees of freedom, the allowance for few clusters is over 60%.
_FEW = 3


@dataclass(frozen=True, eq=False)
class Clustering:
    """An index with clustered errors, beside the same with the model's."""

    index: Index
    modelled: Index
    #: The number of clusters of each kind that was used, and the kinds that could not be.
    counts: dict[str, int]
    unseen: tuple[str, ...]
    #: Of the relative errors, over all rows and without the allowance for few clusters.
    ratio: float = np.nan
    p_value: float = np.nan
    #: Rows that rest on few clusters.
    thin: tuple[str, ...] = ()
    #: Whether these are the errors of the user's index.
    in_use: bool = True

    def summary(self) -> pd.DataFrame:
        ours, theirs = self.index.to_frame(), self.modelled.to_frame()["relative_se_log"]
        return ours[[*self.index.key_columns, "relative"]].assign(
            model_se_log=theirs,
            clustered_se_log=ours["relative_se_log"],
            ratio=ours["relative_se_log"] / theirs.where(theirs > 0),
        )

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `clustering`."""
        return {"in_use": self.in_use, "clusters": self.counts, "ratio": self.ratio}


def cluster(model: Model, estimate: Estimate, names: Sequence[str]) -> Clustering:
    return cluster_index(model, estimate.index, estimate.layout.groups, estimate.gradient, names)


def cluster_index(
    model: Model,
    index: Index,
    groups: Groups,
    gradient: Gradient,
    names: Sequence[str],
    key: str | None = "index.clustered_by",
) -> Clustering:
    """`gradient` is that of the index's logs."""
    modelled = group_covariance(index, groups)
    contrasts = Contrasts(groups, np.isfinite(modelled.diagonal()))
    found, counts = _estimate(model, gradient, contrasts, modelled, names, key)
    unseen = tuple(name for name in names if name not in counts)
    if found is None:
        return Clustering(index, index, {}, unseen)
    rows = _judged(contrasts)
    freedom, ratios = found.freedom[rows], found.variances[rows] / found.modelled[rows]
    few = (rows & (found.freedom < _FEW))[~contrasts.levels]
    thin = np.flatnonzero(contrasts.valid)[few]
    step = Finding("uncertainty.step", "note", units=list(counts))
    clustered = with_covariance(index, groups, contrasts.of_groups(found.covariance))
    return Clustering(
        replace(clustered, steps=(*index.steps, str(step))),
        index,
        counts,
        unseen,
        float(np.sqrt(np.average(ratios, weights=freedom + 1e-9))),
        float(special.chdtrc(freedom.sum(), freedom @ ratios)),
        tuple(map(groups.name, thin.tolist())),
    )


def clustered_covariance(
    model: Model, gradient: Gradient, groups: Groups, modelled: Floats, names: Sequence[str]
) -> Floats:
    """Of any logs with a row for each group; `modelled` itself if there are no clusters."""
    contrasts = Contrasts(groups, np.isfinite(modelled.diagonal()))
    found = _estimate(model, gradient, contrasts, modelled, names, "index.clustered_by")[0]
    return modelled if found is None else contrasts.of_groups(found.covariance)


def _is_seen(found: Sandwich, contrasts: Contrasts) -> bool:
    """A year that a model estimates through its neighbours shows a little under any clusters."""
    return bool(np.mean(found.freedom[_judged(contrasts)] > 0) > 0.25)


def _judged(contrasts: Contrasts) -> Flags:
    """The years, or where each series has only one, their levels."""
    return contrasts.yearly if contrasts.yearly.any() else contrasts.levels


def _estimate(
    model: Model,
    gradient: Gradient,
    contrasts: Contrasts,
    modelled: Floats,
    names: Sequence[str],
    key: str | None,
) -> tuple[Sandwich | None, dict[str, int]]:
    """With the kinds of cluster that could be used."""
    ways = {name: find_units(model, _columns(name, model.logbook), key) for name in names}

    def by(units: Units) -> Sandwich:
        if units.count * contrasts.valid.sum() > MOST_CLUSTERS_TIMES_ROWS:
            cause = f"{units.count:,} clusters are too many for an index of {len(modelled):,} rows"
            raise InputError(cause, remedy="Cluster by a larger unit, such as the vessel.")
        return sandwich(model, gradient, contrasts, modelled, units)

    found = {name: by(own) for name, own in ways.items() if own.count > 1 and contrasts.valid.any()}
    found = {name: own for name, own in found.items() if _is_seen(own, contrasts)}
    counts = {name: ways[name].count for name in found}
    if len(found) < 2:
        return next(iter(found.values()), None), counts
    coarse, fine = sorted(found, key=counts.__getitem__)
    if is_nested(ways[fine].codes, ways[coarse].codes):
        return found[coarse], counts
    return two_way(
        found[coarse], found[fine], by(ways[coarse].crossed(ways[fine])), contrasts
    ), counts


def _columns(name: str, logbook: Logbook) -> list[str]:
    whole = find_column(logbook.frame.columns, name) is not None
    return [name] if whole else [own.strip() for own in name.split(":")]


def usual_unit(logbook: Logbook) -> str | None:
    """The vessel; or the trip, where there is no vessel or there are few."""
    vessel, trip = (columns_for(role, logbook)[:1] for role in ("vessel", "trip"))
    few = trip and vessel and logbook.frame[vessel[0]].nunique() < ENOUGH_VESSELS
    return next(map(str, trip if few else vessel or trip), None)


def measure(model: Model, estimate: Estimate, used: Clustering | None) -> Clustering | None:
    """The clustering that the checklist speaks of: the index's own, unless another is wider."""
    unit = usual_unit(model.logbook)
    if unit is None or (used and find_column(used.counts, unit) is not None):
        return used
    found = Clustering(estimate.index, estimate.index, {}, (unit,))
    in_all = all(find_column(own.frame.columns, unit) is not None for own in tables_of(model))
    if in_all and estimate.index.converged:
        index = used.modelled if used else estimate.index
        with suppress(InputError):  # too many clusters
            found = cluster_index(
                model, index, estimate.layout.groups, estimate.gradient, [unit], None
            )
    if used and not (found.p_value < _LEVEL and found.ratio > _MATERIAL * max(used.ratio, 1)):
        return used
    return replace(found, in_use=False)


def clustering_check(done: Clustering) -> Finding:
    units = [Finding("uncertainty.units", "note", name=n, count=c) for n, c in done.counts.items()]
    facts = {"units": units, "ratio": done.ratio}
    if done.unseen and done.in_use:
        kept = Finding("uncertainty.kept.other" if units else "uncertainty.kept.model", units=units)
        return Finding("uncertainty.clustering.unseen", units=list(done.unseen), kept=kept)
    if done.unseen:
        return Finding("uncertainty.clustering.unmeasured", "not checked", units=list(done.unseen))
    if done.in_use and done.thin:
        return Finding("uncertainty.clustering.few", rows=list(done.thin), **facts)
    if done.in_use:
        return Finding("uncertainty.clustering.used", "pass", **facts)
    if done.ratio > _MATERIAL and done.p_value < _LEVEL:
        held = 2 * special.ndtr(special.ndtri(0.975) / done.ratio) - 1
        unit = next(iter(done.counts))
        return Finding("uncertainty.clustering.wider", held=float(held), unit=unit, **facts)
    case = "alike" if done.ratio <= _MATERIAL else "chance"
    return Finding(f"uncertainty.clustering.{case}", "pass", **facts)
