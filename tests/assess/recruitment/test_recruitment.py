import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.api import OLS, QuantReg, add_constant
from statsmodels.tsa.arima.model import ARIMA

import assess
from assess.recruitment.uncertainty import profile_interval
from cpue_common.errors import InputError

FORMS = {
    "hockey-stick": (lambda s: 3 * np.minimum(s, 400), {"a": 3, "b": 400}),
    "beverton-holt": (lambda s: 3 * s / (1 + 0.004 * s), {"a": 3, "b": 0.004}),
    "ricker": (lambda s: 3 * s * np.exp(-0.002 * s), {"a": 3, "b": 0.002}),
    "shepherd": (lambda s: 3 * s / (1 + (0.003 * s) ** 2), {"a": 3, "b": 0.003, "gamma": 2}),
    "cushing": (lambda s: 30 * s**0.4, {"a": 30, "b": 0.4}),
}


def pairs(curve="cushing", sd=0.3, n=41, rho=0.0, seed=1):
    generator = np.random.default_rng(seed)
    ssb, errors = generator.uniform(50, 1000, n), generator.normal(0, sd, n)
    for year in range(1, n):
        errors[year] += rho * errors[year - 1]
    recruits = FORMS[curve][0](ssb) * np.exp(errors)
    return pd.DataFrame({"year": 1980 + np.arange(n), "ssb": ssb, "recruitment": recruits})


def regression(data):
    return np.log(data["recruitment"]).to_numpy(), add_constant(np.log(data["ssb"]).to_numpy())


@pytest.mark.parametrize("loss", ["L2", "L1"])
@pytest.mark.parametrize("curve", FORMS)
def test_each_curve_is_recovered(curve, loss):
    fit = assess.fit_recruitment(pairs(curve, sd=0.002), curve=curve, loss=loss, starts=2)
    wanted = FORMS[curve][1]
    assert {name: fit.curve.parameters[name] for name in wanted} == pytest.approx(wanted, rel=0.01)
    assert fit.converged and fit.k == len(wanted) + 1


def test_cushings_curve_is_a_regression():
    data = pairs()
    ours, peer = assess.fit_recruitment(data, curve="cushing"), OLS(*regression(data)).fit()
    assert_allclose(
        [np.log(ours.curve.a), ours.curve.b, ours.loglik], [*peer.params, peer.llf], rtol=1e-5
    )
    assert ours.aicc == pytest.approx(-2 * peer.llf + 6 + 24 / 37)
    reach = peer.bse[1] * np.sqrt(39 * np.expm1(stats.chi2.ppf(0.95, 1) / 41))
    assert_allclose(
        profile_interval(ours.profile), peer.params[1] + reach * np.array([-1, 1]), rtol=0.03
    )
    interval = ours.bootstrap().set_index("parameter").loc["b", ["lower", "upper"]].astype(float)
    assert_allclose(interval, peer.conf_int()[1], rtol=0.12)
    robust = assess.fit_recruitment(data, curve="cushing", loss="L1").curve
    assert_allclose(
        [np.log(robust.a), robust.b], QuantReg(*regression(data)).fit().params, rtol=1e-3
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("gaps", [[], [5, 20, 21]])
def test_autocorrelation_agrees_with_a_state_space_model(gaps):
    data = pairs(rho=0.6)
    response, design = regression(data)
    response = np.where(data.index.isin(gaps), np.nan, response)
    peer = ARIMA(response, design, order=(1, 0, 0), trend="n").fit()
    ours = assess.fit_recruitment(data.drop(gaps), curve="cushing", autocorrelation="joint")
    found = np.log(ours.curve.a), ours.curve.b, ours.curve.rho, ours.curve.sd**2
    assert_allclose(found, peer.params, rtol=2e-3)
    assert ours.loglik == pytest.approx(peer.llf, abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_a_two_step_ar1_changes_only_sd_and_rho():
    data = pairs(rho=-0.5)
    plain = assess.fit_recruitment(data, curve="cushing")
    ours = assess.fit_recruitment(data, curve="cushing", autocorrelation="two-step")
    peer = ARIMA(plain.pairs()["residual"], order=(1, 0, 0), trend="n").fit()
    assert_allclose([ours.curve.rho, ours.curve.sd**2], peer.params, rtol=1e-3)
    assert (ours.curve.a, ours.aicc) == (plain.curve.a, plain.aicc)


REGIMES = {"low": [(1980, 1991), (2008, 2020)], "high": (1992, 2007)}


def shifted():
    data = pairs(sd=0.2)
    high = data["year"].between(1992, 2007)
    return data.assign(recruitment=data["recruitment"] * np.where(high, 3, 1)), high


def test_separate_regimes_are_separate_fits():
    data, high = shifted()
    fit = assess.fit_recruitment(data, curve="cushing", regimes=REGIMES)
    parts = [assess.fit_recruitment(data[own], curve="cushing") for own in (~high, high)]
    assert (fit.loglik, fit.k) == (pytest.approx(sum(part.loglik for part in parts)), 6)
    assert fit.curve.a == pytest.approx(parts[0].curve.a, rel=1e-4)
    chosen = assess.fit_recruitment(data, curve="cushing", regimes=REGIMES, regime="high")
    assert chosen.curve.a == pytest.approx(parts[1].curve.a, rel=1e-4)


def test_regimes_that_share_the_curve_but_not_the_scatter():
    data, high = shifted()
    response, design = regression(data)

    def objective(x):
        return -stats.norm.logpdf(response, design @ x[:2], np.exp(np.where(high, *x[2:]))).sum()

    best = min(optimize.minimize(objective, [a, 0.4, 0, 0]).fun for a in (3, 4.5))
    fit = assess.fit_recruitment(data, curve="cushing", regimes=REGIMES, by_regime="sd")
    assert (fit.loglik, fit.k) == (pytest.approx(-best, abs=1e-5), 4)


def test_break_years_are_found():
    data, _ = shifted()
    keys = {"curve": "cushing", "by_regime": "a", "shortest_regime": 10}
    returning = assess.fit_recruitment(data, breaks=2, recurring=True, **keys)
    assert (returning.break_search["breaks"][0], returning.regimes) == ("1992 2008", ["A", "B"])
    once = assess.fit_recruitment(data, breaks=1, years=(1980, 2007), **keys)
    assert (once.break_search["breaks"][0], once.regime) == ("1992", "B")


def test_the_checks_see_a_bound_and_a_flat_optimum():
    good = assess.fit_recruitment(pairs("hockey-stick", sd=0.1)).diagnostics
    assert good == {
        "converged": True,
        "hessian_positive_definite": True,
        "on_bound": [],
        "optima": 1,
        "unique": True,
    }
    data = pairs(n=6)
    falling = data.assign(recruitment=1e5 / data["ssb"])
    assert assess.fit_recruitment(falling).diagnostics["on_bound"] == ["b"]
    assert not assess.fit_recruitment(falling, loss="L1").diagnostics["unique"]


def test_recruits_pair_with_the_ssb_of_their_year_of_birth(simulate):
    truth = simulate(first_age=2)
    keys = {"terminal_f": list(truth.f[2020]), "replace_recruitment": {"years": 2}}
    table = assess.fit_recruitment(assess.fit_vpa(truth.stock(), **keys)).pairs().set_index("year")
    assert table["ssb"][2010] == pytest.approx(truth.values("ssb")[2008])
    assert table["residual"].dropna().index.tolist() == list(range(2003, 2019))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"years": (1970, 2000)}, "outside the data"),
        ({"years": (1980, 1983)}, "too few for 3 parameters"),
        ({"regimes": {"a": (1980, 2000), "b": (2002, 2020)}}, "no regime, or two, to 2001"),
        ({"regimes": REGIMES, "regime": "hgh"}, "Did you mean 'high'"),
        ({"regimes": REGIMES, "autocorrelation": "joint"}, "Choose one"),
        ({"loss": "L1", "autocorrelation": "joint"}, "two-step"),
        ({"curve": "shepherd", "adopted": {"a": 1, "b": 1, "sd": 1}}, "gamma"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        assess.fit_recruitment(pairs(), **keys)
