"""The share of each year's index that comes from cells far from any record."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from cpue.index.builder import Estimate, build_index
from cpue.model.arrays import Floats
from cpue.prepare.periods import time_steps
from cpue.spatial.fitted import FittedFields
from cpue.spatial.surface import distinct, in_space
from cpue_common.findings import Finding

_LIMIT = 0.25


def far_distance(fields: FittedFields, cells: Floats) -> float:
    """Half the range, at which a field's correlation is 0.44, or a tenth of the ground's length if
    that is less. But no less than a year's records would be apart if they were evenly spread, so
    that a survey of the whole ground is not taken for an extrapolation."""
    points = in_space(distinct(cells), fields.mesh.spherical)
    side = np.median(scipy.spatial.KDTree(points).query(points, [2])[0]) if len(points) > 1 else 0
    half = min(fields.ranges().values(), default=np.inf) / 2
    records = pd.DataFrame(fields.coordinates.of(fields.logbook))
    sites = records.assign(step=time_steps(fields.logbook)).drop_duplicates()["step"].value_counts()
    even = side * np.sqrt(max(len(points) / sites.max(), 0.8))
    return float(max(min(half, fields.length / 10), even))


def extrapolation(
    fields: FittedFields, estimate: Estimate, cells: Floats, distance: float
) -> pd.DataFrame:
    """For each row of the index: the shares of the area and of the value that are far from its own
    time's records, and the share of the value that is far from those of all times."""
    layout, logbook, spherical = estimate.layout, fields.logbook, fields.mesh.spherical
    positions, steps = fields.coordinates.of(logbook), time_steps(logbook)
    points, wanted = in_space(cells, spherical), time_steps(logbook, layout.groups.frame)

    def is_far(own: Floats) -> Floats:
        tree = scipy.spatial.KDTree(in_space(distinct(own), spherical), balanced_tree=False)
        return ~(tree.query(points, distance_upper_bound=distance)[0] <= distance)

    fished = {step: is_far(positions[steps == step]) for step in np.unique(steps)}
    far = np.array([fished.get(step, np.ones(len(points), dtype=bool)) for step in wanted])
    table = layout.groups.labels().assign(area_share=(layout.axes[0].weights * far).sum(axis=1))
    table["index_share"] = _share(fields, estimate, far)
    table["never_fished_share"] = _share(fields, estimate, np.all(list(fished.values()), axis=0))
    return table[estimate.valid].reset_index(drop=True)


def _share(fields: FittedFields, estimate: Estimate, chosen: Floats) -> Floats:
    """The index of the chosen cells alone, with its bias correction, over that of all."""
    layout, (grid, *others) = estimate.layout, estimate.layout.axes
    weights = grid.weights * chosen
    area = weights.sum(axis=1)
    if not area.any() or estimate.settings.average == "link":  # a mean of logs has no shares
        return np.broadcast_to(np.where(area > 0, np.nan, 0), len(layout.groups))
    weights = np.where(area[:, None] > 0, weights / area.clip(1e-300)[:, None], grid.weights)
    own = replace(layout, axes=(replace(grid, weights=weights), *others))
    part = build_index(fields.model, estimate.settings, layout=own)
    with np.errstate(all="ignore"):
        return (area * part.average.value / estimate.average.value).clip(0, 1)


def extrapolation_check(table: pd.DataFrame, distance: float, unit: str) -> Finding:
    shares = table["index_share"].fillna(table["area_share"])
    facts = {"distance": distance, "unit": unit, "most": float(shares.max()), "limit": _LIMIT}
    facts["year"] = int(table["year"][shares.idxmax()])
    if years := sorted(set(table["year"][shares > _LIMIT].tolist())):
        return Finding("spatial.extrapolation.much", years=years, **facts)
    return Finding("spatial.extrapolation.little", "pass", **facts)
