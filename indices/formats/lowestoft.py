"""The Lowestoft (CEFAS) tuning file, in the form that both FLCore and SAM read."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from indices.build import LAST_YEAR, build_index
from indices.convergence import NOT_CONVERGED
from indices.formats.series import Export, Series, ascii_name, number, series_of
from indices.formats.text import Word, read_lines, words
from indices.index import Index
from indices.reference import distinct

_BIOMASS = -1
_OLDEST = 200


def write(export: Export) -> dict[str, bytes]:
    fleets = [fleet for index in export.indices for fleet in _fleets(index, export)]
    names = distinct([ascii_name(name) for name, _ in fleets])
    title = re.sub(r"[^A-Za-z0-9@_.,:() -]+", "_", export.title)
    if failed := [
        n for n, (_, own) in zip(names, fleets, strict=True) if not own[0].index.converged
    ]:
        title += f"; {NOT_CONVERGED}: {' '.join(failed)}"
    lines = [f"Indices {title}", str(100 + len(fleets))]
    for name, (_, columns) in zip(names, fleets, strict=True):
        values = pd.concat([series.table["value"] for series in columns], axis=1)
        ages, timing = _age_range(columns), number(columns[0].timing)
        if len(values) == 1 and len(columns) > 1:
            # SAM cannot read a fleet of one year and several ages.
            values = values.reindex([values.index[0] - 1, values.index[0]])
        lines += [name, f"{values.index[0]} {values.index[-1]}", f"1 1 {timing} {timing}", ages]
        lines += [" ".join(["1", *map(number, row)]) for row in values.to_numpy()]
    return {"": "\n".join([*lines, ""]).encode("ascii")}


def _fleets(index: Index, export: Export) -> list[tuple[str, list[Series]]]:
    """A fleet for each run of consecutive ages within each other group."""
    found = series_of(index, export.settings)
    if "age" not in index.by:
        return [(series.name, [series]) for series in found if len(series.observed)]
    runs: dict[str, list[list[Series]]] = {}
    for series, rows in sorted(zip(found, index.group_rows(), strict=True), key=_youngest):
        others = [f"{name}{index.table[name].iloc[rows[0]]}" for name in index.by if name != "age"]
        own = runs.setdefault("_".join([index.description.name or "index", *others]), [])
        if own and _first_age(own[-1][-1]) + 1 == _first_age(series):
            own[-1].append(series)
        else:
            own.append([series])
    return [(name, run) for name, own in runs.items() for run in own]


def _youngest(pair: tuple[Series, object]) -> int:
    return _first_age(pair[0])


def _first_age(series: Series) -> int:
    if series.ages is None or series.ages[1] not in (None, series.ages[0]):
        cause = f"{series.name} is not of a single age, which a Lowestoft column must be"
        raise InputError(cause, remedy="Use another format.")
    return series.ages[0]


def _age_range(columns: list[Series]) -> str:
    first, index = columns[0], columns[0].index
    if "age" in index.by:
        return f"{_first_age(first)} {_first_age(columns[-1])}"
    single = first.ages is not None and first.ages[0] == first.ages[1]
    if single and index.description.tracks in (None, "numbers"):
        return f"{_first_age(first)} {_first_age(first)}"
    if index.description.tracks == "numbers" or first.ages:
        warn(
            say(
                f"{first.name} is written with ages -1 -1, which mark a biomass index: "
                "the format has no other place for a sum over ages.",
                f"{first.name} は年齢 -1 -1（資源重量の指標）として出力した。"
                "この形式は複数年齢の合計を他の方法で表せない。",
            )
        )
    return f"{_BIOMASS} {_BIOMASS}"


def looks_like(lines: Sequence[str]) -> bool:
    """A count alone on line 2, a name, then two years."""
    filled = [line.replace(",", " ").split() for line in lines[1:12] if line.strip()]
    return (
        len(filled) > 4
        and re.fullmatch(r"[1-9]\d\d", " ".join(filled[0])) is not None
        and re.fullmatch(r"\d{1,4} \d{1,4}", " ".join(filled[2][:2])) is not None
        and len(filled[3]) >= 4
    )


def read(paths: Sequence[Path]) -> list[Index]:
    return [index for path in paths for index in _read_file(path)]


def _read_file(path: Path) -> list[Index]:
    texts = read_lines(path)
    numbered = [(row, text) for row, text in enumerate(texts, 1) if row > 1]
    lines = [(text, words(re.sub(r",+(\s|$)", " ", text), path, row)) for row, text in numbered]
    lines = [(text, fields) for text, fields in lines if fields]
    if len(lines) < 2:
        raise InputError("no fleets", file=path, remedy="Check that it is a Lowestoft tuning file.")
    stated = lines[0][1][0].whole("100 plus the number of fleets", 100, 999) - 100
    fleets, place, failed = [], 1, texts[0].partition(f"{NOT_CONVERGED}:")[2].split()
    while place < len(lines):
        name = " ".join(lines[place][0].split()).rstrip(",")
        index, used = _fleet(name, [fields for _, fields in lines[place:]])
        fleets.append(replace(index, converged=name not in failed))
        place += used
    if stated != len(fleets):
        warn(
            say(
                f"{path.name} announces {stated} fleets and holds {len(fleets)}; all were read.",
                f"{path.name} の船団数は {stated} とあるが実際は {len(fleets)}。すべて読み込んだ。",
            )
        )
    names = distinct([index.description.name or "" for index in fleets])
    return [index.describe(name=name) for index, name in zip(fleets, names, strict=True)]


def _fleet(name: str, lines: list[list[Word]]) -> tuple[Index, int]:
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
    ).assign(value=values.ravel())
    by, tracks = ([], "biomass") if youngest == _BIOMASS else (["age"], "numbers")
    span = (youngest, oldest) if by else None
    try:
        index = build_index(frame, by, name=name, tracks=tracks, timing=sum(times) / 2, ages=span)
    except InputError as error:
        raise start.error(error.cause, error.remedy or "") from None
    return index, 4 + len(years)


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
