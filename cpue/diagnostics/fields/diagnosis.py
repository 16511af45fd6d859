"""Running the diagnostics of fields."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cpue.diagnostics.fields.extrapolation import extrapolation, extrapolation_check, far_distance
from cpue.diagnostics.fields.layers import FieldMaps, field_maps
from cpue.diagnostics.fields.mesh_refits import MeshRefits, refit_meshes
from cpue.diagnostics.view import LogbookViews
from cpue.index.builder import Estimate
from cpue.index.surface import distribution_table
from cpue.prepare.periods import time_steps
from cpue.spatial.fitted import FittedFields
from cpue.spatial.mesh_files import mesh_tables
from cpue_common.findings import Finding


@dataclass(eq=False)
class FieldDiagnosis:
    fields: FittedFields
    maps: FieldMaps | None = None
    refits: MeshRefits | None = None
    #: Beyond which a cell is far from a record.
    distance: float | None = None
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: list[Finding] = field(default_factory=list)


def diagnose_fields(
    views: LogbookViews, estimate: Estimate, attempt: Callable[[str], AbstractContextManager]
) -> FieldDiagnosis:
    """`attempt` notes a failure under its name, and goes on."""
    fields, settings = FittedFields(views.model), views.main.settings
    found, coordinates = FieldDiagnosis(fields), fields.coordinates
    layout, names = estimate.layout, [coordinates.east, coordinates.north]
    cells = layout.ties.complete(layout.axes[0].cells, names)[names].to_numpy(float)
    view = views.main if fields.logbook is views.main.logbook else views.presence
    with attempt("field_maps"):
        found.maps = field_maps(fields, estimate, cells, view)
    with attempt("distribution"):
        table = distribution_table(views.model, estimate)
        when = layout.groups.time.frame(layout.groups.steps, decimal=True)
        table = table.assign(**{name: own.to_numpy() for name, own in when.items()})
        # One vessel's year would give away where it fished.
        steps, codes = np.unique(time_steps(view.logbook), return_inverse=True)
        thin = np.isin(layout.groups.steps, steps[view.hidden(codes, len(steps))])
        found.tables["distribution"] = table[estimate.valid & ~thin].reset_index(drop=True)
    if view.least_vessels <= 1:  # vertices and cells lie at records
        found.tables["mesh_vertices"], found.tables["mesh_triangles"] = mesh_tables(fields.mesh)
        found.tables |= {"grid": layout.made_grid.table} if layout.made_grid else {}
    check = Finding("spatial.extrapolation.failed", "not checked")
    with attempt("extrapolation"):
        distance = settings.far or far_distance(fields, cells)
        table = extrapolation(fields, estimate, cells, distance)
        check = extrapolation_check(table, distance, " km" * coordinates.in_degrees)
        found.distance, found.tables["extrapolation"] = distance, table
    why = "off" if not settings.mesh_refits else "error" if views.model.converged else "unconverged"
    mesh = Finding("spatial.mesh.none", "not checked", reasons=[Finding(f"spatial.no_refit.{why}")])
    if settings.mesh_refits and views.model.converged:
        with attempt("mesh_refits"):
            found.refits = refit_meshes(fields, estimate, cells)
            mesh, found.tables["mesh_refits"] = found.refits.check, found.refits.summary
            found.tables["mesh_indices"] = _stacked(found.refits)
    found.checks += [mesh, check]
    return found


def _stacked(refits: MeshRefits) -> pd.DataFrame:
    tables = {name: index.to_frame() for name, index in refits.indices.items()}
    table = pd.concat(tables, names=["mesh", None]).reset_index(level=0).reset_index(drop=True)
    keys = ["mesh", "year", "period", "decimal_year", *refits.indices["fitted"].by]
    kept = [*keys, "value", "se_log", "relative", "relative_se_log"]
    return table[[column for column in dict.fromkeys(kept) if column in table]]
