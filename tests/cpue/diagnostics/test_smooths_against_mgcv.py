"""Smooths' tests, concurvity and basis check against mgcv 1.9, on the Pacific cod survey.

The numbers are from `gam(..., method = "REML")`, then `summary`, `concurvity` and `k.check`.
"""

import numpy as np
import pandas as pd
import pytest

from cpue.diagnostics.terms.smooth_test import _tail


@pytest.fixture
def tables(shared, diagnose):
    def of(formula, family, rows):
        frame = pd.read_csv(shared / "cpue" / "pcod.csv").query(rows)
        found = diagnose(frame.assign(present=1 * (frame["density"] > 0)), formula, family).tables
        tests = found["anova"].query("type == 'II' and test == 'smooth'")
        return tests, found["concurvity"], found["basis_size"]

    return of


def test_curves_of_a_normal_model(tables):
    formula = "log(density) ~ year + s(depth) + s(X) + s(Y)"
    tests, concurvity, basis = tables(formula, "gaussian", "density > 0")
    assert list(tests["df"]) == pytest.approx([5.33513, 4.09562, 3.28441], rel=1e-4)
    assert list(tests["p_value"]) == pytest.approx([2.2e-6, 9.88636e-4, 5.86393e-2], abs=5e-6)
    assert list(concurvity["worst"]) == pytest.approx([0.53426, 0.66172, 0.63557], abs=1e-5)
    assert list(concurvity["observed"]) == pytest.approx([0.26828, 0.46430, 0.39041], abs=1e-5)
    # X has no ties, whose order is random here and that of the file in mgcv.
    assert basis["k_index"][1] == pytest.approx(0.96288, abs=1e-5)


def test_a_surface_of_a_binomial_model(tables):
    """Of over 2,000 positions each program takes its own sample as knots."""
    tests, concurvity, basis = tables("present ~ year + s(depth) + s(X, Y)", "binomial", "year > 0")
    assert list(tests["df"]) == pytest.approx([6.66551, 26.15611], rel=0.01)
    assert list(tests["statistic"]) == pytest.approx([299.593, 241.079], rel=0.01)
    assert list(concurvity["observed"]) == pytest.approx([0.57676, 0.10997], abs=0.005)
    assert basis["k_index"][1] == pytest.approx(0.88408, abs=0.001)


@pytest.mark.parametrize(("whole", "fraction", "left"), [(1, 0.4, 9), (2, 0.9, np.inf), (5, 0, 30)])
def test_the_tail_of_a_fractional_rank_by_simulation(whole, fraction, left):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((whole + 1, 200_000))
    cross = np.sqrt(2 * fraction * (1 - fraction)) * z[-1] * z[-2]
    values = (z[:-1] ** 2).sum(axis=0) + fraction * z[-1] ** 2 + cross
    if np.isfinite(left):
        values /= rng.chisquare(left, len(values)) / left
    assert _tail(np.quantile(values, 0.95), whole, fraction, left) == pytest.approx(0.05, abs=0.002)
