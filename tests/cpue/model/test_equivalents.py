"""Two ways to say one thing give one index, and what R would read otherwise is refused."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def same(first, second):
    columns = ["value", "se_log"]
    assert first.to_frame()["value"].notna().all()
    np.testing.assert_allclose(first.to_frame()[columns], second.to_frame()[columns], rtol=1e-6)


@pytest.fixture(scope="module")
def squares(fishery):
    """Two squares in the east and north, and three in the west."""
    own = fishery["hooks"] % np.where(fishery["area"] == "west", 3, 2)
    return fishery.assign(square=fishery["area"] + own.astype(str), age=fishery["hooks"] // 50)


def test_two_tables_may_spell_a_column_differently(fishery):
    formula, other = "cpue ~ year + area", fishery.rename(columns={"year": "Year", "area": "ＡREA"})
    two = cpue.fit(fishery, formula, "delta-lognormal", presence_logbook=other)
    same(two.index(), cpue.fit(fishery, formula, "delta-lognormal").index())


def test_a_presence_table_needs_no_ages(squares):
    model = squares, "cpue ~ year * factor(age)", "delta-gamma"
    two = cpue.fit(*model, presence="~ year", presence_logbook=squares.drop(columns="age"))
    same(two.index(by="age"), cpue.fit(*model, presence="~ year").index(by="age"))


def test_both_parts_cut_classes_at_the_same_quantiles(fishery):
    breaks = ", ".join(map(str, fishery["depth"].quantile([0, 0.5, 1])))
    first, second = (
        cpue.fit(fishery, f"cpue ~ year + cut(depth, {own}, include.lowest = T)", "delta-gamma")
        for own in ("quantile(depth, c(0, 0.5, 1))", f"c({breaks})")
    )
    same(first.index(), second.index())


def test_derived_columns_follow_what_is_held(fishery):
    derive = {"squared": "depth^2", "effort": "log(hooks)"}
    formula = "count ~ year + depth + squared + offset(effort)"
    derived = cpue.fit(fishery, formula, "poisson", derive=derive)
    formula = "count ~ year + depth + I(depth^2) + offset(log(hooks))"
    at = {"depth": 50, "hooks": 100}
    same(derived.index(at=at), cpue.fit(fishery, formula, "poisson").index(at=at))


def test_a_column_follows_a_year_that_is_itself_derived(fishery):
    dated = fishery.assign(date=pd.to_datetime(fishery["year"].astype(str))).drop(columns="year")
    derive = {"year": "year(date)", "late": "year > 2003"}
    derived = cpue.fit(dated, "rate ~ I(year) + late", "gamma", derive=derive)
    same(derived.index(), cpue.fit(fishery, "rate ~ I(year) + I(year > 2003)", "gamma").index())


def test_a_cohort_follows_its_year_and_age(squares):
    formula, by = "rate ~ year + factor(age) + area + {}", ["age", "area"]
    derive = {"strong": "year - age == 2001"}
    derived = cpue.fit(squares, formula.format("strong"), "gamma", derive=derive)
    written = cpue.fit(squares, formula.format("I(year - age == 2001)"), "gamma")
    same(derived.index(by=by), written.index(by=by))
    with pytest.raises(cpue.InputError, match="no fixed or smooth term in area"):
        cpue.fit(squares, "rate ~ late", derive={"late": "year > 2003"}).index(by="area")


def test_an_offset_keeps_its_summaries_on_new_rows(fishery):
    scaled = cpue.fit(fishery, "count ~ year + offset(log(hooks / mean(hooks)))", "poisson")
    plain = cpue.fit(fishery, "count ~ year + offset(log(hooks))", "poisson")
    same(scaled.index(at={"hooks": 60}), plain.index(at={"hooks": 60}))
    np.testing.assert_allclose(scaled.predict(fishery.head(3)), plain.predict(fishery.head(3)))


def test_each_area_averages_its_own_squares(squares):
    fitted = cpue.fit(squares, "rate ~ year * area + square", "lognormal")
    cells = squares[["year", "area", "square"]].drop_duplicates()
    with warnings.catch_warnings(action="ignore"):
        peer = smf.ols("np.log(rate) ~ C(year) * area + square", squares).fit()
    cells = cells.assign(value=np.exp(peer.predict(cells) + peer.scale / 2))
    for by in ("area", "square"):
        expected = cells.groupby([by, "year"])["value"].mean()
        np.testing.assert_allclose(fitted.index(by=by).to_frame()["value"], expected)
    weights = {"square": dict.fromkeys(cells["square"], 10)}
    total = fitted.index(by="area", weights=weights, total=True).to_frame()["value"]
    np.testing.assert_allclose(total, 10 * cells.groupby(["area", "year"])["value"].sum())


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("I(log(rate)) ~ year", "log(rate) ~ year"),
        ("log(rate, base = 10) ~ year", "log(rate) ~ year"),
        ("log(cpue + 0.1 + 0.2) ~ year", "log(cpue + 0.3) ~ year"),
        ("log(cpue + min(cpue[cpue > 1] > 0)) ~ year", "log1p(cpue) ~ year"),
        ("rate ~ year + relevel(factor(area), ref = 'west')", "rate ~ year + area"),
        ("rate ~ year + I(factor(hooks %% 3))", "rate ~ year + factor(hooks %% 3)"),
        ("rate ~ year + splines::ns(depth, 3)", "rate ~ year + ns(depth, 3)"),
        (
            "rate ~ year + cut(depth, seq(0, 300, by = 150), right = F)",
            "rate ~ year + I(depth >= 150)",
        ),
    ],
)
def test_spellings_from_r(fishery, written, plain):
    first, second = (cpue.fit(fishery, formula) for formula in (written, plain))
    assert first.results["edf"] == pytest.approx(second.results["edf"])
    same(first.index(), second.index())


@pytest.mark.parametrize(
    "term", ["relevel(area, 'west')", "factor(area, c('west', 'east', 'north'))"]
)
def test_the_reference_level_can_be_chosen(fishery, term):
    table = cpue.fit(fishery, f"rate ~ {term}").coefficients().set_index("coefficient")
    means = fishery.groupby("area")["rate"].mean()
    assert table["estimate"]["area[east]"] == pytest.approx(means["east"] - means["west"])


def test_a_logbook_without_zeros_is_one_separated_cell(fishery):
    fitted = cpue.fit(fishery, "rate ~ year + area", "delta-gamma")
    assert fitted.results["presence"]["no_zeros"] == ["all records"]
    frame = fishery.assign(rate=fishery["rate"] * (fishery["year"] > 2001))
    presence = cpue.fit(frame, "rate ~ year", "delta-gamma").results["presence"]
    assert presence["no_zeros"] == [f"year {year}" for year in range(2002, 2007)]


def test_the_level_that_stands_in_for_a_separated_reference_is_named(fishery):
    frame = fishery.assign(kg=fishery["kg"] * ~fishery["year"].isin([2001, 2003]))
    notes = cpue.fit(frame, "kg ~ year", "tweedie").coefficients().set_index("coefficient")["note"]
    assert notes["year[2003]"] == "separated"
    assert notes.str.startswith("reference").sum() == 1


@pytest.mark.parametrize(
    ("formula", "family", "said"),
    [
        ("rate ~ year + poly(depth, hooks, rate, degree = 2)", "gamma", "takes one covariate"),
        ("rate ~ year + (s(depth) | vessel)", "gamma", "cannot vary between groups"),
        ("rate ~ year + factor(area, labels = 1:2)", "gamma", "3 classes need 3 labels"),
        ("rate ~ year + area:poly(depth + 9000, 2, raw = T)", "gamma", "raw powers"),
        ("rate ~ year + soak", "gamma", "spans of time"),
        ("log(0.1 + cpue) ~ year", "delta-lognormal", "needs its zeros"),
        ("log(cpue + small) ~ year", "delta-lognormal", "needs its zeros"),
        ("rate ~ year + depth[1]", "gamma", "needs a condition"),
    ],
)
def test_what_would_be_misread_is_refused(fishery, formula, family, said):
    frame = fishery.assign(soak=pd.to_timedelta(fishery["depth"], unit="h"), small=0.1)
    with pytest.raises(cpue.InputError, match=said):
        cpue.fit(frame, formula, family)


@pytest.mark.parametrize(
    ("formula", "at", "said"),
    [
        ("sqrt(rate) ~ year", {}, "looks transformed"),
        ("rate^0.25 ~ year", {}, "looks transformed"),
        ("log(rate) ~ year + offset(log(hooks * depth))", {"hooks": 9}, "does not name depth"),
        ("rate ~ year + typed", {}, "numbers as text"),
        ("rate ~ year + te(longitude, depth)", {}, "no records near it"),
        ("rate ~ year + s(longitude)", {}, "seems to cross 180°"),
        ("cpue ~ year + length", {}, "Blanks in length remove 100% of the zero catches but 0%"),
    ],
)
def test_an_index_that_may_mislead_draws_a_warning(fishery, formula, at, said):
    longitude = (fishery["hooks"] / 5 + 335) % 360 - 180
    frame = fishery.assign(typed=(fishery["hooks"] / 4).astype(str), longitude=longitude)
    frame["length"] = frame["depth"].where(frame["cpue"] > 0)
    with pytest.warns(cpue.CpueWarning, match=said):
        cpue.fit(frame, formula).index(at=at)


def test_a_grid_whose_column_is_misnamed_draws_a_warning(fishery):
    grid = pd.DataFrame({"area": ["east"], "depth_m": [50]})
    with pytest.warns(cpue.CpueWarning, match="has depth_m but no depth"):
        cpue.fit(fishery, "rate ~ year + area + depth").index(grid=grid)


def test_a_grid_outlives_the_selection_that_drops_its_covariate(fishery):
    fitted = cpue.fit(fishery, "rate ~ year + hooks", "lognormal", selection={"criterion": "bic"})
    assert fitted.results["formula"] == "rate ~ year"
    with pytest.warns(cpue.CpueWarning, match="cells are all alike"):
        same(fitted.index(grid=pd.DataFrame({"hooks": [60, 70]})), fitted.index())


def test_numbers_held_as_objects_are_numbers(fishery):
    plain = cpue.fit(fishery, "rate ~ year + depth", "gamma").index()
    for depth in (fishery["depth"].astype(object), fishery["depth"].astype(str).map(Decimal)):
        same(cpue.fit(fishery.assign(depth=depth), "rate ~ year + depth", "gamma").index(), plain)


def test_a_slope_beside_classes_is_kept_within_range(fishery):
    fitted = cpue.fit(fishery, "rate ~ year + depth + I(depth > 100)", "gamma")
    for keys in ({"at": {"depth": 9999}}, {"grid": pd.DataFrame({"depth": [50, 9999]})}):
        with pytest.raises(cpue.InputError, match="far outside"):
            fitted.index(**keys)


def test_a_grid_may_hold_only_the_size_of_each_area(fishery):
    fitted = cpue.fit(fishery, "rate ~ year * area", "gamma")
    grid = pd.DataFrame({"area": ["west", "east", "north"], "km2": [3, 1, 2]})
    total = fitted.index(by="area", grid=grid, grid_weight="km2", total=True).to_frame()
    means = fishery.groupby(["area", "year"])["rate"].mean()
    np.testing.assert_allclose(total["value"], means * np.repeat([1, 2, 3], 6), rtol=1e-6)


def test_weights_and_dates_as_python_has_them(squares):
    fitted = cpue.fit(squares, "rate ~ year * factor(age)", "gamma")
    named = fitted.index(weights={"age": {"1": 1, "2": 5, "3": 2}})
    same(fitted.index(weights={"age": pd.Series([5, 1, 2], index=[2.0, 1.0, 3.0])}), named)
    dated = squares.assign(date=pd.Timestamp("2001") + pd.to_timedelta(squares["hooks"] - 1, "D"))
    by_date = cpue.fit(dated, "rate ~ year + day_of_year(date)", "gamma")
    by_number = cpue.fit(dated, "rate ~ year + hooks", "gamma")
    same(by_date.index(at={"date": "2001-03-01"}), by_number.index(at={"hooks": 60}))


def test_a_group_cannot_take_the_name_of_a_column_of_the_index(fishery):
    with pytest.raises(cpue.InputError, match="of its own"):
        cpue.fit(fishery.assign(n=fishery["area"]), "rate ~ year * n").index(by="n")


def test_an_ordinary_model_draws_no_warning(fishery):
    with warnings.catch_warnings(action="error"):
        cpue.fit(fishery, "log(rate) ~ year + area + te(hooks, depth)").index()
        frame = fishery.assign(length=fishery["depth"].where(fishery["cpue"] > 0))
        keys = {"presence": "~ year", "presence_logbook": frame}
        cpue.fit(frame, "cpue ~ year + length", "delta-gamma", **keys).index()
