"""Running every diagnostic. One that cannot be worked out is noted, and stops nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from cpue.diagnostics import influence, steps
from cpue.diagnostics.coverage import coverage
from cpue.diagnostics.fields.diagnosis import FieldDiagnosis, diagnose_fields
from cpue.diagnostics.groups import MOST_APART, in_thin_cell, record_groups
from cpue.diagnostics.residuals import patterns
from cpue.diagnostics.residuals.correlation import correlation_tests
from cpue.diagnostics.residuals.patterns import Pattern
from cpue.diagnostics.residuals.sets import Residuals, residual_sets
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.terms.anova import anova
from cpue.diagnostics.terms.collinearity import gvif
from cpue.diagnostics.terms.information import Information
from cpue.diagnostics.terms.smooths import basis_check, concurvity
from cpue.diagnostics.view import LogbookView, LogbookViews
from cpue.index.builder import Estimate
from cpue.model.arrays import Integers, combinations
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.terms.binning import LARGE
from cpue.model.terms.coding import Coding
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.progress import step
from cpue_common.spare_cores import meanwhile


@dataclass(eq=False)
class Diagnosis:
    settings: DiagnosticsSettings
    views: LogbookViews
    estimate: Estimate
    #: What the study already does, so that no remedy advises it: the bootstrap's unit, a search.
    resampled_by: Sequence[str] = ()
    searched: bool = False
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    residuals: list[Residuals] = field(default_factory=list)
    patterns: list[Pattern] = field(default_factory=list)
    influences: list[influence.Influence] = field(default_factory=list)
    #: The same for each region or fleet that has an index of its own.
    group_influences: list[influence.Influence] = field(default_factory=list)
    #: For each aliased term, those that it is aliased with.
    aliases: dict[str, list[str]] = field(default_factory=dict)
    #: The whole model's residuals and their patterns, for each such region or fleet.
    group_residuals: dict[str, Residuals] = field(default_factory=dict)
    group_patterns: dict[str, list[Pattern]] = field(default_factory=dict)
    fields: FieldDiagnosis | None = None
    #: The number of rows behind whatever was done on a sample.
    sampled: dict[str, int] = field(default_factory=dict)
    #: The checklist's lines on the residuals, once they have been asked for.
    residual_checks: list[Finding] | None = None
    #: Why each diagnostic that is missing could not be worked out.
    failures: dict[str, str] = field(default_factory=dict)

    @property
    def model(self) -> Model:
        return self.views.model

    def scope(self, part: str) -> str | None:
        """The part, where a reader needs to be told it."""
        return part if len(self.model.parts) > 1 else None

    @cached_property
    def drawn_apart(self) -> bool:
        """Whether each of the index's groups has its own figures. Ages share their records."""
        ages, groups = self.model.logbook.settings.ages, self.estimate.layout.groups
        regions = any(column != (ages and ages.age) for column in groups.recorded)
        return regions and 1 < len(self.estimate.index.group_rows()) <= MOST_APART

    @property
    def has_targeting(self) -> bool:
        return bool(
            steps.targeting_columns(self.model.logbook) & {*patterns.model_columns(self.model)}
        )

    @property
    def targeting_change(self) -> float | None:
        """The most that the targeting terms move the relative index in any year."""
        if (table := self.table("targeting_index")).empty:
            return None
        return steps.largest_change(table["with_targeting"], table["without_targeting"])

    def table(self, name: str) -> pd.DataFrame:
        return self.tables[name] if name in self.tables else pd.DataFrame()

    def add(self, name: str, table: pd.DataFrame) -> None:
        if len(table):
            both = pd.concat([self.tables[name], table]) if name in self.tables else table
            self.tables[name] = both.reset_index(drop=True)

    @contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except Exception as error:  # the index is worth more than any one check of it
            self.failures[name] = f"{type(error).__name__}: {error}"


def check_columns(model: Model, settings: DiagnosticsSettings) -> None:
    logbook = model.logbook
    for name in (settings.vessel, settings.area, *settings.covariates):
        if name is not None:
            logbook.column(name)
    for name in filter(None, (settings.latitude, settings.longitude)):
        logbook.numbers(name)
    if settings.date and logbook.frame[logbook.column(settings.date)].dtype.kind != "M":
        remedy = "Name it in logbook.date too, so that it is read as dates."
        raise InputError(f"diagnostics.date: '{settings.date}' holds no dates", remedy=remedy)


def diagnose(
    model: Model,
    estimate: Estimate,
    settings: DiagnosticsSettings,
    seed: int,
    least_vessels: int = 0,
    *,
    resampled_by: Sequence[str] = (),
    searched: bool = False,
) -> Diagnosis:
    """`least_vessels` masks the cells that have fewer."""
    # Masking names the vessel, which rows that were summed over vessels no longer have.
    stated = settings.model_copy(update={"vessel": None}) if least_vessels else settings
    check_columns(model, stated)
    views = LogbookViews(model, settings, least_vessels)
    found = Diagnosis(settings, views, estimate, resampled_by, searched)
    # A stream each, so that no diagnostic's draws depend on another's.
    seeds = np.random.SeedSequence([seed, 2012]).spawn(4)
    streams = [np.random.default_rng(own) for own in seeds[1:]]
    with (
        step(str(Finding("diagnostics.progress.checking", "note"))),
        meanwhile(partial(_refit, found, streams[2])) as refitted,
    ):
        with found.attempt("coverage"):
            for name, table in coverage(found.views).items():
                found.add(name, table)
        for part in model.parts:
            _terms(found, part, seeds[0])
        with found.attempt("influence"):
            found.add("influence_by_year", influence.annual_table(found.influences))
            found.add("influence", influence.statistics(found.table("influence_by_year")))
            found.add("influence_by_group", influence.group_table(found.group_influences))
        with found.attempt("residuals"):
            found.residuals = residual_sets(found.views, settings, streams[0])
        for residuals in found.residuals:
            _residuals(found, residuals, streams[1])
        with found.attempt("residual_patterns"):
            _by_group(found)
        tables, sampled, failures = refitted()
        found.tables |= tables
        found.sampled |= sampled
        found.failures |= failures
    if model.has_fields:
        found.fields = diagnose_fields(views, estimate, found.attempt)
        found.tables |= found.fields.tables
    for finding in () if found.failures else _unused_keys(found):
        warn(finding)
    return found


def _refit(
    whole: Diagnosis, rng: np.random.Generator
) -> tuple[dict[str, pd.DataFrame], dict[str, int], dict[str, str]]:
    """The steps' tables, samples and failures. They need no other diagnostic."""
    settings, views, estimate = whole.settings, whole.views, whole.estimate
    found = Diagnosis(settings, views, estimate)
    with found.attempt("steps"):
        refits = steps.Refits(found.views, estimate, settings.sample, rng)
        if refits.sampled:
            found.sampled["refits"] = max(refits.sampled)
        indices, found.tables["steps"] = steps.steps(refits)
        thin = in_thin_cell(views.main, estimate.layout.groups.recorded, indices)
        indices.loc[thin, "relative"] = np.nan
        found.tables["step_index"] = indices
        found.add("targeting_index", steps.without_targeting(refits))
    return found.tables, found.sampled, found.failures


def _unused_keys(found: Diagnosis) -> Iterator[Finding]:
    """A run's own study.toml states every default, so only other values count as asked for."""
    settings, view = found.settings, found.views.main
    asked = {key for key, value in settings if value != type(settings).model_fields[key].default}
    if "enabled" in asked:
        yield Finding("diagnostics.unused.enabled")
    for key in () if found.fields else sorted(asked & {"mesh_refits", "far"}):
        yield Finding("spatial.unused.diagnostics", key=key)
    if "random_effects" in asked and not any(part.variances for part in found.model.parts):
        yield Finding("diagnostics.unused.random_effects")
    if "sample" in asked and not found.sampled and settings.sample <= LARGE:
        yield Finding("diagnostics.unused.sample", most=LARGE)
    if "cdi_plots" in asked and settings.cdi_plots and not found.influences:
        yield Finding("diagnostics.unused.cdi_plots")
    for key in sorted(asked & {"latitude", "longitude"}) if view.position is None else ():
        yield Finding("diagnostics.unused.position", key=key)
    used = {classes.name for classes, _ in patterns.covariates(found.model, view)}
    for key, names in (("covariates", settings.covariates), ("area", [settings.area])):
        columns = (str(view.logbook.column(name)) for name in names if name is not None)
        if unused := [column for column in columns if column not in used]:
            yield Finding("diagnostics.unused.columns", key=key, columns=unused)


def _terms(found: Diagnosis, part: Part, seed: np.random.SeedSequence) -> None:
    if not part.design.rows:
        return
    aliased: dict[Coding, list[Coding]] = {}
    with found.attempt("information"):
        information = Information(part)
        with found.attempt("gvif"):
            table, aliased = gvif(information)
            found.add("gvif", table)
            for coding, others in aliased.items():
                known = found.aliases.setdefault(coding.term.label, [])
                known += [other.term.label for other in others if other.term.label not in known]
        with found.attempt("anova"):
            found.add("anova", anova(information))
    with found.attempt("concurvity"):
        found.add("concurvity", concurvity(part))
    with found.attempt("basis_size"):
        found.add("basis_size", basis_check(part, found.views.fitted_order(part), seed))
    with found.attempt("influence"):
        for own in influence.influences(found.views, part, found.estimate.layout, aliased):
            (found.group_influences if own.group else found.influences).append(own)


def _residuals(found: Diagnosis, residuals: Residuals, rng: np.random.Generator) -> None:
    view, part = residuals.view, residuals.part

    def add(name: str, table: pd.DataFrame) -> None:
        found.add(name, pd.DataFrame({"part": pd.Series(part, table.index), **dict(table.items())}))

    with found.attempt("residual_tests"):
        add("residual_simulation", pd.DataFrame([residuals.simulated]))
        add("residual_tests", pd.DataFrame(residuals.tests()))
        if (simulated := int(residuals.simulated["n"])) < residuals.records:
            found.sampled["simulations"] = simulated
    with found.attempt("correlation"):
        series = _series(found.estimate, view)[residuals.rows]
        tests = correlation_tests(residuals, series, found.settings.sample, rng)
        add("residual_tests", pd.DataFrame(tests))
    with found.attempt("residual_patterns"):
        each = patterns.patterns(residuals, patterns.covariates(found.model, view, part))
        found.patterns += each
        add("residual_classes", patterns.stacked(each))
        if cells := patterns.by_year_and_area(residuals, found.model):
            add("residual_year_area", cells.table)
            each.append(cells)
        columns = ["against", "in_model", "effect", "p_value"]
        rows = [[getattr(own, column) for column in columns] for own in each]
        add("residual_patterns", pd.DataFrame(rows, columns=columns))


def _by_group(found: Diagnosis) -> None:
    for residuals in found.residuals[:1] if found.model.has_one_table else found.residuals[-1:]:
        view = residuals.view
        groups = record_groups(view, found.estimate.layout.groups.recorded)
        hidden = view.hidden(groups.codes, len(groups)) if len(groups) else ()
        against = (
            patterns.covariates(found.model, view, residuals.part) if found.drawn_apart else []
        )
        for place, name in enumerate(groups.labels):
            inside = groups.codes[residuals.rows] == place
            if hidden[place] or inside.sum() < 2:
                continue
            found.group_residuals[name] = own = residuals.of_records(inside)
            each = patterns.patterns(own, against) if against else []
            found.group_patterns[name] = [p.trimmed() for p in each if p.table["mean"].count() > 1]
            if own_patterns := found.group_patterns[name]:
                (table := patterns.stacked(own_patterns)).insert(0, "group", name)
                found.add("residual_classes_by_group", table)


def _series(estimate: Estimate, view: LogbookView) -> Integers:
    levels = [view.levels(column) for column in estimate.layout.groups.recorded]
    return combinations([(own.codes + 1, len(own) + 1) for own in levels], len(view.frame))[0]
