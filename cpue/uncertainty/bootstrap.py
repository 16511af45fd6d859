"""The covariance of an index from refits under random weights."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.diagnostics.settings import BootstrapSettings
from cpue.index.builder import Estimate, build_index, with_random_errors
from cpue.model.arrays import Floats, Integers, combinations
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import time_steps
from cpue.uncertainty.units import Units, find_units, tables_of
from cpue_common.errors import InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map
from cpue_common.summarised import Summarised
from indices.index import Index

#: Replicates travel to a worker together, as the model travels with them.
_BATCH = 10
_LEAST_UNITS = 3
#: Ratios to the delta method's errors: of the median year, either way round, and of any year.
_WIDER, _NARROW_YEAR = 1.3, 0.6
#: Refits a model of the same rows under one replicate's weights.
Reweigh = Callable[[Model], Model]


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Summarised):
    """An index with the bootstrap's covariance, beside the delta method's errors."""

    index: Index
    #: The log of the index in each replicate that succeeded (down) and each of its rows (across).
    replicates: Floats
    _delta: Index
    _settings: BootstrapSettings
    _units: int

    def summary(self) -> pd.DataFrame:
        """Both methods' standard errors of the log, and the ratio of the relative ones."""
        ours, delta = self.index.to_frame(), self._delta.to_frame()
        return ours[[*self.index.key_columns, "value", "se_log", "relative_se_log"]].assign(
            delta_se_log=delta["se_log"],
            delta_relative_se_log=delta["relative_se_log"],
            ratio=ours["relative_se_log"] / delta["relative_se_log"].where(lambda se: se > 0),
        )

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `bootstrap`."""
        ratio = self.summary()["ratio"].dropna()
        return {
            "by": list(self._settings.by),
            "units": self._units,
            "replicates": len(self.replicates),
            "failed": self._settings.replicates - len(self.replicates),
            "median_ratio": float(ratio.median()),
            "largest_ratio": float(ratio.max()),
        }


def bootstrap_check(done: Bootstrap) -> Finding:
    table = done.summary()
    facts = {"units": _unit_names(done._settings), "ratio": (ratio := table["ratio"].median())}
    if np.isnan(ratio):
        return Finding("bootstrap.bootstrap.unchecked", "not checked")
    if ratio > _WIDER:
        return Finding("bootstrap.bootstrap.wider", **facts)
    if ratio < 1 / _WIDER:
        return Finding("bootstrap.bootstrap.narrower", **facts)
    if years := list(dict.fromkeys(done.index.time_names()[table["ratio"] < _NARROW_YEAR])):
        return Finding("bootstrap.bootstrap.some_years", years=years, **facts)
    return Finding("bootstrap.bootstrap.alike", "pass", **facts)


def _unit_names(settings: BootstrapSettings) -> list[str] | Finding:
    return list(settings.by) or Finding("bootstrap.record", "note")


def bootstrap(
    model: Model, estimate: Estimate, settings: BootstrapSettings, seed: int
) -> Bootstrap:
    """Rubin's (1981) bootstrap: each unit's rows get one exponential weight of mean one.

    It has the variance of drawing units with replacement, but loses no vessel or cell, so that
    every replicate estimates the same index. Smoothness and random-effect variances are held at
    their estimates. The covariance of the logs is multiplied by (K + 1) / (K - 1) for K units,
    which makes it unbiased for a mean.
    """
    rebuild = functools.partial(_rebuilt, model, estimate)
    done = bootstrap_indices(model, [estimate.index], rebuild, settings, seed)[0]
    return replace(done, index=with_random_errors(done.index, estimate.layout, estimate.gradient))


def bootstrap_indices(
    model: Model,
    indices: Sequence[Index],
    rebuild: Callable[[Reweigh], Floats],
    settings: BootstrapSettings,
    seed: int,
) -> list[Bootstrap]:
    """Several indices of one model. `rebuild` gives a replicate's values of all, end to end."""
    units, sizes = _units(model, settings)
    if model.has_fields:
        warn(Finding("bootstrap.fields"))
    ends = np.cumsum([len(index.table) for index in indices])
    seeds = np.random.SeedSequence([seed, 1981]).spawn(settings.replicates)
    batches = [seeds[start : start + _BATCH] for start in range(0, len(seeds), _BATCH)]
    work = functools.partial(_replicates, rebuild, ends[-1], units, sizes)
    logs = np.vstack(parallel_map(work, batches, str(Finding("bootstrap.progress", "note"))))
    count = round(float(sizes.sum()))
    each = zip(indices, np.split(logs, ends[:-1], axis=1), strict=True)
    return [_with_covariance(index, own, settings, count) for index, own in each]


def _rebuilt(model: Model, estimate: Estimate, reweigh: Reweigh) -> Floats:
    index = build_index(reweigh(model), estimate.settings, layout=estimate.layout).index
    return np.where(index.converged, index.table["value"].to_numpy(float), np.nan)


def _with_covariance(
    delta: Index, logs: Floats, settings: BootstrapSettings, count: int
) -> Bootstrap:
    valid = np.isfinite(delta.table["value"].to_numpy(float))
    logs = logs[np.isfinite(logs[:, valid]).all(axis=1)]
    if failed := settings.replicates - len(logs):
        if len(logs) < settings.replicates / 2:
            cause = f"{failed} of {settings.replicates} bootstrap replicates failed"
            raise InputError(cause, remedy="Use a simpler model, or leave out [bootstrap].")
        warn(Finding("bootstrap.failed", failed=failed, replicates=settings.replicates))
    covariance = np.full((len(valid), len(valid)), np.nan)
    if valid.any():
        covariance[np.ix_(valid, valid)] = np.cov(logs[:, valid].T) * (count + 1) / (count - 1)
    step = str(Finding("bootstrap.step", "note", count=len(logs), units=_unit_names(settings)))
    index = replace(delta, covariance=covariance, steps=(*delta.steps, step))
    return Bootstrap(index, logs, delta, settings, count)


def _units(model: Model, settings: BootstrapSettings) -> tuple[list[Integers], Floats]:
    """The unit of each row of each part, and how many units each of those stands for."""
    if settings.by:
        units = find_units(model, settings.by, "bootstrap.by")
        sizes: Floats = np.ones(units.count)
    else:
        frequencies = model.frequency, model.parts[0].problem.data.frequency
        codes, counts = zip(*map(_records, tables_of(model), frequencies), strict=True)
        every = np.concatenate([own + place * len(counts[0]) for place, own in enumerate(codes)])
        sizes = np.concatenate(counts)
        units = Units(every, len(sizes))
    _require_units(model, units.codes[: len(model.logbook.frame)], sizes, settings)
    return units.of_parts(model), sizes


def _records(logbook: Logbook, frequency: Floats | None) -> tuple[Integers, Floats]:
    """The rows that one record was split into stay together."""
    codes = np.arange(len(logbook.frame))
    if logbook.rows_per_record > 1 and logbook.table.origin is not None:
        origin = logbook.table.origin.loc[logbook.frame.index]
        codes = origin.groupby(list(origin.columns), sort=False).ngroup().to_numpy()
    sizes = np.ones(codes.max() + 1)
    sizes[codes] = 1 if frequency is None else frequency
    return codes, sizes


def _require_units(
    model: Model, units: Integers, sizes: Floats, settings: BootstrapSettings
) -> None:
    years, labels = pd.factorize(time_steps(model.logbook), sort=True)
    examples = combinations([(years, len(labels)), (units, len(sizes))], len(units))[1]
    counts = np.bincount(years[examples], sizes[units[examples]])
    unit = ", ".join(settings.by) or "record"
    if counts.max() < _LEAST_UNITS:
        cause = f"no year has {_LEAST_UNITS} different values of {unit} to resample"
        raise InputError(cause, remedy="Give bootstrap.by a smaller unit, such as the trip.")
    if (few := counts < _LEAST_UNITS).any():
        thin = list(map(str, model.logbook.time.names(labels[few])))
        warn(Finding("bootstrap.few_units", years=thin, units=_unit_names(settings)))


def _replicates(
    rebuild: Callable[[Reweigh], Floats],
    width: int,
    units: list[Integers],
    sizes: Floats,
    seeds: list[np.random.SeedSequence],
) -> Floats:
    logs = np.full((len(seeds), width), np.nan)
    for row, seed in enumerate(seeds):
        drawn = np.random.default_rng(seed).standard_gamma(sizes)
        weights = np.maximum(drawn / np.maximum(sizes, 1e-300) * sizes.sum() / drawn.sum(), 1e-6)
        with collect_warnings():
            try:
                values = rebuild(functools.partial(_reweighed, units, weights))
            except (InputError, np.linalg.LinAlgError):
                continue
        with np.errstate(invalid="ignore", divide="ignore"):
            logs[row] = np.log(values)
    return logs


def _reweighed(units: list[Integers], weights: Floats, model: Model) -> Model:
    parts = (_refit(part, own, weights) for part, own in zip(model.parts, units, strict=True))
    return replace(model, parts=tuple(parts))


def _refit(part: Part, units: Integers, weights: Floats) -> Part:
    """No weight is zero, so the same rows are separated and the same columns aliased."""
    if not part.design.rows:
        return part
    # Each part keeps its number of records, and so its residual degrees of freedom.
    weights = weights * part.problem.data.count / part.problem.data.total(weights[units])
    problem, active = part.problem.with_counts(weights[units]), part.separation.active
    data = problem.data if active.all() else problem.data.take(active)
    prior_weights = np.ones(len(part.posterior.mode))
    for own, coding in [(p, c) for p in (part, *part.sides) for c in p.random_terms]:
        # A unit that counts twice brings its random effects twice, and so their penalty.
        points = own.encoding.points[coding]
        groups = coding.group_of(points.values, points.count)[points.index]
        unit_of = np.zeros(len(coding.groups), dtype=np.intp)
        unit_of[groups] = units
        if (unit_of[groups] == units).all():
            prior_weights[own.places_of(coding)] = np.repeat(weights[unit_of], coding.size)
    posterior = part.posterior.reweighed(data, prior_weights)
    sides = tuple(replace(side, posterior=posterior) for side in part.sides)
    return replace(part, problem=problem, data=data, posterior=posterior, sides=sides)
