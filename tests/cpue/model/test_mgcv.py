"""Stored fits of mgcv, lme4 and glm to a simulated logbook; see mgcv/reference.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.fitting import solver
from cpue.model.matrices.entries import as_dense
from cpue.model.prediction import linear_predictor

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

FOLDER = Path(__file__).parent / "mgcv"
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
LOGBOOK = pd.read_csv(FOLDER / "logbook.csv")


def cases(kind):
    return pytest.mark.parametrize("case", EXPECTED[kind], ids=lambda case: case["formula"])


def fit(case):
    knots = {"month": [0.5, 12.5]} if '"cc"' in case["formula"] else {}
    weights = case.get("weights")
    return cpue.fit(
        LOGBOOK, case["formula"], case["family"], precision_weights=weights, knots=knots
    )


@cases("smooth")
def test_smooths_are_those_of_mgcv(case):
    fitted = fit(case)
    results, part = fitted.results, fitted._model.main
    assert results["converged"]
    assert results["edf"] == pytest.approx(case["edf"], abs=0.01)
    assert results["dispersion"] == pytest.approx(case["dispersion"], rel=1e-3)
    shape = results["power"] or results["theta"]
    assert shape == (case["shape"] and pytest.approx(case["shape"], rel=1e-3))
    new = LOGBOOK.head(12).assign(depth=[5, 330, *LOGBOOK["depth"][2:12]])
    np.testing.assert_allclose(linear_predictor(part, new), case["eta"], atol=1e-3)
    rows = np.hstack(
        [
            as_dense(coding.entries({v: v.read(new) for v in coding.variables}, 12).matrix())
            for coding in part.columns
        ]
    )
    variance = part.posterior.variances_of(part.forms(rows))
    np.testing.assert_allclose(np.sqrt(variance), case["se"], rtol=2e-3)


@cases("linear")
def test_formulas_mean_what_they_do_in_r(case):
    fitted = fit(case)
    assert fitted.results["df"] == case["df"]
    assert fitted.results["loglik"] == pytest.approx(case["loglik"], abs=1e-4)
    np.testing.assert_allclose(fitted.predict(LOGBOOK.head(12)), case["fitted"], atol=1e-6)
    if "0 +" not in case["formula"]:
        assert fitted.results["null_deviance"] == pytest.approx(case["null_deviance"], rel=1e-6)
    if case["coefficients"]:
        estimates = fitted.coefficients()["estimate"]
        np.testing.assert_allclose(estimates, case["coefficients"], rtol=1e-5, atol=1e-7)


@cases("mixed")
def test_criteria_of_mixed_models_are_those_of_lme4(case):
    results = fit(case).results
    assert results["converged"] and results["df"] == case["df"]
    assert results["loglik"] == pytest.approx(case["loglik"], abs=1e-3)


@pytest.mark.parametrize(
    ("check", "case"),
    [
        pytest.param(check, case, id=case["formula"])
        for kind, check in (
            ("smooth", test_smooths_are_those_of_mgcv),
            ("mixed", test_criteria_of_mixed_models_are_those_of_lme4),
        )
        for case in EXPECTED[kind]
        if case["family"] != "gaussian"
    ],
)
def test_the_nested_search_finds_the_same_fits(check, case, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS_WHILE_TUNING", 1)
    check(case)
