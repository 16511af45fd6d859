"""Separation, aliasing, weights, limits and bad input."""

import json
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cpue
from cpue.model.terms.formula import parse_formula

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

MODELS = [
    ("rate", "lognormal"),
    ("rate", "gamma"),
    ("count", "poisson"),
    ("count", "negative-binomial"),
    ("kg", "tweedie"),
    ("cpue > 0", "binomial"),
    ("cpue", "delta-lognormal"),
    ("cpue", "delta-gamma"),
]


def table(index):
    return index.to_frame().set_index("year")


def years(**catches):
    return pd.DataFrame(
        [(int(year[1:]), value) for year, values in catches.items() for value in values],
        columns=["year", "catch"],
    )


def same_index(one, other, rtol=1e-6):
    columns = ["value", "se_log", "relative_se_log"]
    np.testing.assert_allclose(one.to_frame()[columns], other.to_frame()[columns], rtol=rtol)


def test_a_year_with_no_zeros_has_probability_one():
    with pytest.warns(cpue.CpueWarning, match="no zeros in year 2002"):
        fit = cpue.fit(years(y2001=[0, 2, 4], y2002=[1, 2, 3]), "catch ~ year", "delta-gamma")
    index = table(fit.index())
    assert fit.converged and "probability of a catch is 1" in index["note"][2002]
    np.testing.assert_allclose(index["value"], [2, 2])
    dispersion = (2 / 9 + 1 / 2) / 3
    np.testing.assert_allclose(index["se_log"] ** 2, [1 / 6 + dispersion / 2, dispersion / 3])


@pytest.mark.parametrize("average", ["response", "link"])
def test_without_any_zero_the_positive_part_stands_alone(fishery, average):
    with pytest.warns(cpue.CpueWarning, match="only the positive catches"):
        delta = cpue.fit(fishery, "rate ~ year + area + s(depth) + (1|vessel)", "delta-lognormal")
    plain = cpue.fit(fishery, "rate ~ year + area + s(depth) + (1|vessel)", "lognormal")
    same_index(delta.index(average=average), plain.index(average=average))
    assert delta.results["loglik"] == pytest.approx(plain.results["loglik"])


@pytest.mark.parametrize("average", ["response", "link"])
@pytest.mark.parametrize("family", ["delta-lognormal", "poisson", "negative-binomial", "tweedie"])
def test_a_year_with_only_zeros_has_no_value_and_spares_the_others(fishery, family, average):
    frame = fishery.assign(count=fishery["count"].where(fishery["year"] != 2003, 0))
    fit = cpue.fit(frame, "count ~ year + area + depth", family)
    without = cpue.fit(frame[frame["year"] != 2003], "count ~ year + area + depth", family)
    index, expected = (f.index(average=average, at={"depth": 90}) for f in (fit, without))
    assert fit.converged and "Only zeros" in table(index)["note"][2003]
    assert table(index).loc[2003, ["value", "se_log"]].isna().all()
    same_index(index, expected)


@pytest.mark.parametrize("family", ["delta-gamma", "tweedie"])
def test_a_vessel_that_never_catches_counts_as_zero(fishery, family):
    frame = fishery.assign(kg=fishery["kg"].where(fishery["vessel"] != "A", 0))
    with pytest.warns(cpue.CpueWarning, match="only zeros in vessel A"):
        fit = cpue.fit(frame, "kg ~ year + vessel", family)
    without = cpue.fit(frame[frame["vessel"] != "A"], "kg ~ year + vessel", family)
    np.testing.assert_allclose(table(fit.index())["value"], table(without.index())["value"] * 7 / 8)
    same_index(fit.index(average="link"), without.index(average="link"))


def test_separation_by_a_covariate_is_not_convergence(fishery, cli, tmp_path):
    fishery.assign(cpue=fishery["rate"] * (fishery["depth"] > 90)).to_csv(tmp_path / "data.csv")
    finished = cli(
        *("fit", tmp_path / "data.csv", "--formula", "cpue ~ year + depth"),
        *("--family", "delta-lognormal", "--out", tmp_path / "run"),
    )
    assert finished.status == 3 and re.search("separation: .*depth", finished.out)
    results = json.loads((tmp_path / "run" / "results.json").read_text("utf-8"))
    assert not results["model"]["converged"] and results["model"]["positive"]["converged"]
    assert pd.read_csv(tmp_path / "run" / "index.csv")["note"].str.contains("not converged").all()
    assert "did not converge" in (tmp_path / "run" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("response", "family"), MODELS)
def test_frequency_weights_equal_repeated_rows(fishery, response, family):
    frame = fishery.head(400).assign(times=np.arange(400) % 3)
    formula = f'{response} ~ year + s(depth, bs = "cr", k = 5) + (1|vessel)'
    knots = {"depth": [20, 60, 100, 150, 200]}
    weighted = cpue.fit(frame, formula, family, frequency_weights="times", knots=knots)
    repeated = cpue.fit(frame.loc[frame.index.repeat(frame["times"])], formula, family, knots=knots)
    same_index(weighted.index(), repeated.index(), rtol=1e-5)
    pd.testing.assert_frame_equal(weighted.summary(), repeated.summary(), rtol=1e-5)
    np.testing.assert_allclose(*(table(f.index())[["n", "nominal"]] for f in (weighted, repeated)))


@pytest.mark.parametrize(("response", "family"), [*MODELS[:2], MODELS[4], MODELS[6]])
def test_even_precision_weights_change_only_the_dispersion(fishery, response, family):
    formula = f"{response} ~ year + area + s(depth)"
    plain = cpue.fit(fishery, formula, family)
    weighted = cpue.fit(fishery.assign(w=2), formula, family, precision_weights="w")
    same_index(weighted.index(), plain.index(), rtol=1e-4)
    assert weighted.results["dispersion"] == pytest.approx(2 * plain.results["dispersion"], 1e-4)
    assert weighted.results["loglik"] == pytest.approx(plain.results["loglik"], abs=1e-3)


def test_trials_as_precision_weights_equal_cbind(fishery):
    frame = fishery.assign(hits=np.minimum(fishery["count"], 5), trials=5)
    shares = cpue.fit(frame, "hits / trials ~ year", "binomial", precision_weights="trials")
    counts = cpue.fit(frame, "cbind(hits, trials - hits) ~ year", "binomial")
    same_index(shares.index(), counts.index())
    assert shares.results["loglik"] == pytest.approx(counts.results["loglik"])


@pytest.mark.parametrize(("response", "family"), MODELS)
def test_row_order_and_reference_levels_change_nothing(fishery, response, family):
    formula = f"{response} ~ year * area + vessel + s(depth)"
    other = fishery.sample(frac=1, random_state=1)
    other["area"] = pd.Categorical(other["area"], ["west", "unused", "north", "east"])
    same_index(cpue.fit(other, formula, family).index(), cpue.fit(fishery, formula, family).index())


@pytest.mark.parametrize("unit", [1e-6, 1e7])
@pytest.mark.parametrize(("response", "family"), [*MODELS[:2], MODELS[4], ("rate", "gaussian")])
def test_units_scale_the_index_and_nothing_else(fishery, response, family, unit):
    formula = f"{response} ~ year + s(depth) + I(hooks) + (1|vessel)"
    other = fishery.assign(**{c: fishery[c] * unit for c in (response, "depth", "hooks")})
    scaled, plain = (table(cpue.fit(f, formula, family).index()) for f in (other, fishery))
    np.testing.assert_allclose(scaled["value"], plain["value"] * unit, rtol=1e-4)
    np.testing.assert_allclose(scaled["se_log"], plain["se_log"], rtol=1e-3)


@pytest.mark.parametrize("aliased", ["vessel + port", "port + vessel", "vessel + power + port"])
def test_aliased_terms_are_named_and_leave_the_index_alone(fishery, aliased):
    frame = fishery.assign(port=np.where(fishery["vessel"] < "C", "Abashiri", "Otaru"))
    frame["power"] = frame["vessel"].map(ord) ** 2 + 0.5
    with pytest.warns(cpue.CpueWarning, match="aliased"):
        fit = cpue.fit(frame, f"cpue ~ year + {aliased}", "delta-lognormal")
    plain = cpue.fit(frame, "cpue ~ year + vessel", "delta-lognormal")
    assert list(fit.results["positive"]["aliased"]) == aliased.split(" + ")[1:]
    assert fit.results["bic"] == pytest.approx(plain.results["bic"])
    same_index(fit.index(), plain.index())


@pytest.mark.parametrize("rule", ["blank", "fill", "skip"])
@pytest.mark.parametrize("term", ["factor(month)", "I(month)", "year:factor(month)"])
def test_a_covariate_confounded_with_year_gives_no_index(fishery, term, rule):
    frame = fishery.assign(month=np.where(fishery["year"] < 2004, 4, 6))
    index = table(cpue.fit(frame, f"rate ~ year + {term}", "lognormal").index(empty_cells=rule))
    assert index["value"].isna().all() and index["note"].str.contains("month").all()


def test_whole_numbers_entering_as_a_slope_draw_a_warning(fishery):
    frame = fishery.assign(
        month=np.arange(len(fishery)) % 12 + 1, vessel_no=np.arange(len(fishery)) % 90
    )
    for name in ("month", "vessel_no"):
        with pytest.warns(cpue.CpueWarning, match=f"{name} has .* enters as a slope"):
            cpue.fit(frame, f"rate ~ year + {name}", "gamma")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cpue.fit(frame, "rate ~ year + I(month) + hooks + vessel_no", "gamma", factors="vessel_no")


def test_presence_has_its_own_terms_and_never_an_offset(fishery):
    formula = "cpue ~ year + area + offset(log(hooks))"
    inherited = cpue.fit(fishery, formula, "delta-gamma").results["presence"]
    own = cpue.fit(fishery, formula, "delta-gamma", presence="~ year + vessel").results["presence"]
    for results, terms in ((inherited, "year + area"), (own, "year + vessel")):
        alone = cpue.fit(fishery, f"cpue > 0 ~ {terms}", "binomial").results
        assert results["loglik"] == pytest.approx(alone["loglik"])


def test_presence_may_have_its_own_table(fishery):
    caught = (fishery["cpue"] > 0).groupby([fishery["year"], fishery["area"]])
    cells = caught.agg(hits="sum", trials="size").reset_index()
    formula = "cpue ~ year + area + vessel"
    two = cpue.fit(
        fishery[fishery["cpue"] > 0],
        formula,
        "delta-lognormal",
        presence="cbind(hits, trials - hits) ~ year + area",
        presence_logbook=cells,
    )
    one = cpue.fit(fishery, formula, "delta-lognormal", presence="year + area")
    same_index(two.index(), one.index())
    np.testing.assert_allclose(table(two.index())["nominal"], table(one.index())["nominal"])


def test_rows_with_blanks_go_into_the_ledger(fishery):
    frame = fishery.assign(depth=fishery["depth"].mask(fishery.index < 7), kg=np.nan)
    fit = cpue.fit(frame, "rate ~ year + depth", "gamma")
    assert fit.results["n"] == len(frame) - 7 == fit.ledger["rows_left"].iloc[-1]


def test_large_data_are_binned_and_say_so():
    random = np.random.default_rng(3)
    x, year = random.lognormal(0, 1, 110_000), random.integers(2001, 2005, 110_000)
    mean = np.exp(np.sin(np.log(x)) + 0.2 * year % 1)
    frame = pd.DataFrame(
        {"year": year, "x": x, "kg": random.gamma(random.poisson(mean**0.5), mean**0.5)}
    )
    formula = 'kg ~ year + s(x, bs = "cr")'
    binned, exact = (
        cpue.fit(
            frame,
            formula,
            "tweedie",
            binning=on,
            knots={"x": [0, 0.3, 0.6, 1, 2, 4, 8, 16, 40, 100]},
        )
        for on in (True, False)
    )
    assert list(binned.results["binned"]) == ["x"] and not exact.results["binned"]
    assert binned.results["power"] == pytest.approx(1.5, abs=0.01)
    same_index(binned.index(), exact.index(), rtol=1e-3)


def test_a_random_intercept_with_very_many_levels_fits():
    random = np.random.default_rng(4)
    trip = np.repeat(np.arange(100_000), 2)
    y = random.normal(0, 0.5, 100_000)[trip] + random.normal(0, 1, len(trip))
    frame = pd.DataFrame({"year": 2000 + trip % 5, "trip": trip, "rate": np.exp(y)})
    results = cpue.fit(frame, "log(rate) ~ year + (1|trip)").results
    # In a balanced design REML is the analysis of variance.
    means = y.reshape(-1, 2).mean(axis=1)
    within = y.reshape(-1, 2).var(axis=1, ddof=1).mean()
    between = (means.reshape(-1, 5).var(axis=0, ddof=1)).mean() - within / 2
    assert results["dispersion"] == pytest.approx(within, rel=1e-6)
    assert results["variances"]["trip"] == pytest.approx(between, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "family", "said"),
    [
        ("cpue ~ year", "lognormal", r"row \d+.*no logarithm.*delta-lognormal"),
        ("cpue ~ year", "gamma", "delta-gamma"),
        ("rate ~ year", "poisson", "whole number"),
        ("rate ~ year", "binomial", "rate > 0"),
        ("rate ~ year", "MLE", "Valid values: gaussian"),
        ("log(cpue + 1) ~ year", "delta-lognormal", "needs its zeros"),
        ("rate ~ year + dept", "gamma", "Did you mean 'depth'"),
        ("rate ~ year + log(cpue)", "gamma", r"log\(cpue\) is -inf"),
        ("rate ~ year + offset(log(count))", "gamma", "effort must be above zero"),
        ("rate ~ year + depth^2", "gamma", r"I\(depth\^2\)"),
        ("rate ~ year + (depth|vessel)", "quasi-poisson", "has no likelihood"),
        ("rate ~ s(year)", "gamma", "only 6 different values"),
        ("rate ~ year + s(area)", "gamma", "holds categories"),
        ('rate ~ year + s(depth, bs = "gp")', "gamma", "Bases"),
        ("rate ~ year + factor(rate)", "gamma", "identifier"),
        ("rate ~ year * factor(hooks) * vessel", "gamma", r"columns.*\(1\|year:hooks:vessel\)"),
        ("rate ~ year + (1|rate)", "gamma", "a level for every row"),
        ("I(0 * kg) ~ year", "tweedie", "never above zero"),
        ("~ year", "gamma", "no response"),
        ("rate + year", "gamma", "no '~'"),
    ],
)
def test_bad_input_is_explained(fishery, formula, family, said):
    with pytest.raises(cpue.InputError, match=said):
        cpue.fit(fishery, formula, family)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("y ~ b:a + a * b", "a + b + b:a"),
        ("y ~ (a + b + c)^2 - b:a", "a + b + c + a:c + b:c"),
        ("y ~ a / b + s(x) + c %in% a - 1", "0 + a + a:b + a:c + s(x)"),
        ("y ~ a %in% (b + g)", "a:b:g"),
        ("y ~ factor(a) + a + (1 | p/q)", "factor(a) + (1 | p) + (1 | p:q)"),
    ],
)
def test_terms_expand_as_in_r(text, terms):
    assert str(parse_formula(text)) == f"y ~ {terms}"


PIECES = ["year", "area", "depth", "1", "0", "s(depth, k = 4)", "(1|vessel)", "offset(depth / 99)"]
PIECES += ["poly(depth, 2)", "I(1)", "factor()", "te(depth, hooks, k = 3)", "s(depth, by = area)"]
PIECES += [
    "s(depth, k = hooks)",
    "ns(depth, 0)",
    "I(year)",
    "(depth > 999)",
    "s()",
    "cut(depth, 3)",
]
FORMULAS = st.recursive(
    st.sampled_from(PIECES),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("++++-*:/^|"), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(FORMULAS, st.sampled_from(MODELS), st.sampled_from([9, 60]))
def test_any_formula_gives_an_index_or_a_clean_error(fishery, terms, model, rows):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            fit = cpue.fit(fishery.head(rows), f"{model[0]} ~ year + {terms}", model[1])
            index, results = fit.index(empty_cells="fill").to_frame(), fit.results
    except cpue.InputError:
        return
    known = index["value"].notna()
    assert (index["note"][~known] != "").all() and (index["value"][known] > 0).all()
    assert np.isfinite(index["se_log"][known]).all() and results["n"] == rows
