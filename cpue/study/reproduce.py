"""Rerunning a stored version's study, to confirm its numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cpue.study.provenance import restored_study
from cpue.study.refit import refit_index
from cpue_common.errors import CpueError
from cpue_common.software import software_versions
from indices.index import Index
from indices.provenance import DataNotFoundError
from indices.store import Version


@dataclass(frozen=True)
class Reproduction:
    #: None where the version records no study.
    confirmed: bool | None
    text: str


def reproduce(version: Version, data: Iterable[Path], tolerance: float) -> Reproduction:
    made = version.provenance
    if not made.study:
        return Reproduction(None, f"{version}: not rerun, as it records no study.")
    try:
        with restored_study(made, data, version.store_folder) as study:
            index = refit_index(study).index
    except DataNotFoundError as error:
        return Reproduction(False, f"{version}: {error}")
    except CpueError as error:
        return Reproduction(False, f"{version}: the rerun failed: {error}")
    assert index is not None
    gap = largest_difference(version.index, index)
    if gap <= tolerance:
        return Reproduction(
            True, f"{version}: the rerun confirms it (largest difference {gap:.1e})."
        )
    now = software_versions()
    moved = [
        f"{n} {then} -> {now.get(n)}" for n, then in made.software.items() if now.get(n) != then
    ]
    size = f"differs by up to {gap:.2e}" if np.isfinite(gap) else "has other years or groups"
    cause = f"Software since: {', '.join(moved)}." if moved else "The software is the same."
    return Reproduction(False, f"{version}: the rerun {size}. {cause}")


def largest_difference(stored: Index, rerun: Index) -> float:
    """Over the values and their SEs, each as a share of the value; infinite if the rows differ."""
    old, new = stored.to_frame(), rerun.to_frame()
    if list(old["year"]) != list(new["year"]) or stored.group_labels() != rerun.group_labels():
        return np.inf
    columns = ["value", "se_log", "relative_se_log"]
    before, after = (frame[columns].to_numpy(float, copy=True) for frame in (old, new))
    if not np.array_equal(np.isnan(before), np.isnan(after)):
        return np.inf
    gaps = np.abs(after - before)
    gaps[:, 0] /= np.where(before[:, 0] > 0, before[:, 0], 1)
    return float(np.nanmax(gaps))
