"""How much the index owes to the mesh: refits on a coarser one and a finer one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.index.builder import Estimate, build_index
from cpue.model.arrays import Floats
from cpue.model.fields.mesh import Mesh
from cpue.spatial.fitted import FittedFields
from cpue.spatial.limits import most_vertices
from cpue.spatial.meshing import spacing_at
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map
from indices.index import Index

#: A move warns if it is above both this many standard errors and this share. Half an SE takes a 95%
#: interval's coverage to 92%. A coarser mesh is expected to be worse, so it is allowed more.
_LIMITS = {"finer": (0.5, 0.03), "coarser": (2.0, 0.1)}


@dataclass(frozen=True, eq=False)
class MeshRefits:
    #: A row for each mesh.
    summary: pd.DataFrame
    indices: dict[str, Index]
    check: Finding


def refit_meshes(fields: FittedFields, estimate: Estimate, cells: Floats) -> MeshRefits:
    """With half and twice the knots. `cells` are the grid's positions."""
    meshes, reasons = _other_meshes(fields, cells)
    progress = str(Finding("spatial.progress", "note"))
    done = parallel_map(partial(_refit, fields, estimate), list(meshes.values()), progress)
    indices = {"fitted": estimate.index}
    rows = [_described("fitted", fields)]
    for name, (row, index) in zip(meshes, done, strict=True):
        if index is None:
            reasons.append(Finding("spatial.no_refit.failed", "note", mesh=name))
        else:
            indices[name] = index
            rows.append(row | {"mesh": name} | _movement(estimate.index, index))
    summary = pd.DataFrame(rows).sort_values("vertices", ignore_index=True)
    return MeshRefits(summary, indices, _verdict(rows[1:], reasons, fields, estimate))


def _other_meshes(fields: FittedFields, cells: Floats) -> tuple[dict[str, Mesh], list[Finding]]:
    codings = [part.fields for part in fields.parts if part.fields]
    kinds = [coding.term.specification.yearly for coding in codings]
    most, size = most_vertices(max(len(own.groups) for own in codings), kinds), codings[0].size
    ground, meshes, reasons = fields.ground, {}, []
    if fields.knots >= 6:
        meshes["coarser"] = ground.mesh(*ground.knots(fields.knots // 2), cover=cells)
    if fields.has_every_site:
        return meshes, [Finding("spatial.no_refit.every_site", "note")]
    finer = ground.mesh_within(2 * fields.knots, min(most, 4 * size), cover=cells)
    if spacing_at(finer, ground.sites) < 0.95 * fields.spacing or len(finer.vertices) > 1.1 * size:
        meshes["finer"] = finer
    else:
        reasons.append(Finding("spatial.no_refit.limit", "note"))
    return meshes, reasons


def _refit(fields: FittedFields, estimate: Estimate, mesh: Mesh) -> tuple[dict, Index | None]:
    ends = fields.parts[0], fields.parts[-1]
    specifications = [replace(own.fields.term.specification, mesh=mesh) for own in ends]  # type: ignore[union-attr]
    try:
        model = fields.model.with_fields(specifications)
        index = build_index(model, estimate.settings, layout=estimate.layout).index
    except InputError:
        return {}, None
    return _described("", FittedFields(model)), index if index.converged else None


def _described(name: str, fields: FittedFields) -> dict:
    return {
        "mesh": name,
        "vertices": len(fields.mesh.vertices),
        "spacing": fields.spacing,
        "range": min(fields.ranges().values(), default=np.nan),
        "loglik": sum(own.loglik for own in fields.model.likelihoods),
    }


def _movement(fitted: Index, other: Index) -> dict:
    """Of the level, and then of the shape: each series over its geometric mean."""
    table = fitted.to_frame()
    with np.errstate(all="ignore"):
        moves = pd.Series(np.log(other.table["value"].to_numpy() / table["value"].to_numpy()))
    moves = moves.where(np.isfinite(moves))
    level = moves.copy()
    for rows in fitted.group_rows():
        level.iloc[rows] = moves.iloc[rows].mean()
    shape = (moves - level).fillna(0)
    errors = (shape.abs() / table["relative_se_log"].to_numpy()).fillna(0)
    return {
        "level_change": float(np.expm1(level.mean())),
        "level_in_errors": float((level.abs() / table["se_log"].to_numpy()).median()),
        "largest_change": float(np.expm1(shape).abs().max()),
        "in_errors": float(errors.max()),
        "time": str(fitted.time_names()[int(shape.abs().argmax())]),
    }


def _verdict(
    rows: Sequence[dict], reasons: list[Finding], fields: FittedFields, estimate: Estimate
) -> Finding:
    if not rows:
        return Finding("spatial.mesh.none", "not checked", reasons=reasons)
    large, moves = False, []
    for row in rows:
        errors, share = _LIMITS[row["mesh"]]
        large |= row["in_errors"] > errors and row["largest_change"] > share
        moves.append(Finding("spatial.moved", "note", **row))
        # The level matters only to a total.
        if estimate.settings.total:
            large |= row["level_in_errors"] > errors and abs(row["level_change"]) > share
            moves.append(Finding("spatial.level_moved", "note", **row))
    if not large:
        return Finding("spatial.mesh.small", "pass", moves=[*moves, *reasons])
    if fields.has_every_site:  # only the coarser mesh differs, and this one could be no better
        return Finding("spatial.mesh.every_site", "pass", moves=[*moves, *reasons])
    return Finding("spatial.mesh.large", moves=[*moves, *reasons], knots=fields.more_knots)
