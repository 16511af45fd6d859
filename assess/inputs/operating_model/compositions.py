"""Samples of lengths and ages, in the classes that are fitted."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from assess.inputs.columns import CheckedTable
from assess.inputs.operating_model.stock import CellInputs, fishery_places
from assess.operating_model.age_shift import shifted, solve_proportion
from assess.operating_model.backend import Array
from assess.operating_model.compositions import Compositions, Samples
from assess.operating_model.dynamics import Stock
from assess.operating_model.part_settings import CatchCurveSettings
from cpue_common.errors import InputError


def read_lengths(inputs: CellInputs, stock: Stock) -> Samples | None:
    settings = inputs.settings
    if settings.length_compositions is None:
        return None
    table = inputs.tables.read(settings.length_compositions)
    lengths, columns = table.numbered()
    counts = np.column_stack([table.amounts(column) for column in columns])
    rows, year, fishery, size = _samples(inputs, table, counts)
    if bins := settings.length_bins:
        edges = np.arange(bins.first, bins.last + bins.width / 2, bins.width)
    else:
        edges = lengths[:-1]
    if not len(edges):
        raise table.error("one column of lengths makes no composition")
    observed = counts[rows] @ np.eye(len(edges) + 1)[np.searchsorted(edges + 1e-9, lengths)]
    first = np.array([one.first_length_bin - 1 for one in settings.fisheries.values()])
    if first.max() >= len(edges):
        raise InputError(f"`first_length_bin` must be below the {len(edges) + 1} length bins")
    span = np.column_stack([first[fishery], np.full(len(rows), len(edges))])
    key = length_key(inputs, edges)[year, stock.season[fishery]]
    width = edges[-1] - edges[-2] if len(edges) > 1 else 1
    data = _pooled(Compositions(year, fishery, size, observed, key), span)
    return Samples(data, np.append(edges, edges[-1] + width), span)


def length_key(inputs: CellInputs, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """By year, season, age and bin: the share of normal lengths between the bin's edges."""
    settings, count = inputs.settings, inputs.weights(inputs.settings.stock_weights).shape[1]
    assert settings.mean_length is not None
    table = inputs.tables.read(settings.mean_length)
    ages, lengths = table.ages()
    if len(ages) != count:
        raise table.error(f"the ages end at {ages[-1]}, but the weights' at {count - 1}")
    used = {fishery.season for fishery in settings.fisheries.values()}
    seasons = [season if season in used else min(used) for season in (1, 2)]
    mean = np.stack([lengths[table.rows_by_year(inputs.years, season=s)] for s in seasons], 1)
    spread = 2 + mean / 30
    if settings.length_sd is not None:
        table = inputs.tables.read(settings.length_sd)
        others = [name for name in table.frame if name != table.require("age")]
        if len(others) != 1 or sorted(table.whole("age")) != list(ages):
            cause = f"needs `age` and one column of SDs, with a row for each age 0-{ages[-1]}"
            raise table.error(cause)
        table.refuse(table.amounts(others[0]) == 0, "the SD is zero", others[0], "Correct it.")
        spread = table.amounts(others[0])[np.argsort(table.whole("age"))]
    below = ndtr((edges - mean[..., None]) / spread[..., None])
    return np.diff(below, prepend=0, append=1)


def read_ages(inputs: CellInputs, stock: Stock) -> Samples | None:
    settings, count = inputs.settings, stock.weights.shape[2]
    shifting = [name for name, fishery in settings.fisheries.items() if fishery.age_shift]
    if settings.age_compositions is None:
        if shifting:
            raise InputError(f"the `age_shift` of '{shifting[0]}' needs `age_compositions`")
        return None
    table = inputs.tables.read(settings.age_compositions)
    ages, counts = table.ages(first=None)
    rows, year, fishery, size = _samples(inputs, table, counts)
    observed = counts[rows] @ np.eye(count)[np.minimum(ages, count - 1)]
    shifts = []
    for row, (when, place) in enumerate(zip(year, fishery, strict=True)):
        name, gear = list(settings.fisheries.items())[place]
        if shift := gear.age_shift:
            if shift.ages[1] >= min(count, ages[-1] + 1):
                raise InputError(f"the `age_shift` of '{name}' goes beyond the oldest age")
            calendar, weights = inputs.years[[when]], stock.weights[when, place]
            given = shift.weight_ratio if shift.proportion is None else shift.proportion
            share = inputs.adjustment(given or 0.0, calendar)[0]
            if shift.proportion is None:
                share = solve_proportion(observed[row], weights, share, shift.ages, calendar[0])
            elif share > 1:
                raise InputError(f"the age shift of '{name}' is above 1 in {calendar[0]}")
            before, observed[row] = (
                observed[row] @ weights,
                shifted(observed[row], share, shift.ages),
            )
            shifts.append((name, calendar[0], share, observed[row] @ weights / before))
    ends = [
        table.whole(column) if table.find(column) else np.full(len(counts), default)
        for column, default in (("min_age", ages[0]), ("max_age", ages[-1]))
    ]
    table.refuse(ends[0] >= ends[1], "min_age is not below max_age", "min_age", "Correct it.")
    span = np.minimum(np.clip(np.column_stack(ends)[rows], ages[0], ages[-1]), count - 1)
    key = np.broadcast_to(np.eye(count), (len(rows), count, count))
    return Samples(
        _pooled(Compositions(year, fishery, size, observed, key), span),
        np.arange(count, dtype=float),
        span,
        pd.DataFrame(shifts, columns=["fishery", "year", "proportion", "weight_ratio"]),
    )


def _samples(
    inputs: CellInputs, table: CheckedTable, counts: Array
) -> tuple[Array, Array, Array, Array]:
    """The rows up to the last year that carry weight, with their year, fishery and size."""
    names, years, first = table.text("fishery"), table.years(), inputs.years[0]
    try:
        fishery = fishery_places(inputs, names)
    except InputError as error:
        raise table.error(error.cause, column="fishery", remedy=error.remedy) from None
    table.unique(fishery=names, year=years)
    multipliers = [one.sample_size_multiplier for one in inputs.settings.fisheries.values()]
    size = table.amounts("n_eff") * np.array(multipliers)[fishery]
    used = (size > 0) & (years <= inputs.years[-1])
    table.refuse(used & (years < first), "a sample before the start", "year", "Check `years`.")
    table.refuse(used & ~counts.any(1), "a sample with no fish", None, "Set its n_eff to 0.")
    rows = np.flatnonzero(used)
    rows = rows[np.lexsort((years[rows], fishery[rows]))]
    return rows, years[rows] - first, fishery[rows], size[rows]


def _pooled(data: Compositions, span: NDArray[np.intp]) -> Compositions:
    count = data.observed.shape[1]
    pool = np.eye(count)[np.clip(np.arange(count), span[:, :1], span[:, 1:])]
    observed = (data.observed[:, None, :] @ pool)[:, 0]
    return data._replace(observed=observed / observed.sum(1, keepdims=True), key=data.key @ pool)


def read_age_shares(
    table: CheckedTable, settings: CatchCurveSettings, last_year: int
) -> tuple[Array, Array]:
    """The ages of a catch curve's fishery, and their shares averaged over the years by `n_eff`."""
    ages, counts = table.ages(first=None)
    years, size = table.years(), table.amounts("n_eff")
    first, last = settings.years or (0, last_year)
    rows = (table.text("fishery") == settings.fishery) & (years >= first) & (years <= last)
    rows &= counts.any(1) & (size > 0)
    if not rows.any() or settings.ages[0] < ages[0] or settings.ages[1] > ages[-1]:
        cause = f"no samples of '{settings.fishery}' with the catch curve's years and ages"
        raise table.error(cause, remedy=f"The table has ages {ages[0]}-{ages[-1]}.")
    shares = np.average(counts[rows] / counts[rows].sum(1, keepdims=True), 0, size[rows])
    return ages, shares
