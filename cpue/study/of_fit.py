"""The study of a model that is fitted already: its paper, and any one of its figures."""

import hashlib
import math
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpue.api import Fit
from cpue.fitted.origin import REPORTED, Origin
from cpue.study.folder import check_folder
from cpue.study.result import Run
from cpue.study.runner import finish_run
from cpue.study.schema import Plan, load_study
from cpue.study.stages import run_stages
from cpue_common.document.numbering import safe_name
from cpue_common.errors import InputError, suggest, warn
from cpue_common.files import write_atomically
from cpue_common.parallel import use_workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(fit: Fit, origin: Origin, folder: Path, keys: Mapping[str, Any], jobs: int) -> Run:
    plan = _plan(origin, keys, folder)
    check_folder(plan, folder)
    with use_workers(jobs):
        return finish_run(_run(fit, origin, plan), folder, shown=origin.warnings)


def draw(
    fit: Fit, origin: Origin, name: str, sections: Mapping[str, Any], keys: Mapping[str, Any]
) -> "Figure":
    """The diagnostics are run only for a figure that needs them, and then kept for the next."""
    with tempfile.TemporaryDirectory(prefix="cpue-") as scratch:
        run = _run_with(safe_name(name), fit, origin, sections, Path(scratch))
    return run.plot(name, **keys)


def _run_with(
    name: str, fit: Fit, origin: Origin, sections: Mapping[str, Any], scratch: Path
) -> Run:
    for quick in (True, False) if name.startswith(("index", "effects")) else (False,):
        skipped = {"diagnostics": {"enabled": False}} if quick else {}
        plan = _plan(origin, {**sections, **skipped, "validation": False}, scratch)
        keys = plan.study.to_dict(scratch)
        if (kept := fit._runs.get(quick)) is None or kept[0] != keys:
            fit._runs[quick] = kept = keys, _run(fit, origin, plan)
            for message in (own for own in kept[1].warnings if own not in origin.warnings):
                warn(message)
        if name in kept[1].figures:
            break
    return fit._runs[quick][1]


def _plan(origin: Origin, keys: Mapping[str, Any], folder: Path) -> Plan:
    """A study names its grid and its mesh as files, so any DataFrame is saved in `folder`."""
    for key in keys:
        if key not in REPORTED:
            raise InputError(f"unknown key '{key}'", remedy=suggest(key, REPORTED, "Valid keys"))

    def saved(name: str, value: object) -> object:
        if not isinstance(value, pd.DataFrame):
            return value
        content = value.to_parquet(index=False)
        file = folder / f"{name}-{hashlib.sha256(content).hexdigest()[:8]}.parquet"
        write_atomically(file, content)
        return file

    study, changes = origin.study(), {key: own for key, own in keys.items() if own is not None}
    for sections, name in ((study, "spatial"), (changes, "index")):
        if isinstance(sections.get(name), Mapping):
            sections[name] = {key: saved(key, own) for key, own in sections[name].items()}
    return load_study(study, changes)


def _run(fit: Fit, origin: Origin, plan: Plan) -> Run:
    study = plan.study
    if study.masking or study.language != origin.sections.get("language", "en"):
        # Pseudonyms, and the language of the ledger and the warnings, are settled before a fit.
        run = run_stages(study)
        again, first = run.results["model"], fit.results
        same = again["n"] == first["n"] and again["response_hash"] == first["response_hash"]
        if not (same and math.isclose(again["edf"], first["edf"], rel_tol=0.01)):
            raise InputError("the logbook has changed since this fit", remedy="Fit it again.")
        return run
    study._fit = fit
    run = run_stages(study)
    return replace(run, warnings=tuple(dict.fromkeys((*origin.warnings, *run.warnings))))
