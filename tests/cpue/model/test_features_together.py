"""Models with several predictors in one likelihood, where they meet the other features."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue_common.errors import InputError, collect_warnings

pytestmark = pytest.mark.filterwarnings("ignore")
INFLATED = "zero-inflated-poisson"
POISSON_LINK = {"family": "delta-gamma", "presence_link": "poisson-link"}


@pytest.fixture(scope="module")
def records():
    random, n = np.random.default_rng(1), 400
    year, area = random.integers(2011, 2015, n), random.choice(list("abc"), n)
    mean, caught = np.exp(1 + (area == "a")), random.random(n) < np.where(area == "a", 0.9, 0.4)
    return pd.DataFrame(
        {
            "year": year,
            "area": area,
            "vessel": random.choice(list("uvw"), n),
            "x": random.uniform(0, 100, n),
            "y": random.uniform(0, 100, n),
            "count": caught * random.poisson(mean),
            "kg": caught * random.gamma(2, mean),
            "rate": random.lognormal(0, np.where(year == 2011, 0.5, 1.6)),
        }
    )


def test_a_poisson_link_index_is_the_mean_of_its_cells(records):
    fit = cpue.fit(records, "kg ~ year + area", **POISSON_LINK)
    cells = records[["year", "area"]].drop_duplicates()
    expected = fit.predict(cells).groupby(cells["year"]).mean()
    np.testing.assert_allclose(fit.index().to_frame()["value"], expected, rtol=1e-9)


def test_the_bootstrap_has_the_error_of_a_dispersion_that_is_in_the_mean(records):
    fit = cpue.fit(records, "rate ~ year", "lognormal", dispersion="~ year")
    found = fit.bootstrap(replicates=60).summary()["se_log"]
    logs = np.log(records["rate"]).groupby(records["year"])
    exact = np.sqrt((logs.var() + logs.var() ** 2 / 2) / logs.size()).to_numpy()
    assert np.mean(found[1:] / exact[1:]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("response", "keys", "side"),
    [
        ("kg", POISSON_LINK, None),
        ("count", {"family": INFLATED}, "presence"),
        ("rate", {"family": "lognormal"}, "dispersion"),
    ],
    ids=["poisson-link", "inflated", "dispersion"],
)
def test_years_held_out_are_predicted_without_their_interactions(records, response, keys, side):
    def scores(terms):
        fit = cpue.fit(records, f"{response} ~ {terms}", **keys, **{side: terms} if side else {})
        found = fit.validate(folds=2, by="year").results
        return found["n"], found["rmse"], found["log_density"]

    assert scores("year * area") == pytest.approx(scores("year + area"), rel=1e-3)


@pytest.mark.parametrize("part", [None, "presence"])
def test_empty_cells_of_the_inflation_are_not_filled_in_silence(records, part):
    fished = records[(records["year"] != 2012) | (records["area"] != "c")]
    fit = cpue.fit(fished, "count ~ year + area", INFLATED, presence="~ year * area")
    with pytest.raises(InputError, match="year:area cannot be filled"):
        fit.index(empty_cells="fill", part=part)


def test_a_part_without_the_year_gives_no_flat_index(records):
    fit = cpue.fit(records, "count ~ year + area", INFLATED)
    assert fit.index(part="positive").to_frame()["value"].nunique() == 4
    with pytest.raises(InputError, match="presence part has no term in year"):
        fit.index(part="presence")


def test_keep_and_forbid_reach_the_formula_of_the_inflation(records):
    def search(**keys):
        return cpue.fit(records, "count ~ year + area", INFLATED, presence="vessel", selection=keys)

    assert "vessel" in set(search(keep=["year", "vessel"]).terms()["term"])
    with pytest.raises(InputError, match=r"model\.presence is not searched"):
        search(forbid=["vessel"])


def test_masking_refuses_a_dispersion_that_pseudonyms_would_change(records):
    model = {"family": "gamma", "formula": "rate ~ year", "dispersion": "~ I(vessel == 'u')"}
    with pytest.raises(InputError, match="cannot compute with"):
        cpue.run({"logbook": {"file": records}, "model": model, "masking": {}})


def test_fields_take_a_year_that_only_the_presence_table_has(records):
    catches = records[(records["kg"] > 0) & (records["year"] > 2011)]
    presence = records.assign(caught=records["kg"] > 0)
    keys = {"presence": "caught ~ year", "presence_logbook": presence}
    spatial = {"x": "x", "y": "y", "knots": 6, "field": False}
    fit = cpue.fit(catches, "kg ~ year", "delta-gamma", spatial=spatial, **keys)
    assert fit.index().to_frame()["value"].notna().tolist() == [False, True, True, True]


def test_an_offset_of_the_inflation_may_be_in_any_unit(records):
    keys = {"presence": "~ area + offset(log(hooks))", "presence_link": "cloglog"}
    one, other = (
        cpue.fit(records.assign(hooks=unit * (50 + records["x"])), "count ~ year", INFLATED, **keys)
        for unit in (0.01, 100)
    )
    assert one.results["loglik"] == pytest.approx(other.results["loglik"], abs=1e-4)


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_a_dispersion_of_one_record_is_named(records, family):
    lone = pd.concat([records, records[:1].assign(year=2015)], ignore_index=True)
    with pytest.warns(UserWarning, match="dispersion is estimated as zero in 1 of"):
        cpue.fit(lone, "rate ~ year", family, dispersion="~ year")


def test_a_poisson_link_without_zeros_names_the_simpler_family(records):
    with pytest.warns(UserWarning, match="No record is a zero"):
        cpue.fit(records, "rate ~ year", **POISSON_LINK)


def test_a_series_that_walks_is_not_said_to_add_nothing(records):
    frame = records.assign(year=records["x"] // 10 + 2000)
    noise = np.random.default_rng(2).gamma(20, size=len(frame))
    frame["rate"] = noise * np.exp(0.3 * (frame["year"] - 2000))
    with collect_warnings() as messages:
        fit = cpue.fit(frame, "rate ~ area + ar1(year + 0 | area)", "gamma")
    assert min(fit._model.main.correlations.values()) > 0.999
    assert not [own for own in messages if "adds nothing" in own]


def test_an_unseen_level_of_the_dispersion_is_refused(records):
    fit = cpue.fit(records, "rate ~ year", "gamma", dispersion="~ area")
    with pytest.raises(InputError, match="never saw area"):
        fit.predict({"area": ["d"]}, part="dispersion")


@pytest.mark.parametrize("part", ["presence", "positive"])
def test_a_trial_of_one_part_has_that_parts_nominal_index(records, part):
    model = {"family": "delta-gamma", "formula": "kg ~ year"}
    study = {"logbook": {"file": records}, "model": model, "index": {"part": part}}
    errors = cpue.simulate(study, replicates=2).summary().set_index("model")["rmse"]
    assert errors["nominal"] == pytest.approx(errors["main"], rel=1e-4)


def test_a_trial_takes_regions_that_only_the_grid_has(records, tmp_path, undrawn):
    grid = tmp_path / "grid.csv"
    grid.write_text("area,region\na,north\nb,north\nc,south\n")
    model = {"family": "gamma", "formula": "rate ~ year + area"}
    study = {"logbook": {"file": records}, "model": model, "index": {"grid": grid, "by": "region"}}
    found = cpue.simulate(study, replicates=2, out=tmp_path / "trial").summary().set_index("model")
    assert found["failed"].to_dict() == {"main": 0, "nominal": 2}
