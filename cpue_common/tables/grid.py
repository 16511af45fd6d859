"""The cells of a file as text, and where the table lies among them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.dates import looks_like_date, year_number
from cpue_common.tables.names import fold_name
from cpue_common.tables.spellings import has_no_value, is_number

#: The header is looked for among this many rows.
TOP_ROWS = 120
TOTAL = r"(?i)^((grand |sub-?)?totals?|sum|mean|average|(総合|合|総|小)?[ 　]*計|平均)[:：]?$"
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%|.*/.*|°.?|units?|単位|[kcm]?[mg]|t|h|n|ha|lb|min|deg|トン|尾|本|回",
    re.IGNORECASE,
)
_NOTE = re.compile(r"#|```|\*|※|注|出典|資料|備考|notes?\b|sources?\b|\(\d+ rows?", re.IGNORECASE)

Row = Sequence[str]


@dataclass(frozen=True, eq=False)
class Grid:
    """Named columns of text, null where a cell is empty, with each row's number in the file."""

    names: list[str]
    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    #: The marks that this kind of file uses as English does, if nothing shows otherwise.
    usual_marks: str = "."
    #: By name, the error for the use of a column whose cells are not what they seem.
    ambiguities: Mapping[str, InputError] = field(default_factory=dict)

    def without(self, rows: np.ndarray) -> Self:
        if not rows.any():
            return self
        keep = pa.array(~rows)
        return replace(
            self, columns=[c.filter(keep) for c in self.columns], lines=self.lines[~rows]
        )

    def row(self, position: int) -> list[str]:
        return [(column[position].as_py() or "").strip() for column in self.columns]


def find_header(top: Sequence[Row], stated: int | None, path: Path) -> tuple[list[str], int]:
    """The column names, and how many rows of the file come before the data."""
    rows = {n: [cell.strip() for cell in row] for n, row in enumerate(top) if _filled(row)}
    if not rows:
        raise InputError("the file is empty", file=path, remedy="Save or export it again.")
    if stated is not None:
        if stated - 1 not in rows:
            raise InputError("the row is empty", file=path, row=stated, remedy="Check header_row.")
        return rows[stated - 1], stated
    comments = {n: row for n, row in rows.items() if _is_comment(row)}
    body = {n: row for n, row in rows.items() if n not in comments} or rows
    later = list(body.values())[(len(body) + 1) // 3 :]
    width = sorted(map(_filled, later))[len(later) // 2]
    numeric = _numeric_columns(later)

    def counts(row: Row) -> tuple[int, int]:
        cells = [row[c] for c in numeric if c < len(row) and not has_no_value(row[c])]
        values = sum(map(_is_value, cells))
        return values, len(cells) - values

    wide = [n for n, row in body.items() if 2 * _filled(row) >= width]
    start = next((n for n in wide if counts(body[n])[0] > counts(body[n])[1]), None)
    if start is None:
        header = next((n for n in wide if _names(body[n]) >= width), wide[0])
        return body[header], header + 1
    above = [n for n in rows if n < start and _names(rows[n]) >= min(2, width)]
    above = [n for n in above if 2 * _filled(rows[n]) >= width and counts(rows[n])[1]]
    heads_years = _heads_years(body[start], 0 in numeric)
    if heads_years or not (set(above) - set(comments) or _commented_header(above, rows, start)):
        if not heads_years and all(_is_value(cell) for cell in body[start]):
            remedy = "Add a row of column names above it, or give header_row."
            raise InputError("the table has no header", file=path, row=start + 1, remedy=remedy)
        units = _are_units(rows.get(start + 1, []))
        _tell_left_out(path, [start + 2] * units, "units")
        return body[start], start + 1 + units

    def merit(n: int) -> tuple[bool, int, bool, bool, int]:
        names = [cell for cell in rows[n] if cell]
        units = 2 * sum(bool(_UNIT.fullmatch(fold_name(name))) for name in names) >= len(names)
        plain = n not in comments or _commented_header([n], rows, start)
        return plain, len(set(names)), not units, n not in comments, n

    header = max(above, key=merit)
    names = [rows[header][0].removeprefix("#").strip() or rows[header][0], *rows[header][1:]]
    upper, lower = rows.get(header - 1, []), rows.get(header + 1, [])
    if _filled(upper) > 1 and header - 1 not in comments and len(upper) >= len(names):
        names = [name or group for name, group in zip(names, upper, strict=False)]
    values, words = counts(lower)
    words += _are_units(lower)
    if header + 1 == start or values or not words or header + 1 in comments:
        return names, header + 1
    names += [""] * (len(lower) - len(names))
    if any(cell and not name for name, cell in zip(names, lower, strict=False)):
        # Names merged down over two rows, beside groups whose members are in the second.
        return [cell or name for name, cell in zip(names, lower, strict=False)], header + 2
    _tell_left_out(path, [header + 2], "units")
    return names, header + 2


def _filled(row: Row) -> int:
    return sum(1 for cell in row if cell.strip())


def _names(row: Row) -> int:
    """How many columns the row would head: R leaves the corner over its row names blank."""
    return _filled(row) + (not row[0])


def _are_units(row: Row) -> bool:
    cells = [fold_name(cell) for cell in row if cell]
    return bool(cells) and all(_UNIT.fullmatch(cell) and not _is_value(cell) for cell in cells)


def _is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(("#", "```")) and not has_no_value(row[0])


def _is_value(cell: str) -> bool:
    number = cell.removesuffix("+")  # a plus group
    return is_number(number) or looks_like_date(cell) or bool(year_number(cell, letters=False))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    votes: Counter[int] = Counter()
    for row in rows[-12:]:
        for place, cell in enumerate(row[:200]):
            if not has_no_value(cell):
                votes[place] += 1 if _is_value(cell) else -1
    return sorted(place for place, vote in votes.items() if vote > 0)


def _commented_header(above: Sequence[int], rows: dict[int, list[str]], start: int) -> bool:
    """Whether the row just above the data is `# year,value`, as numpy writes its header."""
    return start - 1 in above and len(rows[start - 1]) == len(rows[start])


def _heads_years(row: Row, first_is_numeric: bool) -> bool:
    """Whether the row is `age,1991,1992,...`, which heads a wide table though it holds numbers."""
    years = [year_number(cell) for cell in row[1:] if cell]
    if len(years) > 1 and years[0] and year_number(row[0]) == years[0] - 1:
        first_is_numeric = True  # a table without a column of labels
    elif _is_value(row[0]):
        return False
    if len(years) < 2 or None in years or not first_is_numeric:
        return False
    return all(later - earlier == 1 for earlier, later in pairwise(filter(None, years)))


def tidy(grid: Grid, path: Path) -> Grid:
    """The grid without what is not data: empty rows, repeated headers, totals and footnotes."""
    grid = grid.without(_empty_rows(grid))
    named = [(n, c) for n, c in zip(grid.names, grid.columns, strict=False) if n]
    if len(named) > 1:
        grid = grid.without(_repeated_headers(named, len(grid.lines)))
    used = [
        (name or f"column{place + 1}", column)
        for place, (name, column) in enumerate(zip(grid.names, grid.columns, strict=True))
        if name or pc.any(pc.not_equal(pc.utf8_trim_whitespace(column), "")).as_py()
    ]
    grid = replace(grid, names=[name for name, _ in used], columns=[column for _, column in used])
    for find, what in ((_notes, "notes"), (_totals, "totals")):
        if len(grid.lines) > 1 and len(grid.columns) > 1:
            rows = find(grid)
            _tell_left_out(path, grid.lines[rows], what)
            grid = grid.without(rows)
    if not len(grid.lines):
        cause = "the table has no rows of data"
        raise InputError(cause, file=path, remedy="Check that the whole table was saved.")
    return grid


def _mask(flags: pa.ChunkedArray, null: bool = False) -> np.ndarray:
    return flags.fill_null(null).to_numpy()


def _empty_rows(grid: Grid) -> np.ndarray:
    empty = np.ones(len(grid.lines), dtype=bool)
    for column in grid.columns:
        empty &= _mask(pc.utf8_is_space(column), null=True)
        if not empty.any():
            break
    return empty


def _repeated_headers(named: list[tuple[str, pa.ChunkedArray]], rows: int) -> np.ndarray:
    repeated = np.ones(rows, dtype=bool)
    for name, column in named[::-1]:
        repeated &= _mask(pc.equal(pc.utf8_trim(column, " \ufeff"), name))
        if not repeated.any():
            break
    return repeated


def _mostly_values(column: pa.ChunkedArray) -> bool:
    return bool(_numeric_columns([[cell or ""] for cell in column[:12].to_pylist()]))


def _notes(grid: Grid) -> np.ndarray:
    """Comment lines, and the lines of prose under the table."""
    first = grid.columns[0]
    notes = _mask(pc.starts_with(first, "#")).copy()
    if notes.any() and not _mostly_values(first):
        for column in grid.columns[1:]:
            notes &= _mask(column.is_null())
    notes[notes] = [not has_no_value(cell) for cell in first.filter(notes).to_pylist()]
    for position in range(len(notes) - 1, max(len(notes) - 30, 0), -1):
        cells = [cell for cell in grid.row(position) if cell]
        if any(map(_is_value, cells)) or has_no_value(cells[0]):
            break
        apart = grid.lines[position] > grid.lines[position - 1] + 1
        lone = len(cells) == 1 and (apart or _mostly_values(first))
        if not (lone or (_NOTE.match(cells[0]) and len(cells) < len(grid.columns))):
            break
        notes[position] = True
    return notes


def _totals(grid: Grid) -> np.ndarray:
    """Rows that begin with "Total": anywhere among numbers, or once, last, among words."""
    first = grid.columns[0]
    labels = [v for v in pc.unique(first).to_pylist() if v and not v[0].isdigit()]
    words = [label for label in labels if re.match(TOTAL, label.strip())]
    totals = _mask(pc.is_in(first, pa.array(words, first.type))).copy()
    if totals.any() and not _mostly_values(first.filter(~totals)):
        totals[:] = False
    last = next(cell for cell in grid.row(len(totals) - 1) if cell)
    if re.match(TOTAL, last) and len(totals) > 2:
        column = grid.columns[grid.row(len(totals) - 1).index(last)]
        totals[-1] |= pc.sum(pc.equal(pc.utf8_trim_whitespace(column), last)).as_py() == 1
    return totals


def _tell_left_out(path: Path, lines: Sequence[int] | np.ndarray, what: str) -> None:
    if len(lines):
        rows, lines = "one" if len(lines) == 1 else "several", list(map(int, lines))
        warn(Finding("tables.left_out", file=path.name, rows=rows, lines=lines, what=what))
