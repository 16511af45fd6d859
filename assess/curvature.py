"""Second derivatives by differences."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def curvature(function: Callable[[Array], Array], point: Array, step: float = 1e-3) -> Array:
    """The Hessian at `point` of a function that takes many points at once, a row each."""
    rows, columns = np.triu_indices(len(point))
    first, second = np.eye(len(point))[rows] * step, np.eye(len(point))[columns] * step
    moves = np.vstack([first + second, -first - second, first - second, second - first])
    values = function(point + moves).reshape(4, -1)
    hessian = np.empty((len(point), len(point)))
    hessian[rows, columns] = hessian[columns, rows] = [1, 1, -1, -1] @ values / (4 * step**2)
    return hessian
