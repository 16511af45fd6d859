import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from cpue import InputError, simulate_logbook

LARGE = {"years": (2001, 2004), "records": 20_000, "vessels": 1}


def cell_means(logbook, *keys):
    cells = logbook.groupby(["year", *keys, "month", "area"])["cpue"].mean()
    return cells.groupby(["year", *keys]).mean()


def yearly_slope(values):
    return np.polyfit(range(len(values)), np.log(values), 1)[0]


def nominal_drift(**settings):
    table = simulate_logbook(records=3000, **settings).summary()
    return yearly_slope(table["nominal"] / table["value"])


@pytest.mark.parametrize(
    "family",
    [
        *("lognormal", "gamma", "delta-lognormal", "delta-gamma"),
        *("tweedie", "poisson", "negative-binomial"),
    ],
)
def test_the_truth_is_the_mean_over_cells(family):
    simulated = simulate_logbook(family=family, trend=-0.4, shrinkage=1, trip_sd=0.3, **LARGE)
    means = cell_means(simulated.logbook)
    np.testing.assert_allclose(means / means.mean(), simulated.truth["relative"], rtol=0.03)
    assert simulated.truth["value"].mean() == pytest.approx(20)


def test_a_given_abundance_by_age():
    numbers = pd.DataFrame({1: [100, 300, 200], 2: [80, 50, 170]}, index=[2001, 2002, 2004])
    simulated = simulate_logbook(numbers, mean_cpue=3, **LARGE)
    np.testing.assert_allclose(simulated.truth["value"], numbers.T.stack() / 50)
    ratio = (
        cell_means(simulated.logbook, "age").swaplevel().sort_index().to_numpy()
        / simulated.truth["value"]
    )
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.04)
    with pytest.raises(InputError, match="2002"):
        simulate_logbook(pd.Series({2001: 1, 2002: 0}))


def test_spread_and_zeros_are_as_stated():
    flat = LARGE | {"trend": 0, "variation": 0, "areas": 1, "months": (6,)}
    for family in ("lognormal", "gamma"):
        rate = simulate_logbook(family=family, cv=0.5, **flat).logbook["cpue"]
        assert rate.std() / rate.mean() == pytest.approx(0.5, rel=0.02)
    zeros = [(simulate_logbook(zeros=z, **flat).logbook["cpue"] == 0).mean() for z in (0.1, 0.6)]
    assert zeros == pytest.approx([0.0775, 0.531], abs=0.01)  # logit higher by 0.7 x 0.4
    for power in (1.2, 1.8):
        rate = simulate_logbook(family="tweedie", power=power, **flat).logbook["cpue"]
        # For a Poisson sum of gammas, CV^2 (p - 2) log P(0) = 1.
        product = rate.var() / rate.mean() ** 2 * (power - 2) * np.log((rate == 0).mean())
        assert product == pytest.approx(1, rel=0.04)


def test_each_disturbance_misleads_the_nominal_index():
    assert abs(nominal_drift()) < 0.003
    assert nominal_drift(turnover=0.03, vessels=200) == pytest.approx(0.03, abs=0.005)
    assert nominal_drift(targeting=1.5, target_shift=0.6) > 0.03
    assert nominal_drift(shrinkage=3) > 0.02


def test_turnover_is_undone_by_vessel_effects_in_statsmodels():
    simulated = simulate_logbook(family="lognormal", turnover=0.05, records=400, cv=0.3)
    fit = smf.ols("np.log(cpue) ~ 0 + C(year) + C(month) + area + vessel", simulated.logbook).fit()
    index = np.exp(fit.params.filter(like="year").to_numpy())
    assert abs(yearly_slope(index / simulated.truth["value"])) < 0.004


def test_a_trips_hauls_share_their_luck():
    flat = {"trend": 0, "variation": 0, "areas": 1, "months": (6,), "family": "lognormal"}
    hauls = simulate_logbook(hauls_per_trip=2, trip_sd=0.5, cv=0.5, **LARGE, **flat).logbook
    pairs = np.log(hauls["cpue"].to_numpy()).reshape(-1, 2)
    assert np.corrcoef(pairs.T)[0, 1] == pytest.approx(0.25 / (0.25 + np.log(1.25)), abs=0.02)


def test_depth_companions_and_the_season():
    settings = {"targeting": 1, "companion_trend": 0.1, "depth_effect": 1, "months": (12, 1)}
    hauls = simulate_logbook(records=2000, **settings).logbook
    assert yearly_slope(hauls.groupby("year")["plaice"].mean()) == pytest.approx(0.1, abs=0.01)
    best, deep = (hauls["cpue"][hauls["depth"].between(d, d + 20)].mean() for d in (140, 320))
    assert np.log(best / deep) == pytest.approx(1, abs=0.15)
    assert (hauls["date"].dt.year == hauls["year"] + (hauls["month"] == 1)).all()


def test_replicates_share_the_truth_and_seeds_repeat():
    first, again, other = (simulate_logbook(seed=3, replicate=n) for n in (0, 0, 1))
    assert first.logbook.equals(again.logbook) and not first.logbook.equals(other.logbook)
    assert first.truth.equals(other.truth)
    assert not first.truth.equals(simulate_logbook(seed=4).truth)


def test_too_many_rows_are_refused():
    with pytest.raises(InputError, match="at most"):
        simulate_logbook(records=10**9)
