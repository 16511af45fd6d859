"""Returns of double-tagged fish: a Brownie model with shedding and overdispersion."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.operating_model.backend import Array, log_gamma, namespace
from assess.operating_model.inputs import Sheet
from assess.operating_model.parameters import Label, Layout
from assess.operating_model.part_settings import TagSettings
from assess.operating_model.stock import Source
from cpue_common.errors import InputError, warn
from cpue_common.language import say


class Tags(NamedTuple):
    """Release sets in rows; years since release in columns."""

    year: NDArray[np.intp]
    age: NDArray[np.intp]
    #: The reporting rate; zero beyond the last year and the oldest return age.
    reporting: Array
    returned: Array
    released: Array
    retention: Array
    shedding: Array
    #: The parameter that is the log of each set's harvest in its first season.
    place: NDArray[np.intp]
    mixing: Array
    overdispersion: Array

    def predict(self, parameters: Array, harvest: Array, mortality: Array) -> Array:
        """The chance of a return in each cell. `harvest` is by year, season and age."""
        xp = namespace(parameters)
        later = xp.minimum(self.mixing * harvest[self.year, 0, self.age][:, 1:], 0.999)
        first = xp.concatenate([xp.exp(parameters[self.place])[:, None], later], axis=1)
        second = harvest[self.year, 1, self.age]
        chance = recapture_chance(first, second, mortality[self.age], self.retention, self.shedding)
        return chance * self.reporting

    def objective(self, chance: Array) -> Array:
        """Dirichlet-multinomial -lnL of the returns and of the fish never returned."""
        xp = namespace(chance)
        size = (self.released - self.overdispersion) / (self.overdispersion - 1)
        expected = xp.where(self.reporting > 0, size[:, None] * chance + 1e-12, 1.0)
        lost, never = size * (1 - chance.sum(1)), self.released - self.returned.sum(1)
        cells = (log_gamma(self.returned + expected) - log_gamma(expected)).sum(1)
        cells += log_gamma(never + lost) - log_gamma(lost)
        return -(log_gamma(size) - log_gamma(self.released + size) + cells).sum()


def recapture_chance(
    first: Array, second: Array, mortality: Array, retention: Array, shedding: Array
) -> Array:
    """2 xi Q1 - xi^2 Q2, the chance of recapture with at least one tag, by year since release.

    Qk = fk x the product of the earlier Sk, with Sk = (1 - h1)(1 - h2) exp(-M - k omega) and
    fk = h1 + (1 - h1) exp(-(M + k omega) / 2) h2.
    """
    xp = namespace(first)

    def with_tags(count: int) -> Array:
        loss = mortality + count * shedding
        log_survival = xp.log((1 - first) * (1 - second)) - loss
        caught = first + (1 - first) * xp.exp(-loss / 2) * second
        return caught * xp.exp(xp.cumsum(log_survival, axis=-1) - log_survival)

    return 2 * retention * with_tags(1) - retention**2 * with_tags(2)


def read_tags(source: Source, oldest: int, layout: Layout) -> tuple[Tags, pd.DataFrame]:
    """The tag data, and the `cohort`, `release_age` and `tagger_group` of each set."""
    own, (start, end) = source.settings.tags, source.settings.years
    assert own is not None
    if own.oldest_return_age > oldest:
        raise InputError(f"`oldest_return_age` cannot be above the plus group, {oldest}")
    sheet = source.inputs.sheet(own.releases)
    sets = _set_keys(sheet)
    sheet.unique(**{column: sets[column].to_numpy() for column in sets})
    released, cohort, age = map(sheet.whole, ("released", "cohort", "release_age"))
    sheet.refuse(cohort + age < start, "a release before the start", "cohort", "Check `years`.")
    in_time = (cohort + age <= end) & (age <= own.oldest_return_age)
    used = in_time & (released > own.overdispersion)
    if not used.any():
        raise sheet.table.error("no release can be used", remedy="Check the years and ages.")
    ages = age[:, None] + np.arange(own.oldest_return_age - age.min() + 1)
    counted = used[:, None] & (ages <= own.oldest_return_age) & (cohort[:, None] + ages <= end)
    returned, late = _returns(source.inputs.sheet(own.returns), sets, counted, used)
    sheet.refuse(returned.sum(1) > released, "more returns than releases", None, "Correct them.")
    if late or not used.all():
        warn(
            say(
                f"Tags: {(~used).sum()} release sets are too small, old or late and were left "
                f"out; {late} returns after the last age or year count as never returned.",
                f"標識: 尾数・年齢・年が対象外の放流群 {(~used).sum()} 群を除外し、"
                f"最終年齢または最終年より後の再捕 {late} 尾を未再捕として扱った。",
            )
        )
    reporting = _reporting(source, own, cohort, ages, counted)
    remedy = "Raise the rate, or remove those returns."
    sheet.refuse(((reporting == 0) & (returned > 0)).any(1), "returns at a rate of 0", None, remedy)
    sets = sets[used].reset_index(drop=True)
    bounds = (np.log(1e-6), np.log(source.settings.harvest_limit))
    pairs = list(zip(cohort[used].tolist(), age[used].tolist(), strict=True))
    places = {
        (c, a): layout.add(Label("tag_harvest", None, c + a, a), np.log(0.02), bounds)
        for c, a in sorted(set(pairs))
    }
    retention, shedding = _shedding(source.inputs.sheet(own.shedding), sets["tagger_group"])
    tags = Tags(
        year=(np.minimum(cohort[:, None] + ages, end) - start)[used],
        age=np.minimum(ages, oldest)[used],
        reporting=reporting[used],
        returned=returned[used],
        released=released[used] * 1.0,
        retention=retention[:, None],
        shedding=shedding[:, None],
        place=np.array([places[pair] for pair in pairs]),
        mixing=np.float64(own.mixing),
        overdispersion=np.float64(own.overdispersion),
    )
    return tags, sets


def _set_keys(sheet: Sheet) -> pd.DataFrame:
    numbers = {column: sheet.whole(column) for column in ("cohort", "release_age")}
    return pd.DataFrame({**numbers, "tagger_group": sheet.text("tagger_group")})


def _returns(sheet: Sheet, sets: pd.DataFrame, counted: Array, used: Array) -> tuple[Array, int]:
    keys, counts = _set_keys(sheet), sheet.whole("returned")
    rows = pd.MultiIndex.from_frame(sets).get_indexer(pd.MultiIndex.from_frame(keys))
    sheet.refuse(rows < 0, "returns from a set that was never released", None, "Add its release.")
    lag = sheet.whole("return_age") - keys["release_age"].to_numpy()
    sheet.refuse(lag < 0, "a return before its release", "return_age", "Correct it.")
    sheet.unique(set=rows, return_age=lag)
    kept = (lag < counted.shape[1]) & counted[rows, np.minimum(lag, counted.shape[1] - 1)]
    returned = np.zeros(counted.shape)
    returned[rows[kept], lag[kept]] = counts[kept]
    return returned, int(counts[used[rows] & ~kept].sum())


def _reporting(
    source: Source, own: TagSettings, cohort: Array, ages: Array, counted: Array
) -> Array:
    if isinstance(own.reporting, float):
        return own.reporting * counted
    sheet = source.inputs.sheet(own.reporting)
    keys, rates = {name: sheet.whole(name) for name in ("cohort", "age")}, sheet.amounts("rate")
    sheet.unique(**keys)
    sheet.refuse(rates > 1, "a rate above 1", "rate", "Give a share, not a percentage.")
    rate_of = dict(zip(zip(*keys.values(), strict=True), rates, strict=True))
    reporting = np.zeros(counted.shape)
    for row, lag in np.argwhere(counted):
        if (key := (cohort[row], ages[row, lag])) not in rate_of:
            raise sheet.table.error(f"no rate for cohort {key[0]} at age {key[1]}")
        reporting[row, lag] = rate_of[key]
    return reporting


def _shedding(sheet: Sheet, groups: pd.Series) -> tuple[Array, Array]:
    known, retention = sheet.text("tagger_group"), sheet.amounts("xi")
    sheet.unique(tagger_group=known)
    sheet.refuse((retention == 0) | (retention > 1), "not in (0, 1]", "xi", "Give a share.")
    rows = pd.Index(known).get_indexer(groups)
    if (rows < 0).any():
        raise sheet.table.error(f"no row for tagger group {groups[rows < 0].iloc[0]}")
    return retention[rows], sheet.amounts("omega")[rows]
