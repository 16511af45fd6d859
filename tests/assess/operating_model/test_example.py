"""The shipped example, from logbook to projections."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import cpue
from cpue.study.examples import example_folders
from cpue_common.errors import InputError


def test_the_script_writes_the_shipped_data(truth):
    folder, tables = example_folders()["tuna"], truth.simulate()
    assert {path.stem for path in folder.glob("*.csv")} == set(tables)
    for name in ("truth", "catch", "weight_at_age"):
        shipped = pd.read_csv(folder / f"{name}.csv").select_dtypes("number").to_numpy()
        assert shipped == approx(tables[name].select_dtypes("number").to_numpy(), rel=1e-3)


@pytest.mark.slow  # the frozen release holds this run's numbers and files
def test_from_logbook_to_projections(cli, tmp_path):
    assert cli("example", "tuna", tmp_path).status == 0
    out = tmp_path / "run"
    done = cli("run", tmp_path / "study.toml", "--set", "diagnostics.enabled=false", "--out", out)
    assert done.status == 0 and "warning" not in done.err
    results = json.loads((out / "results.json").read_text("utf-8"))["operating_model"]
    assert results["converged"] and results["grid"]["cells"] == 12
    assert results["b0"] == approx(4e5, rel=0.15)
    assert results["catch_curve"]["z"] > 0.12
    both = pd.read_csv(out / "timeseries.csv").merge(pd.read_csv(tmp_path / "truth.csv"), on="year")
    assert np.abs(np.log(both["ssb_x"] / both["ssb_y"])).max() < 0.25
    catches = pd.read_csv(tmp_path / "catch.csv").merge(pd.read_csv(tmp_path / "adjustments.csv"))
    true = catches.eval("longline * longline_multiplier + spawning + surface * surface_ratio")
    assert both["catch"].iloc[5:].tolist() == approx(true.tolist(), rel=0.02)
    cells = pd.read_csv(out / "tables" / "operating_model_cells.csv")
    by_series = cells.groupby("level_cpue")["depletion"].mean()
    assert by_series["w0.8"] > by_series["w0.5"]
    performance = pd.read_csv(out / "tables" / "operating_model_performance.csv")
    for _, rows in performance.groupby(["year", "base_year"]):
        assert rows["median"].is_monotonic_decreasing
    assumed = pd.read_csv(out / "tables" / "operating_model_assumptions.csv", index_col=0)
    assert assumed["central"][["steepness", "m10"]].tolist() == [0.7, 0.12]
    assert "m4" not in assumed.index
    drawn = {path.stem.removeprefix("operating_model_") for path in (out / "figures").iterdir()}
    assert drawn >= {
        *("trajectories", "projections", "grid_weights", "index_fits", "composition_fits"),
        *("composition_residuals", "tag_residuals", "plus_group", "selectivity", "catch_curve"),
    }


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"operating_model.cpue.longline.unreported_share": 0.25}, "unreported catch twice"),
        ({"indices.2.series": "w0.9"}, "makes no series 'w0.9'"),
        ({"adjustments": [{"remove_creep": 0.01}]}, "'w0.8' lacks the"),
        ({"indices.aerial.ages": [2, 4]}, "does not read 'ages'"),
    ],
)
def test_a_study_that_would_mislead_is_refused(changes, message):
    quick = {f"longline.{step}.use": False for step in ("observer", "provisional")}
    quick["diagnostics.enabled"] = False
    with pytest.raises(InputError, match=message):
        cpue.run(example_folders()["tuna"], overrides=quick | changes)


@pytest.mark.slow
def test_an_unconverged_fit_is_written_and_marked_and_variants_run(cli, tmp_path):
    study = example_folders()["tuna"] / "study.toml"
    variant = "variants.whole.operating_model.max_iterations=5000"
    changes = ["operating_model.max_iterations=3", "language=ja", variant]
    done = cli("run", study, *(part for c in changes for part in ("--set", c)), "--out", tmp_path)
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert done.status == 3 and not results["operating_model"]["converged"]
    assert results["variants"]["whole"]["converged"]
    assert "推定が収束していない" in (tmp_path / "report.html").read_text("utf-8")
