"""Writing single files where the user says, without harm to an input, a run or a store."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path

from cpue_common.errors import InputError
from cpue_common.files import write_atomically
from cpue_common.output_folder import files_of_run
from cpue_common.paths import same_file

PathLike = str | os.PathLike[str]


def beside(path: Path, ending: str) -> Path:
    """Where a file's companion lies."""
    return path.with_stem(path.stem + ending)


def write_exports(files: Mapping[Path, bytes], inputs: Iterable[Path]) -> None:
    """Nothing is written unless every place is free to take."""
    read = [path.resolve() for path in inputs]
    for path in files:
        if cause := _objection(path.resolve(), read):
            raise InputError(cause, file=path, remedy="Choose another place with --out.")
    for path, content in files.items():
        try:
            write_atomically(path, content)
        except PermissionError:
            remedy = "Close it in Excel or any other program, then try again."
            raise InputError("cannot be written", file=path, remedy=remedy) from None


def _objection(path: Path, inputs: list[Path]) -> str:
    for other in inputs:
        if same_file(path, other) or _folded(path) == _folded(other):
            return f"the output would replace its input {other.name}"
    for folder in path.parents:
        name = _folded(path.relative_to(folder))
        stored = name.split("/")[0] in ("indices", "history", "store.json")
        if stored and (folder / "store.json").is_file():
            return "this is among the files of a store"
        if name in map(_folded, map(Path, files_of_run(folder))):
            return "the output would replace a run's own file"
    return ""


def _folded(path: Path) -> str:
    """Windows and macOS take CPUE.csv and cpue.csv for one file, and the folder may go there."""
    return unicodedata.normalize("NFC", path.as_posix()).casefold()
