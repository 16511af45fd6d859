"""Where and when there are data: records, effort and zeros, the fleet's turnover, and a map."""

import numpy as np
import pandas as pd

from cpue.diagnostics.residuals.patterns import covariates
from cpue.diagnostics.view import Classes, Grid, LogbookView, LogbookViews, totals
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.response import read_numbers

_MOST_LEVELS = 200


def coverage(views: LogbookViews) -> dict[str, pd.DataFrame]:
    """Tables by name; empty where there is no such column. Masked cells have blank values."""
    view, model = views.main, views.model
    weights = np.ones(len(view.frame)) if view.frequency is None else view.frequency
    amounts = {"records": weights, "zero_share": weights * (model.rate == 0)}
    if (effort := view.logbook.settings.effort) is not None:
        # After a split into ages, each age's row repeats its record's effort.
        amounts["effort"] = weights * view.logbook.numbers(effort) / view.logbook.rows_per_record

    def tally(codes: Integers, size: int) -> tuple[pd.DataFrame, Flags]:
        table = pd.DataFrame({name: totals(codes, size, own) for name, own in amounts.items()})
        fished = (table["records"] > 0).to_numpy()
        table["zero_share"] = table.pop("zero_share") / table["records"].where(fished)
        if view.vessel is not None:
            table["vessels"] = view.vessels_in(codes, size)
        table.loc[view.hidden(codes, size)] = np.nan
        return table, fished

    by_year = tally(view.year.codes, len(view.year))[0]
    by_year.insert(0, "year", view.years)
    pieces = []
    for classes, used in covariates(model, view):
        listed = classes is not view.vessel or view.least_vessels <= 1
        if used and listed and classes.centres is None and len(classes) <= _MOST_LEVELS:
            table, fished = tally(view.year.crossed(classes), len(view.year) * len(classes))
            table.loc[_complements(view, classes, table, fished)] = np.nan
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
        effort_map["catch_rate"] = _catch_rates(views, grid, weights)
        masked = fished & effort_map["records"].isna().to_numpy()
        behind = np.where(np.append(masked, False)[grid.codes], 0, -1)
        if masked.any() and (fished & ~masked).any() and view.hidden(behind, 1)[0]:
            # The totals less the squares shown would be of too few vessels.
            effort_map.loc[effort_map["records"].where(fished).idxmin()] = np.nan
        # Even an empty row would say where a lone vessel fished.
        effort_map = effort_map[fished & effort_map["records"].notna()]
    by_factor = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
    return {
        "coverage": by_year,
        "coverage_by_factor": by_factor,
        "vessel_turnover": turnover(view),
        "effort_map": effort_map,
    }


def _complements(view: LogbookView, classes: Classes, table: pd.DataFrame, fished: Flags) -> Flags:
    """Further cells to mask, where the year's total less those shown would be of too few vessels.

    The year's smallest cell is enough, as it has the vessels that were wanting.
    """
    records = table["records"].to_numpy().reshape(len(view.year), -1)
    masked, extra = fished & np.isnan(records.ravel()), np.zeros(records.shape, dtype=bool)
    if masked.any():
        behind = np.append(masked, False)[view.year.crossed(classes)]
        thin = view.hidden(np.where(behind, view.year.codes, -1), len(view.year))
        years = np.flatnonzero(thin & masked.reshape(records.shape).any(axis=1))
        extra[years, np.where(records > 0, records, np.inf)[years].argmin(axis=1)] = True
    return extra.ravel()


def _catch_rates(views: LogbookViews, grid: Grid, weights: Floats) -> Floats:
    """Catch over effort where the study names both, and otherwise the response over its offset."""
    logbook, model = views.main.logbook, views.model
    catch, effort = logbook.settings.catch, logbook.settings.effort
    if not model.has_one_table and not (catch and effort):  # the zeros are in the other table
        return np.full(len(grid), np.nan)
    if catch and effort:
        caught, fished = logbook.numbers(catch), logbook.numbers(effort)
    else:
        offsets = model.main.problem.offsets if model.main.family.link != "logit" else []
        logged = model.main.family.link == "log" or model.main.problem.response.logged
        offset = sum((read_numbers(node, model.records) for node in offsets if logged), 0 * weights)
        caught, fished = model.rate, np.exp(offset)
    sums = (totals(grid.codes, len(grid), weights * own) for own in (caught, fished))
    return np.divide(*sums)


def turnover(view: LogbookView) -> pd.DataFrame:
    """Each year's vessels: those that fished in an earlier year, new ones, and those that left."""
    if view.vessel is None:
        return pd.DataFrame()
    shape = len(view.year), len(view.vessel)
    cells = totals(view.year.crossed(view.vessel), shape[0] * shape[1], view.frequency)
    active = cells.reshape(shape) > 0
    earlier, later = active.cumsum(axis=0) > active, active[::-1].cumsum(axis=0)[::-1] > active
    return pd.DataFrame(
        {
            "year": view.years,
            "vessels": active.sum(axis=1),
            "returning": (active & earlier).sum(axis=1),
            "new": (active & ~earlier).sum(axis=1),
            "last_seen": (active & ~later).sum(axis=1),
        }
    )
