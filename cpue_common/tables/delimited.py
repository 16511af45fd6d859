"""Delimited text: its separator, and its cells."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables import limits
from cpue_common.tables.encoding import decode_text
from cpue_common.tables.grid import TOP_ROWS, Grid, find_header, tidy
from cpue_common.tables.settings import ReadSettings
from cpue_common.tables.spellings import is_number

_SAMPLE = 2**22
_SEPARATORS = ("\t", ";", ",", "|", "，", "space")
_WORD = re.compile(r'"(?:[^"\n]|"")*"|[^\s]+')
_HINT = re.compile(rb'"?sep=(.)"?[,;\t]*\r?\n', re.IGNORECASE)


def read_delimited(content: bytes, settings: ReadSettings, path: Path) -> Grid:
    content = decode_text(content, path, settings.encoding).encode()
    if b"\0" in content:
        if re.search(rb"[\x01-\x08\x0e-\x19]", content[:_SAMPLE]):
            remedy = "Save the table as CSV, Excel or Parquet."
            raise InputError("the file is not a table in a known format", file=path, remedy=remedy)
        content = content.replace(b"\0", b"")
    if re.match(rb"\s*<(!doctype|html|\?xml|table)", content[:100], re.IGNORECASE):
        raise InputError("the file is HTML or XML", file=path, remedy="Save it as CSV or xlsx.")
    separator = {"tab": "\t"}.get(settings.separator or "", settings.separator)
    if hint := _HINT.match(content):
        separator, content = separator or hint[1].decode("latin-1"), b"\n" + content[hint.end() :]
    sample = content[:_SAMPLE].decode("utf-8", "ignore")
    if len(content) > _SAMPLE and "\n" not in sample and "\r" not in sample:
        raise InputError("the first line is over 4 MB long", file=path, remedy="Is it a table?")
    separator = separator or _sniff(sample)
    usual_marks = {";": "", "\t": ".", ",": ".,"}.get(separator, ".")
    if separator == "space" or not separator.isascii():
        content, separator = _with_tabs(content.decode(), separator).encode(), "\t"
    elif f'{separator} "' in sample:
        content = re.sub(rf'({re.escape(separator)}) +"(?=[^"\s,;])'.encode(), rb'\1"', content)
    sample = content[:_SAMPLE].decode("utf-8", "ignore")
    try:
        top, ends = _records(sample, separator, TOP_ROWS + (settings.header_row or 0))
        limits.check_shape(1, max(map(len, top), default=0), path)
        names, skipped = find_header(top, settings.header_row, path)
        start = len(sample[: ends[skipped - 1]].encode())
        widths = Counter(len(row) for row in top[skipped:] if row)
        if set(widths) == {len(names) + 1} and re.match(
            rb'"[^"]*"[^"]', content[start : start + 99]
        ):
            names = ["", *names] if sample.startswith('"') else names  # R's row names
        width = max(len(names), widths.most_common(1)[0][0] if widths else 0)
        grid = _cells(content, start, separator, names, width, skipped, path)
    except (csv.Error, pa.ArrowInvalid) as error:
        cause = f"the text cannot be split into cells ({str(error)[:100]})"
        raise InputError(cause, file=path, remedy='Look for a " that is never closed.') from None
    return replace(grid, usual_marks=usual_marks)


def _records(text: str, separator: str, count: int) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the position in the text at which each ends."""
    stream = io.StringIO(text, newline="")
    rows, ends = [], []
    for row in islice(csv.reader(iter(stream.readline, ""), delimiter=separator), count):
        rows.append(row)
        ends.append(stream.tell())
    return rows, ends


def _sniff(sample: str) -> str:
    """The separator that splits the longest run of rows, with a row of names among them."""
    lines = re.split(r"\r\n|\r|\n", sample[: 2**19], maxsplit=TOP_ROWS)[:TOP_ROWS]
    lines = [line for line in lines if line.strip() and not line.startswith("```")]
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def merit(separator: str) -> float:
        rows = [line.split() if separator == "space" else line.split(separator) for line in bare]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        # Where commas are decimal marks, the header has none and every row has a digit before one.
        headed = any(len(row) == width and not row[0].rstrip()[-1:].isdigit() for row in rows)
        if separator == "space":
            # Blanks separate cells only in a table of numbers, and yield to a real separator.
            numbers = sum(any(map(is_number, row)) for row in rows if len(row) == width)
            table = 2 * numbers >= count > len(rows) / 2
            return (
                (0.3 if headed else 0.1)
                * count
                * table
                * (not any(row[0].endswith(",") for row in rows[-3:]))
            )
        # A sign that merely occurs in every row of data does not split the header above them.
        runs = groupby(len(row) > 1 for row in rows)
        longest = max(len(list(run)) for split, run in runs if split)
        return (1 if headed else 0.25) * (longest + count / 1000)

    best = max(_SEPARATORS, key=merit)
    return best if merit(best) else ","


def _with_tabs(text: str, separator: str) -> str:
    if separator != "space":
        return text.replace("\t", " ").replace(separator, "\t")
    lines = re.split(r"\r\n|\r|\n", text)
    return "\n".join(
        line.replace("\t", " ") if line.startswith("# ") and n else "\t".join(_WORD.findall(line))
        for n, line in enumerate(lines)
    )


def _cells(
    content: bytes, start: int, separator: str, names: list[str], width: int, above: int, path: Path
) -> Grid:
    breaks = content.count(b"\n", start) or content.count(b"\r", start)
    limits.check_shape(breaks, width, path)
    irregular: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        irregular[above + row.number] = [row.text]
        return "skip"

    labels = [str(place) for place in range(width)]
    table = arrow_csv.read_csv(
        pa.BufferReader(pa.py_buffer(content)[start:] if start < len(content) else b"\n"),
        # On one thread, the parser knows the number of each row.
        arrow_csv.ReadOptions(use_threads=False, block_size=2**23, column_names=labels),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(labels, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    lines = np.arange(len(table) + len(irregular)) + above + 1
    for line, (text,) in irregular.items():
        irregular[line] = next(csv.reader(io.StringIO(text, newline=""), delimiter=separator), [])
    if irregular:
        table = _merged(table, irregular, lines, len(names), path)
    grid = Grid([*names, *[""] * (width - len(names))], table.columns, lines)
    if len(lines) <= breaks and b'"' in content:
        _check_quotes(grid, separator, path)
    tidied = tidy(grid, path)
    _check_widths(grid, tidied, irregular, len(names), path)
    return tidied


def _too_wide(cells: int, names: int, line: int, path: Path) -> InputError:
    remedy = "Put quotes around any cell that holds the separator, or name every column."
    cause = f"the row has {cells} cells, but the header has {names}"
    return InputError(cause, file=path, row=line, remedy=remedy)


def _merged(
    table: pa.Table, irregular: dict[int, list[str]], lines: np.ndarray, names: int, path: Path
) -> pa.Table:
    """The table with the rows of another width put back in their places."""
    width = table.num_columns
    for line, row in irregular.items():
        if any(cell.strip() for cell in row[width:]) and not row[0].startswith("#"):
            raise _too_wide(len(row), names, line, path)
    columns = [
        pa.array([(row[c] or None) if c < len(row) else None for row in irregular.values()], "str")
        for c in range(width)
    ]
    both = pa.concat_tables([table, pa.table(columns, names=table.column_names)])
    odd = np.isin(lines, list(irregular))
    return both.take(np.argsort(np.r_[lines[~odd], lines[odd]], kind="stable"))


def _check_quotes(grid: Grid, separator: str, path: Path) -> None:
    """A quote that is never closed swallows the rows after it into one cell."""
    others = rf"[\r\n]([^\r\n]*{re.escape(separator)}){{{min(len(grid.columns) - 1, 50)}}}"
    for name, column in zip(grid.names, grid.columns, strict=True):
        place = pc.index(pc.match_substring_regex(column, others), True).as_py()
        if place >= 0:
            cause, remedy = 'a " opens a cell and is never closed', "Remove it, or close it."
            raise InputError(cause, file=path, row=grid.lines[place], column=name, remedy=remedy)


def _check_widths(
    whole: Grid, kept: Grid, irregular: dict[int, list[str]], names: int, path: Path
) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    for column in whole.columns[names:]:
        filled = pc.not_equal(pc.utf8_trim_whitespace(column), "").fill_null(False).to_numpy()
        if len(lines := np.intersect1d(whole.lines[filled], kept.lines)):
            raise _too_wide(len(whole.columns), names, lines[0], path)
    if not irregular:
        return
    needed = max((place + 1 for place, name in enumerate(whole.names) if name), default=0)
    short = np.intersect1d([n for n, row in irregular.items() if len(row) < needed], kept.lines)
    if len(short) == 1 and kept.columns[-1].null_count == 1:
        cause = f"the row has {len(irregular[short[0]])} cells, but the header has {needed}"
        remedy = "Fill it in, or add separators for its blanks. If it is the last, is the file cut?"
        raise InputError(cause, file=path, row=short[0], remedy=remedy)
    if len(short):
        warn(Finding("tables.short_rows", file=path.name, lines=short.tolist()))
