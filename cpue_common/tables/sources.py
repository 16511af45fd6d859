"""Which files a source names."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from cpue_common.errors import InputError

PathLike = str | os.PathLike[str]


def expand_paths(source: PathLike | Iterable[PathLike]) -> list[Path]:
    """The files that a path, a pattern such as `logbook-*.csv`, or a list of either stands for."""
    paths: list[Path] = []
    for entry in [source] if isinstance(source, str | os.PathLike) else source:
        path = Path(entry).expanduser()
        found = [path] if path.is_file() else sorted(map(Path, glob.glob(str(path))))  # noqa: PTH207
        if not found:
            raise InputError("no such file", file=path, remedy="Check the path.")
        paths += found
    return paths
