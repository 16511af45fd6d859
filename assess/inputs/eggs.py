"""The egg production method."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from assess.inputs.columns import CheckedTable
from assess.inputs.egg_settings import EggSettings
from cpue_common.arguments import checked
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables import fold_name
from indices.index import Description, Index


@checked
def egg_production_index(**settings: Any) -> Index:
    """Spawning biomass from an egg survey, with the keys of `eggs` as keyword arguments.

    For each month and area, SSB = eggs / batch fecundity * spawning interval / days in the month /
    female fraction, at the egg-weighted temperature and gonad index. Areas are summed, and a year
    takes its largest month. From densities, eggs = density * area * days / (hatching days *
    survival).
    """
    return index_from_eggs(egg_workings(EggSettings.parse(settings)))


def egg_workings(settings: EggSettings) -> pd.DataFrame:
    """The `spawners` of each year, month and area, with what they follow from."""
    cells = _read_cells(CheckedTable.read(settings.survey), list(settings.areas))
    conditions = ["temperature", "gonad_index"]
    cells[conditions] = cells[conditions].mul(cells["daily_eggs"], axis=0)
    areas = cells.groupby(["year", "month", "area"]).sum()
    areas[conditions] = areas[conditions].div(areas["daily_eggs"], axis=0)
    areas = areas.assign(fecundity=np.nan, interval=np.nan, spawners=0.0)
    for name, rows in areas[areas["daily_eggs"] > 0].groupby("area"):
        spawning = settings.areas[str(name)]
        temperature = rows["temperature"].clip(*spawning.temperatures or (None, None))
        if count := (temperature != rows["temperature"]).sum():
            warn(Finding("assessment.egg_temperatures", area=name, count=int(count)))
        base, per_degree, per_gonad = spawning.fecundity
        fecundity = base + per_degree * temperature + per_gonad * rows["gonad_index"]
        interval = spawning.interval[0] + spawning.interval[1] * temperature
        if bad := [f"{y}-{m}" for y, m, _ in rows.index[(fecundity <= 0) | (interval <= 0)]]:
            cause = f"area {name}: fecundity or spawning interval is not positive in {listing(bad)}"
            raise InputError(cause, remedy="Check the coefficients, or set `temperatures`.")
        grams = rows["daily_eggs"] / fecundity * interval / settings.female_fraction
        found = np.column_stack([fecundity, interval, grams / settings.grams_per_unit])
        areas.loc[rows.index, ["fecundity", "interval", "spawners"]] = found
    months = areas["spawners"].groupby(["year", "month"]).sum()
    peak = areas.index.droplevel("area").isin(months.groupby("year").idxmax())
    return areas.assign(peak=peak).reset_index()


def index_from_eggs(workings: pd.DataFrame) -> Index:
    peak = workings[workings["peak"]].groupby("year")["spawners"].sum()
    table = peak.reindex(range(peak.index[0], peak.index[-1] + 1)).rename("value").reset_index()
    table = table.assign(nominal=np.nan, n=np.nan, note="")
    unknown = np.diag(np.full(len(table), np.nan))
    return Index(table, unknown, description=Description(name="egg_method", tracks="ssb"))


def _read_cells(table: CheckedTable, areas: list[str]) -> pd.DataFrame:
    column, refuse = table.amounts, table.refuse
    years = table.years()
    months = table.whole(table.require("month", "月"))
    refuse((months < 1) | (months > 12), "a month runs from 1 to 12", "month")
    names = table.frame[table.require("area", "海区")].map(fold_name).to_numpy(str)
    strange = ~np.isin(names, areas)
    name = names[strange.argmax()] if len(names) else ""
    refuse(strange, f"area '{name}' has no settings", "area", suggest(name, areas, "Areas"))
    if table.find("eggs") is not None:
        days = [calendar.monthrange(y, m)[1] for y, m in zip(years, months, strict=True)]
        daily = column("eggs") / days
    else:
        survival = column("survival") if table.find("survival") else np.ones(len(years))
        refuse((survival == 0) | (survival > 1), "survival lies above 0, up to 1", "survival")
        refuse(column("hatching_days") == 0, "the days must be above zero", "hatching_days")
        daily = column("density") * column("square_km") * 1e6 / column("hatching_days") / survival
    if not len(years):
        raise table.error("the egg survey has no rows")
    cells = pd.DataFrame({"year": years, "month": months, "area": names, "daily_eggs": daily})
    for name in ("temperature", "gonad_index"):
        values = table.numbers(name)
        refuse(~np.isfinite(values) & (daily > 0), "the cell is blank, yet there are eggs", name)
        cells[name] = np.where(daily > 0, values, 0.0)
    return cells
