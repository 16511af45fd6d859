"""`manifest.json`: the files that a run wrote in its folder, and those that it read."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cpue_common.errors import InputError
from cpue_common.files import json_bytes, text_hash
from cpue_common.paths import file_in
from cpue_common.settings import relative_path
from cpue_common.software import software_versions

MANIFEST = "manifest.json"
#: A checkout or a copy gives a folder's files times that lie about this close together.
_SECONDS_OF_ONE_COPY = 2


@dataclass(frozen=True)
class Manifest:
    """Empty for a folder that holds no run."""

    folder: Path
    files: tuple[str, ...] = ()
    #: The hash of each file as it was written. Release 0.1.0 kept none.
    hashes: Mapping[str, str] = field(default_factory=dict)
    inputs: Mapping[Path, str] = field(default_factory=dict)
    software: Mapping[str, str] = field(default_factory=dict)
    #: The writer was killed among its moves, so a file may still have the earlier run's hash.
    unfinished: bool = False
    earlier_hashes: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path, root = folder / MANIFEST, folder.resolve()
        if not path.exists():
            return cls(folder)
        try:
            record = json.loads(path.read_bytes())
            inputs = dict(record.get("inputs", {}))
            return cls(
                folder,
                tuple(
                    name
                    for name in record["files"]
                    if name != MANIFEST and file_in(root, name).resolve().is_relative_to(root)
                ),
                dict(record.get("hashes", {})),
                {Path(os.path.normpath(file_in(root, n))): digest for n, digest in inputs.items()},
                dict(record["software"]),
                bool(record.get("unfinished")),
                dict(record.get("earlier_hashes", {})),
            )
        except (ValueError, KeyError, TypeError, AttributeError):
            cause, remedy = "not the manifest of an earlier run", "Choose another folder."
            raise InputError(cause, file=path, remedy=remedy) from None

    def present(self) -> list[str]:
        return [name for name in self.files if file_in(self.folder, name).is_file()]

    def hash_now(self, name: str) -> str:
        return text_hash(file_in(self.folder, name).read_bytes())

    def was_edited(self, name: str) -> bool:
        """Whether a file that is present is known not to be as it was written."""
        written = (self.hashes.get(name), self.earlier_hashes.get(name))
        return any(written) and self.hash_now(name) not in written

    def may_be_edited(self, name: str) -> bool:
        """Without hashes only the times can tell. A study gets no leeway, as no run remakes it."""
        if self.hashes:
            return self.was_edited(name)
        saved, finished = (file_in(self.folder, n).stat().st_mtime for n in (name, MANIFEST))
        return saved - finished > (0 if name.endswith(".toml") else _SECONDS_OF_ONE_COPY)


def manifest_bytes(folder: Path, files: Mapping[str, bytes], inputs: Mapping[Path, str]) -> bytes:
    return json_bytes(
        {
            "format": 1,
            "files": sorted({*files, MANIFEST}),
            "hashes": {name: text_hash(files[name]) for name in sorted(files)},
            "inputs": {relative_path(path, folder): digest for path, digest in inputs.items()},
            "software": software_versions(),
        }
    )


def unfinished_bytes(earlier: Manifest, files: Mapping[str, bytes]) -> bytes:
    """Should the process be killed among the moves, a rerun still knows its own files."""
    return json_bytes(
        {
            "files": sorted({*earlier.present(), *files}),
            "hashes": {name: text_hash(content) for name, content in files.items()},
            "earlier_hashes": {name: earlier.hash_now(name) for name in earlier.present()},
            "software": {},
            "unfinished": True,
        }
    )


def require_finished(folder: Path) -> None:
    path = folder / MANIFEST
    if path.is_file() and b'"unfinished": true' in path.read_bytes():
        raise InputError("this run was stopped while writing", file=folder, remedy="Run it again.")
