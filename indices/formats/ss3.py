"""The index block of a Stock Synthesis 3.30 data file."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from indices.build import LAST_YEAR, build_index, se_log_from_cv
from indices.convergence import NOT_CONVERGED
from indices.formats.series import Export, all_series, ascii_name, number
from indices.formats.text import Word, read_lines, words
from indices.index import Index
from indices.reference import distinct

_UNITS = {"numbers": 0, "biomass": 1, "ssb": 30}
_RECRUITS, _EFFORT = 33, 2
_DEVIATIONS = (35, 36)
_END = -9999
_LAST_MONTH = 12.999


def write(export: Export) -> dict[str, bytes]:
    found, settings = all_series(export, need_errors=True), export.settings
    fleets = list(settings.fleets or range(1, len(found) + 1))
    if len(fleets) != len(found) or len(set(fleets)) < len(fleets):
        cause = f"the fleets {listing(fleets)} do not fit {listing(s.name for s in found)}"
        raise InputError(cause, remedy=f"Give {len(found)} different numbers with --fleet.")
    lines = []
    for fleet, series in zip(fleets, found, strict=True):
        month = number(min(round(1 + 12 * series.timing, 9), _LAST_MONTH))
        flag = "" if series.index.converged else f" # {NOT_CONVERGED}"
        lines += [
            f"{year} {month} {fleet} {number(value)} {number(se_log)}{flag}"
            for year, value, se_log in series.observed.itertuples()
        ]
    if settings.total_fleets is not None:
        if max(fleets) > settings.total_fleets:
            cause = f"fleet {max(fleets)} is not among the model's {settings.total_fleets}"
            raise InputError(cause, remedy="Check --fleet and --total-fleets.")
        table = {fleet: f"{fleet} 1 0 0" for fleet in range(1, settings.total_fleets + 1)}
        for fleet, series in zip(fleets, found, strict=True):
            by_age = "age" in series.index.by
            tracks = series.index.description.tracks or ("numbers" if by_age else "biomass")
            table[fleet] = f"{fleet} {_UNITS[tracks]} 0 0 # {ascii_name(series.name)}"
        heading = ["#_fleet units errtype sd_report", *table.values()]
        lines = [*heading, "#_year month fleet obs se_log", *lines, f"{_END} 1 1 1 1"]
    return {"": "\n".join([*lines, ""]).encode("ascii")}


@dataclass
class _Stream:
    """Stock Synthesis reads its numbers as one stream, whatever the lines."""

    fields: list[Word]
    file: Path
    place: int = 0

    def take(self, count: int, what: str) -> list[Word]:
        if self.place + count > len(self.fields):
            remedy = "Look for a missing field, or a missing row of -9999."
            raise InputError(f"the file ends within {what}", file=self.file, remedy=remedy)
        self.place += count
        return self.fields[self.place - count : self.place]


@dataclass
class _Fleet:
    name: str
    units: int | None = None
    error_type: float = 0
    converged: bool = True
    rows: list[tuple[int, float, float, float]] = field(default_factory=list)


def looks_like(lines: Sequence[str]) -> bool:
    return any(line.startswith(("#V3.30", "#_fleet units", "# fleet units")) for line in lines)


def read(paths: Sequence[Path]) -> list[Index]:
    """A whole data file, its index block, or observation rows alone."""
    return [index for path in paths for index in _read_file(path)]


def _read_file(path: Path) -> list[Index]:
    texts = read_lines(path)
    lines = [fields for row, text in enumerate(texts, 1) if (fields := words(text, path, row))]
    if not lines:
        raise InputError("no numbers", file=path, remedy="Check that it is a 3.30 data file.")
    stream, fleets, start = _Stream([w for line in lines for w in line], path), {}, 0
    if len(lines[0]) == 4 and lines[0][0].text == "1":
        count = next((n for n, line in enumerate(lines) if len(line) != 4), len(lines))
        comments = [texts[line[0].row - 1].partition("#")[2].strip(" _") for line in lines[:count]]
        fleets = {n: _Fleet(name or f"fleet{n}") for n, name in enumerate(comments, 1)}
    elif len(lines[0]) != 5:
        start, fleets = _skip_to_block(stream)
    for fleet_number, fleet in fleets.items():
        own, units, error_type, _ = stream.take(4, "the table of fleets' units")
        own.whole("the fleet number in the table of units", fleet_number, fleet_number)
        fleet.units, fleet.error_type = units.whole("units", 0, 99), error_type.number("errtype")
    flagged = {row for row, text in enumerate(texts, 1) if NOT_CONVERGED in text}
    _read_observations(stream, fleets, start, flagged)
    found = [index for fleet in fleets.values() for index in _indices_of(fleet, path)]
    if not found:
        raise InputError("no index observations", file=path, remedy="Check the file.")
    names = distinct([index.description.name or "" for index in found])
    return [index.describe(name=name) for index, name in zip(found, names, strict=True)]


def _skip_to_block(stream: _Stream) -> tuple[int, dict[int, _Fleet]]:
    """Pass the model's dimensions, its fleets and its catches; keep the start and the names."""
    start, _, seasons = stream.take(3, "the years")
    first_year = start.whole("the start year", 0, LAST_YEAR)
    stream.take(seasons.whole("the number of seasons", 1, 366) + 5, "the dimensions")
    count = stream.take(1, "the dimensions")[0].whole("the number of fleets", 1, 999)
    rows = [stream.take(6, "the table of fleets") for _ in range(count)]
    bycatch = [row[0].whole("the fleet type", 1, 4) for row in rows].count(2)
    stream.take(6 * bycatch, "the table of bycatch fleets")
    while stream.take(5, "the catches")[0].whole("the catch year", _END, LAST_YEAR) != _END:
        pass
    return first_year, {n: _Fleet(row[5].text) for n, row in enumerate(rows, 1)}


def _read_observations(
    stream: _Stream, fleets: dict[int, _Fleet], start: int, flagged: set[int]
) -> None:
    declared, unused = len(fleets), 0
    while declared or stream.place < len(stream.fields):
        year, month, fleet, value, error = stream.take(5, "the observations")
        if year.whole("the year", _END, LAST_YEAR) == _END:
            break
        own = fleet.whole("the fleet", -(declared or 999), declared or 999)
        when, numbers = month.number("the month"), (value.number("obs"), error.number("the SE"))
        if own < 0 or year.number("the year") < start:
            unused += 1
            continue
        if when < 0 and own:
            # A mean over several years is no yearly value.
            fleets.setdefault(own, _Fleet(f"fleet{own}")).rows.append((0, when, *numbers))
            continue
        when -= 1000 * (when > 1000)
        if own == 0 or not 1 <= when < 13 or numbers[1] < 0:
            cause = f"month {month.text}, fleet {fleet.text} and SE {error.text} do not fit"
            raise year.error(cause, "Look for a missing or extra field here or above.")
        row = (int(year.number("the year")), when, *numbers)
        fleets.setdefault(own, _Fleet(f"fleet{own}")).rows.append(row)
        fleets[own].converged &= error.row not in flagged
    if unused:
        name = stream.file.name
        warn(
            say(
                f"{name}: {unused} rows with a negative fleet or a year before the start are "
                "left out, as they are of the model's likelihood.",
                f"{name}: 船団番号が負、または開始年より前の {unused} 行は除外した。",
            )
        )


def _indices_of(fleet: _Fleet, path: Path) -> list[Index]:
    frame = pd.DataFrame(fleet.rows, columns=["year", "month", "value", "se_log"])
    if frame.empty:
        return []
    if fleet.units in _DEVIATIONS or (frame["month"] < 0).any() or (frame["value"] < 0).any():
        warn(
            say(
                f"{fleet.name} is left out: it holds deviations, negative values or means over "
                "several years, and is no yearly index.",
                f"{fleet.name} は偏差・負の値・複数年の平均を含むため除外した。",
            )
        )
        return []
    if fleet.error_type == -1:
        frame["se_log"] = se_log_from_cv(frame["se_log"] / frame["value"].replace(0, np.nan))
    described: dict[str, Any] = {"tracks": {v: k for k, v in _UNITS.items()}.get(fleet.units or 0)}
    if fleet.units == _RECRUITS:
        described = {"tracks": "numbers", "ages": (0, 0)}
    elif fleet.units is None:
        described = {}
    elif fleet.units not in _UNITS.values():
        kind = "effort" if fleet.units == _EFFORT else f"Stock Synthesis type {fleet.units}"
        described = {"units": f"{kind}, not abundance"}
        warn(
            say(
                f"{fleet.name} is {kind}: do not use it as an index of abundance.",
                f"{fleet.name} は資源量の指標ではない（units = {fleet.units}）。",
            )
        )
    seasonal = frame["year"].duplicated().any()
    parts = list(frame.groupby("month")) if seasonal else [(0, frame)]
    try:
        return [
            replace(
                build_index(
                    part,
                    name=f"{fleet.name}_month{month:g}" if seasonal else fleet.name,
                    timing=round((math.fsum(part["month"]) / len(part) - 1) / 12, 9),
                    **described,
                ),
                converged=fleet.converged,
            )
            for month, part in parts
        ]
    except InputError as error:
        raise InputError(error.cause, file=path, remedy=error.remedy) from None
