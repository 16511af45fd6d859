"""How large a table may be. Each limit is well above any real logbook."""

from pathlib import Path

from cpue_common.errors import InputError

MOST_BYTES = 2 * 1024**3
MOST_ROWS = 50_000_000
MOST_COLUMNS = 10_000
MOST_CELLS = 500_000_000
#: A sheet is held cell by cell, at some 50 bytes each.
MOST_SHEET_CELLS = 50_000_000


def check_bytes(size: int, path: Path) -> None:
    if size > MOST_BYTES:
        cause = f"the file holds more than {MOST_BYTES / 1024**3:g} GiB after any decompression"
        raise InputError(cause, file=path, remedy="Split it into several files, such as by year.")


def check_shape(rows: int, columns: int, path: Path, *, sheet: bool = False) -> None:
    for count, most, what in (
        (columns, MOST_COLUMNS, "columns"),
        (rows, MOST_ROWS, "rows"),
        (rows * columns, MOST_SHEET_CELLS if sheet else MOST_CELLS, "cells"),
    ):
        if count > most:
            remedy = "Leave out what the study does not use, and any stray cell far from the table."
            cause = f"the table has {count:,} {what} or more, and the limit is {most:,}"
            raise InputError(cause, file=path, remedy=remedy)
