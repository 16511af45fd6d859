"""Whether an index is one that the store already holds, whichever release stored it.

Versions are compared by what they mean. Their files would differ with every new default, column,
wording or last digit.
"""

import csv
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cpue_common.files import plain
from indices.index import STATED_ERRORS, Index
from indices.index_files import VALUES
from indices.provenance import Provenance
from indices.store.version import Version

#: How far other software may move the numbers of one recipe: optimisers stop near the 6th digit.
OTHER_SOFTWARE = 1e-4
_ROUNDING = 1e-9


def holds(version: Version, index: Index, made: Provenance) -> bool:
    years = [index.table["year"].min(), index.table["year"].max()]
    if version.record["years"] != years or not _has_total_of(version, index) or version.damage():
        return False
    then = version.provenance
    if (made.study or then.study) and not made.has_recipe_of(then):
        return False
    stored = version.index
    old, new = stored.description.to_dict(), index.description.to_dict()
    for key in old | new:
        stated = then.is_stated(key, old.get(key)) or made.is_stated(key, new.get(key))
        if old.get(key) != new.get(key) and (stated or not made.study):
            return False
    if stored.converged != index.converged:
        return False
    gap = largest_difference(stored, index, also=["nominal", "n"])
    # Without a study, the numbers and words are all that could show a user's change.
    ours = STATED_ERRORS not in index.table
    same_files = bool(made.inputs) and {*made.inputs.values()} == {*then.inputs.values()}
    if made.study or (made.software != then.software and (ours or same_files)):
        return gap <= OTHER_SOFTWARE
    return gap <= _ROUNDING and _remarks(stored) == _remarks(index)


def largest_difference(old: Index, new: Index, also: Sequence[str] = ()) -> float:
    """Over the values and their errors, each as a share of the value; infinite if the rows differ.

    `also` names further columns of `index.csv` to compare.
    """
    keys = [list(zip(one.group_labels(), one.time_steps(), strict=True)) for one in (old, new)]
    if old.time != new.time or sorted(keys[0]) != sorted(keys[1]):
        return np.inf
    places = {key: place for place, key in enumerate(keys[1])}
    order = [places[key] for key in keys[0]]
    columns = ["relative_se_log", "value", *also]
    before, after = (one.to_frame()[columns].to_numpy(float, na_value=np.nan) for one in (old, new))
    sizes = np.where(before > 0, before, 1)
    sizes[:, 0] = np.maximum(sizes[:, 0], 1)
    # On the diagonal, this size makes the gap that of the SEs.
    covariances = old.covariance, new.covariance[np.ix_(order, order)]
    errors = np.sqrt(np.abs(np.maximum(*map(np.diag, covariances))))
    pairs = np.add.outer(errors, errors) * np.maximum(np.maximum.outer(errors, errors), 1)
    return max(_gap(before, after[order], sizes), _gap(*covariances, np.maximum(pairs, _ROUNDING)))


def _has_total_of(version: Version, index: Index) -> bool:
    """Reading every version whole would slow each publication of a long history."""
    try:
        with (version.folder / VALUES).open(encoding="utf-8-sig", newline="") as stream:
            total = sum(float(row["value"] or 0) for row in csv.DictReader(stream))
    except (OSError, ValueError, KeyError, csv.Error):
        return False
    return math.isclose(total, np.nansum(index.table["value"]), rel_tol=2 * OTHER_SOFTWARE)


def _gap(old: NDArray[np.float64], new: NDArray[np.float64], sizes: NDArray[np.float64]) -> float:
    moved = ~((old == new) | (np.isnan(old) & np.isnan(new)))
    with np.errstate(invalid="ignore"):
        gaps = np.abs(new[moved] - old[moved]) / sizes[moved]
    return float(np.where(np.isnan(gaps), np.inf, gaps).max(initial=0))


def _remarks(index: Index) -> tuple[list[str], list[object]]:
    """Why a year has no value is in our words, and is left out."""
    notes = index.table["note"][index.table["value"].notna()].fillna("")
    from_its_file = index.findings if STATED_ERRORS in index.table else ()
    return list(map(str, notes)), [(found.kind, plain(found.facts)) for found in from_its_file]
