"""What each covariate, or interacting pair, does to a part's linear predictor."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from cpue.expressions.nodes import Name
from cpue.expressions.values import is_text
from cpue.model.arrays import Flags, Floats, Integers, combinations, value_codes
from cpue.model.matrices.aliasing import ESTIMABLE
from cpue.model.matrices.entries import as_dense
from cpue.model.part import Part
from cpue.model.prediction import predict_term
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.prepare.positions import coordinate_of, could_be_degrees, in_one_piece, lattice_step
from cpue_common.errors import InputError

_CURVE, _SURFACE, _MAP = 100, 40, 72
_MOST_CELLS = 2500


@dataclass(frozen=True, eq=False)
class Margin:
    """The values of one column along which an effect is shown."""

    name: str
    values: pd.Series
    #: None for numbers.
    levels: tuple[str, ...] | None
    #: On a map, which coordinate it is. Its longitudes run on across 180 degrees.
    coordinate: str | None = None
    #: Whether each value is one of the squares on which positions are reported.
    squares: bool = False
    #: Where only some levels can be compared, as cells within their region: the set of each.
    sets: Integers | None = None

    def nearest(self, numbers: Floats) -> Integers:
        """The place of the value that is nearest to each number."""
        values = self.values.to_numpy(float)
        numbers = in_one_piece(numbers) if self.coordinate == "longitude" else numbers
        return np.searchsorted((values[1:] + values[:-1]) / 2, numbers)


Hidden = Callable[[tuple[Margin, ...]], Flags]


@dataclass(frozen=True, eq=False)
class Effect:
    """The sum of all terms in these columns, averaged over their other factors, and centred.

    The arrays have an axis for each margin, and NaN where there is no finite estimate.
    """

    margins: tuple[Margin, ...]
    estimate: Floats
    #: None for random effects that are not named.
    standard_error: Floats | None = None
    random: bool = False

    @property
    def title(self) -> str:
        return " × ".join(margin.name for margin in self.margins)

    def in_reading_order(self) -> "Effect":
        margins, estimate, error = list(self.margins), self.estimate, self.standard_error
        for axis, margin in enumerate(self.margins):
            if margin.levels and not self.random:
                order = reading_order(margin.levels)
                levels = tuple(margin.levels[place] for place in order)
                sets = None if margin.sets is None else margin.sets[order]
                values = margin.values.iloc[order]
                margins[axis] = replace(margin, values=values, levels=levels, sets=sets)
                estimate = estimate.take(order, axis)
                error = None if error is None else error.take(order, axis)
        return replace(self, margins=tuple(margins), estimate=estimate, standard_error=error)


def reading_order(labels: Sequence[str]) -> list[int]:
    """Places of alphabetical labels with "2月" before "10月". Any other order is the user's."""
    if list(labels) != sorted(labels):
        return list(range(len(labels)))

    def key(place: int) -> list[object]:
        pieces = re.split(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)", labels[place])
        return [float(piece) if odd % 2 else piece for odd, piece in enumerate(pieces)]

    return sorted(range(len(labels)), key=key)


def effects(part: Part, hidden: Hidden | None = None) -> list[Effect]:
    """An effect for each column, or pair of columns that interact. Larger sets are left out.

    `hidden` cells have no part in the mean, from which they could be worked out.
    """
    fixed = {
        coding: tuple(dict.fromkeys(c for variable in coding.variables for c in variable.columns))
        for coding in part.columns
        if coding.variables and not isinstance(coding, RandomCoding)
    }
    sets = {frozenset(columns): columns for columns in fixed.values() if len(columns) <= 2}
    # A pair stands for its columns, unless it has too many cells, as with a curve for each vessel.
    drawn: dict[frozenset[Hashable], Effect] = {}
    for key in sorted(sets, key=len, reverse=True) if part.design.rows else ():
        codings = [c for c in fixed if any(set(v.columns) <= key for v in c.variables)]
        if not any(key < other for other in drawn) and (
            own := _effect(part, codings, sets[key], hidden)
        ):
            drawn[key] = own
    found = [drawn[key] for key in sets if key in drawn]
    for coding in part.random_terms if part.design.rows else ():
        found += _random(part, coding)
    return found


def random_errors(part: Part, coding: RandomCoding) -> Floats:
    """The standard error of each of the term's coefficients."""
    if not part.design.rows:
        return np.full(coding.width, np.nan)
    forms = part.forms(sparse.eye_array(coding.width, format="csr"), coding)
    return np.sqrt(np.maximum(part.posterior.variances_of(forms), 0))


def _random(part: Part, coding: RandomCoding) -> Iterator[Effect]:
    """The levels in order of size, for each of the term's variances."""
    numbers = part.coefficients[part.columns[coding]], random_errors(part, coding)
    each = (own.reshape(-1, len(coding.variance_names)).T for own in numbers)
    for name, estimate, error in zip(coding.variance_names, *each, strict=True):
        order, label = (
            np.argsort(estimate),
            coding.term.label if coding.is_intercept else f"({name})",
        )
        named = len(order) == len(coding.groups)  # a series has several effects for each group
        levels = tuple(coding.group_names[place] for place in order) if named else None
        margin = Margin(label, pd.Series(np.arange(len(order)) + 1), levels)
        yield Effect((margin,), estimate[order], error[order] if named else None, random=True)


def _margin(part: Part, codings: list[Coding], column: Hashable, points: int) -> Margin:
    records = part.problem.records
    cells = records.logbook.frame[column]
    variables = [v for coding in codings for v in coding.variables if column in v.columns]
    named = any(v.is_factor and isinstance(v.expression, Name) for v in variables)
    if named or is_text(cells) or cells.dtype.kind in "bM" or cells.dtype == "category":
        variable = records.factor(Name(str(column)))[0]
        return Margin(str(column), cells.iloc[records.examples(variable)], variable.levels)
    return Margin(str(column), pd.Series(np.linspace(cells.min(), cells.max(), points)), None)


def _on_map(frame: pd.DataFrame, margins: tuple[Margin, ...]) -> tuple[Margin, ...] | None:
    """The margins of a map, if they are east and north."""
    kinds = [None if margin.levels else coordinate_of(margin.name) for margin in margins]
    if {*kinds} not in ({"longitude", "latitude"}, {"easting", "northing"}):
        return None
    numbers = {k: frame[m.name].to_numpy(float) for k, m in zip(kinds, margins, strict=True)}
    if "longitude" in numbers:
        if not could_be_degrees(numbers["longitude"], numbers["latitude"]):
            return None
        numbers["longitude"] = in_one_piece(numbers["longitude"])
    found = []
    for margin, (kind, own) in zip(margins, numbers.items(), strict=True):
        count = round(np.ptp(own) / step) + 1 if (step := lattice_step(own)) else np.inf
        values = np.linspace(own.min(), own.max(), int(min(count, _MAP)))
        found.append(Margin(margin.name, pd.Series(values), None, kind, count <= _MAP))
    return tuple(found)


def _effect(
    part: Part, codings: list[Coding], columns: tuple[Hashable, ...], hidden: Hidden | None
) -> Effect | None:
    points = _CURVE if len(columns) == 1 else _SURFACE
    margins = tuple(_margin(part, codings, column, points) for column in columns)
    if np.prod([len(margin.values) for margin in margins]) > _MOST_CELLS:
        return None
    recorded = part.problem.records.logbook.frame
    margins = _on_map(recorded, margins) or margins
    shape = [len(margin.values) for margin in margins]
    places = np.indices(shape).reshape(len(shape), -1)
    frame = pd.DataFrame(
        {c: m.values.array.take(own) for c, m, own in zip(columns, margins, places, strict=True)}
    )
    for name in (margin.name for margin in margins if margin.coordinate == "longitude"):
        # The model knows the longitudes as they were written.
        middle = (recorded[name].min() + recorded[name].max()) / 2
        frame[name] -= 360 * ((frame[name] - middle) / 360).round()
    try:
        terms = [_averaged(part, coding, frame) for coding in codings]
    except InputError:  # such as the log of a difference, between the records' values
        return None
    own = np.r_[tuple(part.columns[coding] for coding in codings)]
    rows = np.hstack([matrix for matrix, _, _ in terms])
    inestimable, pull = (np.sum([term[place] for term in terms], axis=0) for place in (1, 2))
    known = np.isfinite(inestimable) & (pull == 0)
    if hidden is not None:
        known &= ~hidden(margins).ravel()
    if len(margins) == 2:
        known &= _near_records(part, columns, margins).ravel()
    sets, apart = _comparable(np.where(known, inestimable, np.nan).reshape(shape), margins)
    known = sets.ravel() >= 0
    if known.sum() < 2:
        return None
    weights = known / known.sum()
    if len(margins) == 1 and margins[0].levels is None:
        x = part.problem.records.logbook.frame[columns[0]].to_numpy(float)
        nearest = np.rint((x - x.min()) / np.ptp(x) * (points - 1)).astype(int)
        weights = np.bincount(nearest, minlength=points) * known + 1e-9 * known
    for member in (sets.ravel() == own for own in range(sets.max() + 1)):
        rows[member] -= weights[member] @ rows[member] / weights[member].sum()
    if apart is not None:
        groups = np.moveaxis(sets, apart, 0).reshape(shape[apart], -1).max(axis=1)
        margins = tuple(replace(m, sets=groups) if m is margins[apart] else m for m in margins)
    estimate = np.where(known, rows @ part.coefficients[own], np.nan).reshape(shape)
    variance = np.einsum("ij,ij->i", rows @ part.covariance[np.ix_(own, own)], rows)
    return Effect(margins, estimate, np.sqrt(np.maximum(variance, 0)).reshape(shape))


def _comparable(inestimable: Floats, margins: tuple[Margin, ...]) -> tuple[Integers, int | None]:
    """Numbers the sets of cells whose differences are estimable; -1 for a cell in none.

    Several are kept only if a factor's levels each lie in one set, and that is the axis returned.
    """
    order = np.argsort(inestimable, axis=None)[: np.isfinite(inestimable).sum()]
    runs = np.cumsum(np.diff(inestimable.ravel()[order], prepend=-np.inf) > ESTIMABLE) - 1
    sizes, sets = np.bincount(runs), np.full(inestimable.shape, -1)
    sets.flat[order] = np.where(sizes > 1, np.cumsum(sizes > 1) - 1, -1)[runs]
    if sets.max() < 1:
        return sets, None
    for axis in sorted(range(sets.ndim), key=lambda axis: sets.shape[axis]):
        by_level = np.moveaxis(sets, axis, 0).reshape(sets.shape[axis], -1)
        if margins[axis].levels and all(len(set(own[own >= 0])) <= 1 for own in by_level):
            return sets, axis
    return np.where(sets == np.bincount(sets[sets >= 0]).argmax(), 0, -1), None


def _averaged(part: Part, coding: Coding, frame: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """A term's columns, inestimable part and pull by row, averaged over its other variables."""
    shown = [variable for variable in coding.variables if set(variable.columns) <= set(frame)]
    others = {
        v: np.arange(v.size) if v.is_factor else part.problem.records.values[v].mean(keepdims=True)
        for v in coding.variables
        if v not in shown
    }
    read = {variable: variable.read(frame) for variable in shown}
    keys = [value_codes(values) for values in read.values()]
    index, examples = combinations(keys, len(frame))
    sizes = [len(examples), *map(len, others.values())]
    cell, *places = np.indices(sizes).reshape(len(sizes), -1)
    values = {variable: own[examples][cell] for variable, own in read.items()}
    values |= {v: own[place] for (v, own), place in zip(others.items(), places, strict=True)}
    term = predict_term(part, coding, values, len(cell))
    shares = np.full(len(cell), len(examples) / len(cell))
    mean = sparse.csr_array((shares, (cell, np.arange(len(cell)))))
    return (
        as_dense(mean @ term.matrix)[index],
        (mean @ term.inestimable)[index],
        (mean @ term.pull)[index],
    )


def _near_records(part: Part, columns: tuple[Hashable, ...], margins: tuple[Margin, ...]) -> Flags:
    """A surface is shown only where there are records, or right beside them."""
    if any(margin.levels for margin in margins):
        return np.ones(1, dtype=bool)
    frame = part.problem.records.logbook.frame
    occupied = np.zeros([len(margin.values) for margin in margins], dtype=bool)
    each = zip(margins, columns, strict=True)
    occupied[tuple(margin.nearest(frame[c].to_numpy(float)) for margin, c in each)] = True
    if all(margin.squares for margin in margins):
        return scipy.ndimage.binary_fill_holes(occupied)
    if margins[0].coordinate:
        return scipy.ndimage.binary_fill_holes(scipy.ndimage.distance_transform_edt(~occupied) <= 3)
    return scipy.ndimage.binary_dilation(occupied, iterations=2)
