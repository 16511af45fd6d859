"""Total mortality from the slope of the catch at age."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import linregress

from assess.operating_model.inputs import Sheet
from assess.operating_model.part_settings import CatchCurveSettings
from cpue_common.errors import listing, warn
from cpue_common.language import say


@dataclass(frozen=True, eq=False)
class CatchCurve:
    z: float
    z_se: float
    #: `age`, `observed` and `fitted` shares of the catch.
    points: pd.DataFrame


def fit_catch_curve(sheet: Sheet, settings: CatchCurveSettings, last_year: int) -> CatchCurve:
    """Z is minus the least-squares slope of ln(share of the catch) on age.

    The years' shares are averaged by `n_eff`. It assumes flat selectivity and no trend in
    recruitment over those ages, none of which may be a plus group.
    """
    ages, counts = sheet.ages(first=None)
    years, size = sheet.whole("year"), sheet.amounts("n_eff")
    first, last = settings.years or (0, last_year)
    rows = (sheet.text("fishery") == settings.fishery) & (years >= first) & (years <= last)
    rows &= counts.any(1) & (size > 0)
    if not rows.any() or settings.ages[0] < ages[0] or settings.ages[1] > ages[-1]:
        cause = f"no samples of '{settings.fishery}' with the catch curve's years and ages"
        raise sheet.table.error(cause, remedy=f"The table has ages {ages[0]}-{ages[-1]}.")
    shares = np.average(counts[rows] / counts[rows].sum(1, keepdims=True), 0, size[rows])
    chosen = (ages >= settings.ages[0]) & (ages <= settings.ages[1])
    # In a plus group the share rises again, which would flatten the line.
    if settings.ages[1] == ages[-1] and shares[-1] > shares[-2:][0]:
        warn(
            say(
                f"Age {ages[-1]} looks like a plus group, which makes the catch curve's Z too "
                "low. End `ages` before it.",
                f"{ages[-1]} 歳はプラスグループとみられ、漁獲曲線の Z が過小になる。"
                "ages はその手前までとすること。",
            )
        )
    if empty := listing(ages[chosen & (shares == 0)]):
        warn(
            say(
                f"The catch curve leaves out ages with no fish: {empty}.",
                f"漁獲曲線から、標本のない年齢 {empty} を除外した。",
            )
        )
    chosen &= shares > 0
    if chosen.sum() < 3:
        raise sheet.table.error("a catch curve needs three ages with fish", remedy="Widen `ages`.")
    line = linregress(ages[chosen], np.log(shares[chosen]))
    fitted = np.exp(line.intercept + line.slope * ages[chosen])
    points = pd.DataFrame({"age": ages[chosen], "observed": shares[chosen], "fitted": fitted})
    return CatchCurve(float(-line.slope), float(line.stderr), points)
