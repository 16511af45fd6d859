"""The stored versions that a run's results record."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from indices.reference import pinned_reference, split_reference


@dataclass(frozen=True)
class Recorded:
    """A stored version, as a run's results name it."""

    version: str
    pinned: str
    #: The reference that the study gave; empty for a version that the run itself published.
    requested: str = ""

    @property
    def name(self) -> str:
        return self.version.partition("@")[0]

    def __str__(self) -> str:
        return f"{self.version} ({self.pinned})"


def recorded_versions(results: Any) -> list[Recorded]:
    return list(dict.fromkeys(_recorded(results)))


def versions_read(results: Any) -> list[Recorded]:
    return [one for one in recorded_versions(results) if one.requested]


def version_published(results: Mapping[str, Any]) -> Recorded | None:
    return next(_recorded(results.get("publish")), None)


def _recorded(value: Any) -> Iterator[Recorded]:
    if isinstance(value, Mapping):
        version = value.get("source", value.get("version"))
        if (parts := split_reference(version)) and isinstance(value.get("sha256"), str):
            pinned = pinned_reference(parts[0], value["sha256"])
            yield Recorded(version, pinned, value.get("requested", ""))
        value = list(value.values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from _recorded(item)


def standing_warnings(results: Mapping[str, Any]) -> list[str]:
    """Of a run that is not fitted again. That a label moved was news only at the time."""
    past = [f["reason"] for f in results.get("findings", ()) if f["kind"] == "store.label_moved"]
    return [text for text in results.get("warnings", ()) if text not in past]
