"""The stored versions that a study names, and the results that say which it read."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cpue.study.schema import Plan
from cpue_common.errors import InputError
from cpue_common.paths import file_in
from indices.reference import split_reference

RESULTS = "results.json"


def references_in(plan: Plan) -> list[str]:
    """Each NAME@N, NAME@label or NAME@ID among the settings of a study and its variants."""
    sections = [
        section
        for study in (plan.study, *plan.variants.values())
        for key, section in study.to_dict().items()
        if key not in ("title", "report", "publish", "variants")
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
