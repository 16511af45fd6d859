"""The columns of `s()`, `te()`, `ti()` and `t2()`, turned so that every penalty is diagonal."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from cpue.expressions import evaluate
from cpue.expressions.nodes import Name, Node
from cpue.expressions.values import is_text
from cpue.model.arrays import Flags, Floats, combinations, value_codes
from cpue.model.matrices.entries import Entries
from cpue.model.terms.binning import LARGE, bins_for, distinct_points
from cpue.model.terms.coding import Coding, ValuesByVariable
from cpue.model.terms.margins import MarginBasis, basis_size, complement, learn_margin
from cpue.model.terms.records import Points, Records
from cpue.model.terms.term import MOST_BASIS_FUNCTIONS, SmoothTerm
from cpue.model.terms.variables import Variable, has_polynomial_contrasts
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column, fold_name

MOST_UNBINNED = 200_000_000


@dataclass(frozen=True, eq=False)
class _Curve:
    """The products of the margins' columns, turned and less a centre."""

    #: The covariates, the basis and its turn.
    margins: tuple[tuple[tuple[Variable, ...], Callable[[Floats], Floats], Floats], ...]
    turn: Floats | None = None
    centre: Floats | None = None

    def __call__(self, values: ValuesByVariable) -> Floats:
        return self.of(
            [
                basis(np.column_stack([values[variable] for variable in variables])) @ turn
                for variables, basis, turn in self.margins
            ]
        )

    def of(self, margins: Sequence[Floats]) -> Floats:
        product = functools.reduce(Entries.times, map(Entries.dense, margins)).values
        product = product if self.turn is None else product @ self.turn
        return product if self.centre is None else product - self.centre


@dataclass(frozen=True, eq=False)
class SmoothCoding(Coding):
    """One curve, or one for each level of `by`. The covariates come first among `variables`."""

    term: SmoothTerm
    covariates: tuple[Variable, ...]
    curve: _Curve
    #: The penalties of one copy, and which of them `sp` holds at a smoothing parameter of one.
    roughness: Floats
    held: Flags
    by: Variable | None = None
    #: 1 for an ordered factor, whose first level has no curve.
    first_level: int = 0

    @property
    def copies(self) -> int:
        """A smooth by a factor has one curve, with its own smoothness, for each level."""
        return self.by.size - self.first_level if self.by else 1

    @property
    def width(self) -> int:
        return self.roughness.shape[1] * self.copies

    @property
    def entries_in_a_row(self) -> int:
        return self.roughness.shape[1]

    @property
    def labels(self) -> list[str]:
        """A name for each copy."""
        levels = ((self.by and self.by.levels) or ())[self.first_level :]
        return [f"{self.term.label}[{level}]" for level in levels] or [self.term.label]

    @property
    def names(self) -> list[str]:
        numbers = range(1, self.width // self.copies + 1)
        return [f"{label}.{number}" for label in self.labels for number in numbers]

    @property
    def penalties(self) -> Floats:
        shared = self.term.id is not None
        return np.kron(np.ones((1, self.copies)) if shared else np.eye(self.copies), self.roughness)

    @property
    def pinned(self) -> Flags:
        return np.tile(self.held, 1 if self.term.id is not None else self.copies)

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        curve = self.curve(values)
        if self.by is None:
            return Entries.dense(curve)
        if self.by.is_factor:
            levels = Entries.indicators(values[self.by] - self.first_level, self.copies)
            return levels.times(Entries.dense(curve))
        return Entries.dense(curve * values[self.by][:, None])


@dataclass(frozen=True, eq=False)
class RandomCurves(SmoothCoding):
    """`fs`: a curve for each level, all shrunk to zero alike. An unseen level's is zero."""

    @property
    def entries_in_a_row(self) -> int:
        return self.width // self.variables[-1].size

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        factor = self.variables[-1]
        levels = Entries.indicators(values[factor], factor.size)
        return levels.times(Entries.dense(self.curve(values)))


@dataclass(frozen=True, eq=False, kw_only=True)
class DifferenceCurves(SmoothCoding):
    """`sz`: curves that sum to zero over the levels of each factor."""

    #: Orthonormal contrasts of the cells: for the free columns of `curve`, which come first, and
    #: for its rough ones, which have the roughness `each`.
    free_contrasts: Floats
    rough_contrasts: Floats
    each: Floats
    #: The smoothing parameter of each cell, once they have been chosen.
    levels: Floats | None = None

    @property
    def has_own_levels(self) -> bool:
        """Whether each cell is to get its own smoothness."""
        term = self.term
        return term.is_tuned and term.id is None and self.rough_contrasts.shape[1] > 1

    def with_levels(self, levels: Floats) -> "DifferenceCurves":
        """In the contrasts that make the sum of the cells' penalties diagonal, and with it held."""
        sizes, turn = linalg.svd(self.free_contrasts * np.sqrt(levels)[:, None])[1:]
        roughness, held = self.roughness.copy(), np.r_[True, self.held[1:]]
        roughness[0, roughness[0] > 0] = np.kron(sizes**2, self.each)
        turned = self.free_contrasts @ turn.T
        return replace(self, roughness=roughness, held=held, rough_contrasts=turned, levels=levels)

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        factors = self.variables[len(self.covariates) :]
        codes, sizes = tuple(values[v] for v in factors), [v.size for v in factors]
        cells = np.ravel_multi_index(codes, sizes, mode="clip")
        curves = np.hsplit(self.curve(values), [-len(self.each)])
        pairs = zip((self.free_contrasts, self.rough_contrasts), curves, strict=True)
        products = (Entries.dense(own[cells]).times(Entries.dense(x)).values for own, x in pairs)
        return Entries.dense(np.hstack(list(products)))


def learn_smooth(
    term: SmoothTerm, records: Records, knots: Mapping[str, Sequence[float]], select: bool = False
) -> tuple[SmoothCoding, Floats]:
    """The coding, and its `curve` at the different points of its covariates.

    With `select`, what no penalty touches gets one of its own (Marra and Wood 2011).
    """
    covariates, factors = _covariates_and_factors(term, records)
    if math.prod(margin.size or 1 for margin in term.margins) > MOST_BASIS_FUNCTIONS:
        cause = f"{term.spelling} has more than {MOST_BASIS_FUNCTIONS:,} basis functions"
        raise InputError(cause, remedy="Lower k.")
    by, first_level = _by(term, records)
    points = records.points(covariates, bins_for(len(covariates)))
    groups, margins = _margins(term, covariates, points, records, knots)
    centred = term.is_curve and term.kind != "ti" and not factors and (by is None or by.is_factor)
    if term.kind == "t2" or term.across == "fs":
        margins, roughness = _blocks(term, margins)
        units = np.full(len(roughness), _largest_row(margins) ** 2 if term.sp else 1)
    else:
        norms = np.array([linalg.norm(margin.penalty, 1) for margin in margins])
        units = (_largest_row(margins) ** 2 if term.sp else 1) / norms
        if centred and len(margins) == 1 and not margins[0].free:
            margins, centred = [margins[0].centred()], False
        margins = [margin.diagonal() for margin in margins]
        grids = np.meshgrid(*(margin.roughness for margin in margins), indexing="ij")
        roughness = np.array([grid.ravel() for grid in grids])
    curve = _Curve(tuple((own, m.basis, m.turn) for own, m in zip(groups, margins, strict=True)))
    columns, shares = curve.of([margin.values for margin in margins]), margins[0].shares
    if centred:
        turn, roughness = _constrained(shares @ columns, roughness, sheared=term.kind != "t2")
        columns = columns @ turn
        curve = replace(curve, turn=turn, centre=(centre := shares @ columns))
        columns -= centre
    roughness, held = _penalties(term, roughness * units[:, None], select)
    variables = (*covariates, *factors, *([by] if by else []))
    common = term, variables, covariates, curve
    if term.across == "fs":
        return RandomCurves(*common, np.tile(roughness, factors[0].size), held), columns
    if term.across == "sz":
        return _differences(SmoothCoding(*common, roughness, held), margins[0].free), columns
    return SmoothCoding(*common, roughness, held, by, first_level), columns


def check_unbinned(terms: Sequence[SmoothTerm], records: Records) -> None:
    """Before any is learned: unbinned, a basis is held and multiplied at nearly every row."""
    if records.binning or records.rows <= LARGE:
        return
    total = 0
    for term in (term for term in terms if term.is_curve):
        covariates, factors = _covariates_and_factors(term, records)
        by = [] if term.by is None else [records.variable(term.by)]
        sizes = [*map(basis_size, term.margins), *(f.size for f in factors if term.across == "sz")]
        total += records.points([*covariates, *factors, *by]).count * math.prod(sizes)
    if total > MOST_UNBINNED:
        raise InputError(
            f"with binning = false the smooths have {total / 1e6:,.0f} million values (basis "
            f"functions times different points); the most is {MOST_UNBINNED / 1e6:,.0f} million",
            remedy="Leave model.binning true, lower k, or round the covariates.",
        )


def _covariates_and_factors(
    term: SmoothTerm, records: Records
) -> tuple[tuple[Variable, ...], tuple[Variable, ...]]:
    """Numbers that count as a factor elsewhere, the year first, are covariates if need be."""
    factors: list[Node] = []
    if not term.across:
        _refuse_categories(term, records)
    else:
        factors = [node for node in term.covariates if records.variable(node).is_factor]
        frame, year = records.logbook.frame[:1], fold_name(records.logbook.settings.year)
        numbers = [n for n in factors if isinstance(n, Name) and _holds_numbers(evaluate(n, frame))]
        numbers.sort(key=lambda node: fold_name(node.name) != year)
        most = min(len(term.covariates) - 1, 1 if term.across == "fs" else len(factors))
        factors = [node for node in factors if node not in numbers[: max(len(factors) - most, 0)]]
        if not 0 < len(factors) <= most or len(term.covariates) - len(factors) > 3:
            count = "one" if term.across == "fs" else "a"
            cause = f"{term.spelling} needs {count} factor, and a covariate"
            raise InputError(cause, remedy="For codes that are numbers, write factor(vessel).")
        if len(term.covariates) - len(factors) > 1 and term.margins[0].basis not in ("tp", "ts"):
            raise InputError(f"{term.spelling} has too many covariates for its basis")
    return (
        tuple(records.variable(node, "number") for node in term.covariates if node not in factors),
        tuple(records.variable(node) for node in factors),
    )


def _refuse_categories(term: SmoothTerm, records: Records) -> None:
    """Text that has no number at all is no typing error."""
    frame = records.logbook.frame
    for node in (node for node in term.covariates if isinstance(node, Name)):
        try:
            records.variable(node, "number")
        except InputError:
            cells = evaluate(node, frame[:1000])
            if (
                not is_text(cells)
                or pd.to_numeric(cells.astype(object), errors="coerce").notna().any()
            ):
                raise
            remedy = f'For a curve in each, write by = {node}, or bs = "fs" or "sz" in s().'
            remedy = remedy if len(term.covariates) > 1 else f"Write {node}, or (1|{node})."
            raise InputError(
                f"{node} holds categories, in {term.spelling}", remedy=remedy
            ) from None


def _holds_numbers(cells: pd.Series) -> bool:
    return getattr(cells.dtype, "categories", cells).dtype.kind in "iuf"


def _by(term: SmoothTerm, records: Records) -> tuple[Variable | None, int]:
    """The variable, and the first of its levels that has a curve."""
    if term.by is None:
        return None, 0
    by, logbook = records.variable(term.by), records.logbook
    if by.expansion:
        raise InputError(f"'by' of {term.spelling} must be a factor or one covariate")
    if has_polynomial_contrasts(term.by, logbook):
        return by, int(by.size > 1)
    as_read = isinstance(term.by, Name) and by.columns[0] not in logbook.recipes
    if as_read and getattr(logbook.frame[by.columns[0]].dtype, "ordered", False):
        warn(Finding("formula.ordered", term=term.spelling, column=str(term.by)))
    return by, 0


def _margins(
    term: SmoothTerm,
    covariates: Sequence[Variable],
    points: Points,
    records: Records,
    knots: Mapping[str, Sequence[float]],
) -> tuple[list[tuple[Variable, ...]], list[MarginBasis]]:
    shares, waiting = np.bincount(points.index) / records.rows, iter(covariates)
    asked = [replace(m, dimension=len(covariates)) if term.across else m for m in term.margins]
    groups, found = [tuple(itertools.islice(waiting, margin.dimension)) for margin in asked], []
    for margin, variables in zip(asked, groups, strict=True):
        located = np.column_stack([points.values[variable] for variable in variables])
        if not term.is_curve:
            found.append(MarginBasis(_product, np.eye(1), np.eye(1), 0, _product(located), shares))
            continue
        if any(variable.name in records.binned for variable in variables):
            distinct = distinct_points([records.values[variable] for variable in variables])
        else:
            distinct = located[combinations([value_codes(x) for x in located.T], len(located))[1]]
        named = (find_column(knots, variable.name) for variable in variables)
        given = next((knots[str(name)] for name in named if name is not None), ())
        large = records.rows > LARGE
        found.append(learn_margin(term, margin, located, shares, distinct, given, large))
    return groups, found


def _product(points: Floats) -> Floats:
    return points.prod(axis=1, keepdims=True)


def _largest_row(margins: Sequence[MarginBasis]) -> float:
    """The columns' infinity norm. mgcv's `sp` multiplies a penalty whose norm is its square."""
    return float(np.prod([np.abs(margin.values).sum(axis=1) for margin in margins], axis=0).max())


def _blocks(term: SmoothTerm, margins: list[MarginBasis]) -> tuple[list[MarginBasis], Floats]:
    """Margins whose rough columns are alike, and a ridge penalty on each kind of product.

    Those of `t2` are in Wood, Scheipl and Faraway (2013). `fs` has one for each free column too.
    """
    margins = [_as_random(margin, orthogonal=term.across == "fs") for margin in margins]
    #: For each margin, 0 for a rough column, and else the number of its kind of free column.
    kinds = [np.r_[1 : m.free + 1, np.zeros(len(m.penalty) - m.free, dtype=int)] for m in margins]
    if term.across == "fs":
        return margins, (kinds[0] == np.arange(margins[0].free + 1)[:, None]).astype(float)
    each = np.array(list(itertools.product(*kinds)))
    if term.full and each.max() < 2:
        warn(Finding("formula.full", term=term.spelling))
    each = each if term.full else np.minimum(each, 1)
    rough = {tuple(own) for own in each if not own.all()}
    blocks = sorted(rough, key=lambda own: ([kind > 0 for kind in own[::-1]], own))
    return margins, np.array([(each == own).all(axis=1) for own in blocks], dtype=float)


def _as_random(margin: MarginBasis, orthogonal: bool) -> MarginBasis:
    """The rough columns have one roughness and a mean square of one; so has each free column."""
    values, free, metric = margin.values, margin.free, None
    if orthogonal:
        metric = (values.T * margin.shares) @ values
        metric += np.eye(len(metric)) * 1e-12 * metric.trace()
    margin = margin.diagonal(metric)
    squares, roughness = margin.shares @ margin.values**2, margin.roughness[free:]
    sizes = np.r_[squares[:free], roughness * np.mean(squares[free:] / roughness)]
    margin = margin.turned(np.diag(sizes**-0.5))
    if orthogonal or free < 2:
        return margin
    about = (margin.values - margin.means)[:, :free]
    axes = linalg.eigh((about.T * margin.shares) @ about)[1]  # the constant comes first
    return margin.turned(linalg.block_diag(axes, np.eye(len(roughness))))


def _constrained(means: Floats, roughness: Floats, sheared: bool) -> tuple[Floats, Floats]:
    """The turn that leaves the constant to the intercept, and the penalties after it.

    Free functions make up each rough column's mean, so that the penalties stay diagonal. Where
    none is free, the least penalised does, and loses its penalty; but `t2` then keeps them all.
    """
    each, free = np.eye(len(means)), np.asarray(~roughness.any(axis=0))
    if not free.any():
        if not sheared:
            return each, roughness
        free[np.argmax(means**2 / (roughness.T / roughness.mean(axis=1)).sum(axis=1))] = True
    level = np.where(free, means, 0) / (means[free] @ means[free])
    rough = each[:, ~free] - np.outer(level, means[~free]) * sheared
    turn = np.hstack([each[:, free] @ complement(means[free]), rough])
    return turn, np.pad(roughness[:, ~free], ((0, 0), (free.sum() - 1, 0)))


def _penalties(term: SmoothTerm, roughness: Floats, select: bool) -> tuple[Floats, Flags]:
    """With that of `select`, and times `sp` where that is given."""
    if not term.penalised:
        return roughness[:0], np.zeros(0, dtype=bool)
    own, free = len(roughness), ~roughness.any(axis=0)
    if select and free.any():
        roughness = np.vstack([roughness, free])
    if len(term.sp) not in (0, own, len(roughness)):
        cause = f"{term.spelling} has {own} smoothing parameter{'s' * (own > 1)}"
        raise InputError(cause, remedy="Give 'sp' a number for each; a negative one is estimated.")
    given = np.r_[term.sp, -np.ones(len(roughness) - len(term.sp))]
    roughness = roughness * np.where(given < 0, 1, given)[:, None]
    return roughness[given != 0], given[given != 0] > 0


def _differences(one: SmoothCoding, free: int) -> DifferenceCurves:
    """From the coding of one curve, whose first `free` columns have no roughness."""
    sizes = [factor.size for factor in one.variables[len(one.covariates) :]]
    if min(sizes) < 2:
        raise InputError(f"{one.term.spelling} has a factor with one level", remedy="Leave it out.")
    if math.prod(sizes) > MOST_BASIS_FUNCTIONS:
        cause = f"{one.term.spelling} has more than {MOST_BASIS_FUNCTIONS:,} curves"
        raise InputError(cause, remedy="Group the levels.")
    even = functools.reduce(np.kron, [complement(np.ones(size)) for size in sizes])
    roughness = np.hstack([np.tile(own, even.shape[1]) for own in np.hsplit(one.roughness, [free])])
    each = one.roughness[:1, free:].sum(axis=0)
    common = one.term, one.variables, one.covariates, one.curve, roughness, one.held
    return DifferenceCurves(*common, free_contrasts=even, rough_contrasts=even, each=each)
