"""Where and when there are data: records, effort and zeros, the fleet's turnover, and a map."""

import numpy as np
import pandas as pd

from cpue.diagnostics.residuals.patterns import covariates
from cpue.diagnostics.sheet import Classes, Sheet, Sheets, totals
from cpue.model.arrays import Flags, Floats, Integers

_MOST_LEVELS = 200


def coverage(sheets: Sheets) -> dict[str, pd.DataFrame]:
    """Tables by name; empty where there is no such column. Masked cells have blank values."""
    sheet, model = sheets.main, sheets.model
    weights = np.ones(len(sheet.frame)) if sheet.frequency is None else sheet.frequency
    amounts = {"records": weights, "zero_share": weights * (model.rate == 0)}
    if (effort := sheet.logbook.settings.effort) is not None:
        # After a split into ages, each age's row repeats its record's effort.
        amounts["effort"] = weights * sheet.logbook.numbers(effort) / sheet.logbook.rows_per_record

    def tally(codes: Integers, size: int) -> tuple[pd.DataFrame, Flags]:
        table = pd.DataFrame({name: totals(codes, size, own) for name, own in amounts.items()})
        fished = (table["records"] > 0).to_numpy()
        table["zero_share"] = table.pop("zero_share") / table["records"].where(fished)
        if sheet.vessel is not None:
            table["vessels"] = sheet.vessels_in(codes, size)
        table.loc[sheet.hidden(codes, size)] = np.nan
        return table, fished

    by_year = tally(sheet.year.codes, len(sheet.year))[0]
    by_year.insert(0, "year", sheet.years)
    pieces = []
    for classes, used in covariates(model, sheet):
        listed = classes is not sheet.vessel or sheet.least_vessels <= 1
        if used and listed and classes.centres is None and len(classes) <= _MOST_LEVELS:
            table, fished = tally(sheet.year.crossed(classes), len(sheet.year) * len(classes))
            table.loc[_complements(sheet, classes, table, fished)] = np.nan
            table.insert(0, "factor", classes.name)
            table.insert(1, "level", classes.labels * len(sheet.year))
            table.insert(2, "year", np.repeat(sheet.years, len(classes)))
            order = np.arange(len(table)).reshape(len(sheet.year), -1).T.ravel()
            pieces.append(table.iloc[order[fished[order]]])
    effort_map = pd.DataFrame()
    if (grid := sheet.grid) is not None:
        effort_map, fished = tally(grid.codes, len(grid))
        north, east = np.divmod(np.arange(len(grid)), grid.shape[1])
        effort_map.insert(0, "east", _middles(grid.east_edges)[east])
        effort_map.insert(1, "north", _middles(grid.north_edges)[north])
        # Even an empty row would say where a lone vessel fished.
        effort_map = effort_map[fished & effort_map["records"].notna()]
    by_factor = pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame()
    return {
        "coverage": by_year,
        "coverage_by_factor": by_factor,
        "vessel_turnover": turnover(sheet),
        "effort_map": effort_map,
    }


def _complements(sheet: Sheet, classes: Classes, table: pd.DataFrame, fished: Flags) -> Flags:
    """Further cells to mask, where the year's total less those shown would be of too few vessels.

    The year's smallest cell is enough, as it has the vessels that were wanting.
    """
    records = table["records"].to_numpy().reshape(len(sheet.year), -1)
    masked, extra = fished & np.isnan(records.ravel()), np.zeros(records.shape, dtype=bool)
    if masked.any():
        behind = np.append(masked, False)[sheet.year.crossed(classes)]
        thin = sheet.hidden(np.where(behind, sheet.year.codes, -1), len(sheet.year))
        years = np.flatnonzero(thin & masked.reshape(records.shape).any(axis=1))
        extra[years, np.where(records > 0, records, np.inf)[years].argmin(axis=1)] = True
    return extra.ravel()


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def turnover(sheet: Sheet) -> pd.DataFrame:
    """Each year's vessels: those that fished in an earlier year, new ones, and those that left."""
    if sheet.vessel is None:
        return pd.DataFrame()
    shape = len(sheet.year), len(sheet.vessel)
    cells = totals(sheet.year.crossed(sheet.vessel), shape[0] * shape[1], sheet.frequency)
    active = cells.reshape(shape) > 0
    earlier, later = active.cumsum(axis=0) > active, active[::-1].cumsum(axis=0)[::-1] > active
    return pd.DataFrame(
        {
            "year": sheet.years,
            "vessels": active.sum(axis=1),
            "returning": (active & earlier).sum(axis=1),
            "new": (active & ~earlier).sum(axis=1),
            "last_seen": (active & ~later).sum(axis=1),
        }
    )
