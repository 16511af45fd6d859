"""Drawing indices again from their own covariance."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from assess.index_series import IndexSeries


def draw_log_errors(
    series: Sequence[IndexSeries], generator: np.random.Generator, count: int
) -> list[NDArray[np.float64]]:
    """For each series, `count` rows of normal errors with the covariance of its logs.

    The series of one index, such as its ages, are drawn together, even where several entries read
    it apart. A value with no SE has no error.
    """
    draws: dict[bytes, NDArray[np.float64]] = {}
    found = []
    for one in series:
        covariance = np.nan_to_num(one.index.covariance)
        key = covariance.tobytes() + one.index.table["value"].to_numpy(float).tobytes()
        if key not in draws:
            values, vectors = np.linalg.eigh(covariance)
            root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
            draws[key] = generator.standard_normal((count, len(values))) @ root
        found.append(draws[key][:, one.rows])
    return found
