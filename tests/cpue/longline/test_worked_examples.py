"""The eleven worked examples of CCSBT's index methods, through the public calls."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cpue
from cpue.longline.aggregate import bycatch_class
from cpue.longline.inputs import read_unreported
from cpue.longline.joining import add_provisional, splice_onto
from cpue.longline.positions import add_squares
from cpue.longline.settings import LonglineSettings, UnreportedSettings
from cpue.longline.squares import count_areas
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import CpueWarning, InputError
from indices.index import Index

EIGHT = pd.DataFrame(
    {
        "year": [1, 1, 1, 1, 2, 2, 2, 2],
        "area": list("AABBAABB"),
        "cpue": [1.8, 3.8, 0.8, 0, 0.8, 1.8, 0.3, 0.8],
        "bet": [0, 0.5, 1, 3, 1, 0, 2, 1.5],
        "lat": -40.5,
        "lon": 20.5,
    }
)


def series(first, *values, **columns):
    years = range(first, first + len(values))
    return Index.from_frame(pd.DataFrame({"year": years, "value": values, **columns}))


@pytest.mark.parametrize(
    ("terms", "variance", "rates"),
    [
        ("year + area", 0.535712, [2.572512, 0.579549, 2.265151, 0.493128]),
        ("year * area", 0.503956, [3.438963, 0.375371, 1.619482, 0.709741]),
        ("year + area + bet", 0.231832, [1.126396, 1.002459, 0.979352, 0.869154]),
    ],
)
def test_1_stratum_rates(terms, variance, rates):
    done = cpue.fit_longline(EIGHT, f"log(cpue + 0.2) ~ {terms}", squares={"strata": "area"})
    assert done.squares.to_frame()["standardised_rate"].tolist() == approx(rates, abs=1e-5)
    assert done.squares.rates.model.main.dispersion == approx(variance, abs=1e-5)


def test_1_bycatch_slope_and_classes():
    fit = cpue.fit(EIGHT, "log(cpue + 0.2) ~ year + area + bet")
    assert fit.coefficients()["estimate"].iloc[-1] == approx(-0.780464, abs=1e-5)
    assert bycatch_class([0, 25, 25.1, 50, 75, 100]).tolist() == [1, 1, 2, 2, 3, 4]


@pytest.mark.parametrize(
    ("rule", "times", "core"),
    [
        ({"rank": 2, "times": 2}, [2, 2, 2, 1], "ABC"),
        ({"rank": 1, "times": 2}, [2, 1, 0, 0], "A"),
        ({"rank": 4, "times": 3}, [3, 3, 3, 2], "ABC"),
        ({"rank": 1, "times": 1, "years": [2, 2]}, [0, 1, 0, 0], "B"),
    ],
)
def test_2_core_vessels(rule, times, core):
    catches = [50, 40, 30, 0, 10, 45, 35, 20, 60, 5, 25, 25]
    sets = pd.DataFrame({"year": np.repeat([1, 2, 3], 4), "vessel": list("ABCD") * 3, "n": catches})
    sets = pd.concat([sets.assign(hooks=1), sets.assign(hooks=2)])
    done = cpue.fit_longline(sets, "n ~ year", catch="n", effort="hooks", core_vessels=rule)
    chosen = done.fleet.core
    assert chosen.vessels["times"].tolist() == times and chosen.names == list(core)
    share = sets[sets["vessel"].isin(list(core))]["n"].sum() / sets["n"].sum()
    kept = chosen.summary().iloc[0]
    assert (kept["catch_share"], kept["effort_share"]) == approx((share, len(core) / 4))
    assert done.index.table["n"].tolist() == [2 * len(core)] * 3


def test_3_constant_and_variable_squares():
    """The eight records are a core vessel's; another vessel adds the squares."""
    fished = {(1, "A"): range(10), (1, "B"): range(15), (2, "A"): range(4), (2, "B"): range(15, 20)}
    others = [(y, area, lon + 0.5) for (y, area), lons in fished.items() for lon in lons]
    others = pd.DataFrame(others, columns=["year", "area", "lon"]).assign(lat=-40.5, cpue=0)
    core = EIGHT.assign(lon=[0.5] * 6 + [15.5] * 2, vessel="core")
    sets = pd.concat([core, others.assign(vessel="other")]).assign(hooks=1)

    def run(**squares):
        keys = {"catch": "cpue", "effort": "hooks", "core_vessels": {"rank": 1, "times": 1}}
        formula = "log(cpue + 0.2) ~ year * area"
        return cpue.fit_longline(sets, formula, squares={"strata": "area", **squares}, **keys)

    done = run()
    table = done.summary()
    assert table["constant"].tolist() == approx([41.897047, 30.389634], abs=1e-5)
    assert table["variable"].tolist() == approx([40.020193, 10.026631], abs=1e-5)
    assert table["w0.5"].tolist() == approx([1.379251, 0.620749], abs=1e-5)
    assert table["w0.8"].tolist() == approx([1.247215, 0.752785], abs=1e-5)
    assert done.index.description.name == "w0.5"
    relative = run(constant_weight=0).index.to_frame()["relative"]
    assert relative.tolist() == approx([1.599310, 0.400690], abs=1e-5)
    unscaled = run(rescale=False).index.table["value"]
    assert unscaled.tolist() == approx([40.958620, 20.208133], abs=1e-5)
    own = run(count_from="core").summary()["constant"]
    assert own[0] == approx(3.438963 + 2 * 0.375371, abs=1e-5)
    assert run(count_size=5).summary()["constant"][0] == approx(41.897047 / 5, abs=1e-5)
    by_area = run(cosine=True).summary()["constant"][0]
    assert by_area == approx(41.897047 * np.cos(np.radians(40.5)), abs=1e-5)


def test_3_constant_squares_of_the_published_cells(shared):
    folder = shared / "stocks" / "bluefin"
    squares = {"strata": ["month", "square"], "count_size": 5, "cosine": True}
    settings = LonglineSettings.parse({"latitude": "lat5", "longitude": "lon5", "squares": squares})
    file = folder / "data" / "cpue_cell_predictions.csv"
    cells = add_squares(prepare_logbook(LogbookSettings(), table=file), settings)
    areas = count_areas(cells, settings)
    rates = cells.frame.merge(areas.strata.assign(area=areas.constant))
    sums = (rates["cpue_pred"] * rates["area"]).groupby(rates["year"]).sum()
    entries = json.loads((folder / "expected.json").read_text())["reference"]
    expected = next(e for e in entries if e["id"] == "constant_squares_from_cells")["value"]
    assert len(areas.strata) == 644
    assert {year: sums[int(year)] / sums.mean() for year in expected} == approx(expected, abs=1e-4)


def test_4_splice():
    old, new = series(1984, 4, 3, 2, 1), series(1986, 0.9, 0.3)
    assert splice_onto(new, old).table["value"].tolist() == approx([4, 3, 2.25, 0.75])
    assert "in the unit of the older index" in splice_onto(new, old).steps[-1]
    assert splice_onto(new, old, (1987, 1987)).table["value"].tolist() == approx([4, 3, 3, 1])
    longer = series(1984, 4, 3, 2, 1, 7)
    assert splice_onto(new, longer).table["year"].max() == 1987


def test_5_provisional_year():
    logbook = series(2005, 2, 1, 0.8, 0.6, se_log=0.1)
    real_time = series(2005, 9, 1.1, 0.84, 0.69, 0.99, se_log=0.1)
    done = add_provisional(logbook, real_time, first_year=2006)
    assert done.ratios["ratio"].tolist() == approx([1.1, 1.05, 1.15])
    assert (done.factor, done.sd) == approx((1.1, 0.05))
    table = done.index.to_frame()
    assert table["value"].tolist() == approx([2, 1, 0.8, 0.6, 0.9])
    assert np.expm1(table["se_log"].iloc[-1] ** 2) == approx(np.expm1(0.01) + (0.05 / 1.1) ** 2)
    with pytest.warns(CpueWarning, match="rests on one year"):
        assert np.isnan(add_provisional(logbook, real_time, first_year=2008).sd)
    with pytest.raises(InputError, match="a year after it"):
        add_provisional(logbook, real_time.cut(last=2008))


@pytest.mark.parametrize("squares", [None, {"strata": "area", "constant_weight": 1}])
def test_6_observer_ratio(squares):
    rates = [0.8, 1.8, 0.8, 1.8, 0.8, 1.8, 1.3, 2.8]
    sets = EIGHT.assign(cpue=rates, seen=[0, 0, 1, 1] * 2, area=list("AB") * 4)
    formula, observer = "log(cpue + 0.2) ~ year", {"column": "seen", "observed": 1}
    shown = cpue.fit_longline(sets, formula, squares=squares, observer=observer)
    ratios, strata = shown.observer_ratios, 2 if squares else 1
    assert (ratios["observed"] / strata).tolist() == approx([1.394702, 2.192053], abs=1e-5)
    assert ratios["ratio"].tolist() == approx([1, 1.571700], abs=1e-5)
    assert ratios["se_log"][0] == approx(np.sqrt(0.240227) * 1.594702 / 1.394702, abs=1e-5)
    used = cpue.fit_longline(sets, formula, squares=squares, observer=observer | {"years": [2, 2]})
    change = used.index.table["value"] / shown.index.table["value"]
    assert change.tolist() == approx([1, 1.571700], abs=1e-5)


VESSELS = pd.DataFrame(
    {
        "year": [1] * 4 + [2] * 4,
        "vessel": list("PPQQQQRR"),
        "cpue": np.exp([0, 0.2, 0.5, 0.7, 0.3, 0.5, 0.8, 1]),
        "area": list("AB") * 4,
        "lat": 0,
        "lon": 0,
    }
)


@pytest.mark.parametrize(
    ("terms", "change"), [("", 0.3), ("+ vessel", -0.2), ("+ (1|vessel)", -0.15820)]
)
def test_7_vessel_effects(terms, change):
    squares = {"strata": "area", "constant_weight": 1}
    done = cpue.fit_longline(VESSELS, f"log(cpue) ~ year {terms}", squares=squares)
    first, second = np.log(done.index.table["value"] / 2)
    part = done.squares.rates.model.main
    assert second - first == approx(change, abs=1e-5)
    assert done.links == ([[1, 2]] if terms else None)
    if terms == "+ vessel":
        assert part.dispersion == approx(0.02)
        assert first == approx((0.1 + 0.6 + 1.1) / 3 + 0.01)
    elif terms:
        assert (part.variances["vessel"], part.dispersion) == approx((0.22253, 0.02030), abs=1e-4)


def test_7_vessels_must_link_the_years():
    apart = VESSELS.assign(vessel=list("PPQQRRSS"))
    with pytest.raises(InputError, match="no vessel links these groups of years: 1; 2"):
        cpue.fit_longline(apart, "log(cpue) ~ year + factor(vessel)")
    with pytest.warns(CpueWarning, match="No vessel links"):
        assert cpue.fit_longline(apart, "log(cpue) ~ year + (1|vessel)").links == [[1], [2]]


@pytest.mark.parametrize(
    ("keys", "multiplier"),
    [
        ({}, 1.15),
        ({"observed": ["nz", "jv"], "fleet_share": 0.9}, 1.142105),
        ({"fleet": "japan", "fleet_share": "p"}, 1.168750),
    ],
)
def test_8_unreported_catch(keys, multiplier):
    columns = {"reported": 10000, "uc": [0, 6000], "nz": 200, "jv": 300, "japan": 8000, "p": 0.9}
    keys = {"file": pd.DataFrame({"year": [1, 2], **columns}), "unreported": "uc", **keys}
    plain = cpue.fit_longline(EIGHT, "cpue ~ year")
    corrected = cpue.fit_longline(EIGHT, "cpue ~ year", unreported=keys | {"share": 0.25})
    change = corrected.index.table["value"] / plain.index.table["value"]
    assert change.tolist() == approx([1, multiplier], abs=1e-5)


def from_market(sales, **keys):
    market = {"file": pd.DataFrame({"year": range(4, 8), "market": sales}), "years": [3, 6], **keys}
    catches = pd.DataFrame({"year": range(1, 8), "reported": 100})
    with pytest.warns(CpueWarning) as said:
        settings = UnreportedSettings.parse({"file": catches, "market": market, "share": 0.25})
        done = read_unreported(settings)
    assert "of 6 is weakly determined" in str(said[0].message)
    return done.table["unreported"].tolist(), (done.market.eval("market - fitted") ** 2).sum()


def test_9_market_lag():
    exact, squares = from_market([101.4, 120.7, 147.2, 140.7])
    assert exact == approx([0, 0, 20, 50, 40, 40, 0]) and squares == approx(0, abs=1e-12)
    rough, squares = from_market([101, 121, 145, 141])
    assert rough[2:6] == approx([20.522097, 47.360362, 40.521026, 40.521026], abs=1e-5)
    assert squares == approx(0.191861, abs=1e-5)


def test_9_market_options():
    assert from_market([101.4, 120.7, 147.2, 142.8], tie_last=False)[0][5] == approx(70)
    assert from_market([106, 129, 147, 140], lags=[0.3, 0.7])[0][2:5] == approx([20, 50, 40])
    assert min(from_market([100, 90, 140, 140])[0]) < 0
    assert min(from_market([100, 90, 140, 140], non_negative=True)[0]) == 0
    keys = {"file": pd.DataFrame({"year": range(1, 8), "reported": 100}), "share": 0.25}
    market = {"file": pd.DataFrame({"year": [4, 5], "market": 100}), "years": [3, 6]}
    with pytest.raises(InputError, match="cannot give the unreported catch"):
        read_unreported(UnreportedSettings.parse(keys | {"market": market}))


def test_10_age_shift_is_recorded_and_leaves_the_index_alone():
    ages = pd.DataFrame({"year": [2000], "a1": 5, "a2": 100, "a3": 50, "a4": 10})
    shift = {"file": ages, "weights": [1, 2, 3, 4], "weight_ratio": 495 / 395}
    done = cpue.fit_longline(EIGHT, "cpue ~ year", age_shift=shift)
    assert done.age_shift.iloc[0].tolist() == approx([2000, 0.5, 5, 50, 50, 60])
    assert done.index.table["value"].tolist() == approx([1.6, 0.925])
    assert "ages 2-4" in done.index.steps[-1]


def test_11_squares_fished():
    positions = {"lat": [-40.2, -40.7, -41.5, -44.9, -45.1], "lon": [20.1, 20.9, 22.3, 24.9, 25]}
    first = pd.DataFrame({"year": 1, "month": [4, 5, 5, 5, 5], "cpue": range(1, 6), **positions})
    done = cpue.fit_longline(pd.concat([first, first.assign(year=2)]), "cpue ~ year")
    assert done.fleet.monitoring.iloc[0].tolist() == ["all", 1, 2, 4, 2.0, 3, 5]
