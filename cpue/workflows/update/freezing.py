"""Keeping the PCA loadings, the prediction grid or the mesh as they were in an earlier version."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cpue.spatial.fitted import FittedFields
from cpue.spatial.grid import AREA
from cpue.spatial.mesh_files import mesh_tables
from cpue.study.result import Run
from cpue.study.schema import Study
from cpue_common.errors import InputError, suggest, warn
from cpue_common.files import csv_bytes
from cpue_common.findings import Finding
from cpue_common.output_folder import write_folder
from cpue_common.tables import fold_name

_LOADINGS = "targeting_loadings.csv"
_MESH, _CELLS = ("mesh_vertices.csv", "mesh_triangles.csv"), "grid.csv"
PARTS = ("loadings", "grid", "mesh")


def checked_parts(freeze: str | Sequence[str]) -> tuple[str, ...]:
    asked = ",".join([freeze] if isinstance(freeze, str) else freeze).replace(",", " ").split()
    for part in asked:
        if part not in PARTS:
            raise InputError(f"cannot freeze '{part}'", remedy=suggest(part, PARTS))
    return tuple(part for part in PARTS if part in asked)


def usable_parts(parts: Sequence[str], study: Study) -> tuple[str, ...]:
    """Those that this year's study has a use for."""
    sections = {"loadings": "targeting", "grid": "model", "mesh": "spatial"}
    for part in (part for part in parts if getattr(study, sections[part]) is None):
        warn(Finding("update.unused", part=part, section=sections[part]))
    return tuple(part for part in parts if getattr(study, sections[part]) is not None)


def freeze_parts(parts: Sequence[str], earlier: Run, folder: Path) -> Callable[[Study], Study]:
    """Write the earlier run's parts to `folder`, and return what makes a study use them."""
    made, old = earlier.outcomes["standardise"].result, earlier.study
    if parts and old.model is None:
        cause = "the stored version has no [model], so nothing to freeze"
        raise InputError(cause, remedy="Leave out --freeze.")
    if parts and old.model and old.model.by:
        raise InputError("separate fits cannot be frozen", remedy="Leave out --freeze.")
    files: dict[str, bytes] = {}
    targeting: dict[str, Any] = {}
    grid: dict[str, Any] = {}
    if "loadings" in parts:
        if old.targeting is None:
            raise InputError("the stored version has no [targeting], so no loadings to freeze")
        files[_LOADINGS] = csv_bytes(made.fit._model.logbook.targeting.loadings)
        targeting = {"loadings": folder.resolve() / _LOADINGS}
    if "grid" in parts:
        grid = made.frozen_settings()
        if old.index is not None and old.index.grid is not None:
            files[old.index.grid.name] = old.index.grid.read_bytes()
            grid |= {"grid": folder.resolve() / old.index.grid.name}
            grid |= {"grid_weight": old.index.grid_weight}
        elif cells := made.estimate.layout.made_grid:
            files[_CELLS] = csv_bytes(cells.table)
            grid |= {"grid": folder.resolve() / _CELLS, "grid_weight": AREA}
            grid |= {"cell_size": None, "grid_columns": None}
    mesh: list[Path] = []
    if "mesh" in parts:
        if old.spatial is None:
            raise InputError("the stored version has no [spatial], so no mesh to freeze")
        tables = mesh_tables(FittedFields(made.model).mesh)
        files |= dict(zip(_MESH, map(csv_bytes, tables), strict=True))
        mesh = [folder.resolve() / name for name in _MESH]
    if old.masking and old.spatial and files.keys() & {*_MESH, _CELLS}:
        warn(Finding("update.positions"))
    if files:
        write_folder(folder, files, {})
    return partial(_frozen, targeting, grid, mesh)


def _frozen(
    targeting: dict[str, Any], grid: dict[str, Any], mesh: list[Path], study: Study
) -> Study:
    changes: dict[str, Any] = {}
    if study.targeting is not None:
        changes["targeting"] = study.targeting.model_copy(update=targeting)
    if mesh and study.spatial is not None:
        changes["spatial"] = study.spatial.on_mesh(*mesh)
    if grid and study.index is not None and study.model is not None:
        keys = study.index.to_dict() | grid
        texts = study.model.formula, study.model.presence, study.model.dispersion
        formulas = fold_name(" ".join(filter(None, texts)))
        for key in ("at", "levels", "weights"):
            # A covariate that has left the model needs no place, and a study's own numbers stand.
            kept = {
                column: value
                for column, value in grid[key].items()
                if re.search(rf"(?<![\w.]){re.escape(fold_name(column))}(?![\w.])", formulas)
            }
            own = getattr(study.index, key)
            keys[key] = own | kept | {c: v for c, v in own.items() if v != "observed"}
        changes["index"] = type(study.index).parse(keys)
    return study.model_copy(update=changes)
