"""A user's prediction grid, and the check that predictions stay near the data."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from difflib import SequenceMatcher
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import columns, evaluate, freeze, parse
from cpue.expressions.values import level_name
from cpue.index.axes import Axis
from cpue.index.groups import Groups
from cpue.index.settings import IndexSettings
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.prediction import refuse_unseen
from cpue.model.terms.smooths import SmoothCoding
from cpue.prepare import derive
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.tables import TableSource, find_column, fold_name, load_table
from cpue_common.tables.table import Table

Ranges = Mapping[Hashable, tuple[float, float]]
#: A share of the data's range; mgcv's plots leave a surface blank from the same distance.
_TOO_FAR = 0.1


def grid_axis(
    source: TableSource,
    model: Model,
    groups: Groups,
    used: Iterable[Hashable],
    ranges: Ranges,
    settings: IndexSettings,
) -> Axis:
    grid = with_derived(Logbook(load_table(source), model.logbook.settings), model, used)
    spelling = {column: find_column(grid.frame.columns, column) for column in used}
    keys = [c for c in (groups.year, *groups.by) if find_column(grid.frame.columns, c) is not None]
    found = [c for c in spelling if spelling[c] is not None and c not in groups.frame]
    lacking = [c for c in spelling if spelling[c] is None and c not in groups.frame]
    if not found and not (keys and settings.grid_weight):
        # Selection may have dropped its covariates, and the index still stands.
        if all(find_column(model.logbook.frame.columns, c) is None for c in grid.frame):
            remedy = f"It needs one or more of: {listing(lacking)}." if lacking else "Remove it."
            raise grid.error("the grid has none of the model's covariates", remedy=remedy)
        warn(
            say(
                "The grid has none of the fitted model's covariates, so its cells are all alike.",
                "グリッドには推定したモデルの共変量がなく、どのセルも同じ値になる。",
            )
        )
    _warn_of_near_misses(lacking, grid, model)
    for column in (*found, *keys, *filter(None, [settings.grid_weight])):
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
        refuse_unseen(model.parts, cells)
    except InputError as error:
        if error.file:
            raise
        raise grid.error(
            error.cause, row=error.row, column=error.column, remedy=error.remedy
        ) from None
    weights: Floats = np.ones((1, len(cells)))
    if settings.grid_weight:
        weights = grid.numbers(settings.grid_weight)[None]
        if (wrong := ~(np.isfinite(weights[0]) & (weights[0] >= 0))).any():
            place = {"row": cells.index[wrong.argmax()], "column": settings.grid_weight}
            raise grid.error("a weight must be zero or more", remedy="Correct it.", **place)
    for column in keys:
        own, wanted = _folded(grid.frame[grid.column(column)]), _folded(groups.frame[column])
        codes = pd.factorize(np.r_[wanted, own])[0]
        weights = weights * (codes[: len(wanted), None] == codes[len(wanted) :])
    extent = weights.sum(axis=1)
    if not extent.any():
        raise grid.error("no cell of the grid has any weight in the years of the data")
    return Axis(
        cells.reset_index(drop=True), weights / np.where(extent, extent, 1)[:, None], extent
    )


def _warn_of_near_misses(lacking: Iterable[Hashable], grid: Logbook, model: Model) -> None:
    """A covariate that the grid calls `depth_m` or `latitude` would be held at its mean."""
    spare = [c for c in grid.frame if find_column(model.logbook.frame.columns, c) is None]
    for column, other in product(lacking, spare):
        wanted, own = (fold_name(name).casefold() for name in (column, other))
        if own.startswith(wanted) or SequenceMatcher(None, wanted, own).ratio() >= 0.75:
            warn(
                say(
                    f"The grid has {other} but no {column}, which so keeps its usual role.",
                    f"グリッドには {other} はあるが {column} がないため、既定の扱いのままとした。",
                )
            )


def _folded(cells: pd.Series) -> Floats:
    codes, found = pd.factorize(cells)
    return np.array([fold_name(level_name(value)) for value in found], dtype=object)[codes]


def with_derived(table: Logbook, model: Model, used: Iterable[Hashable]) -> Logbook:
    """The table with the study's derived columns, where it lacks them and has their inputs."""
    logbook = model.logbook
    needed = {origin for column in used for origin in (column, *logbook.sources.get(column, ()))}
    for name, recipe in derive.recipes(logbook.settings):
        if logbook.column(name) not in needed:
            continue
        inputs = derive.inputs(recipe, logbook.frame)
        absent = [c for c in (name, *inputs) if find_column(table.frame.columns, c) is None]
        if absent == [name] and inputs:
            if isinstance(recipe, str):
                recipe = _as_on_logbook(name, recipe, logbook)
            table = derive.add_column(table, name, recipe)
    return table


def settle_derived(
    model: Model,
    groups: Groups,
    at: Mapping[Hashable, Any],
    averaged: Collection[Hashable],
    used: Iterable[Hashable],
) -> dict[Hashable, Any]:
    """`at`, with the derived columns that it fixes, such as the square of a depth.

    Those that the year or group fixes too, such as a cohort, are added to `groups.frame`.
    """
    logbook, at, given = model.logbook, dict(at), {*groups.frame, *at}
    wanted = [
        column
        for column in dict.fromkeys(used)
        if column not in (*given, *averaged) and logbook.sources.get(column, set()) & given
    ]
    if not wanted:
        return at
    frame = groups.frame.copy()
    for column, value in at.items():
        frame[column] = value
    try:
        frame = with_derived(Logbook(Table(frame), logbook.settings), model, wanted).frame
    except InputError as error:
        remedy = f"Name {listing(wanted)} in index.at, or write it out in the formula."
        raise InputError(error.cause, remedy=remedy) from None
    for column in wanted:
        if column in frame and logbook.sources[column] & {groups.year, *groups.by}:
            groups.frame[column] = frame[column]
        elif column in frame:
            at[column] = frame[column].tolist()[0]
        elif named := listing(c for c in at if c in logbook.sources[column]):
            warn(
                say(
                    f"index.at names {named}, which alone does not fix {column}.",
                    f"index.at の {named} だけでは {column} は定まらない。",
                )
            )
    return at


def _as_on_logbook(name: str, recipe: str, logbook: Logbook) -> str:
    """The recipe with summaries such as `mean(depth)` at the values that the logbook gave them."""
    node = parse(recipe)
    frozen = freeze(node, logbook.frame)
    if frozen == node:
        return recipe
    # The column was derived before the filters, which change its summaries.
    made, again = logbook.frame[logbook.column(name)], evaluate(frozen, logbook.frame)
    if made.dtype.kind == "f":
        same = np.allclose(made, again, rtol=1e-9, atol=1e-12, equal_nan=True)
    else:
        same = made.astype(str).equals(again.astype(str))
    if not same:
        cause = f"{name} depends on all rows of {listing(columns(node, logbook.frame))}"
        raise InputError(cause, remedy=f"Give the new table its own column {name}.")
    return str(frozen)


def warn_if_unfished(model: Model, held: Mapping[Hashable, Any]) -> None:
    """The mean position may be on land, or half the world away if longitudes cross 180°."""
    said, point = set(), pd.DataFrame([held])
    for part in model.parts:
        for coding in (coding for coding in part.columns if isinstance(coding, SmoothCoding)):
            variables = coding.variables[: len(coding.term.covariates)]
            if len(variables) < 2 or any(c not in held for v in variables for c in v.columns):
                continue
            seen = part.encoding.points[coding].values
            gaps = [(seen[v] - v.read(point)) / np.ptp(seen[v]) for v in variables]
            if np.linalg.norm(gaps, axis=0).min() > _TOO_FAR and coding.term.label not in said:
                said.add(label := coding.term.label)
                warn(
                    say(
                        f"The index holds {label} at a point with no records near it, where the "
                        "surface is a guess. Give a fished point in index.at, or an index.grid.",
                        f"指数は {label} を、近くに記録のない点に固定している。操業のある点を "
                        "index.at に指定するか、index.grid を与えること。",
                    )
                )


def within_range(
    values: pd.Series, column: Hashable, limits: tuple[float, float], rule: str
) -> pd.Series:
    low, high = limits
    beyond = np.maximum(low - values, values - high)
    outside = beyond > 1e-9 * (high - low)
    if not outside.any():
        return values
    worst, count, span = values.iloc[beyond.argmax()], outside.sum(), f"{low:g} to {high:g}"
    if rule == "check" and beyond.max() > high - low:
        raise InputError(
            f"{column} is {worst:g}, far outside the data's range of {span} "
            f"({count:,} of {len(values):,} cells are out of range)",
            row=beyond.idxmax() if len(values) > 1 else None,
            remedy='Correct it, or set index.out_of_range to "clamp" or "extrapolate".',
        )
    done = {"clamp": say("They were moved to its edge.", "範囲の端の値に置き換えた。")}
    warn(
        say(
            f"{column} is outside the data's range of {span} in {count:,} of {len(values):,} "
            f"prediction cells, as far as {worst:g}. ",
            f"{column} は予測セル {len(values):,} 個のうち {count:,} 個でデータの範囲"
            f"（{low:g}～{high:g}）の外にある（最も遠い値は {worst:g}）。",
        )
        + done.get(rule, say("The model is extrapolated there.", "そこではモデルを外挿した。"))
    )
    return values.clip(low, high) if rule == "clamp" else values
