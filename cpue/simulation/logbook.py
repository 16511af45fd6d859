"""A simulated logbook, and the index that it should give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from cpue.simulation.catches import draw_catches, draw_other_species
from cpue.simulation.fleet import draw_records, remoteness
from cpue.simulation.settings import MOST_ROWS, FisherySettings
from cpue_common.arguments import checked
from cpue_common.errors import InputError

_AUTOCORRELATION = 0.5
#: The share of a change in log density that also shows in the logit of presence.
_PRESENCE_SLOPE = 0.7


@dataclass(frozen=True, eq=False)
class SimulatedLogbook:
    """A logbook, and the true index behind it."""

    #: A row for each haul, or for each haul and age.
    logbook: pd.DataFrame
    #: `year`, any `age`, `value`, and `relative` (the value over its mean, within each age).
    truth: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The true index beside the nominal one."""
        keys = [key for key in ("year", "age") if key in self.truth]
        sums = self.logbook.groupby(keys)[["catch", "effort"]].sum()
        return self.truth.join((sums["catch"] / sums["effort"]).rename("nominal"), on=keys)

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)


@checked
def simulate_logbook(
    abundance: pd.Series | pd.DataFrame | None = None,
    *,
    seed: int = 1,
    replicate: int = 0,
    **settings: Any,
) -> SimulatedLogbook:
    """A logbook from a fishery whose true index is known.

    `abundance` is a Series by year, or a DataFrame with a row for each year and a column for each
    age; without it, `years`, `trend` and `variation` make one. The other keywords describe the
    fishery (`FisherySettings`). Replicates of one seed share the stock and the vessels.

    The true index is the expected catch per unit effort of a standard vessel, averaged with equal
    weight over areas and months. It is proportional to `abundance`.
    """
    fishery = FisherySettings.parse(settings)
    if seed < 0 or replicate < 0:
        raise InputError("the seed and the replicate cannot be negative")
    stock, fleet = (np.random.default_rng([seed, stream]) for stream in (0, 1))
    random = np.random.default_rng([seed, 2, replicate])
    true = _made_up(fishery, stock) if abundance is None else _checked(abundance)
    true = true * fishery.mean_cpue / true.to_numpy().mean()
    years, ages = true.index.to_numpy(), true.shape[1]
    if true.size * max(fishery.records, fishery.areas * len(fishery.months)) > MOST_ROWS:
        raise InputError(f"a simulated logbook holds at most {MOST_ROWS:,} rows")

    records = draw_records(fishery, years, fleet, random)
    logbook = _covariates(fishery, years, records, random)
    effort = logbook["effort"].to_numpy(dtype=float)
    presence, positive = _cells(fishery, true, stock)
    cell = tuple(records[name].to_numpy() for name in ("year", "month", "area"))
    dome = fishery.depth_effect * (np.exp(-(((logbook["depth"] - 150) / 80) ** 2)) - 0.5)
    rate = positive[cell] * np.exp(records["catchability"] + dome).to_numpy()[:, None]
    catch = draw_catches(fishery, rate.ravel(), np.repeat(effort, ages), random)
    catch = catch * (random.random(len(catch)) < presence[cell].ravel())
    if fishery.targeting:
        targeted, middle = records["targeted"].to_numpy(), (years[0] + years[-1]) / 2
        others = draw_other_species(fishery, targeted, years[cell[0]] - middle, effort, random)
        logbook = logbook.assign(targeted=np.where(targeted, "yes", "no"), **others)

    truth = pd.DataFrame({"value": true.stack(), "relative": (true / true.mean()).stack()})
    truth = truth.rename_axis(["year", "age"]).reset_index()
    truth = truth.sort_values("age", kind="stable", ignore_index=True)  # as in index.csv
    if isinstance(abundance, pd.DataFrame):
        logbook = logbook.take(np.repeat(np.arange(len(logbook)), ages)).reset_index(drop=True)
        logbook["age"] = np.tile(true.columns, len(records))
    else:
        truth = truth.drop(columns="age")
    return SimulatedLogbook(logbook.assign(catch=catch, cpue=catch / logbook["effort"]), truth)


def _made_up(fishery: FisherySettings, stock: np.random.Generator) -> pd.DataFrame:
    years = np.arange(fishery.years[0], fishery.years[1] + 1)
    deviations = stock.normal(0, fishery.variation, len(years))
    for year in range(1, len(years)):
        deviations[year] *= np.sqrt(1 - _AUTOCORRELATION**2)
        deviations[year] += _AUTOCORRELATION * deviations[year - 1]
    return pd.DataFrame(np.exp(fishery.trend * (years - years[0]) + deviations), index=years)


def _checked(abundance: pd.Series | pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(abundance).sort_index().apply(pd.to_numeric, errors="coerce")
    years = table.index
    if years.dtype.kind not in "iu" or len(years) < 2 or years.has_duplicates or years[0] < 1800:
        remedy = "Label its rows with two or more different years."
        raise InputError("'abundance' is not by year", remedy=remedy)
    valid = (np.isfinite(table) & (table > 0)).all(axis="columns")
    if not valid.all():
        raise InputError(f"'abundance' must be above zero, and is not in {valid.idxmin()}")
    return table.astype(float)


def _cells(
    fishery: FisherySettings, true: pd.DataFrame, stock: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Chance of a catch and mean rate when there is one, by year, month, area and age."""
    years, index = true.index.to_numpy(), true.to_numpy()[:, None, None, :]
    progress = ((years - years[0]) / (years[-1] - years[0]))[:, None, None, None]
    season = 0.3 * np.sin(2 * np.pi * np.array(fishery.months) / 12)[:, None, None]
    remote = remoteness(fishery)[:, None]
    by_age = stock.normal(0, 0.25, (fishery.areas, true.shape[1])) * (true.shape[1] > 1)
    density = season + 0.8 * (0.5 - remote) + by_age - fishery.shrinkage * progress * remote
    presence = np.ones_like(density)
    if fishery.family.startswith("delta"):
        richness = density + np.log(index / fishery.mean_cpue)
        presence = expit(logit(1 - fishery.zeros) + _PRESENCE_SLOPE * richness)
    positive = np.exp(density)
    return presence, positive * index / (presence * positive).mean(axis=(1, 2), keepdims=True)


def _covariates(
    fishery: FisherySettings, years: np.ndarray, records: pd.DataFrame, random: np.random.Generator
) -> pd.DataFrame:
    count, area = len(records), records["area"].to_numpy()
    year, month = years[records["year"]], np.array(fishery.months)[records["month"]]
    since_1970 = 12 * (year + (month < fishery.months[0]) - 1970) + month - 1
    first_day = since_1970.astype("datetime64[M]").astype("datetime64[D]")
    return pd.DataFrame(
        {
            "year": year,
            "month": month,
            "date": first_day + (records["day"].to_numpy() - 1).astype("timedelta64[D]"),
            "trip": records["trip"] + 1,
            "vessel": _labels("V", records["vessel"].to_numpy()),
            "horsepower": records["horsepower"].astype(int),
            "area": _labels("A", area),
            "lat": (42 + 2 * (area + random.random(count)) / fishery.areas).round(2),
            "lon": (141 + 1.5 * random.random(count)).round(2),
            "depth": np.rint(30 + 370 * random.beta(2, 3, count)).astype(int),
            "effort": random.integers(2, 9, count),
        }
    )


def _labels(prefix: str, codes: np.ndarray) -> np.ndarray:
    count = int(codes.max()) + 1
    return np.array([f"{prefix}{code + 1:0{len(str(count))}d}" for code in range(count)])[codes]
