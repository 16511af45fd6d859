"""The result of a batch."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cpue.comparison.versions import Recorded, standing_warnings, version_published, versions_read
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised
from indices.comparison.comparison import compare
from indices.index import Index

Status = Literal["fitted", "unchanged", "failed"]
_STOCK_COLUMNS = ("assessment", "final_year", "b_bmsy", "f_fmsy", "advice_year", "advised_catch")
STOCK_TYPES = dict.fromkeys(["final_year", "advice_year"], "Int64") | dict.fromkeys(
    ["b_bmsy", "f_fmsy", "advised_catch"], "float64"
)


@dataclass(frozen=True, eq=False)
class Entry:
    """One study of a batch."""

    name: str
    folder: Path
    status: Status
    error: str = ""
    results: Mapping[str, Any] = field(default_factory=dict)
    index: Index | None = None

    @property
    def converged(self) -> bool:
        return bool(self.results.get("converged"))

    def row(self) -> dict[str, Any]:
        ran = self.status != "failed"
        verdicts = [check["status"] for check in self.results.get("checklist", ())]
        single = self.index is not None and not self.index.by
        shape = compare([self.index]).summary() if self.index and single else pd.DataFrame()
        published = version_published(self.results)
        return {
            "study": self.name,
            "status": self.status,
            "converged": self.converged if ran else None,
            "checks_failed": verdicts.count("fail") if ran else None,
            "checks_warned": verdicts.count("warn") if ran else None,
            "last_year": None if self.index is None else self.index.table["year"].max(),
            "last_value": shape["last_value"].iloc[0] if len(shape) else float("nan"),
            "trend": shape["trend"].iloc[0] if len(shape) else float("nan"),
            "version": self.results.get("publish", {}).get("version", ""),
            "error": self.error,
            "pinned": published.pinned if published else "",
            "indices_used": " ".join(dict.fromkeys(one.pinned for one in self.versions_read)),
            **(self.stock_rows() or [dict.fromkeys(_STOCK_COLUMNS)])[0],
            **{
                column: " ".join(dict.fromkeys(check["name"] for check in self.checks(status)))
                for column, status in (("failed_checks", "fail"), ("warned_checks", "warn"))
            },
        }

    def stock_rows(self) -> list[dict[str, Any]]:
        """The status and advice of each of its assessments."""
        models = [
            k for k, own in self.results.items() if isinstance(own, dict) and "advice_year" in own
        ]
        return [
            {key: self.results[model].get(key) for key in _STOCK_COLUMNS} | {"assessment": model}
            for model in models
        ]

    @property
    def versions_read(self) -> list[Recorded]:
        return versions_read(self.results)

    def checks(self, status: str) -> list[Mapping[str, Any]]:
        return [check for check in self.results.get("checklist", ()) if check["status"] == status]

    @property
    def warnings(self) -> list[str]:
        if self.status == "unchanged":
            return standing_warnings(self.results)
        return list(self.results.get("warnings", ()))


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Summarised):
    entries: Sequence[Entry]
    #: What concerns several studies.
    findings: Sequence[Finding] = ()

    @property
    def failed(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.status == "failed"]

    @property
    def converged(self) -> bool:
        """Whether every study that ran converged."""
        return all(entry.converged for entry in self.entries if entry.status != "failed")

    @property
    def warnings(self) -> list[str]:
        """Those of every study, each after its study's name."""
        own = [f"{entry.name}: {text}" for entry in self.entries for text in entry.warnings]
        return [*map(str, self.findings), *own]

    def summary(self) -> pd.DataFrame:
        whole = dict.fromkeys(["checks_failed", "checks_warned", "last_year"], "Int64")
        table = pd.DataFrame(entry.row() for entry in self.entries)
        return table.astype(whole | STOCK_TYPES)

    @property
    def results(self) -> dict[str, Any]:
        return {"studies": self.summary().set_index("study").to_dict("index")}

    def __repr__(self) -> str:
        from cpue.report.comparison.batch import batch_text

        return batch_text(self)
