"""Where the stock is: its density in each cell of the grid, and how that is spread."""

import functools
import operator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.index.averaging import Averager
from cpue.index.builder import Estimate
from cpue.index.covariance import by_posterior, log_covariance, scaled
from cpue.index.sweep import forms_on
from cpue.model.arrays import Floats
from cpue.model.model import Model

#: The grid is the first of a layout's axes.
_GRID = 0


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays have a row for each of the layout's groups, and a column for each cell of its grid.

    They are at the mode of the fields, with no epsilon correction, and NaN outside a group's area.
    """

    density: Floats
    se_log: Floats


def _averager(model: Model, estimate: Estimate, weights: Floats | None = None) -> Averager:
    layout = estimate.layout
    if weights is not None:
        layout = replace(
            layout, axes=(replace(layout.axes[_GRID], weights=weights), *layout.axes[1:])
        )
    settings = estimate.settings.model_copy(update={"average": "response", "part": None})
    return Averager(model.parts, estimate.stand_ins, layout, settings)


def _densities(model: Model, estimate: Estimate, added: Floats) -> Floats:
    weights, layout = estimate.layout.axes[_GRID].weights, estimate.layout
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = np.where((weights > 0) & estimate.valid[:, None], added / weights, np.nan)
    return (rates - model.main.problem.response.constant) / layout.offsets.divisor


def density_surface(model: Model, estimate: Estimate) -> Surface:
    """Of a model with fields. Terms in other columns than the grid's count by their average."""
    averager = _averager(model, estimate)
    gradient, added = averager.average().gradient, averager.by_cell(_GRID)
    density, variances = _densities(model, estimate, added["value"]), np.zeros(added["value"].size)
    local = [t for t in averager.tables if set(t.axes) <= {_GRID} and t.part in model.predictors]
    slopes, means = {}, {}
    for part in model.predictors:
        slopes[part] = _share(added[part], added["value"]).ravel()
        others = [t for t in gradient if t.part is part and t not in local]
        shares = _share(np.ones(len(density)), added[part].sum(axis=1))
        each = by_posterior({table: scaled(gradient[table], shares) for table in others})
        if each:
            means[part] = each[part.posterior].toarray()
    moves = {part: part.posterior.solve(own.T).T for part, own in means.items()}
    start = 0
    for forms in forms_on(local, (_GRID,), estimate.layout):
        rows = np.arange(start, start := start + next(iter(forms.values())).shape[0])
        groups = rows // density.shape[1]
        for whole in model.parts:
            each_form = (
                sparse.diags_array(slopes[p][rows]) @ forms[p]
                for p in whole.predictors
                if p in forms
            )
            summed = sparse.csr_array(functools.reduce(operator.add, each_form))
            variances[rows] += whole.posterior.variances_of(summed)
            for part in (part for part in whole.predictors if part in means):
                entries = summed.tocoo()
                moved = entries.data * moves[part][groups[entries.row], entries.col]
                across = 2 * np.bincount(entries.row, moved, len(rows))
                for other in (other for other in whole.predictors if other in means):
                    across += slopes[other][rows] * (means[other] * moves[part]).sum(axis=1)[groups]
                variances[rows] += slopes[part][rows] * across
    errors = np.sqrt(np.maximum(variances, 0)).reshape(density.shape)
    return Surface(density, np.where(density > 0, errors, np.nan))


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(part.shape), where=np.abs(whole) > 0)


def distribution_table(model: Model, estimate: Estimate) -> pd.DataFrame:
    """Each group's centre of gravity and effective area occupied, with no epsilon correction.

    The centre is the mean position weighted by abundance, in degrees on a sphere. The area is the
    abundance over the mean density that a fish is in, in the unit of the grid's weights.
    """
    fields = next(part.fields for part in model.predictors[::-1] if part.fields)
    layout, averager = estimate.layout, _averager(model, estimate)
    grid, whole = layout.axes[_GRID], averager.average()
    density = np.nan_to_num(_densities(model, estimate, averager.by_cell(_GRID)["value"]))
    known = np.where(estimate.valid & (density >= 0).all(axis=1), 1.0, np.nan)

    def weighted_mean(factors: Floats) -> tuple[Floats, Floats]:
        """Of positive factors, weighted by abundance, with the error of its log."""
        sums = (weights := grid.weights * factors).sum(axis=1)
        own = _averager(model, estimate, weights / sums[:, None]).average()
        first, second = (
            [scaled(matrix, np.nan_to_num(known / each.value)) for matrix in each.gradient.values()]
            for each in (own, whole)
        )
        gradient = dict(zip(whole.gradient, map(operator.sub, first, second), strict=True))
        variances = log_covariance(gradient, estimate.stand_ins).diagonal()
        return known * own.value * sums / whole.value, known * np.sqrt(np.maximum(variances, 0))

    found = {}
    cells = layout.ties.complete(grid.cells, [c for v in fields.variables[:2] for c in v.columns])
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, variable in zip("xy", fields.variables, strict=False):
            places, west = variable.read(cells), None
            if name == "x" and fields.mesh.spherical:
                middle = np.degrees(np.angle(np.exp(1j * np.radians(places)).mean()))
                west = 0 if places.max() > 180 else -180
                places = (places - middle + 180) % 360 + middle - 180
            origin = places.min() - (np.ptp(places) or 1)
            mean, error = weighted_mean(places - origin)
            found[f"centre_{name}"] = (
                origin + mean if west is None else (origin + mean - west) % 360 + west
            )
            found[f"centre_{name}_se"] = mean * error
        # log area = 2 log(sum of a d) - log(sum of a d^2), whose slope is twice that of this mean.
        crowding, error = weighted_mean(np.maximum(density, 0) + 1e-300)
        total = (density * grid.weights).sum(axis=1) * grid.extent
    found |= {"effective_area": total / crowding, "effective_area_se_log": 2 * error}
    return layout.groups.labels().assign(**found)
