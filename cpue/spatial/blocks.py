"""Blocks of the fishing ground, for cross-validation."""

import numpy as np
import scipy

from cpue.model.arrays import Integers
from cpue.model.model import Model
from cpue.spatial.fitted import FittedFields
from cpue.spatial.meshing import Ground
from cpue.spatial.records import checked_positions, named_coordinates
from cpue.spatial.surface import in_space

_ROUNDS = 10


def spatial_blocks(model: Model, count: int) -> Integers:
    """Each record's block: the nearest of `count` centres that are evenly spread over the ground.

    Columns with the usual names come first, so that models with and without fields share blocks.
    """
    logbook = model.logbook
    coordinates = named_coordinates(logbook) or (
        model.has_fields and FittedFields(model).coordinates
    )
    if not coordinates:
        remedy = "Name two columns lon and lat, or x and y, with logbook.rename."
        raise logbook.error("validation.blocks needs positions", remedy=remedy)
    positions = checked_positions(coordinates, logbook)
    ground = Ground.of(positions, coordinates.in_degrees)
    # Lloyd's rounds on evenly spread points, so that blocks are alike in area and not in records.
    points = in_space(ground.knots(min(20 * count, max(count, 2000)))[0], ground.spherical)
    centres = points[:count].copy()
    for _ in range(_ROUNDS):
        nearest = scipy.spatial.KDTree(centres).query(points)[1]
        for block in np.unique(nearest):
            centres[block] = points[nearest == block].mean(axis=0)
    return scipy.spatial.KDTree(centres).query(in_space(positions, ground.spherical))[1]
