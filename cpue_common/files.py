"""The bytes of the CSV and JSON files that we write, atomic writes, and hashes."""

import csv
import dataclasses
import hashlib
import io
import json
import math
import os
import re
import signal
import threading
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.findings import Finding

SECONDS_BETWEEN_TRIES = (0.02, 0.1, 0.4, 1, 1.5, 2)
_TERMINATIONS = [n for n in signal.Signals if n.name in ("SIGTERM", "SIGHUP", "SIGBREAK")]
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def inert_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula, behind an apostrophe that keeps it text."""
    if not isinstance(value, str) or not value.lstrip().startswith(_FORMULA_STARTS):
        return value
    return value if _PLAIN_NUMBER.fullmatch(value) else f"'{value}"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8, with a byte-order mark where Excel needs one. The row labels are not written."""
    writer = csv.writer(stream := io.StringIO(), lineterminator="\n")
    writer.writerow(map(inert_text, table.columns))
    writer.writerows(zip(*(_cells(column) for _, column in table.items()), strict=True))
    text = stream.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _cells(column: pd.Series) -> list[object]:
    cells = column.tolist()
    if not pd.api.types.is_numeric_dtype(column.dtype):
        words = {cell: inert_text(cell) for cell in {own for own in cells if isinstance(own, str)}}
        cells = [words[cell] if isinstance(cell, str) else cell for cell in cells]
    for place in np.flatnonzero(column.array.isna()).tolist():
        cells[place] = ""
    return cells


def plain(value: Any) -> Any:
    """`value` in JSON's own types. Anything missing or infinite becomes None."""
    if type(value) in (str, int, bool):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Finding):
        return plain(value.to_dict())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return plain(dataclasses.asdict(value))
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Path):
        return value.as_posix()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def json_bytes(value: Any) -> bytes:
    return (json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n").encode("utf-8")


def write_atomically(path: Path, content: bytes, *, drafts: Path | None = None) -> None:
    """Replace the file whole, or leave it as it was. It is drafted in `drafts`, or beside it."""
    draft = (drafts or path.parent) / f".{path.name[:50]}.{uuid.uuid4().hex[:8]}.tmp"
    draft.parent.mkdir(parents=True, exist_ok=True)
    with termination_deferred():
        try:
            with draft.open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            move(draft, path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise


def move(source: Path, target: Path) -> None:
    """Rename over `target`. On Windows a reader or a virus scanner may hold either for a moment."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for pause in SECONDS_BETWEEN_TRIES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def termination_deferred() -> Iterator[None]:
    """A request to end, as from a job scheduler or a closed terminal, waits for the block."""
    asked: list[int] = []
    # Only the main thread can set a handler, and Python can put back only one that it knows.
    own = _TERMINATIONS if threading.current_thread() is threading.main_thread() else ()
    before = {
        number: handler for number in own if (handler := signal.getsignal(number)) is not None
    }
    for number in before:
        signal.signal(number, lambda received, _: asked.append(received))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for received in asked:
            signal.raise_signal(received)


def text_hash(content: bytes) -> str:
    """SHA-256 with line ends as LF, so that it survives git's conversion on Windows."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def file_hash(path: Path) -> str:
    """SHA-256 of the file's bytes."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
