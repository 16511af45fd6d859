"""Months written as 4月 are in the calendar's order, and are numbers where numbers are needed."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings

MONTHS = np.tile([4, 5, 9, 10, 11, 12], 20)
CPUE = np.random.default_rng(1).lognormal(MONTHS / 9)
NUMBERS = pd.DataFrame({"year": np.repeat([2001, 2002], 60), "month": MONTHS, "cpue": CPUE})
WRITTEN = NUMBERS.assign(month=[f"{month}月" for month in MONTHS])


@pytest.mark.parametrize("term", ["s(month, k = 4)", "as.numeric(month)", "I(month^2)"])
def test_as_a_covariate(term):
    one, other = (cpue.fit(t, f"cpue ~ year + {term}", "lognormal") for t in (NUMBERS, WRITTEN))
    pd.testing.assert_frame_equal(one.coefficients(), other.coefficients())
    np.testing.assert_allclose(*(f.index().to_frame()["relative"] for f in (one, other)))


@pytest.mark.parametrize(
    "keys",
    [
        *({"filters": text} for text in ("month >= 10", "month %in% 10:12", "!(month < 10)")),
        {"filters": "month %in% c('10月', '11月', '12月')"},
        {"filters": ["month != 4", "month != '5月'", "month != 9"]},
        {
            "filters": "m == 'late'",
            "classes": {
                "m": {"column": "month", "groups": {"late": [10, 11, "12月"], "early": [4, 5, 9]}}
            },
        },
        {"filters": "m == '>=10'", "classes": {"m": {"column": "month", "breaks": [10]}}},
    ],
)
def test_in_a_filter(keys):
    kept = prepare_logbook(LogbookSettings.parse(keys), table=WRITTEN).frame
    assert set(kept["month"]) == {"10月", "11月", "12月"}


def test_as_a_factor():
    table = cpue.fit(WRITTEN, "cpue ~ year + month", "lognormal").coefficients().to_string()
    places = [table.index(f"{month}月") for month in (5, 9, 10, 11, 12)]
    assert places == sorted(places) and "4月" not in table
