"""Rerunning a stored version's study, to confirm its numbers."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from cpue.study.provenance import restored_study
from cpue.study.refit import refit_index
from cpue_common.errors import CpueError
from cpue_common.findings import Finding
from cpue_common.software import DISTRIBUTION, VERSION, software_versions
from indices.provenance import DataNotFoundError
from indices.store import Version
from indices.store.sameness import OTHER_SOFTWARE, largest_difference

_SAME_SOFTWARE = 1e-6


def reproduce(version: Version, data: Iterable[Path], tolerance: float | None) -> Finding:
    made, name = version.provenance, str(version)
    if not made.study:
        return Finding("verify.stored.no_study", "not checked", version=name)
    facts = {"version": name, "release": other_release(made.software)}
    try:
        with restored_study(made, data, version.store_folder) as study:
            index = refit_index(study).index
    except DataNotFoundError as error:
        return Finding("verify.stored.no_data", "fail", version=name, error=str(error))
    except CpueError as error:
        return Finding("verify.stored.failed", "fail", error=str(error), **facts)
    assert index is not None
    gap = largest_difference(version.index, index)
    if gap <= allowed_difference(tolerance, made.software):
        return Finding("verify.stored.confirmed", "pass", version=name, gap=gap)
    changes = software_changes(made.software)
    software = Finding(f"verify.stored.{'other' if changes else 'same'}_software", changes=changes)
    case = "differs" if np.isfinite(gap) else "other_rows"
    return Finding(f"verify.stored.{case}", "fail", gap=gap, software=software, **facts)


def other_release(software: Mapping[str, str]) -> Finding | None:
    release = software.get(DISTRIBUTION, VERSION)
    return None if release == VERSION else Finding("verify.other_release", "note", release=release)


def software_changes(then: Mapping[str, str]) -> list[str]:
    now = software_versions()
    return [
        f"{name} {old} -> {now.get(name)}" for name, old in then.items() if now.get(name) != old
    ]


def allowed_difference(tolerance: float | None, software: Mapping[str, str]) -> float:
    """The user's tolerance; without one, what the software that made a result can account for."""
    if tolerance is not None:
        return tolerance
    return OTHER_SOFTWARE if software_changes(software) else _SAME_SOFTWARE
