"""The arrays that the compiled code works on.

States alternate, log B and log F for each point of the time grid. A symmetric band is stored by
rows: `band[i, d]` is the entry (i, i + d).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: Places of the log parameters. After these come q of each index, then sdi of each index.
M, K, N, SDB, SDF, SDC, FIRST_Q = range(7)


class Design(NamedTuple):
    """A model's structure and priors: all that stays the same from one data set to the next."""

    steps: int
    #: For each index observation: its grid point, its series, its weight in the objective, and
    #: that weight over the square of its SD factor.
    points: NDArray[np.int64]
    series: NDArray[np.int64]
    weights: Floats
    precisions: Floats
    #: A row for each prior: its coefficients on the parameters and on log r, mean, precision.
    priors: Floats
    #: Mean and precision of the priors on log(B/K) and log F at the first point.
    first_states: Floats
    #: Where this is a number, m follows from it, K and n.
    fixed_log_r: float
    #: Rows whose outer products add up to the known covariance of the log observations, if any.
    error_roots: Floats | None = None


class Work(NamedTuple):
    """Room for one fit."""

    gradient: Floats
    step: Floats
    trial: Floats
    adjoint: Floats
    hessian: Floats
    factor: Floats
    #: The band of the inverse Hessian on both sides of the diagonal.
    inverse: Floats
    #: Terms of each grid point, of each year's catch and of each index observation.
    terms: Floats
    catch_errors: Floats
    index_terms: Floats


def new_work(design: Design, states: int) -> Work:
    width = max(3, 2 * design.steps)
    gradient, step, trial, adjoint = np.zeros((4, states))
    hessian, factor = np.zeros((2, states, width))
    inverse = np.zeros((states, 2 * width - 1))
    terms, index_terms = np.zeros((states // 2, 10)), np.zeros((len(design.points), 2))
    return Work(
        gradient,
        step,
        trial,
        adjoint,
        hessian,
        factor,
        inverse,
        terms,
        np.zeros(states),
        index_terms,
    )
