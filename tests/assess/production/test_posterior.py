"""Integrated intervals."""

import numpy as np
import pandas as pd
import pytest
from production_stock import objective_at

import assess

INTEGRATED = {"interval_method": "integrated"}


def test_the_draws_are_those_of_a_grid_over_the_marginal(fit):
    fixed = {
        "n": 2,
        "m": 125,
        "sdf": 0.2,
        "sdc": 0.05,
        "q": {"index": 0.01},
        "sdi": {"index": 0.12},
    }
    stock = fit(fixed=fixed, draws=4000, **INTEGRATED)
    found = stock.fits["model"]
    axes = np.linspace(-0.5, 0.5, 61) + found.theta[1], np.linspace(np.log(0.003), np.log(0.3), 61)
    thetas = np.tile(found.theta, (61 * 61, 1))
    thetas[:, [1, 3]] = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    # Uniform in 1 / K and in sdb.
    values = objective_at(found, thetas).values + thetas[:, 1] - thetas[:, 3]
    weights = np.exp(values.min() - values)
    for name, logs in (("K", thetas[:, 1]), ("sdb", thetas[:, 3])):
        mean = np.average(logs, weights=weights)
        sd = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
        drawn = np.log(stock.draws()[name])
        assert abs(drawn.mean() - mean) < 0.12 * sd and drawn.std() == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize("steps", [1, 2])
def test_with_known_parameters_they_are_the_delta_methods(fit, simulated, steps):
    fixed = {"n": 2, "m": 125, "K": 1000, "sdb": 0.08, "sdf": 0.2, "sdc": 0.05}
    keys = {
        "fixed": fixed | {"q": {"index": 0.01}, "sdi": {"index": 0.12}},
        "steps_per_year": steps,
    }
    index = assess.use_index(simulated.index, timing=0)
    delta, drawn = fit(index, **keys), fit(index, **keys, **INTEGRATED, draws=20_000)
    pd.testing.assert_frame_equal(drawn.timeseries(), delta.timeseries(), rtol=0.015)


def test_only_the_intervals_change_and_the_mse_follows(fit):
    keys = {"fixed": {"n": 2}, "advice": {"betas": []}}
    delta, drawn = fit(**keys), fit(**keys, **INTEGRATED)
    assert drawn.status() == delta.status() and drawn.advised_catch() == delta.advised_catch()
    row = drawn.summary().set_index("quantity").loc["b_bmsy"]
    ratios = drawn.status_draws()["b_bmsy"]
    assert ratios.between(row["lower"], row["upper"]).mean() == pytest.approx(0.95, abs=0.002)
    assert drawn.probabilities()["above_target"] == (ratios > 1).mean()
    truth = assess.run_mse(drawn, replicates=20, years=3).truth
    assert np.isin(np.exp(truth.theta[:, 1]), drawn.draws()["K"]).all()
