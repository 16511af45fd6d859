"""Length and age compositions of the catch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.operating_model.backend import Array, namespace

_EPSILON = 1e-6


class Compositions(NamedTuple):
    """Samples of one kind, a row each. A class that is pooled away is zero throughout."""

    year: NDArray[np.intp]
    fishery: NDArray[np.intp]
    size: Array
    observed: Array
    #: By sample, age and class: the share of the age that falls in the class.
    key: Array

    def predict(self, catch_at_age: Array) -> Array:
        caught = (catch_at_age[self.year, self.fishery][:, :, None] * self.key).sum(1)
        return caught / caught.sum(1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Samples:
    """Compositions with the labels of their classes."""

    data: Compositions
    #: Ages, or the upper edges of length bins; the open last bin is one width above its edge.
    classes: NDArray[np.float64]
    #: By sample: the first and last class, into which the others are pooled.
    span: NDArray[np.intp]
    shifts: pd.DataFrame | None = None


def multinomial(size: Array, observed: Array, predicted: Array) -> Array:
    """-lnL of each sample: n sum (p + e) ln((p + e) / (phat + e)), which is 0 at a perfect fit."""
    padded = observed + _EPSILON
    return size * (padded * namespace(predicted).log(padded / (predicted + _EPSILON))).sum(-1)
