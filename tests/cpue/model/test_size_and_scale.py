"""Fits that once depended on the number of rows, the scale of weights, or rounding."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cpue
from cpue.model.fitting import steps
from cpue.model.matrices import design
from cpue.model.matrices.entries import as_dense
from cpue.model.terms import encoding
from cpue_common import progress

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


@pytest.mark.parametrize("large", [10**9, 0])
def test_small_groups_agree_with_glmmtmb_at_every_size(large, shared, monkeypatch):
    monkeypatch.setattr(steps, "LARGE", large)
    logbook = shared / "faults/rows-30001/logbook.csv.gz"
    fit = cpue.fit(logbook, "cnt ~ year + (1|trip)", "negative-binomial")
    value, results = fit.index().table["value"], fit.results
    found = [value[0], value[5] / value[0], results["theta"], results["variances"]["trip"]]
    assert found == approx([2.707, 0.0901, 0.440, 0.682], rel=1.2e-3)


def test_a_tweedie_with_small_groups_converges(shared):
    logbook = shared / "faults/tweedie-trip/logbook.csv.gz"
    assert cpue.fit(logbook, "y ~ year + (1|trip)", "tweedie").results["converged"]


def test_three_outliers_leave_the_binned_index_as_it_is(shared):
    logbook = pd.read_csv(shared / "faults/binning-outlier/logbook.csv.gz")
    fits = (cpue.fit(logbook, "y ~ year + s(sst)", "lognormal", binning=b) for b in (True, False))
    binned, exact = (fit.index(at={"sst": 13}).table["value"] for fit in fits)
    np.testing.assert_allclose(binned, exact, rtol=2e-4)


def test_mgcvs_tweedie_weights_are_frequencies(shared):
    logbook = shared / "faults/tweedie-weights/logbook.csv"
    fit = cpue.fit(logbook, "y ~ year + s(depth)", "tweedie", frequency_weights="w")
    first = fit.index(at={"depth": 150}).to_frame().iloc[0]
    assert [first["value"], first["se_log"]] == approx([3.154, 0.062], abs=5e-4)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("digits", [0, 1, 2, 3, 4, 6, 12])
def test_a_rounded_copy_of_a_covariate_blanks_no_year(digits, unit):
    random = np.random.default_rng(digits)
    table = pd.DataFrame({"year": np.arange(500) % 5 + 2010, "depth": random.uniform(20, 400, 500)})
    table["feet"] = (table["depth"] * 3.28084).round(digits) * unit
    table["y"] = random.gamma(2, np.exp(table["depth"] / 400))
    both, one = (cpue.fit(table, f"y ~ year + {x}", "gamma") for x in ("depth + feet", "depth"))
    np.testing.assert_allclose(*(fit.index().table["value"] for fit in (both, one)), rtol=0.02)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_covariate_of_the_year_is_confounded_in_any_unit(unit):
    random = np.random.default_rng(1)
    table = pd.DataFrame({"year": np.arange(100) % 4 + 2010, "y": random.gamma(2, 1, 100)})
    table["climate"] = unit * table["year"].map({2010: 0.3, 2011: -1.0, 2012: 2.0, 2013: 0.9})
    assert cpue.fit(table, "y ~ year + climate", "gamma").index().table["value"].isna().all()


def _curves(rows):
    random = np.random.default_rng(2)
    table = pd.DataFrame({"year": np.arange(rows) % 4 + 2010, "x": random.random(rows)})
    table["z"], table["gear"] = random.random(rows), random.choice(list("abc"), rows)
    return table.assign(y=random.poisson(np.exp(np.sin(6 * table["x"]))))


@pytest.mark.parametrize(("cached", "strip"), [(10**9, 10**9), (10, 10**9), (10**9, 4), (10, 4)])
def test_every_route_to_the_cross_products_is_the_plain_matrixs(cached, strip, monkeypatch):
    monkeypatch.setattr(design, "_CACHED_POINTS", cached)
    monkeypatch.setattr(design, "_STRIP_COLUMNS", strip)
    table = _curves(20_000).round({"x": 3, "z": 1})
    formula = "y ~ year + gear + s(x, by = gear) + s(z, k = 4) + (1|year:gear)"
    own = cpue.fit(table, formula, "gaussian")._model.main.design
    assert (own._in_order is not None) == (cached == 10)
    assert any(block.strips for block in own.blocks) == (strip == 4)
    matrix = np.zeros((own.rows, own.width))
    matrix[np.arange(own.rows), own.dense_width + own.groups] = 1
    for block in own.blocks:
        matrix[:, block.columns] = as_dense(block.basis)[block.index]
    weights, size = table["x"].to_numpy() + 1, own.dense_width
    gram, whole = own.gram(weights), (matrix.T * weights) @ matrix
    np.testing.assert_allclose(np.vstack([gram.dense, gram.across]), whole[:, :size], atol=1e-7)
    inverse = np.linalg.inv(whole + np.eye(own.width))
    found = own.quadratic(gram.factor(np.ones(own.width)))
    np.testing.assert_allclose(found, ((matrix @ inverse) * matrix).sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(own.times(inverse[0]), matrix @ inverse[0], atol=1e-12)


def test_too_many_unbinned_values_are_refused_before_any_is_worked_out(monkeypatch):
    monkeypatch.setattr(encoding, "learn_smooth", None)
    formula = "y ~ year + te(x, z, k = c(31, 31)) + s(x, z, k = 1000)"
    with pytest.raises(cpue.InputError, match=r"216 million values.*200 million.*binning true"):
        cpue.fit(_curves(110_000), formula, "poisson", binning=False)


@pytest.mark.parametrize("family", ["poisson", "zero-inflated-poisson"])
def test_a_long_fit_shows_that_it_goes_on(family, monkeypatch, capsys):
    def lines():
        with progress.show_progress(), progress.step("Fitting"):
            cpue.fit(_curves(300), "y ~ year + x", family)
        return capsys.readouterr().err.count("Fitting: ")

    if family != "poisson":  # the direct fitter gives the general one its start
        monkeypatch.setattr(steps, "tick", lambda: None)
    assert lines() == 0
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 1e-9)
    assert lines() > 1
