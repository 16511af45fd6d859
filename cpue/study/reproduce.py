"""Rerunning a stored version's study, to confirm its numbers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Reproduction:
    #: None where the version records no study.
    confirmed: bool | None
    text: str


def reproduce(version: Version, data: Iterable[Path], tolerance: float | None) -> Reproduction:
    made = version.provenance
    if not made.study:
        return Reproduction(None, f"{version}: not rerun, as it records no study.")
    release = made.software.get(DISTRIBUTION, VERSION)
    mended = "" if release == VERSION else f" {Finding('verify.other_release', release=release)}"
    try:
        with restored_study(made, data, version.store_folder) as study:
            index = refit_index(study).index
    except DataNotFoundError as error:
        return Reproduction(False, f"{version}: {error}")
    except CpueError as error:
        return Reproduction(False, f"{version}: the rerun failed: {error}{mended}")
    assert index is not None
    gap = largest_difference(version.index, index)
    if gap <= allowed_difference(tolerance, made.software):
        return Reproduction(
            True, f"{version}: the rerun confirms it (largest difference {gap:.1e})."
        )
    changes = ", ".join(software_changes(made.software))
    size = f"differs by up to {gap:.2e}" if np.isfinite(gap) else "has other years or groups"
    cause = f"Software since: {changes}." if changes else "The software is the same."
    return Reproduction(False, f"{version}: the rerun {size}. {cause}{mended}")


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
