"""The stored versions that a study names, and those that its results record."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpue.study.schema import Plan
from cpue_common.document import Facts
from cpue_common.errors import InputError
from cpue_common.language import say
from cpue_common.paths import file_in
from indices.reference import pinned_reference, split_reference

RESULTS = "results.json"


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


def version_facts(versions: list[Recorded]) -> list[Facts]:
    """For the head of a report."""
    named = ", ".join(dict.fromkeys(map(str, versions)))
    return [Facts({say("Stored indices used", "使用した登録済み指標値"): named})] if named else []


def references_in(plan: Plan) -> list[str]:
    """Each NAME@N, NAME@label or NAME@ID among the settings of a study and its variants."""
    sections = [
        section
        for study in (plan.study, *plan.variants.values())
        for key, section in study.to_dict().items()
        if key not in ("title", "publish", "variants")
    ]
    return [text for text in dict.fromkeys(_texts(sections)) if split_reference(text)]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def read_results(folder: Path) -> dict[str, dict[str, Any]]:
    """The results in a run's folder: its own under "", and each variant's under its name."""
    main = _read(folder / RESULTS)
    ran = [name for name, own in main.get("variants", {}).items() if "error" not in own]
    return {"": main} | {name: _read(file_in(folder, f"variants/{name}/{RESULTS}")) for name in ran}


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        cause = "the file is missing or damaged"
        raise InputError(cause, file=path, remedy="Restore it, or run the study again.") from None
