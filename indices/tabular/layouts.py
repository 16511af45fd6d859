"""The series of a table that is long, has a column for each, or has years across the top."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import listing, warn
from cpue_common.findings import Finding
from cpue_common.tables import Table
from indices import marks
from indices.build import STATED_ERRORS
from indices.tabular.columns import Columns, is_numeric, sort_columns
from indices.tabular.convergence import CONVERGED, TRUE, converged_rows
from indices.tabular.headings import (
    DESCRIPTION_COLUMNS,
    SPELLINGS,
    age_heading,
    column_for,
    error_column,
    is_no_index,
    plain_name,
    words_of,
    year_headings,
)
from indices.tabular.periods import axis_of_column, axis_of_decimals, period_column
from indices.time import PERIOD, YEARLY, TimeAxis

_UNNAMED = (*SPELLINGS["value"].split(), "relative")
#: Beside only these, a column `cpue` or `index` takes its file's name. Stores hold such names.
_PLAIN = re.compile(
    r"(.*_)?(se_log|cv|se|lower|upper)|selog|logse|sd_log|log_sd|sd|stderr|std_error|standard_error"
    r"|lwr|upr|変動係数|標準誤差|下限|上限|努力量|column1|cpue|index"
    r"|(n_)?(hauls|sets|hooks|trips|days|records|samples|catch|effort)"
)
_DIMENSIONS = ("slot", "quant", "unit", "season", "area", "iter")
_NOMINAL = {"nominal", "nom", "raw", "unstandardised", "unstandardized", "unstan", "ノミナル"}
#: Series whose yearly changes correlate so closely, over so many years, share their noise.
_TWIN_CORRELATION, _TWIN_YEARS = 0.9, 8


@dataclass(frozen=True, eq=False)
class Series:
    """The arguments of `build_index`."""

    frame: pd.DataFrame
    by: list[str]
    description: dict[str, Any]
    findings: tuple[Finding, ...] = ()
    time: TimeAxis = YEARLY


def series_in(table: Table, value: Hashable | None = None) -> list[Series]:
    """`value` is the column to read, whatever its heading seems to say."""
    table = _index_rows(table)
    year, value = column_for(table, "year"), column_for(table, "value") or value
    if year is None:
        return _years_across(table)
    known = _known_columns(table)
    known.add(period_column(table))
    rest = [column for column in table.frame.columns if column == value or column not in known]
    columns = sort_columns(table, rest, value)
    if not columns.values and (relative := column_for(table, "relative")) is not None:
        columns = sort_columns(table, [relative, *rest], relative)
    if not columns.values:
        remedy = f"Name it 'value'. Columns: {listing(table.frame.columns, 20)}."
        raise table.error("no column of index values", remedy=remedy)
    if len(columns.values) == 1:
        return _questioned(_long(columns, year))
    parts = {str(column): _dated(columns, year, column) for column in columns.values}
    time, periods = YEARLY, period_column(table)
    if periods is not None and (time := axis_of_column(table, periods, table.frame.index)):
        parts = {name: part.assign(period=table.frame[periods]) for name, part in parts.items()}
    if (age := column_for(table, "age")) is None:
        found = _side_by_side(parts, columns, ages=True)
    else:
        levels = pd.Series(tidy_levels(table.frame[age]), index=table.frame.index)
        found = [_series(part.assign(age=levels), ["age"], name=n) for n, part in parts.items()]
        found = _questioned(found)
    return [replace(series, time=time or series.time) for series in found]


def _known_columns(table: Table) -> set[Hashable]:
    roles = [role for role in SPELLINGS if role not in ("series", "se_log")]
    names = (*DESCRIPTION_COLUMNS, CONVERGED, marks.PROVISIONAL, marks.FAILED_CHECKS)
    described = [column for column in table.frame if plain_name(column) in names]
    return {*(column_for(table, role) for role in roles), *described}


def _index_rows(table: Table) -> Table:
    """Of the long tables of frasyr and FLCore, which hold other things too, the indices' rows."""
    frame, columns = table.frame, {plain_name(column): column for column in table.frame.columns}
    if {"label", "fishery"} <= set(columns):
        rows = frame[frame[columns["label"]].map(plain_name) == "abund"]
        rows = rows.drop(columns=columns["label"]).rename(columns={columns["fishery"]: "series"})
        return replace(table, frame=rows.dropna(axis=1, how="all")) if len(rows) else table
    if not {"iter", "data"} <= set(frame.columns):
        return table
    if (count := frame["iter"].nunique()) > 1:
        remedy = "Keep one, or their median: iterMedians() in FLCore."
        raise table.error(f"the FLQuant has {count} iterations", column="iter", remedy=remedy)
    if "slot" in frame:
        if frame["data"][frame["slot"] == "index.var"].notna().any():
            warn(Finding("index_table.unknown_scale", column="index.var"))
        frame = frame[frame["slot"] == "index"]
    frame = frame.rename(columns={"data": "value"})
    # Each dimension is written even where it has one level, such as "all" or "unique".
    idle = [c for c in _DIMENSIONS if c in frame and frame[c].nunique() == 1]
    idle += ["age"] * ("age" in frame and set(frame["age"]) == {"all"})
    return replace(table, frame=frame.drop(columns=idle))


def _dated(columns: Columns, year: Hashable, value: Hashable) -> pd.DataFrame:
    table = columns.table
    frame = columns.measurements(value).assign(year=table.numbers(year))
    if (undated := frame["year"].isna() & frame["value"].notna()).any():
        raise table.error("no year", row=undated.idxmax(), column=year, remedy="Fill it in.")
    return frame.assign(**{CONVERGED: converged_rows(table)})[frame["year"].notna()]


def _long(columns: Columns, year: Hashable) -> list[Series]:
    table, (value,) = columns.table, columns.values
    headings, series = list(table.frame.columns), column_for(table, "series")
    before, ours = headings[: headings.index(value)], STATED_ERRORS in headings
    # In our own files what stands between the year and the value is a group, whatever its name.
    if series == value or (ours and series in before[headings.index(year) :]):
        series = None
    elif series is not None and len(table.frame) > 1 and table.frame[series].is_unique:
        series = None if is_numeric(table, series) else series  # pandas' row numbers
    groups = [c for c in before if c != series and c not in _known_columns(table)]
    groups = [c for c in groups if ours or c not in [error.column for error in columns.errors]]
    unknown = [c for c in columns.unknown if c not in (*groups, column_for(table, "series"))]
    frame = _dated(replace(columns, unknown=unknown), year, value)
    for role in (STATED_ERRORS, "nominal", "n"):
        if (column := column_for(table, role)) is not None and is_numeric(table, column):
            frame[role] = pd.Series(table.numbers(column), index=table.frame.index)
    if (note := column_for(table, "note")) is not None:
        frame["note"] = table.frame[note].astype(object)
    if series is None:
        others = [c for c in set(headings) - _known_columns(table) if is_numeric(table, c)]
        plain = all(_PLAIN.fullmatch(plain_name(column)) for column in others)
        plain &= plain_name(value) in ("cpue", "index")
        parts = [
            (_file_name(table) if plain or plain_name(value) in _UNNAMED else str(value), frame)
        ]
    else:
        names = _labels(table, series, frame.index, "no name")
        parts = [(str(name), part) for name, part in frame.groupby(names, sort=False)]
    found = []
    for name, part in parts:
        rows, age = table.frame.loc[part.index], column_for(table, "age")
        by = {"age": age} if age is not None and rows[age].notna().any() else {}
        if ours or rows.duplicated([year, *by.values()]).any():
            by |= {str(c): c for c in groups if rows[c].notna().any()}
        time, periods = YEARLY, period_column(table)
        if periods is not None and (time := axis_of_column(table, periods, part.index)):
            by = {key: column for key, column in by.items() if column != periods}
            part = part.assign(period=_labels(table, periods, part.index, "no period"))
        part = part.assign(**{k: _labels(table, c, part.index, "no group") for k, c in by.items()})
        if (twice := part.duplicated([*time.columns, *by])).any():
            cause = f"a second value for {part['year'][twice].iloc[0]:g}"
            remedy = "Keep one value a year, or tell the series apart in a column 'index' or 'age'."
            raise table.error(cause, row=twice.idxmax(), remedy=remedy)
        described = _description(rows.drop(columns=list(by.values())))
        one = _series(part, list(by), **{"name": name} | described)
        findings = tuple(_marks(rows, one.frame["year"]))
        found.append(replace(one, findings=findings, time=time or one.time))
    if not found:
        raise table.error("the table has no rows", remedy="Give a year and a value in each row.")
    return found


def _labels(table: Table, column: Hashable, rows: pd.Index, cause: str) -> pd.Series:
    """Asking the table for the column has it warn of labels that are one word typed in two ways."""
    cells = table.frame.loc[rows, table.column(column)]
    if cells.isna().any():
        raise table.error(cause, row=cells.isna().idxmax(), column=column)
    return pd.Series(tidy_levels(cells), rows)


def transposed(table: Table) -> pd.DataFrame:
    """A table with years across the top, as a column for each row that has values."""
    years = year_headings(table)
    if not years:
        remedy = f"An index needs 'year' and 'value'. Columns: {listing(table.frame.columns, 20)}."
        raise table.error("no column of years", remedy=remedy)
    label = next((column for column in table.frame.columns if column not in years), None)
    labels = range(1, len(table.frame) + 1) if label is None else table.frame[table.column(label)]
    names = [str(_level(cell)) for cell in labels]
    if len(set(names)) < len(names):
        raise table.error("two rows have one name", column=label, remedy="Name each differently.")
    values = pd.DataFrame([table.numbers(c) for c in years], list(years.values()), names)
    if values.isna().all(axis=None):
        raise table.error("the table has no values", remedy="Check the file.")
    return values.dropna(axis="columns", how="all")


def _years_across(table: Table) -> list[Series]:
    values = transposed(table)
    columns = sort_columns(Table(values.reset_index(drop=True), table.files), list(values), None)
    names = columns.values or list(values)
    parts = {str(name): columns.measurements(name).assign(year=values.index) for name in names}
    # Rows 1, 2, 3 are R's row numbers, unless they are headed as ages.
    ages = column_for(table, "age") is not None or not str(names[0]).isdecimal()
    return _side_by_side(parts, columns, ages=ages)


def _side_by_side(parts: dict[str, pd.DataFrame], columns: Columns, *, ages: bool) -> list[Series]:
    if ages and all(map(age_heading, parts)):
        levels = tidy_levels(map(age_heading, parts))
        frames = [part.assign(age=age) for age, part in zip(levels, parts.values(), strict=True)]
        return [_series(pd.concat(frames), ["age"], name=_file_name(columns.table))]
    logs = pd.DataFrame({n: np.log(p["value"].where(p["value"] > 0)) for n, p in parts.items()})
    with np.errstate(all="ignore"):
        alike = logs.diff().corr(min_periods=_TWIN_YEARS - 1) > _TWIN_CORRELATION
    found = []
    for place, (name, part) in enumerate(parts.items()):
        facts, guesses = {"name": name, "settled_by": "series"}, []
        if _NOMINAL & set(words_of(name)) and len(parts) > 1:
            guesses = [Finding("index_table.odd_name", **facts)]
        elif columns.sole is not None and name != str(columns.sole):
            guesses = [Finding("index_table.beside_sole", sole=str(columns.sole), **facts)]
        elif twins := [other for other in list(parts)[:place] if alike.at[name, other]]:
            guesses = [Finding("index_table.twin", others=twins, **facts)] * (columns.sole is None)
        found.append(replace(_series(part, [], name=name), findings=tuple(guesses)))
    return found


def _questioned(found: list[Series]) -> list[Series]:
    """Among several series, those whose names are not those of an index to be fitted say so."""
    names = [str(series.description["name"]) for series in found]
    for place, name in enumerate(names if len(found) > 1 else ()):
        error = error_column(name, names)
        if is_no_index(name) or (error and error.certain):
            guess = Finding("index_table.odd_name", name=name, settled_by="series")
            found[place] = replace(found[place], findings=(*found[place].findings, guess))
    return found


def _series(frame: pd.DataFrame, by: list[str], **description: Any) -> Series:
    """Years such as 1990.5 give the timing if all are at one time of year, or else periods."""
    if PERIOD not in frame and (time := axis_of_decimals(frame["year"].to_numpy(float))):
        frame = frame.assign(year=np.floor(frame["year"]), period=time.nearest(frame["year"] % 1))
        return Series(frame, by, description, time=time)
    fractions = (frame["year"] % 1).round(6).unique()
    if len(fractions) == 1 and fractions[0] > 0:
        frame = frame.assign(year=np.floor(frame["year"]))
        description = {"timing": float(fractions[0])} | description
    return Series(frame, by, description)


def _file_name(table: Table) -> str | None:
    return Path(table.files[0]).name.split(".")[0] if table.files else None


def _description(rows: pd.DataFrame) -> dict[str, Any]:
    found = {
        key: _level(rows[key].iloc[0])
        for key in DESCRIPTION_COLUMNS
        if key in rows and rows[key].nunique(dropna=False) == 1 and rows[key].notna().all()
    }
    ages = (found.pop("first_age", None), found.pop("last_age", None))
    texts = {
        key: value if key in ("timing", "first_month") else str(value)
        for key, value in found.items()
    }
    return texts | ({} if None in ages else {"ages": ages})


def _marks(rows: pd.DataFrame, years: pd.Series) -> Iterator[Finding]:
    """As our own exports state them."""
    if marks.PROVISIONAL in rows:
        flagged = rows[marks.PROVISIONAL].astype(str).str.casefold().isin(TRUE)
        if flagged.any():
            yield marks.provisional(set(years[flagged]))
    cells = rows[marks.FAILED_CHECKS].dropna() if marks.FAILED_CHECKS in rows else ()
    for name in dict.fromkeys(name for cell in cells for name in str(cell).split()):
        yield Finding("indices.recorded.by_name", check=name)


def _level(cell: Any) -> Any:
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if isinstance(cell, str) and re.match(r"'\s*[=+\-@＝＋－＠]", cell):
        return cell[1:]  # the apostrophe that kept a spreadsheet from running it
    return cell


def tidy_levels(cells: Iterable[Any]) -> list[Any]:
    """Group labels as whole numbers if all are, and otherwise as text."""
    texts = [str(_level(cell)) for cell in cells]
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,15}", text) for text in texts)
    return [int(text) for text in texts] if whole else texts
