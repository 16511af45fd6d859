"""Diagnostics, searches and cross-validation depend on the records, and on nothing else."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_fleet import MAIN, counts, diagnosed, fleet, lognormal, run, shoals, with_zeros

import cpue
from cpue.diagnostics import steps
from cpue.diagnostics.residuals import correlation, sets
from cpue.diagnostics.terms import anova, smooths
from cpue.model.families import tweedie_distribution as tweedie
from cpue.model.fitting import draws
from cpue.model.record_order import record_order
from cpue.model.terms import smooths as smooth_terms
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.selection import least_squares

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

MODELS = {
    "lognormal": (lognormal, ["year", "area", "s(depth, k=5)", "(1|vessel)"]),
    "tweedie": (shoals, ["year", "area", "vessel", "s(depth, k=5)", "s(lon, lat, k=6)"]),
    "negative-binomial": (with_zeros(counts), ["year", "area", "depth", "year:area", "(1|vessel)"]),
    "delta-gamma": (with_zeros(lognormal), ["year", "area", "vessel", "depth"]),
}
#: Steps follow the formula's order by design, and the others are by level or in the data's units.
COMPARED = {
    "residual_tests": ["part", "test"],
    "residual_simulation": ["part"],
    "residual_patterns": ["part", "against"],
    "anova": ["part", "type", "term"],
    **{name: ["part", "term"] for name in ("gvif", "concurvity", "basis_size", "influence")},
}


def curved(frame):
    return np.sin(frame["depth"] / 40) + np.sin(frame["lon"] * 2) * (frame["lat"] - 42)


def disguised(frame, family="lognormal"):
    """The same records in another order, with other names of levels and in other units."""
    other = frame.sample(frac=1, random_state=1).reset_index(drop=True)
    other["area"] = other["area"].map({"east": "Z", "middle": "海", "west": "A"})
    other["vessel"] = [f"No. {int(name[-2:]) * 5 % 7}" for name in other["vessel"]]
    other["depth"] *= 3.28084
    return other if family == "negative-binomial" else other.assign(y=other["y"] * 453.59237)


def numbers(found, name):
    table = found.tables.get(name, pd.DataFrame(columns=COMPARED[name]))
    table = table.map(
        lambda cell: ":".join(sorted(cell.split(":"))) if isinstance(cell, str) else cell
    )
    table = table.set_index(COMPARED[name]).sort_index().select_dtypes("number")
    return table.drop(columns="deviance", errors="ignore")


def assert_alike(one, other, tolerance):
    assert one.results["failures"] == other.results["failures"] == {}
    assert [(c.kind, c.status) for c in one.checks] == [(c.kind, c.status) for c in other.checks]
    for name in COMPARED:
        both = numbers(one, name), numbers(other, name)
        pd.testing.assert_frame_equal(*both, rtol=tolerance, atol=tolerance, obj=name)


@pytest.mark.parametrize("family", MODELS)
def test_diagnostics_ignore_order_names_and_units(family):
    draw, terms = MODELS[family]
    frame = fleet(400, mean=curved, draw=draw)
    keys = {"random_effects": "redraw"}
    one = diagnosed(frame, "y ~ " + " + ".join(terms), family, **keys)
    other = diagnosed(disguised(frame, family), "y ~ " + " + ".join(terms[::-1]), family, **keys)
    assert_alike(one, other, 1e-3)


def test_diagnostics_ignore_the_signs_of_a_smooth_s_eigenvectors():
    """They differ between releases of SciPy."""
    frame, eigh = fleet(300, mean=curved), smooth_terms.linalg.eigh
    one = diagnosed(frame, f"{MAIN} + s(depth, k=6, bs='cr')")
    with mock.patch.object(smooth_terms.linalg, "eigh", lambda *m: (eigh(*m)[0], -eigh(*m)[1])):
        flipped = cpue.fit(frame, f"{MAIN} + s(depth, k=6, bs='cr')", "lognormal")
    ours, theirs = one._diagnosis.model.main.coefficients, flipped._model.main.coefficients
    assert ours[-3:] == pytest.approx(-theirs[-3:], rel=1e-4)
    assert_alike(one, flipped.diagnose(simulations=20), 1e-5)


def test_a_drawn_predictor_has_the_covariance_of_the_estimate():
    part = cpue.fit(fleet(60, mean=curved), "y ~ year + s(depth, k=8) + (1|vessel)")._model.main
    rows = np.arange(60)
    spare = {"chisquare": lambda freedom: freedom}
    noises = (mock.Mock(standard_normal=lambda _, r=r: 1.0 * (rows == r), **spare) for r in rows)
    root = np.array([part.posterior.draw(rows, noise).changes[0] for noise in noises])
    design = np.array([part.design.times(column) for column in np.eye(part.design.width)])
    exact = design.T @ part.posterior.solve(design)
    assert root.T @ root == pytest.approx(exact, abs=2e-3 * exact.max())


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=2, max_size=30), st.randoms())
def test_records_have_one_order_however_the_file_is_sorted(rows, random):
    def in_order(rows):
        frame = pd.DataFrame(rows, columns=["y", "year", "depth"]).assign(
            year=lambda f: f["year"] + 2001
        )
        logbook = prepare_logbook(LogbookSettings.parse({}), table=frame)
        return [rows[row] for row in record_order(logbook, frame["y"].to_numpy(float), frame)]

    assert in_order(random.sample(rows, len(rows))) == in_order(rows)
    assert sorted(in_order(rows)) == sorted(rows)


SEARCHES = [
    {"search": "exhaustive"},
    {"search": "two-stage"},
    {"search": "stepwise"},
    {"search": "stepwise", "direction": "both"},
]


def choices(fit):
    table = fit.selection.summary()
    names = [frozenset(frozenset(t.split(":")) for t in row.split(" + ")) for row in table["terms"]]
    return dict(zip(names, table["delta"], strict=True)), names[table["chosen"].argmax()]


@pytest.mark.parametrize("keys", SEARCHES, ids=str)
def test_searches_ignore_order_names_and_units(keys):
    frame = fleet(300, mean=lambda f: f["depth"] / 100).assign(feet=lambda f: f["depth"] * 3)
    terms = ["year", "area", "vessel", "depth", "feet", "year:area"]  # two of them tie
    one, other = (
        choices(cpue.fit(own, "y ~ " + " + ".join(order), "lognormal", selection=keys))
        for own, order in ((frame, terms), (disguised(frame), terms[::-1]))
    )
    assert one[0] == pytest.approx(other[0], abs=1e-6) and one[1] == other[1]


@pytest.mark.parametrize("by", [None, "vessel"])
def test_folds_ignore_order_names_and_units(by):
    frame = fleet(300, draw=with_zeros(lognormal))
    one, other = (
        cpue.fit(own, "y ~ year + area + depth", "delta-lognormal")
        .validate(folds=3, by=by)
        .summary()
        for own in (frame, disguised(frame))
    )
    assert list(one["rmse"] * 453.59237) == pytest.approx(list(other["rmse"]))


def test_workers_change_nothing():
    sections = {"selection": {}, "validation": {}, "index_retrospective": {"peels": 2}}
    frame, sections["diagnostics"] = fleet(200), {"simulations": 20}
    one, two = (
        run(
            frame, family="gamma", command=lambda s, j=jobs: cpue.run(s, jobs=j), **sections
        ).results
        for jobs in (1, 2)
    )
    assert one == two


# ---- Each route that size picks, forced on the same data


def test_the_least_squares_shortcut_gives_the_fits_own_criteria():
    frame = fleet(300).query("area != 'east' or year != 2002").assign(w=lambda f: f["month"] / 3)

    def search():
        formula = f"{MAIN} + year:area + depth + offset(log(month))"
        return choices(cpue.fit(frame, formula, "lognormal", precision_weights="w", selection={}))

    quick = search()
    with mock.patch.object(least_squares, "suits", return_value=False):
        slow = search()
    assert quick[0] == pytest.approx(slow[0], abs=1e-7) and quick[1] == slow[1]


@pytest.fixture(scope="module")
def patchy():
    """A Gamma model that leaves out small patches, and whose fleet moves east."""
    frame = fleet(5000, years=3, mean=lambda f: 0.4 * np.sin(f["lon"] * 15) * np.sin(f["lat"] * 15))
    frame = frame.query("area != 'west' or month > 4 * (year - 2001)")
    fit = cpue.fit(frame, f"{MAIN} + s(depth, k=4, bs='cr')", "gamma")
    return fit, fit.diagnose(simulations=20)


def test_a_sample_gives_the_answers_of_all_rows(patchy, monkeypatch):
    fit, whole = patchy
    for module in (sets, correlation, steps):
        monkeypatch.setattr(module, "LARGE", 0)
    monkeypatch.setattr(smooths, "BASIS_ROWS", 1500)
    monkeypatch.setattr(draws, "_INFORMATION_ROWS", 1500)
    some = fit.diagnose(simulations=20, sample=1500)
    assert some.results["sampled_rows"].keys() == {"simulations", "refits"}
    assert [c.status for c in some.checks] == [c.status for c in whole.checks]
    assert "random sample of 1,500" in next(
        c.reason for c in some.checks if c.name == "correlation"
    )
    # Each tolerance is about three standard errors of a sample of this size.
    for name, column, tolerance in [
        ("residual_tests", "effect", 0.04),
        ("residual_simulation", "dispersion_ratio", 0.35),
        ("residual_simulation", "residual_mean", 0.02),
        ("basis_size", "k_index", 0.08),
        ("step_index", "relative", 0.03),
    ]:
        ours, theirs = (list(found.tables[name][column]) for found in (some, whole))
        assert ours == pytest.approx(theirs, abs=tolerance), name
    assert whole.results["residual_tests"]["model"]["spatial"]["effect"] > 0.07


def test_wald_tests_stand_in_for_likelihood_ratios(monkeypatch):
    fit = cpue.fit(fleet(1000, draw=counts), f"{MAIN} + depth", "poisson")
    refitted = fit.diagnose(simulations=20).tables["anova"]
    monkeypatch.setattr(anova, "LARGE", 0)
    wald = fit.diagnose(simulations=20).tables["anova"]
    assert (set(refitted["test"]), set(wald["test"])) == ({"likelihood ratio"}, {"Wald"})
    assert list(wald["statistic"]) == pytest.approx(list(refitted["statistic"]), rel=0.05)


def test_the_tweedie_table_stands_in_for_its_series(monkeypatch):
    fit = cpue.fit(fleet(300, draw=shoals), f"{MAIN} + depth", "tweedie")
    summed = fit.diagnose(simulations=20)
    monkeypatch.setattr(tweedie, "_MOST_TERMS", 0)
    tabled = fit.diagnose(simulations=20)
    difference = (tabled.residuals()["residual"] - summed.residuals()["residual"]).abs().max()
    assert 0 < difference < 1e-4


def test_thinned_frequency_weights_give_the_effects_of_all_records(monkeypatch):
    frame = fleet(400).assign(times=20)
    fit = cpue.fit(frame, MAIN, "lognormal", frequency_weights="times")
    whole = fit.diagnose(simulations=20)
    monkeypatch.setattr(sets, "_MOST_RECORDS", 2000)
    some = fit.diagnose(simulations=20)
    ours, theirs = (found.tables["residual_tests"] for found in (some, whole))
    assert list(ours["effect"]) == pytest.approx(list(theirs["effect"]), abs=1e-9)
    assert "random sample of 2,000" in some.checks[0].reason
