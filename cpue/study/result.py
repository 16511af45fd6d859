"""A finished run of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.comparison.member import Member, named_apart
from cpue.comparison.versions import versions_read
from cpue.report.masking.settings import withhold
from cpue.report.publication import version_facts
from cpue.study.outcome import Outcome, last_index
from cpue.study.provenance import provenance_of
from cpue.study.schema import Plan, Study
from cpue_common.arguments import checked_first
from cpue_common.document import Report, Section
from cpue_common.document.figure_settings import FigureSettings, use_figure_settings
from cpue_common.document.numbering import Paper, number, safe_name
from cpue_common.document.settings import ReportSettings
from cpue_common.errors import InputError, findings_of, suggest
from cpue_common.files import plain
from cpue_common.findings import Finding
from cpue_common.software import software_versions
from cpue_common.summarised import Summarised
from cpue_common.wording import use_language
from indices.index import Index
from indices.provenance import Provenance

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpue.api import Fit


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
    #: What `report.previous` named when the run began.
    _previous: Index | None = None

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
    def fit(self) -> "Fit | None":
        """The standardisation model, if the study has one."""
        return getattr(getattr(self.outcomes.get("standardise"), "result", None), "fit", None)

    @property
    def fits(self) -> dict[str, "Fit"]:
        """That model as "main", and those of `model.by` and of the variants by their names."""
        runs = [
            ("main (study)" if "main" in self.variants else "main", self),
            *self._separate_runs.items(),
            *self.variants.items(),
        ]
        return {name: run.fit for name, run in runs if run.fit is not None}

    @property
    def _separate_runs(self) -> dict[str, "Run"]:
        return {name: run for own in self.outcomes.values() for name, run in own.runs.items()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each table of the report, under the name of its file in `tables/`."""
        return {name: table.frame.copy() for name, table in self._paper.tables.items()}

    @property
    def figures(self) -> list[str]:
        """The names of the report's figures."""
        return list(self._paper.figures)

    @checked_first
    def plot(self, name: str = "index", **keys: Any) -> "Figure":
        """One figure of the report, with any of the figures' keys of `[report]`."""
        from cpue_common.document.drawing.shown import users_figure

        paper, stem = self._paper, safe_name(name)
        if stem not in paper.figures:
            remedy = suggest(stem, paper.figures, "The figures")
            raise InputError(f"there is no figure '{name}'", remedy=remedy)
        own = paper.report.settings.model_dump(include=set(FigureSettings.model_fields))
        settings = FigureSettings.for_figure(stem, keys, own)
        with use_language(self.study.language), use_figure_settings(settings):
            return users_figure(stem, paper.figures[stem].draw, alert=paper.report.alert)

    @cached_property
    def _paper(self) -> Paper:
        with use_language(self.study.language), use_figure_settings(self.study.report):
            report = report_of(self)
            return number(
                replace(report, settings=report.settings.model_copy(update={"text": None}))
            )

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

    @property
    def at_age(self) -> pd.DataFrame | None:
        """The content of `at_age.csv`, if the study has a VPA."""
        found = (outcome.files.get("at_age.csv") for outcome in self.outcomes.values())
        return next((table for table in found if isinstance(table, pd.DataFrame)), None)

    def _heading(self) -> str:
        return "" if self.converged else "NOT CONVERGED: do not use these numbers."

    def __repr__(self) -> str:
        return "\n\n".join(o.headline for o in self.outcomes.values() if o.headline)


def members_of_run(run: Run, name: str, prefix: str) -> list[Member]:
    """The run, then its variants."""
    runs = [(name, run), *((prefix + label, variant) for label, variant in run.variants.items())]
    origin = {"source": run.file.name} if run.file else {}
    members = [
        Member(
            label, r.index, r.provenance, r.timeseries, r.results, origin, list(r.inputs), r.at_age
        )
        for label, r in runs
    ]
    return named_apart(members)


def own_title(run: Run) -> str:
    """For a study that gives none."""
    return " / ".join(outcome.title for outcome in run.outcomes.values() if outcome.title)


def report_of(run: Run) -> Report:
    outcomes = list(run.outcomes.values())
    read = versions_read([outcome.results for outcome in outcomes])
    series = {"index": run.index and run.index.to_frame(), "timeseries": run.timeseries}
    sections = [section for outcome in outcomes for section in outcome.sections]
    if run._previous and run.index:
        from cpue.report.previous import previous_section

        sections.append(previous_section(run.index, run._previous))
    return Report(
        title=run.study.title or own_title(run),
        summary=[
            *(block for outcome in outcomes for block in outcome.summary),
            *version_facts(read),
        ],
        sections=[*sections, *variant_sections(run)],
        checks=run.checks,
        warnings=run.warnings,
        alert="" if run.converged else str(Finding("study.unconverged")),
        settings=run.study.report or ReportSettings(),
        results=run.results,
        series={name: table for name, table in series.items() if table is not None},
    )


def variant_sections(run: Run) -> list[Section]:
    if not run.study.variants:
        return []
    from cpue.report.comparison.variants import variant_section

    main, *others = members_of_run(run, str(Finding("study.member.main")), prefix="")
    variants = dict(zip(run.variants, others, strict=True))
    changes = withhold(run.study.variants, run.masked_columns)
    return [variant_section(main, variants, changes, run.failed_variants)]
