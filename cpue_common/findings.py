"""A check, warning or note as data: what was found, how much it matters, and its numbers."""

from dataclasses import dataclass, field
from typing import Any, Literal

from cpue_common import wording
from cpue_common.wording import Language, current_language

#: A "note" passes no verdict. A check that did not look is "not checked", never "pass".
Severity = Literal["fail", "warn", "not checked", "pass", "note"]


@dataclass(frozen=True, init=False)
class Finding:
    """`kind` is `topic.name` or `topic.name.case`, and `wording` has its words under that key.

    Facts are numbers, the user's own names, lists of those, or further findings. Programs read the
    kind and the facts; the words are made only when a reader asks for them.
    """

    kind: str
    severity: Severity
    facts: dict[str, Any]
    #: That of the study which found it.
    language: Language = field(compare=False)

    def __init__(self, kind: str, severity: Severity = "warn", /, **facts: Any) -> None:
        vars(self).update(kind=kind, severity=severity, facts=facts, language=current_language())

    @property
    def name(self) -> str:
        """The line of a checklist that it belongs to."""
        return self.kind.split(".")[1]

    @property
    def status(self) -> Severity:
        return self.severity

    @property
    def title(self) -> str:
        return wording.text(self.kind, "title", self.language, self.facts)

    @property
    def reason(self) -> str:
        return wording.text(self.kind, "", self.language, self.facts)

    @property
    def remedy(self) -> str:
        passed = self.severity == "pass"
        return "" if passed else wording.text(self.kind, "remedy", self.language, self.facts)

    def __hash__(self) -> int:
        return hash((self.kind, self.severity))

    def __str__(self) -> str:
        return wording.sentences([self.reason, self.remedy], self.language)

    def to_dict(self) -> dict[str, Any]:
        """Its entry in `results.json`."""
        words = {key: getattr(self, key) for key in ("name", "status", "title", "reason", "remedy")}
        return words | {"kind": self.kind, "facts": _as_data(self.facts)}


def _as_data(value: Any) -> Any:
    if isinstance(value, Finding):
        return {"kind": value.kind, "facts": _as_data(value.facts)}
    if isinstance(value, dict):
        return {key: _as_data(item) for key, item in value.items()}
    return list(map(_as_data, value)) if isinstance(value, list | tuple) else value
