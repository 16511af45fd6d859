"""What a formula's terms do beyond the fit: the ledger, the index, a search and a whole run."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.effects import effects

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


@pytest.fixture(scope="module")
def logbook():
    random, rows = np.random.default_rng(3), 600
    frame = pd.DataFrame(
        {
            "year": random.integers(2001, 2005, rows),
            "month": random.integers(1, 13, rows),
            "area": random.choice(["east", "west"], rows, p=[0.7, 0.3]),
            "depth": random.uniform(10, 200, rows).round(1),
            "sst": random.normal(15, 2, rows).round(2),
        }
    )
    signal = np.sin(frame["month"] / 2) + frame["sst"] / 10 + (frame["year"] - 2000) / 9
    frame["rate"] = np.exp(signal + random.normal(0, 0.3, rows))
    return frame.assign(cpue=frame["rate"] * (random.random(rows) < 0.7))


def same_index(first, second):
    for column in ("value", "se_log"):
        ours, wanted = (fit.index().to_frame()[column] for fit in (first, second))
        np.testing.assert_allclose(ours, wanted, rtol=1e-6)


def test_a_number_and_its_factor_are_two_terms(logbook):
    fit = cpue.fit(logbook, "rate ~ year + area * month + factor(month)", "gamma")
    assert fit.results["rank"] == 4 + 1 + 11 + 1
    assert {"I(month)", "month", "area:I(month)"} < set(fit.terms()["term"])
    plain = cpue.fit(logbook, "rate ~ year + area + factor(year):area", "gamma")
    assert list(plain.terms()["term"]) == ["(Intercept)", "year", "area", "year:area"]


def test_two_smooths_of_one_covariate_are_both_fitted_and_can_be_named(logbook):
    formula = 'rate ~ year + s(month, k=5) + s(month, bs="cc")'
    fit = cpue.fit(logbook, formula, "gamma", selection={"keep": ["year", "s(month, k=5)"]})
    assert "s(month, k = 5)" in fit.results["smooth_edf"]
    both = cpue.fit(logbook, formula, "gamma").terms().set_index("term")["columns"]
    assert (both["s(month, k = 5)"], both['s(month, bs = "cc")']) == (4, 8)


@pytest.mark.parametrize("family", ["tweedie", "delta-gamma"])
def test_rows_outside_the_levels_go_into_the_ledger(logbook, family):
    with pytest.warns(cpue.CpueWarning, match="no class of factor"):
        fit = cpue.fit(logbook, "cpue ~ year + factor(month, levels = 1:6)", family)
    assert fit.ledger["rows_removed"].iloc[-1] == (logbook["month"] > 6).sum()
    same_index(fit, cpue.fit(logbook, "cpue ~ year + factor(month)", family, filters="month <= 6"))


def test_quantiles_are_those_from_before_the_lowest_row_leaves(logbook):
    breaks = ", ".join(map(repr, logbook["depth"].quantile([0, 0.5, 1]).tolist()))
    found, given = (
        cpue.fit(logbook, f"cpue ~ year + cut(depth, {own})", "delta-gamma")
        for own in ("quantile(depth, 0:2 / 2)", f"c({breaks})")
    )
    assert found.results["n"] == (logbook["depth"] > logbook["depth"].min()).sum()
    same_index(found, given)


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ("year * ordered(month %% 3)", "year * factor(month %% 3)"),
        ("ordered(year) + rank", "year + area"),
        ("year + poly(depth, sst, degree = 2)", "year + depth * sst + I(depth^2) + I(sst^2)"),
        ("year + area:poly(depth, 2, raw = TRUE)", "year + area:depth + area:I(depth^2)"),
        ("year + area + I(sst - ave(sst, area))", "year + area + sst"),
        ("year + factor(month %/% 7, labels = 'half')", "year + I(month > 6)"),
    ],
)
def test_two_ways_to_one_model_give_one_index(logbook, terms, plain):
    first, second = (
        cpue.fit(logbook, f"cpue ~ {own}", "delta-lognormal", derive={"rank": "ordered(area)"})
        for own in (terms, plain)
    )
    same_index(first, second)


def test_the_diagnostics_take_a_surface_and_a_shrunken_slope(logbook):
    formula = 'rate ~ year * poly(depth, month, degree = 2) + s(sst, bs = "re")'
    for own in (formula, formula.replace("*", "+")):
        found = cpue.fit(logbook, own, "gamma").diagnose()
        assert not found._diagnosis.failures and "concurvity" not in found.tables


def test_a_derived_column_can_be_ordered(logbook):
    fit = cpue.fit(logbook, "rate ~ season", derive={"season": "ordered((month - 1) %/% 4)"})
    means = logbook.groupby((logbook["month"] - 1) // 4)["rate"].mean().to_numpy()
    wanted = {"season.L": [-1, 0, 1] / np.sqrt(2), "season.Q": [1, -2, 1] / np.sqrt(6)}
    found = fit.coefficients().set_index("coefficient")["estimate"]
    assert found[list(wanted)].tolist() == pytest.approx([own @ means for own in wanted.values()])


def test_one_line_gives_each_year_and_area_the_same_weight(logbook):
    weights = "1 / ave(rate, year, area, FUN = length)"
    index = cpue.fit(logbook, "rate ~ year", precision_weights=weights).index().to_frame()
    means = logbook.groupby(["year", "area"])["rate"].mean().groupby("year").mean()
    np.testing.assert_allclose(index["value"], means)


def test_a_continuous_random_effect_is_one_shrunken_slope(logbook):
    """With one variance ratio, REML shrinks a slope by 1 - 1/t², where t is its own statistic."""
    free = cpue.fit(logbook, "rate ~ year + sst").coefficients().iloc[-1]
    fit = cpue.fit(logbook, 'rate ~ year + s(sst, bs = "re")')
    share = 1 - (free["standard_error"] / free["estimate"]) ** 2
    assert fit.results["smooth_edf"] == {"s(sst)": pytest.approx(share, abs=1e-4)}
    step = fit.predict(logbook.head(2).assign(year=2001, sst=[10, 11])).diff().iloc[1]
    assert step == pytest.approx(share * free["estimate"], rel=1e-4)


def test_the_order_of_r_is_named(logbook):
    for data in (logbook, "logbook.csv"):
        with pytest.raises(cpue.InputError, match="the logbook comes first"):
            cpue.fit("rate ~ year", data)


@pytest.mark.parametrize(("response", "family"), [("rate", "gamma"), ("rate > 2", "binomial")])
def test_ml_with_random_terms_alone_maximises_the_likelihood_that_is_reported(
    fishery, response, family
):
    """That likelihood is glmmTMB's, where the fixed effects maximise Laplace's approximation."""
    formula = f"{response} ~ year + area + (1|vessel)"
    usual, ours = (cpue.fit(fishery, formula, family, method=own) for own in ("REML", "ML"))
    part = ours._model.main
    reached = part.posterior.criterion()
    assert reached == pytest.approx(usual.results["loglik"], abs=1e-6)
    assert ours.results["variances"]["vessel"] < usual.results["variances"]["vessel"]
    assert "loglik_reml" not in ours.results


def test_the_common_curve_is_shown_where_the_levels_are_too_many_to_draw(fishery):
    frame = fishery.assign(boat=[f"b{row % 80}" for row in range(len(fishery))])
    fit = cpue.fit(frame, 'rate ~ year + s(depth) + s(depth, boat, bs = "fs", k = 3)', "lognormal")
    assert [effect.title for effect in effects(fit._model.main)] == ["year", "depth"]
