"""A sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
import pyarrow as pa

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables import limits
from cpue_common.tables.grid import TOP_ROWS, Grid, find_header, tidy
from cpue_common.tables.names import find_column
from cpue_common.tables.settings import ReadSettings
from cpue_common.tables.spellings import EITHER_MARK
from cpue_common.tables.uncalculated import column_number, uncalculated_cells

_EITHER_MARK = re.compile(EITHER_MARK)
_DIMENSION = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(content: bytes, settings: ReadSettings, path: Path) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    # An OpenDocument file starts with this member, and calamine reads no merged cells from it.
    merges = content[30:38] != b"mimetype"
    try:
        if content.startswith(b"PK"):
            _check_size(content, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet = _chosen_sheet(book, settings, path, merges)
        limits.check_shape(sheet.total_height, sheet.total_width, path, sheet=True)
        rows = sheet.to_python(skip_empty_area=False)
        formulas = uncalculated_cells(content, sheet.name) if content.startswith(b"PK") else {}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, KeyError, ParseError) as error:
        remedy = "Open it in Excel, and save it again without a password."
        cause = f"the workbook cannot be read ({error})"
        raise InputError(cause, file=path, remedy=remedy) from None
    try:
        grid, above = _grid(rows, formulas, settings, path)
    except InputError:
        if not formulas:
            raise
        raise _uncalculated(min(map(min, formulas.values())), None, path) from None
    ranges = sheet.merged_cell_ranges if merges else ()
    if merged := sorted({first + 1 for (first, _), (last, _) in ranges if above <= first < last}):
        warn(Finding("tables.merged_cells", file=path.name, lines=merged))
    return grid


def _grid(
    rows: list[list[Any]], formulas: dict[int, list[int]], settings: ReadSettings, path: Path
) -> tuple[Grid, int]:
    """The table among the sheet's cells, and the number of rows above its data."""
    top = [[_text(cell) or "" for cell in r] for r in rows[: TOP_ROWS + (settings.header_row or 0)]]
    names, above = find_header(top, settings.header_row, path)
    columns = [
        pa.chunked_array([[_text(row[place]) for row in rows[above:]]], pa.string())
        for place in range(len(names))
    ]
    grid = tidy(Grid(names, columns, np.arange(above, len(rows)) + 1), path)
    ambiguities = {}
    for place, lines in formulas.items():
        # Those in a title or a row of totals do no harm.
        lines = [n for n in lines if n > above]
        kept = np.isin(lines, grid.lines) | np.array(
            [n > len(rows) or all(cell == "" for cell in rows[n - 1]) for n in lines], dtype=bool
        )
        if kept.any():
            name = names[place] if place < len(names) and names[place] else f"column{place + 1}"
            ambiguities[name] = _uncalculated(lines[kept.argmax()], name, path)
    return replace(grid, ambiguities=ambiguities), above


def _uncalculated(row: int, column: str | None, path: Path) -> InputError:
    cause = "the cell holds a formula whose value was never calculated"
    remedy = "Open the workbook in Excel, and save it again."
    return InputError(cause, file=path, row=row, column=column, remedy=remedy)


def _chosen_sheet(book: Any, settings: ReadSettings, path: Path, merges: bool) -> Any:
    if settings.sheet is not None:
        name = find_column(book.sheet_names, settings.sheet)
        if name is None:
            remedy = suggest(settings.sheet, book.sheet_names, "Sheets")
            raise InputError(f"no sheet '{settings.sheet}'", file=path, remedy=remedy)
        return book.get_sheet_by_name(name, load_merged_cells=merges)
    shown = [
        book.get_sheet_by_name(about.name, load_merged_cells=merges)
        for about in book.sheets_metadata
        if str(about.typ).endswith("WorkSheet") and str(about.visible).endswith(".Visible")
    ]
    filled = [sheet for sheet in shown if sheet.height]
    # A sheet of one column beside a real table holds notes.
    tables = [sheet for sheet in filled if sheet.height > 1 and sheet.width > 1] or filled
    if len(tables) > 1:
        cause = f"several sheets hold data: {listing((sheet.name for sheet in tables), 30)}"
        raise InputError(cause, file=path, remedy="Name one under 'sheet'.")
    if not tables:
        raise InputError("the workbook is empty", file=path, remedy="Save or export it again.")
    return tables[0]


def _text(cell: object) -> str | None:
    if isinstance(cell, float):
        if cell.is_integer() and abs(cell) < 1e15:
            return str(int(cell))
        # A further zero shows that the point of a stored number is a decimal point.
        return f"{cell!r}0" if _EITHER_MARK.match(repr(cell)) else repr(cell)
    if isinstance(cell, bool):
        return str(cell).upper()
    return cell.isoformat() if isinstance(cell, date) else str(cell) or None


def _check_size(content: bytes, path: Path) -> None:
    """Refuse before loading: one stray cell in a far corner makes a sheet of billions."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_bytes(sum(part.file_size for part in archive.infolist()), path)
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as stream:
                text = stream.read(2**16)
                stated = _DIMENSION.search(text)
                if stated and column_number(stated[1]) * int(stated[2]) <= limits.MOST_SHEET_CELLS:
                    continue
                # The stated size also counts cells that are only formatted.
                rows = columns = 0
                while text:
                    cells = _FILLED_CELL.findall(text)
                    rows = max(rows, int(cells[-1][1]) if cells else 0)
                    columns = max([columns, *map(column_number, {letters for letters, _ in cells})])
                    limits.check_shape(rows, columns, path, sheet=True)
                    more = stream.read(2**22)
                    text = more and text[-200:] + more
