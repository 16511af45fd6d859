"""How an index was made: all that a stored version records besides the numbers."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from cpue_common.errors import InputError, listing
from cpue_common.files import file_hash, json_bytes
from cpue_common.findings import Finding
from cpue_common.settings import relative_path
from indices.index import Index
from indices.index_files import FORMAT, read_record
from indices.reference import split_reference

PROVENANCE = "provenance.json"
_MOST_FILES_SEARCHED = 5000


@dataclass(frozen=True)
class Provenance:
    #: The sections of the study that made the index. Empty for an index made elsewhere.
    study: Mapping[str, Any] = field(default_factory=dict)
    #: SHA-256 of each input, by its path within the folder that holds them all.
    inputs: Mapping[str, str] = field(default_factory=dict)
    #: That folder, where it last was.
    data_folder: Path | None = None
    seed: int | None = None
    software: Mapping[str, str] = field(default_factory=dict)
    checklist: list[dict[str, Any]] = field(default_factory=list)
    #: The fit's criteria and scores, for comparisons.
    results: Mapping[str, Any] = field(default_factory=dict)
    #: The dotted keys of `study` that only spell out a default. Release 0.1.0 did not record them.
    defaults: Sequence[str] = ()
    #: NAME@ID of each stored version that went into the index, by its name in `study`.
    sources: Mapping[str, str] = field(default_factory=dict)
    #: What the study itself put in the index's description, as against what its user stated.
    derived: Mapping[str, Any] | None = None

    def to_bytes(self, folder: Path) -> bytes:
        """The content of `provenance.json`, for a file in `folder`."""
        data = relative_path(self.data_folder, folder) if self.data_folder else None
        return json_bytes({"format": FORMAT} | asdict(self) | {"data_folder": data})

    @classmethod
    def read(cls, folder: Path) -> "Provenance":
        record = read_record(folder / PROVENANCE)
        known = {f.name: record[f.name] for f in fields(cls) if record.get(f.name) is not None}
        if "data_folder" in known:
            known["data_folder"] = (folder / known["data_folder"]).resolve()
        return cls(**known)

    def locate_inputs(self, places: Iterable[Path] = ()) -> dict[str, Path]:
        """Each input, known by its hash under any name: in `places`, or else where it last was."""
        found: dict[str, Path] = {}
        hashes: dict[Path, set[str]] = {}
        places = list(places)
        for place in places:
            if not place.exists():
                raise InputError("no such file or folder", file=place, remedy="Check the path.")
        for name, digest in self.inputs.items():
            for path in self._candidates(name, places):
                if path not in hashes:
                    hashes[path] = hashes_by_line_end(path)
                if digest in hashes[path]:
                    found[name] = path
                    break
        if lacking := listing(name for name in self.inputs if name not in found):
            raise DataNotFoundError(
                f"found no file with the content that {lacking} had when the index was made",
                remedy="Give those files, or their folder, with --data.",
            )
        return found

    @property
    def stored_sources(self) -> list[str]:
        """The stored versions that went into the index. Release 0.1.0 named them by number."""
        steps = self.study.get("adjustments", ())
        named = [text for step in steps for text in step.values() if split_reference(text)]
        return list(({text: text for text in named} | dict(self.sources)).values())

    def marked(self, index: Index) -> Index:
        """Release 0.1.0 kept an index's checks and its fishing year only in this record."""
        if self.derived is not None:
            return index
        found = [
            Finding(
                "indices.recorded",
                line["status"],
                check=line["name"],
                title=line["title"],
                reason=line["reason"],
            )
            for line in self.checklist
            if line["status"] in ("fail", "warn") and not index.findings
        ]
        logbook, stated = self.study.get("logbook", {}), index.description.first_month
        if logbook.get("date") and logbook.get("year") == "fishing_year" and not stated:
            index = index.describe(first_month=logbook.get("first_month", 1))
        return replace(index, findings=(*index.findings, *found))

    def study_beside(self, other: "Provenance") -> Mapping[str, Any]:
        """The study without the defaults that the release which recorded `other` did not have."""
        return _beside(self.study, other.study, "", self.defaults) if other.study else self.study

    def is_stated(self, key: str, value: object) -> bool:
        """Whether a value of the description came from the user. Release 0.1.0 derived `units`."""
        if self.derived is None:
            return value is not None and key not in ("units", "first_month")
        return value != self.derived.get(key)

    def has_recipe_of(self, other: "Provenance") -> bool:
        """Whether the same study was run on the same inputs."""
        return self.study_beside(other) == other.study_beside(self) and self.has_inputs_of(other)

    def has_inputs_of(self, other: "Provenance") -> bool:
        """Whether the same files were read, but for line ends that git may have converted."""
        if self.inputs.keys() != other.inputs.keys():
            return False
        for name, digest in self.inputs.items():
            if digest != other.inputs[name]:
                path = (self.data_folder or Path()) / name
                if not (
                    path.is_file() and {digest, other.inputs[name]} <= hashes_by_line_end(path)
                ):
                    return False
        return True

    def _candidates(self, name: str, places: list[Path]) -> Iterator[Path]:
        folders = [place for place in places if place.is_dir()]
        yield from (place for place in places if place.is_file())
        yield from (folder / name for folder in folders if (folder / name).is_file())
        for folder in folders:
            alike = folder.rglob(f"*{Path(name).suffix}")
            for _, path in zip(range(_MOST_FILES_SEARCHED), alike, strict=False):
                if path.is_file():
                    yield path
        if self.data_folder and (self.data_folder / name).is_file():
            yield self.data_folder / name


class DataNotFoundError(InputError):
    """An input of a stored version is absent, or has changed."""


def _beside(own: Any, other: Any, key: str, defaults: Sequence[str]) -> Any:
    if isinstance(own, Mapping) and isinstance(other, Mapping):
        return {
            name: _beside(value, other.get(name), f"{key}{name}.", defaults)
            for name, value in own.items()
            if name in other
            or not (
                value in ([], {}) or f"{key}{name}.".startswith(tuple(f"{d}." for d in defaults))
            )
        }
    if isinstance(own, list) and isinstance(other, list):
        pairs = enumerate(zip(own, itertools.chain(other, itertools.repeat(None)), strict=False), 1)
        return [_beside(*pair, f"{key}{place}.", defaults) for place, pair in pairs]
    # A key that took one value may have come to take several.
    return own[0] if isinstance(own, list) and own == [other] else own


def hashes_by_line_end(path: Path) -> set[str]:
    """The file's hash as it is, with LF and with CRLF: git may have converted the data too."""
    unix, windows = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(1 << 22) + stream.readline(1 << 22):
            block = block.replace(b"\r\n", b"\n")
            unix.update(block)
            windows.update(block.replace(b"\n", b"\r\n"))
    return {file_hash(path), unix.hexdigest(), windows.hexdigest()}
