"""Predictions, residuals, tables and comparisons, in the models that R's stored cases lack."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import special, stats

import cpue

pytestmark = pytest.mark.filterwarnings("ignore:.*DataFrame")
COUNTS = "count ~ year + depth + offset(log(hooks))"
MODELS = {
    "delta": ("rate ~ year + depth", "delta-lognormal", {}),
    "hurdle": (COUNTS, "hurdle-poisson", {"presence": "~ depth"}),
    "inflated": (COUNTS, "zero-inflated-poisson", {"presence": "~ depth"}),
    "poisson-link": (COUNTS, "delta-gamma", {"presence_link": "poisson-link"}),
    "dispersion": ("cpue ~ year + depth", "lognormal", {"dispersion": "~ region"}),
    "slopes": ("cpue ~ year + (1 + depth | cell)", "lognormal", {}),
}


@pytest.fixture(scope="module")
def fits(sets):
    return {name: cpue.fit(sets, *own[:2], **own[2]) for name, own in MODELS.items()}


@pytest.fixture(scope="module")
def mixed(sets):
    return cpue.fit(sets, "cpue ~ year + s(depth) + (1|vessel) + (1|cell)", "lognormal")


@pytest.mark.parametrize("name", MODELS)
def test_every_kind_of_model_answers(name, fits, sets):
    fit, rows = fits[name], sets.head(20)
    table, records = fit.predict(rows, se=True), fit.records()
    assert (table["lower"] < table["prediction"]).all() and (table["standard_error"] > 0).all()
    assert table["prediction"].to_numpy() == pytest.approx(fit.fitted().head(20).to_numpy())
    assert records["observed"].to_numpy() == pytest.approx(fit.fitted() + fit.residuals("response"))
    assert abs(records["quantile"].mean()) < 0.15 and np.isfinite(fit.residuals()).all()
    errors = fit.coefficients()["standard_error"].to_numpy()
    assert np.sqrt(np.diag(fit.vcov())) == pytest.approx(errors)
    assert "year[2007]" in repr(fit) and "<table" in fit._repr_html_() and len(fit.effects())


@pytest.mark.parametrize("name", ["delta", "hurdle", "inflated", "poisson-link"])
def test_the_parts_multiply_to_the_whole(name, fits, sets):
    fit, rows = fits[name], sets.head(20)
    chance, size = (fit.predict(rows, part=part, se=True) for part in ("presence", "positive"))
    assert chance["prediction"].between(0.3, 1).all() and (chance["upper"] <= 1).all()
    whole = (chance["prediction"] * size["prediction"]).to_numpy()
    assert fit.predict(rows).to_numpy() == pytest.approx(whole)
    with pytest.raises(cpue.InputError, match='part="presence"'):
        fit.predict(rows, scale="link")


def test_a_joint_error_is_that_of_draws_from_vcov(fits, sets):
    fit = fits["inflated"]
    names = fit.coefficients().set_index(["part", "coefficient"])["estimate"]
    draws = np.random.default_rng(1).multivariate_normal(names, fit.vcov(), 40_000)
    b = pd.DataFrame(draws, columns=names.index)
    presence, counts = (
        b[part, "(Intercept)"] + 18 * b[part, "depth"] for part in ("presence", "model")
    )
    spread = (special.expit(presence) * np.exp(counts + b["model", "year[2003]"]) * 2000).std()
    ours = fit.predict({"year": 2003, "depth": 18, "hooks": 2000}, se=True)["standard_error"]
    assert ours.item() == pytest.approx(spread, rel=0.02)


def test_a_delta_models_error_adds_its_parts(fits, sets):
    data, row = sets.assign(caught=1 * (sets["rate"] > 0)), sets.head(1)
    first = smf.logit("caught ~ C(year) + depth", data).fit(disp=0).get_prediction(row)
    second = smf.ols("np.log(rate) ~ C(year) + depth", data[data["rate"] > 0]).fit()
    cv = np.hypot(first.se / first.predicted, second.get_prediction(row).se_mean)
    ours = fits["delta"].predict(row, se=True)
    assert (ours["standard_error"] / ours["prediction"]).item() == pytest.approx(
        cv.item(), rel=1e-5
    )


def test_random_terms_can_be_left_out_and_unseen_levels_are_named(mixed):
    row, effects = {"year": 2001, "depth": 9}, mixed.random_effects().set_index("level")["estimate"]
    base = mixed.predict(row, random=False, scale="link").item()
    one = mixed.predict(row | {"vessel": "V3"}, random="vessel", scale="link").item()
    assert one - base == pytest.approx(effects["V3"])
    with pytest.warns(cpue.CpueWarning, match=r"\(1\|vessel\).* zero: V33"):
        both = mixed.predict(row | {"vessel": ["V3", "V33"], "cell": "C1"}, scale="link")
    assert list(both - base - effects["C1"]) == pytest.approx([effects["V3"], 0])
    with pytest.raises(cpue.InputError, match="random=False"):
        mixed.predict(row)
    with pytest.raises(cpue.InputError, match="Did you mean 'random'"):
        mixed.predict(row, re_form=None)


def test_terms_sum_to_the_link(mixed, fits):
    for fit, part in ((mixed, None), (fits["hurdle"], "positive")):
        total = fit.predict(scale="terms", part=part).sum(axis="columns").to_numpy()
        assert total == pytest.approx(fit.predict(scale="link", part=part).to_numpy())


def test_an_effect_is_a_difference_of_predictions(mixed):
    curve = mixed.effects("depth")
    link = mixed.predict({"year": 2001, "depth": curve["depth"]}, random=False, scale="link")
    assert np.ptp(link - curve["estimate"]) < 1e-9


def test_a_frequency_stands_for_repeated_rows(sets):
    few = sets.head(200).assign(times=np.arange(200) % 3 + 1)
    weighed = cpue.fit(few, "cpue ~ year + depth", "gamma", frequency_weights="times").records()
    repeated = cpue.fit(
        few.loc[few.index.repeat(few["times"])].reset_index(), "cpue ~ year + depth", "gamma"
    )
    expected = repeated.records().iloc[few["times"].cumsum() - 1]
    assert weighed.to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-5)


def test_a_run_has_the_tables(mixed, sets, tmp_path):
    sets.assign(cpue=sets["cpue"].mask(sets.index == 40, 900)).to_csv(file := tmp_path / "a.csv")
    model = {"family": "lognormal", "formula": "cpue ~ year + (1|vessel)"}
    study = {"logbook": {"file": file}, "model": model, "diagnostics": {"simulations": 20}}
    tables = cpue.run(study).tables
    assert list(tables["extreme_records"].loc[0, ["file", "row", "observed"]]) == ["a.csv", 42, 900]
    assert len(tables["random_effects"]) == 15 and len(tables["effects"]) == 8
    assert (
        not {"extreme_records", "random_effects"} & cpue.run(study | {"masking": {}}).tables.keys()
    )


def test_criteria_are_on_the_scale_of_the_response(sets, tmp_path):
    lognormal = cpue.fit(sets, "cpue ~ year", "lognormal")
    fits = {"log": lognormal, "log10": cpue.fit(sets[::-1], "log10(cpue) ~ year")}
    table = cpue.compare(fits | {"gamma": lognormal.update(family="gamma")}, out=tmp_path).summary()
    logs = np.log(sets["cpue"])
    centre = logs.groupby(sets["year"]).transform("mean")
    expected = stats.lognorm.logpdf(sets["cpue"], (logs - centre).std(ddof=0), scale=np.exp(centre))
    assert list(table["loglik"][:2]) == pytest.approx([expected.sum()] * 2)
    assert table["p_value"].isna().all() and (tmp_path / "tables/criteria.csv").is_file()


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    ("inner", "outer", "nested"),
    [
        ("region", "cell", True),
        ("depth", "s(depth)", True),
        ("depth", "qtr", False),
        ("log(depth)", "poly(depth, 2)", False),
        ("offset(log(hooks))", "log(hooks)", True),
        ("offset(log(hooks))", "qtr", False),
        ("qtr", "qtr + (1|vessel)", True),
        ("(1|vessel)", "qtr + (1|cell)", False),
    ],
)
def test_only_nested_fits_are_tested(inner, outer, nested, sets):
    pair = [cpue.fit(sets, f"cpue ~ year + {terms}", "lognormal") for terms in (outer, inner)]
    assert list(cpue.compare(pair).summary()["against"]) == ["fit 2" * nested, ""]


def test_a_column_of_one_name_and_other_values_is_not_nested(sets):
    inner = cpue.fit(sets, "cpue ~ year + x", "lognormal", derive={"x": "hooks"})
    outer = inner.update(". ~ . + qtr", derive={"x": "depth"})
    assert cpue.compare([inner, outer]).summary()["p_value"].isna().all()


def test_fits_that_cannot_be_ranked_are_refused(sets, fits):
    base = cpue.fit(sets[1:], "rate > 0 ~ year", "binomial")
    swapped = sets.drop(sets.index[(sets["rate"] > 0) == (sets["rate"][0] > 0)][5])
    pairs = {
        "different rows": [base, cpue.fit(swapped, "rate > 0 ~ year", "binomial")],
        "different responses": [fits["delta"], fits["hurdle"]],
        "different kinds": [fits["inflated"], fits["poisson-link"]],
        "only with fits": [base, base.index()],
    }
    for words, pair in pairs.items():
        with pytest.raises(cpue.InputError, match=words):
            cpue.compare(pair)
    assert cpue.compare([fits["hurdle"], fits["inflated"]]).summary()["delta_aic"].min() == 0
