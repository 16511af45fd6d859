"""A first look at a logbook: what its columns hold, and which role each is likely to have."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpue_common.errors import listing
from cpue_common.tables import Table, fold_name
from cpue_common.tables.table import numbers_or_nan

# Patterns for whole words of a name, the likeliest first. Japanese has no spaces between words.
_NAMES = {
    "year": ("fishing year|漁期年|年度", "year|yr|yy|yyyy|season|^年$|西暦|漁期"),
    "date": ("date|年月日|日付|操業日",),
    "cpue": ("cpue|lpue|density|catch rate|密度",),
    "effort": (
        "effort|努力量",
        "h?hooks?|swept|hauls|tows|sets|nets|pots|traps|針数|鈎数|鉤数|網数|反数|回数",
        "hours?|hrs|days|duration|minutes|日数|時間|隻数",
    ),
    "catch": (
        "catch|漁獲",
        "landed|landings?|水揚",
        "weight|kg|lb|t|tonnes|count|n|c|トン|尾数|重量",
    ),
    "depth": ("depth|水深",),
    "age": ("^age$|^年齢$",),
    "vessel": ("vessel|boat|ship|船名|船番号|漁船",),
    "category": (
        "month|mm|quarter|area|region|zone|stratum|gear|port|^月$|四半期|海区|漁区|漁法|港",
    ),
    "position": ("lat|latitude|lon|long|longitude|x|y|緯度|経度",),
    "other": (
        "id|no|trip|haul|set|square|grid|day|temp|sst|pass|horsepower|hp|水温|馬力|番号|^日$",
    ),
}
_MOST_LEVELS = 40
_MOST_FACTORS = 5


@dataclass(frozen=True)
class Roles:
    """The columns that a first model would use."""

    year: Hashable | None
    date: Hashable | None
    catch: Hashable | None
    effort: Hashable | None
    cpue: Hashable | None
    age: Hashable | None
    factors: list[Hashable]
    #: A vessel column with too many levels for fixed effects.
    fleet: Hashable | None
    depth: Hashable | None
    position: list[Hashable]
    #: Other columns that may be catches.
    species: list[Hashable]


def describe_column(table: Table, name: Hashable) -> str:
    cells = table.frame[name]
    if name in table.doubts:
        return f"unclear: {table.doubts[name].cause}. {table.doubts[name].remedy}"
    filled, blanks = cells.dropna(), int(cells.isna().sum())
    if filled.empty:
        return "blank throughout"
    if cells.dtype.kind in "iuf":
        text = f"{filled.min():.7g} to {filled.max():.7g}, median {filled.median():.7g}"
        text += f", {zeros:,} zero" if (zeros := int((filled == 0).sum())) else ""
    elif cells.dtype.kind == "M":
        text = f"{filled.min():%Y-%m-%d} to {filled.max():%Y-%m-%d}"
    elif error := table.stray_text(name):
        text = f"numbers, but in row {error.row} {error.cause}"
    else:
        counts = filled.value_counts()
        shown = ", ".join(str(level)[:20] for level in counts.index[:4])
        text = f"{len(counts):,} values: {shown}{', ...' * (len(counts) > 4)}"
    return f"{text}, {blanks:,} blank" if blanks else text


def guess_roles(table: Table) -> Roles:
    """Roles from the columns' names and, failing those, from their values."""
    frame = table.frame[[n for n in table.frame if table.frame[n].notna().any()]]
    numbers = [name for name in frame if _holds_numbers(frame[name])]
    years = [name for name in numbers if _holds_years(frame[name])]
    year = _first([*_named(years, "year"), *_named(numbers, "year"), *years])
    dates = [name for name in frame if frame[name].dtype.kind == "M"]
    date = None if year is not None else _first([*dates, *_named(frame, "date")])
    free = [name for name in numbers if name not in (year, date)]
    cpue = _first(_named(free, "cpue"))
    effort = _first(name for name in _named(free, "effort") if name != cpue)
    taken = {cpue, effort, *_named(free, "effort")}
    for role in ("year", "date", "depth", "age", "vessel", "category", "position", "other"):
        taken.update(_named(free, role))
    amounts = [name for name in free if name not in taken and _holds_amounts(frame[name])]
    named = [name for name in _named(free, "catch")[:1] if name not in (cpue, effort)]
    catch = _first([*(n for n in named if n in amounts), *_named(amounts, "catch"), *named])
    if catch is None and cpue is None:
        catch = _first(amounts)
    if year is None and date is None:
        remedy = f"Name it 'year' or 'date'. The columns are: {listing(table.frame, 30)}."
        raise table.error("no column holds years or dates", remedy=remedy)
    if catch is None and cpue is None:
        remedy = f"Name it 'catch' or 'cpue'. The columns are: {listing(table.frame, 30)}."
        raise table.error("no column looks like a catch", remedy=remedy)

    sound = [name for name in frame if name not in table.doubts and name not in (year, date)]
    full = [name for name in sound if frame[name].isna().mean() < 0.05]
    age = _first(name for name in _named(full, "age") if 1 < frame[name].nunique() <= _MOST_LEVELS)
    words = [name for name in full if frame[name].dtype.kind in "Ob" and name not in numbers]
    vessels = _named([name for name in full if _holds_codes(frame[name])], "vessel")
    coded = _named([name for name in full if _holds_codes(frame[name])], "category")
    words = [name for name in words if name not in _named(words, "position")]
    candidates = [n for n in dict.fromkeys([*coded, *vessels, *words]) if n not in (age, catch)]
    when = frame[year] if year is not None else None
    if date in dates:
        when = frame[date].dt.year
    factors = _usable_factors(frame, [n for n in candidates if n != effort], when)
    fleet = _first(n for n in vessels if _MOST_LEVELS < frame[n].nunique() <= len(frame) / 5)
    smooth = [name for name in full if frame[name].dtype.kind in "iuf"]
    smooth = [name for name in smooth if frame[name].nunique() >= 20 and len(frame) >= 200]
    position = _named(smooth, "position")
    return Roles(
        *(year, date, catch, effort, cpue, age, factors, fleet),
        depth=_first(_named(smooth, "depth")),
        position=position[:2] if len(position) > 1 else [],
        species=[name for name in amounts if name != catch and (frame[name] == 0).any()],
    )


def _first(names: Iterable[Hashable]) -> Hashable | None:
    return next(iter(names), None)


def _named(names: Iterable[Hashable], role: str) -> list[Hashable]:
    spaced = {name: re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", fold_name(name)) for name in names}
    found = (
        name
        for pattern in _NAMES[role]
        for name, words in spaced.items()
        if re.search(rf"(?<![a-z])({pattern})(?![a-z])", words.lower())
    )
    return list(dict.fromkeys(found))


def _holds_numbers(cells: pd.Series) -> bool:
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "iuf"
    return np.isfinite(numbers_or_nan(cells.dropna().iloc[:1000])).mean() > 0.5


def _values(cells: pd.Series) -> np.ndarray:
    values = numbers_or_nan(cells)
    return values[np.isfinite(values)]


def _holds_years(cells: pd.Series) -> bool:
    values = _values(cells)
    return bool(len(values) and ((values % 1 == 0) & (values >= 1850) & (values <= 2100)).all())


def _holds_amounts(cells: pd.Series) -> bool:
    values = _values(cells)
    return bool((values > 0).any() and (values < 0).mean() < 0.05)


def _holds_codes(cells: pd.Series) -> bool:
    return cells.dtype.kind == "O" or (cells.dtype.kind in "iuf" and not (cells % 1).any())


def _usable_factors(
    frame: pd.DataFrame, candidates: list[Hashable], years: pd.Series | None
) -> list[Hashable]:
    """Those with enough rows for each level, and not confounded with the year or one another."""
    chosen: list[Hashable] = []
    for name in candidates:
        cells = frame[name]
        others = [frame[other] for other in chosen] + ([] if years is None else [years])
        few = 1 < cells.nunique() <= min(_MOST_LEVELS, len(frame) / 10)
        if few and len(chosen) < _MOST_FACTORS and all(linked(cells, other) for other in others):
            chosen.append(name)
    return chosen


def linked(one: pd.Series, other: pd.Series) -> bool:
    """Whether shared records link all levels of two factors, so that both can be estimated."""
    both = (one.notna() & other.notna()).to_numpy()
    if not both.any():
        return False
    first, second = pd.factorize(one[both])[0], pd.factorize(other[both])[0]
    size = first.max() + second.max() + 2
    links = coo_array((np.ones(len(first)), (first, second + first.max() + 1)), (size, size))
    return bool(second.max() > 0 and connected_components(links, directed=False)[0] == 1)
