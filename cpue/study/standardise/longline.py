"""The longline methods and the summed index, around a study's standardisation."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from cpue.diagnostics.settings import BootstrapSettings
from cpue.index.checks import estimates, precision
from cpue.index.last_year import last_year_check
from cpue.index.settings import IndexSettings
from cpue.longline.checks import longline_checks, summed_check
from cpue.longline.inputs import read_older, read_unreported
from cpue.longline.records import check_columns, check_links, choose_fleet
from cpue.longline.result import Longline, build_indices, start_result
from cpue.longline.settings import LonglineSettings, SummedSettings
from cpue.longline.summed import sum_over_cells
from cpue.model.model import Model, fit_model
from cpue.model.settings import ModelSettings
from cpue.prepare.core_fleet import with_fleet_of
from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.report import longline as report
from cpue.report.masking.pseudonyms import Mask
from cpue.report.masking.shown import shown_longline
from cpue.report.paper import headline
from cpue.selection.runners_up import years_without_value
from cpue.standardisation.checks import convergence
from cpue.standardisation.result import role_results
from cpue.study.outcome import Outcome
from cpue.study.sections.standardise import StandardiseSections
from cpue.uncertainty.bootstrap import bootstrap as bootstrap_model
from cpue.uncertainty.bootstrap import bootstrap_check
from cpue.uncertainty.errors import estimate_index
from cpue_common.arguments import checked
from cpue_common.errors import InputError, collect_warnings, findings_of, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables import TableSource
from indices.index import Index

_OF_THE_CELLS = (
    "index.support",
    "index.gaps",
    "index.random_confounding",
    "index.idle",
    "uncertainty.",
)


def run_longline(
    study: StandardiseSections,
    logbook: Logbook,
    run_model: Callable[[StandardiseSections, Logbook], Outcome],
    mask: Mask | None = None,
) -> Outcome:
    """`run_model` is the rest of the stage."""
    assert study.longline is not None
    result, records = _before_fit(logbook, study.longline, study.model)
    settings = study.index or IndexSettings()
    changes = {"longline": None, "index": study.model and _for_diagnosis(settings, result)}
    if result.fleet.settings.squares:
        # The bootstrap is then of the weighted series, and follows the fit.
        changes["bootstrap"] = None
    with _quiet_about_plain_average(result):
        outcome = run_model(study.model_copy(update=changes), records)
    if study.model:
        assert outcome.index is not None
        done = outcome.result
        real_time = _real_time(result, done.model, outcome.index, mask.logbook if mask else None)
        result = build_indices(
            result,
            done.model,
            outcome.index,
            settings,
            real_time=real_time,
            older=read_older(result.fleet.settings, study.store),
            bootstrap=study.bootstrap,
            seed=study.seed,
        )
    result = shown_longline(result, outcome.index, mask.least_vessels if mask else 0)
    if study.model:
        outcome = replace(_with_indices(outcome, result), result=replace(done, longline=result))
    resampled = [bootstrap_check(result.bootstrap)] if result.bootstrap else []
    return replace(
        outcome,
        results={**outcome.results, "longline": _results(result)},
        files={**outcome.files, **report.data_files(result)},
        sections=report.placed(result, outcome.sections),
        checks=[*outcome.checks, *resampled, *longline_checks(result)],
        inputs=[*outcome.inputs, *logbook.table.files, *result.files],
    )


def _before_fit(
    logbook: Logbook, settings: LonglineSettings, model: ModelSettings | None
) -> tuple[Longline, Logbook]:
    fleet = choose_fleet(logbook, settings)
    unreported = fleet.settings.unreported
    result = start_result(fleet, read_unreported(unreported) if unreported else None)
    records = result.fleet.records
    if model:
        result = replace(result, links=check_links(records, model.formula, settings.vessel))
        if result.fleet.settings.aggregate:
            check_columns(result.fleet, model.formula)
    if own := result.fleet.settings.age_shift:
        from assess.inputs.operating_model.age_shift import shift_ages

        keys = {key: getattr(own, key) for key in ("weight_ratio", "proportion", "ages")}
        result = replace(result, age_shift=shift_ages(own.file, own.weights, **keys))
    return result, records


def _for_diagnosis(settings: IndexSettings, result: Longline) -> IndexSettings:
    """With squares the usual index serves the diagnostics only, and needs every year."""
    fill = result.fleet.settings.squares and settings.empty_cells == "blank"
    return settings.model_copy(update={"empty_cells": "fill"}) if fill else settings


@contextmanager
def _quiet_about_plain_average(result: Longline) -> Iterator[None]:
    """With squares, the cells that are checked are the strata."""
    with collect_warnings() as messages:
        yield
    for message in messages:
        kinds = [finding.kind for finding in findings_of([message])]
        if not (result.fleet.settings.squares and kinds and kinds[0].startswith(_OF_THE_CELLS)):
            warn(message)


def _real_time(
    result: Longline, model: Model, plain: Index, mask: Callable[[Logbook], Logbook] | None = None
) -> Logbook | None:
    own, real_time = result.fleet.settings.provisional, None
    until = model.logbook.settings.until
    # A logbook cut back to an earlier year has no later year to add.
    if own and not (until and until <= plain.table["year"].max()):
        if result.fleet.all_sets.targeting is not None:
            raise InputError("`provisional` cannot be used with [targeting]")
        made = {"square_lat", "square_lon", "square"}
        preparation = result.fleet.all_sets.settings
        factors = tuple(name for name in preparation.factors if name not in made)
        real_time = prepare_logbook(
            preparation.model_copy(update={"factors": factors, "core_fleet": None}), table=own.file
        )
        real_time = with_fleet_of(result.fleet.all_sets, mask(real_time) if mask else real_time)
    return real_time


def _with_indices(outcome: Outcome, result: Longline) -> Outcome:
    own = result.fleet.settings
    outcome = replace(outcome, index=result.index, converged=outcome.converged and result.converged)
    adjusted = own.observer and own.observer.years
    if not (own.squares or own.provisional or own.splice or own.unreported or adjusted):
        return outcome
    results = dict(outcome.results)
    results["index"] = results["index"] | {
        "units": result.index.description.units,
        "years_without_value": years_without_value(result.index),
    }
    if result.squares:
        results["index"] |= role_results(result.squares.rates.layout)
        results.pop("clustering", None)
    if result._clustering:
        results["clustering"] = result._clustering.results
    if result.bootstrap:
        results["bootstrap"] = result.bootstrap.results
    return replace(
        outcome,
        results=results,
        headline=headline(result.index),
        summary=report.summary_blocks(result),
        sections=report.before_steps(outcome.sections),
        checks=_checks_of_final_index(outcome, result),
    )


def _checks_of_final_index(outcome: Outcome, result: Longline) -> list[Finding]:
    """The lines on the index speak of index.csv, and not of the plain average."""
    model, index = outcome.result.model, result.index
    final = [convergence(model, index), estimates(index), precision(index), *result._checks]
    again: dict[str, Finding] = {check.name: check for check in final}
    plain = {"clustering", *(check.name for check in outcome.result.estimate.checks)}
    plain = plain if result.squares else set()
    kept = [c for c in outcome.checks if c.name in again or c.name not in plain]
    return [*(again.pop(check.name, check) for check in kept), *again.values()]


def _results(result: Longline) -> dict[str, Any]:
    found: dict[str, Any] = {"series": list(result.indices)}
    if core := result.fleet.core:
        found |= core.summary().to_dict("records")[0]
    if squares := result.squares:
        found["squares"] = {
            "strata": len(squares.areas.strata),
            "filled": squares.rates.filled.sum(),
            "set_to_zero": squares.rates.negative.sum(),
            "share_left_out": squares.left_out,
        }
    if result.links is not None:
        found["groups_of_linked_years"] = len(result.links)
    if own := result.provisional:
        found["provisional"] = {"factor": own.factor, "sd": own.sd}
    return found


def run_summed(settings: SummedSettings, logbook: Logbook) -> Outcome:
    summed = sum_over_cells(logbook, settings)
    paper = report.summed_report(summed)
    return Outcome(
        title=paper.title,
        result=summed,
        results={"summed_index": {"smallest_coverage": summed.coverage["share"].min()}},
        headline=headline(summed.index),
        summary=paper.summary,
        sections=paper.sections,
        checks=[summed_check(summed), *filter(None, [last_year_check(summed.logbook)])],
        index=summed.index,
        inputs=logbook.table.files,
    )


def _sorted_keys(keys: Mapping[str, Any], *sections: Any) -> list[Any]:
    """Each section's settings, from the keys that belong to it."""
    valid = [key for section in sections for key in section.model_fields if key != "file"]
    for key in keys:
        if key not in valid:
            raise InputError(f"unknown key '{key}'", remedy=suggest(key, valid, "Valid keys"))
    return [
        section.parse({key: keys[key] for key in keys if key in section.model_fields})
        for section in sections
    ]


@checked
def fit_longline(
    logbook: TableSource,
    formula: str,
    family: str = "gaussian",
    *,
    index: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    bootstrap: Mapping[str, Any] | None = None,
    seed: int = 1,
    **keys: Any,
) -> Longline:
    """Standardise a logbook by the longline methods.

    Parameters
    ----------
    logbook : a DataFrame, a file, or several files.
    formula, family : as in `cpue.fit`.
    index : the keys of a study's `[index]`.
    store : the index store, if `splice` names a version in it.
    bootstrap : the keys of a study's `[bootstrap]`, which draws from `seed`.
    keys : any key of `[longline]`, `[logbook]` or `[model]`, such as `core_vessels`, `squares`,
        `catch` or `derive`. A `file` may be a DataFrame.
    """
    keys |= {"formula": formula, "family": family}
    own, preparation, chosen = _sorted_keys(keys, LonglineSettings, LogbookSettings, ModelSettings)
    if chosen.by:
        raise InputError("fit_longline fits one model", remedy="Give model.by to cpue.run.")
    # Alone, `vessel` is the key of [longline], which only warns if the column is absent.
    if preparation.trip is None and preparation.core_fleet is None:
        preparation = preparation.model_copy(update={"vessel": None})
    settings = IndexSettings.parse(index or {})
    resampling = None if bootstrap is None else BootstrapSettings.parse(bootstrap)
    result, records = _before_fit(prepare_logbook(preparation, table=logbook), own, chosen)
    model = fit_model(records, chosen)
    with _quiet_about_plain_average(result):
        estimate = estimate_index(
            model, _for_diagnosis(settings, result), resampled=bool(resampling)
        )[0]
    plain = estimate.index
    if resampling and plain.converged and not result.fleet.settings.squares:
        plain = bootstrap_model(model, estimate, resampling, seed).index
    real_time = _real_time(result, model, plain)
    older = read_older(result.fleet.settings, Path(store) if store else None)
    return build_indices(result, model, plain, settings, real_time, older, resampling, seed)


@checked
def summed_index(logbook: TableSource, **keys: Any) -> Index:
    """The nominal index summed over cells, with the keys of `[summed_index]` and `[logbook]`."""
    own, preparation = _sorted_keys(keys, SummedSettings, LogbookSettings)
    return sum_over_cells(prepare_logbook(preparation, table=logbook), own).index
