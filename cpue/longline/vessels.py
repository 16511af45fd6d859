"""Core vessels, and whether vessels link the years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpue.longline.positions import whole_years
from cpue.longline.settings import CoreVesselSettings
from cpue.prepare.keys import key_text
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class CoreVessels(Summarised):
    #: `vessel`, `times` at the rank, `core`, `catch` and `effort`.
    vessels: pd.DataFrame
    #: By year: the vessels that fished, the core ones, and their shares of catch and effort.
    by_year: pd.DataFrame
    #: What this rule, and others near it, would keep.
    rules: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return self.vessels["vessel"][self.vessels["core"]].tolist()

    def summary(self) -> pd.DataFrame:
        return self.rules[self.rules["chosen"]].drop(columns="chosen")

    def keep(self, logbook: Logbook, column: str) -> Logbook:
        core = np.isin(_vessel_names(logbook, column), self.names)
        return logbook.keep(core, Finding("longline.ledger.not_core", "note"))


def catch_and_effort(logbook: Logbook, step: str) -> tuple[np.ndarray, np.ndarray]:
    catch, effort = logbook.settings.catch, logbook.settings.effort
    if catch is None or effort is None:
        remedy = "Name their columns as logbook.catch and logbook.effort."
        raise InputError(f"'{step}' needs the catch and the effort", remedy=remedy)
    return logbook.numbers(catch), logbook.numbers(effort)


def _vessel_names(logbook: Logbook, column: str) -> np.ndarray:
    codes, vessels = pd.factorize(logbook.frame[logbook.column(column)])
    return np.array([*map(key_text, vessels), ""], object)[codes]


def select_core(logbook: Logbook, column: str, settings: CoreVesselSettings) -> CoreVessels:
    """A vessel is core if its rank by catch is `rank` or better in at least `times` years.

    A vessel with no catch in a year has no rank, and nor have sets with no vessel.
    """
    catch, effort = catch_and_effort(logbook, "core_vessels")
    sets = {"year": whole_years(logbook), "vessel": _vessel_names(logbook, column)}
    totals = pd.DataFrame(sets | {"catch": catch, "effort": effort})
    totals = totals.groupby(["year", "vessel"], as_index=False).sum()
    named = totals["vessel"] != ""
    first, last = settings.years or (-np.inf, np.inf)
    ranked = named & (totals["catch"] > 0) & totals["year"].between(first, last)
    # Rounded, so that the order of a sum cannot break a tie.
    catches = totals["catch"].round(6).where(ranked)
    ranks = catches.groupby(totals["year"]).rank(method="min", ascending=False)

    def times_at(rank: int) -> pd.Series:
        return (ranks <= rank).groupby(totals["vessel"]).transform("sum")

    def kept(core: pd.Series, rows: pd.DataFrame) -> dict[str, float]:
        own = rows[core[rows.index]]
        shares = own[["catch", "effort"]].sum() / rows[["catch", "effort"]].sum()
        return {"core_vessels": own["vessel"].nunique(), **shares.add_suffix("_share")}

    times = times_at(settings.rank)
    core = times >= settings.times
    if not core.any():
        raise InputError(
            f"no vessel has rank {settings.rank} or better in {settings.times} years",
            remedy=f"The most is {times.max()} years. Raise `rank`, or lower `times`.",
        )
    rules = [
        {"rank": rank, "times": count, **kept(times_at(rank) >= count, totals)}
        | {"chosen": (rank, count) == (settings.rank, settings.times)}
        for rank in sorted({max(1, round(settings.rank * factor)) for factor in (0.5, 1, 1.5)})
        for count in range(max(1, settings.times - 1), settings.times + 2)
    ]
    by_year = [
        {"year": year, "vessels": named[rows.index].sum(), **kept(core, rows)}
        for year, rows in totals.groupby("year")
    ]
    vessels = totals.assign(times=times, core=core)[named].groupby("vessel", as_index=False)
    each = vessels.agg({"times": "first", "core": "first", "catch": "sum", "effort": "sum"})
    return CoreVessels(each, pd.DataFrame(by_year), pd.DataFrame(rules))


def linked_years(logbook: Logbook, column: str) -> list[list[int]]:
    """The groups of years that shared vessels join. Vessel effects need there to be one."""
    logbook = logbook.drop_blanks([column])
    year, years = pd.factorize(whole_years(logbook), sort=True)
    vessel, vessels = pd.factorize(logbook.frame[logbook.column(column)])
    size = len(years) + len(vessels)
    edges = coo_array((np.ones(len(year)), (year, len(years) + vessel)), (size, size))
    group = connected_components(edges, directed=False)[1][: len(years)]
    return [years[group == number].tolist() for number in pd.unique(group)]
