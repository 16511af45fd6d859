"""The Laplace approximation and its exact gradient.

Every term of the joint density g is t e^2 / 2, for an error e with precision t, gradient J and
Hessian E in the states. With Z the inverse Hessian of g, w the gradient of half its log
determinant, and y = Z w, the term adds to the objective's gradient the derivative of

    t (e^2 + J'Z J + e tr(Z E) - 2 e y'J) / 2

with Z and y held fixed. The last Newton step towards the mode is not evaluated: it enters the
value to second order, and the gradient through y.
"""

import math

from assess.compiled import inner_loop
from assess.production.kernel.band import invert
from assess.production.kernel.joint import CURVE, ERROR, FISHING, SHARE, find_mode, solve_hessian
from assess.production.kernel.layout import (
    FIRST_Q,
    SDB,
    SDC,
    SDF,
    Design,
    Floats,
    K,
    M,
    N,
    Work,
)
from assess.production.kernel.shared import Shared, add_gradient, prepare, widen_inverse

# Further columns of `Work.terms`: (Z J) at log B, tr(Z E) and J'Z J of a biomass step; and the
# covariance of a point's log catch with that of its year, and its variance.
_ALONG, _TRACE, _SPREAD, _WITH_YEAR, _VARIANCE = range(4, 9)


@inner_loop
def marginal_density(
    theta: Floats,
    states: Floats,
    log_catch: Floats,
    log_index: Floats,
    design: Design,
    work: Work,
    shared: Shared | None,
    tolerance: float,
    gradient: Floats,
) -> float:
    """The objective without its constants. Moves `states` to their mode and fills `gradient`."""
    count, indices = theta.size, (theta.size - FIRST_Q) // 2
    # log r = log m - log K + n log(n) / (n - 1)
    x, shape = theta[N], math.expm1(theta[N])
    offset, offset_slope = 1 + x / 2 + x * x / 12, 0.5 + x / 6
    if abs(x) > 1e-3:
        offset = (shape + 1) * x / shape
        offset_slope = (shape + 1 - offset) / shape
    if not math.isnan(design.fixed_log_r):
        theta[M] = design.fixed_log_r + theta[K] - offset
    log_r = theta[M] - theta[K] + offset

    for i in range(indices):
        gradient[i] = math.exp(-2 * theta[FIRST_Q + indices + i])
    for i in range(log_index.size):
        series, missing = design.series[i], math.isnan(log_index[i])
        work.index_terms[i, 0] = 0.0 if missing else design.precisions[i] * gradient[series]
        work.index_terms[i, 1] = log_index[i] - theta[FIRST_Q + series]
    if shared is not None:
        prepare(work, shared)
    value = find_mode(theta, log_r, states, log_catch, design, work, shared, tolerance)
    if not math.isfinite(value):
        return math.inf
    value += invert(work.factor, work.inverse) / 2
    if shared is not None:
        value += widen_inverse(work, shared)

    adjoint = work.adjoint
    _biomass_adjoint(theta, log_r, design.steps, work)
    if design.steps > 1:
        _catch_adjoint(theta, log_catch, design.steps, work)
    for i in range(states.size):
        value -= (adjoint[i] + work.gradient[i] / 2) * work.step[i]
        adjoint[i] += work.gradient[i]
    solve_hessian(work, shared, adjoint)

    for i in range(count):
        gradient[i] = 0.0
    by_log_r = _process_gradient(theta, log_r, states, design.steps, work, gradient)
    value += (states.size // 2 - 1) * (theta[SDB] + theta[SDF])
    value += _observation_gradient(theta, states, log_catch, design, work, gradient)
    if shared is not None:
        add_gradient(states, design, work, shared, gradient)
    depletion = states[0] - theta[K] - design.first_states[0]
    gradient[K] -= design.first_states[1] * (depletion - adjoint[0])
    priors = design.priors
    for row in range(priors.shape[0]):
        error = priors[row, count] * log_r - priors[row, count + 1]
        for i in range(count):
            error += priors[row, i] * theta[i]
        pull = priors[row, count + 2] * error
        value += pull * error / 2
        by_log_r += pull * priors[row, count]
        for i in range(count):
            gradient[i] += pull * priors[row, i]
    if not math.isnan(design.fixed_log_r):
        by_log_r = -gradient[M]
    gradient[M] += by_log_r
    gradient[K] -= by_log_r
    gradient[N] += by_log_r * offset_slope
    for i in range(states.size):
        states[i] -= work.step[i]
    return value


@inner_loop
def _biomass_adjoint(theta: Floats, log_r: float, steps: int, work: Work) -> None:
    """Start w with the biomass steps. The random walk and the indices add nothing to it."""
    inverse, terms, adjoint = work.inverse, work.terms, work.adjoint
    diagonal, size = inverse.shape[1] // 2, adjoint.size
    rate, shape = math.exp(log_r) / steps, math.expm1(theta[N])
    half_precision, carried = math.exp(-2 * theta[SDB]) * steps / 2, 0.0
    for b in range(0, size - 2, 2):
        j, f = b // 2, b + 1
        fishing, error = terms[j, FISHING], terms[j, ERROR]
        crowding = rate * (1 + shape * terms[j, CURVE])
        slope, bend = crowding - 1, crowding * shape
        at_b = (
            inverse[b, diagonal] * slope
            + inverse[b, diagonal + 1] * fishing
            + inverse[b, diagonal + 2]
        )
        at_f = (
            inverse[b, diagonal + 1] * slope
            + inverse[f, diagonal] * fishing
            + inverse[f, diagonal + 1]
        )
        at_next = (
            inverse[b, diagonal + 2] * slope
            + inverse[f, diagonal + 1] * fishing
            + inverse[b + 2, diagonal]
        )
        trace = inverse[b, diagonal] * bend + inverse[f, diagonal] * fishing
        adjoint[b] = carried + half_precision * (
            bend * (2 * at_b + error * inverse[b, diagonal] * shape) + slope * trace
        )
        adjoint[f] = half_precision * fishing * (2 * at_f + trace + error * inverse[f, diagonal])
        carried = half_precision * trace
        terms[j, _ALONG], terms[j, _TRACE] = at_b, trace
        terms[j, _SPREAD] = at_b * slope + at_f * fishing + at_next
    adjoint[size - 2], adjoint[size - 1] = carried, 0.0


@inner_loop
def _catch_adjoint(theta: Floats, log_catch: Floats, steps: int, work: Work) -> None:
    """Add the catches to w. At an annual step the log catch is linear, and adds nothing."""
    inverse, terms = work.inverse, work.terms
    diagonal, half_precision = inverse.shape[1] // 2, math.exp(-2 * theta[SDC]) / 2
    for year in range(log_catch.size):
        if math.isnan(log_catch[year]):
            continue
        first, error = year * steps, work.catch_errors[year]
        spread = mean_variance = 0.0
        for j in range(first, first + steps):
            b, with_year = 2 * j, 0.0
            for other in range(first, first + steps):
                d = diagonal + 2 * (other - j)
                block = inverse[b, d] + inverse[b, d + 1] + inverse[b + 1, d - 1]
                with_year += terms[other, SHARE] * (block + inverse[b + 1, d])
            terms[j, _WITH_YEAR] = with_year
            terms[j, _VARIANCE] = (
                inverse[b, diagonal] + 2 * inverse[b, diagonal + 1] + inverse[b + 1, diagonal]
            )
            spread += terms[j, SHARE] * with_year
            mean_variance += terms[j, SHARE] * terms[j, _VARIANCE]
        for j in range(first, first + steps):
            change = mean_variance - spread + 2 * (1 - error) * (terms[j, _WITH_YEAR] - spread)
            change += error * (terms[j, _VARIANCE] - mean_variance)
            work.adjoint[2 * j] += half_precision * terms[j, SHARE] * change
            work.adjoint[2 * j + 1] += half_precision * terms[j, SHARE] * change


@inner_loop
def _process_gradient(
    theta: Floats, log_r: float, states: Floats, steps: int, work: Work, gradient: Floats
) -> float:
    """Set the gradient of both processes, with r held; return the derivative by log r."""
    inverse, terms, y = work.inverse, work.terms, work.adjoint
    diagonal = inverse.shape[1] // 2
    rate, shape = math.exp(log_r) / steps, math.expm1(theta[N])
    variance, over_shape = math.exp(2 * theta[SDB]) / steps, 1 / shape
    by_r = by_k = by_n = drift = biomass_squares = f_squares = 0.0
    for b in range(0, states.size - 2, 2):
        j, f = b // 2, b + 1
        walk = states[f + 2] - states[f]
        f_squares += walk * (walk - 2 * (y[f + 2] - y[f]))
        f_squares += inverse[f, diagonal] + inverse[f + 2, diagonal] - 2 * inverse[f, diagonal + 2]

        curve, error, trace = terms[j, CURVE], terms[j, ERROR], terms[j, _TRACE]
        z, crowding = states[b] - theta[K], 1 + shape * curve
        shift = y[b] * (rate * crowding - 1) + y[f] * terms[j, FISHING] + y[b + 2]
        biomass_squares += error * (error + trace - 2 * shift) + terms[j, _SPREAD]
        # Derivatives by the error, by its slope in log B and by its curvature there.
        by_error, by_slope = error + trace / 2 - shift, terms[j, _ALONG] - error * y[b]
        by_bend, power = error * inverse[b, diagonal] / 2, shape * z
        curve_by_shape = z * z * (0.5 + power * (1 / 3 + power / 8))
        if abs(power) > 1e-3:
            curve_by_shape = (z * crowding - curve) * over_shape
        drift += by_error
        by_r += by_error * curve + crowding * (by_slope + by_bend * shape)
        by_k -= crowding * (by_error + shape * (by_slope + by_bend * shape))
        by_n += by_error * curve_by_shape + crowding * (by_slope * z + by_bend * (1 + power))
    transitions, scale = states.size // 2 - 1, rate / variance
    gradient[K], gradient[N] = scale * by_k, scale * by_n * (shape + 1)
    gradient[SDB] = transitions - biomass_squares / variance + drift
    gradient[SDF] = transitions - f_squares * math.exp(-2 * theta[SDF]) * steps
    return scale * by_r


@inner_loop
def _observation_gradient(
    theta: Floats, states: Floats, log_catch: Floats, design: Design, work: Work, gradient: Floats
) -> float:
    """Add the gradient of catches and indices; return the sum of their log SDs."""
    inverse, terms, y, steps = work.inverse, work.terms, work.adjoint, design.steps
    diagonal, indices = inverse.shape[1] // 2, (theta.size - FIRST_Q) // 2
    catches = squares = 0.0
    for year in range(log_catch.size):
        if math.isnan(log_catch[year]):
            continue
        error = work.catch_errors[year]
        catches, squares = catches + 1, squares + error * error
        for j in range(year * steps, (year + 1) * steps):
            b = 2 * j
            variance = (
                inverse[b, diagonal] + 2 * inverse[b, diagonal + 1] + inverse[b + 1, diagonal]
            )
            with_year = variance if steps == 1 else terms[j, _WITH_YEAR]
            moved = variance - 2 * (y[b] + y[b + 1])
            squares += terms[j, SHARE] * ((1 - error) * with_year + error * moved)
    gradient[SDC] = catches - squares * math.exp(-2 * theta[SDC])
    total = catches * theta[SDC]
    for i in range(design.points.size):
        precision = work.index_terms[i, 0]
        if precision > 0:
            b, q = 2 * design.points[i], FIRST_Q + design.series[i]
            error = states[b] - work.index_terms[i, 1]
            total += design.weights[i] * theta[q + indices]
            gradient[q] += precision * (error - y[b])
            square = error * (error - 2 * y[b]) + inverse[b, diagonal]
            gradient[q + indices] += design.weights[i] - precision * square
    return total
