"""The columns of `s()`, `te()` and `ti()`, turned so that every penalty is diagonal."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from cpue.model.arrays import Floats, combinations, value_codes
from cpue.model.matrices.entries import Entries
from cpue.model.terms import splines
from cpue.model.terms.binning import LARGE, bins_for, distinct_points, pool
from cpue.model.terms.coding import Coding, ValuesByVariable
from cpue.model.terms.records import Records
from cpue.model.terms.term import MOST_BASIS_FUNCTIONS, Margin, SmoothTerm
from cpue.model.terms.variables import Variable, has_polynomial_contrasts
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column

_KNOTS, _POOLED_KNOTS = 2000, 400


@dataclass(frozen=True, eq=False)
class _Turned:
    """A margin's basis in the eigenvectors of its penalty."""

    variables: tuple[Variable, ...]
    basis: Callable[[Floats], Floats]
    turn: Floats
    roughness: Floats

    def at(self, values: ValuesByVariable) -> Entries:
        points = np.column_stack([values[variable] for variable in self.variables])
        return Entries.dense(self.basis(points) @ self.turn)


@dataclass(frozen=True, eq=False)
class SmoothCoding(Coding):
    term: SmoothTerm
    margins: tuple[_Turned, ...]
    by: Variable | None
    #: 1 where the constant function, the first of the products, is left to the intercept.
    first: int
    centre: Floats | float = 0.0

    @property
    def copies(self) -> int:
        """A smooth by a factor has one curve, with its own smoothness, for each level."""
        return self.by.size if self.by else 1

    @property
    def width(self) -> int:
        size = math.prod(len(margin.roughness) for margin in self.margins)
        return (size - self.first) * self.copies

    @property
    def labels(self) -> list[str]:
        """A name for each copy."""
        levels = self.by.levels if self.by else None
        return [f"{self.term.label}[{level}]" for level in levels or ()] or [self.term.label]

    @property
    def names(self) -> list[str]:
        numbers = range(1, self.width // self.copies + 1)
        return [f"{label}.{number}" for label in self.labels for number in numbers]

    @property
    def penalties(self) -> Floats:
        if not self.term.penalised:
            return np.zeros((0, self.width))
        grids = np.meshgrid(*(margin.roughness for margin in self.margins), indexing="ij")
        single = np.array([grid.ravel()[self.first :] for grid in grids])
        return np.kron(np.eye(self.copies), single)

    def curve(self, values: ValuesByVariable) -> Floats:
        """The columns of one copy."""
        product = functools.reduce(Entries.times, (margin.at(values) for margin in self.margins))
        return product.values[:, self.first :] - self.centre

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        curve = self.curve(values)
        if self.by is None:
            return Entries.dense(curve)
        if self.by.is_factor:
            return Entries.indicators(values[self.by], self.copies).times(Entries.dense(curve))
        return Entries.dense(curve * values[self.by][:, None])


def learn_smooth(
    term: SmoothTerm, records: Records, knots: Mapping[str, Sequence[float]]
) -> tuple[SmoothCoding, Floats]:
    """The coding, and its `curve` at the different points of its covariates."""
    covariates = [records.variable(node, "number") for node in term.covariates]
    by = None if term.by is None else records.variable(term.by)
    if by is not None and by.expansion:
        raise InputError(f"'by' of {term.spelling} must be a factor or one covariate")
    if term.by is not None and has_polynomial_contrasts(term.by, records.logbook):
        cause = f"{term.spelling} is by an ordered factor, whose difference smooths are not fitted"
        raise InputError(cause, remedy="By an unordered one, each level has a curve of its own.")
    if math.prod(margin.size or 1 for margin in term.margins) > MOST_BASIS_FUNCTIONS:
        cause = f"{term.spelling} has more than {MOST_BASIS_FUNCTIONS:,} basis functions"
        raise InputError(cause, remedy="Lower k.")
    points = records.points(covariates, bins_for(len(covariates)))
    shares = np.bincount(points.index) / records.rows
    if term.margins[0].basis == "re":
        slope = _Turned(tuple(covariates), _product, np.eye(1), np.ones(1))
        coding = SmoothCoding(term, slope.variables, (slope,), None, first=0)
        return coding, coding.curve(points.values)
    margins, waiting = [], iter(covariates)
    for margin in term.margins:
        variables = tuple(next(waiting) for _ in range(margin.dimension))
        located = np.column_stack([points.values[variable] for variable in variables])
        distinct = located[combinations([value_codes(x) for x in located.T], len(located))[1]]
        if any(variable.name in records.binned for variable in variables):
            distinct = distinct_points([records.values[variable] for variable in variables])
        named = (find_column(knots, variable.name) for variable in variables)
        given = next((knots[str(name)] for name in named if name is not None), ())
        spline = _spline(term, margin, distinct, given, records.rows > LARGE)
        margins.append(_turn(term, margin, spline, variables, distinct, located, shares))
    centred = term.kind != "ti" and (by is None or by.is_factor)
    variables = tuple(covariates if by is None else [*covariates, by])
    coding = SmoothCoding(term, variables, tuple(margins), by, first=int(centred))
    curve = coding.curve(points.values)
    centre = shares @ curve * centred
    return replace(coding, centre=centre), curve - centre


def _product(points: Floats) -> Floats:
    return points.prod(axis=1, keepdims=True)


def _spline(
    term: SmoothTerm, margin: Margin, distinct: Floats, given: Sequence[float], large: bool
) -> splines.Spline:
    order = splines.thin_plate_order(margin.dimension, margin.order)
    free = math.comb(order + margin.dimension - 1, margin.dimension)
    size = margin.size or (
        free + (8, 27, 100)[margin.dimension - 1] if margin.basis == "tp" else 10
    )
    least = {"tp": free + 1, "cr": 3, "cc": 4, "ps": order + 2}[margin.basis]
    if size < least:
        raise InputError(f"k of {term.spelling} is too small", remedy=f"Give at least {least}.")
    if len(distinct) < size:
        cause = f"{term.spelling} has k = {size}, but only {len(distinct)} different values"
        remedy = f"Set k = {len(distinct)} or less" if len(distinct) >= least else "Use a slope"
        raise InputError(cause, remedy=f"{remedy}, or make it a factor.")
    x = distinct[:, 0]
    if given and margin.basis in ("tp", "ps"):
        raise InputError(f"{term.spelling} takes no knots", remedy='Use bs = "cr" or "cc".')
    if margin.basis == "tp":
        knots, few = _spread(distinct, max(_KNOTS, 4 * size)), max(_POOLED_KNOTS, 8 * size)
        knots, counts = pool(knots, few) if large and len(knots) > few else (knots, None)
        return splines.thin_plate(knots, size, order, counts)
    if margin.basis == "ps":
        return splines.p_spline(x[0], x[-1], size, order)
    cyclic = margin.basis == "cc"
    if cyclic and len(given) == 2 and given[0] <= x[0] and x[-1] <= given[1]:
        x, given = np.union1d(x, given), ()
    elif cyclic and not given and (x == x.round()).all():
        warn(Finding("formula.cycle", term=term.label, first=float(x[0]), last=float(x[-1])))
    knots = np.array(given) if given else np.quantile(x, np.linspace(0, 1, size))
    if len(knots) != size or not (np.diff(knots) > 0).all():
        remedy = f"Give {size} rising numbers or, for a cycle, two ends that enclose the data."
        raise InputError(f"the knots do not suit {term.spelling}", remedy=remedy)
    return splines.cubic_regression(knots, cyclic=cyclic)


def _spread(distinct: Floats, most: int) -> Floats:
    """At most `most` of the sorted points. mgcv draws its at random; these lie more evenly."""
    if len(distinct) <= most:
        return distinct
    if distinct.shape[1] == 1:
        return distinct[np.linspace(0, len(distinct) - 1, most).round().astype(int)]
    # Evenly spaced along strips, so that they cover the plane as well.
    distinct = distinct[:: 1 + len(distinct) // (50 * most)]
    strips = np.arange(len(distinct)) * round(math.sqrt(most)) // len(distinct)
    places = ((np.arange(most) + 0.5) * len(distinct) / most).astype(int)
    return distinct[np.lexsort((distinct[:, 1], strips))[places]]


def _turn(
    term: SmoothTerm,
    margin: Margin,
    spline: splines.Spline,
    variables: tuple[Variable, ...],
    distinct: Floats,
    located: Floats,
    shares: Floats,
) -> _Turned:
    turn: Floats = np.eye(len(spline.penalty))
    free = spline.free
    if term.kind == "ti":
        turn, free = linalg.null_space((shares @ spline.basis(located))[None]), free - 1
    if len(term.margins) > 1 and margin.dimension == 1 and margin.basis in ("tp", "ps"):
        # As in mgcv, a tensor product penalises the values at evenly spaced points, unless they
        # fail to tell its curves apart.
        values = spline.basis(np.linspace(distinct[0], distinct[-1], turn.shape[1])) @ turn
        if np.linalg.cond(values) < 1e10:
            turn = turn @ linalg.inv(values)
    penalty = turn.T @ spline.penalty @ turn
    if np.count_nonzero(penalty - np.diag(np.diag(penalty))):
        roughness, vectors = linalg.eigh(penalty)
    else:
        order = np.argsort(np.diag(penalty), kind="stable")
        roughness, vectors = np.diag(penalty)[order], np.eye(len(penalty))[:, order]
    roughness[:free], turn = 0, turn @ vectors
    if term.kind != "ti":
        sample = spline.basis(distinct[:: max(1, len(distinct) // 50)]) @ turn[:, :free]
        constant = np.linalg.lstsq(sample, np.ones(len(sample)))[0]
        turn[:, :free] = turn[:, :free] @ linalg.qr(constant[:, None])[0]
    return _Turned(variables, spline.basis, turn, roughness / np.median(roughness[free:]))
