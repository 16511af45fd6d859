"""What each key does, and what bad input is told. Nothing here is fitted."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import assess
from assess.inputs.operating_model.compositions import read_age_shares
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model.catch_curve import fit_catch_curve
from assess.operating_model.part_settings import CatchCurveSettings
from assess.operating_model.residuals import index_fits, tag_fits
from cpue_common.errors import CpueError, CpueWarning, InputError
from indices.index import Index


@pytest.fixture(scope="module")
def base(case):
    return case.unfitted()


@pytest.mark.parametrize(
    ("key", "value", "component"),
    [
        ("maturity", [0, 0, 0, 0, 0.2, 0.6, 1], "index_longline"),
        ("spawning_exponent", 1.05, "index_longline"),
        ("stock_weights", "middle", "index_longline"),
        ("harvest_limit", 0.05, "harvest_limit"),
        ("length_bins", {"first": 90, "last": 170, "width": 10}, "length_longline"),
        ("length_sd", pd.DataFrame({"age": range(21), "sd": 9.0}), "length_longline"),
        ("recruitment.depensation", 0.3, "index_longline"),
        ("recruitment.recent_years", 8, "index_aerial"),
        ("fisheries.longline.season", 1, "length_longline"),
        ("fisheries.longline.older", "zero", "length_longline"),
        ("fisheries.longline.smooth_order", 2, "selectivity_smooth"),
        ("fisheries.longline.smooth_sd", 0.1, "selectivity_smooth"),
        ("fisheries.longline.change_sd", 0.1, "selectivity_change"),
        ("fisheries.longline.first_length_bin", 5, "length_longline"),
        ("fisheries.surface.age_shift.ages", [1, 5], "age_surface"),
        ("cpue.longline.tracks", "biomass", "index_longline"),
        ("cpue.longline.youngest_age", 0, "index_longline"),
        ("cpue.longline.reference_ages", [8, 12], "index_longline"),
        ("cpue.longline.selectivity_exponent", 0.5, "index_longline"),
        ("cpue.longline.drift", 0.01, "index_longline"),
        ("cpue.longline.smallest_sigma", 2, "index_longline"),
        ("surveys.aerial.errors", "normal", "index_aerial"),
        ("surveys.aerial.extra_sd", 0.18, "index_aerial"),
        ("surveys.aerial.years", [2000, 2010], "index_aerial"),
        ("tags.overdispersion", 4, "tags"),
        ("tags.mixing", 0.8, "tags"),
    ],
)
def test_a_key_moves_its_part_of_the_objective(case, base, key, value, component):
    also = {"surveys.aerial.covariance": None} if "errors" in key else {}
    changed = case.unfitted({key: value} | also).components[component]
    assert np.isfinite(changed) and changed != approx(base.components[component], rel=1e-7)


def test_only_the_last_deviations_are_autocorrelated(case):
    free, tied = (case.unfitted({"recruitment.autocorrelation": r}).history for r in (0, 0.5))
    assert tied.deviations[:-3] == approx(free.deviations[:-3])
    assert tied.deviations[-3:] == approx(0.5 * tied.deviations[-4:-1] + free.deviations[-3:])


def test_catches_are_taken_with_their_multipliers(case, base):
    table = case.tables["catch"].merge(case.tables["adjustments"])
    true = table.eval("longline * longline_multiplier + spawning + surface * surface_ratio")
    assert base.timeseries()["catch"].tolist()[:-1] == approx([0] * 5 + true.tolist())
    assert base.catch_taken and not case.unfitted(b0=1e5).catch_taken


def test_sample_sizes_and_index_weights_scale_their_terms(case, base):
    indices = [assess.use_index(case.indices[0], weight=3), case.indices[1]]
    changed = case.unfitted({"fisheries.longline.sample_size_multiplier": 0.25}, indices).components
    assert changed["length_longline"] == approx(base.components["length_longline"] / 4)
    assert changed["index_longline"] == approx(base.components["index_longline"] * 3)


def test_each_period_has_its_own_catchability(case):
    fits = index_fits(case.unfitted({"cpue.longline.split_years": [1990]}))
    periods = fits.query("index == 'longline'").groupby("log_q")
    assert sorted(periods["year"].min()) == [1976, 1990]
    assert periods["residual"].mean().tolist() == approx([0, 0], abs=1e-9)


def test_yearly_errors_weight_the_years(case):
    frame = case.indices[0].to_frame()[["year", "value"]]
    index = Index.from_frame(frame.assign(se_log=np.where(frame.year < 2000, 0.1, 0.3)))
    indices = [assess.use_index(index, name="longline", yearly_errors=True), case.indices[1]]
    fits = index_fits(case.unfitted(None, indices)).query("index == 'longline'")
    assert fits["sd"].iloc[-1] == approx(3 * fits["sd"].iloc[0])
    assert (fits["residual"] / fits["sd"]).sum() == approx(0, abs=1e-8)


def test_a_survey_takes_its_own_errors_without_a_table(case):
    aerial = Index.from_frame(case.tables["aerial"].assign(se_log=0.3), name="aerial")
    changes = {"surveys.aerial.covariance": None, "surveys.aerial.extra_sd": 0.4}
    fits = index_fits(case.unfitted(changes, [case.indices[0], aerial]))
    assert fits["sd"].iloc[-1] == approx(0.5)


def test_priors_and_an_estimated_sigma(case, base):
    fit = case.unfitted(
        {
            "recruitment.steepness": {"bounds": [0.5, 0.9], "prior": [0.5, 0.1]},
            "recruitment.sigma": {"bounds": [0.4, 0.54]},
            "mortality.m1": {"bounds": [0.2, 0.6]},
        }
    )
    assert fit.components["priors"] == approx(2)
    assert fit.components["recruitment"] == approx(
        base.components["recruitment"] + 55 * np.log(0.47)
    )
    assert fit.scalars["m4"] == approx((0.4 + 0.12) / 2)


def test_tag_reporting_by_age_and_late_returns(case, base):
    rates = pd.DataFrame(
        [
            (cohort, age, 0.35 if age == 4 else 0.7)
            for cohort in range(2000, 2006)
            for age in range(8)
        ],
        columns=["cohort", "age", "rate"],
    )
    before, after = tag_fits(base), tag_fits(case.unfitted({"tags.reporting": rates}))
    ratio = np.where(before["return_age"] == 4, 0.5, 1)
    assert (after["fitted"] / before["fitted"]).tolist() == approx(ratio)
    late = case.tables["tag_returns"].query("return_age > 5")["returned"].sum()
    with pytest.warns(CpueWarning, match=f"; {late} returns after"):
        assert tag_fits(case.unfitted({"tags.oldest_return_age": 5}))["return_age"].max() == 5


def test_the_order_of_rows_and_columns_does_not_matter(case, base):
    names = ["catch", "adjustments", "weight_at_age", "mean_length"]
    keys = {name: name for name in [*names, "length_compositions", "age_compositions"]}
    keys |= {f"tags.{name}": f"tag_{name}" for name in ("releases", "returns", "shedding")}
    keys["surveys.aerial.covariance"] = "aerial_covariance"
    shuffled = {
        k: case.tables[n].sample(frac=1, random_state=1).iloc[:, ::-1] for k, n in keys.items()
    }
    assert case.unfitted(shuffled).components == approx(base.components)


def catch_curve(samples, settings):
    return fit_catch_curve(*read_age_shares(TableCache().read(samples), settings, 2020), settings)


def test_catch_curve():
    shares = {f"a{age}": np.exp(-0.47 * max(age, 8)) for age in range(15)}
    samples = pd.DataFrame({"fishery": "deep", "year": [2000, 2001], "n_eff": 50, **shares})
    samples.loc[1, "a12"] *= 3
    settings = CatchCurveSettings(fishery="deep", ages=(8, 14), years=(2000, 2000))
    assert catch_curve(samples, settings).z == approx(0.47)
    every_year = settings.model_copy(update={"years": None})
    assert catch_curve(samples, every_year).z < 0.46
    with pytest.warns(CpueWarning, match="Age 14 looks like a plus group"):
        catch_curve(samples.assign(a14=samples["a14"] * 2.7), settings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cpue.longline.fishery": "longlin"}, "Did you mean 'longline'"),
        ({"cpue.longline.index": "arial"}, "Did you mean 'aerial'"),
        ({"cpue.longline.split_years": [1950]}, "period with no data"),
        ({"cpue.longline.reference_ages": [0, 1]}, "not among those"),
        ({"fisheries.longline.weights": "midle"}, "Did you mean 'middle'"),
        ({"fisheries.longline.ages": [2, 25]}, "plus group is 20"),
        ({"fisheries.longline.catch_multiplier": "lost"}, "no column 'lost'"),
        ({"fisheries.surface.age_shift.weight_ratio": 3}, "no age shift gives"),
        ({"years": [1975, 2020]}, "catch before the start"),
        ({"years": [1966, 2022]}, "no row for 2021, 2022"),
        ({"maturity": 0}, "immature"),
        ({"stock_weights": None}, "several groups"),
        ({"mortality.m10": "m15"}, "refers to itself"),
        ({"mortality.m10": 0.5}, "bounds of 'm4' come to 0.5 and 0.35"),
        ({"mortality.old": 0.5}, "named after its age"),
        ({"recruitment.steepness": 0.2}, "above 0.2"),
        ({"recruitment.autocorrelation_years": [1990, 2020]}, "cannot come from"),
        ({"surveys.aerial.covariance": None}, "no sampling error"),
        ({"tags.reporting": 0}, "returns at a rate of 0"),
        ({"grid.a": {"key": "recruitment.stepness", "levels": [0.5]}}, "mean 'steepness'"),
        ({"grid.a": {"key": "mortality.m2", "levels": [0.5]}}, "which `mortality` lacks"),
        ({"grid.a": {"key": "years", "levels": [[1966, 2019]]}}, "a variant"),
        ({"grid.a": {"key": "mortality.m1", "levels": [0.3, 0.1]}}, "cell with mortality.m1 = 0.1"),
        (
            {
                "grid.s": {
                    "key": "cpue.longline.unreported_share",
                    "levels": [0, 0.5],
                    "weighting": "likelihood",
                }
            },
            "axis 's' changes the data",
        ),
    ],
)
def test_bad_settings_are_refused_before_fitting(case, changes, message):
    with pytest.raises(InputError, match=message):
        assess.fit_operating_model(case.indices, **case.keys(changes))


@pytest.mark.parametrize(
    ("key", "levels", "what"),
    [
        ("fisheries.spawning.catch_multiplier", [1, 1.5], "the data"),
        ("recruitment.sigma", [0.4, 0.8], "the SD or number"),
        ("fisheries.longline.change_sd", [0.2, 2], "the SD or number"),
        ("fisheries.longline.change_years", [[2000], [1990, 2000]], "the SD or number"),
        ("mortality.m4.prior", [[0.2, 0.01], [0.2, 1]], "the SD or number"),
    ],
)
def test_objectives_that_cannot_be_compared_give_no_weights(case, key, levels, what):
    axis = {"key": key, "levels": levels, "weighting": "likelihood"}
    with pytest.raises(InputError, match=f"axis 'a' changes {what}"):
        assess.fit_operating_model(case.indices, **case.keys({"grid.a": axis}))


@pytest.mark.parametrize(
    ("key", "column", "value", "message"),
    [
        ("catch", "surface", np.nan, "row 5, column 'surface': the cell is blank"),
        ("catch", "year", 1971, "row 5: a second row"),
        ("age_compositions", "fishery", "surfce", "Did you mean 'surface'"),
        ("length_compositions", "L100", -1, "row 5, column 'L100'"),
        ("tags.returns", "cohort", 1990, "row 5: returns from a set that was never released"),
        ("tags.returns", "returned", 5000, "more returns than releases"),
    ],
)
def test_bad_cells_are_named(case, tmp_path, key, column, value, message):
    table = case.tables[key.replace("s.", "_")].reset_index(drop=True)
    table.loc[3, column] = value
    table.to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(InputError, match=message):
        case.problem({key: tmp_path / "table.csv"})


def test_a_frame_is_read_once_however_many_cells_copy_it(case):
    inputs, catch = TableCache(), case.tables["catch"]
    assert inputs.read(catch) is inputs.read(catch.copy())
    assert inputs.read(catch.assign(surface=1.0)).numbers("surface").max() == 1


def test_a_catch_that_no_fishery_takes_is_reported(case):
    with pytest.warns(CpueWarning, match="columns recreational"):
        case.problem({"catch": case.tables["catch"].assign(recreational=5)})


def test_without_jax_the_error_says_what_to_install(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(CpueError, match=r"cpue-toolkit\[operating-model\]"):
        assess.fit_operating_model(case.indices, **case.keys())


def test_a_study_misses_jax_before_it_fits_its_index(cli, tmp_path, monkeypatch):
    cli("example", "tuna", tmp_path)
    monkeypatch.setitem(sys.modules, "jax", None)
    done = cli("run", tmp_path / "study.toml", "--out", tmp_path / "run")
    assert done.status == 2 and "needs JAX" in done.err and "Reading" not in done.err


def test_importing_the_stage_does_not_import_jax():
    code = "import sys, cpue.study.operating_model.stage; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
