"""A model with fields is an index like any other."""

import numpy as np
import pandas as pd
import pytest
from fishing_ground import KNOTS, fitted, ground, relative, study

import cpue
from cpue.spatial.blocks import spatial_blocks

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
OFF = {"enabled": False}


def test_the_made_grid_takes_depth_and_area_from_the_place_and_areas_add_up():
    fit = fitted(formula="y ~ year + depth + vessel")
    grid = fit._estimate(by="area").layout.made_grid.table
    assert list(grid) == ["lon", "lat", "depth", "area", "cell_area"]
    assert (grid["depth"] - 100 - (grid["lon"] - 150) * 200 / 3).abs().mean() < 8
    assert ((grid["area"] == "north") == (grid["lat"] > 36.25)).mean() > 0.97
    by_area = fit.index(by="area", total=True).table.groupby("year")["value"].sum()
    assert list(by_area) == pytest.approx(list(fit.index(total=True).table["value"]))
    assert relative(fit, grid=grid, grid_weight="cell_area") == pytest.approx(relative(fit))
    assert "depth" not in fit._estimate(at={"depth": 200}).layout.made_grid.table


def test_the_fields_are_the_last_step_and_their_columns_are_mapped():
    frame = ground(250, 3).rename(columns={"lon": "along", "lat": "across"})
    found = fitted(frame, x="along", y="across").diagnose(simulations=20, mesh_refits=False)
    assert found.tables["steps"]["term"].tolist() == ["year", "fields(along,across)"]
    first = found.tables["step_index"].query("step == 1")["relative"].to_numpy()
    means = frame.groupby("year")["y"].mean().to_numpy()
    assert first / first[0] == pytest.approx(means / means[0], rel=1e-4)
    assert found.tables["effort_map"]["records"].sum() == 250
    assert not found._diagnosis.views.main.grid.raster.in_degrees


def test_blocks_are_alike_in_area_and_harder_to_predict_than_rows():
    fit = fitted(yearly="off", formula="y ~ year")
    counts = np.bincount(spatial_blocks(fit._model, 8))
    assert len(counts) == 8 and counts.max() < 2 * counts.min()
    rows, blocks = (fit.validate(folds=2, **keys).results for keys in ({}, {"blocks": 4}))
    assert blocks["n"] == 400 and blocks["log_density"] < rows["log_density"] - 0.05


def test_a_bootstrap_says_that_it_holds_the_fields_fixed():
    with pytest.warns(cpue.CpueWarning, match="holds the fields' variances and range fixed"):
        fitted(yearly="off", formula="y ~ year").bootstrap(replicates=20)


@pytest.mark.slow
def test_selection_variants_and_peels():
    sections = {"selection": {}, "index_retrospective": {"peels": 1}, "diagnostics": OFF}
    sections["variants"] = {"plain": {"spatial": False}}
    run = cpue.run(study(ground(300), "y ~ year + vessel", **sections))
    assert run.results["selection"]["terms"] == ["year"] and run.results["model"]["range"] > 0
    assert "range" not in run.variants["plain"].results["model"]
    assert list(run.index.to_frame()["relative"]) == pytest.approx(
        relative(fitted(ground(300))), 1e-3
    )
    assert "index_retrospective" in run.results


@pytest.mark.parametrize("language", ["ja", pytest.param("en", marks=pytest.mark.slow)])
def test_masking_hides_where_a_lone_vessel_fished(language):
    frame = ground(700).assign(vessel=lambda f: f["vessel"].mask(f["lon"] > 152, "a"))
    checks = {"simulations": 20, "mesh_refits": False}
    run = cpue.run(study(frame, masking={}, diagnostics=checks, language=language))
    found = run.outcomes["standardise"].result.diagnostics._diagnosis
    maps = found.fields.maps
    layers = [*maps.density.values(), *maps.error.values(), *maps.yearly["model"].values()]
    shown = np.isfinite([*layers, maps.shared["model"]]).any(axis=0)
    assert not found.failures and 151.3 < maps.raster.centres[shown, 0].max() < 152.7
    assert not {"mesh", "mesh_vertices", "grid"} & {*run.tables, *run.figures}


@pytest.mark.slow
def test_an_update_shows_the_share_of_the_mesh_and_can_freeze_it(tmp_path):
    frame, store = ground(300), tmp_path / "store"
    frame[frame["year"] < 2004].to_csv(old := tmp_path / "old.csv", index=False)
    frame.to_csv(new := tmp_path / "new.csv", index=False)
    cpue.run(study(old, diagnostics=OFF, store=store, publish={"name": "cod"}))
    this_year = study(new, diagnostics=OFF, store=store)
    done = cpue.update("cod@1", this_year, peels=0)
    table = done.revisions.dropna()
    assert [step.name for step in done.steps][2:] == ["added_years", "mesh", "settings"]
    assert table["mesh"].abs().max() > 0.002
    assert table[["software", "revised_records", "settings"]].abs().max().max() < 1e-4
    frozen = cpue.update("cod@1", this_year, peels=0, freeze="mesh")
    assert "mesh" not in frozen.revisions
    assert list(frozen.revisions.dropna()["total"]) == pytest.approx(
        list(table["added_years"]), abs=1e-4
    )
    both = cpue.update("cod@1", this_year, peels=0, freeze="mesh grid", out=tmp_path / "update")
    assert both.revisions["revised_records"].abs().max() < 1e-4
    assert (tmp_path / "update/frozen/grid.csv").is_file()


@pytest.mark.slow
def test_the_paper_of_a_fit_on_its_own_mesh(tmp_path):
    found = fitted().diagnose(simulations=20, mesh_refits=False).tables
    mesh = {"vertices": found["mesh_vertices"], "triangles": found["mesh_triangles"]}
    fit = fitted(**mesh)
    assert relative(fit) == pytest.approx(relative(fitted(**KNOTS)), rel=1e-4)
    fit.report(tmp_path / "paper")
    again = cpue.run(tmp_path / "paper" / "study.toml", overrides={"logbook.file": ground()})
    pd.testing.assert_frame_equal(again.index.table, fit.index().table, rtol=1e-4)
