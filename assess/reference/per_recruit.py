"""Reference points that need no recruitment curve. Each is the F of the basis's ages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from assess.biology import LARGEST_F, Array
from assess.reference.basis import Basis

_GRID = np.concatenate([[0], np.geomspace(1e-3, LARGEST_F, 200)])
#: frasyr's step for the slope of yield per recruit.
_STEP = 0.001


def per_recruit_table(basis: Basis, levels: Array) -> pd.DataFrame:
    f, biology = basis.selectivity * levels, basis.biology
    return pd.DataFrame(
        {
            "f": levels,
            "f_over_current": levels / basis.current_f,
            "yield_per_recruit": biology.yield_per_recruit(f),
            "spawners_per_recruit": biology.spawners_per_recruit(f),
            "spr": biology.spr_percent(f),
        }
    )


def per_recruit_points(
    basis: Basis, percents: Sequence[float], recruits_per_ssb: Array
) -> dict[str, float]:
    """Fmax, F0.1, F%SPR, and the F at which observed recruits per spawner just replace the stock.

    `fmed` and `fmean` use their median and mean. `f_rps90` and `f_rps10` use their 90% and 10%
    points, and are frasyr's `Flow` and `Fhigh`. A point that does not exist is NaN.
    """

    def gain(levels: Array | float) -> Array:
        return basis.biology.yield_per_recruit(basis.selectivity * levels)

    def excess_slope(levels: Array | float) -> Array:
        return gain(levels + step) - gain(levels) - gain(step) / 10

    grid, step = _GRID / basis.peak, _STEP / basis.peak
    points = {"fcurrent": basis.current_f, "fmax": np.nan, "f01": np.nan}
    yields = gain(grid)
    if yields.max() > yields[-1] * (1 + 1e-9):
        ends = grid[yields.argmax() + np.array([-1, 1])]
        points["fmax"] = scipy.optimize.minimize_scalar(
            lambda f: -gain(f)[0], bounds=ends, options={"xatol": 1e-9}
        ).x
    if (flatter := excess_slope(grid) < 0).any():
        ends = grid[flatter.argmax() + np.array([-1, 0])]
        points["f01"] = scipy.optimize.brentq(lambda f: excess_slope(f)[0], *ends)
    wanted = {f"f{percent:g}spr": percent for percent in percents}
    if len(recruits_per_ssb):
        unfished = basis.biology.spawners_per_recruit(0 * basis.selectivity)[0]
        rates = [*np.quantile(recruits_per_ssb, [0.5, 0.9, 0.1]), recruits_per_ssb.mean()]
        names = ("fmed", "f_rps90", "f_rps10", "fmean")
        wanted |= {name: 100 / (rate * unfished) for name, rate in zip(names, rates, strict=True)}
    levels = basis.biology.multiplier_for_spr(basis.selectivity, np.array(list(wanted.values())))
    return {name: float(f) for name, f in (points | dict(zip(wanted, levels, strict=True))).items()}
