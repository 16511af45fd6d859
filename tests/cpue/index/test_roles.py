"""What stands in an index's cells: effort, derived columns, random terms and a grid's rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from small_fleet import fleet, run, shoals, warned, with_zeros

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

BY_AREA = "y ~ year + area + (1|year:area) + (1|vessel)"
KM2 = {"east": 1, "middle": 2, "west": 7}


def values(index, column="value"):
    return index.to_frame()[column].to_numpy()


@pytest.fixture(scope="module")
def hooked():
    rng = np.random.default_rng(1)
    year, hooks = rng.integers(3, size=600), rng.integers(10, 30, 600) * 100
    catch = rng.poisson(hooks / 1000 * 0.4**year)
    return pd.DataFrame({"year": 2001 + year, "hooks": hooks, "catch": catch})


@pytest.mark.parametrize("unit", [1, 1000])
def test_presence_is_predicted_at_the_mean_effort_in_any_unit(hooked, unit):
    offset = f"offset(log(hooks / {unit}))"
    fit = cpue.fit(hooked, f"catch ~ year + {offset}", "delta-gamma", presence=f"~ year + {offset}")
    frame = hooked.assign(hit=(hooked["catch"] > 0) * 1, rate=hooked["catch"] / hooked["hooks"])
    logs, years = np.log(frame["hooks"]), pd.DataFrame({"year": [2001, 2002, 2003]})
    presence = smf.glm("hit ~ C(year)", frame, family=sm.families.Binomial(), offset=logs).fit()
    chance = presence.predict(years, offset=np.full(3, np.log(frame["hooks"].mean())))
    rate = frame[frame["hit"] > 0].groupby("year")["rate"].mean().to_numpy()
    index = fit.index()
    assert values(index) == approx(chance * rate * unit, rel=1e-6)
    assert f"effort of {frame['hooks'].mean() / unit:.6g}" in " ".join(index.steps)


@pytest.mark.parametrize(
    ("response", "family"), [("catch > 0", "binomial"), ("log(catch + 0.5)", "gaussian")]
)
def test_the_unit_of_an_offset_leaves_the_trend_under_any_link(hooked, response, family):
    one, other = (
        cpue.fit(hooked, f"{response} ~ year + offset(log(hooks / {unit}))", family).index()
        for unit in (1, 1000)
    )
    assert values(other) == approx(1000 * values(one), rel=1e-6)
    assert other.covariance == approx(one.covariance, rel=1e-5)


@pytest.mark.parametrize(
    ("terms", "derive"),
    [
        ("depth + d2", {"d2": "depth^2"}),
        ("depth + d2", {"copy": "depth", "d2": "copy * depth"}),
        ("z + z2", {"z": "depth / 100", "z2": "z^2"}),
    ],
)
def test_a_derived_square_follows_its_source(terms, derive):
    def humped(frame):
        return -(((frame["depth"] - 150) / 60) ** 2)

    frame = fleet(mean=humped, draw=shoals)
    inline = cpue.fit(frame, "y ~ year + depth + I(depth^2)", "delta-gamma")
    derived = cpue.fit(frame, f"y ~ year + {terms}", "delta-gamma", derive=derive)
    at_mean = pd.DataFrame({"year": range(2001, 2006), "depth": frame["depth"].mean()})
    assert values(derived.index()) == approx(inline.predict(at_mean), rel=1e-6)


@pytest.fixture(scope="module")
def diverging():
    """The west rises as the east falls. Nobody fished the west in 2003."""
    frame = fleet(mean=lambda f: 0.2 * (f["year"] - 2003) * f["area"].map(KM2).sub(3) / 3)
    frame = frame[(frame["year"] != 2003) | (frame["area"] != "west")]
    return frame, cpue.fit(frame, BY_AREA, "lognormal")


def test_a_random_term_of_density_is_in_the_index_with_its_error(diverging):
    """Against Henderson's equations, in which the unfished cell is a column of zeros."""
    (frame, fit), years = diverging, range(2001, 2006)
    cells = pd.DataFrame(
        [(y, a, "") for a in KM2 for y in years], columns=["year", "area", "vessel"]
    )
    both = pd.concat([frame, cells], ignore_index=True).astype({"year": str})
    blocks = [
        pd.get_dummies(both["year"]),
        pd.get_dummies(both["area"], drop_first=True),
        pd.get_dummies(both["year"] + both["area"]),
        pd.get_dummies(both["vessel"]).drop(columns=""),
    ]
    design, new = np.split(np.hstack(blocks).astype(float), [len(frame)])
    part = fit._model.main
    precisions = [0, 0, 1 / part.variances["year:area"], 1 / part.variances["vessel"]]
    prior = np.diag(np.repeat(precisions, [block.shape[1] for block in blocks]))
    covariance = np.linalg.inv(design.T @ design / part.dispersion + prior)
    effects = covariance @ design.T @ np.log(frame["y"]) / part.dispersion
    index = fit.index(by="area", bias_correction=False)
    assert values(index) == approx(np.exp(new @ effects), rel=1e-5)
    assert index.covariance == approx(new @ covariance @ new.T, rel=1e-4)
    assert "(1|year:area) has no records" in index.table["note"].iloc[12]


def test_weights_and_grids_average_the_series_of_the_areas(diverging):
    fit = diverging[1]
    expected = list(KM2.values()) @ values(fit.index(by="area")).reshape(3, -1)
    grid = pd.DataFrame({"area": list(KM2), "km2": list(KM2.values())})
    assert values(fit.index(weights={"area": KM2}, total=True)) == approx(expected)
    assert values(fit.index(grid=grid, grid_weight="km2")) == approx(expected / 10)


def test_zero_gives_every_area_one_trend(diverging):
    index = diverging[1].index(by="area", year_interactions="zero")
    assert np.ptp(values(index, "relative").reshape(3, -1), axis=0) == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("terms", "roles"),
    [
        ("area + (1|vessel) + (1|year:area)", ["catchability", "density"]),
        ("(1|year:vessel)", ["catchability"]),
        ("vessel + (1|year:vessel)", ["density"]),
    ],
)
def test_a_run_names_the_role_of_each_random_term(terms, roles):
    found = run(fleet(200), f"y ~ year + {terms}").results["index"]["term_roles"]
    assert list(found.values()) == roles


def test_the_scallop_areas_have_trends_of_their_own_as_in_lme4(shared):
    formula = BY_AREA.replace("y ~", "landed_lb / days ~")
    filters = ["days >= 1", "year >= 2008"]
    fit = cpue.fit(shared / "cpue" / "scallop_trips.csv", formula, "lognormal", filters=filters)
    relative = fit.index(by="area").to_frame().set_index(["area", "year"])["relative"]["MA_south"]
    assert relative[[2013, 2019]].tolist() == approx([0.530, 1.465], abs=5e-4)


def test_effort_in_a_grid_counts_only_as_its_weight(hooked):
    fit = cpue.fit(
        hooked.assign(area=["N", "S"] * 300), "catch ~ year + area + offset(log(hooks))", "poisson"
    )
    grid = pd.DataFrame([(y, a, y - 2000) for y in (2001, 2002, 2003) for a in "NS"])
    grid.columns = ["year", "area", "hooks"]
    assert "index.grid_effort_unused" in warned(lambda: fit.index(grid=grid, total=True))
    keys = {"grid": grid, "grid_weight": "hooks", "total": True}
    assert not warned(lambda: fit.index(**keys))
    assert values(fit.index(**keys)) == approx(fit.predict(grid).groupby(grid["year"]).sum())


def test_a_grid_by_year_keeps_its_area_or_says_so_and_can_give_regions():
    fit = cpue.fit(fleet(300), "y ~ year + depth", "gamma")
    cells = pd.DataFrame({"depth": [60, 90, 150, 190], "region": list("nnss"), "km2": [1, 2, 3, 4]})
    grid = pd.DataFrame({"year": range(2001, 2006)}).merge(cells, how="cross")
    keys = {"grid_weight": "km2", "total": True}
    assert not warned(lambda: fit.index(grid=grid, **keys))
    assert warned(lambda: fit.index(grid=grid.drop([6, 7]), **keys)) == {"index.grid_area.differs"}
    totals = (fit.predict(grid) * grid["km2"]).groupby([grid["region"], grid["year"]]).sum()
    assert values(fit.index(grid=cells, by="region", **keys)) == approx(totals)


def test_a_centred_covariate_is_held_at_zero_and_not_at_its_rounding_error():
    frame = fleet(200, draw=with_zeros(shoals)).assign(cod=lambda f: f["depth"], skate=100.0)
    targeting = {"species": ["cod", "skate"], "components": 1}
    layout = (
        cpue.fit(frame, "y ~ year + PC1", "delta-gamma", targeting=targeting)._estimate().layout
    )
    assert "Held at 0, its mean" in map(str, layout.roles["detail"])


def test_weights_can_be_an_expression():
    frame = fleet(300, mean=lambda f: 0.2 * (f["year"] - 2003) * (f["area"] == "east"))
    frame["lat"] = frame["area"].map({"east": 0, "middle": -45.5, "west": 60})
    cosines = {"east": 1, "middle": np.cos(np.radians(45.5)), "west": 0.5}
    fit, cosine = cpue.fit(frame, "y ~ year * area", "gamma"), "cos(lat*pi/180)"
    expected = values(fit.index(weights={"area": cosines}, total=True))
    assert values(fit.index(weights={"area": cosine}, total=True)) == approx(expected)
    grid = frame[["area", "lat"]].drop_duplicates()
    assert values(fit.index(grid=grid, grid_weight=cosine, total=True)) == approx(expected)
    by_latitude = cpue.fit(frame, "y ~ year * factor(lat)", "gamma")
    assert values(by_latitude.index(weights={"lat": cosine}, total=True)) == approx(expected)
    frozen = fit._estimate(weights={"area": cosine}).frozen_settings()
    assert frozen["weights"]["area"] == approx(cosines)
    for wrong, message in ("observd", "no column 'observd'.*observed"), ("cos(lat)", "radians"):
        with pytest.raises(cpue.InputError, match=message):
            fit.index(weights={"area": wrong})


def test_one_part_s_series_is_that_of_the_part_fitted_alone():
    frame = fleet(vessels=10, draw=with_zeros(lambda rng, mean, _: rng.gamma(3, mean)))
    terms, keys = "year + area + depth + (1|vessel)", {"by": "area", "clustered_by": "vessel"}
    both, caught = cpue.fit(frame, f"y ~ {terms}", "delta-gamma"), frame[frame["y"] > 0]
    keys["at"] = {"depth": 100}
    alone = {
        "presence": cpue.fit(frame, f"y > 0 ~ {terms}", "binomial").index(**keys),
        "positive": cpue.fit(caught, f"y ~ {terms}", "gamma").index(**keys),
    }
    for part, expected in alone.items():
        index = both.index(part=part, **keys)
        for column in ("value", "se_log", "nominal"):
            assert values(index, column) == approx(values(expected, column), rel=1e-4)
        assert f"the {part} part alone" in " ".join(index.steps)


@pytest.mark.parametrize("family", ["hurdle-poisson", "zero-inflated-poisson"])
def test_the_parts_of_a_model_of_counts_multiply_to_its_index(hooked, family):
    frame = hooked.assign(catch=(hooked["catch"] + hooked.index % 4) * (hooked.index % 3 > 0))
    frame = frame.assign(trip=frame.index // 4)
    fit = cpue.fit(frame, "catch ~ year + offset(log(hooks))", family, presence="~ year")
    whole, presence, positive = (
        fit.index(part=part, clustered_by="trip") for part in (None, "presence", "positive")
    )
    assert values(presence) * values(positive) == approx(values(whole))
    assert (values(presence) < 1).all() and (values(presence, "se_log") > 0).all()


def test_a_part_of_a_model_with_one_is_refused_and_a_run_describes_its_part():
    with pytest.raises(cpue.InputError, match=r"index\.part needs"):
        cpue.fit(fleet(100), "y ~ year", "gamma").index(part="positive")
    sections = {"index": {"part": "presence"}, "diagnostics": {"simulations": 20}}
    done = run(fleet(300, draw=with_zeros(shoals)), "y ~ year + area", "delta-gamma", **sections)
    assert done.index.table["value"].between(0.3, 0.9).all()
