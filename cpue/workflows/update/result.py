"""The result of a yearly update."""

from dataclasses import dataclass
from typing import Any

from cpue.comparison.revision import Revision
from cpue.study.outcome import Outcome
from cpue.study.result import Run


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Update(Revision):
    """This year's run against a stored version."""

    run: Run
    retrospective: Outcome | None = None

    @property
    def results(self) -> dict[str, Any]:
        """The content of `results.json`."""
        return super().results | dict(self.retrospective.results if self.retrospective else {})
