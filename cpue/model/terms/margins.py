"""One margin of a smooth: its spline, in the coefficients that mgcv gives it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from cpue.model.arrays import Floats
from cpue.model.terms import plates, splines
from cpue.model.terms.binning import pool
from cpue.model.terms.term import CYCLIC, SHRINKING, Margin, SmoothTerm
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

_KNOTS, _POOLED_KNOTS = 2000, 400
#: The penalty on what would be free, over the least of the others. For the two directions of `cs`,
#: mgcv has 0.1 and 0.01, and leaves to rounding which has which; this lies midway for the slope.
_SHRINKAGE = {"ts": 0.1, "cs": 0.05}


@dataclass(frozen=True, eq=False)
class MarginBasis:
    """The columns `basis(points) @ turn`, whose combination b has the roughness b' penalty b."""

    basis: Callable[[Floats], Floats]
    turn: Floats
    penalty: Floats
    #: How many independent combinations have no roughness.
    free: int
    #: `basis` at the different points of the records, and the share of the records at each.
    unturned: Floats
    shares: Floats

    @property
    def values(self) -> Floats:
        return self.unturned @ self.turn

    @property
    def means(self) -> Floats:
        return self.shares @ self.unturned @ self.turn

    @property
    def roughness(self) -> Floats:
        """Of each column, once the penalty is diagonal."""
        return np.r_[np.zeros(self.free), self.penalty.diagonal()[self.free :]]

    def turned(self, turn: Floats) -> Self:
        return replace(self, turn=self.turn @ turn, penalty=turn.T @ self.penalty @ turn)

    def centred(self) -> Self:
        """Only the functions whose mean over the records is zero."""
        return replace(self.turned(complement(self.means)), free=max(self.free - 1, 0))

    def diagonal(self, metric: Floats | None = None) -> Self:
        """In the eigenvectors of the penalty, the free ones first.

        Those may be any that span their space. R's `eigen` takes the one nearest to the first
        column, and what is left; or else the columns that are free as they stand.
        """
        roughness, vectors = linalg.eigh(self.penalty, metric)
        alone = ~self.penalty.any(axis=0)
        if metric is None and alone.sum() == self.free:
            vectors[:, : self.free] = np.eye(len(vectors))[:, alone]
        elif self.free > 1:
            first = (vectors if metric is None else metric @ vectors)[0, : self.free]
            vectors[:, : self.free] = vectors[:, : self.free] @ linalg.qr(first[:, None])[0]
        roughness = np.maximum(roughness, roughness[-1] * 1e-16)  # none is lost to rounding
        return replace(self, turn=self.turn @ vectors, penalty=np.diag(roughness))


def complement(vector: Floats) -> Floats:
    """Orthonormal columns that span all that is orthogonal to the vector."""
    return linalg.qr(vector[:, None])[0][:, 1:]


def learn_margin(
    term: SmoothTerm,
    margin: Margin,
    located: Floats,
    shares: Floats,
    distinct: Floats,
    knots: Sequence[float],
    large: bool,
) -> MarginBasis:
    """`located` are the term's points, and `distinct` the margin's own, sorted and unbinned."""
    spline = _spline(term, margin, distinct, shares @ located, knots, large)
    values, size = spline.basis(located), len(spline.penalty)
    found = MarginBasis(spline.basis, np.eye(size), spline.penalty, spline.free, values, shares)
    if spline.scaled:
        about = values - found.means if margin.basis == "sos" else values
        sizes = np.sqrt(np.einsum("i,ij,ij->j", shares, about, about))
        sizes[size - spline.free] = 1  # the constant
        found = found.turned(np.diag(1 / sizes))
    if margin.basis in SHRINKING:
        roughness, vectors = linalg.eigh(found.penalty)
        roughness[: found.free] = roughness[found.free] * _SHRINKAGE[margin.basis]
        found = replace(found, penalty=(vectors * roughness) @ vectors.T, free=0)
    if term.kind == "ti":
        found = found.centred()
    at_knots = margin.basis in ("cr", "cs", "cc")
    if term.kind in ("te", "ti") and margin.dimension == 1 and not at_knots:
        # As in mgcv, a tensor product penalises the values at evenly spaced points, unless they
        # fail to tell its curves apart.
        even = np.linspace(distinct[0], distinct[-1], found.turn.shape[1])
        if np.linalg.cond(values := spline.basis(even) @ found.turn) < 1e10:
            found = found.turned(linalg.inv(values))
    return found


def basis_size(margin: Margin) -> int:
    """Its `k`, or mgcv's default."""
    order = plates.thin_plate_order(margin.dimension, margin.order)
    plate = math.comb(order + margin.dimension - 1, margin.dimension)
    usual = {"tp": plate + (8, 27, 100)[margin.dimension - 1], "sos": 50}
    return margin.size or usual.get(SHRINKING.get(margin.basis, margin.basis), 10)


def _spline(
    term: SmoothTerm,
    margin: Margin,
    distinct: Floats,
    centre: Floats,
    given: Sequence[float],
    large: bool,
) -> splines.Spline:
    basis = SHRINKING.get(margin.basis, margin.basis)
    order = plates.thin_plate_order(margin.dimension, margin.order)
    free = math.comb(order + margin.dimension - 1, margin.dimension)
    size = basis_size(margin)
    differences = order if margin.differences is None else margin.differences
    least = {"tp": free + 1, "cr": 3, "cc": 4, "sos": 5}.get(basis, max(order + 2, differences + 1))
    if size < least:
        raise InputError(f"k of {term.spelling} is too small", remedy=f"Give at least {least}.")
    if len(distinct) < size:
        cause = f"{term.spelling} has k = {size}, but only {len(distinct)} different values"
        remedy = f"Set k = {len(distinct)} or less" if len(distinct) >= least else "Use a slope"
        raise InputError(cause, remedy=f"{remedy}, or make it a factor.")
    x = distinct[:, 0]
    if given and basis in ("tp", "sos", "ps"):
        raise InputError(f"{term.spelling} takes no knots", remedy='Use bs = "cr" or "cc".')
    if basis == "sos" and np.abs(x).max() > 90:
        cause = f"{term.spelling} has a latitude of {x[np.abs(x).argmax()]:g}"
        raise InputError(
            cause, remedy="Give the latitude first and then the longitude, in degrees."
        )
    if basis in ("tp", "sos"):
        knots, few = _spread(distinct, max(_KNOTS, 4 * size)), max(_POOLED_KNOTS, 8 * size)
        knots, counts = pool(knots, few) if large and len(knots) > few else (knots, None)
        if basis == "sos":
            return plates.on_sphere(knots, size, margin.order or 0, counts)
        # A given smoothing parameter means what it does in mgcv only in the covariates' own unit.
        unit = 1.0 if term.sp and margin.dimension == 2 else float(knots.std(axis=0).max())
        return plates.thin_plate(knots, size, order, centre, unit, counts)
    if basis == "ps":
        return splines.p_spline(x[0], x[-1], size, order, differences)
    if basis in CYCLIC and len(given) == 2 and given[0] <= x[0] and x[-1] <= given[1]:
        x, given = np.union1d(x, given), ()
    elif basis in CYCLIC and not given and (x == x.round()).all():
        warn(Finding("formula.cycle", term=term.label, first=float(x[0]), last=float(x[-1])))
    count = size + (basis == "cp")
    knots = np.quantile(x[[0, -1]] if basis == "cp" else x, np.linspace(0, 1, count))
    knots = np.array(given) if given else knots
    if len(knots) != count or not (np.diff(knots) > 0).all():
        remedy = f"Give {count} rising numbers or, for a cycle, two ends that enclose the data."
        raise InputError(f"the knots do not suit {term.spelling}", remedy=remedy)
    if basis == "cp":
        return splines.cyclic_p_spline(knots, order, differences)
    return splines.cubic_regression(knots, cyclic=basis == "cc")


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
