"""Releases and returns of tags."""

import numpy as np
import pandas as pd

from assess.inputs.columns import CheckedTable
from assess.inputs.operating_model.stock import CellInputs
from assess.operating_model.backend import Array
from assess.operating_model.parameters import Label, Layout
from assess.operating_model.part_settings import TagSettings
from assess.operating_model.tags import Tags
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding


def read_tags(inputs: CellInputs, oldest: int, layout: Layout) -> tuple[Tags, pd.DataFrame]:
    """The tag data, and the `cohort`, `release_age` and `tagger_group` of each set."""
    settings, (start, end) = inputs.settings.tags, inputs.settings.years
    assert settings is not None
    if settings.oldest_return_age > oldest:
        raise InputError(f"`oldest_return_age` cannot be above the plus group, {oldest}")
    table = inputs.tables.read(settings.releases)
    sets = _set_keys(table)
    table.unique(**{column: sets[column].to_numpy() for column in sets})
    released, cohort, age = map(table.whole, ("released", "cohort", "release_age"))
    table.refuse(cohort + age < start, "a release before the start", "cohort", "Check `years`.")
    in_time = (cohort + age <= end) & (age <= settings.oldest_return_age)
    used = in_time & (released > settings.overdispersion)
    if not used.any():
        raise table.error("no release can be used", remedy="Check the years and ages.")
    ages = age[:, None] + np.arange(settings.oldest_return_age - age.min() + 1)
    counted = used[:, None] & (ages <= settings.oldest_return_age) & (cohort[:, None] + ages <= end)
    returned, late = _returns(inputs.tables.read(settings.returns), sets, counted, used)
    table.refuse(returned.sum(1) > released, "more returns than releases", None, "Correct them.")
    if late or not used.all():
        warn(Finding("operating_model.tags_left_out", sets=int((~used).sum()), returns=late))
    reporting = _reporting(inputs, settings, cohort, ages, counted)
    remedy = "Raise the rate, or remove those returns."
    table.refuse(((reporting == 0) & (returned > 0)).any(1), "returns at a rate of 0", None, remedy)
    sets = sets[used].reset_index(drop=True)
    bounds = (np.log(1e-6), np.log(inputs.settings.harvest_limit))
    pairs = list(zip(cohort[used].tolist(), age[used].tolist(), strict=True))
    places = {
        (c, a): layout.add(Label("tag_harvest", None, c + a, a), np.log(0.02), bounds)
        for c, a in sorted(set(pairs))
    }
    retention, shedding = _shedding(inputs.tables.read(settings.shedding), sets["tagger_group"])
    tags = Tags(
        year=(np.minimum(cohort[:, None] + ages, end) - start)[used],
        age=np.minimum(ages, oldest)[used],
        reporting=reporting[used],
        returned=returned[used],
        released=released[used] * 1.0,
        retention=retention[:, None],
        shedding=shedding[:, None],
        place=np.array([places[pair] for pair in pairs]),
        mixing=np.float64(settings.mixing),
        overdispersion=np.float64(settings.overdispersion),
    )
    return tags, sets


def _set_keys(table: CheckedTable) -> pd.DataFrame:
    numbers = {column: table.whole(column) for column in ("cohort", "release_age")}
    return pd.DataFrame({**numbers, "tagger_group": table.text("tagger_group")})


def _returns(
    table: CheckedTable, sets: pd.DataFrame, counted: Array, used: Array
) -> tuple[Array, int]:
    keys, counts = _set_keys(table), table.whole("returned")
    rows = pd.MultiIndex.from_frame(sets).get_indexer(pd.MultiIndex.from_frame(keys))
    table.refuse(rows < 0, "returns from a set that was never released", None, "Add its release.")
    lag = table.whole("return_age") - keys["release_age"].to_numpy()
    table.refuse(lag < 0, "a return before its release", "return_age", "Correct it.")
    table.unique(set=rows, return_age=lag)
    kept = (lag < counted.shape[1]) & counted[rows, np.minimum(lag, counted.shape[1] - 1)]
    returned = np.zeros(counted.shape)
    returned[rows[kept], lag[kept]] = counts[kept]
    return returned, int(counts[used[rows] & ~kept].sum())


def _reporting(
    inputs: CellInputs, settings: TagSettings, cohort: Array, ages: Array, counted: Array
) -> Array:
    if isinstance(settings.reporting, float):
        return settings.reporting * counted
    table = inputs.tables.read(settings.reporting)
    keys, rates = {name: table.whole(name) for name in ("cohort", "age")}, table.amounts("rate")
    table.unique(**keys)
    table.refuse(rates > 1, "a rate above 1", "rate", "Give a share, not a percentage.")
    rate_of = dict(zip(zip(*keys.values(), strict=True), rates, strict=True))
    reporting = np.zeros(counted.shape)
    for row, lag in np.argwhere(counted):
        if (key := (cohort[row], ages[row, lag])) not in rate_of:
            raise table.error(f"no rate for cohort {key[0]} at age {key[1]}")
        reporting[row, lag] = rate_of[key]
    return reporting


def _shedding(table: CheckedTable, groups: pd.Series) -> tuple[Array, Array]:
    known, retention = table.text("tagger_group"), table.amounts("xi")
    table.unique(tagger_group=known)
    table.refuse((retention == 0) | (retention > 1), "not in (0, 1]", "xi", "Give a share.")
    rows = pd.Index(known).get_indexer(groups)
    if (rows < 0).any():
        raise table.error(f"no row for tagger group {groups[rows < 0].iloc[0]}")
    return retention[rows], table.amounts("omega")[rows]
