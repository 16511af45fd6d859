"""A finished run of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.comparison.member import Member, named_apart
from cpue.study.outcome import Outcome, last_index
from cpue.study.provenance import provenance_of
from cpue.study.schema import Plan, Study
from cpue_common.errors import findings_of
from cpue_common.files import plain
from cpue_common.findings import Finding
from cpue_common.software import software_versions
from cpue_common.summarised import Summarised
from indices.index import Index
from indices.provenance import Provenance


@dataclass(frozen=True, eq=False, repr=False)
class Run(Summarised):
    """What each stage of a study made, and the runs of its variants."""

    study: Study
    file: Path | None
    outcomes: Mapping[str, Outcome]
    #: SHA-256 of every file that was read.
    inputs: Mapping[Path, str]
    warnings: tuple[str, ...]
    variants: Mapping[str, "Run"] = field(default_factory=dict)
    failed_variants: Mapping[str, str] = field(default_factory=dict)
    #: The study of every variant, whether or not it ran.
    variant_studies: Mapping[str, Study] = field(default_factory=dict)

    @property
    def plan(self) -> Plan:
        return Plan(self.study, self.variant_studies, self.file)

    @property
    def converged(self) -> bool:
        return all(outcome.converged for outcome in self.outcomes.values())

    @property
    def checks(self) -> list[Finding]:
        return [check for outcome in self.outcomes.values() for check in outcome.checks]

    @property
    def index(self) -> Index | None:
        """The index that the study made, if it made one."""
        return last_index(self.outcomes)

    @property
    def masked_columns(self) -> list[str]:
        """The columns whose values `[masking]` keeps out of the run's folder."""
        found = (outcome.results.get("masking", {}) for outcome in self.outcomes.values())
        return [column for masking in found for column in masking.get("columns", ())]

    @property
    def provenance(self) -> Provenance:
        """How the index was made: what a stored version records."""
        return provenance_of(self.study, self.outcomes, self.inputs)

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
        closing["findings"] = findings_of(self.warnings)
        return plain(results | closing | {"software": software_versions()})

    def summary(self) -> pd.DataFrame:
        """The assessment's time series if the study has one, and otherwise its index."""
        if (series := self.timeseries) is not None:
            return series
        return pd.DataFrame() if self.index is None else self.index.to_frame()

    @property
    def timeseries(self) -> pd.DataFrame | None:
        """The content of `timeseries.csv`, if the study has an assessment."""
        found = (outcome.files.get("timeseries.csv") for outcome in self.outcomes.values())
        return next((series for series in found if isinstance(series, pd.DataFrame)), None)

    def _heading(self) -> str:
        return "" if self.converged else "NOT CONVERGED: do not use these numbers."

    def __repr__(self) -> str:
        return "\n\n".join(o.headline for o in self.outcomes.values() if o.headline)


def members_of_run(run: Run, name: str, prefix: str) -> list[Member]:
    """The run, then its variants."""
    runs = [(name, run), *((prefix + label, variant) for label, variant in run.variants.items())]
    origin = {"source": run.file.name} if run.file else {}
    members = [
        Member(label, r.index, r.provenance, r.timeseries, r.results, origin, list(r.inputs))
        for label, r in runs
    ]
    return named_apart(members)
