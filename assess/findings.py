"""The kinds of finding that all assessments share."""

from collections.abc import Iterable
from functools import cache

from cpue_common.errors import Message, warn
from cpue_common.findings import Finding
from cpue_common.settings import Settings


def task(name: str) -> str:
    """What a progress bar calls a piece of work."""
    return str(Finding(f"assessment.task.{name}", "note"))


def failure(finding: Finding) -> Message:
    """Why a fit must not be used, as text that keeps its finding."""
    text = Message(finding.reason)
    text.finding = finding
    return text


def not_checked(kind: str, why: str) -> Finding:
    """A line of a checklist that had nothing to look at. `why` is one of `assessment.unchecked`."""
    return Finding(kind, "not checked", why=why)


def age_range(ages: tuple[int, int]) -> Finding:
    """The ages that an F means, for a sentence or a label."""
    case = "one" if ages[0] == ages[1] else "several"
    return Finding(f"assessment.ages.{case}", "note", first=ages[0], last=ages[1])


@cache
def _default(section: type[Settings], key: str) -> object:
    return section.model_fields[key].get_default(call_default_factory=True)


def given_keys(settings: Settings, keys: Iterable[str]) -> list[str]:
    """Those that are not at their default. A run's `study.toml` spells out every default."""
    defaults = {key: _default(type(settings), key) for key in keys}
    return [
        key
        for key, default in defaults.items()
        if (value := getattr(settings, key)) is not None and (default is None or value != default)
    ]


def warn_of_unused(section: str, settings: Settings, *keys: str, needs: str) -> None:
    """Name those of `keys` that were given. `needs` is what they lack, in TOML."""
    if given := [f"{section}.{key}" for key in given_keys(settings, keys)]:
        warn(Finding("assessment.unused_keys", keys=given, needs=needs))
