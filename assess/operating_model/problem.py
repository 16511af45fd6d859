"""One cell's model, with the labels of its parameters and data."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from assess.index_series import IndexSeries
from assess.operating_model.compositions import Samples
from assess.operating_model.model import Model
from assess.operating_model.parameters import Layout
from assess.operating_model.part_settings import Estimate
from assess.operating_model.settings import OperatingModelSettings


@dataclass(frozen=True, eq=False)
class Problem:
    settings: OperatingModelSettings
    model: Model
    layout: Layout
    years: NDArray[np.int64]
    #: The model's scalars by name, as the settings give them.
    scalars: Mapping[str, float | str | Estimate]
    #: The index behind each CPUE series and survey.
    series: Mapping[str, IndexSeries]
    samples: Mapping[str, Samples]
    tag_sets: pd.DataFrame | None

    def fingerprint(self) -> str:
        """The same for two cells whose objectives may be compared: the same data and weights."""
        model = self.model
        arrays = [model.stock.catch]
        arrays += [a for one in model.compositions.values() for a in (one.size, one.observed)]
        arrays += [a for one in model.cpue + model.surveys for a in (one.observed, one.weight)]
        arrays += [np.array(one.sampling is None) for one in model.surveys]
        arrays += [model.tags.returned, model.tags.released] if model.tags else []
        return _digest(arrays)

    def penalty_fingerprint(self) -> str:
        """The same for two cells whose penalties drop the same constants.

        A penalty lacks the log of its SD, so a wider one always gives the lower objective.
        """
        selectivity, sigma = self.model.selectivity, self.settings.recruitment.sigma
        arrays = [
            selectivity.change_precision,
            selectivity.second_precision,
            selectivity.third_precision,
        ]
        arrays += [self.model.scalars.prior_precision, np.array(len(self.layout.labels))]
        return _digest([*arrays, np.array(0.0 if isinstance(sigma, Estimate) else sigma)])


def _digest(arrays: Sequence[ArrayLike]) -> str:
    return hashlib.sha256(b"".join(np.asarray(a).tobytes() for a in arrays)).hexdigest()
