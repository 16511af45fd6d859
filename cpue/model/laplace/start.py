"""From a model's formulas to the general fitter's predictors, with somewhere to start."""

from dataclasses import dataclass, replace

import numpy as np

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.families.family import Observations
from cpue.model.families.links import linked
from cpue.model.fields.prior import Fields
from cpue.model.fitting.direct import first_step
from cpue.model.fitting.smoothness import Smoothness, balanced
from cpue.model.fitting.solution import Solution
from cpue.model.fitting.solver import solve
from cpue.model.laplace.joint import Joint, Predictor
from cpue.model.laplace.posterior import LaplacePosterior
from cpue.model.laplace.search import maximise
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Gram
from cpue.model.posterior import Posterior
from cpue.model.priors import Penalties, Prior
from cpue.model.problem import Problem
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.encoding import Encoding
from cpue.model.terms.smooths import DifferenceCurves
from cpue_common.errors import InputError

#: The share of a start's zeros that is taken for inflation lies between these.
_INFLATION = 0.05, 0.8


@dataclass(frozen=True, eq=False)
class Equation:
    """One linear predictor, on the rows and the columns that can be fitted."""

    problem: Problem
    encoding: Encoding
    kept: Flags
    design: Design
    data: Observations
    rough: tuple[Floats, Gram]

    @property
    def smoothing(self) -> Floats:
        """The penalties of the smooths."""
        penalties = self.encoding.penalties
        return penalties[~penalties[:, self.encoding.random].any(axis=1)][:, self.kept]

    def fit_roughly(self) -> Solution:
        """With every penalty at a modest strength, and a field or slope left out."""
        design, data, gram = self.design.direct, self.data, self.rough[1]
        penalties = np.vstack([self.smoothing, self.encoding.random[self.kept]])[:, : design.width]
        ridge = np.exp(balanced(penalties[:-1], gram)) @ penalties[:-1]
        ridge += penalties[-1] * (gram.diagonal / 4 + 1e-6 * gram.diagonal.mean())
        smoothness = Smoothness.given(ridge)
        start = first_step(
            design, data, self.problem.family.simpler, smoothness, self.rough, np.zeros(0)
        )
        found = solve(design, data, smoothness, start)
        return found if found.ending in ("converged", "iterations") else start

    def reaching(self, eta: Floats) -> Floats:
        """Coefficients that give about this predictor."""
        design, gram = self.design.direct, self.rough[1]
        ridge = ~self.encoding.free[self.kept][: design.width] * (gram.diagonal + 1e-9) / 4
        weights = self.data.weighted(self.problem.family.simpler.information(self.rough[0]))
        return gram.factor(ridge).solve(design.totals(weights * eta))

    def priors(self, dispersion: float, scale: float) -> list[tuple[Integers, Prior]]:
        found: list[tuple[Integers, Prior]] = []
        if len(smoothing := self.smoothing):
            size = self.design.dense_width
            centre = balanced(smoothing[:, : self.design.direct.width], self.rough[1])
            found.append(
                (np.arange(size), Penalties(smoothing[:, :size], centre - np.log(dispersion)))
            )
        places = np.cumsum(self.kept) - 1
        for coding, own in self.encoding.columns.items():
            if isinstance(coding, RandomCoding):
                found.append((places[own], coding.prior(scale)))
        return found

    def predictor(
        self, start: Floats, dispersion: float, scale: float, *, whole: bool
    ) -> Predictor:
        """`whole` integrates the fixed effects out too, as REML does."""
        integrated = ~self.encoding.free[self.kept] | whole
        start = np.pad(start, (0, self.design.width - len(start)))
        priors = self.priors(dispersion, scale)
        return Predictor(self.design, start, integrated, priors, self.data.offset)


def fit_general(equations: list[Equation], like: Posterior | None) -> LaplacePosterior:
    """`like` is a fit with the same columns, or on another mesh."""
    main, problem = equations[0], equations[0].problem
    _refuse_direct_options(equations)
    if isinstance(like, LaplacePosterior):
        try:
            warm = LaplacePosterior(maximise(_like(equations, like), like.parameters))
            if warm.ending == "converged":
                return warm
        except np.linalg.LinAlgError:
            pass
    with np.errstate(all="ignore"):
        rough = main.fit_roughly()
    family = problem.family.started(rough.family)
    starts, dispersion = [rough.coefficients], rough.family.dispersion
    scale = float(np.sqrt(dispersion)) if family.link == "identity" else 1.0
    if family.predictors > 1:
        starts = _with_presence(main, equations[1], rough)
    penalised = any(not own.encoding.free.all() for own in equations)
    # With fields it is always ML, as in sdmTMB.
    restricted = penalised and problem.marginal.method == "REML" and not problem.has_fields
    predictors = [
        own.predictor(start, 1.0 if number else dispersion, scale, whole=restricted and not number)
        for number, (own, start) in enumerate(zip(equations, starts, strict=False))
    ]
    for number, parameter in enumerate(family.parameters, family.predictors):
        predictor = Predictor.constant(main.design.rows, parameter.value, parameter.bounds)
        if number < len(equations) and not (own := equations[number]).design.is_constant:
            start = own.reaching(np.full(main.design.rows, parameter.value))
            predictor = own.predictor(start, 1.0, 1.0, whole=False)
        predictors.append(predictor)
    try:
        return LaplacePosterior(maximise(Joint(family, main.data, predictors)))
    except np.linalg.LinAlgError:
        cause = f"'{problem.formula}' cannot be fitted: its coefficients have no best value"
        raise InputError(cause, remedy="Use fewer terms, or a simpler family.") from None


def _refuse_direct_options(equations: list[Equation]) -> None:
    where = "beside fields, random slopes, a dispersion formula or in this family"
    if equations[0].problem.marginal.gamma != 1:
        raise InputError(f"model.gamma cannot be used {where}", remedy="Leave it out.")
    for coding in (coding for own in equations for coding in own.encoding.codings):
        if coding.pinned.any() or (isinstance(coding, DifferenceCurves) and coding.has_own_levels):
            remedy = "Leave out sp." if coding.pinned.any() else "Add id = 1, for one smoothness."
            raise InputError(f"{coding.term.spelling} cannot be fitted {where}", remedy=remedy)


def _with_presence(main: Equation, side: Equation, rough: Solution) -> list[Floats]:
    """The starts of the main predictor and of presence, which share out the rough mean."""
    data = main.data
    zeros, offset = data.total(1.0 * (data.y == 0)), 0 if data.offset is None else data.offset
    if side.problem.family.is_binary:
        # A count model explains most zeros by its dispersion, and leaves some to inflation.
        share = float(np.clip(zeros / data.count / 3, *_INFLATION))
        eta = linked(side.problem.family.link, np.full(len(data.y), 1 - share))
        if side.data.offset is not None:
            eta = eta - side.data.offset
        presence, taken = side.reaching(eta), np.full(len(data.y), np.log(1 - share))
    else:
        # The number of groups is taken to go with the square root of the mean.
        half, chance = (rough.eta - offset) / 2, np.clip(1 - zeros / data.count, 0.02, 0.98)
        level = linked("cloglog", chance) - np.mean(half + offset)
        presence = side.reaching(half + level)
        taken = side.design.direct.times(presence)
    return [rough.coefficients - main.reaching(taken), presence]


def _like(equations: list[Equation], like: LaplacePosterior) -> Joint:
    predictors = []
    for number, (earlier, places) in enumerate(zip(like.predictors, like.places, strict=True)):
        start, rows = like.mode[places], equations[0].design.rows
        if number >= len(equations) or np.isfinite(earlier.bounds).all():
            predictors.append(Predictor.constant(rows, float(start[0]), earlier.bounds))
            continue
        own, priors = equations[number], list(earlier.priors)
        size, integrated = own.design.dense_width, earlier.integrated
        if priors and isinstance(fields := priors[-1][1], Fields):
            priors[-1] = own.priors(1.0, fields.scale)[-1]
            if own.problem.fields and own.problem.fields.specification.mesh is not fields.mesh:
                start = np.pad(start[:size], (0, own.design.width - size))
                integrated = np.pad(integrated[:size], (0, len(start) - size), constant_values=True)
        predictors.append(
            replace(
                earlier,
                design=own.design,
                start=start,
                integrated=integrated,
                priors=priors,
                offset=own.data.offset,
            )
        )
    return Joint(like.family, equations[0].data, predictors)
