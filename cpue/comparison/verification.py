"""What the check of finished runs found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from cpue_common.findings import Finding
from cpue_common.summarised import Summarised


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Summarised):
    #: The checklist of each run, by its folder.
    checks: Mapping[str, Sequence[Finding]]
    #: `run`, `file`, `number`, `recorded`, `repeated` and the relative `difference`.
    moved: pd.DataFrame

    @property
    def passed(self) -> bool:
        return all(check.severity != "fail" for own in self.checks.values() for check in own)

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"run": run, "check": check.name, "status": check.severity, "reason": check.reason}
            for run, own in self.checks.items()
            for check in own
        )

    def __repr__(self) -> str:
        from cpue.report.comparison.verification import run_text

        return "\n\n".join(run_text(self, run) for run in self.checks)
