"""Which files a source names, and their bytes."""

import bz2
import glob
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from cpue_common.errors import InputError, listing, suggest
from cpue_common.paths import file_key
from cpue_common.settings import escaped_backslash
from cpue_common.tables import limits

PathLike = str | os.PathLike[str]

_CHUNK = 2**22
_HELD_UNTIL_SIZE_IS_KNOWN = 2**27
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def expand_paths(source: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files that a path, a pattern such as `logbook-*.csv`, or a list of either stands for."""
    paths: dict[object, Path] = {}
    for entry in [source] if isinstance(source, str | os.PathLike) else source:
        path = Path(entry).expanduser()
        for found in [path] if path.is_file() else _matches(path):
            paths.setdefault(file_key(found), found)  # a file named twice would count double
    if not paths:
        raise InputError("no file is named", remedy="Give at least one.")
    return list(paths.values())


def _matches(pattern: Path) -> list[Path]:
    if escaped := escaped_backslash(pattern):
        raise InputError(escaped)
    if pattern.is_dir():
        remedy = f"Name a file, or a pattern such as {pattern / '*.csv'}."
        raise InputError("this is a folder", file=pattern, remedy=remedy)
    # Brackets are far more often part of a folder's name than a pattern.
    for text in (str(pattern).replace("[", "[[]"), str(pattern)):
        found = [Path(name) for name in sorted(glob.glob(text))]  # noqa: PTH207
        # While Excel has a workbook open, it keeps a lock file "~$name" beside it.
        if files := [path for path in found if path.is_file() and not path.name.startswith("~$")]:
            return files
    beside = sorted(path.name for path in pattern.parent.glob("*.*"))
    remedy = suggest(pattern.name, beside, "Files there") if beside else "Check the path."
    raise InputError("no such file", file=pattern, remedy=remedy)


def read_bytes(path: Path) -> bytes:
    """The file's content, out of its gzip, bzip2, xz or zip wrapping. A workbook stays whole."""
    limits.check_bytes(path.stat().st_size, path)
    content = path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return _unpacked(lambda: gzip.open(path), path)
        if content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
            return _unpacked(lambda: bz2.open(path), path)
        if content.startswith(b"\xfd7zXZ"):
            return _unpacked(lambda: lzma.open(path), path)
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
                if "[Content_Types].xml" in names or "mimetype" in names:
                    return content
                names = [n for n in names if not n.endswith("/") and not n.startswith("__MACOSX")]
                if len(names) != 1:
                    cause = f"the archive holds {len(names)} files: {listing(names)}"
                    raise InputError(cause, file=path, remedy="Unpack it, and name those to read.")
                return _unpacked(lambda: archive.open(names[0]), path)
    except _DAMAGED as error:
        cause = f"the file cannot be unpacked ({error})"
        raise InputError(cause, file=path, remedy="It may be cut short: copy it again.") from None
    return content


def _unpacked(opener: Callable[[], Any], path: Path) -> bytes:
    """A large stream is first only measured, so that refusing it takes no memory."""
    chunks, size, lines = [], 0, 0
    with opener() as stream:
        while chunk := stream.read(_CHUNK):
            size, lines = size + len(chunk), lines + chunk.count(b"\n")
            limits.check_bytes(size, path)
            limits.check_shape(lines, 1, path)
            if size <= _HELD_UNTIL_SIZE_IS_KNOWN:
                chunks.append(chunk)
    if size <= _HELD_UNTIL_SIZE_IS_KNOWN:
        return b"".join(chunks)
    chunks.clear()
    with opener() as stream:
        return stream.read()
