"""Indices in tables as people lay them out: long, a column each, or years across the top."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.tables import Table, fold_name
from indices.build import build_index, se_log_from_cv
from indices.convergence import CONVERGED, converged_rows
from indices.index import NORMAL_95, STATED_ERRORS, Index

_SPELLINGS = {
    "year": "year yr years fishing_year fishingyear 年 年度 漁期年 漁期 西暦 暦年 年次 time",
    "value": "value values 値 指標値 資源量指標値 obs estimate est",
    "series": "index series name index_name survey fleet 指標 指標名 系列",
    "age": "age 年齢",
    "se_log": "se_log log_se selog logse sd_log log_sd",
    "cv": "cv 変動係数",
    "se": "se sd stderr std_error standard_error 標準誤差",
    "lower": "lower lwr 下限",
    "upper": "upper upr 上限",
    STATED_ERRORS: STATED_ERRORS,
    "factor": "factor correction 係数 補正係数",
    "nominal": "nominal ノミナル",
    "n": "n",
    "note": "note notes 備考 注記",
    "relative": "relative",
    CONVERGED: CONVERGED,
    "other": "hauls sets hooks trips days records samples catch effort 漁獲量 努力量 column1",
}
_ERRORS = ("se_log", "cv", "se", "lower", "upper")
#: The columns by which our own exports describe each index.
DESCRIPTION_COLUMNS = ("stock", "fleet", "first_age", "last_age", "tracks", "timing", "units")
_YEAR_HEADING = re.compile(r"x?(\d{4})(?:\.0)?(?:年度?)?")
_AGE_HEADING = re.compile(r"(?:age_?)?(\d{1,2})(?:歳|才)?(\+|以上)?(?:歳)?")


def plain_name(name: object) -> str:
    return re.sub(r"[ .]", "_", fold_name(name).casefold())


def column_for(table: Table, role: str) -> Hashable | None:
    """The column that plays a role, in any of its usual spellings."""
    names = {plain_name(column): column for column in reversed(table.frame.columns)}
    return next((names[word] for word in _SPELLINGS[role].split() if word in names), None)


def indices_in(table: Table) -> list[Index]:
    """Every index that the table holds."""
    table = _abundance_rows(table)
    try:
        year = column_for(table, "year")
        if year is None:
            return _years_across(table)
        value = column_for(table, "value")
        if value is None and len(candidates := _value_columns(table, year)) <= 1:
            value = candidates[0] if candidates else column_for(table, "relative")
        return _side_by_side(table, year) if value is None else _long(table, year, value)
    except InputError as error:
        error.file = error.file or next(iter(table.files), None)
        raise


def _abundance_rows(table: Table) -> Table:
    """Of frasyr's long layout, the rows labelled `abund`, whose `fishery` names the index."""
    columns = {plain_name(column): column for column in table.frame.columns}
    if not {"label", "fishery"} <= set(columns):
        return table
    rows = table.frame[table.frame[columns["label"]].map(plain_name) == "abund"]
    rows = rows.drop(columns=columns["label"]).rename(columns={columns["fishery"]: "series"})
    return replace(table, frame=rows.dropna(axis=1, how="all")) if len(rows) else table


def _file_name(table: Table) -> str | None:
    return Path(table.files[0]).name.split(".")[0] if table.files else None


def _is_numeric(table: Table, column: Hashable) -> bool:
    cells = table.frame[column].dropna()
    return len(cells) > 0 and pd.to_numeric(cells, errors="coerce").notna().mean() >= 0.5


def _value_columns(table: Table, year: Hashable) -> list[Hashable]:
    taken = {column_for(table, role) for role in _SPELLINGS if role != "series"}
    ignored = {*_SPELLINGS["other"].split(), *DESCRIPTION_COLUMNS}
    return [
        column
        for column in table.frame.columns
        if column not in {year, *taken}
        and not plain_name(column).endswith(tuple(f"_{role}" for role in _ERRORS))
        and plain_name(column).removeprefix("n_") not in ignored
        and _is_numeric(table, column)
    ]


def _measurements(
    table: Table, year: Hashable, value: Hashable, errors: dict[str, Hashable | None]
) -> pd.DataFrame:
    """`year`, `value` and `se_log`, under the table's row labels."""
    frame = pd.DataFrame(
        {"year": table.numbers(year), "value": table.numbers(value)}, index=table.frame.index
    ).assign(converged=converged_rows(table))
    if (undated := frame["year"].isna() & frame["value"].notna()).any():
        raise table.error("no year", row=undated.idxmax(), column=year, remedy="Fill it in.")
    given = {role: table.numbers(name) for role, name in errors.items() if name is not None}
    for role, numbers in {"value": frame["value"].to_numpy(), **given}.items():
        if role not in ("lower", "upper") and (numbers < 0).any():
            row, remedy = frame.index[np.argmax(numbers < 0)], "Leave it empty if it is missing."
            cause = f"{numbers[numbers < 0][0]:g} is negative"
            raise table.error(cause, row=row, column=errors.get(role, value), remedy=remedy)
    if "se_log" in given:
        frame["se_log"] = given["se_log"]
    elif "cv" in given:
        if (given["cv"] > 5).any() and np.nanmedian(given["cv"]) > 3:
            remedy = "Give the CV as a fraction: 0.2 for 20%."
            raise table.error("these CVs look like percentages", column=errors["cv"], remedy=remedy)
        frame["se_log"] = se_log_from_cv(given["cv"])
    elif "lower" in given and "upper" in given:
        with np.errstate(all="ignore"):
            width = np.log(given["upper"] / given["lower"])
        frame["se_log"] = np.where(np.isfinite(width), width, np.nan) / (2 * NORMAL_95)
        warn(
            say(
                "The index's limits are taken as a 95% lognormal interval.",
                "指標値の上下限を対数正規分布の 95% 区間とみなした。",
            )
        )
    elif "se" in given:
        warn(
            say(
                f"Column '{errors['se']}' is not used, as its scale is unknown. "
                "Name it se_log if it is the SE of the log, or give cv.",
                f"列 '{errors['se']}' は尺度が不明のため使用しない。"
                "対数の標準誤差なら列名を se_log とするか、cv を与えること。",
            )
        )
    return frame[frame["year"].notna()]


def _long(table: Table, year: Hashable, value: Hashable) -> list[Index]:
    named = {role: column_for(table, role) for role in _ERRORS}
    errors = {r: named[r] or _companion(table, value, r) for r in _ERRORS}
    frame = _measurements(table, year, value, errors)
    for role in (STATED_ERRORS, "nominal", "n"):
        if (column := column_for(table, role)) is not None and _is_numeric(table, column):
            frame[role] = pd.Series(table.numbers(column), index=table.frame.index)
    if (note := column_for(table, "note")) is not None:
        frame["note"] = table.frame[note].astype(object)
    columns = list(table.frame.columns)
    between = columns[columns.index(year) + 1 : columns.index(value)]
    series = column_for(table, "series")
    ours = STATED_ERRORS in columns
    if series == value or (series in between and ours) or _counts_rows(table, series):
        series = None
    if series is None:
        usual = plain_name(value) in (*_SPELLINGS["value"].split(), "index", "cpue", "relative")
        parts = [((_file_name(table) if usual else str(value)), frame)]
    else:
        names = table.frame[series].loc[frame.index]
        if names.isna().any():
            raise table.error("no name", row=names.isna().idxmax(), column=series)
        parts = [
            (str(_level(k)), part) for k, part in frame.groupby(names.astype(object), sort=False)
        ]
    found = []
    for name, part in parts:
        rows = table.frame.loc[part.index]
        age = column_for(table, "age")
        by = {"age": age} if age is not None and rows[age].notna().any() else {}
        if ours or rows.duplicated([year, *by.values()]).any():
            known = {column_for(table, role) for role in _SPELLINGS if role != "series"}
            extra = [c for c in columns[: columns.index(value)] if c not in {*known, series}]
            by |= {str(c): c for c in extra if rows[c].notna().any()}
        for key, column in by.items():
            if rows[column].isna().any():
                raise table.error("no group", row=rows[column].isna().idxmax(), column=column)
            part = part.assign(**{key: tidy_levels(rows[column])})
        if (twice := part.duplicated(["year", *by])).any():
            cause = f"a second value for {part['year'][twice].iloc[0]:g}"
            remedy = "Keep one value a year, or tell the series apart in a column 'index' or 'age'."
            raise table.error(cause, row=twice.idxmax(), remedy=remedy)
        described = _description(rows.drop(columns=list(by.values())))
        found.append(_with_timing(part, list(by), **{"name": name} | described))
    if not found:
        raise table.error("the table has no rows", remedy="Give a year and a value in each row.")
    return found


def _counts_rows(table: Table, column: Hashable | None) -> bool:
    """A column `index` that differs in every row is pandas' row number, and names no series."""
    cells = table.frame[column] if column is not None else None
    return cells is not None and len(cells) > 1 and cells.is_unique and _is_numeric(table, column)


def _companion(table: Table, value: Hashable, role: str) -> Hashable | None:
    wanted = f"{plain_name(value)}_{role}"
    return next((column for column in table.frame.columns if plain_name(column) == wanted), None)


def _side_by_side(table: Table, year: Hashable) -> list[Index]:
    parts = {
        str(column): _measurements(
            table, year, column, {role: _companion(table, column, role) for role in _ERRORS}
        )
        for column in _value_columns(table, year)
    }
    if not parts:
        remedy = f"Name it 'value'. Columns: {listing(table.frame.columns, 20)}."
        raise table.error("no column of index values", remedy=remedy)
    if loose := [column_for(table, role) for role in _ERRORS if column_for(table, role)]:
        remedy = "Name the index's column 'value', or name each error column as NAME_se_log."
        cause = f"cannot tell which of {listing(parts)} it belongs to"
        raise table.error(cause, column=loose[0], remedy=remedy)
    if (age := column_for(table, "age")) is not None:
        levels = pd.Series(tidy_levels(table.frame[age]), index=table.frame.index)
        return [_with_timing(p.assign(age=levels), ["age"], name=n) for n, p in parts.items()]
    return _one_each_or_by_age(parts, table, ages=True)


def year_headings(table: Table) -> dict[Hashable, int]:
    """The columns that are headed by a year, with that year."""
    return {
        column: int(found[1])
        for column in table.frame.columns
        if (found := _YEAR_HEADING.fullmatch(fold_name(column).casefold()))
    }


def _years_across(table: Table) -> list[Index]:
    years = year_headings(table)
    if not years:
        remedy = f"An index needs 'year' and 'value'. Columns: {listing(table.frame.columns, 20)}."
        raise table.error("no column of years", remedy=remedy)
    values = np.column_stack([table.numbers(column) for column in years])
    label = next((column for column in table.frame.columns if column not in years), None)
    numbers = range(1, len(values) + 1)
    names = [str(_level(cell)) for cell in (numbers if label is None else table.frame[label])]
    if len(set(names)) < len(names):
        raise table.error("two rows have one name", column=label, remedy="Name each differently.")
    parts = {
        name: pd.DataFrame({"year": list(years.values()), "value": row, CONVERGED: converged})
        for name, row, converged in zip(names, values, converged_rows(table), strict=True)
        if not np.isnan(row).all()
    }
    if not parts:
        raise table.error("the table has no values", remedy="Check the file.")
    # Rows 1, 2, 3 are R's row numbers, unless they are headed as ages.
    ages = label is not None and (label == column_for(table, "age") or not names[0].isdecimal())
    return _one_each_or_by_age(parts, table, ages=ages)


def _one_each_or_by_age(parts: dict[str, pd.DataFrame], table: Table, *, ages: bool) -> list[Index]:
    found = [age for name in parts if (age := _AGE_HEADING.fullmatch(plain_name(name)))]
    if not ages or len(found) < len(parts):
        return [_with_timing(part, [], name=name) for name, part in parts.items()]
    levels = tidy_levels(f"{int(age[1])}{'+' if age[2] else ''}" for age in found)
    frames = [part.assign(age=age) for age, part in zip(levels, parts.values(), strict=True)]
    return [_with_timing(pd.concat(frames), ["age"], name=_file_name(table))]


def _with_timing(frame: pd.DataFrame, by: list[str], **description: Any) -> Index:
    """Years such as 1990.5 give the timing, if all are at the same time of year."""
    fractions = (frame["year"] % 1).round(6).unique()
    if len(fractions) == 1 and fractions[0] > 0:
        frame = frame.assign(year=np.floor(frame["year"]))
        description = {"timing": float(fractions[0])} | description
    return replace(build_index(frame, by, **description), converged=bool(frame[CONVERGED].all()))


def _description(rows: pd.DataFrame) -> dict[str, Any]:
    found = {
        key: _level(rows[key].iloc[0])
        for key in DESCRIPTION_COLUMNS
        if key in rows and rows[key].nunique(dropna=False) == 1 and rows[key].notna().all()
    }
    ages = (found.pop("first_age", None), found.pop("last_age", None))
    texts = {key: value if key == "timing" else str(value) for key, value in found.items()}
    return texts | ({} if None in ages else {"ages": ages})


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
