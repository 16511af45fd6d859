"""A test of an index's errors that needs no truth: two halves of a fleet saw the same stock."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cpue.index.builder import Estimate, build_index
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Flags, Floats
from cpue.model.model import Model
from cpue.prepare.names import columns_for
from cpue.uncertainty.clustered import cluster
from cpue.uncertainty.settings import SplitFleetSettings
from cpue.uncertainty.units import Units, find_units
from cpue_common.errors import InputError, collect_warnings
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map
from cpue_common.summarised import Summarised
from cpue_common.tables.table import TableSource
from indices.index import NORMAL_95, Index

#: Splits travel to a worker together, as the model travels with them.
_BATCH = 5
#: Each half needs two units to have clustered errors.
_LEAST_UNITS = 4
_LEAST_AGREEMENT = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class SplitFleet(Summarised):
    """How often the relative indices of two halves agree within their 95% intervals."""

    #: The halves' difference over its standard error: by split, kind of error and row of the index.
    _differences: Floats
    _index: Index
    _unit: str
    _clustered_by: tuple[str, ...]
    #: Whether the index itself has those clustered errors.
    _in_use: bool

    def _agreement(self, kind: int) -> tuple[Floats, Floats]:
        own = self._differences[:, kind]
        return (np.abs(own) <= NORMAL_95).sum(axis=0), np.isfinite(own).sum(axis=0)

    def summary(self) -> pd.DataFrame:
        """For each year, the share of splits that agree under either kind of error."""
        (model, count), (clustered, _) = self._agreement(0), self._agreement(1)
        splits = np.where(count, count, np.nan)
        table = self._index.to_frame()[self._index.key_columns].assign(splits=count)
        return table.assign(model_agreement=model / splits, clustered_agreement=clustered / splits)

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `split_fleet`. `agreement` is under the index's errors."""
        shares = [a.sum() / (n.sum() or np.nan) for a, n in map(self._agreement, (0, 1))]
        worked = int(np.isfinite(self._differences[:, 0]).any(axis=1).sum())
        return {
            "by": self._unit,
            "clustered_by": list(self._clustered_by),
            "splits": worked,
            "failed": len(self._differences) - worked,
            "agreement": float(shares[self._in_use]),
            "model_agreement": float(shares[0]),
            "clustered_agreement": float(shares[1]),
        }


def split_fleet_check(done: SplitFleet) -> Finding:
    facts = done.results
    if facts["splits"] <= facts["failed"]:
        return Finding("uncertainty.split_fleet.failed", "not checked", **facts)
    if facts["agreement"] >= _LEAST_AGREEMENT:
        return Finding("uncertainty.split_fleet.agree", "pass", **facts)
    mended = facts["clustered_agreement"] >= _LEAST_AGREEMENT
    return Finding(f"uncertainty.split_fleet.{'unclustered' if mended else 'differ'}", **facts)


def split_fleet(
    model: Model,
    estimate: Estimate,
    settings: SplitFleetSettings,
    seed: int,
    grid: TableSource | None = None,
) -> SplitFleet:
    unit = settings.by or next(map(str, columns_for("vessel", model.logbook)), None)
    if unit is None:
        remedy = "Name it in logbook.vessel, or another unit in split_fleet.by."
        raise InputError("no column is plainly the vessel", remedy=remedy)
    units = find_units(model, [unit], "split_fleet.by")
    if units.count < _LEAST_UNITS:
        cause = f"{unit} has {units.count} levels, too few to split into halves"
        raise InputError(cause, remedy="Give split_fleet.by a smaller unit, such as the trip.")
    names, random = estimate.settings.clustered_by, np.random.default_rng([seed, 2])
    halves = [random.permutation(units.count) % 2 == 0 for _ in range(settings.splits)]
    batches = [halves[start : start + _BATCH] for start in range(0, len(halves), _BATCH)]
    own = estimate.settings.model_copy(update={"clustered_by": names or (unit,)})
    work = partial(_differences, model, own, grid, units, _keys(estimate.index))
    found = parallel_map(work, batches, str(Finding("uncertainty.progress", "note")))
    return SplitFleet(np.vstack(found), estimate.index, unit, own.clustered_by, bool(names))


def _keys(index: Index) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([index.group_labels(), index.time_steps()])


def _differences(
    model: Model,
    settings: IndexSettings,
    grid: TableSource | None,
    units: Units,
    rows: pd.MultiIndex,
    splits: list[Flags],
) -> Floats:
    """Each series is compared over the years that both halves have, less its mean in those."""
    found = np.full((len(splits), 2, len(rows)), np.nan)
    for number, first in enumerate(splits):
        try:
            halves = [
                _half(model, settings, grid, own[units.codes], rows) for own in (first, ~first)
            ]
        except (InputError, np.linalg.LinAlgError):
            continue
        gaps, covariances = halves[0][0] - halves[1][0], halves[0][1] + halves[1][1]
        for series in rows.unique(0):
            own = np.flatnonzero((rows.get_level_values(0) == series) & np.isfinite(gaps))
            if len(own) > 1:
                centring = np.eye(len(own)) - 1 / len(own)
                errors = np.sqrt((centring @ covariances[:, own][:, :, own] * centring).sum(axis=2))
                found[number][:, own] = centring @ gaps[own] / errors
    return found


def _half(
    model: Model,
    settings: IndexSettings,
    grid: TableSource | None,
    kept: Flags,
    rows: pd.MultiIndex,
) -> tuple[Floats, Floats]:
    """Its logs, and both of their covariances, on the whole index's rows."""
    main, presence = np.split(kept.astype(float), [len(model.logbook.frame)])
    with collect_warnings():
        half = model.with_counts(main, None if model.has_one_table else presence)
        estimate = build_index(half, settings, grid)
        clustered = cluster(half, estimate, settings.clustered_by).index
    places = _keys(index := estimate.index).get_indexer(rows)
    logs = np.log(np.append(index.table["value"].to_numpy(float), np.nan))[places]
    both = [own.covariance[np.ix_(places, places)] for own in (index, clustered)]
    return np.where(index.converged, logs, np.nan), np.array(both)
