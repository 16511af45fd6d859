"""From `[spatial]` and a logbook to the fields of a model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.fields.mesh import Mesh
from cpue.model.problem import Problem
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.model.terms.fields import FieldRequest, FieldSpecification
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import time_steps
from cpue.spatial.limits import MOST_VERTICES, most_vertices, require_within_limits
from cpue.spatial.mesh_files import read_mesh
from cpue.spatial.meshing import Ground
from cpue.spatial.records import Coordinates, checked_positions, find_coordinates, position_check
from cpue.spatial.settings import SpatialSettings
from cpue.spatial.surface import sites_of
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.table import Table

_KNOTS = 200


def set_up_fields(
    logbook: Logbook,
    model: ModelSettings,
    presence: Logbook | None,
    settings: SpatialSettings,
    mesh_tables: Sequence[Table],
) -> tuple[Logbook, list[Problem]]:
    """As `set_up`, with fields. `mesh_tables` are those that `settings` name."""
    coordinates, given = find_coordinates(settings, logbook), None
    names = coordinates.east, coordinates.north
    if mesh_tables:
        given = read_mesh(mesh_tables[0], mesh_tables[1], names, coordinates.in_degrees)
    others = [presence.drop_blanks(names)] if presence and model.is_delta else []
    if not (model.is_delta or model.is_poisson_link):
        lists = {key: own[-1] for key, own in settings if isinstance(own, tuple)}
        for key in lists:
            warn(Finding("spatial.unused.two_parts", key=key, family=model.family))
        settings = SpatialSettings.parse(dict(settings) | lists) if lists else settings
    specify = partial(_specifications, settings, coordinates, given, others)
    logbook, problems = set_up(logbook, model, presence, FieldRequest(*names, specify))
    checks = [position_check(coordinates, table) for table in (logbook, *others)]
    check = max(checks, key=lambda own: own.severity == "warn")
    if check.severity == "warn":
        warn(check)
    return logbook, [replace(own, checks=(*own.checks, check)) for own in problems]


def _specifications(
    settings: SpatialSettings,
    coordinates: Coordinates,
    mesh: Mesh | None,
    others: list[Logbook],
    logbook: Logbook,
) -> list[FieldSpecification]:
    tables, kinds = [logbook, *others], [own[1] for own in settings.by_part]
    positions = [checked_positions(coordinates, table) for table in tables]
    fished = np.unique(time_steps(logbook))
    steps = int(np.ptp(fished)) + 1 if {"ar1", "rw"} & {*kinds} else len(fished)
    if mesh is None:
        ground = Ground.of(np.vstack(positions), coordinates.in_degrees)
        if len(ground.sites) < 3:
            cause = f"fields need three or more different positions, not {len(ground.sites)}"
            raise logbook.error(cause, remedy="Use the place as a factor, without [spatial].")
        mesh = _made(settings, ground, most_vertices(steps, kinds))
    else:
        for table, own in zip(tables, positions, strict=True):
            _require_inside(mesh, own, table)
    require_within_limits(len(mesh.vertices), steps, kinds)
    return [FieldSpecification(mesh, *own, settings.epsilon) for own in settings.by_part]


def _made(settings: SpatialSettings, ground: Ground, most: int) -> Mesh:
    if settings.knots or settings.cutoff:
        knots, spacing = ground.knots(
            min(settings.knots or MOST_VERTICES, MOST_VERTICES), settings.cutoff
        )
        unit = " km" * ground.spherical
        if len(knots) == MOST_VERTICES:
            asked = f"cutoff = {settings.cutoff:g}{unit}" if settings.cutoff else "knots"
            cause = (
                f"spatial.{asked} needs more than the {MOST_VERTICES:,} vertices a mesh may have"
            )
            raise InputError(cause, remedy=f"Set spatial.knots = {min(400, most // 2)} instead.")
        if len(knots) < 3:
            cause = f"spatial.cutoff = {spacing:g}{unit} leaves fewer than three knots"
            raise InputError(cause, remedy="Lower it, or set spatial.knots instead.")
        if len(knots) < (settings.knots or 0):
            warn(Finding("spatial.unused.knots", knots=settings.knots, used=len(knots)))
        return ground.mesh(knots, spacing, settings.margin)
    # The default leaves room for the refit on a finer mesh.
    return ground.mesh_within(_KNOTS, min(2 * _KNOTS, most * 3 // 5), settings.margin)


def _require_inside(mesh: Mesh, positions: Floats, logbook: Logbook) -> None:
    if (mesh.locate(sites_of(positions, mesh.spherical))[0] < 0).any():
        outside = mesh.locate(positions)[0] < 0
        remedy = "Correct the position, filter it out, or use a mesh that covers it."
        if outside.mean() > 0.5:
            remedy = "Are the vertices in the records' unit, with east first?"
        cause = f"the position is outside the mesh ({outside.sum():,} of {len(outside):,} rows are)"
        raise logbook.error(cause, row=logbook.frame.index[outside.argmax()], remedy=remedy)
