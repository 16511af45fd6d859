"""The closed loop, on a simulated stock."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.mse import reassessment
from assess.mse.schedule import persists
from assess.production.dynamics import Dynamics
from cpue_common.errors import CpueWarning, InputError
from indices.index import Index

FIXED = {"n": 2, "sdb": 0.08}


@pytest.fixture(scope="module")
def bare(fit):
    """A stock whose MSE refits nothing."""
    return fit(fixed=FIXED, advice={"betas": []})


def spy(stock, catch=80.0, **settings):
    """The result of a constant catch, and what its procedure saw, by year and replicate."""
    seen = {}

    def constant(observed):
        seen.setdefault(observed.year, []).append(observed)
        return catch

    return assess.run_mse(stock, {"own": constant}, **({"replicates": 5} | settings)), seen


@pytest.mark.parametrize(("steps", "lag"), [(1, 2), (1, 1), (3, 2)])
def test_the_fast_refits_are_whole_assessments(fit, simulated, steps, lag):
    """The built-in procedure against a user's that calls `fit_production` afresh each year."""
    models = {"fox": {"fixed": {"n": 1}}, "schaefer": {"fixed": {"n": 2}}}
    settings = {"steps_per_year": steps, "fixed": {"sdb": 0.08}, "models": models}
    advice = {"betas": [0.9], "limit": 1.5, "data_lag": lag}
    stock = fit([assess.use_index(simulated.index, timing=0.4)], advice=advice, **settings)

    def assessment(observed):
        frame = observed.indices["index"].reset_index(name="value")
        index = assess.use_index(Index.from_frame(frame), timing=0.4)
        found, catches = assess.fit_production(observed.catch, [index], **settings), []
        for name, own in found.fits.items():
            dynamics, states = own.dynamics, found.states().query(f"model == '{name}'")
            removals = [observed.previous_advice] * (lag - 1)
            biomass = states["biomass"].iloc[-1 if steps > 1 else -2]
            for catch in removals if steps > 1 else [observed.catch.iloc[-1], *removals]:
                biomass = dynamics.advance(biomass, dynamics.f_for_catch(biomass, catch, 9))[0][-1]
            bmsy, fmsy, _ = dynamics.reference_points("auto")
            catches.append(dynamics.advance(biomass, 0.9 * fmsy * min(1, biomass / bmsy / 1.5))[1])
        return np.mean(catches)

    def after_the_first(observed):
        # The first advice steps with the replicate's own F, which a user's procedure cannot see.
        return next(first) if observed.year == 2020 + lag else assessment(observed)

    built_in = assess.run_mse(stock, replicates=2, years=5).paths["beta 0.9"]["advice"]
    first = iter(built_in[:, lag - 1])
    own = assess.run_mse(stock, {"own": after_the_first}, replicates=2, years=5).paths["own"]
    np.testing.assert_allclose(own["advice"], built_in, rtol=2e-3)
    assert np.isfinite(built_in[:, lag - 1 :]).all()
    assert built_in[:, lag - 1].mean() == pytest.approx(stock.advised_catch(0.9), rel=0.25)


def test_a_procedure_sees_only_what_is_known(fit, simulated, make_index):
    surveys = simulated.biomass * np.random.default_rng(3).lognormal(0, 0.2, (2, 40))
    ahead = make_index(range(2010, 2022), [*surveys[0, -11:], surveys[1, -1]], "ahead")
    ended = make_index(range(1981, 2016), surveys[1, :35], "ended")
    stock = fit([simulated.index, ahead, ended], fixed=FIXED, advice={"betas": []})
    mse, seen = spy(stock, years=5)
    assert list(seen) == [2022, 2023, 2024, 2025]
    known = seen[2025][0]
    ends = {name: series.index[-1] for name, series in known.indices.items()}
    assert ends == {"index": 2023, "ahead": 2024, "ended": 2015}
    assert known.catch.loc[2021:].tolist() == pytest.approx(mse.paths["own"]["catch"][0, :3])
    assert known.indices["index"].loc[:2020].tolist() == pytest.approx(simulated.values)
    assert known.previous_advice == 80
    assert seen[2022][0].previous_advice == mse.paths["own"]["catch"][0, 0]
    known = spy(stock, years=5, continuing="ended")[1][2025][0].indices
    assert [series.index[-1] for series in known.values()] == [2020, 2021, 2023]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("past", [1, 0]), ("future", [0, 1]), ("both", [1, 1]), ("none", [0, 0])],
)
def test_errors_in_the_reported_catch(bare, simulated, setting, expected):
    catch = spy(bare, catch_errors=setting, years=4)[1][2024][0].catch
    assert list(~np.isclose(catch[[2000, 2022]], [simulated.catch[2000], 80])) == expected


def test_the_noise_has_the_drawn_spread_and_never_repeats(bare):
    mse, seen = spy(bare, replicates=500, years=6)
    own, theta = mse.paths["own"], mse.truth.theta
    stocks, biomass = Dynamics.of(theta, 1), own["biomass"].T
    growth = stocks.r * (1 - biomass[:-1] / stocks.K) - own["f"].T[:-1]
    shocks = np.diff(np.log(biomass), axis=0) - growth
    assert len(np.unique(shocks.round(12))) == shocks.size
    assert shocks.std() == pytest.approx(0.08, rel=0.05)
    assert shocks.mean() == pytest.approx(-(0.08**2) / 2, abs=0.004)
    values = np.array([one.indices["index"].loc[2021:] for one in seen[2026]])
    errors = (np.log(values.T / biomass[:4]) - theta[:, 6]) / np.exp(theta[:, 7])
    assert [errors.mean(), errors.std()] == pytest.approx([0, 1], abs=0.07)
    # Every scenario meets the same noise.
    other = mse.paths["current F"]
    np.testing.assert_array_equal(other["biomass"][:, :2], own["biomass"][:, :2])
    np.testing.assert_array_equal(other["f"][:, -1], mse.truth.last_f)


@pytest.mark.parametrize("steps", [1, 3])
def test_the_cap_on_f(fit, steps):
    stock = fit(steps_per_year=steps, fixed=FIXED, advice={"betas": []})
    greedy, modest = (spy(stock, catch, f_cap=1.5)[0] for catch in (1e5, 20.0))
    np.testing.assert_allclose(greedy.paths["own"]["f"][:, 1:].T / greedy.truth.fmsy, 1.5)
    np.testing.assert_allclose(modest.paths["own"]["catch"][:, 1:], 20)
    assert [mse.summary()["capped"].iloc[-1] for mse in (greedy, modest)] == [1, 0]
    assert greedy.summary()["first_catch"].iloc[-1] == 1e5


def test_a_closed_fishery_can_still_be_assessed(fit):
    stock = fit(fixed=FIXED, advice={"betas": [0]})
    closed = assess.run_mse(stock, replicates=20, years=8)
    assert (closed.paths["beta 0"]["catch"][:, 1:] == 0).all()
    assert closed.summary()["above_target"].iloc[0] == 1


def test_failed_advice_is_repeated_and_counted(bare):
    def patchy(observed):
        if observed.year == 2024:
            raise InputError("too few data")
        return {2022: 50.0, 2023: None, 2025: 70.0, 2026: np.nan}[observed.year]

    with pytest.warns(CpueWarning, match="failed 9 times in 15"):
        mse = assess.run_mse(bare, {"own": patchy}, replicates=3, years=6)
    assert mse.paths["own"]["advice"][0, 1:].tolist() == [50, 50, 50, 70, 70]
    assert mse.summary()["failed"].tolist() == [0, 9]


def test_a_refit_that_fails_repeats_the_advice(fit, monkeypatch):
    real = reassessment._refit

    def failing_once(design, batch):
        return real(design, batch, **({"evaluations": 1} if batch.log_catch.shape[1] == 42 else {}))

    monkeypatch.setattr(reassessment, "_refit", failing_once)
    with pytest.warns(CpueWarning, match="failed 4 times"):
        mse = assess.run_mse(fit(fixed=FIXED, advice={"betas": [1]}), replicates=4, years=5)
    advice = mse.paths["beta 1"]["advice"]
    assert (np.diff(advice[:, 1:]) == 0).all(axis=0).tolist() == [False, True, False]


@pytest.mark.parametrize(
    "rule", [{}, {"recent": 1, "earlier": 5}, {"multiplier": 0.9}, {"largest_change": 0.02}]
)
def test_the_index_rule_by_hand(bare, rule):
    recent, earlier = rule.get("recent", 2), rule.get("earlier", 3)
    most = rule.get("largest_change", 0.2)

    def by_hand(observed):
        values = observed.indices["index"]
        ratio = values.tail(recent).mean() / values.iloc[:-recent].tail(earlier).mean()
        change = min(max(ratio * rule.get("multiplier", 1), 1 - most), 1 + most)
        return observed.previous_advice * change

    paths = assess.run_mse(bare, {"own": by_hand}, replicates=5, index_rule=rule).paths
    np.testing.assert_allclose(paths["index rule"]["advice"], paths["own"]["advice"])


def test_performance_and_the_choice_of_beta(fit):
    stock = fit(fixed=FIXED, advice={"betas": [1.6, 0.7, 0.3]})
    periods = {"risk_years": (2024, 2026), "catch_periods": [(2023, 2024)], "yield_levels": [0.75]}
    mse = assess.run_mse(stock, replicates=60, years=8, **periods)
    row, own, truth = mse.summary().iloc[0], mse.paths["beta 1.6"], mse.truth
    lowest = own["biomass"][:, 3:6].min(axis=1)
    assert row["above_target"] == np.mean(own["biomass"][:, -1] > truth.bmsy)
    assert row["risk_limit"] == np.mean(lowest < truth.biomass[:, :-1].min(axis=1))
    # A Schaefer stock yields three quarters of MSY at half of Bmsy.
    assert row["risk_75pct_msy"] == pytest.approx(np.mean(lowest < truth.bmsy / 2), abs=0.04)
    assert row["catch_2023_2024"] == np.median(own["catch"][:, 2:4].mean(axis=1))
    assert mse.chosen_beta == 0.7
    lax = {"target_probability": 0, "limit_probability": 0, "largest_risk": 1}
    for criteria, beta in (
        ({}, 1.6),
        ({"target_probability": 0.5}, 0.7),
        ({"limit_probability": 0.9}, 0.7),
        ({"largest_risk": 0}, None),
    ):
        assert assess.run_mse(stock, replicates=60, years=8, **(lax | criteria)).chosen_beta == beta


def test_draws_that_collapse_unfished_are_replaced(fit):
    # With r above 4, annual steps overshoot K and crash.
    theta = np.log([[125, 1000, 2, 0.05], [1300, 1000, 2, 0.05], [50, 1000, 1, 0.05]])
    assert persists(theta, 1, np.random.default_rng(1)).tolist() == [True, False, True]
    # A stock that grows little faster than its noise wanders down to nothing.
    priors = {"r": (0.06, 0.1), "K": (3000, 0.3)}
    stock = fit(fixed={"n": 2, "sdb": 0.25}, priors=priors, advice={"betas": []})
    with pytest.warns(CpueWarning, match="collapse without fishing"):
        mse = assess.run_mse(stock, replicates=40)
    assert mse.discarded > 0
    assert len(mse.truth) == 40


def test_two_jobs_give_the_same_numbers(fit):
    stock = fit(fixed=FIXED, advice={"betas": [0.8]})
    own = {"own": lambda observed: 10 * observed.indices["index"].iloc[-1]}
    one, two = (assess.run_mse(stock, own, replicates=260, years=4, jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.yearly(), two.yearly(), check_exact=True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": 2}, "more than the 2 years"),
        ({"continuing": ["indx"]}, "Did you mean 'index'"),
        ({"continuing": [], "index_rule": {}}, "an index that continues"),
        ({"index_rule": {"earlier": 50}}, "needs 52 values"),
        ({"risk_years": (2021, 2099)}, "Keep within 2021-2032"),
        ({"replicates": 10**6}, "replicates"),
        ({"replicates": 50_000, "years": 100}, "the limit is 20,000,000"),
        ({"procedures": {"current F": max}}, "no built-in scenario"),
        ({"procedures": {"own": lambda observed: -1}, "replicates": 1}, "gave -1 for 2022"),
    ],
)
def test_bad_settings(stock, settings, message):
    with pytest.raises(InputError, match=message):
        assess.run_mse(stock, **settings)


def test_few_replicates_cannot_settle_a_verdict(bare):
    for replicates, borderline in ((10, True), (200, False)):
        row = assess.run_mse(bare, {"none": lambda _: 0}, replicates=replicates).summary().iloc[-1]
        assert [row["above_limit"], row["passes"], row["borderline"]] == [1, True, borderline]


def test_an_sd_that_the_fit_leaves_open_is_said(fit):
    stock = fit(
        fixed=FIXED, advice={"betas": []}, default_priors=False, priors={"sdf": (0.5, 0.01)}
    )
    assert stock.summary().set_index("quantity").loc["sdc", "upper"] > 1
    with pytest.warns(CpueWarning, match=r"three times its estimate: sdc \(\d+%\)"):
        assess.run_mse(stock, replicates=200)


@pytest.mark.parametrize("fixed", [{2021: 60}, {2022: 60}, {2021: 50, 2022: 60, 2023: 70}])
def test_fixed_catches_are_taken_before_the_first_advice(fit, fixed):
    stock = fit(fixed={"n": 2}, advice={"betas": [0.8], "fixed_catch": fixed})
    mse = assess.run_mse(stock, replicates=40, years=6)
    first = stock.advice_year - 2021
    for paths in mse.paths.values():
        for year, catch in fixed.items():
            np.testing.assert_allclose(paths["catch"][:, year - 2021], catch)
    paths = mse.paths["beta 0.8"]
    assert np.isnan(paths["advice"][:, :first]).all() and not paths["failed"].any()
    assert np.median(paths["advice"][:, first]) == pytest.approx(stock.advised_catch(0.8), rel=0.1)
    assert mse.summary()["first_catch"].iloc[0] == np.median(paths["advice"][:, first])
