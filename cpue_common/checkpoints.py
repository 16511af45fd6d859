"""The finished parts of a long run, kept as plain arrays so that a rerun can resume."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpue_common.files import write_atomically
from cpue_common.findings import Finding
from cpue_common.software import software_versions
from cpue_common.wording import current_language

Arrays = dict[str, NDArray[Any]]

FOLDER = ".resume"
_OWN_NAME = re.compile(r"[0-9a-f]{40}\.npz|\.[0-9a-f]{40}\.npz\.[0-9a-f]{8}\.tmp")
_MESSAGES = "_warnings"
_folder: ContextVar[Path | None] = ContextVar("checkpoints", default=None)


@contextmanager
def use_checkpoints(out: str | Path | None) -> Iterator[None]:
    """Keep the finished items of resumable maps under `out` until the block ends without error."""
    if out is None:
        yield
        return
    folder = Path(out).resolve() / FOLDER
    with in_checkpoint_folder(folder):
        yield
    with suppress(OSError):
        for path in folder.iterdir():
            if _OWN_NAME.fullmatch(path.name):
                path.unlink()
        folder.rmdir()


@contextmanager
def in_checkpoint_folder(folder: Path | None) -> Iterator[None]:
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def checkpoint_folder() -> Path | None:
    return _folder.get()


class Checkpoints:
    """One file for each item of a map, named by a hash of all that its result depends on."""

    def __init__(self, function: object, items: Sequence[object]) -> None:
        self._paths: list[Path] = []
        if (folder := checkpoint_folder()) is not None:
            from joblib import hash as digest

            work = digest((function, software_versions(), current_language()), "sha1")
            self._paths = [folder / f"{digest((work, item), 'sha1')}.npz" for item in items]

    def load(self) -> dict[int, tuple[Arrays, list[str]]]:
        """Results and their warnings by place. A missing or damaged file is simply done again."""
        found = {}
        for place, path in enumerate(self._paths):
            with (
                suppress(OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile),
                np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored,
            ):
                arrays = dict(stored)
                found[place] = arrays, arrays.pop(_MESSAGES).tolist()
        return found

    def save(
        self, place: int, result: Mapping[str, Any], messages: list[str]
    ) -> tuple[Arrays, list[str]]:
        arrays = {name: np.asarray(value) for name, value in result.items()}
        if any(array.dtype.hasobject for array in arrays.values()):
            raise TypeError("a resumable result holds only numbers, texts and arrays of them")
        if self._paths:
            stream = io.BytesIO()
            content: dict[str, Any] = arrays | {_MESSAGES: np.array(messages, dtype=str)}
            np.savez(stream, **content)
            # A full disk should cost the chance to resume, and not the run.
            with suppress(OSError):
                write_atomically(self._paths[place], stream.getvalue())
        return arrays, messages

    def resuming_text(self, description: str, done: int) -> str:
        facts = {"task": description, "done": done, "total": len(self._paths)}
        return str(Finding("refits.resuming", "note", **facts))
