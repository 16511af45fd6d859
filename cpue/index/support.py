"""Whether the cells of an index resemble the records that the model was fitted to."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name
from cpue.expressions.values import level_name
from cpue.index.groups import folded_names
from cpue.index.roles import Layout
from cpue.model.arrays import Floats, Integers
from cpue.model.model import Model
from cpue.model.terms.smooths import SmoothCoding
from cpue.model.terms.variables import Variable
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.tables.names import fold_name

#: The index's value for each group, on other cells.
Evaluate = Callable[[Layout], Floats]

#: A share of the data's range; mgcv's plots leave a surface blank from the same distance.
_TOO_FAR = 0.1
#: A level's usual values of a covariate are within this many of its SDs of its mean.
_USUAL = 2
#: Cells matter if they change the index by this factor, or a year against the others by that.
_LEVEL_MOVED, _TREND_MOVED = 1.5, 1.1
#: A level is thin with fewer records than this, and this many times more weight than they have.
_FEW_RECORDS, _OVERWEIGHT = 10, 10
#: With this much of the weight, a thin level matters whatever its estimate happens to be.
_HEAVY = 0.1
_MOST_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class _Factor:
    """A factor that the index averages over or is by. Arrays have a row for each of its cells."""

    column: Hashable
    #: The place of its axis; None for the groups.
    axis: int | None
    levels: pd.Series
    records: Floats
    #: Of each held covariate over the level's records, its mean less the held value, and its SD.
    #: NaN if there are none.
    gaps: Floats
    sds: Floats

    def names(self, chosen: Floats) -> list[str]:
        return list(dict.fromkeys(map(level_name, self.levels[chosen])))


def support(model: Model, layout: Layout, evaluate: Evaluate, values: Floats) -> Finding | None:
    """`values` are what `evaluate` gives for the layout itself.

    None where the index has no levels and holds no surface.
    """
    if not np.isfinite(values).any():
        return Finding("index.support.no_values", "not checked")
    frame = model.logbook.frame
    held = {c: v for c, v in layout.held.items() if isinstance(v, float) and c in frame}
    gaps = _gaps_to_records(model, layout)
    found = [Finding("index.unfished_point", term=term) for term in gaps if gaps[term] > _TOO_FAR]
    factors = _factors(model, layout, list(held))
    for factor in factors:
        found += filter(None, [_far_from_own(factor, held, layout, evaluate, values)])
        found += filter(None, [_thin(factor, model, layout, evaluate, values)])
    if found:
        return Finding("index.support.weak", reasons=found)
    if not factors:
        return Finding("index.support.near", "pass") if gaps else None
    return Finding("index.support.sound", "pass", factors=[str(own.column) for own in factors])


def _gaps_to_records(model: Model, layout: Layout) -> dict[str, float]:
    """For each surface that is held at a point, how far that is from the nearest record.

    The mean position may be on land, or half the world away if longitudes cross 180°.
    """
    point = pd.DataFrame([layout.held])
    found: dict[str, float] = {}
    for part in model.predictors:
        for coding in (coding for coding in part.columns if isinstance(coding, SmoothCoding)):
            variables = coding.covariates
            columns = [column for variable in variables for column in variable.columns]
            if len(variables) < 2 or not set(layout.ties.free(columns)) <= set(layout.held):
                continue
            seen, own = part.encoding.points[coding].values, layout.ties.complete(point, columns)
            gaps = [(seen[v] - v.read(own)) / np.ptp(seen[v]) for v in variables]
            nearest, label = float(np.linalg.norm(gaps, axis=0).min()), coding.term.label
            found[label] = max(found.get(label, 0), nearest)
    return found


def _factors(model: Model, layout: Layout, held: list[Hashable]) -> list[_Factor]:
    frame, records = model.logbook.frame, model.records
    tables: dict[int | None, pd.DataFrame] = {
        None: layout.groups.frame[list(layout.groups.recorded)]
    }
    tables |= {place: axis.cells for place, axis in enumerate(layout.axes)}
    places = {
        column: place
        for place, cells in tables.items()
        for column in cells
        if column in frame
        and not frame[column].hasnans
        and (place is None or column in layout.named)
    }
    if not places:
        return []
    coded = {column: records.factor(Name(str(column))) for column in places}
    found = []
    for column, sums in zip(coded, _sums(model, layout, held, [*coded.values()]), strict=True):
        names = [fold_name(level) for level in coded[column][0].levels or ()]
        levels, code_of = tables[places[column]][column], {n: k for k, n in enumerate(names)}
        merged = np.zeros((len(names) + 1, sums.shape[1]))
        np.add.at(merged, [code_of[name] for name in names], sums)
        merged[-1] = np.nan
        own = merged[[code_of.get(name, -1) for name in folded_names(levels)]]
        with np.errstate(invalid="ignore", divide="ignore"):
            gaps, squares = own[:, 1::2] / own[:, :1], own[:, 2::2] / own[:, :1]
        sds = np.sqrt(np.maximum(squares - gaps**2, 0))
        found.append(_Factor(column, places[column], levels, own[:, 0], gaps, sds))
    return found


def _sums(
    model: Model, layout: Layout, held: list[Hashable], coded: list[tuple[Variable, Integers]]
) -> Iterator[Floats]:
    """For each factor, by level: the records, and each covariate's sums of gaps and of squares.

    Factors share a pass over the records while their cross table is small.
    """
    frame, frequency, waiting = model.logbook.frame, model.frequency, list(coded)
    while waiting:
        first, cell = waiting.pop(0)
        sizes = [first.size]
        while held and waiting and math.prod(sizes) * waiting[0][0].size <= _MOST_CELLS:
            variable, codes = waiting.pop(0)
            cell, sizes = cell * variable.size + codes, [*sizes, variable.size]
        sums = [np.bincount(cell, frequency, count := math.prod(sizes))]
        for column in held:
            gaps = frame[column].to_numpy(float) - layout.held[column]
            weighted = gaps if frequency is None else gaps * frequency
            sums.append(np.bincount(cell, weighted, count))
            sums.append(np.bincount(cell, np.multiply(weighted, gaps, out=gaps), count))
        table = np.reshape(sums, (-1, *sizes))
        for axis, size in enumerate(sizes, 1):
            yield np.moveaxis(table, axis, 0).reshape(size, len(sums), -1).sum(axis=2)


def _far_from_own(
    factor: _Factor,
    held: Mapping[Hashable, Any],
    layout: Layout,
    evaluate: Evaluate,
    values: Floats,
) -> Finding | None:
    """Moves each covariate to a level's own mean, where the held value is unusual for it."""
    unusual = np.abs(factor.gaps) > _USUAL * factor.sds
    moves = dict(zip(held, np.where(unusual, factor.gaps, 0).T, strict=True))
    far = [column for column in held if moves[column].any()]

    def change(columns: list[Hashable]) -> tuple[float, float]:
        moved = {column: held[column] + moves[column] for column in columns}
        rest = {column: value for column, value in layout.held.items() if column not in moved}
        return _change(
            replace(_with_columns(layout, factor.axis, moved), held=rest), evaluate, values
        )

    if not far or _excess(whole := change(far)) <= 1:
        return None
    each = {column: _excess(change([column])) for column in far} if far[1:] else {far[0]: 1.0}
    named = [column for column, own in each.items() if own >= min(max(each.values()), 0.5)]
    return Finding(
        "index.far_from_own",
        covariates=[str(column) for column in named],
        factor=str(factor.column),
        levels=factor.names(np.any([moves[column] for column in named], axis=0)),
        ratio=whole[0],
        trend=whole[1] - 1,
    )


def _with_columns(layout: Layout, place: int | None, columns: Mapping[Hashable, Floats]) -> Layout:
    def added(frame: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([frame, pd.DataFrame(columns, frame.index)], axis="columns")

    if place is None:
        return replace(layout, groups=replace(layout.groups, frame=added(layout.groups.frame)))
    return _with_axis(layout, place, cells=added(layout.axes[place].cells))


def _with_axis(layout: Layout, place: int, **changes: Any) -> Layout:
    axes = list(layout.axes)
    axes[place] = replace(axes[place], **changes)
    return replace(layout, axes=tuple(axes))


def _thin(
    factor: _Factor, model: Model, layout: Layout, evaluate: Evaluate, values: Floats
) -> Finding | None:
    """The estimate of a random level is shrunk, and so is safe with few records."""
    if factor.axis is None or not any(
        factor.column in variable.columns
        for part in model.predictors
        for coding in part.columns
        if coding.term.key not in layout.term_roles
        for variable in coding.variables
    ):
        return None
    weights, codes = layout.axes[factor.axis].weights, pd.factorize(folded_names(factor.levels))[0]
    of_level = np.bincount(codes, weights.mean(axis=0))[codes]
    total = model.records.rows if model.frequency is None else model.frequency.sum()
    thin = (factor.records < _FEW_RECORDS) & (of_level > _OVERWEIGHT * factor.records / total)
    if not thin.any():
        return None
    if of_level[thin].max() < _HEAVY:
        left = weights * ~thin
        left /= np.maximum(left.sum(axis=1, keepdims=True), 1e-300)
        if _excess(_change(_with_axis(layout, factor.axis, weights=left), evaluate, values)) <= 1:
            return None
    share = float(weights.mean(axis=0)[thin].sum())
    facts = {"levels": factor.names(thin), "few": _FEW_RECORDS, "share": share}
    return Finding("index.thin_levels", factor=str(factor.column), **facts)


def _change(other: Layout, evaluate: Evaluate, values: Floats) -> tuple[float, float]:
    """The index over that on the other cells: the furthest factor of a whole series, and of one
    year against the rest of its series.
    """
    try:
        with np.errstate(all="ignore"):
            logs = np.log(values / evaluate(other))
    except InputError:  # too many cells, or values at which a term has no meaning
        return 1.0, 1.0
    table = np.where(np.isfinite(logs), logs, np.nan).reshape(-1, other.groups.step_count)
    table = table[~np.isnan(table).all(axis=1)]
    if not table.size:
        return 1.0, 1.0
    levels = np.nanmean(table, axis=1)
    trend = np.nanmax(np.abs(table - levels[:, None]))
    return float(np.exp(levels[np.abs(levels).argmax()])), float(np.exp(trend))


def _excess(change: tuple[float, float]) -> float:
    """Above 1 for a change that matters."""
    return float(np.max(np.abs(np.log(change)) / np.log([_LEVEL_MOVED, _TREND_MOVED])))
