import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cpue.model.families.continuous import Gamma, Gaussian
from cpue.model.families.counts import Binomial, NegativeBinomial, Poisson
from cpue.model.families.tweedie import Tweedie
from cpue.simulation.scores import Trial, errors_of, nominal_index
from cpue_common.errors import InputError
from indices.index import Index

TRUTH = pd.DataFrame({"year": [2001, 2002, 2003], "value": [4.0, 2.0, 1.0]})


def estimate(errors, se, converged=True):
    table = TRUTH.assign(value=7 * TRUTH["value"] * np.exp(errors), nominal=np.nan, n=1, note="")
    return Index(table, np.eye(3) * se**2, converged=converged)


def test_scores_by_hand():
    # A relative SE is 0.1 x sqrt(2/3), so an interval reaches 0.16: only the errors of 0.3 miss.
    found = [errors_of(estimate([-slope, 0, slope], 0.1), TRUTH) for slope in (0.1, 0.3)]
    errors = pd.concat([table.assign(model="a", replicate=n) for n, table in enumerate(found)])
    trial = Trial(TRUTH, errors.reset_index(drop=True), ("a", "b"), 3)
    a, b = trial.summary().to_dict("records")
    assert a == pytest.approx(
        {
            "model": "a",
            "trend_error": 0.2,
            "trend_error_se": 0.1,
            "trend_rmse": 0.05**0.5,
            "rmse": (0.2 / 6) ** 0.5,
            "coverage": 2 / 3,
            "coverage_se": 1 / 3,
            "years_missing": 0,
            "replicates": 2,
            "failed": 1,
        }
    )
    assert (b["replicates"], b["failed"]) == (0, 3)
    np.testing.assert_allclose(trial.by_year()["truth"], [2, 1, 0.5])
    np.testing.assert_allclose(trial.by_year()["coverage"], [0.5, 1, 0.5])


def test_a_year_without_a_value_does_not_shift_the_others():
    errors = errors_of(estimate([np.nan, 0, 0], 0.1), TRUTH)
    assert errors["year"].tolist() == [2002, 2003]
    np.testing.assert_allclose(errors["error"], 0, atol=1e-12)
    np.testing.assert_allclose(errors["relative_se_log"], 0.1 / 2**0.5)


def test_an_unconverged_fit_is_not_scored():
    with pytest.raises(InputError, match="did not converge"):
        errors_of(estimate([0, 0, 0], 0.1, converged=False), TRUTH)


def test_the_nominal_error_with_equal_effort_is_that_of_a_mean():
    catch = np.array([1.0, 5, 6, 2, 2, 8])
    table = nominal_index(pd.DataFrame({"year": [1, 1, 1, 2, 2, 2]}), catch, np.full(6, 2.0))
    assert table.to_frame()["value"].tolist() == [2, 2]
    np.testing.assert_allclose(table.to_frame()["se_log"], stats.sem(catch.reshape(2, 3).T) / 4)


@pytest.mark.parametrize(
    ("family", "precision", "variance"),
    [
        (Gaussian(2.0), 4, 0.5),
        (Gamma(2.0), 4, 0.5 * 0.6**2),
        (Tweedie(2.0, power=1.3), 4, 0.5 * 0.6**1.3),
        (Poisson(), None, 0.6),
        (NegativeBinomial(theta=2.0), None, 0.6 + 0.6**2 / 2),
        (Binomial(), 4, 0.6 * 0.4 / 4),
    ],
)
def test_draws_have_their_familys_mean_and_variance(family, precision, variance):
    precision = precision and np.full(200_000, precision)
    values = family.draw(np.full(200_000, 0.6), np.random.default_rng(1), precision)
    assert (values.mean(), values.var()) == pytest.approx((0.6, variance), rel=0.02)
