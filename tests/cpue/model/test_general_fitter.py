"""The general fitter: beside the direct one, on what data cannot support, and on bad requests."""

import general_models
import generated
import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.problem import Problem
from cpue_common.errors import collect_warnings

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def kinds(work):
    with collect_warnings() as messages:
        done = work()
    return done, {message.finding.kind for message in messages}


@pytest.fixture(scope="module")
def table():
    return generated.logbook(np.random.default_rng(5), "negative-binomial", 600)


@pytest.mark.parametrize("family", ["lognormal", "poisson", "negative-binomial", "tweedie"])
@pytest.mark.parametrize("terms", ["(1|vessel) + (1|year:area)", "s(depth) + (1|trip)"])
def test_the_two_fitters_agree(family, terms, monkeypatch):
    table = generated.logbook(np.random.default_rng(4), family, 500)
    case = generated.Case(table, family, "catch", ["year", "area", terms, "offset(log(effort))"])
    direct = case.fit()
    theirs, loglik = direct.index().to_frame(), direct.results["loglik"]
    monkeypatch.setattr(Problem, "is_direct", False)
    general = case.fit()
    ours = general.index().to_frame()
    assert list(ours["value"]) == pytest.approx(list(theirs["value"]), rel=2e-3)
    # The general fitter's errors have the observed information, and the variances' uncertainty.
    assert list(ours["se_log"]) == pytest.approx(list(theirs["se_log"]), rel=0.06)
    assert general.results["loglik"] == pytest.approx(loglik, abs=0.05)
    assert general.results["variances"] == pytest.approx(direct.results["variances"], abs=2e-3)


@pytest.mark.parametrize(
    ("formula", "family", "kind"),
    [
        ("even ~ year", "zero-inflated-poisson", "inflation"),
        ("flat ~ year + (1 + x | vessel)", "gaussian", "correlation"),
        ("flat ~ year + (x || vessel)", "gaussian", "slope"),
        ("level ~ year + ar1(year + 0 | vessel)", "gaussian", "series"),
    ],
)
def test_what_the_data_cannot_support_is_named(formula, family, kind):
    year, vessel, x, twin = np.indices((4, 8, 3, 2)).reshape(4, -1)
    columns = {
        "year": 2001 + year,
        "vessel": vessel.astype(str),
        "x": x + 0.5,
        "even": 1 + twin + x,
    }
    table = pd.DataFrame(columns).assign(flat=5 + vessel + twin, level=5.0 + twin + year)
    fit, found = kinds(lambda: cpue.fit(table, formula, family))
    assert (fit.converged, f"model.unsupported.{kind}" in found) == (True, True)
    assert np.isfinite(fit.index().to_frame()["se_log"]).all()


@pytest.mark.parametrize("number", [0, 8, 13])
def test_what_they_support_is_not(number):
    assert kinds(general_models.case(1, number).fit)[1] == set()


@pytest.mark.parametrize("family", ["zero-inflated-negative-binomial", "hurdle-poisson"])
def test_a_year_without_a_catch_is_set_aside(table, family):
    emptied = table.assign(catch=table["catch"] * (table["year"] != 2013))
    fits = (
        cpue.fit(own, "catch ~ year + area", family)
        for own in (emptied, table.query("year != 2013"))
    )
    with_it, without = (fit.index().to_frame() for fit in fits)
    assert list(with_it["value"]) == pytest.approx(list(without["value"]), rel=1e-3, nan_ok=True)
    assert "zero" in with_it["note"][2]


def test_a_random_slope_of_density_reaches_the_index(table):
    fit = cpue.fit(table, "catch ~ year + area + ar1(year + 0 | area)", "poisson")
    values = fit.index(by="area").to_frame().pivot(index="year", columns="area", values="value")
    cells = values.stack().reset_index()
    assert list(fit.predict(cells)) == pytest.approx(list(cells[0]))
    assert np.ptp(values["east"] / values["west"]) > 0.2


def test_quasi_poisson_candidates_are_ranked_by_qaic(table):
    whole = cpue.fit(table, "catch ~ year + area + gear", "quasi-poisson")
    selection = {"criterion": "aic", "keep": "year"}
    chosen = cpue.fit(table, "catch ~ year + area + gear", "quasi-poisson", selection=selection)
    for row in chosen.selection.summary().itertuples():
        poisson = cpue.fit(table, f"catch ~ {row.terms}", "poisson").results
        qaic = -2 * poisson["loglik"] / whole.results["dispersion"] + 2 * (poisson["df"] + 1)
        assert row.aic == pytest.approx(qaic)
    assert chosen.results["aic"] is None
    assert np.isnan(chosen.validate(folds=2).results["log_density"])


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("poisson", {"dispersion": "~ area"}),
        ("poisson", {"link": "cloglog"}),
        ("tweedie", {"presence_link": "cloglog"}),
    ],
)
def test_a_key_that_the_family_lacks_warns(table, family, keys):
    assert (
        "prepare.unused.by_family"
        in kinds(lambda: cpue.fit(table, "catch ~ year", family, **keys))[1]
    )


@pytest.mark.parametrize("link", ["cloglog", "poisson-link"])
def test_the_link_of_presence_counts(table, link):
    keys = {"presence_link": link}, {}
    first, second = (cpue.fit(table, "catch ~ year + sst", "delta-gamma", **own) for own in keys)
    assert first.results["df"] == second.results["df"]
    assert abs(first.results["loglik"] - second.results["loglik"]) > 0.01


@pytest.mark.parametrize(
    ("terms", "family", "keys", "message"),
    [
        ("", "tweedie", {"dispersion": "~ s(depth)"}, "only fixed terms"),
        ("", "negative-binomial", {"dispersion": "~ area", "theta": 2}, "Keep one"),
        ("", "hurdle-poisson", {"presence_link": "poisson-link"}, "for the delta families"),
        ("+ s(depth, sp = 1)", "zero-inflated-poisson", {}, "Leave out sp"),
        ("+ s(depth)", "zero-inflated-poisson", {"gamma": 1.4}, "gamma cannot be used"),
        ("+ (0 + vessel | area)", "poisson", {}, "14 correlated effects"),
        ("+ (1 + I(0 * x) | area)", "poisson", {}, "cannot be told apart"),
    ],
)
def test_refusals(table, terms, family, keys, message):
    with pytest.raises(cpue.InputError, match=message):
        cpue.fit(table, f"catch ~ year {terms}", family, **keys)
