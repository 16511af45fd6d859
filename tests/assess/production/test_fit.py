"""Options, invariance, bad input, and the recovery of a simulated truth."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess.production.dynamics import Dynamics
from cpue_common.errors import CpueError, CpueWarning, InputError


def estimates(stock, column="estimate"):
    return stock.summary().set_index("quantity")[column]


def recover(simulate, **design):
    """For m, K and the last biomass of 200 stocks: the log errors, and which intervals cover."""
    covered, errors = [], []
    for seed in range(200):
        truth = simulate(seed, **design)
        # With sdb estimated, the intervals are too narrow, as the manual says.
        fixed = {"n": 2, "sdb": 0.08}
        stock = assess.fit_production(truth.catch, [truth.index], steps_per_year=1, fixed=fixed)
        table = stock.summary().set_index("quantity").loc[["m", "K", "biomass"]]
        wanted = np.array([125, 1000, truth.biomass[-1]])
        covered.append((table["lower"] < wanted) & (wanted < table["upper"]))
        errors.append(np.log(table["estimate"] / wanted))
    return np.array(errors), np.array(covered)


def test_intervals_cover_a_simulated_truth_and_the_errors_are_spicts(simulate):
    errors, covered = recover(simulate)
    # Three binomial SEs.
    np.testing.assert_allclose(covered.mean(axis=0), 0.95, atol=0.046)
    # K comes out 6% low. That is the estimator's own bias: spict errs alike in every stock.
    spict = pd.read_csv(Path(__file__).parent / "data" / "spict_simulations.csv")
    np.testing.assert_allclose(errors[:, :2], np.log(spict[["m", "K"]] / [125, 1000]), atol=1e-5)


@pytest.mark.slow
def test_the_bias_of_the_true_model_falls_as_one_over_the_years(simulate):
    short, long = (recover(simulate, years=years, walk=True)[0] for years in (40, 160))
    error = np.sqrt((short.var(axis=0) / 4**2 + long.var(axis=0)) / 200)
    assert (np.abs(long.mean(axis=0) - short.mean(axis=0) / 4) < 3 * error).all()


@pytest.mark.parametrize("steps", [1, 4])
def test_the_unit_of_catch_scales_biomass_and_leaves_status(fit, simulated, steps):
    base = fit(steps_per_year=steps, priors={"K": (1000, 1)})
    scaled = assess.fit_production(
        simulated.catch * 1000, [simulated.index], steps_per_year=steps, priors={"K": (1e6, 1)}
    )
    ratios = scaled.timeseries() / base.timeseries()
    np.testing.assert_allclose(ratios[["catch", "biomass", "biomass_upper"]], 1000, rtol=1e-5)
    np.testing.assert_allclose(ratios[["b_bmsy", "f_fmsy"]], 1, rtol=1e-5)
    assert scaled.advised_catch() == pytest.approx(1000 * base.advised_catch(), rel=1e-5)


def test_every_form_of_catch_gives_one_answer(fit, simulated, tmp_path):
    frame = simulated.catch.rename_axis("year").reset_index(name="catch")
    japanese = frame.set_axis(["年", "漁獲量"], axis=1)
    japanese.to_csv(tmp_path / "catch.csv", index=False, encoding="cp932")
    forms = frame, frame[::-1], simulated.catch[::-1], simulated.catch.to_dict()
    dated = simulated.catch.set_axis(pd.to_datetime(frame["year"].astype(str)))
    forms += frame.set_index("year"), frame.to_dict("list"), dated, dated.to_period("Y").to_frame()
    for catch in (*forms, frame.astype(float), tmp_path / "catch.csv"):
        found = assess.fit_production(catch, simulated.index, steps_per_year=1)
        assert found.objective == pytest.approx(fit().objective, abs=1e-8)
    assert "<table" in found._repr_html_()


def test_settings_follow_an_index_by_name(fit, simulated, make_index):
    noisy = simulated.values * np.exp(np.random.default_rng(2).normal(0, 0.4, 40))
    first = assess.use_index(simulated.index, name="a", q_prior=(0.02, 0.01))
    second = assess.use_index(make_index(simulated.years, noisy, "b"), sd_prior=(0.9, 0.01))
    one, other = estimates(fit([first, second])), estimates(fit([second, first]))
    assert one[["q.a", "sdi.b"]].tolist() == pytest.approx([0.02, 0.9], rel=0.02)
    np.testing.assert_allclose(other[one.index], one, rtol=1e-4)
    moved = fit([first, second], priors={"q": {"a": (0.005, 0.001)}})
    assert estimates(moved)["q.a"] == pytest.approx(0.005, rel=0.01)
    assert fit([first, second], use_indices="a").objective == fit([first]).objective


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *{
            "r": 0.45,
            "K": 1100.0,
            "m": 120.0,
            "n": 1.0,
            "sdb": 0.1,
            "sdf": 0.2,
            "sdc": 0.04,
        }.items(),
        *{"alpha": 2.0, "beta": 0.5, "depletion": 0.8, "initial_f": 0.06}.items(),
        *{"q": 0.012, "sdi": 0.2}.items(),
    ],
)
def test_fixing_is_the_limit_of_a_narrow_prior(fit, name, value):
    quantity = f"{name}.index" if name in ("q", "sdi", "alpha") else name
    wrap = (lambda x: {"index": x}) if name in ("q", "sdi") else (lambda x: x)
    held, narrow = fit(fixed={name: wrap(value)}), fit(priors={name: wrap((value, 1e-3))})
    assert held.converged
    assert estimates(held)[quantity] == pytest.approx(value, rel=1e-6)
    assert estimates(held, "se_log")[quantity] < 1.1e-4
    np.testing.assert_allclose(estimates(held), estimates(narrow), rtol=2e-3)
    errors = [estimates(stock, "se_log") for stock in (held, narrow)]
    np.testing.assert_allclose(*errors, rtol=0.01, atol=2e-3)
    if quantity in held.draws():
        np.testing.assert_allclose(held.draws()[quantity], value, rtol=1e-3)


def test_a_known_catchability_and_a_ratio_with_one_end_fixed(fit, simulated):
    index = assess.use_index(simulated.index, catchability=0.01)
    found = estimates(fit([index], fixed={"sdc": 0.05, "beta": 0.25}))
    assert found[["q.index", "sdc", "sdf"]].tolist() == pytest.approx([0.01, 0.05, 0.2])


def test_a_weight_of_two_is_the_index_twice(fit, simulated):
    settings = {"fixed": {"sdi": {"a": 0.1}}, "default_priors": False, "stabilising_priors": False}
    settings["priors"] = {"sdb": (0.1, 0.3), "sdc": (0.05, 0.3), "n": (2, 0.3)}
    once = fit([assess.use_index(simulated.index, name="a", weight=2)], **settings)
    settings["fixed"]["sdi"]["b"] = 0.1
    twice = fit([assess.use_index(simulated.index, name=name) for name in "ab"], **settings)
    assert once.objective == pytest.approx(twice.objective, abs=1e-6)


def test_years_cut_the_catch_and_the_indices(fit, simulated):
    index = assess.use_index(simulated.index, years=(1985, 2015))
    by_hand = assess.fit_production(simulated.catch.loc[1985:2015], [index], steps_per_year=1)
    assert fit(years=(1985, 2015)).objective == by_hand.objective


@pytest.mark.parametrize(("n", "auto"), [(0.8, "deterministic"), (2, "stochastic")])
def test_the_rule_for_reference_points(fit, n, auto):
    for rule, kind in (("auto", auto), ("stochastic",) * 2, ("deterministic",) * 2):
        found = estimates(fit(fixed={"n": n, "sdb": 0.1}, reference_points=rule))
        assert found["bmsy"] == found[f"bmsy_{kind}"]
        assert found["bmsy_stochastic"] < 0.999 * found["bmsy_deterministic"]
        assert found["b_bmsy"] == pytest.approx(found["biomass"] / found["bmsy"])


def test_stochastic_points_that_do_not_exist_are_replaced_aloud(fit):
    stock = fit(fixed={"n": 2, "r": 0.1, "sdb": 0.6}, priors={"K": (1000, 0.1)})
    with pytest.warns(CpueWarning, match="deterministic ones are used"):
        found = estimates(stock)
    assert found["bmsy"] == pytest.approx(found["K"] / 2)


@given(log_n=st.floats(-1.5, 1.5) | st.sampled_from([0, 1e-12, -1e-12]), share=st.floats(0.2, 0.9))
def test_the_curve_peaks_at_bmsy(log_n, share):
    dynamics = Dynamics.of(np.array([np.log(100), np.log(1000), log_n, np.log(0.05)]), 1)
    bmsy, fmsy, msy = dynamics.deterministic()
    near = bmsy * np.array([0.999, 1, 1.001])
    yields = near * dynamics.growth(near)
    assert yields.argmax() == 1
    assert [yields[1], bmsy * fmsy, msy] == pytest.approx([100] * 3)
    for rule in ("deterministic", "auto"):
        level = dynamics.biomass_at_yield(share, rule)
        assert level < bmsy
        wanted = share * dynamics.reference_points(rule).msy
        assert level * dynamics.equilibrium_f(level, rule) == pytest.approx(wanted, rel=0.02)


def test_survivor_biomass_by_hand(fit, simulated):
    vpa = pd.DataFrame({"year": simulated.years, "biomass": simulated.biomass})
    keys = {"natural_mortality": 0.25, "multiplier": 1.8, "years": (1995, 2015), "q_prior": (1, 1)}
    survivors = fit(survivors={"biomass": vpa, **keys}).series[-1]
    half = np.exp(-0.125)
    assert survivors.name == "survivors"
    assert survivors.settings.q_prior == (1, 1)
    assert survivors.years.tolist() == list(range(1995, 2016))
    first = (1.8 * simulated.biomass[13] * half - simulated.catch[1994]) * half
    assert survivors.values[0] == pytest.approx(first)
    with pytest.raises(InputError, match="catch exceeds the VPA's biomass in 1994"):
        fit(survivors={"biomass": vpa, **keys, "multiplier": 0.001})


def test_what_is_left_out_is_said(fit, simulated):
    closed = simulated.catch.mask(simulated.catch.index == 1990, 0.0)
    with pytest.warns(CpueWarning, match="catch is zero in 1990"):
        stock = assess.fit_production(closed, [simulated.index], steps_per_year=1)
    assert stock.timeseries().set_index("year")["catch"].isna().loc[1989:1991].tolist() == [0, 1, 0]
    with pytest.warns(CpueWarning, match="Index idle has no weight"):
        stock = fit([simulated.index, assess.use_index(simulated.index, name="idle", weight=0)])
    assert stock.objective == fit().objective
    with pytest.warns(CpueWarning, match="proportional to exploitable biomass"):
        fit([assess.use_index(simulated.index, exponent=0.5)])


def test_a_prior_that_every_model_overrides_is_said(fit):
    models = {"a": {"priors": {"r": (0.4, 1)}}, "b": {"priors": {"r": (0.6, 1)}}}
    with pytest.warns(CpueWarning, match=r"overrides priors\.r, so"):
        fit(priors={"r": (0.1, 0.1), "n": (2, 1)}, models=models)
    with warnings.catch_warnings(action="error"):
        fit(priors={"r": (0.5, 1)}, models=models | {"c": {}})


def test_false_takes_back_a_prior_or_a_fixed_value(fit):
    freed = {"fixed": {"n": False}, "priors": {"r": False}}
    ensemble = fit(fixed={"n": 2}, priors={"r": (0.3, 0.1)}, models={"freed": freed, "held": {}})
    assert ensemble.fits["freed"].objective == fit().objective != ensemble.fits["held"].objective


def test_a_fixed_quantity_has_no_prior_to_show_or_sweep(fit, stock):
    assert stock.priors()["quantity"].tolist() == ["alpha.index", "beta"]
    assert fit(fixed={"alpha": 1}).priors()["quantity"].tolist() == ["n", "beta"]
    with pytest.raises(InputError, match="n is fixed"):
        stock.sweep(prior="n", medians=[1, 2], sds=[0.5])


@pytest.mark.parametrize("beta", [-1, np.nan, np.inf, "0.8"])
def test_no_advice_for_an_impossible_beta(stock, beta):
    with pytest.raises(InputError, match="'beta' cannot be"):
        stock.advised_catch(beta)


def test_the_summary_is_the_callers_own(stock, monkeypatch):
    before = stock.summary().copy()
    edited = stock.summary()
    edited.loc[0, ["quantity", "estimate"]] = ["other", 0.0]
    edited.columns.name = "other"
    pd.testing.assert_frame_equal(stock.summary(), before)
    monkeypatch.setattr("assess.production.estimates._from_blocks", None)  # as in pandas 2
    pd.testing.assert_frame_equal(stock.summary(), before)


def test_a_fit_that_fails_says_so_everywhere(make_index):
    years = range(2000, 2012)
    with pytest.warns(CpueWarning, match="did not converge"):
        stock = assess.fit_production(
            pd.Series(100.0, years), [make_index(years, [1.0] * 12)], steps_per_year=1
        )
    assert not stock.converged
    assert "did not converge" in repr(stock)
    for table in (stock.summary(), stock.timeseries(), stock.estimates(), stock.states()):
        assert not table["converged"].any()
        assert table.filter(like="lower").isna().all(axis=None)
    assert "fail" in [check.status for check in stock.checklist()]
    for advice in (stock.advised_catch, stock.catch_options, lambda: assess.run_mse(stock)):
        with pytest.raises(CpueError, match="did not converge"):
            advice()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"priors": {"k": (1, 1)}}, "Did you mean 'K'"),
        ({"priors": {"r": (0.3, 0)}}, "priors.r"),
        ({"priors": {"q": {"indx": (1, 1)}}}, "Did you mean 'index'"),
        ({"fixed": {"r": 0.3, "m": 100}}, "cannot both be fixed"),
        ({"fixed": {"beta": 1, "sdc": 0.1, "sdf": 0.2}}, "so is their ratio"),
        ({"steps_per_year": 1000}, "steps_per_year"),
        ({"models": {"a": {"prior": {}}}}, "model 'a': unknown key 'prior'"),
        ({"models": {"a": {}, "b": {"steps_per_year": 2}}}, "differ in steps_per_year"),
        ({"advice": {"bmin_years": (1950, 2000)}}, "Keep within 1981-2020"),
        ({"sweep": {"prior": "sdi", "medians": [1], "sds": [1]}}, "sdi.NAME"),
        ({"use_indices": ["other"]}, "no index 'other'"),
        ({"years": (2018, 2020)}, "3 years of catch"),
        ({"survivors": {"natural_mortality": 0.2}}, "no VPA biomass"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_settings(fit, settings, message):
    with pytest.raises(InputError, match=message):
        fit(**settings)


def test_bad_data(simulated, make_index):
    catch, index = simulated.catch, [simulated.index]
    for given_catch, indices, message in (
        (-catch, index, "out of range"),
        (pd.concat([catch, catch[-1:]]), index, "2020 comes twice"),
        (catch.to_numpy(), index, "no years"),
        (catch.tolist(), index, "no years"),
        (None, index, "no years"),
        ({"year": [2001, 2002], "catch": [1.0]}, index, "differ in length"),
        (catch.reset_index(drop=True), index, "no years"),
        (catch.rename({2020: 20200}), index, "Check the years"),
        (catch, [], "needs an index"),
        (catch, [make_index([1901, 1902], [1.0, 2.0])], "misses the catch years"),
        (catch, [make_index([2001, 2002, 2003], [1.2, 0, 0.8])], "zero or less in 2002"),
    ):
        with pytest.raises(InputError, match=message):
            assess.fit_production(given_catch, indices)
