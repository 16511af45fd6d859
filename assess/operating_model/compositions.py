"""Length and age compositions of the catch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from assess.operating_model.age_shift import shifted, solve_proportion
from assess.operating_model.backend import Array, namespace
from assess.operating_model.inputs import Sheet
from assess.operating_model.stock import Source, Stock, fishery_places
from cpue_common.errors import InputError

_EPSILON = 1e-6


class Compositions(NamedTuple):
    """Samples of one kind, a row each. A class that is pooled away is zero throughout."""

    year: NDArray[np.intp]
    fishery: NDArray[np.intp]
    size: Array
    observed: Array
    #: By sample, age and class: the share of the age that falls in the class.
    key: Array

    def predict(self, catch_at_age: Array) -> Array:
        caught = (catch_at_age[self.year, self.fishery][:, :, None] * self.key).sum(1)
        return caught / caught.sum(1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Samples:
    """Compositions with the labels of their classes."""

    data: Compositions
    #: Ages, or the upper edges of length bins; the open last bin is one width above its edge.
    classes: NDArray[np.float64]
    #: By sample: the first and last class, into which the others are pooled.
    span: NDArray[np.intp]
    shifts: pd.DataFrame | None = None


def multinomial(size: Array, observed: Array, predicted: Array) -> Array:
    """-lnL of each sample: n sum (p + e) ln((p + e) / (phat + e)), which is 0 at a perfect fit."""
    padded = observed + _EPSILON
    return size * (padded * namespace(predicted).log(padded / (predicted + _EPSILON))).sum(-1)


def read_lengths(source: Source, stock: Stock) -> Samples | None:
    settings = source.settings
    if settings.length_compositions is None:
        return None
    sheet = source.inputs.sheet(settings.length_compositions)
    lengths, columns = sheet.numbered()
    counts = np.column_stack([sheet.amounts(column) for column in columns])
    rows, year, fishery, size = _samples(source, sheet, counts)
    if bins := settings.length_bins:
        edges = np.arange(bins.first, bins.last + bins.width / 2, bins.width)
    else:
        edges = lengths[:-1]
    if not len(edges):
        raise sheet.table.error("one column of lengths makes no composition")
    observed = counts[rows] @ np.eye(len(edges) + 1)[np.searchsorted(edges + 1e-9, lengths)]
    first = np.array([one.first_length_bin - 1 for one in settings.fisheries.values()])
    if first.max() >= len(edges):
        raise InputError(f"`first_length_bin` must be below the {len(edges) + 1} length bins")
    span = np.column_stack([first[fishery], np.full(len(rows), len(edges))])
    key = length_key(source, edges)[year, stock.season[fishery]]
    width = edges[-1] - edges[-2] if len(edges) > 1 else 1
    data = _pooled(Compositions(year, fishery, size, observed, key), span)
    return Samples(data, np.append(edges, edges[-1] + width), span)


def length_key(source: Source, edges: NDArray[np.float64]) -> NDArray[np.float64]:
    """By year, season, age and bin: the share of normal lengths between the bin's edges."""
    settings, count = source.settings, source.weights(source.settings.stock_weights).shape[1]
    assert settings.mean_length is not None
    sheet = source.inputs.sheet(settings.mean_length)
    ages, lengths = sheet.ages()
    if len(ages) != count:
        raise sheet.table.error(f"the ages end at {ages[-1]}, but the weights' at {count - 1}")
    used = {fishery.season for fishery in settings.fisheries.values()}
    seasons = [season if season in used else min(used) for season in (1, 2)]
    mean = np.stack([lengths[sheet.rows_by_year(source.years, season=s)] for s in seasons], 1)
    spread = 2 + mean / 30
    if settings.length_sd is not None:
        sheet = source.inputs.sheet(settings.length_sd)
        others = [name for name in sheet.table.frame if name != sheet.table.column("age")]
        if len(others) != 1 or sorted(sheet.whole("age")) != list(ages):
            cause = f"needs `age` and one column of SDs, with a row for each age 0-{ages[-1]}"
            raise sheet.table.error(cause)
        sheet.refuse(sheet.amounts(others[0]) == 0, "the SD is zero", others[0], "Correct it.")
        spread = sheet.amounts(others[0])[np.argsort(sheet.whole("age"))]
    below = ndtr((edges - mean[..., None]) / spread[..., None])
    return np.diff(below, prepend=0, append=1)


def read_ages(source: Source, stock: Stock) -> Samples | None:
    settings, count = source.settings, stock.weights.shape[2]
    shifting = [name for name, fishery in settings.fisheries.items() if fishery.age_shift]
    if settings.age_compositions is None:
        if shifting:
            raise InputError(f"the `age_shift` of '{shifting[0]}' needs `age_compositions`")
        return None
    sheet = source.inputs.sheet(settings.age_compositions)
    ages, counts = sheet.ages(first=None)
    rows, year, fishery, size = _samples(source, sheet, counts)
    observed = counts[rows] @ np.eye(count)[np.minimum(ages, count - 1)]
    shifts = []
    for row, (when, place) in enumerate(zip(year, fishery, strict=True)):
        name, own = list(settings.fisheries.items())[place]
        if shift := own.age_shift:
            if shift.ages[1] >= min(count, ages[-1] + 1):
                raise InputError(f"the `age_shift` of '{name}' goes beyond the oldest age")
            calendar, weights = source.years[[when]], stock.weights[when, place]
            given = shift.weight_ratio if shift.proportion is None else shift.proportion
            share = source.adjustment(given or 0.0, calendar)[0]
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
        sheet.whole(column) if sheet.has(column) else np.full(len(counts), default)
        for column, default in (("min_age", ages[0]), ("max_age", ages[-1]))
    ]
    sheet.refuse(ends[0] >= ends[1], "min_age is not below max_age", "min_age", "Correct it.")
    span = np.minimum(np.clip(np.column_stack(ends)[rows], ages[0], ages[-1]), count - 1)
    key = np.broadcast_to(np.eye(count), (len(rows), count, count))
    return Samples(
        _pooled(Compositions(year, fishery, size, observed, key), span),
        np.arange(count, dtype=float),
        span,
        pd.DataFrame(shifts, columns=["fishery", "year", "proportion", "weight_ratio"]),
    )


def _samples(source: Source, sheet: Sheet, counts: Array) -> tuple[Array, Array, Array, Array]:
    """The rows up to the last year that carry weight, with their year, fishery and size."""
    names, years, first = sheet.text("fishery"), sheet.whole("year"), source.years[0]
    try:
        fishery = fishery_places(source, names)
    except InputError as error:
        raise sheet.table.error(error.cause, column="fishery", remedy=error.remedy) from None
    sheet.unique(fishery=names, year=years)
    multipliers = [one.sample_size_multiplier for one in source.settings.fisheries.values()]
    size = sheet.amounts("n_eff") * np.array(multipliers)[fishery]
    used = (size > 0) & (years <= source.years[-1])
    sheet.refuse(used & (years < first), "a sample before the start", "year", "Check `years`.")
    sheet.refuse(used & ~counts.any(1), "a sample with no fish", None, "Set its n_eff to 0.")
    rows = np.flatnonzero(used)
    rows = rows[np.lexsort((years[rows], fishery[rows]))]
    return rows, years[rows] - first, fishery[rows], size[rows]


def _pooled(data: Compositions, span: NDArray[np.intp]) -> Compositions:
    count = data.observed.shape[1]
    pool = np.eye(count)[np.clip(np.arange(count), span[:, :1], span[:, 1:])]
    observed = (data.observed[:, None, :] @ pool)[:, 0]
    return data._replace(observed=observed / observed.sum(1, keepdims=True), key=data.key @ pool)
