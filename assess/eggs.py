"""The egg production method."""

import calendar
from typing import Any

import numpy as np
import pandas as pd

from assess.egg_settings import EggSettings
from assess.stock.yearly import YEAR_NAMES, amounts, named_column, required_column, whole_numbers
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.language import say
from cpue_common.tables import Table, fold_name, load_table
from indices.index import Description, Index


def egg_production_index(**settings: Any) -> Index:
    """Spawning biomass from an egg survey, with the keys of `eggs` as keyword arguments.

    For each month and area, SSB = eggs / batch fecundity * spawning interval / days in the month /
    female fraction, at the egg-weighted temperature and gonad index. Areas are summed, and a year
    takes its largest month. From densities, eggs = density * area * days / (hatching days *
    survival).
    """
    return index_from_eggs(EggSettings.parse(settings))


def index_from_eggs(settings: EggSettings) -> Index:
    cells = _read_cells(load_table(settings.survey), list(settings.areas))
    conditions = ["temperature", "gonad_index"]
    cells[conditions] = cells[conditions].mul(cells["daily_eggs"], axis=0)
    areas = cells.groupby(["year", "month", "area"]).sum()
    areas[conditions] = areas[conditions].div(areas["daily_eggs"], axis=0)
    grams = pd.Series(0.0, areas.index)
    for name, rows in areas[areas["daily_eggs"] > 0].groupby("area"):
        spawning = settings.areas[str(name)]
        temperature = rows["temperature"].clip(*spawning.temperatures or (None, None))
        if count := (temperature != rows["temperature"]).sum():
            warn(
                say(
                    f"Eggs, area {name}: {count} monthly temperatures were moved into range.",
                    f"産卵量（海区 {name}）: {count} か月の水温を適用範囲の端の値に置き換えた。",
                )
            )
        base, per_degree, per_gonad = spawning.fecundity
        fecundity = base + per_degree * temperature + per_gonad * rows["gonad_index"]
        interval = spawning.interval[0] + spawning.interval[1] * temperature
        if bad := [f"{y}-{m}" for y, m, _ in rows.index[(fecundity <= 0) | (interval <= 0)]]:
            cause = f"area {name}: fecundity or spawning interval is not positive in {listing(bad)}"
            raise InputError(cause, remedy="Check the coefficients, or set `temperatures`.")
        grams[rows.index] = rows["daily_eggs"] / fecundity * interval / settings.female_fraction
    peak = grams.groupby(["year", "month"]).sum().groupby("year").max() / settings.grams_per_unit
    table = peak.reindex(range(peak.index[0], peak.index[-1] + 1)).rename("value").reset_index()
    table = table.assign(nominal=np.nan, n=np.nan, note="")
    unknown = np.diag(np.full(len(table), np.nan))
    return Index(table, unknown, description=Description(name="egg_method", tracks="ssb"))


def _read_cells(table: Table, areas: list[str]) -> pd.DataFrame:
    def column(name: str) -> np.ndarray:
        return amounts(table, required_column(table, (name,)))

    def refuse(bad: np.ndarray, name: str, cause: str, remedy: str | None = None) -> None:
        if bad.any():
            raise table.error(
                cause, row=table.frame.index[bad.argmax()], column=name, remedy=remedy
            )

    years = whole_numbers(table, required_column(table, YEAR_NAMES))
    months = whole_numbers(table, required_column(table, ("month", "月")))
    refuse((months < 1) | (months > 12), "month", "a month runs from 1 to 12")
    names = table.frame[required_column(table, ("area", "海区"))].map(fold_name).to_numpy(str)
    strange = ~np.isin(names, areas)
    name = names[strange.argmax()] if len(names) else ""
    refuse(strange, "area", f"area '{name}' has no settings", suggest(name, areas, "Areas"))
    if named_column(table, ("eggs",)) is not None:
        days = [calendar.monthrange(y, m)[1] for y, m in zip(years, months, strict=True)]
        daily = column("eggs") / days
    else:
        survival = column("survival") if named_column(table, ("survival",)) else np.ones(len(years))
        refuse((survival == 0) | (survival > 1), "survival", "survival lies above 0, up to 1")
        refuse(column("hatching_days") == 0, "hatching_days", "the days must be above zero")
        daily = column("density") * column("square_km") * 1e6 / column("hatching_days") / survival
    if not len(years):
        raise table.error("the egg survey has no rows")
    cells = pd.DataFrame({"year": years, "month": months, "area": names, "daily_eggs": daily})
    for name in ("temperature", "gonad_index"):
        values = table.numbers(required_column(table, (name,)))
        refuse(~np.isfinite(values) & (daily > 0), name, "the cell is blank, yet there are eggs")
        cells[name] = np.where(daily > 0, values, 0.0)
    return cells
