"""Fitting one part: what can be estimated, and then by which of the two fitters."""

from dataclasses import dataclass, replace

import numpy as np

from cpue.model.arrays import Flags, Floats
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.direct import DirectPosterior, first_step
from cpue.model.fitting.levels import choose_levels
from cpue.model.fitting.separation import Separation, find_separation
from cpue.model.fitting.smoothness import Smoothness
from cpue.model.fitting.solution import moving_weights
from cpue.model.fitting.solver import solve
from cpue.model.laplace.start import Equation, fit_general
from cpue.model.matrices.aliasing import Aliasing, find_aliasing
from cpue.model.matrices.design import Design
from cpue.model.matrices.gram import Gram
from cpue.model.part import Part
from cpue.model.posterior import Posterior
from cpue.model.problem import Problem
from cpue.model.terms.encoding import Encoding
from cpue.model.terms.smooths import DifferenceCurves, SmoothCoding
from cpue_common.errors import InputError

_MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class _Estimable:
    """A predictor on its active rows and kept columns."""

    problem: Problem
    encoding: Encoding
    separation: Separation
    aliasing: Aliasing
    counted: Flags
    design: Design
    data: Observations
    #: A rough predictor and its X'WX, which has no field or slope that is the widest term.
    rough: tuple[Floats, Gram]

    def part(self, posterior: Posterior, number: int = 0, sides: tuple[Part, ...] = ()) -> Part:
        found = self.problem, self.encoding, self.separation, self.aliasing, self.counted
        return Part(*found, self.design, self.data, posterior, number, sides)


def fit_part(problem: Problem, *, like: Part | None = None) -> Part:
    """Fit by the problem's method; by ML with fields, or where nothing is penalised.

    `like` is a fit of the same formula and records, such as the one that is being resampled. It
    lends its starting values, and its encoding unless the fields differ.
    """
    if like and like.problem.has_same_fields(problem):
        return _fit_encoded(problem, like.encoding, like)
    return _with_own_levels(_fit_encoded(problem, problem.encode(), like))


def _with_own_levels(part: Part) -> Part:
    """Refitted until each level of its `sz` smooths has its own best smoothness."""
    for _ in range(_MOST_ROUNDS):
        waiting = [c for c in part.columns if isinstance(c, DifferenceCurves) and c.has_own_levels]
        fit, problem = part.posterior, part.problem
        if not (
            waiting and part.converged and part.design.rows and isinstance(fit, DirectPosterior)
        ):
            return part
        tilt = moving_weights(part.design, part.data, fit.smoothness, fit.solution).direct
        codings: list[DifferenceCurves] = []
        gains = 0.0
        for coding in waiting:
            rough = np.zeros(len(part.counted), dtype=bool)
            rough[part.columns[coding]] = coding.roughness[0] > 0
            rough = rough[part.aliasing.kept]
            levels, gain = choose_levels(coding, rough, fit.smoothness, fit.solution, tilt)
            codings, gains = [*codings, coding.with_levels(levels)], gains + gain
        if gains < 1e-7:
            return part
        part = _fit_encoded(problem, problem.encoder.encode(problem.formula, instead=codings), part)
    fit = part.posterior
    assert isinstance(fit, DirectPosterior)
    return replace(
        part, posterior=replace(fit, solution=replace(fit.solution, ending="iterations"))
    )


def _fit_encoded(problem: Problem, encoding: Encoding, like: Part | None) -> Part:
    data, family = problem.data, (like or problem).family
    present = np.ones(len(data.y), dtype=bool) if data.frequency is None else data.frequency > 0
    separation = find_separation(encoding, data, family, present)
    active = separation.active
    if not active.any() and not (family.is_binary and present.any()):
        cause = f"{problem.response.expression} is never above zero"
        raise InputError(cause, remedy="Check the filters and the response.")
    if not active.any() and not problem.is_direct:
        return fit_part(problem.simplified())
    warm = like if like and like.converged and np.isfinite(like.eta[active]).all() else None
    eta = warm.eta[active] if warm and problem.is_direct else None
    main = _estimable(problem, encoding, separation, present, family.simpler, eta)
    if problem.is_direct:
        return main.part(_fit_directly(main, family, warm))

    every, same = [main], like is not None and like.problem.has_same_fields(problem)
    for place, side in enumerate(problem.sides):
        own = like.sides[place].encoding if same and like else side.encode(beside=encoding)
        every.append(
            _estimable(side, own, Separation(active, {}), present, side.family, 0 * main.data.y)
        )
    equations = [
        Equation(own.problem, own.encoding, own.aliasing.kept, own.design, own.data, own.rough)
        for own in every
    ]
    alike = warm and all(map(_same_columns, every, (warm, *warm.sides)))
    posterior = fit_general(equations, warm.posterior if warm and alike else None)
    sides = tuple(own.part(posterior, number) for number, own in enumerate(every[1:], 1))
    return main.part(posterior, 0, sides)


def _same_columns(one: _Estimable, other: Part) -> bool:
    """But for those of the widest term, as a field's change with its mesh."""
    first, second = (own.aliasing.kept[: own.encoding.design.dense_width] for own in (one, other))
    return np.array_equal(first, second)


def _estimable(
    problem: Problem,
    encoding: Encoding,
    separation: Separation,
    present: Flags,
    family: Family,
    eta: Floats | None,
) -> _Estimable:
    """The first step regresses a rough predictor, and its X'WX shows what is aliased."""
    design, data, free = encoding.design, problem.data, encoding.free
    if not separation.active.all():
        design, data = design.take(separation.active), data.take(separation.active)
    eta = family.start(data) if eta is None else eta
    weights = data.weighted(family.information(eta))
    gram = design.direct.gram(weights)
    aliasing = find_aliasing(gram, encoding.columns.values(), free, float(weights.sum()))
    counted = aliasing.kept
    if separation.pulls:
        whole = encoding.design.direct.gram(present.astype(float))
        counted = find_aliasing(whole, encoding.columns.values(), free, design.rows).kept
    if family.has_dispersion and data.count <= (free & aliasing.kept).sum():
        cause = f"{data.count:,.0f} rows are too few for {(free & counted).sum():,} coefficients"
        raise InputError(cause, remedy="Use fewer terms or levels, or more rows.")
    design, rough = design.select(aliasing.kept), (eta, gram.select(aliasing.kept))
    return _Estimable(problem, encoding, separation, aliasing, counted, design, data, rough)


def _fit_directly(main: _Estimable, family: Family, warm: Part | None) -> DirectPosterior:
    design, data, encoding, kept = main.design, main.data, main.encoding, main.aliasing.kept
    penalties = encoding.penalties[:, kept]
    smooths = any(isinstance(c, SmoothCoding) and len(c.held) for c in encoding.codings)
    smoothness = Smoothness.sought(
        penalties, encoding.pinned, main.rough[1], main.problem.marginal, smooths=smooths
    )
    if data.count <= smoothness.gamma * smoothness.free and family.has_dispersion:
        cause = f"gamma = {smoothness.gamma:g} leaves too few of the {data.count:,.0f} rows"
        raise InputError(cause, remedy="Lower model.gamma; 1.4 is usual.")
    log_lambda = smoothness.centre
    if warm and isinstance(warm.posterior, DirectPosterior):
        log_lambda = (
            np.minimum(warm.posterior.solution.log_lambda, log_lambda + 8) * ~encoding.pinned
        )
    solution = first_step(design, data, family, smoothness, main.rough, log_lambda)
    if design.rows:
        solution = solve(design, data, smoothness, solution)
    else:
        solution = replace(solution, ending="converged")
    spare = main.problem.data.count - data.count - main.counted.sum() + kept.sum()
    return DirectPosterior(design, data, smoothness, solution, encoding.random[kept], float(spare))
