"""Weighting by squares on simulated sets: fills, floors, roles, families and errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import cpue
import indices
from cpue.longline.strata import StratumRates
from cpue_common.errors import CpueWarning, InputError

FULL = "log(cpue + 0.2) ~ year * area + gear"
SQUARES = {"strata": "area", "constant_weight": 1, "count_size": 5}


def simulate(seed=1, rows=600):
    """Area A has one square, B two and C three."""
    random = np.random.default_rng(seed)
    year, square = random.integers(2001, 2005, rows), random.integers(0, 6, rows)
    gear = random.choice(["deep", "shallow"], rows, p=[0.3, 0.7])
    log_rate = 1 - 0.1 * (year - 2001) + 0.3 * (square > 0) + 0.5 * (gear == "deep")
    columns = {"year": year, "month": 5, "area": np.array(list("ABBCCC"))[square], "gear": gear}
    rate = np.exp(log_rate + random.normal(0, 0.5, rows)) - 0.2
    return pd.DataFrame(columns | {"lat": -42, "lon": 172 + 5 * square, "cpue": rate, "hooks": 1})


def by_hand(sets, terms, gear="shallow"):
    fit = smf.ols(f"np.log(cpue + 0.2) ~ {terms} + gear", sets).fit()
    cells = pd.MultiIndex.from_product([range(2001, 2005), list("ABC")], names=["year", "area"])
    predicted = fit.predict(cells.to_frame().assign(gear=gear))
    return (np.exp(predicted + fit.scale / 2) - 0.2).unstack()


def values(sets, formula=FULL, family="gaussian", **keys):
    done = cpue.fit_longline(sets, formula, family, **{"squares": SQUARES} | keys)
    return done.index.table["value"].to_numpy()


def test_other_factors_are_at_their_commonest_level_unless_stated():
    sets = simulate()
    assert values(sets) == approx(by_hand(sets, "C(year) * area") @ [1, 2, 3])
    deep = values(sets, index={"at": {"gear": "deep"}})
    assert deep == approx(by_hand(sets, "C(year) * area", "deep") @ [1, 2, 3])
    assert (values(sets, index={"bias_correction": False}) < 0.9 * values(sets)).all()


@pytest.mark.filterwarnings("ignore:.*(alias|rank)")
def test_an_unfished_stratum_is_filled_or_refused():
    sets = simulate().query("not (year == 2003 and area == 'C')")
    rates = by_hand(sets, "C(year) * area")
    done = cpue.fit_longline(sets, FULL, squares=SQUARES)
    full = done.squares.rates.model.main.dispersion
    assert full == approx(smf.ols("np.log(cpue + 0.2) ~ C(year) * area + gear", sets).fit().scale)
    rates.loc[2003, "C"] = by_hand(sets, "C(year) + area").loc[2003, "C"]
    assert done.summary()["constant"].tolist() == approx(rates @ [1, 2, 3])
    assert done.summary()["variable"][2] == approx(rates.loc[2003] @ [1, 2, 0])
    assert "50.0% of the weight was filled" in done.index.table["note"][2]
    assert "1 were filled" in done.index.steps[-1]
    with pytest.raises(InputError, match=r"cannot estimate \[area C\]"):
        values(sets, squares=SQUARES | {"unestimable": "stop"})


def test_a_negative_rate_counts_as_zero():
    sets = simulate().assign(cpue=lambda t: t["cpue"].where(t["area"] != "C", 0))
    done = cpue.fit_longline(sets, "log(cpue + 0.2) ~ year + area + gear", squares=SQUARES)
    rates = by_hand(sets, "C(year) + area")
    assert done.squares.rates.negative.sum() == (rates < 0).to_numpy().sum() > 0
    assert done.index.table["value"].tolist() == approx(rates.clip(lower=0) @ [1, 2, 3])


def test_a_stratum_that_only_other_vessels_fished_is_left_out_aloud():
    sets = simulate().assign(vessel=lambda t: np.where(t["area"] == "A", "small", "large"))
    keys = {"catch": "cpue", "effort": "hooks", "core_vessels": {"rank": 1, "times": 1}}
    with pytest.warns(CpueWarning, match=r"16.7% of the squares.*\[area A\]"):
        assert values(sets, **keys) == approx(values(sets.query("area != 'A'")))


def test_a_year_without_records_keeps_its_row():
    assert np.isnan(values(simulate().query("year != 2002"))).tolist() == [
        False,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("family", ["tweedie", "delta-lognormal", "delta-gamma", "poisson"])
def test_other_families_agree_with_the_index_builder(family):
    sets = simulate(rows=400)
    sets["cpue"] = sets["cpue"].round() * (np.random.default_rng(2).random(400) < 0.7)
    formula = "cpue ~ year + area + gear"
    ours = cpue.fit_longline(sets, formula, family, squares=SQUARES).index
    weights = {"area": {"A": 1, "B": 2, "C": 3}}
    theirs = cpue.fit(sets, formula, family).index(
        weights=weights, total=True, at={"gear": "shallow"}
    )
    assert ours.table["value"].tolist() == approx(theirs.table["value"].tolist())
    assert ours.covariance == approx(theirs.covariance)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(alias|rank)")
def test_standard_errors_match_the_spread_of_replicates_with_a_filled_stratum():
    design, random = (
        simulate().query("not (year == 2003 and area == 'C')"),
        np.random.default_rng(3),
    )
    logs, errors = [], []
    for _ in range(100):
        sets = design.assign(cpue=np.exp(1 + random.normal(0, 0.3, len(design))) - 0.2)
        table = cpue.fit_longline(sets, FULL, squares=SQUARES).index.to_frame()
        logs.append(np.log(table["value"]))
        errors.append(table["se_log"])
    assert np.std(logs, axis=0) == approx(np.mean(errors, axis=0), rel=0.2)
    assert np.exp(np.mean(logs)) == approx(6 * (np.exp(1.045) - 0.2), rel=0.01)


@pytest.mark.filterwarnings("ignore:.*(alias|rank)")
def test_a_bootstrap_reaches_every_weighted_series():
    """Each set is entered four times, so the delta method's SEs are half what they should be."""
    sets = simulate().query("year != 2002 and not (year == 2003 and area == 'C')")
    copies = pd.concat([sets.assign(trip=sets.index)] * 4, ignore_index=True)
    keys = {"squares": SQUARES | {"constant_weight": 0.5}}
    right = cpue.fit_longline(sets, FULL, **keys).to_frame().dropna(subset="value")
    done = cpue.fit_longline(copies, FULL, bootstrap={"by": "trip", "replicates": 100}, **keys)
    ours = done.to_frame().dropna(subset="value")
    assert len(ours) == 9 and done.squares.rates.filled.any()
    assert ours["se_log"].tolist() == approx(right["se_log"].tolist(), rel=0.25)
    assert done.bootstrap.results["median_ratio"] == approx(2, rel=0.2)


def test_a_bootstrap_without_squares_is_that_of_the_model():
    sets, keys = simulate(), {"replicates": 20}
    ours = cpue.fit_longline(sets, FULL, bootstrap=keys).index
    theirs = cpue.fit(sets, FULL, family="gaussian").bootstrap(**keys).index
    assert ours.covariance == approx(theirs.covariance)


def test_few_observed_sets_do_not_bias_the_ratio_of_summed_records():
    sets = simulate(rows=6000)
    random = np.random.default_rng(4)
    sets = sets.assign(seen=random.random(6000) < 0.15, month=random.integers(1, 13, 6000))
    sets["fish"] = random.poisson(3 * random.gamma(1.5, 1 / 1.5, 6000))
    keys = {"catch": "fish", "effort": "hooks", "derive": {"cpue": "fish / hooks"}, "aggregate": {}}
    observer = {"column": "seen", "observed": True}
    done = cpue.fit_longline(sets, "log(cpue + 0.2) ~ year", observer=observer, **keys)
    assert done.observer_ratios["ratio"].mean() == approx(1, abs=0.08)
    with pytest.warns(CpueWarning, match="times the effort"):
        unequal = sets.assign(hooks=np.where(sets["seen"], 1, 4))
        cpue.fit_longline(unequal, "log(cpue + 0.2) ~ year", observer=observer, **keys)


def test_an_observer_effect_can_differ_by_zone():
    sets = simulate(rows=3000)
    sets["seen"] = np.random.default_rng(5).random(3000) < np.where(sets["area"] == "A", 0.8, 0.1)
    sets["cpue"] *= np.where(sets["seen"] & (sets["area"] == "A"), 3, 1)

    def ratio(**keys):
        observer = {"column": "seen", "observed": True, **keys}
        done = cpue.fit_longline(
            sets, "log(cpue + 0.2) ~ year + area + gear", squares=SQUARES, observer=observer
        )
        return done.observer_ratios["ratio"].mean()

    true = (3 + 5 * np.exp(0.3)) / (1 + 5 * np.exp(0.3))
    assert ratio(interactions="area") == approx(true, abs=0.1) != ratio()


def test_real_time_reports_are_corrected_on_the_same_vessels():
    sets = simulate().assign(vessel="core")
    reports = pd.concat([sets.eval("cpue = cpue * 1.2"), sets.assign(vessel="new", cpue=50)])
    keys = {"catch": "cpue", "effort": "hooks", "core_vessels": {"rank": 1, "times": 1}}
    formula, late = "log(cpue) ~ year * area + gear", {"file": reports, "area": "area"}
    done = cpue.fit_longline(
        sets.query("year < 2004"), formula, squares=SQUARES, provisional=late, **keys
    )
    assert done.provisional.factor == approx(1.2, rel=0.02)
    assert done.provisional_by_area["ratio"].tolist() == approx([1.2] * 9)
    assert done.index.table["value"].tolist() == approx(values(sets, formula), rel=0.02)


@pytest.mark.parametrize("squares", [SQUARES, None])
def test_both_sources_are_compared_at_the_same_covariates(squares):
    """The reports hold no bias, but come from warmer water and mostly from the other gear."""
    sets = simulate(rows=3000).assign(warmth=lambda sets: np.sin(sets.index))
    sets["cpue"] = (sets["cpue"] + 0.2) * np.exp(sets["warmth"])
    reports = sets.query("warmth > -0.5 and (gear == 'deep' or index % 4 == 0)")
    keys = {"squares": squares, "provisional": {"file": reports}}
    formula = "log(cpue) ~ year + area + gear + warmth"
    done = cpue.fit_longline(sets.query("year < 2004"), formula, **keys)
    assert done.provisional.factor == approx(1, abs=0.05)


def test_reports_that_lack_a_stratum_say_so():
    sets = simulate()
    with pytest.warns(CpueWarning, match=r"lack strata with 50.0% .*\[area C\]"):
        values(sets.query("year < 2004"), provisional={"file": sets.query("area != 'C'")})


@pytest.mark.parametrize(
    ("terms", "name"),
    [("square", "square"), ("(1|square)", "square"), ("I(lon)", "lon"), ("year * gear", "gear")],
)
def test_a_place_or_trend_outside_the_strata_is_reported(terms, name):
    with pytest.warns(CpueWarning, match=f"holds {name} at one value"):
        values(simulate(), f"log(cpue + 0.2) ~ year + {terms}", squares={"strata": "month"})


@pytest.mark.filterwarnings("error")
def test_a_stated_level_outside_the_strata_is_not_reported():
    formula, deep = "log(cpue + 0.2) ~ year * gear + area", {"at": {"gear": "deep"}}
    assert np.isfinite(values(simulate(), formula, index=deep)).all()


def test_each_mixture_is_spliced_to_the_series_of_its_name(tmp_path):
    old = pd.DataFrame({"year": [2000, 2001], "w0.5": [8, 4], "w0.8": [9, 3]})
    old.melt("year", var_name="index").to_csv(tmp_path / "old.csv", index=False)
    keys = {"squares": {"strata": "area"}, "splice": {"source": tmp_path / "old.csv"}}
    table = cpue.fit_longline(simulate(), FULL, **keys).summary()
    assert table[["w0.5", "w0.8"]].to_numpy()[:2] == approx(np.array([[8, 9], [4, 3]]))
    keys["squares"]["constant_weight"] = 0.6
    with pytest.raises(InputError, match=r"no index 'w0\.6'"):
        cpue.fit_longline(simulate(), FULL, **keys)


CATCHES = pd.DataFrame({"year": [2001, 2002], "reported": 5, "more": 1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sqares": {}}, "Did you mean 'squares'"),
        ({"squares": {"strata": "aera"}}, "Did you mean 'area'"),
        ({"squares": {"strata": ["year", "area"]}}, "year cannot be among"),
        ({"index": {"average": "link"}}, "takes no index"),
        ({"index": {"levels": {"area": ["A"]}}}, "set the cells of the stratum"),
        ({"aggregate": {}}, "needs the catch and the effort"),
        ({"aggregate": {}, "catch": "cpue", "effort": "hooks"}, "sums have no column 'area'"),
        ({"observer": {"column": "area", "observed": "A"}}, "needs two values"),
        ({"unreported": {"file": CATCHES, "unreported": "more", "share": 1}}, "no row for 2003"),
        (
            {
                "observer": {"column": "gear", "observed": "deep", "years": [2001, 2002]},
                "unreported": {"file": CATCHES, "unreported": "more", "share": 1},
            },
            "correct for the same thing",
        ),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        values(simulate(), **keys)


def test_clustered_errors_reach_the_weighted_series_and_the_observer_ratio():
    sets = simulate().assign(vessel=lambda t: t.index % 15, seen=lambda t: t.index % 2)
    sets["cpue"] *= np.random.default_rng(4).lognormal(0, 0.4, (9999, 2))[
        sets["year"] % 9 * 15 + sets["vessel"], sets["seen"]
    ]
    keys = {"squares": SQUARES, "observer": {"column": "seen", "observed": 1}}
    formula, by = "cpue + 1 ~ year + area", {"clustered_by": "vessel"}
    plain, ours = (cpue.fit_longline(sets, formula, "gamma", index=i, **keys) for i in ({}, by))
    weights = {"area": {"A": 1, "B": 2, "C": 3}}
    theirs = cpue.fit(sets, formula, "gamma").index(weights=weights, **by)
    assert ours.index.covariance == approx(theirs.covariance)
    assert ours.indices["variable"].covariance == approx(theirs.covariance)
    assert (ours.observer_ratios["se_log"] / plain.observer_ratios["se_log"]).mean() > 1.3


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("converged", [True, False])
def test_a_lone_csv_of_the_index_knows_whether_the_fit_converged(converged, tmp_path, monkeypatch):
    monkeypatch.setattr(StratumRates, "converged", converged)
    index = cpue.fit_longline(simulate(), FULL, squares=SQUARES).index
    index.to_frame().to_csv(tmp_path / "alone.csv", index=False)
    assert indices.read(tmp_path / "alone.csv").converged is converged
