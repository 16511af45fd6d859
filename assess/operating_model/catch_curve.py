"""Total mortality from the slope of the catch at age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from assess.operating_model.part_settings import CatchCurveSettings
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding


@dataclass(frozen=True, eq=False)
class CatchCurve:
    z: float
    z_se: float
    #: `age`, `observed` and `fitted` shares of the catch.
    points: pd.DataFrame


def fit_catch_curve(
    ages: NDArray[np.int64], shares: NDArray[np.float64], settings: CatchCurveSettings
) -> CatchCurve:
    """Z is minus the least-squares slope of ln(share of the catch) on age.

    It assumes flat selectivity and no trend in recruitment over those ages, none of which may be
    a plus group.
    """
    chosen = (ages >= settings.ages[0]) & (ages <= settings.ages[1])
    # In a plus group the share rises again, which would flatten the line.
    if settings.ages[1] == ages[-1] and shares[-1] > shares[-2:][0]:
        warn(Finding("operating_model.catch_curve_plus_group", age=int(ages[-1])))
    if empty := ages[chosen & (shares == 0)].tolist():
        warn(Finding("operating_model.catch_curve_gaps", ages=empty))
    chosen &= shares > 0
    if chosen.sum() < 3:
        raise InputError("a catch curve needs three ages with fish", remedy="Widen `ages`.")
    line = scipy.stats.linregress(ages[chosen], np.log(shares[chosen]))
    fitted = np.exp(line.intercept + line.slope * ages[chosen])
    points = pd.DataFrame({"age": ages[chosen], "observed": shares[chosen], "fitted": fitted})
    return CatchCurve(float(-line.slope), float(line.stderr), points)
