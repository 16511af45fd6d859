"""Squares, aggregation and the summed index."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import cpue
from cpue.longline.records import choose_fleet
from cpue.longline.settings import LonglineSettings
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import CpueWarning, InputError

SETS = pd.DataFrame(
    {
        "year": 2000,
        "month": [4, 4, 4, 4, 4, 4, 5],
        "lat": [-0.1, -5, -2, -3, -1, 0, 0],
        "lon": [-180, 180, 184.9, -175.1, 179.9, 360, -0.1],
        "fish": [1, 2, 3, 4, 5, 6, 7],
        "hooks": [1000, 1000, 1000, 5000, 1000, 1000, 1000],
        "bigeye": [0, 4, 0, 0, 0, 1, 0],
        "depth": [10, 10, 10, 50, 10, 10, 10],
    }
)


def records(sets, derive=None, **keys):
    derive = derive or {"cpue": "1000 * fish / hooks", "deep": "depth > 20"}
    own = LogbookSettings.parse({"catch": "fish", "effort": "hooks", "derive": derive})
    return choose_fleet(prepare_logbook(own, table=sets), LonglineSettings.parse(keys)).records


def test_sets_are_summed_across_180_degrees():
    summed = records(SETS, aggregate={"bycatch": "bigeye", "mean": "depth"})
    frame = summed.frame
    assert frame["square"].tolist() == ["-5 175", "-5 180", "0 0", "0 355"]
    row = frame.iloc[1]
    assert row[["sets", "fish", "hooks", "bigeye", "depth"]].tolist() == [4, 10, 8000, 4, 35]
    assert row[["cpue", "no_bycatch_share", "deep"]].tolist() == [1.25, 0.75, True]
    assert frame["bycatch_class"].tolist() == [1, 1, 4, 1]
    assert summed.ledger.iloc[-1][["rows_removed", "rows_merged", "rows_left"]].tolist() == [
        0,
        3,
        4,
    ]


def test_a_mean_longitude_stays_in_its_square():
    means = records(SETS, aggregate={"mean": "lon"}).frame["lon"]
    assert means.tolist() == approx([179.9, (-360 - 6 * 175.1) / 8, 0, -0.1])


def test_aggregation_options():
    assert len(records(SETS, aggregate={"by": "deep"}).frame) == 5
    assert len(records(SETS, aggregate={}, square_size=1).frame) == 7
    assert len(records(SETS, aggregate={"use": False}).frame) == 7
    clean = records(SETS, aggregate={"sum": "bigeye", "filters": "bigeye == 0"})
    assert clean.frame["fish"].tolist() == [5, 7] and clean.ledger["catch_removed"].iloc[-1] == 16
    renamed = SETS.rename(columns={"lat": "緯度", "lon": "経度", "month": "月"})
    assert (
        len(records(renamed, aggregate={}, latitude="緯度", longitude="経度", month="月").frame)
        == 4
    )


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0.1, 1, 2.5, 5]))
def test_sums_keep_totals_whatever_the_order_and_the_longitudes(seed, size):
    random = np.random.default_rng(seed)
    sets = SETS.sample(40, replace=True, random_state=seed).reset_index(drop=True)
    sets["lon"] = random.integers(1770, 1830, 40) / 10
    west = sets.assign(lon=(sets["lon"] + 180) % 360 - 180).sample(frac=1, random_state=seed)
    one, other = (records(table, aggregate={}, square_size=size).frame for table in (sets, west))
    pd.testing.assert_frame_equal(one, other)
    assert one[["fish", "hooks"]].sum().tolist() == sets[["fish", "hooks"]].sum().tolist()


def test_positions_are_checked_and_blanks_counted():
    with pytest.raises(InputError, match="column 'lat': 4030 is not from -90 to 90"):
        records(SETS.assign(lat=4030), aggregate={})
    ledger = records(SETS.assign(lon=SETS["lon"].where(SETS["fish"] != 7)), aggregate={}).ledger
    assert ledger.set_index("step").loc["Blank lon", "catch_removed"] == 7
    with pytest.raises(InputError, match=r"column 'square'.*already"):
        records(SETS.assign(square=1), aggregate={})


GILLNET = pd.DataFrame(
    [
        *[(2001, 10, "a", 10, 1), (2001, 10, "a", 30, 3), (2001, 11, "a", 8, 2)],
        *[(2002, 10, "a", 6, 1), (2002, 11, "a", 0, 4), (2004, 10, "a", 9, 1)],
    ],
    columns=["year", "month", "block", "kg", "nets"],
)


def test_summed_index_and_its_coverage():
    keys = {"by": ["month", "block"], "catch": "kg", "effort": "nets"}
    with pytest.warns(CpueWarning, match=r"Coverage changes: of 2 cells, as few as 1 .*2004"):
        table = cpue.summed_index(GILLNET, **keys).table
    assert table["value"].tolist() == approx([14, 6, np.nan, 9], nan_ok=True)
    assert table["nominal"][0] == 8 and "1 of 2" in table["note"][3]


@pytest.mark.filterwarnings("error")
def test_steady_coverage_gives_no_warning():
    keys = {"by": "month", "catch": "kg", "effort": "nets", "filters": "year < 2003"}
    assert cpue.summed_index(GILLNET, **keys).table["value"].tolist() == [14, 6]
