"""The compiled Laplace approximation, against dense algebra on the model as it is written."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from production_stock import objective_at
from scipy.stats import norm

import assess
from assess.production.kernel import band
from cpue_common.errors import CpueWarning


@pytest.mark.parametrize("steps", [1, 3])
@pytest.mark.parametrize("log_n", [-0.4, -2e-3, -1e-7, 0.0, 5e-4, 0.02, 0.8])
def test_gradient_is_exact_also_where_n_crosses_one(fit, simulated, steps, log_n):
    index = assess.use_index(simulated.index, weight=0.7, timing=0.4)
    priors = {"r": (0.4, 0.5), "depletion": (0.8, 0.2)}
    found = fit([index], steps_per_year=steps, priors=priors).fits["model"]
    theta = found.theta + 0.05
    theta[2] = log_n
    shifts = 1e-5 * np.eye(len(theta))
    slopes = objective_at(found, theta + shifts).values - objective_at(found, theta - shifts).values
    gradient = objective_at(found, theta).gradients[0]
    np.testing.assert_allclose(gradient, slopes / 2e-5, rtol=1e-5, atol=1e-4)


def test_objective_with_a_missing_catch_and_a_weight(simulated, make_index):
    catch, values = simulated.catch.iloc[8:18].drop(1993), simulated.values[8:18]
    index = assess.use_index(make_index(range(1989, 1999), values), weight=0.5, timing=0.5)
    fixed = {"r": 0.5, "K": 1000, "n": 1.5, "sdb": 0.1, "sdf": 0.2, "sdc": 0.07}
    fixed |= {"q": {"index": 0.01}, "sdi": {"index": 0.15}}
    with pytest.warns(CpueWarning, match="no catch for 1993"):
        stock = assess.fit_production(
            catch,
            [index],
            steps_per_year=2,
            fixed=fixed,
            priors={"depletion": (0.7, 0.4), "initial_f": (0.2, 1)},
            default_priors=False,
            stabilising_priors=False,
        )

    def joint(states):
        b, f = states[..., 0::2], states[..., 1::2]
        growth = 0.5 / 0.5 * (1 - (np.exp(b) / 1000) ** 0.5) - np.exp(f) - 0.1**2 / 2
        fitted = np.log(np.exp(b + f)[..., :-1].reshape(*b.shape[:-1], 10, 2).sum(axis=-1) / 2)
        terms = [
            norm.logpdf(np.diff(b), growth[..., :-1] / 2, 0.1 / np.sqrt(2)),
            norm.logpdf(np.diff(f), 0, 0.2 / np.sqrt(2)),
            norm.logpdf(np.log(catch.to_numpy()), fitted[..., catch.index - 1989], 0.07),
            0.5 * norm.logpdf(np.log(values), np.log(0.01) + b[..., 1::2], 0.15),
            norm.logpdf(b[..., :1], np.log(700), 0.4) + norm.logpdf(f[..., :1], np.log(0.2), 1),
        ]
        return -sum(term.sum(axis=-1) for term in terms)

    mode = stock.fits["model"].states
    one, other = 1e-4 * np.eye(len(mode))[:, None], 1e-4 * np.eye(len(mode))[None]
    assert np.abs(joint(mode + other) - joint(mode - other)).max() / 2e-4 < 1e-4
    signs = [(a, b) for a in (1, -1) for b in (1, -1)]
    hessian = sum(a * b * joint(mode + a * one + b * other) for a, b in signs) / 4e-8
    laplace = joint(mode) + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2
    assert stock.objective == pytest.approx(laplace, abs=1e-4)
    se_log = np.sqrt(np.diag(np.linalg.inv(hessian)))[::4]
    np.testing.assert_allclose(stock.states()["biomass_se_log"], se_log, rtol=1e-4)


@given(size=st.integers(1, 12), width=st.integers(3, 7), seed=st.integers(0, 99))
def test_band_algebra_is_dense_algebra(size, width, seed):
    random = np.random.default_rng(seed)
    inside = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) < width
    dense = random.uniform(-1, 1, (size, size)) * inside
    dense = dense + dense.T + 4 * width * np.eye(size)
    rows, (factor, inverse) = np.zeros((size, width)), np.zeros((2, size, 2 * width - 1))
    factor, vector = factor[:, :width], random.normal(size=size)
    for d in range(min(width, size)):
        rows[: size - d, d] = np.diag(dense, d)
    assert not band.factorise(-rows, 0.0, factor)
    assert band.factorise(rows, 0.0, factor)
    expected = np.linalg.solve(dense, vector)
    band.solve(factor, vector)
    np.testing.assert_allclose(vector, expected, atol=1e-12)
    assert band.invert(factor, inverse) == pytest.approx(np.linalg.slogdet(dense)[1])
    for d in range(min(width, size)):
        wanted = np.diag(np.linalg.inv(dense), d)
        np.testing.assert_allclose(inverse[: size - d, width - 1 + d], wanted, atol=1e-12)
