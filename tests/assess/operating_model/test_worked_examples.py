"""The worked examples of the CCSBT operating model, and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import assess
from assess.operating_model.abundance import Cpue, Survey
from assess.operating_model.age_shift import shifted, solve_proportion
from assess.operating_model.compositions import multinomial
from assess.operating_model.dynamics import (
    StockRecruit,
    fish_one_year,
    grow_older,
    lag_correlation,
    per_recruit,
    take_catch,
)
from assess.operating_model.grid import Grid, cell_weights
from assess.operating_model.settings import AxisSettings
from assess.operating_model.tags import Tags
from cpue_common.errors import InputError


def test_two_seasons():
    middle, end, first, second = fish_one_year(
        np.array([1000.0, 500, 200]),
        np.exp(-0.1),
        np.array([[1, 0.5, 0], [0, 1, 1]]),
        np.array([0.01, 0.02, 0.05]),
        np.diag([3.0, 4.0]),
        0.9,
    )
    assert (first.fraction[0], second.fraction[1]) == approx((0.2, 0.232668), abs=1e-6)
    assert middle == approx([723.869934, 407.176838, 180.967484])
    assert end == approx([654.984602, 282.707399, 125.647733])
    assert grow_older(end) == approx([654.984602, 282.707399 + 125.647733])


@given(st.lists(st.floats(0, 1e4), min_size=2, max_size=2), st.integers(0, 1000))
def test_a_catch_is_taken_whole_or_stops_at_the_limit(catch, seed):
    numbers, weights, *selectivity = np.random.default_rng(seed).uniform(0.1, 30, (4, 5))
    harvest = take_catch(numbers, np.array(selectivity), weights, np.array(catch), 0.9)
    taken = harvest.total @ (numbers * weights)
    if (harvest.allowed == 1).all():
        assert taken == approx(sum(catch), abs=1e-9)
    else:
        assert taken < sum(catch) and harvest.total.max() == approx(0.9)


def test_mortality_between_ages(case):
    knots = {"m1": 0.3, "m4": 0.19, "m10": 0.1, "m15": "m10", "m20": 0.4}
    mortality = case.unfitted({"mortality": knots}).history.mortality
    assert mortality[[0, 2, 7, 12, 17]] == approx([0.3, 0.263333, 0.145, 0.1, 0.22], abs=1e-6)


def test_beverton_holt_and_depensation():
    curve, ssb = StockRecruit(1e6, 5e6, 0.55, 0.0), np.array([1e5, 2e5, 1e6])
    assert curve(ssb) == approx([1760000, 0.55 * 5e6, 5e6])
    assert curve(ssb)[0] * np.exp(0.3 - 0.6**2 / 2) == approx(1984394.459)
    assert curve._replace(depensation=0.1)(ssb)[:2] == approx([880000, 0.75 * 0.55 * 5e6])


def test_the_plus_group_is_a_geometric_sum():
    assert per_recruit(np.array([0.5, 0.8, 0.75])) == approx([1, 0.5, 0.4 / 0.25])


def test_lag_correlation_is_pearson():
    series = np.random.default_rng(1).normal(size=20)
    expected = np.corrcoef(series[5:15], series[4:14])[0, 1]
    assert lag_correlation(series, np.isin(np.arange(20), range(5, 15)) * 1.0) == approx(expected)


def test_cpue_likelihood():
    unused = dict.fromkeys(["fishery", "counted", "reference", "selectivity_exponent"])
    cpue = Cpue(
        year=np.arange(3),
        observed=np.array([2, 1.5, 0.6]),
        drift=1 + 0.005 * np.arange(3),
        periods=np.ones((3, 1)),
        sd_factors=np.ones(3),
        smallest_sigma=0.2,
        weight=1.0,
        **unused,
    )
    fit = cpue.fit(np.array([100.0, 60, 40]), 1.0)
    assert (fit.log_q[0], fit.sd[0], fit.objective) == approx(
        (-3.938515, 0.211401, -3.161990), abs=1e-6
    )


def test_composition_likelihood():
    observed = np.array([0.2, 0.5, 0.3])
    assert multinomial(50, observed, np.array([0.25, 0.45, 0.3])) == approx(0.402576, abs=1e-6)
    assert multinomial(50, observed, observed) == 0


def test_tag_likelihood():
    tags = Tags(
        year=np.array([[0, 1, 2]]),
        age=np.array([[0, 1, 2]]),
        reporting=np.full((1, 3), 0.7),
        returned=np.array([[18.0, 70, 75]]),
        released=np.array([1000.0]),
        retention=0.9608,
        shedding=0.0492,
        place=np.array([0]),
        mixing=1.0,
        overdispersion=2.35,
    )
    harvest = np.tile([[0.5, 0.1, 0.2], [0.01, 0.03, 0.05]], (3, 1, 1))
    chance = tags.predict(np.log([0.02]), harvest, np.array([0.3, 0.26, 0.22]))
    assert chance[0] == approx([0.019860, 0.061736, 0.078462], abs=1e-6)
    assert tags.objective(chance) == approx(603.237946, abs=1e-5)
    coefficient = math.lgamma(1001) - sum(math.lgamma(n + 1) for n in (18, 70, 75, 837))
    assert tags.objective(chance) - coefficient == approx(9.981356, abs=1e-5)


def test_survey_likelihood():
    covariance = np.array([[0.06, 0.01, 0], [0.01, 0.05, 0.01], [0, 0.01, 0.08]])
    survey = Survey(np.arange(3), np.array([300, 200, 150]), None, 1.0, np.linalg.eigh(covariance))
    fit = survey.fit(np.array([100.0, 80, 45]), 0.1)
    assert (fit.log_q[0], fit.objective) == approx((1.060175, -3.598587), abs=1e-6)
    assert fit.sd**2 == approx([0.07, 0.06, 0.09])


def test_survey_with_normal_errors():
    fit = Survey(np.arange(2), np.array([1.0, 7]), None, 1.0, None).fit(np.array([1.0, 2]), 0)
    assert fit.predicted == approx([3, 6])
    assert fit.objective == approx(math.log(2.5) + 1)


def test_grid_weights():
    fit = AxisSettings(key="m", levels=(1, 2, 3), weighting="likelihood")
    expected = np.array([0.705385, 0.259496, 0.035119])
    assert cell_weights({"m": fit}, [(0,), (1,), (2,)], [100, 101, 103]) == approx(
        expected, abs=1e-6
    )
    axes = {"h": AxisSettings(key="h", levels=(1, 2), prior=(1, 3)), "m": fit}
    cells = [(h, m) for h in range(2) for m in range(3)]
    weights = cell_weights(axes, cells, [100, 101, 103, 5000, np.nan, 5000])
    assert weights == approx([*expected / 4, 0.375, 0, 0.375], abs=1e-6)


def test_weighted_quantiles():
    grid = Grid({}, [], [], np.array([0.1 + 0.2, 0.2, 0.5, 0]))
    assert [grid.quantile([1, 2, 4, np.nan], p) for p in (0.1, 0.4, 0.5, 0.9)] == [1, 2, 3, 4]


def test_age_shift_by_hand():
    table = pd.DataFrame({"year": [2000], "a1": 5, "a2": 100, "a3": 50, "a4": 10})
    moved = assess.shift_ages(table, proportion=0.5)
    assert moved.iloc[0].tolist() == [2000, 0.5, 5, 50, 50, 60]
    solved = assess.shift_ages(table, [1, 2, 3, 4], weight_ratio=495 / 395)
    assert solved.iloc[0].tolist() == approx([2000, 0.5, 5, 50, 50, 60])
    with pytest.raises(InputError, match=r"weight ratio of 2 in 2000.*1\.632911"):
        assess.shift_ages(table, [1, 2, 3, 4], weight_ratio=2)


@given(st.floats(0.001, 0.999), st.integers(0, 1000))
def test_age_shift_keeps_the_fish_and_is_found_again(proportion, seed):
    numbers, weights = np.random.default_rng(seed).uniform(1, 9, 7), np.arange(1.0, 8)
    moved = shifted(numbers, proportion, (1, 5))
    ratio = moved @ weights / (numbers @ weights)
    assert moved.sum() == approx(numbers.sum())
    assert solve_proportion(numbers, weights, ratio, (1, 5), 0) == approx(proportion)
