"""From a source to a table."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables import limits, r_data
from cpue_common.tables.columns import read_columns
from cpue_common.tables.dates import looks_like_date, may_count_in_era, to_dates, year_number
from cpue_common.tables.delimited import read_delimited
from cpue_common.tables.grid import Grid
from cpue_common.tables.levels import unify_spellings
from cpue_common.tables.names import find_column, fold_name
from cpue_common.tables.settings import ReadSettings
from cpue_common.tables.sources import expand_paths, read_bytes
from cpue_common.tables.table import Table, TableSource
from cpue_common.tables.workbook import read_workbook

_MEASURED = ("floating", "mixed-integer-float", "decimal")
#: The options that only some kinds of table use.
_USED_BY = {
    "sheet": ("workbook", "r"),
    "encoding": ("text", "r"),
    "separator": ("text",),
    "decimal": ("text", "workbook"),
    "header_row": ("text", "workbook"),
}


@checked
def read_table(
    source: TableSource, settings: ReadSettings | None = None, **options: Any
) -> pd.DataFrame:
    """A CSV, Excel, Parquet or R data file, or several as one, read as a study reads it.

    The options are `sheet`, `encoding`, `separator`, `decimal`, `date_order`, `era`, `text`,
    `missing` and `header_row`. A column that can be read in two ways stays text, with a warning.
    """
    table = load_table(source, settings, **options)
    for ambiguity in table.ambiguities.values():
        warn(str(ambiguity))
    for remark in (remark for remarks in table.remarks.values() for remark in remarks):
        warn(remark)
    return table.frame


def load_table(source: TableSource, settings: ReadSettings | None = None, **options: Any) -> Table:
    """As `read_table`, with the origin of each row. Doubts wait until their column is used."""
    if settings is None or options:
        stated = {key: getattr(settings, key) for key in ReadSettings.model_fields if settings}
        settings = ReadSettings.parse(stated | options)
    if isinstance(source, pd.DataFrame | Mapping):
        _warn_of_unused(settings, ["frame"])
        return _with_codes(_from_frame(as_frame(source), settings), settings)
    kinds, tables = zip(*(_from_file(path, settings) for path in expand_paths(source)), strict=True)
    _warn_of_unused(settings, kinds)
    table = _stacked(list(tables))
    frame, remarks = table.frame.copy(deep=False), dict(table.remarks)
    for name in frame:
        if frame[name].dtype.kind == "O" and pd.api.types.infer_dtype(frame[name]) == "string":
            if _holds_era_dates(frame[name], settings):
                frame[name] = to_dates(table, name, settings.date_order, settings.era)
                continue
            frame[name], remark = unify_spellings(frame[name])
            if remark:
                remarks[name] = (*remarks.get(name, ()), remark)
    pa.default_memory_pool().release_unused()  # or the fit would stand on top of the file's text
    return _with_codes(replace(table, frame=frame, remarks=remarks), settings)


def as_frame(columns: pd.DataFrame | Mapping[str, Any]) -> pd.DataFrame:
    """In a dict of columns, a lone value stands for a whole column."""
    if isinstance(columns, pd.DataFrame):
        return columns
    try:
        lone = all(map(pd.api.types.is_scalar, columns.values()))
        return pd.DataFrame([dict(columns)] if lone and columns else dict(columns))
    except (ValueError, TypeError) as error:
        remedy = "Give each column one value, or a list as long as the others."
        raise InputError(f"the dict is no table ({error})", remedy=remedy) from None


def _holds_era_dates(cells: pd.Series, settings: ReadSettings) -> bool:
    """Only all files together show where one era gives way to the next."""
    if settings.era in (None, "western") or find_column(settings.text or (), cells.name):
        return False
    texts = cells.dropna().unique()
    return all(may_count_in_era(text) or looks_like_date(text) for text in texts)


def _warn_of_unused(settings: ReadSettings, kinds: Sequence[str]) -> None:
    for key, users in _USED_BY.items():
        if getattr(settings, key) is not None and not set(kinds) & set(users):
            warn(Finding("tables.unused_option", key=key, table=kinds[0]))


def _with_codes(table: Table, settings: ReadSettings) -> Table:
    """The columns under `text` as categories, which nothing later takes for spoilt numbers."""
    if not settings.text:
        return table
    frame = table.frame.copy(deep=False)
    for name in map(table.column, settings.text):
        texts = frame[name].astype(object).map(_as_text, na_action="ignore")
        order = sorted(texts.dropna().unique(), key=lambda text: (text.zfill(20), text))
        frame[name] = pd.Categorical(texts, order)
    return replace(table, frame=frame)


def _from_file(path: Path, settings: ReadSettings) -> tuple[str, Table]:
    """The kind of file, and its table."""
    content = read_bytes(path)
    if content.startswith(b"PAR1"):
        return "parquet", _typed_file(_read_parquet(content, path), settings, path)
    if r_data.START.match(content):
        frame, zoneless = r_data.read_r_data(content, settings, path)
        remarks = {c: (Finding("tables.no_time_zone", file=path.name, column=c),) for c in zoneless}
        return "r", replace(_typed_file(frame, settings, path), remarks=remarks)
    is_workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    grid = (read_workbook if is_workbook else read_delimited)(content, settings, path)
    del content
    return "workbook" if is_workbook else "text", _from_grid(grid, settings, path)


def _typed_file(frame: pd.DataFrame, settings: ReadSettings, path: Path) -> Table:
    origin = _origin(np.arange(len(frame)) + 1)
    return replace(_from_frame(frame, settings, path), files=(path,), origin=origin)


def _origin(lines: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"line": lines, "file": np.zeros(len(lines), dtype=np.int32)})


def _from_grid(grid: Grid, settings: ReadSettings, path: Path) -> Table:
    names, ambiguities = _distinct([_heading(name) for name in grid.names], path)
    ambiguities |= {_heading(name): ambiguity for name, ambiguity in grid.ambiguities.items()}
    values, remarks, written = {}, {}, {}
    readings = read_columns(replace(grid, names=names), settings, path.name)
    for name, reading in zip(names, readings, strict=True):
        values[name] = reading.values
        if reading.ambiguity:
            place, cause, remedy = reading.ambiguity
            row = grid.lines[place]
            ambiguities[name] = InputError(cause, file=path, row=row, column=name, remedy=remedy)
        if reading.remark:
            remarks[name] = (reading.remark,)
        if reading.written is not None:
            written[name] = reading.written
    frame = pd.DataFrame(values, copy=False)
    return Table(frame, (path,), _origin(grid.lines), ambiguities, remarks, written)


def _heading(name: str) -> str:
    name = " ".join(name.lstrip("\ufeff").split())
    if name.startswith(("'=", "'+", "'-", "'@")):
        return name[1:]
    return str(year_number(name, letters=False) or name)


def _distinct(names: list[Any], path: Path | None) -> tuple[list[Any], dict[Hashable, InputError]]:
    """Repeated names, numbered. None of them can be used, as either might be the one meant."""
    counts, ambiguities = Counter(map(fold_name, names)), {}
    distinct: list[Any] = []
    for place, name in enumerate(names):
        if counts[fold_name(name)] > 1:
            cause, remedy = f"several columns are called '{name}'", "Give each its own name."
            name = f"{name} (column {place + 1})" if name in ambiguities else name
            ambiguities[name] = InputError(cause, file=path, remedy=remedy)
        distinct.append(name)
    return distinct, ambiguities


def _from_frame(frame: pd.DataFrame, settings: ReadSettings, path: Path | None = None) -> Table:
    """A frame's types are its maker's choice, and stand. The frame itself is never changed."""
    if frame.empty:
        raise InputError("the table has no rows of data", file=path, remedy="Check its making.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("the table has two rows of column names", file=path, remedy="Keep one.")
    names, ambiguities = _distinct(list(frame.columns), path)
    frame, origin = frame.copy(deep=False), None
    frame.columns = names
    if isinstance(frame.index, pd.MultiIndex) or not frame.index.is_unique:
        origin = pd.DataFrame({"line": frame.index.to_flat_index()})
        named = all(name is not None and name not in frame for name in frame.index.names)
        frame = frame.reset_index(drop=not named)
    for name in names if settings.missing else ():
        frame[name] = frame[name].mask(frame[name].isin(settings.missing))
    for name in names:
        # Databases and Parquet give Decimals, which as objects would enter a model as a factor.
        if frame[name].dtype == object and pd.api.types.infer_dtype(frame[name]) in _MEASURED:
            frame[name] = frame[name].mask(frame[name].isna()).astype(float)
        # pandas 2 cannot compare Arrow's times with numpy's, and takes their clock for UTC.
        if isinstance(frame[name].dtype, pd.ArrowDtype) and frame[name].dtype.kind == "M":
            frame[name] = pa.array(frame[name]).to_pandas(date_as_object=False).array
        # A time stays as the clock of its own zone showed it, as it does in a text file.
        if isinstance(frame[name].dtype, pd.DatetimeTZDtype):
            frame[name] = frame[name].dt.tz_localize(None)
    return Table(frame, origin=origin, ambiguities=ambiguities)


def _read_parquet(content: bytes, path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns, path)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups), path)
        table = file.read()
        # Only plain values are taken: the types that a writer asks for are not looked up.
        columns = [
            column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column
            for column in table.columns
        ]
        frame = pa.table(columns, names=table.column_names).to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError) as error:
        cause = f"the Parquet file cannot be read ({str(error)[:100]})"
        raise InputError(cause, file=path, remedy="It may be cut short: copy it again.") from None
    return frame.drop(columns="__index_level_0__", errors="ignore")


def _stacked(tables: list[Table]) -> Table:
    """Several files as one, their columns matched by name."""
    if len(tables) == 1:
        return tables[0]
    names: list[Hashable] = []
    parts: list[Table] = []
    for table in tables:
        known = [name for name in names if name not in table.frame]
        match = {
            own: own if own in names else find_column(known, own) or own for own in table.frame
        }
        match = {own: n if list(match.values()).count(n) == 1 else own for own, n in match.items()}
        if names and not set(match.values()) & set(names):
            cause = f"the file shares no column with {tables[0].files[0].name}"
            raise table.error(cause, remedy="Read it on its own.")
        names += [name for name in match.values() if name not in names]
        parts.append(table.renamed(match))
    files = tuple(table.files[0] for table in tables)
    ambiguities = {
        name: ambiguity for part in parts for name, ambiguity in part.ambiguities.items()
    }
    starts = np.cumsum([0, *(len(part.frame) for part in parts)])
    columns, remarks, written = {}, {}, {}
    for name in names:
        columns[name] = _joined(name, parts)
        remarks[name] = tuple(remark for part in parts for remark in part.remarks.get(name, ()))
        if lacking := [part.files[0].name for part in parts if name not in part.frame]:
            remarks[name] += (Finding("tables.column_lacking", files=lacking, column=name),)
        spelt = [
            part.written[name].set_axis(part.written[name].index + start)
            for part, start in zip(parts, starts, strict=False)
            if name in part.written
        ]
        if spelt and columns[name].dtype.kind != "O":
            written[name] = pd.concat(spelt)
    origins = [t.origin.assign(file=n) for n, t in enumerate(tables) if t.origin is not None]
    origin = pd.concat(origins, ignore_index=True)
    return Table(pd.DataFrame(columns, copy=False), files, origin, ambiguities, remarks, written)


def _joined(name: Hashable, tables: list[Table]) -> pd.Series:
    """Where one file has words and another only numbers, vessel 007 is "007" in all of them."""
    parts = [t.frame[name] if name in t.frame else pd.Series(np.nan, t.frame.index) for t in tables]
    filled = [part for part in parts if part.notna().any()] or parts
    kinds = {part.dtype.kind for part in filled}
    if kinds == {"M"}:
        parts = [part if part.notna().any() else pd.to_datetime(part) for part in parts]
    elif not kinds <= set("iufb"):
        parts = [part.astype(object).map(_as_text, na_action="ignore") for part in parts]
        parts = [part.astype(object) for part in parts]
        for part, table in zip(parts, tables, strict=True):
            if name in table.written:
                part[table.written[name].index] = table.written[name].astype(object)
        return pd.concat(parts, ignore_index=True).infer_objects()
    return pd.concat(parts, ignore_index=True)


def _as_text(value: object) -> str:
    return str(value).removesuffix(".0" if isinstance(value, float) else " 00:00:00")
