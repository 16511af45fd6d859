"""FRA's published assessment of sohachi, from the shipped example."""

import json

import numpy as np
import pandas as pd
import pytest

import assess

FRA = "Published assessments (FRA)"
MODELS = ["model1", "model2"]
BOUNDS = ["lower", "estimate", "upper"]
QUANTITIES = {
    "logq1": "q.survivors",
    "logq2": "q.cpue",
    "sdi1": "sdi.survivors",
    "sdi2": "sdi.cpue",
    "B2023": "biomass",
    "F2023": "f",
    "B2023_over_Bmsy": "b_bmsy",
    "F2023_over_Fmsy": "f_fmsy",
    "Bmsy_over_K": "bmsy_k",
    "Fmsy_over_F2023": "fmsy_f",
    "Bmin_over_K": "bmin_k",
    "B2023_over_Bmin": "b_bmin",
    "F_at_Bmin_over_F2023": "f_at_bmin_f",
    "K": "K",
}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "stocks" / "sohachi"


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text())


@pytest.fixture(scope="module")
def mse(sohachi):
    return assess.run_mse(sohachi)


def test_example_returns_the_medians_that_it_ships(sohachi, sohachi_folder):
    published, ours = pd.read_csv(sohachi_folder / "published.csv"), sohachi.timeseries()
    within = {"year": 0, "catch": 0, "biomass": 150, "f": 0.02, "b_bmsy": 0.08, "f_fmsy": 0.025}
    for name, tolerance in within.items():
        np.testing.assert_allclose(ours[name], published[name], atol=tolerance, rtol=0)
    assert [fit.objective for fit in sohachi.fits.values()] == pytest.approx(
        [5.050216, 6.013082], abs=1e-4
    )
    assert sohachi.advised_catch() == pytest.approx(4700, abs=50)
    assert sohachi.probabilities()["kobe_green"] > 0.999
    verdicts = {check.name: check.status for check in sohachi.checklist()}
    assert verdicts.pop("production_catch_residuals") == "warn"
    assert list(verdicts.values()) == ["pass"] * 7


@pytest.mark.parametrize("model", MODELS)
def test_parameter_table(sohachi, agreement, expected, model):
    table = sohachi.estimates().query("model == @model").set_index("quantity")
    for name, row in expected[model].items():
        ours = table.loc[QUANTITIES.get(name, name.lower())]
        bounds = ours[BOUNDS].to_numpy(float)
        if name == "r":  # printed with its 95% interval
            bounds = ours["estimate"] * np.exp(1.959964 * ours["se_log"] * np.array([-1, 0, 1]))
        bounds = np.log(bounds) if name.startswith("log") else bounds
        agreement(FRA, f"sohachi, {model}", name, row["published"][1], bounds[1])
        assert bounds.tolist() == pytest.approx(row["published"], abs=row["abs_tol"]), name


def test_series_of_each_model(sohachi, expected, folder):
    published = pd.read_csv(folder / "published_model_series.csv")
    ours, within = sohachi.states().query("year <= 2023"), expected["model_series"]["abs_tol"]
    for theirs, name, scale in (("B_kt", "biomass", 1000), ("F", "f", 1)):
        for end, bound in (("", ""), ("_lo90", "_lower"), ("_hi90", "_upper")):
            values = ours[name + bound].to_numpy() / scale
            missed = np.flatnonzero(np.abs(values - published[theirs + end]) > within[theirs])
            assert missed.tolist() == ([27] if theirs + end == "F" else [])
    # Model 1's F of 2012 is printed as 0.30. spict's is 0.30502 too, just past the tolerance.
    spict = json.loads((folder / "spict_reference.json").read_text())["model1"]["series"]
    assert ours["f"].iloc[27] == pytest.approx(np.exp(spict["logF"][27]), abs=1e-6)


def test_mohns_rho(sohachi, expected):
    for theirs, name in (("BBmsy", "b_bmsy"), ("FFmsy", "f_fmsy")):
        rho = sohachi.retrospective().set_index("quantity").loc[name, "rho"]
        wanted = expected["mohns_rho"]["recomputed_model1_model2"][theirs]
        assert rho.tolist() == pytest.approx(wanted, abs=1e-4)
        printed = expected["mohns_rho"]["published_range_over_models"][theirs]
        assert sorted(rho.round(2)) == printed


@pytest.mark.parametrize("model", MODELS)
def test_residuals_and_covariance_are_spicts(sohachi, folder, model):
    spict = json.loads((folder / "spict_reference.json").read_text())[model]
    checks = sohachi.checks[model]
    tests = checks.residual_tests.set_index("index")
    names = {"shapiro": "normality", "bias": "bias", "acf": "single_lag", "LBox": "portmanteau"}
    for ours, theirs, code in (
        ("catch", "catch", "C"),
        ("survivors", "index1", "I1"),
        ("cpue", "index2", "I2"),
    ):
        residuals = checks.residuals.query("index == @ours")["residual"]
        np.testing.assert_allclose(residuals, spict["osa"][theirs], atol=1e-3)
        for test, column in names.items():
            wanted = spict["osa"]["tests"][f"{test}{code}.p"]
            assert tests.loc[ours, f"{column}_p"] == pytest.approx(wanted, abs=1e-3)
    order = [0, 1, 6, 7, 2, 3, 4, 8, 9, 5]
    covariance = checks.fit.covariance[np.ix_(order, order)]
    np.testing.assert_allclose(covariance, spict["covariance_fixed"], rtol=0.01, atol=1e-5)


def test_ensemble(sohachi, agreement, expected, folder):
    table, draws = sohachi.summary().set_index("quantity"), sohachi.draws()
    for name, row in expected["ensemble"]["values"].items():
        if name.startswith("Bmin_model"):
            ours = draws.loc[draws["model"] == name[5:], "bmin"].quantile([0.05, 0.5, 0.95])
        else:
            ours = table.loc[QUANTITIES.get(name, name.lower()), BOUNDS]
        agreement(FRA, "sohachi, ensemble", name, row["published"][1], ours.iloc[1])
        assert ours.tolist() == pytest.approx(row["published"], abs=row["abs_tol"]), name
    share = expected["ensemble"]["share_of_draws_with_n_above_1"]
    assert (draws["n"] > 1).mean() == pytest.approx(share, abs=0.01)
    published, ours = pd.read_csv(folder / "published_ensemble_series.csv"), sohachi.timeseries()
    for theirs, tolerance in expected["ensemble"]["series"]["abs_tol"].items():
        name, scale = ("biomass", 1000) if theirs == "B_kt" else (theirs.lower(), 1)
        for end, bound in (("_p50", ""), ("_p05", "_lower"), ("_p95", "_upper")):
            values = ours[name + bound] / scale
            np.testing.assert_allclose(values, published[theirs + end], atol=tolerance, rtol=0)


def test_full_mse_gives_the_published_headline(mse, agreement):
    scores = mse.summary().set_index("scenario")
    assert mse.refits == 264_000
    assert mse.discarded == 0
    assert scores["failed"].sum() < 26
    row = scores.loc["beta 0.8"]
    assert row["first_catch"] == pytest.approx(4700, abs=150)
    for name, published in {"above_target": 0.79, "above_limit": 0.92, "risk_limit": 0.22}.items():
        agreement(FRA, "sohachi, MSE at beta 0.8", name, published, row[name])
        assert row[name] == pytest.approx(published, abs=0.08)
    # The verdict on 0.8 turns with the seed.
    assert mse.chosen_beta in (0.7, 0.8)


def test_full_mse_meets_every_published_cell(mse, expected, folder):
    within = expected["mse"]["abs_tol"]

    def compare(published, ours, columns):
        names = published["scenario"].map(
            lambda name: "current F" if name == "F2023" else f"beta {float(name):g}"
        )
        joined = published.assign(scenario=names).merge(ours)
        assert len(joined) == len(published)
        for theirs, (name, scale, tolerance) in columns.items():
            rows = joined.dropna(subset=theirs)
            np.testing.assert_allclose(
                rows[name] * scale, rows[theirs], atol=within[tolerance], rtol=0, err_msg=theirs
            )

    yearly = {
        "p_above_target_pct": ("above_target", 100, "p_above_target_pct"),
        "p_above_limit_pct": ("above_limit", 100, "p_above_limit_pct"),
        "B_median_kt": ("biomass", 1e-3, "B_median_kt"),
        "catch_median_kt": ("catch", 1e-3, "catch_median_kt"),
    }
    compare(pd.read_csv(folder / "published_projection.csv"), mse.yearly(), yearly)
    risk, catch = "p_ever_below_limit_pct", "catch_median_kt"
    overall = {
        "ever_below_Bmin_pct": ("risk_limit", 100, risk),
        "B2035_p05_kt": ("biomass_lower", 1e-3, "B2035_90"),
        "B2035_p95_kt": ("biomass_upper", 1e-3, "B2035_90"),
        "catch2025_kt": ("first_catch", 1e-3, catch),
        "catch_2026_2029_kt": ("catch_2026_2029", 1e-3, catch),
        "catch_2030_2034_kt": ("catch_2030_2034", 1e-3, catch),
    }
    for level in (10, 20, 60, 70, 80, 90):
        overall[f"ever_below_B{level}pctMSY_pct"] = f"risk_{level}pct_msy", 100, risk
    compare(pd.read_csv(folder / "published_projection_summary.csv"), mse.summary(), overall)
