"""L D L' factors of a symmetric band matrix, and what they give.

A factor's row holds 1 / D, then the column of L below the diagonal. An annual step makes five
diagonals, whose recurrences are written out: carried in registers they are three times as fast.
"""

import math
from typing import Any

import numpy as np

from assess.compiled import inner_loop
from assess.production.kernel.layout import Floats


@inner_loop
def _subtract(target: Floats, first: Any, scale: float, source: Floats, start: Any, n: int) -> None:
    # Unsigned places need no test for a negative index, so the loop runs on vectors.
    # Callers give a constant place as np.int64, or each constant would be compiled apart.
    to, origin = np.uint64(first), np.uint64(start)
    for place in range(np.uint64(n)):
        target[to + place] -= scale * source[origin + place]


@inner_loop
def factorise(band: Floats, ridge: float, factor: Floats) -> bool:
    """Factor the band plus `ridge` on its diagonal. False unless it is positive definite."""
    size, width = band.shape
    if width == 3:
        from_diagonal = from_next = from_side = 0.0
        for i in range(size):
            pivot = band[i, 0] + ridge - from_diagonal
            if not pivot > 0:
                return False
            reciprocal, side, far = 1 / pivot, band[i, 1] - from_side, band[i, 2]
            factor[i, 0], factor[i, 1], factor[i, 2] = reciprocal, side / pivot, far * reciprocal
            from_diagonal = from_next + side * side * reciprocal
            from_side, from_next = side * far * reciprocal, far * far * reciprocal
        return True
    for i in range(size):
        for d in range(width):
            factor[i, d] = band[i, d]
    for i in range(size):
        row, reach = factor[i], width if i + width <= size else size - i
        if not row[0] + ridge > 0:
            return False
        row[0] = 1 / (row[0] + ridge)
        for d in range(1, reach):
            multiplier = row[d] * row[0]
            if multiplier != 0:
                _subtract(factor[i + d], np.int64(0), multiplier, row, d, reach - d)
            row[d] = multiplier
    return True


@inner_loop
def solve(factor: Floats, vector: Floats) -> None:
    """Replace `vector` by the inverse matrix times it."""
    size, width = factor.shape
    if width == 3:
        near = far = 0.0
        for i in range(size):
            value = vector[i] - near
            near, far = far + factor[i, 1] * value, factor[i, 2] * value
            vector[i] = value * factor[i, 0]
        near = far = 0.0
        for i in range(size - 1, -1, -1):
            near, far = vector[i] - factor[i, 2] * far - factor[i, 1] * near, near
            vector[i] = near
        return
    for i in range(size):
        reach = width if i + width <= size else size - i
        _subtract(vector, i + 1, vector[i], factor[i], np.int64(1), reach - 1)
    for i in range(size - 1, -1, -1):
        value = vector[i] * factor[i, 0]
        for d in range(1, width if i + width <= size else size - i):
            value -= factor[i, d] * vector[i + d]
        vector[i] = value


@inner_loop
def invert(factor: Floats, inverse: Floats) -> float:
    """Fill the inverse within the band, by Takahashi's recurrence; return the log determinant.

    `inverse[i, width - 1 + d]` is the entry (i, i + d), for d of either sign.
    """
    size, width = factor.shape
    middle = width - 1
    if width == 3:
        first = cross = second = 0.0
        for i in range(size - 1, -1, -1):
            near = -factor[i, 1] * first - factor[i, 2] * cross
            far = -factor[i, 1] * cross - factor[i, 2] * second
            diagonal = factor[i, 0] - factor[i, 2] * far - factor[i, 1] * near
            inverse[i, 2], inverse[i, 3], inverse[i, 4] = diagonal, near, far
            first, cross, second = diagonal, near, first
    else:
        for i in range(size - 1, -1, -1):
            row, reach = inverse[i], width if i + width <= size else size - i
            for d in range(1, reach):
                row[middle + d] = 0.0
            for d in range(1, reach):
                if factor[i, d] != 0:
                    _subtract(row, width, factor[i, d], inverse[i + d], width - d, reach - 1)
            diagonal = factor[i, 0]
            for d in range(1, reach):
                diagonal -= factor[i, d] * row[middle + d]
                inverse[i + d, middle - d] = row[middle + d]
            row[middle] = diagonal
    total, product = 0.0, 1.0
    for i in range(size):
        product *= factor[i, 0]
        if not 1e-200 < product < 1e200:
            total, product = total + math.log(product), 1.0
    return -total - math.log(product)
