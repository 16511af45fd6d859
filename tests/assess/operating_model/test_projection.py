"""Projections and MSY, at given parameters."""

import numpy as np
import pytest
from pytest import approx

from assess.operating_model.equilibrium import equilibria
from assess.operating_model.future_selectivity import draw_curve
from assess.operating_model.grid import Grid
from assess.operating_model.part_settings import FisherySettings
from assess.operating_model.projection import project
from assess.operating_model.settings import ProjectionSettings

#: Without a variance of recruitment, a projection has the equilibrium's mean recruitment.
STEADY = {"recruitment.sigma": 1e-6, "allocation": {"longline": 2, "spawning": 1, "surface": 1}}


def run(*fits, weights=(1.0,), seed=1, **keys):
    grid = Grid({}, [()] * len(fits), list(fits), np.array(weights))
    return project(grid, ProjectionSettings.parse(keys), seed, True)


@pytest.fixture(scope="module")
def fit(case):
    return case.unfitted({"recruitment.autocorrelation": 0.6})


@pytest.mark.parametrize("depensation", [0, 0.08])
def test_msy_is_the_largest_catch_that_lasts(case, depensation):
    fit = case.unfitted(STEADY | {"recruitment.depensation": depensation}, b0=9e5)
    catches = fit.msy.catch * np.array([0, 0.98, 1.05])
    future = run(fit, catches=catches, years=200, replicates=1, stochastic=False)
    unfished, below, above = future.paths["ssb"][:, 0, -1]
    assert future.short[:, 0].tolist() == [False, False, True] and not fit.msy.at_limit
    assert unfished == approx(9e5, rel=1e-3) and above < fit.msy.ssb < below
    catch, ssb, _ = equilibria(fit.problem, fit.history, np.linspace(0.001, 0.3, 600))
    rising = slice(np.nanargmax(catch))
    assert below == approx(np.interp(catches[1], catch[rising], ssb[rising]), rel=0.005)


def test_msy_follows_the_allocation(case):
    young, old = (case.unfitted({"allocation": {name: 1}}).msy for name in ("surface", "spawning"))
    assert young.catch < old.catch


def test_catch_levels_share_their_random_numbers(fit):
    one, two = (run(fit, catches=catches, replicates=30) for catches in ([9000], [0, 9000]))
    assert one.paths["ssb"][0] == approx(two.paths["ssb"][1], rel=1e-12)
    assert two.paths["catch"][1] == approx(9000)
    assert len(np.unique(one.paths["recruitment"])) == 30 * 21
    other = run(fit, catches=[9000], replicates=30, seed=2)
    assert other.paths["ssb"][0, 0, -1] != one.paths["ssb"][0, 0, -1]


def test_recruitment_and_cpue_have_the_stated_errors(fit):
    future = run(fit, catches=[0], replicates=3000, years=12)
    ssb, recruits = future.paths["ssb"][0], future.paths["recruitment"][0]
    errors = np.log(recruits / fit.history.stock_recruit(ssb))[:, -2:]
    assert (errors.mean(), errors.std()) == approx((-(0.47**2) / 2, 0.47), abs=0.025)
    assert np.corrcoef(errors.T)[0, 1] == approx(0.6, abs=0.04)
    assert np.log(recruits[:, 0]).std() == approx(0.47 * np.sqrt(1 - 0.6**6), abs=0.02)


def test_simulated_cpue_carries_on_from_the_fit(case):
    quiet = {"catches": [9000], "replicates": 1, "stochastic": False, "years": 3}
    plain, drifting = (case.unfitted({"cpue.longline.drift": d}) for d in (0, 0.02))
    cpue = run(plain, **quiet).paths["cpue_longline"][0, 0]
    assert cpue[0] == approx(plain.problem.model.cpue[0].observed[-1], rel=0.2)
    assert run(drifting, **quiet).paths["cpue_longline"][0, 0, 2] != approx(cpue[2], rel=0.01)
    noisy = case.unfitted({"cpue.longline.smallest_sigma": 2, "recruitment.sigma": 0.01})
    draws = run(noisy, catches=[0], replicates=1500, years=30).paths["cpue_longline"][0, :, -1]
    assert np.log(draws).std() == approx(2, rel=0.08)


def test_the_last_deviation_decays_or_is_dropped(fit):
    quiet = {"catches": [0], "replicates": 1, "stochastic": False, "years": 2}
    kept, dropped = (run(fit, carry_deviation=c, **quiet).paths["recruitment"] for c in (1, 0))
    assert np.log(kept / dropped)[0, 0] == approx(fit.history.deviations[-1] * np.r_[0, 0.6, 0.36])


def test_uncertain_ages_keep_their_mean(fit):
    ssb = run(fit, catches=[0], replicates=4000, years=1, uncertain_ages=[8, 8]).ssb(2021)[0]
    aged_8 = (fit.history.numbers * fit.problem.model.stock.spawning_output)[-1, 8]
    factors = (ssb - fit.history.ssb[-1]) / aged_8 + 1
    assert (factors.mean(), np.log(factors).std()) == approx((1, 0.4), abs=0.02)


def test_cells_are_drawn_by_weight_and_ratios_stay_within_a_replicate(case, fit):
    larger = case.unfitted(b0=2e6)
    keys = {"catches": [0], "first_catch": 500, "years": 2, "ratios": [[2020, 1966]]}
    future = run(fit, larger, weights=(0.8, 0.2), **keys)
    assert future.cells.mean() == approx(0.2, abs=0.03)
    assert future.summary()["median"][0] == approx(fit.history.ssb[-2] / 6e5)
    assert future.paths["catch"][0, 0] == approx([500, 0])


def test_future_selectivity_errors():
    future = {"sd": 0.2, "correlation": 0.7, "every": 4}
    fishery = FisherySettings.parse({"ages": [2, 6], "future": future})
    normal, numbers = np.random.default_rng(1).normal(size=(9, 8, 5000)), np.ones((5000, 9))
    curve = draw_curve(fishery, np.ones(9), numbers, normal)
    first, same, later = (np.log(curve.at(year, numbers)) for year in (0, 3, 4))
    assert first.std(0) == approx([0, 0] + [0.2] * 7, abs=0.01)
    assert np.corrcoef(first[:, 3], first[:, 4])[0, 1] == approx(0.7, abs=0.03)
    assert (first == same).all() and (first[:, 8] == first[:, 6]).all() and (first != later).any()


def test_a_scarce_target_age_is_sought_out():
    future = {"ages": [1, 2], "target_age": 2, "target_years": 1}
    fishery = FisherySettings.parse({"ages": [0, 3], "future": future})
    past = np.array([[9.0, 1, 7, 9], [9, 1, 1, 9]])
    curve = draw_curve(fishery, np.ones(4), past, np.zeros((4, 1, 2)))
    assert curve.at(0, np.array([[5.0, 3, 1, 5], [5, 1, 3, 5]]))[:, 2] == approx([1.25, 1])
