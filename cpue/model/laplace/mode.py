"""The mode of the coefficients that are integrated out, with all else held."""

from dataclasses import dataclass

import numpy as np

from cpue.model.arrays import Floats
from cpue.model.families.family import Family, RowTerms
from cpue.model.laplace.arrow import Arrow
from cpue.model.laplace.joint import Joint
from cpue_common.progress import tick

_MOST_STEPS = 200
#: An old factorisation is kept while each step takes the decrement down to this share of the last.
_QUICK = 0.2
#: Below this decrement, rounding can hide a gain, as where a variance is all but zero.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Trial:
    coefficients: Floats
    etas: list[Floats]
    terms: RowTerms
    #: Minus the joint log density, without what no coefficient of the mean changes.
    value: float
    #: The priors' and the held penalty's share of the gradient.
    pull: Floats


@dataclass(frozen=True, eq=False)
class Mode:
    at: Trial
    #: What is left of the gradient, by the coefficients that are integrated out.
    gradient: Floats
    hessian: Arrow


def find_mode(
    joint: Joint,
    family: Family,
    precision: Floats,
    starts: list[Floats],
    hessian: Arrow | None,
    tolerance: float,
) -> Mode:
    """From the best of `starts`, until the Newton decrement is below `tolerance`.

    A factorisation costs as much as several steps, so an earlier `hessian` serves, corrected by
    the steps since, for as long as it converges quickly. Raises `LinAlgError` if there is no mode.
    """
    prior, inner = joint.matrix(precision), joint.inner

    def trial(coefficients: Floats) -> Trial:
        terms = joint.terms(family, etas := joint.etas(coefficients))
        pull = prior @ coefficients + joint.held * coefficients
        value = float(terms.loss.sum() + coefficients @ pull / 2)
        return Trial(coefficients, etas, terms, value if np.isfinite(value) else np.inf, pull)

    at = min(map(trial, starts), key=lambda own: own.value)
    history: list[tuple[Floats, Floats]] = []
    before, step, gradient = np.inf, None, np.zeros(0)
    for _ in range(_MOST_STEPS if np.isfinite(at.value) else 0):
        tick()
        previous, gradient = gradient, (at.pull - joint.totals(at.terms.scores))[inner]
        if step is not None and step @ (previous - gradient) > 0:
            history.append((step, previous - gradient))
        step = None if hessian is None else _corrected(hessian, history, gradient)
        decrement = np.inf if step is None else float(step @ gradient)
        if step is None or decrement < tolerance or decrement > _QUICK * before:
            hessian, exact = _factor(joint, at.terms, precision)
            step, history = hessian.solve(gradient), []
            decrement = float(step @ gradient)
            if decrement < 10 * tolerance or _QUICK * before < decrement < _ROUNDING:
                if not exact:
                    break
                return Mode(at, gradient, hessian)
        before = decrement
        for _ in range(40):
            moved = at.coefficients.copy()
            moved[inner] -= step
            slack = 1e-12 * (abs(at.value) + 1) + _ROUNDING * (decrement < _ROUNDING)
            if (found := trial(moved)).value <= at.value + slack:
                break
            step, before = step / 2, 0.0
        else:
            break
        at = found
    raise np.linalg.LinAlgError("the coefficients have no mode")


def _corrected(hessian: Arrow, history: list[tuple[Floats, Floats]], gradient: Floats) -> Floats:
    """The two-loop recursion of L-BFGS (Nocedal 1980)."""
    shares = []
    for step, change in reversed(history):
        shares.append(step @ gradient / (step @ change))
        gradient = gradient - shares[-1] * change
    solved = hessian.solve(gradient)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        solved += (share - change @ solved / (step @ change)) * step
    return solved


def _factor(joint: Joint, terms: RowTerms, precision: Floats) -> tuple[Arrow, bool]:
    """The Hessian, or away from the mode of a mixture, one with each row made convex."""
    try:
        return joint.factor(terms.weights, precision), True
    except np.linalg.LinAlgError:
        weights, count = dict(terms.weights), len(terms.scores)
        rows = [[weights[min(k, j), max(k, j)] for j in range(count)] for k in range(count)]
        least = np.linalg.eigvalsh(np.nan_to_num(np.transpose(rows, (2, 0, 1))))[:, 0]
        for k in range(count):
            weights[k, k] = weights[k, k] + np.maximum(-1.1 * least, 0) + 1e-12
        return joint.factor(weights, precision), False
