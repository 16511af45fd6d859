"""Where and when there are data: records, effort and zeros, the fleet's turnover, and a map."""

import numpy as np
import pandas as pd

from cpue.diagnostics.residuals.patterns import covariates
from cpue.diagnostics.view import LogbookView, LogbookViews, totals
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.response import read_numbers

_MOST_LEVELS = 200
_BINS_A_DECADE = 8


def coverage(views: LogbookViews) -> dict[str, pd.DataFrame]:
    """Tables by name; empty where there is no such column. Masked cells have blank values."""
    view, model = views.main, views.model
    weights = np.ones(len(view.frame)) if view.frequency is None else view.frequency
    amounts = {"records": weights, "zero_share": weights * (model.rate == 0)}
    if (effort := view.logbook.settings.effort) is not None:
        # After a split into ages, each age's row repeats its record's effort.
        amounts["effort"] = weights * view.logbook.numbers(effort) / view.logbook.rows_per_record

    def tally(codes: Integers, size: int, yearly: bool = False) -> tuple[pd.DataFrame, Flags]:
        table = {name: totals(codes, size, own) for name, own in amounts.items()}
        fished = table["records"] > 0
        table["zero_share"] = table.pop("zero_share") / np.where(fished, table["records"], np.nan)
        if view.vessel is not None:
            table["vessels"] = view.vessels_in(codes, size)
        blank = view.withheld(codes, size, yearly=yearly)
        return pd.DataFrame({k: np.where(blank, np.nan, own) for k, own in table.items()}), fished

    by_year = tally(view.year.codes, len(view.year))[0]
    by_year.insert(0, "year", view.years)
    # With nominal catch rates, yearly catches would let a masked cell be solved for.
    if (catch := view.logbook.settings.catch) is not None and view.least_vessels <= 1:
        caught = totals(view.year.codes, len(view.year), weights * view.logbook.numbers(catch))
        by_year.insert(len(amounts), "catch", caught)
    caught, fishing = _catch_and_effort(views)
    pieces = []
    for classes, used in covariates(model, view):
        listed = classes is not view.vessel or view.least_vessels <= 1
        if used and listed and classes.centres is None and len(classes) <= _MOST_LEVELS:
            table, fished = tally(view.year.crossed(classes), len(view.year) * len(classes), True)
            table.insert(0, "factor", classes.name)
            table.insert(1, "level", classes.labels * len(view.year))
            table.insert(2, "year", np.repeat(view.years, len(classes)))
            order = np.arange(len(table)).reshape(len(view.year), -1).T.ravel()
            pieces.append(table.iloc[order[fished[order]]])
    effort_map = pd.DataFrame()
    if (grid := view.grid) is not None:
        effort_map, fished = tally(grid.codes, len(grid))
        effort_map.insert(0, "east", grid.raster.centres[:, 0])
        effort_map.insert(1, "north", grid.raster.centres[:, 1])
        sums = (totals(grid.codes, len(grid), weights * own) for own in (caught, fishing))
        effort_map["catch_rate"] = np.divide(*sums)
        # Even an empty row would say where a lone vessel fished.
        effort_map = effort_map[fished & effort_map["records"].notna()]
    by_factor = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
    return {
        "coverage": by_year,
        "coverage_by_factor": by_factor,
        "vessel_turnover": turnover(view),
        "effort_map": effort_map,
        "catch_rates": _histogram(view, caught / fishing, weights),
    }


def _catch_and_effort(views: LogbookViews) -> tuple[Floats, Floats]:
    """Those that the study names, and otherwise the response and its offset."""
    logbook, model = views.main.logbook, views.model
    catch, effort = logbook.settings.catch, logbook.settings.effort
    if catch and effort:
        return logbook.numbers(catch), logbook.numbers(effort)
    none = np.zeros(len(logbook.frame))
    if not model.has_one_table:  # the zeros are in the other table
        return none + np.nan, none + 1
    logged = model.main.family.link == "log" or model.main.problem.response.logged
    offsets = model.main.problem.offsets if logged else []
    return model.rate, np.exp(sum((read_numbers(node, model.records) for node in offsets), none))


def _histogram(view: LogbookView, rates: Floats, weights: Floats) -> pd.DataFrame:
    """Of the positive catch rates, in bins that do not depend on any one record."""
    positive = np.flatnonzero(np.isfinite(rates) & (rates > 0))
    bins = np.floor(np.log10(rates[positive]) * _BINS_A_DECADE + 1e-9).astype(int)
    if not len(bins) or np.ptp(bins) < 2:
        return pd.DataFrame()
    codes, size = bins - bins.min(), int(np.ptp(bins)) + 1
    edges = 10 ** ((bins.min() + np.arange(size + 1)) / _BINS_A_DECADE)
    records = totals(codes, size, weights[positive])
    table = pd.DataFrame({"from": edges[:-1], "to": edges[1:], "records": records})
    return table[(records > 0) & ~view.withheld(codes, size, positive)]


def turnover(view: LogbookView) -> pd.DataFrame:
    """Each year's vessels: those that fished in an earlier year, new ones, and those that left."""
    if view.vessel is None:
        return pd.DataFrame()
    shape = len(view.year), len(view.vessel)
    cells = totals(view.year.crossed(view.vessel), shape[0] * shape[1], view.frequency)
    active = cells.reshape(shape) > 0
    earlier, later = active.cumsum(axis=0) > active, active[::-1].cumsum(axis=0)[::-1] > active
    table = pd.DataFrame(
        {
            "year": view.years,
            "vessels": active.sum(axis=1),
            "returning": (active & earlier).sum(axis=1),
            "new": (active & ~earlier).sum(axis=1),
            "last_seen": (active & ~later).sum(axis=1),
        }
    )
    return table[~view.withheld_years]
