"""The grid: a fit for each combination of levels, and a weight for each fit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from assess.findings import task
from assess.operating_model.backend import Vector
from assess.operating_model.fit import Fit, WarmStart, describe, find_mode
from assess.operating_model.optimise import Minimum
from assess.operating_model.problem import Problem
from assess.operating_model.settings import AxisSettings, OperatingModelSettings
from cpue_common.errors import InputError
from cpue_common.parallel import resumable_map

#: Makes a cell's problem from its settings, out of tables that are already read.
Builder = Callable[[OperatingModelSettings], Problem]


@dataclass(frozen=True, eq=False)
class Grid:
    """Without axes it holds the central fit alone."""

    axes: Mapping[str, AxisSettings]
    cells: list[tuple[int, ...]]
    fits: list[Fit]
    #: Zero for a cell that failed.
    weights: Vector

    @property
    def converged(self) -> NDArray[np.bool_]:
        return np.array([fit.minimum.converged for fit in self.fits])

    @property
    def keeps_priors(self) -> bool:
        """Whether every combination of the prior-weighted levels has a cell that converged."""
        groups = prior_groups(self.axes, self.cells)
        return bool(np.bincount(groups, self.converged).all())

    def levels(self) -> pd.DataFrame:
        """Each cell's level on each axis, as text."""
        return pd.DataFrame(
            {
                name: [axis.labels()[cell[place]] for cell in self.cells]
                for place, (name, axis) in enumerate(self.axes.items())
            },
            index=range(len(self.cells)),
        )

    def quantile(self, values: ArrayLike, probability: float) -> Vector:
        """The weighted quantile over the first axis: one cell's value, or midway between two."""
        used = self.weights > 0
        kept, weights = np.asarray(values, float)[used], self.weights[used]
        # Where the weights split exactly, as between two equal cells, rounding must not decide.
        sides = np.clip(probability + np.array([-1e-9, 1e-9]), 0, 1)
        return np.quantile(kept, sides, axis=0, weights=weights, method="inverted_cdf").mean(0)


def prior_groups(axes: Mapping[str, AxisSettings], cells: Sequence[tuple[int, ...]]) -> Vector:
    """A number for each cell, shared by those with the same levels on the prior-weighted axes."""
    by_prior = [axis.weighting == "prior" for axis in axes.values()]
    keys = [tuple(np.compress(by_prior, cell)) for cell in cells]
    number = {key: place for place, key in enumerate(dict.fromkeys(keys))}
    return np.array([number[key] for key in keys])


def cell_weights(
    axes: Mapping[str, AxisSettings], cells: Sequence[tuple[int, ...]], objectives: ArrayLike
) -> Vector:
    """weight(u, v) = prior(u) prior(v) exp(-J(u, v)) / sum over v' of prior(v') exp(-J(u, v')).

    u are the levels weighted by prior, and v those weighted by likelihood. A failed cell has an
    objective of NaN, and the others with its u share its weight.
    """
    prior = np.ones(len(cells))
    for place, axis in enumerate(axes.values()):
        prior *= np.array(axis.prior or [1.0] * len(axis.levels))[[cell[place] for cell in cells]]
    values, groups = np.asarray(objectives, float), prior_groups(axes, cells)
    weights = np.zeros(len(cells))
    for group in np.unique(groups[np.isfinite(values)]):
        fitted = (groups == group) & np.isfinite(values)
        support = prior[fitted] * np.exp(values[fitted].min() - values[fitted])
        weights[fitted] = prior[groups == group].sum() * support / support.sum()
    return weights / weights.sum()


def plan_cells(settings: OperatingModelSettings, build: Builder) -> list[OperatingModelSettings]:
    """Each cell's settings, checked against the data before any fitting starts."""
    cells, axes = settings.cells(), settings.grid
    planned = []
    data_of: dict[int, tuple[tuple[int, ...], dict[str, str]]] = {}
    for cell, group in zip(cells, prior_groups(axes, cells), strict=True):
        chosen = list(zip(axes.values(), cell, strict=True))
        try:
            planned.append(settings.with_keys({a.key: a.levels[level] for a, level in chosen}))
            problem = build(planned[-1])
        except InputError as error:
            levels = ", ".join(f"{axis.key} = {axis.labels()[level]}" for axis, level in chosen)
            error.cause = f"in the cell with {levels}: {error.cause}"
            raise
        data = {
            "the data": problem.fingerprint(),
            "the SD or number of penalised parameters": problem.penalty_fingerprint(),
        }
        first, expected = data_of.setdefault(group, (cell, data))
        if what := next((what for what in data if data[what] != expected[what]), None):
            name = next(name for name, a, b in zip(axes, first, cell, strict=True) if a != b)
            raise InputError(
                f"axis '{name}' changes {what}, so its levels' likelihoods cannot be compared",
                remedy='Give it weighting = "prior".',
            )
    return planned


def fit_grid(
    settings: OperatingModelSettings,
    planned: Sequence[OperatingModelSettings],
    build: Builder,
    warm: WarmStart,
) -> Grid:
    """Every cell starts from the central fit, so the order and the workers change nothing.

    An interrupted run keeps the optimum of each finished cell, from which all else follows.
    """
    found = resumable_map(partial(_fit, build, warm), planned, task("cells"))
    fits = []
    for cell, arrays in zip(planned, found, strict=True):
        keys: dict[str, Any] = {name: a if a.ndim else a.item() for name, a in arrays.items()}
        fits.append(describe(build(cell), Minimum(**keys)).without_samples())
    objectives = [fit.minimum.value if fit.minimum.converged else np.nan for fit in fits]
    if np.isnan(objectives).all():
        # The outputs are still written, and marked as not converged.
        objectives = [0.0] * len(fits)
    cells = settings.cells()
    return Grid(settings.grid, cells, fits, cell_weights(settings.grid, cells, objectives))


def _fit(
    build: Builder,
    warm: WarmStart,
    settings: OperatingModelSettings,
) -> dict[str, Any]:
    return asdict(find_mode(build(settings), warm))
