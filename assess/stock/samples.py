"""Catch and weight at age from landings, length frequencies and age-length keys."""

from typing import Any

import pandas as pd

from assess.fields import TableInput
from assess.stock.settings import SampleSettings
from assess.stock.yearly import AGE_NAMES, YEAR_NAMES, amounts, required_column, whole_numbers
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.tables import fold_name, load_table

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
    table = load_table(source)
    known = {required_column(table, _NAMES[name]): name for name in needed}
    columns: dict[str, Any] = {}
    for column, cells in table.frame.items():
        name = known.get(column, fold_name(column).casefold())
        name = "year" if name in YEAR_NAMES else name
        if name in ("year", "age"):
            columns[name] = whole_numbers(table, column)
            if name == "age" and (old := columns[name] > _OLDEST_AGE).any():
                row, remedy = cells.index[old.argmax()], "Remove fish that could not be aged."
                raise table.error("no fish is that old", row=row, column=column, remedy=remedy)
        elif name in needed:
            columns[name] = amounts(table, column)
        elif cells.isna().any():
            raise table.error("the stratum is blank", row=cells.isna().idxmax(), column=column)
        else:
            columns[name] = [fold_name(cell).removesuffix(".0") for cell in cells]
    return pd.DataFrame(columns)


def _apply_keys(sample: pd.DataFrame, keys: pd.DataFrame, strata: list[str]) -> pd.DataFrame:
    """Numbers by length and age. A length that its own key lacks takes the year's pooled key."""
    own = [name for name in strata if name in keys]
    parts = []
    for shared in (own, [name for name in own if name == "year"]):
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
        warn(
            say(
                f"{count} length classes are not in their stratum's key: the pooled key is used.",
                f"{count} 個の体長階級は層別の age-length key にないため、全層の合計を用いた。",
            )
        )
    aged = pd.concat([part for part in parts if len(part)], ignore_index=True)
    return aged.assign(numbers=aged["numbers"] * aged["share"], age=aged["age"].astype(int))


def _raising(landed: pd.Series, sampled: pd.Series) -> pd.Series:
    total = landed.groupby("year").sum()
    raising = total / sampled.reindex(total.index).where(lambda mass: mass > 0)
    if raising.isna().any():
        cause = f"no length sample with landings in {listing(raising.index[raising.isna()])}"
        raise InputError(cause, remedy="Borrow a sample from another year, or drop the year.")
    if (raised := raising > 1 + 1e-9).any():
        years, most = listing(raising.index[raised]), 1 - 1 / raising.max()
        warn(
            say(
                f"Up to {most:.0%} of landings have no length sample ({years}): "
                "they take the age composition of the sampled landings.",
                f"水揚量の最大 {most:.0%} に体長標本がない（{years}）。標本のある層の年齢組成で"
                "引き延ばした。",
            )
        )
    return raising


def _mean_weights(mass: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
    weights = mass / numbers.where(numbers > 0)
    if count := int(weights.isna().sum().sum()):
        warn(
            say(
                f"{count} ages and years have no catch, and take that age's mean weight.",
                f"漁獲のない年齢・年 {count} 件には、その年齢の平均体重を用いた。",
            )
        )
    return weights.T.fillna(weights.mean(axis=1)).T


def _stratum_list(rows: pd.DataFrame, columns: list[str]) -> str:
    distinct = rows[columns].drop_duplicates().astype(str).itertuples(index=False)
    return listing((" ".join(row) for row in distinct), 5)
