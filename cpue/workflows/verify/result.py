"""What the check of finished runs found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from cpue_common.findings import Finding
from cpue_common.summarised import Summarised

_MOST_SHOWN = 15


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
        return "\n\n".join(map(self._text, self.checks))

    def _text(self, run: str) -> str:
        lines = [run, *(f"[{check.severity}] {check.title}: {check}" for check in self.checks[run])]
        moved = self.moved[self.moved["run"] == run].drop(columns="run")
        if len(moved):
            formats = {"difference": lambda gap: f"{gap:.2g}" if gap < float("inf") else ""}
            shown = moved.head(_MOST_SHOWN)
            table = shown.to_string(
                index=False, float_format="{:.7g}".format, formatters=formats, na_rep="-"
            )
            lines += ["", table]
            if len(moved) > len(shown):
                lines.append(f"... and {len(moved) - len(shown):,} more; --out writes them all.")
        return "\n".join(lines)
