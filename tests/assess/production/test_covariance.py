"""An index's covariance between years in the likelihood."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from production_stock import objective_at
from scipy.stats import multivariate_normal, norm

import assess
from cpue_common.errors import InputError
from indices.index import build_index

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

NO_PRIORS = {"default_priors": False, "stabilising_priors": False}


def autoregressive(count, sd=0.1, rho=0.8):
    return sd**2 * rho ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def correlated(years, values, covariance, **keys):
    frame = pd.DataFrame({"year": years, "value": values, "se_log": np.sqrt(np.diag(covariance))})
    index = replace(build_index(frame, ()), covariance=covariance)
    return assess.use_index(index, name="index", use_covariance=True, **keys)


@pytest.mark.parametrize("steps", [1, 3])
def test_the_gradient_is_exact(fit, simulated, make_index, steps):
    first = correlated(simulated.years, simulated.values, autoregressive(40), timing=0.4)
    second = make_index(simulated.years[::2], simulated.values[::2] ** 0.8, "plain")
    found = fit([second, first], steps_per_year=steps).fits["model"]
    theta, shifts = found.theta + 0.05, 1e-5 * np.eye(len(found.theta))
    slopes = objective_at(found, theta + shifts).values - objective_at(found, theta - shifts).values
    gradient = objective_at(found, theta).gradients[0]
    np.testing.assert_allclose(gradient, slopes / 2e-5, rtol=1e-5, atol=1e-4)


def test_the_objective_and_the_draws_are_those_of_dense_algebra(simulated):
    catch, values, known = (
        simulated.catch.iloc[8:18],
        simulated.values[8:18],
        autoregressive(10, 0.3),
    )
    fixed = {"r": 0.5, "K": 1000, "n": 2, "sdb": 0.1, "sdf": 0.2, "sdc": 0.07}
    stock = assess.fit_production(
        catch,
        correlated(catch.index, values, known),
        steps_per_year=1,
        fixed=fixed | {"q": {"index": 0.01}, "sdi": {"index": 0.05}},
        priors={"depletion": (0.7, 0.4), "initial_f": (0.2, 1)},
        **NO_PRIORS,
    )
    errors = multivariate_normal(cov=known + 0.05**2 * np.eye(10))

    def joint(states):
        b, f = states[..., 0::2], states[..., 1::2]
        growth = 0.5 * (1 - np.exp(b) / 1000) - np.exp(f) - 0.1**2 / 2
        terms = [
            norm.logpdf(np.diff(b), growth[..., :-1], 0.1),
            norm.logpdf(np.diff(f), 0, 0.2),
            norm.logpdf(np.log(catch.to_numpy()), (b + f)[..., :-1], 0.07),
            norm.logpdf(b[..., :1], np.log(700), 0.4) + norm.logpdf(f[..., :1], np.log(0.2), 1),
        ]
        index = errors.logpdf(np.log(values / 0.01) - b[..., :-1])
        return -sum(term.sum(axis=-1) for term in terms) - index

    mode = stock.fits["model"].states
    one, other = 1e-4 * np.eye(len(mode))[:, None], 1e-4 * np.eye(len(mode))[None]
    signs = [(a, b) for a in (1, -1) for b in (1, -1)]
    hessian = sum(a * b * joint(mode + a * one + b * other) for a, b in signs) / 4e-8
    laplace = joint(mode) + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert stock.objective == pytest.approx(laplace, abs=1e-4)
    se_log = np.sqrt(np.diag(np.linalg.inv(hessian)))[::2]
    np.testing.assert_allclose(stock.states()["biomass_se_log"], se_log, rtol=1e-4)
    assert np.log(stock.draws()["biomass"]).std() == pytest.approx(se_log[-2], rel=0.02)


def test_independent_errors_of_one_size_only_take_from_sdi(fit, simulated):
    keys = NO_PRIORS | {"fixed": {"n": 2, "sdb": 0.08, "sdc": 0.05}}
    plain = fit(**keys)
    split = fit(correlated(simulated.years, simulated.values, 0.08**2 * np.eye(40)), **keys)
    before, after = (one.summary().set_index("quantity") for one in (plain, split))
    assert split.objective == pytest.approx(plain.objective, abs=1e-6)
    rows = ["m", "K", "b_bmsy", "f_fmsy"]
    np.testing.assert_allclose(after.loc[rows], before.loc[rows], rtol=1e-3)
    whole, rest = (table.loc["sdi.index", "estimate"] for table in (before, after))
    assert np.hypot(rest, 0.08) == pytest.approx(whole, rel=1e-4)
    np.testing.assert_allclose(*(one.residuals()["residual"] for one in (split, plain)), atol=2e-3)


def test_the_year_that_the_index_is_scaled_to_changes_nothing(fit, simulated):
    to_first = np.eye(40) - np.eye(40)[[0] * 40]
    forms = autoregressive(40), to_first @ autoregressive(40) @ to_first.T, autoregressive(40) + 0.5
    base, *others = (fit(correlated(simulated.years, simulated.values, one)) for one in forms)
    assert abs(base.objective - fit().objective) > 0.1
    for other in others:
        pd.testing.assert_frame_equal(other.summary(), base.summary(), rtol=1e-4)


def test_an_mse_keeps_the_known_error_in_future_values(fit, simulated):
    index = correlated(simulated.years, simulated.values, 0.3**2 * np.eye(40))
    fixed = {"n": 2, "sdb": 0.01, "sdi": {"index": 0.01}}
    stock, seen = fit(index, fixed=fixed, advice={"betas": [0.8]}), []

    def note(observed):
        seen.append(np.log(observed.indices["index"].iloc[-1] / observed.indices["index"].iloc[-2]))
        return 80

    mse = assess.run_mse(stock, {"own": note}, replicates=60, years=4)
    assert np.std(seen[-60:]) == pytest.approx(0.3 * np.sqrt(2), rel=0.25)
    assert not mse.paths["beta 0.8"]["failed"].any()


def test_bad_input(simulated):
    with pytest.raises(InputError, match="no SE for 1981"):
        assess.use_index(simulated.index, use_covariance=True)
    with pytest.raises(InputError, match="weighs the years"):
        assess.use_index(simulated.index, use_covariance=True, weight=0.5)
