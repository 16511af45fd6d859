"""Telling whether two paths are one file. Spelling cannot: macOS and Windows ignore case."""

import os
from collections.abc import Hashable
from pathlib import Path


def file_key(path: Path) -> Hashable:
    """Equal for every name of one file or folder. What does not exist yet goes by its spelling."""
    path = Path(os.path.realpath(path))
    try:
        found = path.stat()
    except OSError:
        return (file_key(path.parent), path.name.casefold()) if path.name else path
    # Some network drives give every file the number 0.
    return (found.st_dev, found.st_ino) if found.st_ino else str(path).casefold()


def same_file(one: Path, other: Path) -> bool:
    return file_key(one) == file_key(other)


def is_within(path: Path, folder: Path) -> bool:
    """Whether `path` is `folder`, or lies anywhere below it."""
    return file_key(folder) in map(file_key, [path, *Path(os.path.realpath(path)).parents])


def file_in(folder: Path, name: str) -> Path:
    """The place of a file that we name, perhaps after a column. A name that the locale cannot
    spell, as the C locale cannot spell Japanese, is written in UTF-8.
    """
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return folder / os.fsdecode(name.encode("utf-8"))
    return folder / name
