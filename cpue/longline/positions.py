"""Squares of latitude and longitude, and how many of them are fished."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue.longline.settings import LonglineSettings
from cpue.prepare.ledger import Logbook
from cpue_common.tables.names import find_column

SQUARE_COLUMNS = ("square_lat", "square_lon", "square")


def has_positions(logbook: Logbook, settings: LonglineSettings) -> bool:
    names = settings.latitude, settings.longitude
    return all(find_column(logbook.frame.columns, name) is not None for name in names)


def corners(
    logbook: Logbook, settings: LonglineSettings, size: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each row's square as its south-west corner: size floor(x / size), longitude in [0, 360)."""
    found = []
    for column, low, high in ((settings.latitude, -90, 90), (settings.longitude, -180, 360)):
        degrees = logbook.numbers(column)
        if (outside := (degrees < low) | (degrees > high)).any():
            raise logbook.error(
                f"{degrees[outside.argmax()]:g} is not from {low} to {high} degrees",
                row=logbook.frame.index[outside.argmax()],
                column=column,
                remedy="Give decimal degrees, and list any code for no position under 'missing'.",
            )
        # Rounding keeps 0.3 / 0.1 in the square that starts at 0.3.
        degrees = degrees.round(9) % 360 if high == 360 else degrees
        found.append((size * np.floor((degrees / size).round(9))).round(9) + 0.0)
    return found[0], found[1]


def add_squares(logbook: Logbook, settings: LonglineSettings) -> Logbook:
    for name in SQUARE_COLUMNS:
        if find_column(logbook.frame.columns, name) is not None:
            remedy = "[longline] makes that column. Give yours another name with logbook.rename."
            raise logbook.error("the logbook has this column already", column=name, remedy=remedy)
    logbook = logbook.drop_blanks([settings.latitude, settings.longitude])
    south, west = corners(logbook, settings, settings.square_size)
    codes, squares = pd.factorize(south + 1j * west, sort=True)
    names = pd.Categorical.from_codes(codes, [f"{s.real:g} {s.imag:g}" for s in squares])
    logbook = logbook.with_columns(dict(zip(SQUARE_COLUMNS, (south, west, names), strict=True)))
    return with_factors(logbook, *SQUARE_COLUMNS)


def with_factors(logbook: Logbook, *names: str) -> Logbook:
    factors = tuple(dict.fromkeys([*logbook.settings.factors, *names]))
    return replace(logbook, settings=logbook.settings.model_copy(update={"factors": factors}))


def whole_years(logbook: Logbook) -> NDArray[np.int64]:
    years = logbook.numbers(logbook.settings.year)
    if (odd := years % 1 != 0).any():
        row, column = logbook.frame.index[odd.argmax()], logbook.settings.year
        raise logbook.error("not a whole year", row=row, column=column, remedy="Correct it.")
    return years.astype(np.int64)


def count_squares(logbook: Logbook, settings: LonglineSettings) -> pd.DataFrame:
    """By year: the squares of `square_size` and of one degree fished, and their square-months."""
    rows = pd.DataFrame({"year": whole_years(logbook)})
    for name, size in (("squares", settings.square_size), ("one_degree_squares", 1.0)):
        south, west = corners(logbook, settings, size)
        rows[name] = pd.factorize(south + 1j * west)[0]
    counts = rows.groupby("year").nunique()
    counts["one_degree_per_square"] = counts["one_degree_squares"] / counts["squares"]
    if (month := find_column(logbook.frame.columns, settings.month)) is not None:
        rows["month"] = logbook.frame[month].to_numpy()
        for name in ("square", "one_degree_square"):
            fished = rows.dropna().drop_duplicates(["year", "month", f"{name}s"])
            counts[f"{name}_months"] = fished.groupby("year").size()
    return counts.reset_index()
