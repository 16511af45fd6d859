"""Every family's pieces agree with each other, and the generalised gamma's with SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import cpue
from cpue.model.families.continuous import Gamma
from cpue.model.families.counts import Binomial, NegativeBinomial, Poisson
from cpue.model.families.family import Observations
from cpue.model.families.generalised_gamma import GeneralisedGamma
from cpue.model.families.tweedie import Tweedie
from cpue.model.families.zeros import PoissonLink, Truncated, ZeroInflated
from cpue.model.settings import ModelSettings

FAMILIES = {
    "cloglog": Binomial(link="cloglog"),
    "tweedie": Tweedie(1.3, power=1.4),
    "generalised gamma": GeneralisedGamma(0.4, q=0.7),
    "with a long tail": GeneralisedGamma(0.2, q=-0.4),
    "truncated Poisson": Truncated(inner=Poisson()),
    "truncated negative binomial": Truncated(inner=NegativeBinomial(theta=0.8)),
    "inflated Poisson": ZeroInflated(inner=Poisson(), presence_link="cloglog"),
    "inflated negative binomial": ZeroInflated(inner=NegativeBinomial(theta=2.0)),
    "Poisson-link Gamma": PoissonLink(inner=Gamma(0.5)),
    "Poisson-link lognormal": PoissonLink(inner=GeneralisedGamma(0.5, fixed=True)),
}


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_draws_have_the_mean_the_variance_and_the_distribution(family):
    random, ones = np.random.default_rng(1), np.ones(40_000)
    family = family.with_presence(0.2 * ones, -0.3 * ones)
    mean = family.mean(0.4 * ones)
    y = family.draw(mean, random, ones)
    variance = family.response_variance(mean)[0]
    assert y.mean() == pytest.approx(family.expected(mean)[0], abs=4 * np.sqrt(variance / len(y)))
    assert y.var() == pytest.approx(variance, rel=0.06)
    lower, upper = family.steps(y, mean, ones)
    assert stats.kstest(lower + random.random(len(y)) * (upper - lower), "uniform").pvalue > 0.001


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_terms_are_the_derivatives_of_the_density(family):
    random, step = np.random.default_rng(2), 1e-4
    etas, offset = random.normal(0, 0.8, (family.predictors, 50)), random.normal(0, 0.3, 50)
    y = family.with_presence(etas[-1], offset).draw(family.mean(etas[0]), random, np.ones(50))
    data, units = Observations(y, offset=offset), step * np.eye(len(etas))[:, :, None]

    def density(etas):
        return family.with_presence(etas[-1], offset).log_density(y, family.mean(etas[0]))

    terms = family.terms(data, list(etas))
    assert -np.sum(terms.loss + family.normaliser(data)) == pytest.approx(density(etas).sum())
    for k, unit in enumerate(units):
        slope = (density(etas + unit) - density(etas - unit)) / (2 * step)
        assert terms.scores[k] == pytest.approx(slope, abs=1e-6)
        up, down = (family.terms(data, list(etas + sign * unit)).scores for sign in (1, -1))
        for j in range(k + 1):
            assert terms.weights[j, k] == pytest.approx((down[j] - up[j]) / (2 * step), abs=1e-5)


def stacy(mean, sigma, q):
    unit = stats.gengamma(q**-2, q / sigma)
    return stats.gengamma(q**-2, q / sigma, scale=mean / unit.mean())


@given(st.floats(0.2, 0.9), st.floats(0.15, 2) | st.floats(-0.9, -0.15))
def test_the_generalised_gamma_is_scipys(sigma, q):
    y, family = np.array([0.3, 1.0, 2.5, 7.0]), GeneralisedGamma(sigma**2, q=q)
    theirs = stacy(2.0, sigma, q)
    assert family.log_density(y, 2 + 0 * y) == pytest.approx(theirs.logpdf(y), rel=1e-8)
    assert family.steps(y, 2 + 0 * y, 1)[1] == pytest.approx(theirs.cdf(y), abs=1e-9)


@pytest.mark.parametrize("q", [0, 1e-9, -1e-7])
def test_it_passes_through_the_lognormal(q):
    y = np.array([0.3, 1.0, 7.0])
    theirs = stats.lognorm(0.5, scale=2 * np.exp(-0.125)).logpdf(y)
    assert GeneralisedGamma(0.25, q=q).log_density(y, 2 + 0 * y) == pytest.approx(theirs, abs=1e-5)


def test_its_fit_is_the_maximum_of_scipys_density():
    year = np.repeat([0, 1], 300)
    y = stacy(2.0 + year, 0.6, -0.5).rvs(random_state=3)
    fit = cpue.fit(pd.DataFrame({"y": y, "year": 2001 + year}), "y ~ year", "generalised-gamma")

    def loss(point):
        return -stacy(point[year], *point[2:]).logpdf(y).sum()

    best = optimize.minimize(loss, [2, 3, 0.6, -0.5], method="BFGS")
    ours = [*fit.index().table["value"], fit.results["sigma"], fit.results["q"]]
    assert (ours, fit.results["loglik"]) == (
        pytest.approx(best.x, rel=1e-3),
        pytest.approx(-best.fun),
    )


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ("Gamma", {"family": "gamma"}),
        ("Gamma(link = 'log')", {"family": "gamma"}),
        ("tw()", {"family": "tweedie"}),
        ("nb", {"family": "negative-binomial"}),
        ("nbinom2", {"family": "negative-binomial"}),
        ("quasipoisson", {"family": "quasi-poisson"}),
        ('binomial("cloglog")', {"family": "binomial", "link": "cloglog"}),
        ("delta_gamma(type='poisson-link')", {"presence_link": "poisson-link"}),
    ],
)
def test_rs_names(given, read):
    settings = ModelSettings.parse({"family": given, "formula": "y ~ year"})
    assert {key: getattr(settings, key) for key in read} == read


@pytest.mark.parametrize(
    "given", ["Gamma(link = 'inverse')", "gaussian(log)", "binomial(probit)", "inverse.gaussian"]
)
def test_another_link_or_family_is_not_taken_for_ours(given):
    with pytest.raises(cpue.InputError, match="is not fitted"):
        ModelSettings.parse({"family": given, "formula": "y ~ year"})
