"""Fits to simulated data, whose tags and survey come from a known truth."""

import warnings
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import assess
from assess.operating_model import grid as grid_module
from assess.operating_model import result as result_module
from assess.operating_model.backend import _jit_keys, differentiate
from assess.operating_model.checklist import checklist
from assess.operating_model.fit import fit_cell, with_errors
from assess.operating_model.model import objective
from assess.operating_model.optimise import Box, minimise
from cpue_common.checkpoints import use_checkpoints
from cpue_common.errors import CpueWarning
from cpue_common.parallel import use_workers

GRID = {
    "h": {"key": "recruitment.steepness", "levels": [0.6, 0.8], "prior": [1, 3]},
    "m10": {"key": "mortality.m10", "levels": [0.1, 0.14], "weighting": "likelihood"},
}


def fit(case, changes=None):
    return assess.fit_operating_model(case.indices, **case.keys(changes))


def statuses(result):
    return {
        check.name.removeprefix("operating_model_"): check.status for check in checklist(result)
    }


@pytest.fixture(scope="module")
def first(case):
    return fit(case)


@pytest.fixture(scope="module")
def warm_starts(first):
    """Inside it the central cell starts as a grid's cell does, which takes far fewer steps."""
    warm = with_errors(first.central)[1]

    @contextmanager
    def starting_warm():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(result_module, "fit_cell", partial(fit_cell, warm=warm))
            yield

    return starting_warm


@pytest.fixture
def quickly(warm_starts):
    with warm_starts():
        yield


@pytest.fixture(scope="module")
def replicates(first, simulated, warm_starts):
    with warm_starts():
        return [first, *(fit(simulated(seed)) for seed in range(2, 11))]


@pytest.mark.parametrize(
    ("name", "true"), [("b0", 4e5), ("m4", 0.2), ("m20", 0.3), ("extra_sd_aerial", 0.15)]
)
def test_known_values_are_recovered(replicates, name, true):
    assert all(result.converged for result in replicates)
    rows = pd.DataFrame([result.summary().set_index("quantity").loc[name] for result in replicates])
    scores = (rows["central"] - true) / rows["central_se"]
    assert rows["central"].mean() == approx(true, rel=0.07)
    assert 0.5 < np.sqrt((scores**2).mean()) < 1.7


def test_tags_recover_their_first_harvests_and_their_dispersion(replicates, truth):
    found = pd.concat(result.parameters() for result in replicates)
    found = found.query("parameter == 'tag_harvest'")
    true = truth.first_season_harvest(found["year"] - found["age"], found["age"])
    means = found["value"].groupby(true.to_numpy(float)).mean()
    assert means.tolist() == approx([0.02, 0.03, 0.04, 0.05], rel=0.07)
    residuals = pd.concat(result.tag_fits() for result in replicates)["residual"]
    assert (residuals.mean(), residuals.std()) == approx((0, 1), abs=0.07)


def test_the_survey_recovers_its_catchability(replicates):
    log_q = [
        result.index_fits().query("index == 'aerial'")["log_q"].mean() for result in replicates
    ]
    assert np.exp(np.mean(log_q)) == approx(1 / 500, rel=0.06)


def test_the_gradient_is_that_of_the_numpy_objective(case):
    start = case.unfitted()
    point, model = start.minimum.point, start.problem.model
    value, gradient, _ = differentiate(objective, model)(point)
    step = 1e-6 * np.random.default_rng(1).normal(size=len(point))
    ahead, behind = objective(point + step, model)[0], objective(point - step, model)[0]
    assert value == approx(start.evaluation.objective, rel=1e-12)
    assert gradient @ step == approx((ahead - behind) / 2, rel=1e-5)


def test_compiler_options_that_this_jax_lacks_are_left_out():
    assert _jit_keys({"xla_option_of_another_release": True}) == {}


def test_the_unit_of_weight_scales_biomass_and_nothing_else(case, first):
    kilograms = (case.tables["catch"].set_index("year") * 1000).reset_index()
    scaled, base = fit(case, {"catch": kilograms, "weight_scale": 1}), first
    ratios = (scaled.timeseries() / base.timeseries()).iloc[-2]
    assert ratios[["ssb", "recruitment", "b_bmsy", "f_fmsy"]].tolist() == approx(
        [1000, 1, 1, 1], rel=1e-4
    )


@pytest.fixture(scope="module")
def gridded(case, warm_starts):
    with warm_starts():
        return fit(case, {"grid": GRID, "reference_year": 1980})


def test_an_interrupted_grid_resumes(case, gridded, quickly, tmp_path, monkeypatch):
    find_mode, calls = grid_module.find_mode, []

    def interrupted_once(problem, warm):
        calls.append(problem)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return find_mode(problem, warm)

    monkeypatch.setattr(grid_module, "find_mode", interrupted_once)
    with pytest.raises(KeyboardInterrupt), use_checkpoints(tmp_path):
        fit(case, {"grid": GRID, "reference_year": 1980})
    with use_checkpoints(tmp_path):
        resumed = fit(case, {"grid": GRID, "reference_year": 1980})
    assert len(calls) == 5
    pd.testing.assert_frame_equal(resumed.cells(), gridded.cells(), check_exact=True)


def test_a_warm_cell_finds_the_cold_optimum_and_priors_are_kept(case, gridded):
    result, cells = gridded, gridded.cells()
    cold = fit(case, {"recruitment.steepness": 0.8, "mortality.m10": 0.14})
    assert cells["objective"].iloc[-1] == approx(cold.central.minimum.value, abs=1e-5)
    assert cells.groupby("level_h")["weight"].sum().tolist() == approx([0.25, 0.75])
    odds = np.exp(cells["objective"][1] - cells["objective"][0])
    assert cells["weight"][0] / cells["weight"][1] == approx(odds)
    ssb = cold.timeseries().set_index("year")["ssb"]
    assert cells["ssb_over_reference"].iloc[-1] == approx(ssb[2021] / ssb[1980], rel=1e-4)
    assert set(statuses(result).values()) == {"pass"}
    assert len(result.project(catches=[0, 5000], replicates=20).summary()) == 12


def test_a_failed_cell_is_flagged_and_gets_no_weight(case, quickly, monkeypatch):
    fit_one = grid_module._fit

    def starved(build, warm, settings):
        if settings.mortality["m10"] == 0.14 and settings.recruitment.steepness == 0.8:
            settings = settings.with_keys({"max_iterations": 1})
        return fit_one(build, warm, settings)

    monkeypatch.setattr(grid_module, "_fit", starved)
    with pytest.warns(CpueWarning, match="did not converge: 4. Those of the grid get no weight"):
        result = fit(case, {"grid": GRID})
    assert result.cells()["weight"].tolist()[2:] == approx([0.75, 0])
    assert result.converged and statuses(result)["converged"] == "fail"
    with pytest.warns(CpueWarning):
        by_prior = fit(case, {"grid": GRID, "grid.m10.weighting": "prior"})
    assert not by_prior.converged and "did not converge" in repr(by_prior)


def test_a_parameter_on_a_bound_is_flagged(case, quickly):
    with pytest.warns(CpueWarning, match=r"on a bound: central \(m20\)"):
        result = fit(case, {"mortality.m20.bounds": [0.12, 0.2]})
    row = result.summary().set_index("quantity").loc["m20"]
    assert result.converged and row["central"] == approx(0.2) and np.isnan(row["central_se"])
    assert statuses(result)["bounds"] == "warn"


def test_the_optimiser_on_an_ill_conditioned_box():
    random = np.random.default_rng(1)
    rotation = np.linalg.qr(random.normal(size=(30, 30)))[0]
    hessian = rotation * np.geomspace(1, 1e7, 30) @ rotation.T
    centre = np.r_[1.5, np.zeros(29)]

    def quadratic(point):
        gradient = hessian @ (point - centre)
        return (point - centre) @ gradient / 2, gradient, point

    box = Box(np.r_[0, np.full(29, -np.inf)], np.r_[1, np.full(29, np.inf)])
    found = minimise(quadratic, np.full(30, 0.5), box, None, 2000)
    rest = np.linalg.solve(hessian[1:, 1:], 0.5 * hessian[1:, 0])
    assert found.converged and found.point == approx(np.r_[1, rest], abs=1e-3)


@pytest.mark.slow
def test_workers_change_nothing(case):
    with warnings.catch_warnings(action="error", category=CpueWarning):
        alone = fit(case, {"grid": GRID}).cells()
        with use_workers(2):
            pd.testing.assert_frame_equal(
                fit(case, {"grid": GRID}).cells(), alone, check_exact=True
            )


def test_autocorrelated_errors_widen_b0_by_at_most_the_variance_of_a_mean(first):
    def b0_error(rho):
        keys = {"recruitment.standard_errors": "autocorrelated"}
        problem = replace(first.central.problem, settings=first.settings.with_keys(keys))
        history = first.central.history._replace(autocorrelation=rho)
        evaluation = first.central.evaluation._replace(history=history)
        central = with_errors(replace(first.central, problem=problem, evaluation=evaluation))[0]
        return replace(first, central=central).summary()["central_se"].iloc[0]

    plain = first.summary()["central_se"].iloc[0]
    assert b0_error(0.0) == approx(plain)
    assert 1.1 < b0_error(0.5) / plain < np.sqrt(1.5 / 0.5)
