"""The grid of a model with fields that is given none."""

from cpue.index.derived import derivations
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.terms.coding import RandomCoding
from cpue.spatial.fitted import FittedFields
from cpue.spatial.grid import MadeGrid, describing_place, made_grid
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column


def fished_grid(model: Model, settings: IndexSettings) -> MadeGrid:
    """A cell takes the nearest record's value of a column that describes the place."""
    fields = FittedFields(model)
    logbook, names = fields.logbook, [*settings.at, *settings.weights, *settings.levels]
    uses = [(c, v) for part in model.predictors for c in part.columns for v in c.variables]
    factors = {column for _, variable in uses if variable.is_factor for column in variable.columns}
    fixed = [c for coding, v in uses if not isinstance(coding, RandomCoding) for c in v.columns]
    by = list(filter(None, (find_column(logbook.frame.columns, name) for name in settings.by)))
    stated = [logbook.column(name) for name in settings.grid_columns or ()]
    times = logbook.settings.year, logbook.settings.period
    if clash := [c for c in stated if find_column([*filter(None, times), *names], c) is not None]:
        remedy = "It is the time, or has a role in index.at, index.weights or index.levels."
        raise InputError(f"index.grid_columns cannot name {clash[0]}", remedy=remedy)
    candidates = []
    if settings.grid_columns is None:
        used = logbook.origins(c for c in fixed if c in logbook.frame)
        given = logbook.origins(filter(None, (find_column(used, name) for name in names)))
        candidates = [c for c in describing_place(logbook, used) if c not in given]
        # A number that is derived is worked out again in each cell.
        candidates = [c for c in candidates if c in factors or c not in derivations(model)]
    return made_grid(
        logbook, fields.coordinates, settings.cell_size, stated, [*candidates, *by], {*factors, *by}
    )
