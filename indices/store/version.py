"""One immutable version of an index: a folder whose name ends in the start of its hash."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from cpue_common.errors import InputError
from cpue_common.files import json_bytes
from cpue_common.summarised import Summarised
from indices.index import Index
from indices.index_files import read_index_files, read_record, text_hash
from indices.provenance import Provenance
from indices.reference import pinned_reference

RECORD = "version.json"
FOLDER_NAME = re.compile(r"([0-9]{4,9})-([0-9a-f]{12})")


def folder_name(number: int, identity: str) -> str:
    """Two branches that publish one number make two folders, so that a merge loses neither."""
    return f"{number:04d}-{identity[:12]}"


def content_hash(own_files: Mapping[str, bytes], provenance: Provenance) -> str:
    """Of a version's `index_files`, study and inputs. Where it differs, `sameness` judges."""
    files = {name: text_hash(content) for name, content in own_files.items()}
    # A file from elsewhere is the same index however it was named or saved.
    made = [provenance.study, provenance.inputs] if provenance.study else []
    plain = json.loads(json_bytes([files, made]))
    return text_hash(json.dumps(plain, sort_keys=True).encode())


@dataclass(frozen=True, repr=False)
class Version(Summarised):
    """A stored index with its record. As text it is NAME@N."""

    name: str
    number: int
    folder: Path

    @property
    def store_folder(self) -> Path:
        return self.folder.parents[2]

    @cached_property
    def id(self) -> str:
        """SHA-256 of `version.json`, which holds the hashes of the other files."""
        return text_hash((self.folder / RECORD).read_bytes())

    @property
    def pinned(self) -> str:
        """NAME@ID: the reference to hand over, as no label or merge can change what it means."""
        return pinned_reference(self.name, self.folder.name.partition("-")[2])

    @cached_property
    def record(self) -> dict[str, Any]:
        """The content of `version.json`: when it was published, its message and its parent."""
        record = read_record(self.folder / RECORD)
        if self.folder.name != folder_name(self.number, self.id):
            raise self._damaged(RECORD, "was altered")
        if (record.get("name"), record.get("number")) != (self.name, self.number):
            raise self._damaged(RECORD, f"is that of {record.get('name')}@{record.get('number')}")
        return record

    @cached_property
    def index(self) -> Index:
        index = self.provenance.marked(read_index_files(self.folder))
        return replace(index.describe(name=self.name), pinned=self.pinned)

    @cached_property
    def provenance(self) -> Provenance:
        """The study, input hashes, software, seed and checklist."""
        self._require_intact()
        return Provenance.read(self.folder)

    def damage(self) -> list[InputError]:
        """An error for each file that is missing or is not as it was published."""
        found = []
        for name, digest in self.record["files"].items():
            if not (self.folder / name).is_file():
                found.append(self._damaged(name, "is missing"))
            elif text_hash((self.folder / name).read_bytes()) != digest:
                found.append(self._damaged(name, "was altered"))
        return found

    def summary(self) -> pd.DataFrame:
        return self.index.summary()

    def _require_intact(self) -> None:
        for error in self.damage():
            raise error

    def _damaged(self, file: str, what: str) -> InputError:
        cause, remedy = f"{self}: the file {what}", "Restore it from git or a backup."
        return InputError(cause, file=self.folder / file, remedy=remedy)

    def __repr__(self) -> str:
        return f"{self.name}@{self.number}"

    def _heading(self) -> str:
        return "" if self.index.converged else "NOT CONVERGED: do not use these numbers."
