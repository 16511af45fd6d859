"""What the maps of a model with fields show: density, its error, and each field, on the grid."""

from dataclasses import dataclass

import numpy as np

from cpue.diagnostics.view import LogbookView, means
from cpue.index.builder import Estimate
from cpue.index.surface import density_surface
from cpue.model.arrays import Flags, Floats, Integers
from cpue.prepare.periods import time_steps
from cpue.spatial.fitted import FittedFields
from cpue.spatial.raster import Raster, raster_over

_MOST_STEPS = 12

#: By title, a value for each cell of the raster.
Layers = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class FieldMaps:
    raster: Raster
    #: By time step.
    density: Layers
    error: Layers
    #: By part.
    shared: Layers
    yearly: dict[str, Layers]
    #: Whether some time steps are left out.
    thinned: bool


def field_maps(
    fields: FittedFields, estimate: Estimate, cells: Floats, view: LogbookView
) -> FieldMaps:
    """`cells` are the grid's positions. Masked cells are blank."""
    logbook, coordinates, layout = fields.logbook, fields.coordinates, estimate.layout
    names = coordinates.east, coordinates.north
    raster = raster_over(cells, names, coordinates.in_degrees)
    places, steps = raster.cells_of(cells), time_steps(logbook, layout.groups.frame)
    every = np.unique(steps[estimate.valid])
    shown = every[np.unique(np.linspace(0, len(every) - 1, _MOST_STEPS).round().astype(int))]
    titles = dict(zip(shown, map(str, logbook.time.names(shown)), strict=True))
    weights = np.broadcast_to(layout.axes[0].weights, (len(steps), len(cells)))
    hidden = _Hidden(fields, view, raster)

    def layer(values: Floats, step: int | None = None) -> Floats:
        used = np.isfinite(values) & (weights.any(axis=0) if step is None else True)
        found = means(np.where(used, places, -1), len(raster), np.where(used, values, 0))
        return np.where(hidden.at(step), np.nan, found)

    surface, density, error = density_surface(fields.model, estimate), {}, {}
    for step, title in titles.items():
        # Series by area have their own cells. Of those that share cells, the first is shown.
        groups = np.flatnonzero(steps == step)
        first = groups[np.isfinite(surface.density[groups]).argmax(axis=0)], np.arange(len(cells))
        density[title] = layer(surface.density[first], step)
        error[title] = layer(surface.se_log[first], step)
    triangles, shares = fields.mesh.locate(cells)
    corners = fields.mesh.triangles[triangles]
    shared: Layers = {}
    yearly: dict[str, Layers] = {}
    for part in fields.parts:
        coding = part.fields
        assert coding is not None
        one, each = coding.split(part.coefficients[part.columns[coding]])
        if one is not None:
            shared[part.problem.name] = layer((one[corners] * shares).sum(axis=1))
        if each is not None:
            rows = dict(zip(coding.steps, each, strict=True))
            yearly[part.problem.name] = {
                title: layer((rows[step][corners] * shares).sum(axis=1), step)
                for step, title in titles.items()
            }
    return FieldMaps(raster, density, error, shared, yearly, len(shown) < len(every))


class _Hidden:
    """A field follows a lone vessel's catches within a triangle or so. So a cell is shown only if
    enough vessels fished in a block of about that size, in the time that the map is of."""

    def __init__(self, fields: FittedFields, view: LogbookView, raster: Raster) -> None:
        self.view, self.size = view, len(raster)
        if view.least_vessels <= 1:
            return
        side = np.diff(raster.north_edges)[0] * (111.2 if raster.in_degrees else 1)
        row, column = np.indices(raster.shape).reshape(2, -1) // max(
            1, round(fields.spacing / side)
        )
        self.blocks: Integers = row * raster.shape[1] + column
        places = raster.cells_of(fields.coordinates.of(view.logbook))
        self.codes, self.steps = np.append(self.blocks, -1)[places], time_steps(view.logbook)

    def at(self, step: int | None) -> Flags:
        if self.view.least_vessels <= 1:
            return np.zeros(self.size, dtype=bool)
        codes = self.codes if step is None else np.where(self.steps == step, self.codes, -1)
        return self.view.hidden(codes, self.size)[self.blocks]
