"""Writing a folder of results: whole or not at all, and over nothing but its own earlier files."""

import itertools
import os
import re
import shutil
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from cpue_common.errors import InputError, listing, warn
from cpue_common.files import file_hash, move, termination_deferred, write_atomically
from cpue_common.findings import Finding
from cpue_common.manifest import MANIFEST, Manifest, manifest_bytes, unfinished_bytes
from cpue_common.paths import file_in, file_key

#: How the stem of a kept copy of an edited file ends.
EDITED_COPY = re.compile(r"\.edited(-\d+)?$")
_STAGING = ".writing-"


def hash_inputs(paths: Collection[Path]) -> dict[Path, str]:
    return {path.resolve(): file_hash(path) for path in paths if path.is_file()}


def write_folder(folder: Path, files: Mapping[str, bytes], inputs: Mapping[Path, str]) -> None:
    """Write `files` (by relative name) and a manifest, in place of an earlier run's.

    `inputs` holds the hash of each file that was read; none of them is replaced or removed.
    """
    try:
        _replace_run(folder, files, inputs)
    except PermissionError as error:
        remedy = "Close it in Excel or any other program, or check your rights, then run again."
        # Beside the folder, the relative paths in its files still hold.
        spare = Path(f"{folder.resolve()}-unsaved")
        with suppress(OSError, InputError):
            _replace_run(spare, files, inputs)
            remedy += f" Meanwhile the new results are in {spare}."
        named = (name for name in (error.filename, error.filename2) if name)
        file = next((name for name in named if _STAGING not in str(name)), folder)
        raise InputError("cannot be replaced", file=file, remedy=remedy) from None


def check_writable(folder: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    """Refuse a folder in which one of `names` is an input, or a file that we did not write."""
    remedy = "Choose another folder with --out."
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, not a folder", file=folder, remedy=remedy)
    own = {file_key(file_in(folder, name)) for name in Manifest.read(folder).present()}
    taken = {n: file_key(path) for n in names if os.path.lexists(path := file_in(folder, n))}
    read = set(map(file_key, inputs))
    if clashing := listing(name for name, key in taken.items() if key in read):
        cause = f"the results would replace this run's input {clashing}"
        raise InputError(cause, file=folder, remedy=remedy)
    if foreign := listing(name for name, key in taken.items() if key not in own):
        cause = f"the results would replace {foreign}, which no earlier run wrote"
        raise InputError(cause, file=folder, remedy=remedy)


def files_of_run(folder: Path) -> list[str]:
    """The files that a run wrote in `folder`; none if it holds no run."""
    try:
        return Manifest.read(folder).present()
    except (InputError, OSError):
        return []


def _replace_run(folder: Path, files: Mapping[str, bytes], inputs: Mapping[Path, str]) -> None:
    check_writable(folder, files, inputs)
    earlier, read = Manifest.read(folder), set(map(file_key, inputs))
    stale = [name for name in earlier.present() if file_key(file_in(folder, name)) not in read]
    if edited := [name for name in stale if earlier.may_be_edited(name)]:
        copies = [_keep_copy(folder, name) for name in edited]
        warn(Finding("files.edited", folder=str(folder), files=edited, copies=copies))
    with termination_deferred():
        for left_by_a_kill in folder.glob(f"{_STAGING}*"):
            shutil.rmtree(left_by_a_kill, ignore_errors=True)
        # Not mkdtemp: on Windows, files moved out of its folder stay closed to all but their owner.
        staging = folder / f"{_STAGING}{uuid.uuid4().hex[:8]}"
        staging.mkdir(parents=True)
        try:
            _swap(earlier, stale, files, inputs, staging)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _remove_empty_folders(folder, stale)


def _swap(
    earlier: Manifest,
    stale: list[str],
    files: Mapping[str, bytes],
    inputs: Mapping[Path, str],
    staging: Path,
) -> None:
    folder, manifest = earlier.folder, earlier.folder / MANIFEST
    before = manifest.read_bytes() if manifest.exists() else None
    # The report leaves first and arrives last, so no kill leaves one beside part of a run.
    leaving, arriving = sorted(stale, key=_is_report)[::-1], sorted(files, key=_is_report)
    moves = [(file_in(folder, name), staging / f"old{n}") for n, name in enumerate(leaving)]
    for place, name in enumerate(arriving):
        (staging / f"new{place}").write_bytes(files[name])
        moves.append((staging / f"new{place}", file_in(folder, name)))
    moved: list[tuple[Path, Path]] = []
    try:
        write_atomically(manifest, unfinished_bytes(earlier, files), drafts=staging)
        for source, target in moves:
            moved.append((source, target))
            move(source, target)
        write_atomically(manifest, manifest_bytes(folder, files, inputs), drafts=staging)
    except BaseException:
        # If a move cannot be undone, the manifest still says that the run is unfinished.
        with suppress(OSError):
            for source, target in reversed(moved):
                if not source.exists():
                    move(target, source)
            manifest.unlink() if before is None else write_atomically(manifest, before)
        raise


def _is_report(name: str) -> tuple[bool, bool]:
    return name == "report.html", name.endswith("/report.html")


def _keep_copy(folder: Path, name: str) -> str:
    content, path = file_in(folder, name).read_bytes(), Path(name)
    endings = (".edited" if n == 1 else f".edited-{n}" for n in itertools.count(1))
    copies = (path.with_stem(path.stem + ending).as_posix() for ending in endings)
    free = next(
        copy
        for copy in copies
        if not (place := file_in(folder, copy)).exists() or place.read_bytes() == content
    )
    write_atomically(file_in(folder, free), content)
    return free


def _remove_empty_folders(folder: Path, names: Collection[str]) -> None:
    parents = {parent for name in names for parent in Path(name).parents if parent.parts}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            file_in(folder, str(parent)).rmdir()
