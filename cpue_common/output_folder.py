"""Writing a folder of results: whole or not at all, and over nothing but its own earlier files."""

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from cpue_common.errors import InputError, listing
from cpue_common.files import file_hash, json_bytes, write_atomically
from cpue_common.settings import relative_path
from cpue_common.software import software_versions

MANIFEST = "manifest.json"


def manifest_bytes(folder: Path, names: Collection[str], hashes: Mapping[Path, str]) -> bytes:
    return json_bytes(
        {
            "format": 1,
            "files": sorted({*names, MANIFEST}),
            "inputs": {relative_path(path, folder): digest for path, digest in hashes.items()},
            "software": software_versions(),
        }
    )


def hash_inputs(paths: Collection[Path]) -> dict[Path, str]:
    return {path.resolve(): file_hash(path) for path in paths if path.is_file()}


def write_folder(folder: Path, files: Mapping[str, bytes], inputs: Mapping[Path, str]) -> None:
    """Write `files` (by relative name) and a manifest, in place of an earlier run's.

    `inputs` holds the hash of each file that was read; none of them is replaced or removed.
    """
    check_writable(folder, files, inputs)
    earlier = _own_files(folder)
    stale = [name for name in earlier if (folder / name).resolve() not in inputs]
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    manifest = folder / MANIFEST
    before = manifest.read_bytes() if manifest.exists() else None
    moved: list[tuple[Path, Path]] = []
    try:
        for place, content in enumerate(files.values()):
            (staging / f"new{place}").write_bytes(content)
        # Should the process be killed among the moves, a rerun still knows its own files.
        unfinished = {"files": sorted({*earlier, *files}), "software": {}, "unfinished": True}
        write_atomically(manifest, json_bytes(unfinished))
        moves = [(folder / name, staging / f"old{place}") for place, name in enumerate(stale)]
        moves += [(staging / f"new{place}", folder / name) for place, name in enumerate(files)]
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            moved.append((source, target))
            source.replace(target)
        write_atomically(manifest, manifest_bytes(folder, files, inputs))
    except BaseException as error:
        _undo(moved, manifest, before)
        if isinstance(error, PermissionError):
            remedy = "Close it in Excel or any other program, then run again."
            raise InputError("cannot be replaced", file=error.filename, remedy=remedy) from None
        raise
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    _remove_empty_folders(folder, stale)


def check_writable(folder: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    """Refuse a folder in which one of `names` is an input, or a file that we did not write."""
    remedy = "Choose another folder with --out."
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, not a folder", file=folder, remedy=remedy)
    own = _own_files(folder)
    if read := [name for name in names if (folder / name).resolve() in inputs]:
        cause = f"the results would replace this run's input {listing(read)}"
        raise InputError(cause, file=folder, remedy=remedy)
    if foreign := [name for name in names if name not in own and os.path.lexists(folder / name)]:
        cause = f"the results would replace {listing(foreign)}, which no earlier run wrote"
        raise InputError(cause, file=folder, remedy=remedy)


def files_of_run(folder: Path) -> list[str]:
    """The files that a run wrote in `folder`; none if it holds no run."""
    try:
        return _own_files(folder)
    except (InputError, OSError):
        return []


def _own_files(folder: Path) -> list[str]:
    path = folder / MANIFEST
    if not path.exists():
        return []
    try:
        manifest = json.loads(path.read_bytes())
        places = {name: (folder / name).resolve() for name in manifest["files"]}
        manifest["software"]
    except (ValueError, KeyError, TypeError):
        remedy = "Choose another folder with --out."
        raise InputError("not the manifest of an earlier run", file=path, remedy=remedy) from None
    return [
        name
        for name, place in places.items()
        if name != MANIFEST and place.is_relative_to(folder.resolve()) and place.is_file()
    ]


def _undo(moved: list[tuple[Path, Path]], manifest: Path, before: bytes | None) -> None:
    for source, target in reversed(moved):
        if not source.exists():
            with suppress(OSError):
                target.replace(source)
    with suppress(OSError):
        if before is None:
            manifest.unlink()
        else:
            write_atomically(manifest, before)


def _remove_empty_folders(folder: Path, names: Collection[str]) -> None:
    parents = {parent for name in names for parent in Path(name).parents if parent.parts}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()
