"""The bridge from an earlier run's advice to this year's."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from assess.inputs.catch import read_catch
from assess.inputs.settings import StockSettings
from assess.inputs.stock import build_stock
from cpue.comparison.advice import AdviceBridge, AdviceStep, advice_in
from cpue.comparison.versions import versions_read
from cpue.report.comparison.advice import advice_report
from cpue.report.comparison.update import RUN_FOLDER
from cpue.study.folder import check_folder, recorded_study_file, write_run
from cpue.study.outcome import task
from cpue.study.provenance import common_folder, map_texts, restored_inputs
from cpue.study.result import Run
from cpue.study.runner import run_plan
from cpue.study.schema import STAGES, Plan, Study, load_study
from cpue.study.stages import Variant, run_variants
from cpue.study.versions import RESULTS, read_results
from cpue.workflows.page import check_page_folder, write_page
from cpue.workflows.update.advice_changes import (
    Change,
    Key,
    Keys,
    by_name,
    changes_between,
    is_lost,
)
from cpue.workflows.update.merging import merged_steps
from cpue.workflows.verify.record import Inputs
from cpue_common.arguments import checked
from cpue_common.errors import InputError, collect_warnings, findings_of, warn
from cpue_common.files import csv_bytes, write_atomically
from cpue_common.findings import Finding
from cpue_common.manifest import Manifest, require_finished
from cpue_common.parallel import use_workers
from cpue_common.paths import is_within
from cpue_common.settings import relative_path
from cpue_common.study_file import read_toml
from cpue_common.wording import use_language
from indices.index_files import ABOUT, read_record
from indices.sources import StoreFolder

_NO_ADVICE = (
    "standardise",
    "publish",
    "index_retrospective",
    "index_resampling",
    "operating_model",
)
_STAGES = [name for name in STAGES if name not in _NO_ADVICE]
_KEYS = {"seed", "stock", "indices", *(k for name in _STAGES for k in STAGES[name].__annotations__)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdviceUpdate(AdviceBridge):
    """This year's run against the advice of an earlier one."""

    run: Run


@checked
def update_advice(
    earlier: str | Path,
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    store: StoreFolder = None,
    data: str | Path | Iterable[str | Path] = (),
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = 1,
) -> AdviceUpdate:
    """Run this year's study and split the change of its advice, as `cpue update RUN STUDY` does.

    Parameters
    ----------
    earlier : the folder of last year's run.
    study : this year's study, which names this year's data. Nothing is published.
    out : the folder to write, with this year's run in `run/`.
    store : that of the indices, if it is not the study's.
    data : the files that the earlier run read, or their folder, if they have moved.
    """
    plan = load_study(study, overrides).without_publishing()
    places = [Path(place) for place in ([data] if isinstance(data, str | Path) else data)]
    folder, where = (Path(own).absolute() if own else None for own in (out, store))
    with use_workers(jobs):
        return _bridge(Path(earlier), plan, folder, where, places)


def _bridge(
    folder: Path, plan: Plan, out: Path | None, store: Path | None, places: Sequence[Path]
) -> AdviceUpdate:
    require_finished(folder)
    previous = read_results(folder)[""]
    if not advice_in(previous):
        remedy = "To explain a change of the index, name its stored version, as NAME@N."
        raise InputError("this run advised no catch", file=folder, remedy=remedy)
    if not set(_STAGES) & set(plan.study.stages()):
        raise InputError("the study has no assessment", file=plan.file, remedy="Add one.")
    if out is not None:
        if is_within(folder, out):
            remedy = "Choose another folder with --out."
            raise InputError("the results would replace the earlier run", file=out, remedy=remedy)
        check_page_folder(out)
        check_folder(plan, out / RUN_FOLDER)
    with use_language(plan.study.language), collect_warnings() as said, ExitStack() as stack:
        old = _earlier_keys(folder, previous, places, stack)
        final = run_plan(plan)
        for message in final.warnings:
            warn(message)
        if not advice_in(previous).keys() & advice_in(final.results).keys():
            cause = "this year's study gives no advice by the earlier run's method"
            cause = cause if final.converged else "this year's assessment did not converge"
            raise InputError(cause, file=plan.file, remedy="`cpue run` shows what it gives.")
        if not previous.get("converged", True):
            warn(Finding("update.previous_unconverged", folder=str(folder)))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cpue-")))
        steps = _steps(old, previous, final, store, scratch)
        done = AdviceUpdate(folder.resolve().name, previous, steps, run=final)
        if out is not None:
            write_run(final, out / RUN_FOLDER)
            report = advice_report(
                done,
                final.checks,
                final.study.stock.biomass_unit if final.study.stock else None,
                said,
            )
            write_page(
                out,
                report,
                done.results,
                [*final.inputs, folder / RESULTS],
                settings=final.study.report,
            )
    for message in said:
        warn(message)
    return done


def _earlier_keys(
    folder: Path, results: Mapping[str, Any], places: Sequence[Path], stack: ExitStack
) -> Keys:
    """The earlier assessment, reading the files that it had then. A lost one names no file."""
    manifest = Manifest.read(folder)
    file = recorded_study_file(manifest) or folder / "study.toml"
    study = Study.parse(
        {k: v for k, v in read_toml(file).items() if k in {*_KEYS, "store"}}, file=file
    )
    found = Inputs.locate(manifest, places).data
    root = common_folder([*found, *study.paths()]) or Path.cwd()
    located = {relative_path(path, root): now for path, now in found.items() if now}
    keys, scratch = stack.enter_context(restored_inputs(study.to_dict(root), located))
    keys = _assessment_keys(Study.parse(keys, file=scratch / "study.toml"), results)
    # The index that the run made lies in its folder, so no logbook is fitted again.
    for entry in (entry for entry in keys["indices"] if not {"source", "eggs"} & entry.keys()):
        name = read_record(folder / ABOUT)["description"].get("name", "index")
        entry |= {"source": folder.resolve().as_posix()}
        entry.setdefault("name", entry.get("series", name))
    return keys | ({"store": study.store} if study.store else {})


def _assessment_keys(study: Study, results: Mapping[str, Any]) -> Keys:
    """With each stored index named by its id, as a label may have moved since."""
    pinned = {one.requested: one.pinned for one in versions_read(results)}
    keys = {key: value for key, value in study.to_dict().items() if key in _KEYS}
    if keys.get("production", {}).get("advice", {}).get("beta") is not None:
        keys.pop("mse", None)  # it chooses nothing
    keys = map_texts(keys, lambda text: pinned.get(text, text))
    return keys | {"indices": keys["indices"] or [{}]}


def _steps(
    old: Keys, previous: Mapping[str, Any], final: Run, store: Path | None, scratch: Path
) -> list[AdviceStep]:
    new, results = _assessment_keys(final.study, final.results), final.results
    store = store or final.study.store or old.get("store")
    old = {key: value for key, value in old.items() if key != "store"}
    for entry in (entry for entry in new["indices"] if not {"source", "eggs"} & entry.keys()):
        made = final.index and final.index.description.name
        entry.setdefault("name", entry.get("series", made or "index"))
    old["indices"], new["indices"] = by_name(old["indices"], new["indices"])
    states = _states(old, new, _last_year(previous), _last_year(results), scratch)
    made_here = {name: own for name, own in final.outcomes.items() if own.index is not None}
    variants, invalid = {}, {}
    for place, (_, keys) in enumerate(states[:-1]):
        try:
            if keys is not None:
                keys = keys | {"indices": list(keys["indices"].values()), "store": store}
                study = Study.parse(keys | {"language": final.study.language})
                variants[place] = Variant(study, _STAGES, made_here)
        except InputError as error:
            invalid[place] = str(error)
    runs, failures = run_variants(variants, task("steps"))
    for finding in findings_of(runs[0].warnings) if 0 in runs else ():
        if finding.kind.startswith("store."):
            warn(finding)
    outcomes: dict[int, Run | str] = {**runs, **failures, **invalid, len(states) - 1: final}
    wanted = advice_in(previous).keys() & advice_in(results).keys()
    merged = merged_steps(
        [(cause, outcomes.get(place)) for place, (cause, _) in enumerate(states)],
        lambda cause: cause,
        lambda run: wanted <= advice_in(run.results).keys(),
    )
    return [AdviceStep(causes, run.results) for causes, run in merged]


def _states(
    old: Keys, new: Keys, then: int, now: int, scratch: Path
) -> list[tuple[Finding, Keys | None]]:
    """Each cause, and the study once it has acted; None while last year's files are lacking."""
    revised, added, others = changes_between(old, new, later=now > then)
    states: list[tuple[Finding, Keys]] = [(Finding("update.advice.software", "note"), old)]
    keys, stand_ins = old, []
    for name, entry in old["indices"].items():
        # This year's series, cut back, stands in for one that was overwritten.
        if is_lost(entry) and "source" in new["indices"].get(name, {}):
            own = {key: new["indices"][name].get(key) for key in ("source", "series")}
            first, last = entry.get("years", [1, "last"])
            own["years"] = [first, last if isinstance(last, int) else then]
            cause = Finding("update.advice.revised_index", "note", name=name)
            stand_ins.append(Change(cause, {("indices", name, k): v for k, v in own.items()}))
    for change in stand_ins:
        states.append((change.cause, keys := change.applied_to(keys)))
    if revised.values:
        keys = revised.applied_to(keys)
        states.append((revised.cause, _until(keys, new, then, scratch) if now > then else keys))
    if now > then:
        states.append((added.cause, keys := added.applied_to(keys)))
    for change in others:
        if change.cause.facts["name"] in [own.cause.facts["name"] for own in stand_ins]:
            name = change.cause.facts["name"]
            years: dict[Key, Any] = {("indices", name, "years"): new["indices"][name].get("years")}
            change = Change(change.cause, {**change.values, **years})
        states.append((change.cause, keys := change.applied_to(keys)))
    if is_lost(old):
        warn(Finding("update.no_earlier_data"))
    return [(cause, None if is_lost(keys) else keys) for cause, keys in states]


def _last_year(results: Mapping[str, Any]) -> int:
    """Of the catch."""
    return max(own.get("final_year") or own["advice_year"] for own in advice_in(results).values())


def _until(keys: Keys, new: Keys, last: int, scratch: Path) -> Keys:
    """The study with its catch as far as that year. An index may run further."""
    stock = dict(keys["stock"])
    if "vpa" in keys and "vpa" in new:
        first = build_stock(StockSettings.parse(new["stock"])).years[0]
        stock["years"] = [stock.get("years", [int(first)])[0], last]
    if "catch" in stock and not is_lost(stock["catch"]):
        years, catches = read_catch(stock["catch"], stock.pop("catch_column", None))
        table = pd.DataFrame({"year": years, "catch": catches})[years <= last]
        write_atomically(scratch / "catch.csv", csv_bytes(table))
        stock["catch"] = (scratch / "catch.csv").as_posix()
    return keys | {"stock": stock}
