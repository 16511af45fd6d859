"""A first look at a logbook: what its columns hold, and which role each is likely to have."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cpue_common.errors import listing
from cpue_common.tables import Table
from cpue_common.tables.synonyms import any_of, columns_with
from cpue_common.tables.table import numbers_or_nan

# Patterns for words of a name, the likeliest first.
_NAMES = {
    "year": (any_of("fishing_year"), f"{any_of('year')}|season"),
    "date": (any_of("date"),),
    "cpue": (any_of("cpue"),),
    "effort": (any_of("effort"), any_of("gear_used"), any_of("time_fished")),
    "catch": ("catch|漁獲量?", any_of("catch")),
    "amount": (f"{any_of('weight', 'count')}|c$",),
    "depth": (any_of("depth"),),
    "age": (f"^{any_of('age')}$",),
    "vessel": (any_of("vessel"),),
    "category": (any_of("month", "quarter", "area", "gear", "port"),),
    "position": (any_of("latitude", "longitude", "northing", "easting"),),
    "other": (
        any_of("code", "trip", "square", "length"),
        "haul|set|grid|day|temp|sst|pass|horsepower|hp|column[0-9]+|unnamed|水温|馬力|日",
    ),
}
#: FAO's codes of species, and those of the tuna commissions.
_SPECIES_CODE = re.compile("[A-Z]{3,4}")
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
    #: Where no column is named as the catch, the others that it could be.
    candidates: list[Hashable]


def describe_column(table: Table, name: Hashable) -> str:
    cells = table.frame[name]
    if name in table.ambiguities:
        return f"unclear: {table.ambiguities[name].cause}. {table.ambiguities[name].remedy}"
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
    free = [name for name in free if name not in (cpue, effort) and _holds_amounts(frame[name])]
    amounts = [name for name in free if name not in taken and not _counts_rows(frame[name])]
    species = [name for name in amounts if _varies_like_a_catch(name, frame[name])]
    # `catch_per_trip` is a catch, but `catch_year` and `landing_port` are not.
    apart = [
        n for role in ("year", "date", "category", "position", "depth") for n in _named(free, role)
    ]
    named = [*_named(amounts, "catch"), *_named(amounts, "amount")]
    named += [name for name in _named(free, "catch") if name not in apart]
    catch = _first(named) if named or cpue is not None else _first(species)
    if year is None and date is None:
        remedy = f"Name it 'year' or 'date'. The columns are: {listing(table.frame, 30)}."
        raise table.error("no column holds years or dates", remedy=remedy)
    if catch is None and cpue is None and not amounts:
        remedy = f"Name it 'catch' or 'cpue'. The columns are: {listing(table.frame, 30)}."
        raise table.error("no column looks like a catch", remedy=remedy)

    sound = [name for name in frame if name not in table.ambiguities and name not in (year, date)]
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
        candidates=[]
        if named or cpue is not None
        else [n for n in species or amounts if n != catch],
    )


def _first(names: Iterable[Hashable]) -> Hashable | None:
    return next(iter(names), None)


def _named(names: Iterable[Hashable], role: str) -> list[Hashable]:
    return columns_with(names, *_NAMES[role])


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


def _counts_rows(cells: pd.Series) -> bool:
    """Row names and serial numbers, which R leaves with gaps after a subset."""
    values = _values(cells)
    return len(values) >= 10 and not (values % 1).any() and bool((np.diff(values) > 0).all())


def _varies_like_a_catch(name: Hashable, cells: pd.Series) -> bool:
    """Catches are skewed, and vary more than positions, gear and weather do."""
    values = _values(cells)
    coded = _SPECIES_CODE.fullmatch(str(name)) is not None
    if values.min() < 0 and (values[values < 0] != values.min()).any():
        return False
    values = values[values >= 0]
    spread, has_zeros = values.std() / values.mean(), bool((values == 0).any())
    least = 0.5 if coded else 0.7 if has_zeros else 1.2
    return bool(spread > least and values.mean() > np.median(values) and len(np.unique(values)) > 2)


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
