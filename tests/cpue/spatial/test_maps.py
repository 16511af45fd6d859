import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

import cpue
from cpue.diagnostics.coverage import coverage
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookViews
from cpue.model.effects import effects
from cpue.prepare.positions import in_one_piece, lattice_step
from cpue.report.figures.maps import plot_maps
from cpue.report.masking.effects import masked_effects
from cpue.spatial.land import on_land, water_share
from cpue.spatial.raster import Raster
from cpue_common.document.drawing.layout import Layout

pytestmark = pytest.mark.filterwarnings("ignore::cpue.CpueWarning")

LAND = {
    "Sapporo": (141.35, 43.06),
    "Denver, written from 0 to 360": (255.0, 39.7),
    "Chukotka, east of 180": (-177.0, 67.0),
    "Chukotka, on 180": (180.0, 67.5),
    "Antarctica": (10.0, -80.0),
    "Isle Royale, in Lake Superior": (-88.85, 48.0),
}
WATER = {
    "Funka Bay": (140.55, 42.35),
    "Bering Sea": (-179.9, 58.0),
    "Ross Sea": (180.0, -75.0),
    "the North Pole": (0.0, 89.9),
    "Lake Victoria": (33.0, -1.0),
    "Lake Biwa": (136.12, 35.33),
}


def test_land_and_water():
    places = LAND | WATER
    found = dict(zip(places, on_land(np.array(list(places.values()))), strict=True))
    assert found == dict.fromkeys(LAND, True) | dict.fromkeys(WATER, False)


def test_the_land_is_its_known_share_of_the_earth():
    rng = np.random.default_rng(0)
    north = np.degrees(np.arcsin(rng.uniform(-1, 1, 25_000)))
    share = on_land(np.column_stack([rng.uniform(0, 360, len(north)), north])).mean()
    assert share == pytest.approx(0.29, abs=0.01)
    shares = water_share(np.array([[-150.0, 0], [20, 20], [142.5, 42.5]]), np.array([5.0, 5.0]))
    assert shares[0] == 1 and shares[1] == 0 and 0.5 < shares[2] < 0.8


@given(st.floats(-180, 360), st.floats(1, 250), st.sampled_from([0, 180]))
def test_a_ground_is_in_one_piece_however_it_is_written(west, breadth, start):
    true = west + np.linspace(0, breadth, 30)
    found = in_one_piece((true + start) % 360 - start)
    assert found - found[0] == pytest.approx(true - true[0], abs=1e-6)
    assert np.cos(np.radians(found - true)) == pytest.approx(1)


def test_squares_are_told_from_exact_positions():
    rng = np.random.default_rng(0)
    assert lattice_step(2.5 + 5 * rng.choice([0, 1, 2, 3, 7, 8], 99)) == 5
    minutes = (rng.integers(30, size=500) / 6).round(2)
    assert lattice_step(minutes) == pytest.approx(1 / 6, rel=0.001)
    assert lattice_step(rng.uniform(0, 9, 500)) == 0


@pytest.fixture(scope="module")
def squares():
    """5 degree squares across 180 degrees. One vessel fishes alone in the last."""
    rng = np.random.default_rng(1)
    east, north = 162.5 + 5 * rng.integers(8, size=900), -22.5 + 5 * rng.integers(5, size=900)
    vessel = np.where((east == 197.5) & (north == -2.5), 0, rng.integers(9, size=900))
    hooks = rng.uniform(1, 4, 900)
    frame = pd.DataFrame({"year": rng.integers(2001, 2004, 900), "vessel": vessel, "hooks": hooks})
    frame = frame.assign(lon=(east + 180) % 360 - 180, lat=north)
    frame["catch"] = rng.poisson(hooks * np.exp(2 + (north + 12.5) / 10))
    return frame, cpue.fit(frame, "catch ~ year + s(lon, lat) + offset(log(hooks))", "poisson")


def test_a_smooth_fills_each_square_and_masking_blanks_one(squares):
    frame, model = squares[0], squares[1]._model
    effect = effects(model.main)[-1]
    assert effect.margins[0].values.tolist() == list(np.arange(162.5, 200, 5))
    cells = frame.assign(lon=frame["lon"] % 360, year=2001, hooks=1.0)
    expected = np.log(squares[1].predict(frame.assign(year=2001, hooks=1.0)))
    expected = expected.groupby([cells["lon"], cells["lat"]]).mean().unstack().to_numpy()
    assert effect.estimate == pytest.approx(expected - expected.mean())
    masked = masked_effects(LogbookViews(model, DiagnosticsSettings(), 3), model.main)[-1]
    assert np.argwhere(np.isnan(masked.estimate)).tolist() == [[7, 4]]


def test_catch_rates_are_per_effort_and_a_masked_square_is_not_the_remainder(squares):
    frame, model = squares[0], squares[1]._model
    cells = coverage(LogbookViews(model, DiagnosticsSettings()))["effort_map"]
    sums = frame.groupby(["lat", frame["lon"] % 360])[["catch", "hooks"]].sum()
    assert cells["catch_rate"].to_numpy() == pytest.approx(sums["catch"] / sums["hooks"])
    masked = coverage(LogbookViews(model, DiagnosticsSettings(), 3))["effort_map"]
    assert len(masked) == len(cells) - 2


def test_a_map_across_180_degrees_has_the_coast_on_both_sides_in_true_shape():
    raster = Raster(np.arange(170.0, 196), np.arange(60.0, 67), ("lon", "lat"), True)
    (frame,) = Layout(plot_maps(raster, {"": np.arange(150.0)}, "Effort", "log")).frames
    panel = frame.panel
    land, outline = (mark.points for mark in panel.marks[1:])
    inside = Path(land).contains_points([(175, 66), (183, 66.8), (182, 61)])
    assert inside.tolist() == [True, True, False]
    per_degree = np.divide(
        (frame.box.width, frame.box.height), np.ptp([panel.x.limits(), panel.y.limits()], axis=1)
    )
    assert per_degree[0] / per_degree[1] == pytest.approx(np.cos(np.radians(63)))
    assert panel.x.texts([170, 180, 190]) == ["170°E", "180°", "170°W"]
    assert not ((outline[1:, 0] == 180) & (outline[:-1, 0] == 180)).any()
