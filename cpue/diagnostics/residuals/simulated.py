"""Residuals from simulations at the fitted parameters, and DHARMa's statistics of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpue.diagnostics.residuals.uniform import distance_from_uniform
from cpue.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Simulated:
    #: Each observation's randomised rank among its simulations, from 0 to 1.
    residuals: Floats
    statistics: dict[str, float]


def simulate(
    y: Floats,
    mean: Floats,
    draw: Callable[[np.random.Generator], Floats],
    times: int,
    rng: np.random.Generator,
    *,
    has_zeros: bool,
) -> Simulated:
    """`draw` gives one simulated set of data.

    The dispersion ratio is var(observed - fitted) over the mean of var(simulated - fitted), and
    the zero ratio is the observed number of zeros over the mean simulated number. Their p-values
    are DHARMa's, which take the parameters as known and so reject too seldom.
    """
    below, not_above = np.zeros((2, len(y)), dtype=np.int32)
    variances, zeros = [], []
    # A stream each: a rounding error that changes one draw then changes no other simulation.
    for stream in rng.spawn(times):
        values = draw(stream)
        below += values < y
        not_above += values <= y
        zeros.append(np.count_nonzero(values == 0))
        errors = values - mean
        errors -= errors.sum() / len(y)
        variances.append(errors @ errors / len(y))
    residuals = (below + rng.random(len(y)) * (not_above - below)) / times
    dispersion = _against(float((y - mean).var()), np.array(variances))
    zero = _against(float((y == 0).sum()), np.array(zeros)) if has_zeros else (np.nan,) * 2
    statistics = {
        "n": len(y),
        "ks_statistic": distance_from_uniform(residuals),
        "residual_mean": float(residuals.mean()),
        "residual_sd": float(residuals.std(ddof=1)),
        "dispersion_ratio": dispersion[0],
        "dispersion_p_value": dispersion[1],
        "zero_ratio": zero[0],
        "zero_p_value": zero[1],
        "outliers": int(((residuals == 0) | (residuals == 1)).sum()),
    }
    return Simulated(residuals, statistics)


def _against(observed: float, simulated: Floats) -> tuple[float, float]:
    tail = min((simulated <= observed).mean(), (simulated >= observed).mean())
    expected = float(simulated.mean())
    return observed / expected if expected > 0 else np.nan, min(1.0, 2 * float(tail))
