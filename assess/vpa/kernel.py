"""The compiled heart of the VPA: cohorts backwards, terminal F, and the objective.

It is scalar loops behind one entry point, which keeps the first run's compilation short, and one
file, since numba's cache watches only the file of the function that it holds.
"""

from math import exp, expm1, isnan, log, log1p, nan, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.compiled import compiled, inner_loop, spliced

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

BY_AGE, SELECTIVITY, SELECTIVITY_UPDATE = range(3)
#: The columns of `Tuning.fits`.
LOG_Q, EXPONENT, SQUARES, SIGMA, TERM = range(5)
_MOST_PASSES = 3000


class Cohorts(NamedTuple):
    """Ages by years. `numbers` and `fishing` are results, with a column for the year after."""

    catch: Floats
    natural: Floats
    #: exp(M / 2).
    growth: Floats
    oldest: Integers
    plus_group: bool
    baranov: bool
    numbers: Floats
    fishing: Floats


class Terminal(NamedTuple):
    """From parameters to the last year's F. Log F come first, then log ratio and predation."""

    method: int
    #: BY_AGE: the ages that are estimated, and those that take the mean of the reference years.
    estimated: Integers
    averaged: Integers
    #: The F that are given, or the selectivity. NaN at the oldest age means by the ratio.
    given: Floats
    first_reference: int
    last_reference: int
    #: NaN if it is estimated.
    ratio: float
    #: M at the stock's mean, were it all predation; empty without predation.
    predation: Floats
    mean_natural: float
    scratch: Floats


class Tuning(NamedTuple):
    """The observations of all series, end to end, and the ridge penalty."""

    bounds: Integers
    column: Integers
    log_index: Floats
    #: Each observation's variance over its series' sigma squared.
    variance: Floats
    #: Observations by ages: what one fish adds to the quantity that is followed.
    contribution: Floats
    timing: Floats
    #: NaN where estimated.
    exponent: Floats
    log_q: Floats
    weight: Floats
    group: Integers
    #: 1 where the model is the index's mean, 0 where it is its median.
    corrected: Floats
    likelihood: bool
    sigma_floor: float
    strength: float
    penalty_weight: Floats
    towards_mean: bool
    log_abundance: Floats
    fits: Floats


@inner_loop
def _from_catch(cohorts: Cohorts, age: int, year: int, f: float) -> None:
    m, catch = cohorts.natural[age, year], cohorts.catch[age, year]
    cohorts.fishing[age, year] = f
    if cohorts.baranov:
        cohorts.numbers[age, year] = -catch * (f + m) / (f * expm1(-f - m))
    else:
        cohorts.numbers[age, year] = -catch * cohorts.growth[age, year] / expm1(-f)


@inner_loop
def _baranov_f(
    cohorts: Cohorts, first: int, last: int, year: int, ratio: float, survivors: float, f: float
) -> float:
    """The F at which ages `first` to `last` leave `survivors`, by Newton's method from Pope's."""
    for _ in range(60):
        total = slope = 0.0
        for age in range(first, last + 1):
            f_at_age = f * ratio if age == last else f
            z = f_at_age + cohorts.natural[age, year]
            grown = expm1(z)
            left = cohorts.catch[age, year] * z / (f_at_age * grown)
            total += left
            slope += left * (f_at_age / z - 1 - f_at_age - f_at_age / grown)
        step = log(survivors / total) * total / slope
        f *= exp(step)
        if not abs(step) > 1e-8:
            break
    return f


@inner_loop
def _back_calculate(cohorts: Cohorts, ratio: float, first_year: int) -> None:
    """N and F back to `first_year`, from the F in the last year's column."""
    catch, growth, numbers, fishing = (
        cohorts.catch,
        cohorts.growth,
        cohorts.numbers,
        cohorts.fishing,
    )
    final = catch.shape[1] - 1
    for year in range(final, first_year - 1, -1):
        oldest = cohorts.oldest[year]
        # The oldest age whose survivors are counted next year.
        top = -1 if year == final else min(cohorts.oldest[year + 1] - 1, oldest)
        for age in range(top + 1):
            survivors, last, last_ratio = numbers[age + 1, year + 1], age, 1.0
            if age == top and cohorts.plus_group:
                for older in range(age + 2, cohorts.oldest[year + 1] + 1):
                    survivors += numbers[older, year + 1]
                last, last_ratio = oldest, ratio if oldest > age else 1.0
            pooled = catch[last, year] / last_ratio
            for member in range(age, last):
                pooled += catch[member, year]
            f = log1p(pooled / (survivors * growth[age, year]))
            if cohorts.baranov and pooled > 0:
                f = _baranov_f(cohorts, age, last, year, last_ratio, survivors, f)
            for member in range(age, last + 1):
                relative_f, caught = last_ratio if member == last else 1.0, catch[member, year]
                half = growth[member, year]
                fishing[member, year] = f * relative_f
                if cohorts.baranov and pooled > 0:
                    _from_catch(cohorts, member, year, f * relative_f)
                else:
                    share = caught / relative_f / pooled if last > age else 1.0
                    numbers[member, year] = (share * survivors * half + caught) * half
        if year == final or not cohorts.plus_group:
            for age in range(top + 1, oldest + 1):
                f = fishing[age, year] if year == final else fishing[age - 1, year]
                _from_catch(cohorts, age, year, f * ratio if age == oldest and top >= 0 else f)
        elif top == oldest:
            fishing[oldest, year] = ratio * fishing[oldest - 1, year]
        # So that F can be averaged over years with different plus groups.
        for age in range(oldest + 1, catch.shape[0]):
            fishing[age, year] = fishing[oldest, year]


@inner_loop
def _reference_f(cohorts: Cohorts, terminal: Terminal, relative: bool) -> None:
    """Into `scratch`: mean F at age over the reference years, each over its largest if asked."""
    ages, years = cohorts.catch.shape[0], terminal.last_reference - terminal.first_reference + 1
    for age in range(ages):
        terminal.scratch[age] = 0.0
    for year in range(terminal.first_reference, terminal.last_reference + 1):
        largest = 0.0
        for age in range(ages):
            largest = max(largest, cohorts.fishing[age, year])
        for age in range(ages):
            terminal.scratch[age] += (
                cohorts.fishing[age, year] / years / (largest if relative else 1)
            )


@spliced
def _solve(cohorts: Cohorts, terminal: Terminal, point: Floats, first_year: int) -> bool:
    """N and F for one vector of parameters. False if the terminal F has no fixed point."""
    ages, final = cohorts.catch.shape[0], cohorts.catch.shape[1] - 1
    fishing, oldest, mean = cohorts.fishing, cohorts.oldest[final], terminal.scratch
    by_age, updated = terminal.method == BY_AGE, terminal.method == SELECTIVITY_UPDATE
    ratio = terminal.ratio
    if isnan(ratio):
        ratio = exp(point[len(terminal.estimated) if by_age else 1])
    if terminal.predation.shape[0]:
        share = 1 / (1 + exp(-point[len(point) - 1]))
        for age in range(ages):
            for year in range(final + 1):
                m = (1 - share) * terminal.mean_natural + share * terminal.predation[age, year]
                cohorts.natural[age, year], cohorts.growth[age, year] = m, exp(m / 2)
    level = 1.0 if by_age else exp(point[0])
    for age in range(ages):
        fishing[age, final] = level * terminal.given[age]
    for place in range(len(terminal.estimated)):
        fishing[terminal.estimated[place], final] = exp(point[place])
    settled = not updated and len(terminal.averaged) == 0
    for passes in range(_MOST_PASSES):
        if isnan(terminal.given[oldest]) and not (updated and passes):
            fishing[oldest, final] = ratio * fishing[oldest - 1, final]
        start = min(first_year, terminal.first_reference) if settled else terminal.first_reference
        _back_calculate(cohorts, ratio, start)
        if settled:
            return True
        _reference_f(cohorts, terminal, updated)
        largest = change = 0.0
        for age in range(oldest + 1):
            largest = max(largest, mean[age])
        for place in range(oldest + 1 if updated else len(terminal.averaged)):
            age = place if updated else terminal.averaged[place]
            old, new = fishing[age, final], mean[age] * (level / largest if updated else 1.0)
            change += abs(new / old - 1)
            # Half steps end an oscillation.
            fishing[age, final] = new if passes < 60 else (old + new) / 2
        settled = not change > 1e-13
    return False


@inner_loop
def _survivors(cohorts: Cohorts) -> None:
    """The year after the last, without its recruits, and fished as the last was."""
    final = cohorts.catch.shape[1] - 1
    oldest, numbers = cohorts.oldest[final], cohorts.numbers
    for age in range(oldest + 1):
        cohorts.fishing[age, final + 1] = f = cohorts.fishing[age, final]
        left = numbers[age, final] * exp(-f - cohorts.natural[age, final])
        if age < oldest:
            numbers[age + 1, final + 1] = left
        elif cohorts.plus_group:
            numbers[age, final + 1] += left


@inner_loop
def _regress(cohorts: Cohorts, tuning: Tuning, series: int) -> None:
    """The series' abundances, and by weighted least squares its q, b and sum of squares."""
    first, end, timing = tuning.bounds[series], tuning.bounds[series + 1], tuning.timing[series]
    x, y, final = tuning.log_abundance, tuning.log_index, cohorts.catch.shape[1] - 1
    total = mean_x = mean_y = 0.0
    for row in range(first, end):
        year, abundance = tuning.column[row], 0.0
        for age in range(cohorts.catch.shape[0]):
            if tuning.contribution[row, age] > 0:
                z = cohorts.fishing[age, year] + cohorts.natural[age, min(year, final)]
                alive = exp(-timing * z) if timing > 0 else 1.0
                abundance += tuning.contribution[row, age] * cohorts.numbers[age, year] * alive
        x[row] = log(abundance)
        total += 1 / tuning.variance[row]
        mean_x += x[row] / tuning.variance[row]
        mean_y += y[row] / tuning.variance[row]
    mean_x, mean_y = mean_x / total, mean_y / total
    if not isnan(tuning.log_q[series]):
        mean_x, mean_y = 0.0, tuning.log_q[series]
    b = tuning.exponent[series]
    if isnan(b):
        products = spread = 0.0
        for row in range(first, end):
            products += (x[row] - mean_x) * (y[row] - mean_y) / tuning.variance[row]
            spread += (x[row] - mean_x) * (x[row] - mean_x) / tuning.variance[row]
        b = products / spread
    squares = 0.0
    for row in range(first, end):
        residual = y[row] - mean_y - b * (x[row] - mean_x)
        squares += residual * residual / tuning.variance[row]
    tuning.fits[series, LOG_Q] = mean_y - b * mean_x
    tuning.fits[series, EXPONENT], tuning.fits[series, SQUARES] = b, squares


@inner_loop
def _term(tuning: Tuning, series: int) -> float:
    """The series' sum of squares or -lnL (less a constant of its yearly errors), and its sigma."""
    fits, bounds = tuning.fits, tuning.bounds
    squares = count = corrected = 0.0
    for other in range(len(tuning.timing)):
        if other == series or (
            tuning.group[other] == tuning.group[series] and tuning.weight[other] > 0
        ):
            weight = max(tuning.weight[other], 1e-100)
            squares += weight * fits[other, SQUARES]
            count += weight * (bounds[other + 1] - bounds[other])
            if tuning.corrected[other] > 0:
                for row in range(bounds[other], bounds[other + 1]):
                    corrected += weight * tuning.variance[row]
    # The maximum of the likelihood: squares / count, unless residuals have mean -variance / 2.
    variance = 2 * squares / (count + sqrt(count * count + corrected * squares))
    variance = max(variance, tuning.sigma_floor * tuning.sigma_floor)
    fits[series, SIGMA], term = sqrt(variance), fits[series, SQUARES]
    if tuning.likelihood:
        term = (
            (bounds[series + 1] - bounds[series]) * log(2 * pi * variance) + term / variance
        ) / 2
        if tuning.corrected[series] > 0:
            for row in range(bounds[series], bounds[series + 1]):
                fitted = fits[series, LOG_Q] + fits[series, EXPONENT] * tuning.log_abundance[row]
                term += (tuning.log_index[row] - fitted) / 2 + variance * tuning.variance[row] / 8
    fits[series, TERM] = term
    return term


@compiled
def objectives(
    cohorts: Cohorts,
    terminal: Terminal,
    tuning: Tuning,
    points: Floats,
    first_year: int,
    out: Floats,
) -> None:
    """Into `out`, the objective at each row of `points`. The result arrays keep the last row's.

    Cohorts are followed back to the column `first_year` only, which must include the indices.
    """
    final = cohorts.catch.shape[1] - 1
    for place in range(points.shape[0]):
        point, fit, penalty = points[place], 0.0, 0.0
        if not _solve(cohorts, terminal, point, first_year):
            out[place] = nan
            continue
        _survivors(cohorts)
        for series in range(len(tuning.timing)):
            _regress(cohorts, tuning, series)
        for series in range(len(tuning.timing)):
            fit += tuning.weight[series] * _term(tuning, series)
        if tuning.towards_mean:
            _reference_f(cohorts, terminal, terminal.method < 0)
        if tuning.towards_mean or terminal.method == BY_AGE:
            for age in range(cohorts.oldest[final]):
                target = terminal.scratch[age] if tuning.towards_mean else 0.0
                distance = cohorts.fishing[age, final] - target
                penalty += tuning.penalty_weight[age] * distance * distance
        else:
            penalty = exp(2 * point[0])
        out[place] = (1 - tuning.strength) * fit + tuning.strength * penalty
