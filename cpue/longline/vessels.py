"""Core vessels, and whether vessels link the years."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpue.longline.positions import whole_years
from cpue.longline.settings import CoreVesselSettings
from cpue.prepare.core import CoreVessels, choose_core
from cpue.prepare.core_fleet import vessel_names
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError


def catch_and_effort(logbook: Logbook, step: str) -> tuple[np.ndarray, np.ndarray]:
    catch, effort = logbook.settings.catch, logbook.settings.effort
    if catch is None or effort is None:
        remedy = "Name their columns as logbook.catch and logbook.effort."
        raise InputError(f"'{step}' needs the catch and the effort", remedy=remedy)
    return logbook.numbers(catch), logbook.numbers(effort)


def select_core(logbook: Logbook, column: str, settings: CoreVesselSettings) -> CoreVessels:
    """A vessel is core if its rank by catch is `rank` or better in at least `times` years.

    A vessel with no catch in a year has no rank, and nor have sets with no vessel.
    """
    catch, effort = catch_and_effort(logbook, "core_vessels")
    sets = {"year": whole_years(logbook), "vessel": vessel_names(logbook, column)}
    totals = pd.DataFrame(sets | {"catch": catch, "effort": effort})
    totals = totals.groupby(["year", "vessel"], as_index=False).sum()
    named = totals["vessel"] != ""
    first, last = settings.years or (-np.inf, np.inf)
    ranked = named & (totals["catch"] > 0) & totals["year"].between(first, last)
    # Rounded, so that the order of a sum cannot break a tie.
    catches = totals["catch"].round(6).where(ranked)
    ranks = catches.groupby(totals["year"]).rank(method="min", ascending=False)

    rule = {"rank": settings.rank, "times": settings.times}
    standards = (max(1, round(settings.rank * factor)) for factor in (0.5, 1.5))
    counts = range(max(1, settings.times - 1), settings.times + 2)
    core = choose_core(totals, lambda rank: ranks <= rank, rule, standards, counts)
    if not core.names:
        most = core.vessels["times"].to_numpy().max(initial=0)
        raise InputError(
            f"no vessel has rank {settings.rank} or better in {settings.times} years",
            remedy=f"The most is {most} years. Raise `rank`, or lower `times`.",
        )
    return core


def linked_years(logbook: Logbook, column: str) -> list[list[int]]:
    """The groups of years that shared vessels join. Vessel effects need there to be one."""
    logbook = logbook.drop_blanks([column])
    year, years = pd.factorize(whole_years(logbook), sort=True)
    vessel, vessels = pd.factorize(logbook.frame[logbook.column(column)])
    size = len(years) + len(vessels)
    edges = coo_array((np.ones(len(year)), (year, len(years) + vessel)), (size, size))
    group = connected_components(edges, directed=False)[1][: len(years)]
    return [years[group == number].tolist() for number in pd.unique(group)]
