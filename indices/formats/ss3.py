"""The index block of a Stock Synthesis 3.30 data file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices.build import LAST_YEAR, se_log_from_cv
from indices.formats.series import (
    MID_YEAR,
    Export,
    Series,
    all_series,
    marks_of,
    number,
    version_of,
)
from indices.formats.text import Word, named_apart, read_lines, words
from indices.index import Index, build_index
from indices.tabular.convergence import NOT_CONVERGED
from indices.time import YEARLY, TimeAxis

_UNITS = {"numbers": 0, "biomass": 1, "ssb": 30}
_RECRUITS = 33
#: The other codes, and the `units` by which an index's description keeps them.
_SPECIAL = {code: f"Stock Synthesis type {code}, not abundance" for code in (31, 32, 34)}
_SPECIAL |= {2: "effort, not abundance", _RECRUITS: f"Stock Synthesis type {_RECRUITS}, recruits"}
_DEVIATIONS = (35, 36)
_END = -9999
_LAST_MONTH = 12.999
#: Without this added to its month, a fishery's index is set against the whole season.
_EXACT = 1000
_PREDATOR = 4
_PERIODS = re.compile(r"(?m)^# fleet (\d{1,3}) has the periods (.*)")


def write(export: Export) -> dict[str, bytes]:
    found, settings = all_series(export), export.settings
    fleets = list(settings.fleets or range(1, len(found) + 1))
    if len(fleets) != len(found) or len(set(fleets)) < len(fleets):
        cause = f"the fleets {listing(fleets)} do not fit {listing(s.name for s in found)}"
        raise InputError(cause, remedy=f"Give {len(found)} different numbers with --fleet.")
    lines, table, other_units, periods = [], {}, [], []
    for fleet, series in zip(fleets, found, strict=True):
        series.require_errors("ss3")
        years, timings = series.times
        exact = bool(series.index.time) or series.timing != MID_YEAR
        months = np.minimum(1 + 12 * timings, _LAST_MONTH) + _EXACT * exact
        flag = "" if series.index.converged else f" # {NOT_CONVERGED}"
        lines += [
            f"{year} {number(round(month, 9))} {fleet} {number(value)} {number(se_log)}{flag}"
            for year, month, (value, se_log) in zip(
                years, months, series.observed.to_numpy(), strict=True
            )
        ]
        if time := series.index.time:
            periods.append(f"# fleet {fleet} has the periods {time.to_text()}")
            warn(Finding("exchange.ss3.periods", "note", name=series.name, count=time.size))
        table[fleet] = f"{fleet} {_units(series)} 0 0 # {series.name}"
        other_units += [f"{series.name}: {_units(series)}"] * (_units(series) != _UNITS["biomass"])
    if aged := [series.name for series in found if series.ages and _units(series) != _RECRUITS]:
        warn(Finding("exchange.ss3.ages", names=aged))
    if settings.total_fleets is not None:
        if max(fleets) > settings.total_fleets:
            cause = f"fleet {max(fleets)} is not among the model's {settings.total_fleets}"
            raise InputError(cause, remedy="Check --fleet and --total-fleets.")
        rows = [table.get(fleet, f"{fleet} 1 0 0") for fleet in range(1, settings.total_fleets + 1)]
        heading = ["#_fleet units errtype sd_report", *rows, "#_year month fleet obs se_log"]
        lines = [*heading, *lines, f"{_END} 1 1 1 1"]
    elif other_units:
        warn(Finding("exchange.ss3.units", units=other_units))
    comments = []
    for fleet, series in zip(fleets, found, strict=True):
        comments += [f"# fleet {fleet} is {text}" for text in [version_of(series.index)] if text]
        comments += [f"# fleet {fleet} {key}: {own}" for key, own in marks_of(series.index).items()]
    return {"": "\n".join([*comments, *periods, *lines, ""]).encode("ascii")}


def _units(series: Series) -> int:
    codes = {units: code for code, units in _SPECIAL.items()}
    return codes.get(series.index.description.units or "", _UNITS[series.tracks])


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
    #: Whether it is a fishery, which SS3 samples all season. Only a whole file tells.
    season_long: bool | None = None
    #: The model's seasons, in months.
    seasons: Sequence[float] = (12,)
    units: int | None = None
    error_type: float = 0
    #: Whether it has a mean over several years, which is no yearly value.
    spans_years: bool = False
    #: Its periods, if a comment of our own export states them.
    time: TimeAxis = YEARLY
    rows: list[tuple[int, float, float, float, bool]] = field(default_factory=list)

    def timing(self, month: float) -> float:
        """The fraction of the year, as SS3's `get_data_timing` finds it."""
        exact, edges = (month % _EXACT - 1) / 12, np.cumsum([0, *self.seasons])
        if edges[-1] < 11.9:  # seasons are counted as years
            return MID_YEAR
        if month > _EXACT or not self.season_long:
            return exact
        season = np.searchsorted(edges[1:-1] / edges[-1], exact + 1e-9)
        return edges[season : season + 2].mean() / edges[-1]


def looks_like(lines: Sequence[str]) -> bool:
    """Its version or headings in comments, or a year, a month and three more numbers."""
    marks = re.compile(r"^#_?(SS-)?V3\.|^#[_ ]fleet units|#_(styr|StartYr)", re.IGNORECASE)
    row = re.compile(r"\s*\d{1,4}\s+(10)?[01]?\d(\.\d*)?\s+-?\d+(\s+[-+.\deE]+){2}\s*(#.*)?")
    first = next((line for line in lines if line.partition("#")[0].strip()), "")
    return any(map(marks.search, lines)) or row.fullmatch(first) is not None


def read(path: Path) -> list[Index]:
    """A whole data file, its index block, or observation rows alone."""
    texts = read_lines(path)
    # Only the older layout counts its surveys apart from its fleets.
    if old := re.search(r"(?im)^#_?(?:SS-)?V(3\.[0-2]\d)|#_N_?surveys", "\n".join(texts[:60])):
        cause = f"this is a file of Stock Synthesis {old[1] or '3.24 or earlier'}, and 3.30 is read"
        remedy = "Convert it with ss_trans, or give its index rows alone with months for seasons."
        raise InputError(cause, file=path, remedy=remedy)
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
        stated, units, error_type, _ = stream.take(4, "the table of fleets' units")
        stated.whole("the fleet number in the table of units", fleet_number, fleet_number)
        fleet.units, fleet.error_type = units.whole("units", 0, 99), error_type.number("errtype")
    flagged = {row for row, text in enumerate(texts, 1) if NOT_CONVERGED in text}
    _read_observations(stream, fleets, start, flagged)
    for stated_number, text in _PERIODS.findall("\n".join(texts)):
        if int(stated_number) in fleets:
            fleets[int(stated_number)].time = TimeAxis.from_text(text)
    found = [index for fleet in fleets.values() for index in _indices_of(fleet)]
    if not found:
        raise InputError("no index observations", file=path, remedy="Check the file.")
    return named_apart(found)


def _skip_to_block(stream: _Stream) -> tuple[int, dict[int, _Fleet]]:
    """Pass the model's dimensions, its fleets and its catches; keep the start and the names."""
    start, _, seasons = stream.take(3, "the years")
    first_year = start.whole("the start year", 0, LAST_YEAR)
    lengths = stream.take(seasons.whole("the number of seasons", 1, 366), "the seasons")
    months = [length.number("a season's length") for length in lengths]
    stream.take(5, "the dimensions")
    count = stream.take(1, "the dimensions")[0].whole("the number of fleets", 1, 999)
    rows = [stream.take(6, "the table of fleets") for _ in range(count)]
    kinds = [row[0].whole("the fleet type", 1, _PREDATOR) for row in rows]
    stream.take(6 * kinds.count(2), "the table of bycatch fleets")
    while stream.take(5, "the catches")[0].whole("the catch year", _END, LAST_YEAR) != _END:
        pass
    return first_year, {
        n: _Fleet(row[5].text, kind == _PREDATOR or row[1].number("the timing") < 0, months)
        for n, (kind, row) in enumerate(zip(kinds, rows, strict=True), 1)
    }


def _read_observations(
    stream: _Stream, fleets: dict[int, _Fleet], start: int, flagged: set[int]
) -> None:
    declared, unused = len(fleets), 0
    while declared or stream.place < len(stream.fields):
        year, month, fleet, value, error = stream.take(5, "the observations")
        if year.whole("the year", _END, LAST_YEAR) == _END:
            break
        code = fleet.whole("the fleet", -(declared or 999), declared or 999)
        when, numbers = month.number("the month"), (value.number("obs"), error.number("the SE"))
        observer = fleets.setdefault(abs(code), _Fleet(f"fleet{abs(code)}"))
        observer.spans_years |= when < 0 and year.number("the year") >= start
        if code < 0 or year.number("the year") < start:
            unused += 1
            continue
        if code == 0 or not 1 <= abs(when) - _EXACT * (abs(when) > _EXACT) < 13 or numbers[1] < 0:
            cause = f"month {month.text}, fleet {fleet.text} and SE {error.text} do not fit"
            raise year.error(cause, "Look for a missing or extra field here or above.")
        observer.rows.append(
            (int(year.number("the year")), when, *numbers, error.row not in flagged)
        )
    if unused:
        warn(Finding("exchange.ss3.unused_rows", file=stream.file.name, rows=unused))


def _indices_of(fleet: _Fleet) -> Iterator[Index]:
    frame = pd.DataFrame(fleet.rows, columns=["year", "month", "value", "se_log", "converged"])
    if frame.empty:
        return
    if fleet.units in _DEVIATIONS or fleet.spans_years or (frame["value"] < 0).any():
        warn(Finding("exchange.ss3.left_out", name=fleet.name))
        return
    if fleet.error_type == -1:
        frame["se_log"] = se_log_from_cv(frame["se_log"] / frame["value"].replace(0, np.nan))
    tracks = {code: word for word, code in _UNITS.items()}.get(fleet.units or 0)
    described: dict[str, Any] = {"tracks": None if fleet.units is None else tracks}
    special = []
    if fleet.units == _RECRUITS:
        described = {"tracks": "numbers", "ages": (0, 0), "units": _SPECIAL[_RECRUITS]}
    elif fleet.units in _SPECIAL:
        described, kind = (
            {"units": _SPECIAL[fleet.units]},
            "effort" if fleet.units == 2 else "other",
        )
        facts = {"name": fleet.name, "what": kind, "units": fleet.units, "settled_by": "tracks"}
        special = [Finding("exchange.ss3.not_abundance", **facts)]
    elif tracks is None:
        raise InputError(f"{fleet.name} has units {fleet.units}", remedy="SS3 knows 0-2 and 30-36.")
    if fleet.time:
        frame["period"] = fleet.time.nearest((frame["month"] % _EXACT - 1) / 12)
        yield build_index(frame, (), (), special, fleet.time, name=fleet.name, **described)
        return
    seasonal = frame["year"].duplicated().any()
    for month, part in frame.groupby(frame["month"] % _EXACT) if seasonal else [(0, frame)]:
        name, times = (
            f"{fleet.name}_month{month:g}" if seasonal else fleet.name,
            part["month"].map(fleet.timing),
        )
        facts, guesses = (
            {"name": name, "timing": round(times.mean(), 9), "settled_by": "timing"},
            [],
        )
        if np.ptp(times) > 1 / 12:
            guesses = [Finding("exchange.ss3.months_vary", **facts)]
        elif fleet.season_long is None and (part["month"][times != MID_YEAR] < _EXACT).any():
            guesses = [Finding("exchange.ss3.perhaps_fishery", **facts)]
        yield build_index(
            part, (), (), [*special, *guesses], name=name, timing=facts["timing"], **described
        )
