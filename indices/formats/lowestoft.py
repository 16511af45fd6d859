"""The Lowestoft (CEFAS) tuning file, in the form that both FLCore and SAM read."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices.build import LAST_YEAR
from indices.formats.series import Export, Series, ascii_names, marks_of, number, series_of
from indices.formats.text import Word, named_apart, read_lines, words
from indices.index import Index, build_index
from indices.tabular.convergence import NOT_CONVERGED

_BIOMASS = -1
_OLDEST = 200
#: SAM's `keyBiomassTreat` for a fleet of ages -1 -1. It is 0 by default.
_SAM_KEYS = {"ssb": 0, "biomass": 5, "numbers": 6}


def write(export: Export) -> dict[str, bytes]:
    fleets = [fleet for index in export.indices for fleet in _fleets(index, export)]
    lines, flags = [], defaultdict(list)
    for name, (_, columns) in zip(ascii_names([name for name, _ in fleets]), fleets, strict=True):
        values = pd.concat([series.table["value"] for series in columns], axis=1)
        ages, timing = _age_range(name, columns), number(columns[0].timing)
        if len(values) == 1 and len(columns) > 1:
            # SAM cannot read a fleet of one year and several ages.
            values = values.reindex([values.index[0] - 1, values.index[0]])
        lines += [name, f"{values.index[0]} {values.index[-1]}", f"1 1 {timing} {timing}"]
        lines.append(f"{ages[0]} {ages[1]}")
        lines += [" ".join(["1", *map(number, row)]) for row in values.to_numpy()]
        if tracks := columns[0].index.description.tracks:
            flags[f"tracks={tracks}"].append(name)
        if not columns[0].index.converged:
            flags[NOT_CONVERGED].append(name)
        for key, marked in marks_of(columns[0].index).items():
            for value in marked.split():
                flags[f"{key}={value}"].append(name)
    # The title is the only line that every reader lets hold free text.
    title = "Indices " + re.sub(r"[^A-Za-z0-9@_.,:() -]+", "_", export.title)
    title += "".join(f"; {flag}: {' '.join(names)}" for flag, names in flags.items())
    return {"": "\n".join([title, str(100 + len(fleets)), *lines, ""]).encode("ascii")}


def _fleets(index: Index, export: Export) -> list[tuple[str, list[Series]]]:
    """A fleet for each run of consecutive ages within each other group."""
    found = series_of(index, export.settings)
    if "age" not in index.by:
        return [(series.name, [series]) for series in found if len(series.observed)]
    runs: dict[str, list[list[Series]]] = {}
    for series, rows in sorted(zip(found, index.group_rows(), strict=True), key=_youngest):
        others = [f"{name}{index.table[name].iloc[rows[0]]}" for name in index.by if name != "age"]
        so_far = runs.setdefault("_".join([index.description.name or "index", *others]), [])
        if so_far and _first_age(so_far[-1][-1]) + 1 == _first_age(series):
            so_far[-1].append(series)
        else:
            so_far.append([series])
    return [(name, run) for name, so_far in runs.items() for run in so_far]


def _youngest(pair: tuple[Series, object]) -> int:
    return _first_age(pair[0])


def _first_age(series: Series) -> int:
    if series.ages is None or series.ages[1] not in (None, series.ages[0]):
        cause = f"{series.name} is not of a single age, which a Lowestoft column must be"
        raise InputError(cause, remedy="Use another format.")
    return series.ages[0]


def _age_range(name: str, columns: list[Series]) -> tuple[int, int]:
    first, stated = columns[0], columns[0].index.description.tracks
    if "age" in first.index.by:
        if first.tracks != "numbers":
            warn(Finding("exchange.lowestoft.as_numbers", name=name))
        return _first_age(first), _first_age(columns[-1])
    if first.ages and first.ages[0] == first.ages[1] and stated in (None, "numbers"):
        return first.ages[0], first.ages[0]
    if first.ages:
        warn(Finding("exchange.lowestoft.no_ages", name=name))
    if key := _SAM_KEYS[first.tracks]:
        warn(Finding("exchange.lowestoft.as_ssb", name=name, tracks=first.tracks, key=key))
    return _BIOMASS, _BIOMASS


def looks_like(lines: Sequence[str]) -> bool:
    """A count alone on line 2, a name, then two years."""
    filled = [line.replace(",", " ").split() for line in lines[1:12] if line.strip()]
    return (
        len(filled) > 4
        and re.fullmatch(r"[1-9]\d\d", " ".join(filled[0])) is not None
        and re.fullmatch(r"\d{1,4} \d{1,4}", " ".join(filled[2][:2])) is not None
        and len(filled[3]) >= 4
    )


def read(path: Path) -> list[Index]:
    texts = read_lines(path)
    flags = re.findall(r"; (\w+=\w+): ([\w ]+)", texts[0])
    numbered = [(row, text) for row, text in enumerate(texts, 1) if row > 1]
    lines = [(text, words(re.sub(r",+(\s|$)", " ", text), path, row)) for row, text in numbered]
    lines = [(text, fields) for text, fields in lines if fields]
    if len(lines) < 2:
        raise InputError("no fleets", file=path, remedy="Check that it is a Lowestoft tuning file.")
    stated = lines[0][1][0].whole("100 plus the number of fleets", 100, 999) - 100
    fleets, place = [], 1
    while place < len(lines):
        name = " ".join(lines[place][0].split()).rstrip(",")
        its_flags = [flag for flag, names in flags if name in names.split()]
        index, used = _fleet(name, [fields for _, fields in lines[place:]], its_flags)
        fleets.append(index)
        place += used
    if stated != len(fleets):
        warn(Finding("exchange.lowestoft.count", file=path.name, stated=stated, found=len(fleets)))
    return named_apart(fleets)


def _fleet(name: str, lines: list[list[Word]], flags: list[str]) -> tuple[Index, int]:
    """The fleet that starts at the first line, and how many lines it takes."""
    start = lines[0][0]
    if len(lines[0]) > 1 and all(word.is_number or word.text == "NA" for word in lines[0]):
        cause = "a row of numbers stands where a fleet's name should"
        raise start.error(cause, "The fleet above has more rows than years: correct its years.")
    if len(lines) < 4 or len(lines[1]) < 2 or len(lines[2]) < 4 or len(lines[3]) < 2:
        remedy = "After the name come the years, two flags with the timing, and the ages."
        raise start.error(f"the heading of fleet '{name[:40]}' is incomplete", remedy)
    first = lines[1][0].whole("the first year", 0, LAST_YEAR)
    last = lines[1][1].whole("the last year", first, LAST_YEAR)
    times = [word.number("the timing") for word in lines[2][2:4]]
    if not all(0 <= time <= 1 for time in times):
        raise lines[2][0].error(f"the timing is {listing(times)}", "Give fractions of the year.")
    youngest = lines[3][0].whole("the first age", _BIOMASS, _OLDEST)
    oldest = lines[3][1].whole("the last age", youngest, _OLDEST if youngest >= 0 else _BIOMASS)
    years, ages = range(first, last + 1), range(youngest, oldest + 1)
    rows = lines[4 : 4 + len(years)]
    if len(rows) < len(years):
        cause = f"fleet '{name[:40]}' has {len(rows)} rows for the years {first}-{last}"
        raise start.error(cause, "Give a row for every year, with NA where there is no value.")
    values = np.array([_row(fields, len(ages)) for fields in rows])
    frame = pd.DataFrame(
        {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    ).assign(value=values.ravel(), converged=NOT_CONVERGED not in flags)
    stated = next((tracks for tracks in _SAM_KEYS if f"tracks={tracks}" in flags), None)
    by, span, tracks, guesses = ["age"], (youngest, oldest), "numbers", []
    if youngest == _BIOMASS:
        guess = Finding("exchange.lowestoft.tracks", name=name, settled_by="tracks")
        by, tracks, guesses = [], "biomass", [] if stated else [guess]
    described: dict[str, Any] = {
        "tracks": stated or tracks,
        "timing": sum(times) / 2,
        "ages": span if by else None,
    }
    try:
        return build_index(frame, by, (), guesses, name=name, **described), 4 + len(years)
    except InputError as error:
        raise start.error(error.cause, error.remedy or "") from None


def _row(fields: list[Word], ages: int) -> list[float]:
    """Value over effort. A negative value or effort, and an effort of 0, mean missing."""
    if len(fields) <= ages:
        cause = f"the row has {len(fields)} fields, and needs the effort and {ages} values"
        raise fields[0].error(cause, "Write NA for a missing value, and check the fleet's years.")
    effort, *values = [
        np.nan if word.text.upper() in ("NA", "NAN") else word.number("each field")
        for word in fields[: ages + 1]
    ]
    return [value / effort if effort > 0 and value >= 0 else np.nan for value in values]
