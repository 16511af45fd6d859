from dataclasses import replace

import numpy as np
import pytest

import assess
from assess.production.draws import draw
from cpue_common.errors import CpueWarning, InputError


def verdicts(stock):
    return {check.name.removeprefix("production_"): check.status for check in stock.checklist()}


def test_a_sound_fit_passes(stock):
    found = verdicts(stock)
    del found["catch_residuals"]
    assert set(found.values()) == {"pass"}


def test_a_jump_in_catchability_fails_residuals_and_retrospective(fit, simulated, make_index):
    jumped = simulated.values * np.where(simulated.years > 2015, 0.25, 1)
    found = verdicts(fit([make_index(simulated.years, jumped)], fixed={"n": 2}))
    assert found["index_residuals"] == found["retrospective"] == "fail"


def test_an_extreme_curve_and_wide_intervals_fail(fit):
    assert verdicts(fit(fixed={"n": 0.08}))["curve"] == "fail"
    vague = fit(years=(1981, 1992), fixed={"n": 2, "sdi": {"index": 0.8}}, priors={"r": (0.3, 1.5)})
    assert verdicts(vague)["intervals"] == "fail"


def test_checks_that_were_not_made_do_not_pass(fit):
    found = verdicts(fit(checks={"peels": 0, "starts": 0}))
    assert found["retrospective"] == found["starts"] == "not checked"


def test_a_better_optimum_is_found_and_can_be_kept(simulate):
    random = np.random.default_rng(25)
    years = int(random.integers(10, 50))
    r, sdb, sdi, sdc, size = random.uniform([0.1, 0.01, 0.05, 0.01, 0], [1.2, 0.25, 0.5, 0.2, 8])
    truth = simulate(25, years, r, 10**size, sdb, sdi, sdc)
    first, best = (
        assess.fit_production(truth.catch, [truth.index], steps_per_year=1, starts=starts)
        for starts in (1, 30)
    )
    assert best.objective == pytest.approx(-3.593482, abs=1e-4)  # spict's
    assert first.objective > best.objective + 0.4
    assert verdicts(first)["starts"] == "fail"
    assert verdicts(best)["starts"] == "warn"


def test_a_peel_is_what_was_known_a_year_earlier(fit, simulated, make_index):
    ahead = make_index(range(2010, 2022), [*simulated.values[-11:], 5.0], "ahead")
    ended = assess.use_index(simulated.index, name="ended", years=(1981, 2015))
    stock = fit([ahead, ended], checks={"peels": 1})
    peeled = stock.data.peeled(1)
    assert [peeled.final_year, *(one.years[-1] for one in peeled.series)] == [2019, 2020, 2015]
    known = [assess.use_index(ahead, years=(2010, 2020)), ended]
    earlier = assess.fit_production(simulated.catch.loc[:2019], known, steps_per_year=1)
    ratio = earlier.timeseries().iloc[-1] / stock.timeseries().iloc[-2]
    rho = stock.retrospective().set_index("quantity")["rho"]
    np.testing.assert_allclose(rho, ratio[rho.index] - 1, atol=1e-5)


def test_failed_peels_are_counted_and_left_out(fit):
    priors = {"r": (0.5, 0.1), "K": (1000, 0.1), "sdb": (0.1, 0.1), "sdc": (0.05, 0.1)}
    stock = fit(years=(2014, 2020), fixed={"n": 2}, priors=priors)
    with pytest.warns(CpueWarning, match="3/5 refits failed"):
        assert stock.retrospective()["peels"].tolist() == [2] * 4
    assert verdicts(stock)["retrospective"] != "pass"


def test_hindcast_by_hand(fit, simulated):
    forecasts = fit(checks={"peels": 2}).hindcast()
    assert forecasts["year"].tolist() == [2019, 2020]
    predicted = []
    for year in (2019, 2020):
        blind = fit([assess.use_index(simulated.index, years=(1981, year - 1))])
        q = blind.summary().set_index("quantity").loc["q.index", "estimate"]
        predicted.append(q * blind.timeseries().set_index("year").loc[year, "biomass"])
    logs = np.log(simulated.values[-3:])
    mase = np.abs(np.log(predicted) - logs[1:]).mean() / np.abs(np.diff(logs)).mean()
    assert forecasts["predicted"].tolist() == pytest.approx(predicted, rel=1e-5)
    assert forecasts["mase"].tolist() == pytest.approx([mase] * 2, rel=1e-4)


def test_each_cell_of_a_sweep_is_that_variant(fit, stock):
    sweep = stock.sweep(prior="r", medians=[0.2, 0.8], sds=[0.1, 1]).set_index(
        ["prior_median", "prior_sd"]
    )
    variant = fit(fixed={"n": 2}, priors={"r": (0.2, 0.1)})
    assert sweep.loc[(0.2, 0.1), "objective"] == variant.objective
    assert sweep["r"].idxmin() == (0.2, 0.1)
    assert sweep["r"].idxmax() == (0.8, 0.1)
    row = variant.priors().set_index("quantity").loc["r"]
    assert row["shift"] == pytest.approx(np.log(sweep.loc[(0.2, 0.1), "r"] / 0.2) / 0.1)
    with pytest.raises(InputError, match="no index 'other'"):
        stock.sweep(prior="q.other", medians=[1], sds=[1])


@pytest.mark.parametrize("steps", [1, 4])
def test_the_decomposition_adds_up(fit, simulated, steps):
    stock = fit(steps_per_year=steps, fixed={"sdc": 0.001})
    parts = stock.decomposition()
    change = np.diff(stock.states()["biomass"])
    causes = parts[["production", "catch", "process_error"]].sum(axis=1)
    np.testing.assert_allclose([causes, parts["change"]], [change] * 2, atol=1e-8)
    np.testing.assert_allclose(-parts["catch"], simulated.catch, rtol=1e-3)
    assert parts["process_error"].abs().mean() < parts["production"].abs().mean() / 2


@pytest.mark.parametrize("steps", [1, 4])
def test_draws_have_the_delta_methods_spread(fit, steps):
    stock = fit(steps_per_year=steps, fixed={"n": 2})
    draws = draw(stock.fits["model"], 0, 20_000, stock.rule, np.random.default_rng(1))
    states, last = stock.states(), stock.summary().set_index("quantity")["se_log"]
    np.testing.assert_allclose(np.median(draws.biomass, axis=0), states["biomass"], rtol=0.01)
    np.testing.assert_allclose(np.log(draws.f).std(axis=0), states["f_se_log"], rtol=0.03)
    assert np.log(draws.last_f / draws.fmsy).std() == pytest.approx(last["f_fmsy"], rel=0.03)


def test_draws_repeat_with_the_seed_and_share_out_the_models(fit):
    models = {"fox": {"fixed": {"n": 1}}, "schaefer": {"fixed": {"n": 2}}}
    one, again, other = (fit(models=models, seed=seed, draws=1001).draws() for seed in (1, 1, 2))
    assert one.equals(again)
    assert not one.equals(other)
    assert one.groupby("model")["n"].agg(["size", "mean"]).round(9).to_numpy().tolist() == [
        [501, 1],
        [500, 2],
    ]


@pytest.mark.parametrize(
    "advice",
    [
        {},
        {"beta": 0.5, "data_lag": 1},
        {"limit": 2.0},
        {"limit": 2.0, "ban": 0.3, "data_lag": 3},
        {"limit": 4.0, "ban": 0.9},
        {"bmin_years": (1981, 1983)},
    ],
)
def test_advice_by_hand(fit, simulated, advice):
    stock = fit(fixed={"n": 2}, advice=advice)
    value = stock.summary().set_index("quantity")["estimate"]
    biomass, f = value["biomass"], simulated.catch.iloc[-1] / value["biomass"]
    for _ in range(advice.get("data_lag", 2)):
        biomass, f = biomass * np.exp(value["r"] * (1 - biomass / value["K"]) - f), value["f"]
    past = stock.timeseries().set_index("year")["biomass"]
    limit = past.loc[slice(*advice.get("bmin_years", (1981, 2020)))].min()
    limit = advice["limit"] * value["bmsy"] if "limit" in advice else limit
    # Bmin is reported as the median of each draw's lowest biomass.
    assert stock.limit()["estimate"] == pytest.approx(limit, rel=1e-9 if "limit" in advice else 0.1)
    ban = advice.get("ban", 0) * limit
    share = np.clip((biomass - ban) / (limit - ban), 0, 1)
    assert (share == 1) == (not {"limit", "bmin_years"} & set(advice))
    expected = advice.get("beta", 0.8) * value["fmsy"] * share * biomass
    assert stock.advised_catch() == pytest.approx(expected)
    assert stock.advice_year == 2020 + advice.get("data_lag", 2)


@pytest.mark.parametrize("steps", [1, 4])
def test_catch_options(fit, steps):
    stock = fit(steps_per_year=steps, fixed={"n": 2}, advice={"betas": [1], "catches": [50, 1e6]})
    options = stock.catch_options().sort_values("catch")
    assert options["biomass"].is_monotonic_decreasing
    assert options["above_target"].iloc[-1] == options["f_fmsy"].iloc[0] == 0
    by_name = options.set_index("option")
    assert by_name.loc["beta", "catch"] == stock.advised_catch(1)
    assert by_name.loc["beta", "f_fmsy"] == pytest.approx(1, abs=0.06)
    assert by_name.loc["current_f", "f_fmsy"] == pytest.approx(stock.status()["f_fmsy"], rel=0.06)


def test_a_refit_is_a_fit_to_the_other_values(stock, fit, simulated, make_index):
    values = simulated.values * np.linspace(1, 0.6, 40)
    refitted = stock.refit([replace(stock.series[0], values=values)])
    fresh = fit([make_index(simulated.years, values)], fixed={"n": 2})
    assert refitted.status() == pytest.approx(fresh.status(), rel=1e-5)
    assert refitted.status()["b_bmsy"] < 0.9 * stock.status()["b_bmsy"]
