"""Writing single files where the user says, without harm to an input, a run or a store."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from cpue_common.errors import InputError
from cpue_common.files import write_atomically
from cpue_common.output_folder import files_of_run


def write_exports(files: Mapping[Path, bytes], inputs: Iterable[Path]) -> None:
    """Nothing is written unless every place is free to take."""
    read = {path.resolve() for path in inputs}
    for path in files:
        if cause := _objection(path.resolve(), read):
            raise InputError(cause, file=path, remedy="Choose another place with --out.")
    for path, content in files.items():
        try:
            write_atomically(path, content)
        except PermissionError:
            remedy = "Close it in Excel or any other program, then try again."
            raise InputError("cannot be written", file=path, remedy=remedy) from None


def _objection(path: Path, inputs: set[Path]) -> str:
    if path in inputs:
        return "the output would replace its input"
    for folder in path.parents:
        name = path.relative_to(folder)
        stored = name.parts[0] in ("indices", "history", "store.json")
        if stored and (folder / "store.json").is_file():
            return "this is among the files of a store"
        if path.exists() and name.as_posix() in files_of_run(folder):
            return "the output would replace a run's own file"
    return ""
