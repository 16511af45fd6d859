"""Clustered errors against their formulas worked out the slow way, and against a known truth."""

import runpy
from pathlib import Path

import generated
import numpy as np
import pandas as pd
import pytest
import tomlkit
from pytest import approx
from scipy import linalg, stats
from small_fleet import MAIN, fleet, run, warned

import cpue
from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.uncertainty import sandwich

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

BY_VESSEL = {"clustered_by": "vessel"}


def errors(index, column="relative_se_log"):
    return index.to_frame()[column].to_numpy()


def shocked(rows=900, vessels=30, **keys):
    """Vessels of unequal size, each of which keeps its luck for a year."""
    frame = fleet(rows, vessels=vessels, **keys)
    frame = frame[frame["month"] > frame["vessel"].str[-2:].astype(int) % 9]
    cells = frame.groupby(["year", "vessel"]).ngroup()
    return frame.assign(y=frame["y"] * np.random.default_rng(2).lognormal(0, 0.4, 999)[cells])


def dummies(frame, *columns):
    blocks = [pd.get_dummies(frame[c], drop_first=c != "year") for c in columns]
    return np.hstack(blocks).astype(float)


def bell_mccaffrey(design, response, clusters):
    """CR2 errors of the centred years, times t over 1.96 at Satterthwaite's degrees of freedom."""
    inverse = np.linalg.pinv(design)
    rest = np.eye(len(design)) - design @ inverse
    weights, pieces = inverse[:5] - inverse[:5].mean(axis=0), []
    for rows in (np.flatnonzero(clusters == own) for own in set(clusters)):
        values, vectors = linalg.eigh(rest[np.ix_(rows, rows)])
        root = vectors * np.where(values > 1e-9, values, np.inf) ** -0.5 @ vectors.T
        pieces.append(weights[:, rows] @ root @ rest[rows])
    pieces = np.stack(pieces, axis=1)
    products = pieces @ pieces.transpose(0, 2, 1)
    freedom = np.trace(products, axis1=1, axis2=2) ** 2 / (products**2).sum(axis=(1, 2))
    return np.linalg.norm(pieces @ response, axis=1) * stats.t.ppf(0.975, freedom) / 1.959964


@pytest.mark.parametrize(("vessels", "close"), [(8, 0.05), (30, 0.015)])
@pytest.mark.parametrize("terms", [("year", "area"), ("year", "area", "vessel")])
def test_few_clusters_are_corrected_as_by_bell_and_mccaffrey(terms, vessels, close):
    frame = shocked(vessels=vessels)
    index = cpue.fit(frame, f"y ~ {' + '.join(terms)}", "lognormal").index(**BY_VESSEL)
    logs, clusters = np.log(frame["y"].to_numpy()), frame["vessel"].to_numpy()
    assert errors(index) == approx(
        bell_mccaffrey(dummies(frame, *terms), logs, clusters), rel=close
    )


def test_a_random_intercept_is_clustered_as_in_generalised_least_squares():
    frame = shocked()
    fit, clusters = (
        cpue.fit(frame, "y ~ year + (1|vessel)", "lognormal"),
        frame["vessel"].to_numpy(),
    )
    part = fit._model.main
    covariance = part.variances["vessel"] * (clusters == clusters[:, None])
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + part.dispersion * np.eye(len(frame))))
    design, logs = whiten @ dummies(frame, "year"), whiten @ np.log(frame["y"].to_numpy())
    expected = bell_mccaffrey(design, logs, clusters)
    assert errors(fit.index(**BY_VESSEL)) == approx(expected, rel=0.015)


def test_the_parts_of_a_delta_model_covary():
    """With the year alone, a delta-gamma index is the mean, whose clustered error is plain."""
    rng = np.random.default_rng(0)
    frame = fleet(4000, vessels=200)
    luck = rng.normal(size=1000)[frame.groupby(["year", "vessel"]).ngroup()]
    frame["y"] = np.exp(luck / 3) * rng.gamma(9, size=4000) * (rng.logistic(size=4000) < 2 * luck)
    mean, count = (frame.groupby("year")["y"].transform(how) for how in ("mean", "size"))
    scores = ((frame["y"] / mean - 1) / count).groupby([frame["year"], frame["vessel"]]).sum()
    expected = np.sqrt((scores**2).groupby("year").sum())
    index = cpue.fit(frame, "y ~ year", "delta-gamma").index(**BY_VESSEL)
    assert errors(index, "se_log") == approx(expected.to_numpy() * 1.015, rel=0.01)


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("zero-inflated-poisson", {"presence": "~ year"}),
        pytest.param("gamma", {"dispersion": "~ gear"}, marks=pytest.mark.slow),
        pytest.param("hurdle-poisson", {}, marks=pytest.mark.slow),
        pytest.param("delta-gamma", {"presence_link": "poisson-link"}, marks=pytest.mark.slow),
    ],
)
def test_a_cluster_s_score_is_what_more_weight_on_it_does_to_the_index(family, keys):
    kind = "poisson" if "poisson" in family else family
    table = generated.logbook(np.random.default_rng(4), kind, 1500).assign(
        unit=np.arange(1500) % 30
    )
    table["catch"] *= np.random.default_rng(5).random(1500) < (0.7 if kind == "poisson" else 1)
    fit = cpue.fit(table, "catch ~ year + area", family, **keys)
    index, weights = fit.index(clustered_by="unit"), 1 + 0.05 * np.eye(30)[:, table["unit"]]
    refits = [build_index(fit._model.with_counts(own), IndexSettings()).values for own in weights]
    moves = np.log(refits / index.table["value"].to_numpy()) / 0.05
    plain = np.linalg.norm(moves - moves.mean(axis=1, keepdims=True), axis=0)
    assert errors(index) == approx(
        plain * np.sqrt(30 / 29) * stats.t.ppf(0.975, 29) / 1.96, rel=0.03
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms", ["s(depth) + (1|year:area)", "(1 + sst|trip)", "s(depth) + (1|trip)"]
)
def test_errors_with_smooths_and_random_terms_are_those_of_a_bootstrap(terms):
    table = generated.logbook(np.random.default_rng(4), "lognormal", 1500)
    fit = cpue.fit(table, f"catch ~ year + area + {terms}", "lognormal")
    resampled = fit.bootstrap(by="trip", replicates=400).index
    assert np.mean(errors(fit.index(clustered_by="trip")) / errors(resampled)) == approx(
        1.03, abs=0.06
    )


@pytest.mark.parametrize(
    "number", [0, 5, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3, 4, 6, 7, 8))]
)
def test_neither_the_route_nor_the_order_and_names_of_records_matter(number, monkeypatch):
    case = generated.case(5, number, rows=1500)
    keys = case.index | {"clustered_by": "trip"}
    exact = (fit := case.fit()).index(**keys)
    shuffled = case.table.sample(frac=1, random_state=1).assign(trip=lambda t: t["trip"].str[::-1])
    other = cpue.fit(shuffled, case.formula, case.family, **case.keys).index(**keys)
    assert errors(other) == approx(errors(exact), rel=1e-4)
    assert np.linalg.eigvalsh(exact.covariance)[0] > -1e-12
    monkeypatch.setattr(sandwich, "MOST_EXACT", 0)
    for column in ("se_log", "relative_se_log"):
        assert errors(fit.index(**keys), column) == approx(errors(exact, column), rel=0.04)


@pytest.mark.parametrize("most", [10**9, 0])
def test_a_cell_of_one_vessel_keeps_its_error_on_either_route(most, monkeypatch):
    """Its residuals sum to zero, so a plain sandwich would miss half of the year's variance."""
    monkeypatch.setattr(sandwich, "MOST_EXACT", most)
    ratios = []
    for seed in range(8):
        frame = fleet(1500, seed, vessels=30)
        frame = frame.query("year != 2003 or area != 'west' or vessel < 'Maru01'")
        fit = cpue.fit(frame, "y ~ year * area", "lognormal")
        ratios.append(errors(fit.index(**BY_VESSEL))[2] / errors(fit.index())[2])
    assert np.mean(ratios) == approx(1.05, abs=0.15)


def test_combinations_nested_ways_and_trips_numbered_by_vessel():
    frame = shocked().assign(trip=lambda f: f["year"] - 2000, one=1)
    frame["outing"] = frame["vessel"] + frame["year"].astype(str)
    fit = cpue.fit(frame, MAIN, "lognormal", vessel="vessel", trip="trip")
    for same in (
        ["outing", "vessel:year", "trip"],
        ["vessel", ["outing", "vessel"], ["vessel", "one"]],
    ):
        first, *others = (fit.index(clustered_by=by).covariance for by in same)
        assert all(np.allclose(own, first) for own in others)
    assert errors(fit.index(clustered_by="one")) == approx(errors(fit.index()))


def test_a_frequency_is_so_many_records_of_one_cluster():
    frame = shocked(400, 10).assign(n=lambda f: f["month"] % 3 + 1)
    weighted = cpue.fit(frame, MAIN, "gamma", frequency_weights="n").index(**BY_VESSEL)
    repeated = cpue.fit(frame.loc[frame.index.repeat(frame["n"])], MAIN, "gamma").index(**BY_VESSEL)
    assert weighted.covariance == approx(repeated.covariance, rel=1e-5)


def test_blank_years_periods_and_filled_cells():
    frame = shocked().query("year != 2002 and not (year == 2004 and area == 'west')")
    frame = frame.assign(half=1 + frame["month"] // 10)
    fit = cpue.fit(frame, "y ~ year * area + half", "lognormal", period="half")
    for keys in ({}, {"empty_cells": "fill"}, {"by": "area"}):
        ratios = errors(fit.index(**keys | BY_VESSEL)) / errors(fit.index(**keys))
        assert (np.isnan(ratios) == fit.index(**keys).table["value"].isna()).all()
        assert 1 < np.nanmean(ratios) < 1.6


def test_bad_clusters_are_refused_and_a_bootstrap_says_that_it_replaces_them():
    frame = fleet(100).assign(owner=[None] + ["a", "b", "c"] * 33)
    fit = cpue.fit(frame, "y ~ year", "lognormal")
    for by, message in (("owner", "blank"), ("vesel", "vessel"), (["a", "b", "c"], "at most 2")):
        with pytest.raises(cpue.InputError, match=message):
            fit.index(clustered_by=by)
    assert "uncertainty.resampled" in warned(lambda: fit.bootstrap(index=BY_VESSEL, replicates=20))


def test_a_run_reports_the_widening_that_the_key_then_gives():
    measured, used = run(shocked()), run(shocked(), index=BY_VESSEL)
    assert measured.results["clustering"] == used.results["clustering"] | {"in_use": False}
    ratios = errors(used.index) / errors(measured.index)
    assert measured.results["clustering"]["ratio"] == approx(ratios.mean(), rel=0.08)
    assert "clustered by vessel" in used.index.steps[-1]


@pytest.mark.parametrize(
    ("frame", "unit"),
    [
        (fleet(300, vessels=9), ["vessel"]),
        (fleet(300, vessels=3).assign(trip=np.arange(300) // 3), ["trip"]),
        (fleet(300, vessels=2), None),
        (fleet(300).drop(columns="vessel"), None),
    ],
)
def test_init_writes_the_key(frame, unit, cli, tmp_path):
    frame.rename(columns={"y": "cpue"}).to_csv(tmp_path / "log.csv", index=False)
    assert cli("init", tmp_path / "log.csv", "--out", tmp_path / "study.toml").status == 0
    text = (tmp_path / "study.toml").read_text(encoding="utf-8")
    assert tomlkit.parse(text)["index"].get("clustered_by") == unit and "clustered_by" in text


@pytest.mark.parametrize("family", ["lognormal", "delta-gamma"])
def test_the_check_of_turnover_gives_the_trend_of_fixed_vessels_and_so_does_its_remedy(family):
    keys = {"turnover": 0.06, "records": 100, "years": (2001, 2012), "family": family}
    logbook, trends, checks = cpue.simulate_logbook(**keys).logbook, [], []
    model = {"derive": {"vessel_year": "ave(year, vessel)"}}
    model |= {"presence": "~ year"} if "delta" in family else {}
    for terms in ("(1|vessel)", "vessel", "vessel_year + (1|vessel)"):
        estimate = cpue.fit(logbook, f"cpue ~ year + area + {terms}", family, **model)._estimate()
        trends.append(np.polyfit(range(12), np.log(estimate.index.table["value"]), 1)[0])
        checks.append(estimate.checks[-1])
    assert checks[0].kind == "uncertainty.turnover.differs" and checks[2].status == "pass"
    assert checks[0].facts["yearly"] == approx(trends[1] - trends[0], rel=0.1)
    assert trends[2] == approx(trends[1], abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["vessel", "vessel_year + (1|vessel)"])
def test_the_intervals_hold_on_a_simulated_real_fleet(terms):
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "interval_coverage.py"))
    each = [script["scores"](script["FISHERY"] | script["REAL"], terms, s) for s in range(200)]
    trend, model, clustered, _ = np.mean(each, axis=0)
    assert abs(trend) < 0.002 and model < 0.8 and 0.93 < clustered < 0.97


@pytest.mark.slow
def test_halves_of_the_scallop_fleet_agree(shared):
    formula = "landed_lb / days ~ year + month + area + vessel"
    keys = {"factors": ["month", "vessel"], "filters": "days >= 1"}
    fit = cpue.fit(shared / "cpue" / "scallop_trips.csv", formula, "lognormal", **keys)
    found = fit.split_fleet(index=BY_VESSEL).results
    assert found["splits"] == 100 and found["model_agreement"] < 0.9
    assert 0.92 < found["agreement"] < 0.98
