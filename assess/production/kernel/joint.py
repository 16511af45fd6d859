"""The joint density of data and states, and its mode over the states."""

import math

from assess.compiled import inner_loop
from assess.production.kernel.band import factorise, solve
from assess.production.kernel.layout import SDB, SDC, SDF, Design, Floats, K, N, Work
from assess.production.kernel.shared import Shared, couple, move_targets, solve_whole

#: Columns of `Work.terms`. With z = log(B/K) and p = n - 1: (exp(p z) - 1) / p; F times the step;
#: the error of the biomass step; and the point's share of its year's catch.
CURVE, FISHING, ERROR, SHARE = range(4)


@inner_loop
def joint_density(
    theta: Floats, log_r: float, states: Floats, log_catch: Floats, design: Design, work: Work
) -> float:
    """Half the sum of squared standardised errors. Fills its gradient and exact Hessian."""
    gradient, hessian, terms = work.gradient, work.hessian, work.terms
    steps, size = design.steps, states.size
    rate, shape = math.exp(log_r) / steps, math.expm1(theta[N]) + 1e-300
    variance = math.exp(2 * theta[SDB]) / steps
    biomass_precision, f_precision = 1 / variance, math.exp(-2 * theta[SDF]) * steps
    log_k, over_shape, step_length = theta[K], 1 / shape, 1 / steps
    if steps > 1:
        for i in range(size):
            for d in range(3, 2 * steps):
                hessian[i, d] = 0.0
    for b in range(0, size - 2, 2):
        power = shape * (states[b] - log_k)
        # expm1 is slow, and needed only near n = 1.
        excess = math.exp(power) - 1 if abs(shape) > 1e-2 else math.expm1(power)
        terms[b // 2, CURVE] = excess * over_shape
        terms[b // 2, FISHING] = math.exp(states[b + 1]) * step_length

    # What the step into a point adds to it starts as the priors on the first states.
    b_mean, into_bb, f_mean, into_ff = (
        design.first_states[0],
        design.first_states[1],
        design.first_states[2],
        design.first_states[3],
    )
    error, walk = states[0] - log_k - b_mean, states[1] - f_mean
    into_b, into_f = into_bb * error, into_ff * walk
    total = into_b * error + into_f * walk
    for b in range(0, size - 2, 2):
        f, curve, fishing = b + 1, terms[b // 2, CURVE], terms[b // 2, FISHING]
        crowding = rate * (1 + shape * curve)
        slope = crowding - 1
        error = states[b + 2] - states[b] + rate * curve + fishing + variance / 2
        walk = states[f + 2] - states[f]
        pull, f_pull = biomass_precision * error, f_precision * walk
        terms[b // 2, ERROR] = error
        total += pull * error + f_pull * walk
        gradient[b] = into_b + pull * slope
        gradient[f] = into_f + pull * fishing - f_pull
        hessian[b, 0] = into_bb + biomass_precision * slope * slope + pull * crowding * shape
        hessian[b, 1] = biomass_precision * slope * fishing
        hessian[b, 2] = biomass_precision * slope
        hessian[f, 0] = into_ff + (biomass_precision * fishing + pull) * fishing + f_precision
        hessian[f, 1] = biomass_precision * fishing
        hessian[f, 2] = -f_precision
        into_b, into_f, into_bb, into_ff = pull, f_pull, biomass_precision, f_precision
    b = size - 2
    gradient[b], gradient[b + 1] = into_b, into_f
    hessian[b, 0], hessian[b, 1], hessian[b + 1, 0] = into_bb, 0.0, into_ff

    total += _add_catches(math.exp(-2 * theta[SDC]), states, log_catch, steps, work)
    for i in range(design.points.size):
        precision = work.index_terms[i, 0]
        if precision > 0:
            b = 2 * design.points[i]
            error = states[b] - work.index_terms[i, 1]
            total += precision * error * error
            gradient[b] += precision * error
            hessian[b, 0] += precision
    return total / 2


@inner_loop
def _add_catches(
    precision: float, states: Floats, log_catch: Floats, steps: int, work: Work
) -> float:
    gradient, hessian, terms = work.gradient, work.hessian, work.terms
    total = 0.0
    for year in range(log_catch.size):
        if math.isnan(log_catch[year]):
            continue
        first, last = year * steps, (year + 1) * steps
        if steps == 1:
            error, terms[first, SHARE] = states[2 * first] + states[2 * first + 1], 1.0
        else:
            catch = 0.0
            for j in range(first, last):
                terms[j, SHARE] = terms[j, FISHING] * math.exp(states[2 * j])
                catch += terms[j, SHARE]
            for j in range(first, last):
                terms[j, SHARE] /= catch
            error = math.log(catch)
        error -= log_catch[year]
        work.catch_errors[year] = error
        total += precision * error * error
        for j in range(first, last):
            b, weighted = 2 * j, precision * terms[j, SHARE]
            gradient[b] += weighted * error
            gradient[b + 1] += weighted * error
            diagonal = weighted * ((1 - error) * terms[j, SHARE] + error)
            hessian[b, 0] += diagonal
            hessian[b, 1] += diagonal
            hessian[b + 1, 0] += diagonal
            for later in range(1, last - j):
                cross = weighted * (1 - error) * terms[j + later, SHARE]
                hessian[b, 2 * later] += cross
                hessian[b, 2 * later + 1] += cross
                hessian[b + 1, 2 * later - 1] += cross
                hessian[b + 1, 2 * later] += cross
    return total


@inner_loop
def _factorise(ridge: float, design: Design, work: Work, shared: Shared | None) -> bool:
    if shared is None:
        return factorise(work.hessian, ridge, work.factor)
    return factorise(work.hessian, ridge, work.factor) and couple(design, work, shared)


@inner_loop
def solve_hessian(work: Work, shared: Shared | None, vector: Floats) -> None:
    """Where `shared` is None, numba compiles nothing of it."""
    if shared is None:
        solve(work.factor, vector)
    else:
        solve_whole(work, shared, vector)


@inner_loop
def find_mode(
    theta: Floats,
    log_r: float,
    states: Floats,
    log_catch: Floats,
    design: Design,
    work: Work,
    shared: Shared | None,
    tolerance: float,
) -> float:
    """Newton's method, until the next step is below `tolerance`. Infinity if it fails.

    Returns the joint density at `states`, and leaves that last step and the factor in `work`.
    """
    size, step, origin = states.size, work.step, work.trial
    best, length = math.inf, 0.0
    for _ in range(100):
        value = 0.0
        if shared is not None:
            value = move_targets(states, design, work, shared)
        value += joint_density(theta, log_r, states, log_catch, design, work)
        if value <= best + 1e-10 * (1 + abs(value)) and math.isfinite(value):
            best, ridge = value, 0.0
            # Away from the mode the Hessian can be indefinite.
            while not _factorise(ridge, design, work, shared):
                ridge = 10 * ridge + 0.1
                if ridge > 1e14:
                    return math.inf
            for i in range(size):
                step[i], origin[i] = work.gradient[i], states[i]
            solve_hessian(work, shared, step)
            largest = 0.0
            for i in range(size):
                largest = abs(step[i]) if abs(step[i]) > largest else largest
            if largest < tolerance:
                return value if ridge == 0 else math.inf
            length = 2 / largest if largest > 2 else 1.0
        else:
            length /= 2
            if length < 1e-8:
                return math.inf
        for i in range(size):
            states[i] = origin[i] - length * step[i]
    return math.inf
