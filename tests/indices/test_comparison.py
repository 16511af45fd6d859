from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from indices import Index, compare, diff
from indices.comparison.bridge import bridge
from indices.comparison.criteria import criteria_table
from indices.provenance import Provenance


def test_the_scale_is_set_by_the_shared_years(make):
    compared = compare({"a": make([100, 1, 2, 3]), "b": make([10, 30, 20, 900], first=2002)})
    assert_allclose(compared.overlay()["scaled"], [50, 0.5, 1, 1.5, 0.5, 1.5, 1, 45])
    assert_allclose(compared.ratios()[["year", "ratio"]], [[2002, 1], [2003, 1.5], [2004, 2 / 3]])


def test_series_that_barely_overlap_are_chained(make):
    named = {"a": make([1, 3]), "c": make([50, 100], first=2003), "b": make([30, 60], first=2002)}
    assert_allclose(compare(named).overlay()["scaled"], [0.5, 1.5, 3, 6, 1.5, 3])


def test_lags_go_by_year_and_not_by_position(make):
    values = np.random.default_rng(0).lognormal(size=12)
    late = np.where(np.arange(12) == 4, np.nan, 7 * values)
    table = compare({"a": make(values), "b": make(late, first=2002)}, lags=1).correlations()
    assert list(table["lag"]) == [-1, 0, 1]
    assert table.iloc[2][["correlation", "years"]].tolist() == pytest.approx([1, 11])
    keep = ~np.isnan(late[:-1])
    expected = stats.pearsonr(np.log(values[1:][keep]), np.log(late[:-1][keep])).statistic
    assert table["correlation"][1] == pytest.approx(expected)


def test_recent_trend_and_cv(make):
    index = make([9, 1, 1.1, 1.21], 0.2)
    row = compare([index], recent_years=3).summary().iloc[0]
    margin = 1.959964 * 0.2 / np.sqrt(2)
    expected = [0.1, 1.1 / np.exp(margin) - 1, 1.1 * np.exp(margin) - 1, 0.202]
    assert row[["trend", "trend_lower", "trend_upper", "mean_cv"]].tolist() == pytest.approx(
        expected, abs=1e-4
    )


def test_consistency_along_cohorts():
    strength = np.random.default_rng(0).lognormal(size=20)
    rows = [(2000 + t, a, strength[t - a] / (a + 1)) for a in range(3) for t in range(3, 13)]
    frame = pd.DataFrame(rows, columns=["year", "age", "value"]).replace({"age": {2: "2+"}})
    table = compare([Index.from_frame(frame)]).cohorts()
    assert_allclose(table[["age", "correlation", "cohorts"]], [[0, 1, 9]])


def test_a_diff_shows_values_and_errors_together(make):
    old, new = make([1, 3], [0.1, 0.1], units="kg"), make([3, 5, 99], [0.1, 0.3, 0.2], units="t")
    found = diff(old, new)
    assert_allclose(found.values["change"], [0.5, -1 / 6, np.nan])
    assert found.values.iloc[1].tolist()[-2:] == [0.1, 0.3]
    assert found.changes.to_numpy().tolist() == [["description", "units", "kg", "t"]]


def test_steps_add_up_even_where_one_lacks_a_year(make):
    steps = {"x": make([2, 6, np.nan, 4]), "y": make([2, 2, 3, 2, 8])}
    table = bridge(make([1, 3, 2, 2]), steps)
    assert_allclose(table["x"], [0, 0, 0, 0, np.nan], atol=1e-15)
    assert_allclose(table["y"], [1, -1 / 3, 0.5, 0, np.nan], atol=1e-15)
    assert_allclose(table["x"] + table["y"], table["new"] / table["stored"] - 1)
    assert table["new"].iloc[-1] == 4


def test_criteria_are_shown_only_among_their_like():
    def fit(family, aic, jacobian=0, rows="all", zeros=5, **more):
        model = {"family": family, "aic": aic, "bic": aic, "loglik": 0, "loglik_response": jacobian}
        model |= {"response_hash": rows, "zeros": zeros, "converged": True, "n": 9} | more
        scores = {"rmse": 2.0, "log_density": -1.5}
        return Provenance(results={"model": model, "validation": scores}, seed=1)

    made = {
        "tweedie": fit("tweedie", 110),
        "delta": fit("delta-lognormal", 40, jacobian=-30),
        "logged": fit("gaussian", 10),
        "filtered": fit("tweedie", 5, rows="some"),
        "stuck": fit("tweedie", 1, converged=False),
        "reseeded": replace(fit("tweedie", 120), seed=2),
    }
    table = criteria_table(made)
    assert_allclose(table["delta_aic"], [10, 0, np.nan, np.nan, np.nan, 20])
    assert list(table["rmse"].notna()) == [True, True, True, False, False, False]
    assert list(table["log_density"].notna()) == [True, True, False, False, False, False]
    assert list(table["note"][2:5].str[:7]) == ["another", "other r", "did not"]
