"""The engine against statsmodels, the tweedie package and pygam."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from tweedie import tweedie

import cpue
from cpue.model.families.tweedie import Tweedie

TERMS = "C(year) + area + vessel + depth"


@pytest.mark.parametrize(
    ("response", "family", "theirs", "keys"),
    [
        ("rate", "gaussian", sm.families.Gaussian(), {}),
        ("rate", "gamma", sm.families.Gamma(sm.families.links.Log()), {}),
        ("count", "poisson", sm.families.Poisson(), {}),
        ("count", "negative-binomial", sm.families.NegativeBinomial(alpha=0.4), {"theta": 2.5}),
        ("kg", "tweedie", sm.families.Tweedie(var_power=1.3), {"power": 1.3}),
        ("present", "binomial", sm.families.Binomial(), {}),
    ],
)
def test_coefficients_and_errors_are_those_of_statsmodels(fishery, response, family, theirs, keys):
    frame = fishery.assign(present=(fishery["cpue"] > 0).astype(int))
    ours = cpue.fit(frame, f"{response} ~ {TERMS} + offset(log(hooks / 100))", family, **keys)
    model = smf.glm(f"{response} ~ {TERMS}", frame, family=theirs, offset=np.log(frame.hooks / 100))
    scale = ours.results["dispersion"] if family == "tweedie" else None
    peer = model.fit(tol=1e-13, scale=scale)
    np.testing.assert_allclose(ours.coefficients()["estimate"], peer.params, atol=1e-7)
    np.testing.assert_allclose(ours.coefficients()["standard_error"], peer.bse, rtol=1e-6)
    assert ours.results["deviance"] == pytest.approx(peer.deviance, rel=1e-9)
    if family not in ("gamma", "tweedie"):
        assert ours.results["loglik"] == pytest.approx(peer.llf, abs=1e-6)


def test_theta_is_that_of_statsmodels(fishery):
    ours = cpue.fit(fishery, f"count ~ {TERMS}", "negative-binomial").results
    peer = smf.negativebinomial(f"count ~ {TERMS}", fishery).fit(method="newton", disp=False)
    assert ours["theta"] == pytest.approx(1 / peer.params["alpha"], rel=1e-6)
    assert ours["aic"] == pytest.approx(peer.aic, abs=1e-6)


@pytest.mark.parametrize(
    ("y", "mean", "dispersion", "power", "expected"),
    [
        (0, 2, 1, 1.5, -2.828427),
        (3, 2, 1, 1.5, -1.944418),
        (5000, 5000, 0.1, 1.5, -6.155673),
        (1000, 1000, 1, 1.1, -4.718378),
    ],
)
def test_tweedie_density_at_the_extremes(y, mean, dispersion, power, expected):
    found = Tweedie(dispersion, power).log_density(np.array([y], float), np.array([mean], float))
    assert found[0] == pytest.approx(expected, abs=1e-6)


@given(st.floats(1.05, 1.95), st.floats(-2.5, 3), st.floats(-3, 5))
def test_tweedie_density_is_that_of_the_tweedie_package(power, log_dispersion, log_mean):
    mean, dispersion = np.exp(log_mean), np.exp(log_dispersion)
    y = mean * np.array([0, 0.2, 0.9, 1, 3])
    expected = tweedie(mu=mean, p=power, phi=dispersion).logpdf(y)
    found = Tweedie(dispersion, power).log_density(y, np.full(5, mean))
    known = expected > -600  # the package's density underflows
    np.testing.assert_allclose(found[known], expected[known], rtol=1e-8, atol=1e-8)


def test_tweedie_estimates_maximise_the_packages_likelihood(fishery):
    fit = cpue.fit(fishery, f"kg ~ {TERMS}", "tweedie")
    mean, power, dispersion = (
        fit.predict(fishery).to_numpy(),
        *map(fit.results.get, ("power", "dispersion")),
    )

    def loglik(p, phi):
        return tweedie(mu=mean, p=p, phi=phi).logpdf(fishery["kg"].to_numpy()).sum()

    best = loglik(power, dispersion)
    assert fit.results["loglik"] == pytest.approx(best, abs=1e-6)
    for step in (-1e-3, 1e-3):
        assert max(loglik(power + step, dispersion), loglik(power, dispersion + step)) < best


def test_a_smooth_is_that_of_pygam(fishery):
    from pygam import LinearGAM, s

    frame = fishery.assign(y=np.log(fishery["rate"]))
    ours = cpue.fit(frame, 'y ~ s(depth, bs = "ps", k = 14)')
    # pygam has no REML, so it is given our smoothness; its knots differ by a thousandth.
    smoothness = np.exp(ours._model.main.posterior.solution.log_lambda[0])
    differences = np.diff(np.eye(14), 2, axis=0)
    smoothness /= np.linalg.norm(differences.T @ differences, 1)
    peer = LinearGAM(s(0, n_splines=14, lam=smoothness)).fit(frame[["depth"]], frame["y"])
    assert ours.results["edf"] == pytest.approx(peer.statistics_["edof"], abs=0.02)
    np.testing.assert_allclose(ours.predict(frame), peer.predict(frame[["depth"]]), atol=1e-3)
