"""Keeping the vessels that make enough trips in enough years."""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.expressions.values import level_name
from cpue.prepare.core import choose_core
from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.prepare.settings import CoreFleetSettings
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import fold_name

_USUAL_TRIPS = (1, 3, 5, 10)
_MOST_YEARS_TRIED = 12


def keep_core_fleet(logbook: Logbook, rule: CoreFleetSettings) -> Logbook:
    """Every record of a core vessel stays, those of its thin years too.

    Without a column of trips, each record is one.
    """
    settings, vessel = logbook.settings, _vessel_column(logbook)
    trip = next(iter(columns_for("trip", logbook)), None)
    logbook = logbook.drop_blanks([settings.year, vessel])
    named = {"catch": settings.catch, "effort": settings.effort}
    amounts = {key: logbook.numbers(column) for key, column in named.items() if column}
    codes, names = _vessel_codes(logbook, vessel)
    records = pd.DataFrame({"year": logbook.numbers(settings.year), "vessel": codes, **amounts})
    keys = [records.pop("year").astype(np.int64), records.pop("vessel")]
    totals = records.assign(record=1).groupby(keys).sum().reset_index()
    totals["vessel"], trips = names[totals["vessel"]], totals["record"]
    if trip is not None:
        cells = logbook.frame[trip].reset_index(drop=True)
        trips = cells.groupby(keys).nunique().reset_index(drop=True)
        if blank := int(cells.isna().sum()):
            warn(Finding("core_fleet.blank_trips", column=str(trip), count=blank))
    standards = {*_USUAL_TRIPS, 2 * rule.least_trips}
    counts = range(1, min(totals["year"].nunique(), _MOST_YEARS_TRIED) + 1)
    core = choose_core(totals, lambda least: trips >= least, dict(rule), standards, counts)
    if not core.names:
        raise InputError(
            f"no vessel has {rule.least_trips} or more trips in {rule.least_years} years",
            remedy=f"The most is {core.vessels['times'].max()} years. Lower logbook.core_fleet.",
        )
    if lost := core.by_year["year"][core.by_year["core_vessels"] == 0].tolist():
        warn(Finding("core_fleet.lost_years", years=lost))
    step = Finding(f"core_fleet.ledger.{'trips' if trip else 'records'}", "note", **dict(rule))
    return replace(keep_vessels(logbook, vessel, core.names, step), core=core)


def with_fleet_of(main: Logbook, other: Logbook) -> Logbook:
    """Another table of the same fishery, such as a presence table, cut to `main`'s core fleet."""
    if main.core is None or other.core is not None:
        return other
    names = vessel_names(main, _vessel_column(main))
    step = Finding("core_fleet.ledger.of_logbook", "note")
    return keep_vessels(other, _vessel_column(other), set(names), step)


def keep_vessels(
    logbook: Logbook, column: Hashable, names: Collection[str], step: Finding
) -> Logbook:
    codes, found = _vessel_codes(logbook, column)
    return logbook.keep(pd.Index(found).isin(names)[codes], step)


def vessel_names(logbook: Logbook, column: Hashable) -> np.ndarray:
    """Each record's vessel as the model names it; empty for a blank."""
    codes, names = _vessel_codes(logbook, column)
    return names[codes]


def _vessel_codes(logbook: Logbook, column: Hashable) -> tuple[np.ndarray, np.ndarray]:
    codes, vessels = pd.factorize(logbook.frame[logbook.column(column)])
    merged, names = pd.factorize(
        np.array([*(fold_name(level_name(v)) for v in vessels), ""], object)
    )
    return merged[codes], names


def _vessel_column(logbook: Logbook) -> Hashable:
    if logbook.settings.vessel is not None:
        return logbook.column(logbook.settings.vessel)
    if not (found := columns_for("vessel", logbook)):
        raise logbook.error("a core fleet needs the vessel", remedy="Name it in logbook.vessel.")
    return found[0]
