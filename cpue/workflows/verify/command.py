"""From a run's folder to its verdict."""

import re
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.comparison.numbers import COLUMNS, compare_numbers
from cpue.comparison.verification import Verification
from cpue.report.masking.settings import WITHHELD
from cpue.study.folder import number_files, recorded_study_file, study_keys
from cpue.study.provenance import common_folder, map_texts, restored_inputs
from cpue.study.runner import run_plan
from cpue.study.schema import Plan, load_study, parse_study
from cpue.study.versions import RESULTS, read_results
from cpue.workflows.verify import record
from cpue.workflows.verify.stored import allowed_difference, other_release, software_changes
from cpue_common.arguments import checked
from cpue_common.errors import CpueError, InputError, collect_warnings, warn
from cpue_common.findings import Finding
from cpue_common.manifest import Manifest, require_finished
from cpue_common.parallel import use_workers
from cpue_common.paths import file_in
from cpue_common.settings import relative_path
from cpue_common.software import DISTRIBUTION, VERSION
from cpue_common.study_file import read_toml
from indices.sources import StoreFolder

Places = str | Path | Iterable[str | Path]
#: Other software simulates and shuffles the residuals afresh, so there these move by chance.
_DRAWN = r"diagnostics\.(?:residual|basis_size\..*\.(?:k_index|p_value)$)"


@checked
def verify(
    runs: Places,
    *,
    data: Places = (),
    store: StoreFolder = None,
    tolerance: float | None = None,
    jobs: int | None = 1,
) -> Verification:
    """Check a run's study, data and stored indices, repeat it, and list the numbers that moved.

    Nothing is written or published.

    Parameters
    ----------
    runs : a run's folder, that of a batch or an update, or several.
    data : the files that the run read, or their folder, if they have moved.
    store : the store, if it has moved.
    tolerance : the relative difference that a number may show: 1e-6, or 1e-4 under other software.
    """
    folders = [run for folder in _paths(runs) for run in _runs_in(folder)]
    places = _paths(data)
    if tolerance is not None and not tolerance >= 0:
        raise InputError(f"the tolerance cannot be {tolerance}", remedy="Give 0 or more.")
    for place in places:
        if not place.exists():
            raise InputError("no such file or folder", file=place, remedy="Check the path.")
    checks, moved = {}, []
    with use_workers(jobs):
        for folder, failure in folders:
            if failure:
                checks[str(folder)] = [Finding("verify.files.failed_study", "fail", error=failure)]
                continue
            checks[str(folder)], table = _verify_run(folder, places, store, tolerance)
            moved += [(str(folder), *row) for row in table.itertuples(index=False)]
    if store is not None and all(c.name != "indices" for own in checks.values() for c in own):
        warn(Finding("study.no_effect", flag="--store", case="reference"))
    return Verification(checks, pd.DataFrame(moved, columns=["run", *COLUMNS]))


def _paths(given: Places) -> list[Path]:
    return [Path(path) for path in ([given] if isinstance(given, str | Path) else given)]


def _runs_in(folder: Path) -> list[tuple[Path, str]]:
    """Each run's folder, with the reason if a batch failed to make it."""
    require_finished(folder)
    manifest = Manifest.read(folder)
    if recorded_study_file(manifest):
        return [(folder, "")]
    results = read_results(folder)[""] if RESULTS in manifest.files else {}
    if "studies" in results:
        return [(file_in(folder, name), own["error"]) for name, own in results["studies"].items()]
    if "update" in results:
        return _runs_in(folder / "run")
    remedy = "Give the --out folder of `cpue run`, `cpue fit` or `cpue update`."
    raise InputError("this is not the folder of a run", file=folder, remedy=remedy)


def _verify_run(
    folder: Path, places: list[Path], store: StoreFolder, tolerance: float | None
) -> tuple[list[Finding], pd.DataFrame]:
    manifest = Manifest.read(folder)
    inputs = record.Inputs.locate(manifest, places)
    checks, plan = [record.check_files(manifest)], None
    try:
        require_finished(folder)
        results = read_results(folder)
        plan = _recorded_plan(manifest, inputs)
    except InputError as error:
        failure = Finding("verify.numbers.not_repeated", "fail", error=str(error))
    checks += [record.check_study(inputs, plan), *record.check_data(inputs, plan)]
    if plan is None:
        return [*checks, failure], pd.DataFrame(columns=COLUMNS)
    if store is not None:
        plan = _changed(plan, folder, {}, Path(store))
    used = record.versions_used(plan, manifest, results)
    checks += record.check_versions(plan.study.store, used)
    same_release = manifest.software.get(DISTRIBUTION) == VERSION
    try:
        repeated = _repeat(_changed(plan, folder, used), inputs, tables=same_release)
    except (CpueError, OSError) as error:
        release = other_release(manifest.software)
        failure = Finding("verify.numbers.repeat_failed", "fail", error=str(error), release=release)
        return [*checks, failure], pd.DataFrame(columns=COLUMNS)
    recorded = {
        name: file_in(folder, name).read_bytes()
        for name in manifest.present()
        if name.endswith((".csv", RESULTS))
        and not re.search("(^|/)figures/[^/]*$", name)
        and (same_release or not re.search("(^|/)tables/", name))
    }
    verdicts, moved = _judge(compare_numbers(recorded, repeated), manifest, tolerance)
    return [*checks, *verdicts], moved


def _recorded_plan(manifest: Manifest, inputs: record.Inputs) -> Plan:
    file = recorded_study_file(manifest) or manifest.folder / "study.toml"
    keys = read_toml(file)
    if WITHHELD in str(keys):
        if (source := inputs.study and inputs.found[inputs.study]) is None:
            cause = "its settings on vessels are withheld, and the study that states them is gone"
            raise InputError(cause, file=file, remedy="Give that study with --data.")
        keys = _unmasked(keys, study_keys(load_study(source), manifest.folder))
    return parse_study(keys, file)


def _unmasked(keys: Any, source: Any) -> Any:
    if isinstance(keys, dict) and isinstance(source, dict):
        return {key: _unmasked(value, source.get(key)) for key, value in keys.items()}
    if isinstance(keys, list) and isinstance(source, list) and len(keys) == len(source):
        return list(map(_unmasked, keys, source))
    return source if keys == WITHHELD and source is not None else keys


def _changed(plan: Plan, folder: Path, used: Mapping[str, str], store: Path | None = None) -> Plan:
    """The plan with these versions in place of its references, or with another store."""
    keys = map_texts(study_keys(plan, folder), lambda text: used.get(text, text))
    return parse_study(keys | ({"store": store.absolute()} if store else {}), folder / "study.toml")


def _repeat(plan: Plan, inputs: record.Inputs, *, tables: bool) -> dict[str, bytes]:
    """On the data that the run had where those are found, and otherwise on what is there now."""
    with ExitStack() as stack, collect_warnings():
        if any(now not in (None, path) for path, now in inputs.data.items()):
            root = common_folder(list(inputs.data)) or Path.cwd()
            located = {relative_path(path, root): now or path for path, now in inputs.data.items()}
            store = {"store": plan.study.store} if plan.study.store else {}
            keys, scratch = stack.enter_context(restored_inputs(study_keys(plan, root), located))
            plan = parse_study(keys | store, scratch / "study.toml")
        return number_files(run_plan(plan.without_publishing()), tables=tables)


def _judge(
    numbers: pd.DataFrame, manifest: Manifest, tolerance: float | None
) -> tuple[list[Finding], pd.DataFrame]:
    changes = software_changes(manifest.software)
    limit = allowed_difference(tolerance, manifest.software)
    drawn = numbers["number"].str.match(_DRAWN) & bool(changes)
    drawn |= numbers["file"].str.contains("tables/(?:residual|basis_size)") & bool(changes)
    beyond = numbers["difference"] > limit
    # The advice comes first, then the series, then the rest.
    later = ~numbers["number"].str.endswith("advised_catch"), numbers["file"].str.contains("/")
    order = numbers.assign(advice=later[0], inner=later[1], json=numbers["file"] == RESULTS)
    order = order[beyond & ~drawn].sort_values(["inner", "advice", "json"], kind="stable")
    facts = {"count": int((~drawn).sum()), "tolerance": limit}
    if len(order):
        release = other_release(manifest.software)
        verdict = Finding(
            "verify.numbers.moved", "fail", moved=len(order), release=release, **facts
        )
    else:
        largest = numbers["difference"][~drawn].max()
        verdict = Finding("verify.numbers.same", "pass", largest=largest, **facts)
    notes = [Finding("verify.software.changed", "note", changes=changes)] * bool(changes)
    if manifest.software.get(DISTRIBUTION) != VERSION:
        notes.append(Finding("verify.numbers.tables", "not checked"))
    if count := int((beyond & drawn).sum()):
        notes.append(Finding("verify.numbers.drawn", "note", count=count))
    return [*notes, verdict], order[COLUMNS]
