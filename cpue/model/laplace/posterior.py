"""The general fitter's posterior: that given the parameters, widened by their own uncertainty.

With K the Hessian of what is integrated out, V the covariance of what is maximised over and J the
derivatives of the mode by that, the covariance is K^-1 + J V J', as in TMB.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.families.family import Family, Observations
from cpue.model.fields.prior import Fields
from cpue.model.laplace.joint import Joint, Predictor
from cpue.model.laplace.marginal import Marginal
from cpue.model.laplace.mode import Mode, find_mode
from cpue.model.laplace.search import Optimum, maximise
from cpue.model.matrices.entries import Matrix
from cpue.model.posterior import Draw, Ending, Maximum, Posterior
from cpue.model.priors import GroupEffects, Penalties, Prior

_CELLS_AT_ONCE = 1_000_000
#: A draw moves no predictor or parameter by much more, though its estimate be infinite.
_WIDEST_DRAW = 2.0


@dataclass(frozen=True, eq=False)
class LaplacePosterior(Posterior):
    optimum: Optimum
    #: Of a reweighed fit's mode from this one's.
    shift: Floats | float = 0.0
    _held: dict[str, tuple[Joint, Mode]] = field(default_factory=dict, repr=False)

    @property
    def _at(self) -> Marginal:
        return self.optimum.marginal

    @property
    def _joint(self) -> Joint:
        return self._at.joint

    @property
    def parameters(self) -> Floats:
        """The priors'."""
        return self.optimum.point[len(self._joint.outer) :]

    @property
    def predictors(self) -> list[Predictor]:
        return self._joint.predictors

    def _typical(self, coefficients: Floats) -> Family:
        data, values = self._joint.data, self._joint.family_parameters(coefficients)
        means = [data.total(own) / data.count if np.ndim(own) else own for own in values]  # type: ignore[arg-type]
        return self._joint.family.with_parameters(means)

    @cached_property
    def family(self) -> Family:
        return self._typical(self.mode)

    @property
    def dispersion(self) -> float:
        return float(self.family.dispersion)

    @property
    def ending(self) -> Ending:
        return self.optimum.ending

    @property
    def iterations(self) -> int:
        return self.optimum.iterations

    @property
    def last_step(self) -> None:
        return None

    @property
    def places(self) -> list[Integers]:
        return self._joint.places

    @cached_property
    def mode(self) -> Floats:
        return self.optimum.coefficients + self.shift

    def _times(self, vector: Floats) -> list[Floats]:
        each = zip(self._joint.predictors, self.places, strict=True)
        return [predictor.design.times(vector[places]) for predictor, places in each]

    @cached_property
    def etas(self) -> list[Floats]:
        each = zip(self._times(self.mode), self._joint.predictors, strict=True)
        return [eta if own.offset is None else eta + own.offset for eta, own in each]

    @cached_property
    def prior(self) -> Matrix:
        half = self._joint.matrix(self._joint.precision(self.parameters)).half
        return sparse.csr_array(half + half.T)

    @cached_property
    def freedom(self) -> Floats:
        joint = self._joint
        if not joint.priors:
            return np.ones(joint.width)
        shares = joint.precision(self._at.parameters) * self._at.mode.hessian.covariance.entries
        across = np.where(joint.rows == joint.columns, 0, shares)
        taken = np.bincount(joint.rows, shares, joint.width)
        return 1 - taken - np.bincount(joint.columns, across, joint.width)

    def scores(self, number: int) -> Floats:
        scores = self._at.mode.at.terms.scores
        return (
            scores[number] if number < len(scores) else -self._at.by_family[0][number - len(scores)]
        )

    def information(self, number: int, other: int | None = None) -> Floats:
        """The observed one, where the expected one has no closed form."""
        family, data, other = self._at.family, self._joint.data, number if other is None else other
        if number == other == 0 and family.predictors == 1 and family.is_proportional:
            return data.weighted(family.information(self.etas[0])) / family.dispersion
        weights = self._at.mode.at.terms.weights | self._at.by_family[1]
        own = weights[min(number, other), max(number, other)]
        return np.maximum(own, 0) if number == other else own

    @property
    def has_fields(self) -> bool:
        return any(isinstance(prior, Fields) for _, prior in self._joint.priors)

    @cached_property
    def _spread(self) -> Floats:
        """J V^(1/2)."""
        return self._at.curvature[1] @ _root(self.optimum.covariance)

    def solve(self, right: Floats) -> Floats:
        solved, inner = self._spread @ (self._spread.T @ right), self._joint.inner
        solved[inner] += self._at.mode.hessian.solve(right[inner])
        return solved

    @cached_property
    def _among_inner(self) -> Integers:
        """Each coefficient's place among those that are integrated out, or -1."""
        found = np.full(self._joint.width, -1)
        found[self._joint.inner] = np.arange(len(self._joint.inner))
        return found

    def covariance(self, places: Integers) -> Floats:
        total, own = self._spread[places] @ self._spread[places].T, self._among_inner[places]
        inner, hessian = np.flatnonzero(own >= 0), self._at.mode.hessian
        own = own[inner] + hessian.shape.shared
        total[np.ix_(inner, inner)] += hessian.border[np.ix_(own, own)]
        return total

    def precision(self, places: Integers) -> Floats:
        covariance = self.covariance(places)
        sizes = np.outer(lengths := np.sqrt(covariance.diagonal()), lengths)
        return np.linalg.inv(covariance / sizes) / sizes

    def covariance_of(self, forms: Matrix) -> Floats:
        step, count = max(1, 10 * _CELLS_AT_ONCE // forms.shape[1]), forms.shape[0]
        pieces = (forms[start : start + step].toarray().T for start in range(0, count, step))
        return np.hstack([forms @ self.solve(piece) for piece in pieces])

    def variances_of(self, forms: Matrix) -> Floats:
        found = self.conditional_covariances(forms, forms)
        step = max(1, _CELLS_AT_ONCE // (self._spread.shape[1] + 1))
        for rows in (slice(start, start + step) for start in range(0, len(found), step)):
            found[rows] += ((forms[rows] @ self._spread) ** 2).sum(axis=1)
        return found

    def conditional_covariances(self, left: Matrix, right: Matrix) -> Floats:
        hessian, inner = self._at.mode.hessian, self._joint.inner
        found, step = (
            np.zeros(left.shape[0]),
            max(1, _CELLS_AT_ONCE // (hessian.shape.ordinary + 9)),
        )
        for start in range(0, len(found) * bool(len(inner)), step):
            rows = slice(start, start + step)
            found[rows] = hessian.row_covariances(left[rows][:, inner], right[rows][:, inner])
        return found

    @property
    def skew(self) -> Floats:
        return self._at.skew

    def _prior_at(self, place: int) -> tuple[Prior, Floats]:
        each = zip(self._joint.priors, self._joint.parameters, strict=True)
        return next((p, self.parameters[own]) for (places, p), own in each if places[0] == place)

    def effects_root(self, place: int) -> Floats:
        prior, parameters = self._prior_at(place)
        assert isinstance(prior, GroupEffects)
        return prior.root(parameters)

    def estimates(self, place: int) -> Mapping[str, float]:
        """Each comes with the standard error of the scale on which it was sought."""
        prior, parameters = self._prior_at(place)
        assert isinstance(prior, Fields)
        joint, found = self._joint, prior.estimates(parameters)
        own = joint.parameters[[p for _, p in joint.priors].index(prior)]
        errors = np.sqrt(self.optimum.covariance.diagonal()[len(joint.outer) :][own])
        return found | {f"{name}_se": float(se) for name, se in zip(found, errors, strict=True)}

    def draw(self, order: Integers, random: np.random.Generator) -> Draw:
        joint, covariance = self._joint, self.optimum.covariance
        sizes = np.ones(len(covariance))
        each = joint.gathered([predictor.design.largest_entries for predictor in joint.predictors])
        sizes[: len(joint.outer)] = each[joint.outer]
        widened = covariance + np.diag((_WIDEST_DRAW / sizes) ** 2)
        root = _root(covariance - covariance @ np.linalg.solve(widened, covariance))
        change = self._at.curvature[1] @ (root @ random.standard_normal(len(root))) + self.skew
        if len(joint.inner):
            change[joint.inner] += self._at.mode.hessian.draw(random, 1)[:, 0]
        for predictor, places in zip(joint.predictors, self.places, strict=True):
            change[places] = np.clip(self.mode[places] + change[places], *predictor.bounds)
            change[places] -= self.mode[places]
        return Draw(self._typical(self.mode + change), self._times(change))

    def reweighed(self, data: Observations, prior_weights: Floats) -> Self:
        precision, family = self._joint.precision(self.parameters), self._at.family
        if not self._held:
            every = [
                replace(own, integrated=np.full(own.design.width, number < family.predictors))
                for number, own in enumerate(self._joint.predictors)
            ]
            joint = Joint(family, self._joint.data, every)
            self._held["fit"] = joint, find_mode(joint, family, precision, [self.mode], None, 1e-9)
        joint, base = self._held["fit"]
        joint = copy.copy(joint)
        joint.data, start = data, base.at.coefficients
        step = self._family_step(data, precision * (prior_weights[joint.rows] - 1))
        family = family.with_parameters(joint.family_parameters(self.mode + step))
        precision = precision * prior_weights[joint.rows]
        with np.errstate(all="ignore"):
            found = find_mode(joint, family, precision, [start], base.hessian, 1e-6)
        return replace(self, shift=found.at.coefficients - start + step)

    def _family_step(self, data: Observations, added_precision: Floats) -> Floats:
        """Newton's step in the dispersion and shape, on which a mean may rest."""
        joint, ones = self._joint, np.ones(len(data.y))
        gain = data.weighted(ones) / joint.data.weighted(ones) - 1
        pull = joint.totals([gain * self.scores(k) for k in range(len(joint.predictors))])
        whole = self.solve(pull - joint.matrix(added_precision) @ self.mode)
        step, each = np.zeros(joint.width), zip(joint.predictors, self.places, strict=True)
        for predictor, places in list(each)[joint.family.predictors :]:
            widest = np.abs(predictor.design.times(whole[places])).max()
            moved = self.mode[places] + whole[places] / max(1, widest / _WIDEST_DRAW)
            step[places] = np.clip(moved, *predictor.bounds) - self.mode[places]
        return step

    def maximum(self) -> Maximum:
        """With fields it is sdmTMB's, in which smooths are integrated out too."""
        joint, converged = self._joint, self.ending == "converged"
        each = zip(joint.predictors, self.places, strict=True)
        changed = [self._for_maximum(predictor, places) for predictor, places in each]
        random: Flags = joint.gathered([own.integrated for own in changed]).astype(bool)
        random[joint.ordinary :] = True
        if self.has_fields or random.sum() == len(joint.inner):
            return Maximum(self.optimum.loglik, len(self.optimum.point), converged)
        priors = zip(joint.priors, joint.parameters, strict=True)
        kept = [self.parameters[own] for (_, p), own in priors if not isinstance(p, Penalties)]
        parameters = np.concatenate([np.zeros(0), *kept])
        df = float(self.freedom[~random].sum()) + len(parameters)
        try:
            refit = maximise(again := Joint(joint.family, joint.data, changed), parameters)
        except np.linalg.LinAlgError:
            return Maximum(np.nan, df, False)
        loglik = refit.loglik + float(again.held @ refit.coefficients**2) / 2
        return Maximum(loglik, df, converged and refit.ending == "converged")

    def _for_maximum(self, predictor: Predictor, places: Integers) -> Predictor:
        """With only its random terms integrated out, and its smoothness held."""
        random = np.zeros(len(places), dtype=bool)
        priors = [own for own in predictor.priors if not isinstance(own[1], Penalties)]
        for columns, _ in priors:
            random[columns] = True
        held = np.where(random, 0, self.prior.diagonal()[places])
        start = self.mode[places]
        return replace(predictor, start=start, integrated=random, priors=priors, held=held)

    def criterion(self) -> float:
        return self.optimum.loglik


def _root(covariance: Floats) -> Floats:
    lengths = np.sqrt(np.maximum(covariance.diagonal(), 0)) + 1e-150
    scaled = np.nan_to_num(covariance / lengths / lengths[:, None])
    variances, axes = np.linalg.eigh(scaled)
    return lengths[:, None] * axes * np.sqrt(np.maximum(variances, 0))
