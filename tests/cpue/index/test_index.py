"""The index against sums over every cell, worked out here the slow way."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import cpue
from cpue.index import sweep
from cpue.index.averaging import Averager
from cpue.index.roles import lay_out
from cpue.index.settings import IndexSettings

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

YEARS = range(2001, 2007)


def table(index):
    return index.to_frame().set_index("year")


def cells(frame, columns, **held):
    levels = [sorted(frame[column].unique()) for column in columns]
    return pd.DataFrame(itertools.product(*levels), columns=columns).assign(**held)


def averaged(fit, grid, weights=None, by=("year",)):
    grid = grid.assign(weight=1.0 if weights is None else weights)
    sums = grid.assign(value=fit.predict(grid) * grid["weight"]).groupby(list(by)[::-1])
    return (sums["value"].sum() / sums["weight"].sum()).to_numpy()


@pytest.fixture(scope="module")
def delta(fishery):
    formula = "cpue ~ year * area + vessel + s(depth)"
    return cpue.fit(fishery, formula, "delta-lognormal", presence="~ year + area + depth")


@pytest.mark.parametrize(
    ("response", "family"),
    [
        ("log(cpue + 0.3)", "gaussian"),
        ("rate", "gaussian"),
        ("kg", "tweedie"),
        ("cpue", "delta-gamma"),
    ],
)
def test_the_default_is_the_mean_over_all_cells(fishery, response, family):
    fit = cpue.fit(fishery, f"{response} ~ year * area + vessel + s(depth)", family)
    grid = cells(fishery, ["year", "area", "vessel"], depth=fishery["depth"].mean())
    np.testing.assert_allclose(table(fit.index())["value"], averaged(fit, grid), rtol=1e-10)
    by_area = fit.index(by="area").to_frame()
    np.testing.assert_allclose(by_area["value"], averaged(fit, grid, by=("year", "area")))
    np.testing.assert_allclose(by_area.groupby("area")["relative"].mean(), 1)


@pytest.mark.parametrize("average", ["response", "link"])
def test_the_covariance_is_the_delta_method_through_both_parts(delta, average):
    expected, settings = 0, IndexSettings(average=average)
    layout = lay_out(delta._model, settings)
    for part in delta._model.parts:
        slopes, original = [], part.coefficients.copy()
        values, vectors = np.linalg.eigh(part.covariance)
        for direction in (vectors * np.sqrt(values)).T:
            logs = []
            for step in (1e-4, -1e-4):
                part.coefficients[:] = original + step * direction
                logs.append(
                    np.log(Averager(delta._model.parts, {}, layout, settings).average().value)
                )
            slopes.append((logs[0] - logs[1]) / 2e-4)
        part.coefficients[:] = original
        expected += np.transpose(slopes) @ slopes
    np.testing.assert_allclose(delta.index(average=average).covariance, expected, rtol=1e-6)


def test_weights_levels_and_held_values(fishery, delta):
    grid = cells(fishery, ["year", "area", "vessel"], depth=50)
    areas = {"east": 1, "north": 2, "west": 7}
    weights = grid["area"].map(areas) * grid["vessel"].map(fishery["vessel"].value_counts())
    keys = {"weights": {"area": areas, "vessel": "observed"}, "at": {"depth": 50}}
    expected = averaged(delta, grid, weights)
    np.testing.assert_allclose(table(delta.index(**keys))["value"], expected)
    np.testing.assert_allclose(table(delta.index(total=True, **keys))["value"], 10 * expected)
    some = grid[grid["vessel"].isin(["A", "C"]) & (grid["area"] == "west")]
    index = delta.index(levels={"vessel": ["A", "C"]}, at={"depth": 50, "area": "west"})
    np.testing.assert_allclose(table(index)["value"], averaged(delta, some))


def test_a_covariate_can_be_averaged_over_its_values(fishery):
    fit = cpue.fit(fishery, "rate ~ year + s(depth)", "gamma")
    grid = pd.DataFrame(itertools.product(YEARS, fishery["depth"]), columns=["year", "depth"])
    index = fit.index(weights={"depth": "observed"})
    np.testing.assert_allclose(table(index)["value"], averaged(fit, grid))


def test_classes_cut_in_the_formula_are_averaged_equally(fishery):
    fit = cpue.fit(fishery, "rate ~ year + cut(depth, c(0, 30, 100, Inf))", "gamma")
    grid = pd.DataFrame(itertools.product(YEARS, [25, 50, 150]), columns=["year", "depth"])
    np.testing.assert_allclose(table(fit.index())["value"], averaged(fit, grid))
    held = averaged(fit, grid[grid["depth"] == 50])
    np.testing.assert_allclose(table(fit.index(at={"depth": 77.77}))["value"], held)


def test_a_column_derived_from_the_year_follows_it(fishery):
    inline = cpue.fit(fishery, "rate ~ s(year, k = 4) + area", "gamma")
    derived = cpue.fit(fishery, "rate ~ s(t, k = 4) + area", "gamma", derive={"t": "year - 2000"})
    np.testing.assert_allclose(table(derived.index())["value"], table(inline.index())["value"])
    with pytest.raises(cpue.InputError, match="no fixed or smooth term in year"):
        cpue.fit(fishery, "rate ~ area + (1|year:vessel)", "gamma").index()


def test_effort_does_not_leak_into_the_prediction():
    frame = pd.DataFrame(
        {"year": 2001, "catch": [2, 20] * 2, "effort": [1, 10] * 2, "area": list("aabb")}
    )
    fit = cpue.fit(frame, "catch ~ year + area + offset(log(effort))", "poisson")
    for grid in (None, frame, frame[::-1], frame.head(1)):
        assert table(fit.index(grid=grid))["value"][2001] == pytest.approx(2)
    assert table(fit.index(at={"effort": 100}))["value"][2001] == pytest.approx(200)


def test_a_fleet_that_grows_leaves_the_index_flat():
    large = np.tile(np.arange(10), 4) < np.repeat([1, 3, 6, 9], 10)
    frame = pd.DataFrame(
        {"year": np.repeat(range(2001, 2005), 10), "large": large, "catch": 3 + 3 * large}
    )
    estimate = cpue.fit(frame, "catch ~ year + large", "poisson")._estimate()
    np.testing.assert_allclose(table(estimate.index)["value"], 4.5)
    np.testing.assert_allclose(table(estimate.index)["nominal"], [3.3, 3.9, 4.8, 5.7])
    assert estimate.layout.roles["role"].tolist() == ["index", "averaged"]


def test_levels_that_the_model_never_saw(fishery):
    new = pd.DataFrame({"year": [2001], "vessel": ["Z"]})
    fixed = cpue.fit(fishery, "rate ~ year + vessel", "gamma")
    for use in (
        lambda: fixed.predict(new),
        lambda: fixed.index(grid=new[["vessel"]]),
        lambda: fixed.index(at={"vessel": "Z"}),
        lambda: fixed.index(weights={"vessel": dict.fromkeys("ABCDEFGHZ", 1)}),
    ):
        with pytest.raises(cpue.InputError, match="never saw vessel Z"):
            use()
    with pytest.raises(cpue.InputError, match="no weight for vessel H"):
        fixed.index(weights={"vessel": dict.fromkeys("ABCDEFG", 1)})
    random = cpue.fit(fishery, "rate ~ year + (1|vessel)", "gamma")
    assert random.predict(new)[0] == pytest.approx(table(random.index())["value"][2001])


def test_a_missing_year_keeps_an_empty_row(fishery):
    for formula in ("rate ~ year", "rate ~ s(year, k = 4)"):
        index = cpue.fit(fishery[fishery["year"] != 2003], formula, "gamma").index()
        assert list(table(index).index) == list(YEARS) and table(index)["n"][2003] == 0
        assert table(index)["value"].isna().tolist() == [year == 2003 for year in YEARS]
        assert np.isnan(index.covariance[2]).all() and "No records" in table(index)["note"][2003]


def test_a_grid_is_joined_by_key(fishery, delta):
    grid = pd.DataFrame(
        {"area": ["east", "north", "west"], "depth": [30, 90, 150], "km2": [1, 2, 7]}
    )
    full = cells(fishery, ["year", "vessel"]).merge(grid, how="cross")
    expected = averaged(delta, full, full["km2"])
    for own in (grid, grid[::-1]):
        np.testing.assert_allclose(
            table(delta.index(grid=own, grid_weight="km2"))["value"], expected
        )
    some = (
        pd.DataFrame({"year": [2005, 2002]}).merge(grid, how="cross").sample(frac=1, random_state=0)
    )
    index = table(delta.index(grid=some, grid_weight="km2", total=True))["value"].dropna()
    assert index.to_dict() == pytest.approx({2002: 10 * expected[1], 2005: 10 * expected[4]})


def test_a_grid_gets_the_derived_columns(fishery):
    fit = cpue.fit(
        fishery, "rate ~ year + z", "gamma", derive={"z": "log(depth) - mean(log(depth))"}
    )
    grid = pd.DataFrame({"depth": [40.0, 80.0]})
    given = pd.DataFrame({"z": np.log(grid["depth"]) - np.log(fishery["depth"]).mean()})
    np.testing.assert_allclose(*(table(fit.index(grid=g))["value"] for g in (grid, given)))


def test_covariates_out_of_range(fishery):
    fit = cpue.fit(fishery, "rate ~ year + depth", "gamma")
    wild, deepest = pd.DataFrame({"depth": [50, 9999]}), fishery["depth"].max()
    with pytest.raises(cpue.InputError, match=r"depth is 9999.*1 of 2 cells"):
        fit.index(grid=wild)
    with pytest.warns(cpue.CpueWarning, match="depth is outside .* 1 of 2"):
        clamped = fit.index(grid=wild, out_of_range="clamp")
    edge = fit.index(grid=pd.DataFrame({"depth": [50, deepest]}))
    np.testing.assert_allclose(table(clamped)["value"], table(edge)["value"])
    with pytest.raises(cpue.InputError, match="not finite in 2001"):
        fit.index(grid=pd.DataFrame({"depth": [50, -1e9]}), out_of_range="extrapolate")


def test_the_size_of_a_block_does_not_change_the_answer(delta, monkeypatch):
    whole = delta.index()
    monkeypatch.setattr(sweep, "CELLS_AT_ONCE", 13)
    np.testing.assert_allclose(delta.index().table["value"], whole.table["value"], rtol=1e-12)
    np.testing.assert_allclose(delta.index().covariance, whole.covariance, rtol=1e-10)


def test_memory_does_not_grow_with_fifty_million_cells():
    random = np.random.default_rng(5)
    frame = pd.DataFrame(
        {
            "year": random.integers(1970, 2020, 30_000),
            "vessel": random.integers(0, 500, 30_000),
            "depth": random.uniform(0, 1, 30_000),
        }
    )
    frame["cpue"] = random.lognormal(size=30_000) * (random.random(30_000) < 0.5)
    fit = cpue.fit(frame, "cpue ~ year + factor(vessel) + depth", "delta-lognormal")
    tracemalloc.start()
    index = fit.index(grid=pd.DataFrame({"depth": np.linspace(0.01, 0.99, 2000)}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6  # one number for each cell would be 400 MB
    np.testing.assert_allclose(index.table["value"], fit.index().table["value"], rtol=1e-3)


def test_mean_or_median():
    frame = pd.DataFrame({"year": [2001] * 3, "cpue": np.exp([-1, 0, 1])})
    for response in ("log(cpue)", "log10(cpue)"):
        fit = cpue.fit(frame, f"{response} ~ year")
        assert table(fit.index())["value"][2001] == pytest.approx(1.6487213)
        assert table(fit.index(bias_correction=False))["value"][2001] == pytest.approx(1)
        assert table(fit.index())["se_log"][2001] == pytest.approx(3**-0.5)
        assert fit.results["loglik_response"] == pytest.approx(-1.5 * (np.log(4 * np.pi / 3) + 1))
    assert any("mean" in step for step in fit.index().steps)


def test_a_year_at_or_below_zero_has_no_value():
    frame = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "cpue": [0, 0, 3, 8]})
    index = table(cpue.fit(frame, "log(cpue + 1) ~ year").index(bias_correction=False))
    assert np.isnan(index["value"][2001]) and index["value"][2002] == pytest.approx(5)


@pytest.mark.parametrize("average", ["response", "link"])
def test_an_empty_cell_is_blank_filled_or_skipped(fishery, average):
    frame = fishery[(fishery["year"] != 2004) | (fishery["area"] != "east")]
    fit = cpue.fit(frame, "rate ~ year * area")
    blank, filled, skipped = (
        fit.index(empty_cells=rule, average=average) for rule in ("blank", "fill", "skip")
    )
    assert table(blank)["value"].isna().tolist() == [year == 2004 for year in YEARS]
    assert (
        "year 2004 × area east" in table(blank)["note"][2004]
        and "fill" in table(blank)["note"][2004]
    )
    assert "33.3%" in table(filled)["note"][2004]
    np.testing.assert_allclose(table(filled)["value"].drop(2004), table(blank)["value"].dropna())

    # Both estimates are linear in the responses, which gives their exact variance.
    own = [((frame["year"] == 2004) & (frame["area"] == a)).to_numpy() for a in ("north", "west")]
    fished = sum(rows / rows.sum() for rows in own)
    design = smf.ols("rate ~ C(year) + area", frame).exog
    borrowed = np.array([1, 0, 0, 1, 0, 0, 0, 0]) @ np.linalg.pinv(design)
    spread = np.sqrt(fit.results["dispersion"])
    for index, weights, close in (
        (skipped, fished / 2, 1e-9),
        (filled, (fished + borrowed) / 3, 0.02),
    ):
        value, error = table(index).loc[2004, ["value", "se_log"]]
        assert value == pytest.approx(weights @ frame["rate"])
        # The filled cell's share has the dispersion of the smaller model, which is a little larger.
        assert value * error == pytest.approx(spread * np.linalg.norm(weights), rel=close)


def test_a_dropped_coefficient_never_acts_as_zero(fishery):
    for area in ("east", "west"):
        frame = fishery[(fishery["vessel"] != "A") | (fishery["area"] != area)]
        index = table(cpue.fit(frame, "rate ~ year + area * vessel", "gamma").index())
        assert index["value"].isna().all() and index["note"].str.contains("vessel A").all()


def test_frozen_settings_keep_the_cells_of_an_earlier_fit(fishery):
    old = fishery[fishery["vessel"] != "H"]
    formula, keys = "rate ~ year + vessel + area + depth", {"weights": {"area": "observed"}}
    frozen = cpue.fit(old, formula, "gamma")._estimate(**keys).frozen_settings()
    later = cpue.fit(fishery, formula, "gamma")
    grid = cells(old, ["year", "area", "vessel"], depth=old["depth"].mean())
    expected = averaged(later, grid, grid["area"].map(old["area"].value_counts()))
    np.testing.assert_allclose(table(later.index(**frozen))["value"], expected)


@pytest.mark.parametrize(
    ("formula", "keys", "units"),
    [
        ("kg / hooks ~ year", {}, "kg per hook"),
        ("kg ~ year + offset(log(hooks))", {}, "kg per hook"),
        ("kg ~ year + offset(log(hooks))", {"at": {"hooks": 1000}}, None),
        ("1000 * kg / hooks ~ year", {}, None),
        ("kg ~ year", {}, None),
    ],
)
def test_units_are_stated_only_where_they_hold(fishery, formula, keys, units):
    named = {"catch": "kg", "effort": "hooks", "catch_unit": "kg", "effort_unit": "hook"}
    assert (
        cpue.fit(fishery, formula, "delta-gamma", **named).index(**keys).description.units == units
    )
