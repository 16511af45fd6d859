"""A user's prediction grid, and covariates beyond the range of the data."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from difflib import SequenceMatcher
from itertools import product

import numpy as np
import pandas as pd

from cpue.expressions import columns
from cpue.index.axes import Axis, weights_from
from cpue.index.groups import Groups, folded_names
from cpue.index.offsets import offset_columns
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.prediction import refuse_unseen
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column, fold_name

Ranges = Mapping[Hashable, tuple[float, float]]


def grid_axis(
    grid: Logbook,
    model: Model,
    groups: Groups,
    used: Iterable[Hashable],
    ranges: Ranges,
    settings: IndexSettings,
) -> Axis:
    spelling = {column: find_column(grid.frame.columns, column) for column in used}
    keys = [c for c in (groups.year, *groups.by) if find_column(grid.frame.columns, c) is not None]
    found = [c for c in spelling if spelling[c] is not None and c not in groups.frame]
    lacking = [c for c in spelling if spelling[c] is None and c not in groups.frame]
    if not found and not (keys and settings.grid_weight):
        # Selection may have dropped its covariates, and the index still stands.
        if not keys and all(
            find_column(model.logbook.frame.columns, c) is None for c in grid.frame
        ):
            remedy = f"It needs one or more of: {listing(lacking)}." if lacking else "Remove it."
            raise grid.error("the grid has none of the model's covariates", remedy=remedy)
        warn(Finding("index.grid_cells_alike"))
    _warn_of_near_misses(lacking, grid, model)
    _warn_of_effort(grid, model, settings)
    if groups.year not in keys:
        _warn_of_other_years(grid, groups, [*found, *keys])
    for column in (*found, *keys, *_weight_columns(grid, settings)):
        if (blank := grid.frame[grid.column(column)].isna()).any():
            remedy = "Fill it in, or remove the cell."
            raise grid.error(
                "the grid has a blank", row=blank.idxmax(), column=column, remedy=remedy
            )
    cells = pd.DataFrame(
        {column: grid.frame[grid.column(column)] for column in found}, grid.frame.index
    )
    try:
        for column in (column for column in found if column in ranges):
            values = pd.Series(grid.numbers(column), index=cells.index)
            cells[column] = within_range(values, column, ranges[column], settings.out_of_range)
        refuse_unseen(model.predictors, cells)
    except InputError as error:
        if error.file:
            raise
        raise grid.error(
            error.cause, row=error.row, column=error.column, remedy=error.remedy
        ) from None
    weights: Floats = np.ones((1, len(cells)))
    if settings.grid_weight:
        weights = weights_from(settings.grid_weight, grid, "grid_weight")[None]
    for column in keys:
        own, wanted = (
            folded_names(f) for f in (grid.frame[grid.column(column)], groups.frame[column])
        )
        codes = pd.factorize(np.r_[wanted, own])[0]
        weights = weights * (codes[: len(wanted), None] == codes[len(wanted) :])
        if column != groups.year and (unseen := sorted(set(own) - set(wanted))):
            warn(Finding("index.grid_levels_unused", column=str(column), levels=unseen))
    extent = weights.sum(axis=1)
    if not extent.any():
        raise grid.error("no cell of the grid has any weight in the years of the data")
    return Axis(
        cells.reset_index(drop=True), weights / np.where(extent, extent, 1)[:, None], extent
    )


def _weight_columns(grid: Logbook, settings: IndexSettings) -> list[Hashable]:
    if not (weight := settings.grid_weight):
        return []
    if (column := find_column(grid.frame.columns, weight)) is not None:
        return [column]
    try:
        return columns(weight, grid.frame)
    except InputError as error:
        raise grid.error(f"index.grid_weight: {error.cause}", remedy=error.remedy) from None


def grid_coverage(
    grid: Logbook, axis: Axis, groups: Groups, model: Model, settings: IndexSettings
) -> Floats:
    """Each group's area over the largest of its series; 1 where no year has more.

    Weights that are effort are meant to differ between years, and so are those of a mean over the
    same cells.
    """
    efforts = (find_column(_effort(model), column) for column in _weight_columns(grid, settings))
    if len(axis.weights) == 1 or any(column is not None for column in efforts):
        return np.ones(len(groups))
    by_series = -1, groups.step_count
    extent, cells = (
        np.reshape(v, by_series) for v in (axis.extent, (axis.weights > 0).sum(axis=1))
    )
    with np.errstate(invalid="ignore"):
        shares = extent / extent.max(axis=1, keepdims=True)
    changed = settings.total | (cells < cells.max(axis=1, keepdims=True))
    return np.where(changed & (shares > 0) & (shares < 0.999), shares, 1).ravel()


def _effort(model: Model) -> list[Hashable]:
    """The columns that may hold the effort."""
    logbook, response = model.logbook, model.main.problem.response.expression
    named = [logbook.column(logbook.settings.effort)] if logbook.settings.effort else []
    return logbook.origins([*offset_columns(model), *named, *columns(response, logbook.frame)])


def _warn_of_effort(grid: Logbook, model: Model, settings: IndexSettings) -> None:
    """R's `predict` would read the offset from the grid."""
    effort = model.logbook.origins(offset_columns(model))
    if all(find_column(effort, column) is None for column in _weight_columns(grid, settings)):
        for column in (c for c in effort if find_column(grid.frame.columns, c) is not None):
            offset = next(
                str(node) for p in model.predictors[::-1] for node in p.problem.formula.offsets
            )
            warn(Finding("index.grid_effort_unused", column=str(column), offset=offset))


def _warn_of_other_years(grid: Logbook, groups: Groups, used: Collection[Hashable]) -> None:
    """With `year` for `fishing_year`, each year would sum the cells of them all."""
    for column, cells in grid.frame.select_dtypes("number").items():
        years = cells.unique()
        shared = np.isin(years, groups.years).sum()
        # Years numbered from 1 cannot be told from other codes.
        if (
            shared > max(1, len(years) / 2)
            and years.min() > 1000
            and find_column(used, column) is None
        ):
            warn(Finding("index.grid_years_unused", column=str(column), year=str(groups.year)))


def _warn_of_near_misses(lacking: Iterable[Hashable], grid: Logbook, model: Model) -> None:
    """A covariate that the grid calls `depth_m` or `latitude` would be held at its mean."""
    spare = [c for c in grid.frame if find_column(model.logbook.frame.columns, c) is None]
    for column, other in product(lacking, spare):
        wanted, own = (fold_name(name).casefold() for name in (column, other))
        if own.startswith(wanted) or SequenceMatcher(None, wanted, own).ratio() >= 0.75:
            warn(Finding("index.grid_near_miss", other=str(other), column=str(column)))


def within_range(
    values: pd.Series, column: Hashable, limits: tuple[float, float], rule: str
) -> pd.Series:
    low, high = limits
    beyond = np.maximum(low - values, values - high)
    outside = beyond > 1e-9 * (high - low)
    if not outside.any():
        return values
    worst, count = float(values.iloc[beyond.argmax()]), int(outside.sum())
    if rule == "check" and beyond.max() > high - low:
        raise InputError(
            f"{column} is {worst:g}, far outside the data's range of {low:g} to {high:g} "
            f"({count:,} of {len(values):,} cells are out of range)",
            row=beyond.idxmax() if len(values) > 1 else None,
            remedy='Correct it, or set index.out_of_range to "clamp" or "extrapolate".',
        )
    facts = {"low": low, "high": high, "count": count, "cells": len(values), "worst": worst}
    done = "clamp" if rule == "clamp" else "extrapolate"
    warn(Finding("index.out_of_range", column=str(column), done=done, **facts))
    return values.clip(low, high) if rule == "clamp" else values
