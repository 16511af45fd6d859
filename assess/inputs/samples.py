"""Catch and weight at age from landings, length frequencies and age-length keys."""

from typing import Any

import pandas as pd

from assess.fields import TableInput
from assess.inputs.columns import CheckedTable
from assess.inputs.labels import AGE_NAMES, YEAR_NAMES, folded
from assess.inputs.settings import SampleSettings
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables import fold_name

_OLDEST_AGE = 200
_NAMES = {
    "year": YEAR_NAMES,
    "age": AGE_NAMES,
    "landings": ("landings", "catch", "水揚量", "漁獲量"),
    "length": ("length", "体長"),
    "count": ("count", "n", "frequency", "尾数"),
}


def catch_from_samples(
    settings: SampleSettings, biomass_scale: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Numbers and mean weight in the catch, ages by years.

    A stratum's numbers at length are its sample times landings over the sample's weight, and its
    key shares them among ages. The landings of unsampled strata take the age composition of the
    year's sampled strata, so that numbers times weight gives back each year's total landings.
    """
    landings = _read(settings.landings, ("year", "landings"))
    strata = [name for name in landings if name != "landings"]
    lengths = _read(settings.lengths, ("year", "length", "count"))
    keys = _read(settings.age_length_keys, ("length", "age", "count"))
    if set(lengths) != {*strata, "length", "count"} or set(keys) - {*lengths, "age"}:
        cause = f"the landings are by {listing(strata)}, and the samples are not"
        remedy = "The lengths need the same strata; the keys may have fewer."
        raise InputError(cause, remedy=remedy)
    landed = landings.groupby(strata)["landings"].sum()
    sample = lengths[lengths["count"] > 0].groupby([*strata, "length"], as_index=False).sum()
    sample = sample.join(landed, on=strata)
    if sample["landings"].isna().any():
        stray = _stratum_list(sample[sample["landings"].isna()], strata)
        raise InputError(f"lengths without landings: {stray}", remedy="Spell the strata alike.")
    factor, power = settings.length_weight
    sample["weight"] = factor * sample["length"] ** power
    sample["mass"] = sample["count"] * sample["weight"] * biomass_scale
    sampled_mass = sample.groupby(strata)["mass"].transform("sum")
    sample["numbers"] = sample["count"] * sample["landings"] / sampled_mass
    aged = _apply_keys(sample[[*strata, "length", "weight", "numbers"]], keys, strata)
    aged["age"] = aged["age"].clip(upper=settings.plus_age)
    aged["mass"] = aged["numbers"] * aged["weight"]
    totals = aged.groupby(["age", "year"])[["numbers", "mass"]].sum()
    ages = range(aged["age"].min(), aged["age"].max() + 1)
    numbers, mass = (totals[name].unstack().reindex(ages).fillna(0) for name in totals)
    raising = _raising(landed, mass.sum() * biomass_scale)
    return numbers * raising, _mean_weights(mass, numbers)


def _read(source: TableInput, needed: tuple[str, ...]) -> pd.DataFrame:
    """The needed columns as numbers under their English names, and the strata as text."""
    table = CheckedTable.read(source)
    known = {table.require(*_NAMES[name]): name for name in needed}
    columns: dict[str, Any] = {}
    for column, cells in table.frame.items():
        name = known.get(column, folded(column))
        if name in YEAR_NAMES:
            columns["year"] = table.years()
        elif name == "age":
            columns[name], remedy = table.whole(column), "Remove fish that could not be aged."
            table.refuse(columns[name] > _OLDEST_AGE, "no fish is that old", column, remedy)
        elif name in needed:
            columns[name] = table.amounts(column)
        else:
            table.refuse(cells.isna().to_numpy(), "the stratum is blank", column)
            columns[name] = [fold_name(cell).removesuffix(".0") for cell in cells]
    return pd.DataFrame(columns)


def _apply_keys(sample: pd.DataFrame, keys: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Numbers by length and age. A length that its own key lacks takes the year's pooled key."""
    key_strata = [name for name in strata if name in keys]
    parts = []
    for shared in (key_strata, [name for name in key_strata if name == "year"]):
        on = [*shared, "length"]
        counts = keys[keys["count"] > 0].groupby([*on, "age"])["count"].sum()
        shares = (counts / counts.groupby(on).transform("sum")).rename("share").reset_index()
        joined = sample.merge(shares, on=on, how="left")
        parts.append(joined.dropna(subset="share"))
        sample = joined.loc[joined["share"].isna(), sample.columns]
    if len(sample):
        cause = f"no aged fish for: {_stratum_list(sample, ['year', 'length'])}"
        raise InputError(cause, remedy="Use the same length classes in both, or extend the key.")
    if count := len(parts[1].drop_duplicates([*strata, "length"])):
        warn(Finding("assessment.pooled_key", count=count))
    aged = pd.concat([part for part in parts if len(part)], ignore_index=True)
    return aged.assign(numbers=aged["numbers"] * aged["share"], age=aged["age"].astype(int))


def _raising(landed: pd.Series, sampled: pd.Series) -> pd.Series:
    total = landed.groupby("year").sum()
    raising = total / sampled.reindex(total.index).where(lambda mass: mass > 0)
    if raising.isna().any():
        cause = f"no length sample with landings in {listing(raising.index[raising.isna()])}"
        raise InputError(cause, remedy="Borrow a sample from another year, or drop the year.")
    if (raised := raising > 1 + 1e-9).any():
        years, most = raising.index[raised].tolist(), float(1 - 1 / raising.max())
        warn(Finding("assessment.unsampled", years=years, share=most))
    return raising


def _mean_weights(mass: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    weights = mass / numbers.where(numbers > 0)
    if count := int(weights.isna().sum().sum()):
        warn(Finding("assessment.mean_weight", count=count))
    return weights.T.fillna(weights.mean(axis=1)).T


def _stratum_list(rows: pd.DataFrame, columns: list[str]) -> str:
    distinct = rows[columns].drop_duplicates().astype(str).itertuples(index=False)
    return listing((" ".join(row) for row in distinct), 5)
