"""The epsilon bias correction of an index with fields (Thorson and Kristensen 2016).

The index at the mode u of the random effects is not its mean. With K the Hessian there, the mean is
I + tr(K^-1 I'') / 2 + I' (mean of u - u), to the order of Laplace's approximation.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from cpue.index.averaging import NUDGE, Average, Averager, Sums, is_linear
from cpue.index.covariance import by_posterior
from cpue.index.settings import IndexSettings
from cpue.index.sweep import Cells, forms_on, sweep
from cpue.model.arrays import Floats
from cpue.model.part import Part


def is_corrected(parts: Sequence[Part], settings: IndexSettings) -> bool:
    """An average on the link scale, or of a normal response, is linear and has no such bias."""
    fields = (own.problem.fields for part in parts for own in part.predictors)
    return any(own and own.specification.epsilon for own in fields) and not is_linear(
        parts, settings
    )


def epsilon_correction(averager: Averager, average: Average) -> Floats:
    """What is added to each group's value. `average` is the averager's, of the response."""
    groups, variances = len(averager.layout.groups), {}
    for part in (part for part in averager.parts if part.problem.has_fields):
        tables = [t for t in averager.crossed if t.is_beside_fields and t.part in part.predictors]
        axes = tuple(sorted({axis for table in tables for axis in table.axes}))
        for pair in combinations_with_replacement(dict.fromkeys(t.part for t in tables), 2):
            pieces = []
            for forms in forms_on(tables, axes, averager.layout):
                pieces.append(part.posterior.conditional_covariances(*map(forms.get, pair)))
            variances[pair] = axes, np.concatenate(pieces).reshape(groups, -1)

    def second_order(cells: Mapping[Any, Cells]) -> Sums:
        _, value, slopes = averager.rates(cells)
        total: Floats | float = 0.0
        for first, second in variances:
            bend = slopes[first] * slopes[second]
            if not first.is_proportional:
                bend = bend + (averager.rates(cells, second)[2][first] - slopes[first]) / NUDGE
            total += bend * cells[first, second].eta / (1 + (first is second))
        return {"added": np.where(value == 0, 0, value * total)}, {}

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        added = sweep(averager.crossed, averager.layout, second_order, variances)[0]["added"]
        added = added / average.shares["counted"]
    return added + sum(own @ key.skew for key, own in by_posterior(average.gradient).items())
