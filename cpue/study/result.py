"""A finished run of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cpue.study.outcome import Outcome
from cpue.study.schema import Study
from cpue_common.checks import Check
from cpue_common.files import plain
from cpue_common.software import software_versions
from indices.index import Index


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What each stage of a study made, and the runs of its variants."""

    study: Study
    file: Path | None
    outcomes: Mapping[str, Outcome]
    #: SHA-256 of every file that was read.
    inputs: Mapping[Path, str]
    warnings: tuple[str, ...]
    variants: Mapping[str, "Run"] = field(default_factory=dict)
    failed_variants: Mapping[str, str] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return all(outcome.converged for outcome in self.outcomes.values())

    @property
    def checks(self) -> list[Check]:
        return [check for outcome in self.outcomes.values() for check in outcome.checks]

    @property
    def index(self) -> Index | None:
        """The index that the study made, if it made one."""
        made = [outcome.index for outcome in self.outcomes.values() if outcome.index is not None]
        return made[-1] if made else None

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        results: dict[str, Any] = {"converged": self.converged}
        for outcome in self.outcomes.values():
            results |= outcome.results
        if self.variants or self.failed_variants:
            results["variants"] = {
                name: {"converged": variant.converged} for name, variant in self.variants.items()
            } | {name: {"error": cause} for name, cause in self.failed_variants.items()}
        closing = {"checklist": self.checks, "warnings": self.warnings}
        return plain(results | closing | {"software": software_versions()})

    def __repr__(self) -> str:
        return "\n\n".join(o.headline for o in self.outcomes.values() if o.headline)
