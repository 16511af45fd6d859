"""Each line of the checklist of a model with fields, where it passes and where it does not."""

import numpy as np
import pytest
from fishing_ground import fitted, ground
from small_fleet import kinds_in

from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.spatial.cells import fished_cells
from cpue.spatial.fitted import field_checks
from cpue.spatial.records import Coordinates, position_check
from cpue_common import wording

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def lines(checks):
    for check in checks:
        for language in ("en", "ja"):
            assert all(wording.text(check.kind, p, language, check.facts) for p in ("title", ""))
    return {check.name: check for check in checks if check.kind.startswith("spatial.")}


def moved(frame, row, lon, lat):
    frame = frame.copy()
    frame.loc[row, ["lon", "lat"]] = lon, lat
    return frame


NORTH_SEA = ground().assign(lon=lambda f: f["lon"] - 149, lat=lambda f: f["lat"] + 20)
OREGON = ground().assign(lon=lambda f: 278 - f["lon"], lat=lambda f: f["lat"] + 8)
POSITIONS = {
    "swapped": (moved(NORTH_SEA, 7, 56, 3), "swapped in row 7"),
    "on_land": (moved(NORTH_SEA, 9, -1.5, 54), "row 9 is on land"),
    "stray": (moved(NORTH_SEA, 3, 0, 0), "row 3 is far"),
    "inland.west": (OREGON.assign(lat=lambda f: f["lat"] + 1), "100% of the positions"),
    "corners": (
        ground().assign(
            lon=lambda f: f["lon"] // 1 * 5 - 570, lat=lambda f: f["lat"] // 1 * 5 - 170
        ),
        "add 2.5",
    ),
}


@pytest.mark.parametrize("case", POSITIONS)
def test_a_wrong_position_is_named(case):
    def check(frame):
        logbook = prepare_logbook(LogbookSettings(), table=frame)
        return lines([position_check(Coordinates("lon", "lat", True), logbook)])["positions"]

    found = check(POSITIONS[case][0])
    assert found.status == "warn" and POSITIONS[case][1] in str(found)
    assert [own.kind.split(".")[1] for own in found.facts["cases"]] == [case.split(".")[0]]
    assert check(NORTH_SEA).status == "pass"


@pytest.mark.parametrize("west", [139.6, 139.9, 140.2, 140.5])
def test_the_check_and_the_grid_agree_on_whether_land_is_kept(west):
    frame = ground().assign(lon=lambda f: f["lon"] - 150 + west, lat=lambda f: f["lat"] + 3.2)
    check = position_check(
        Coordinates("lon", "lat", True), prepare_logbook(LogbookSettings(), table=frame)
    )
    kept = any(kind.startswith("spatial.inland") for kind in kinds_in(check))
    assert fished_cells(frame[["lon", "lat"]].to_numpy(), True, 20).without_land != kept


def test_a_sound_fit_passes():
    fit = fitted(ground(waves=1.0), knots=60)
    found = lines([*field_checks(fit._model), *fit.diagnose(simulations=20).checks])
    statuses = {name: check.status for name, check in found.items()}
    assert statuses == dict.fromkeys(("fields", "resolution", "mesh", "extrapolation"), "pass")


@pytest.mark.parametrize(
    ("truth", "keys", "kind", "remedy"),
    [
        ({"yearly": 0}, {}, "collapsed", 'spatial.yearly = "off"'),
        ({"yearly": 0, "shared": 0}, {}, "no_field.only", "without [spatial]"),
        ({"yearly": 0}, {"yearly": "ar1", "field": False}, "high_rho", '"rw"'),
    ],
    ids=["collapsed", "no_field", "high_rho"],
)
def test_a_field_that_is_not_there_names_the_simpler_model(truth, keys, kind, remedy):
    found = lines(field_checks(fitted(ground(waves=1.0, **truth), **keys)._model))["fields"]
    assert f"spatial.{kind}" in kinds_in(found) and remedy in str(found)


def test_a_mesh_too_coarse_for_the_patches_is_found_both_ways():
    fit = fitted(ground(800, waves=4.0, yearly=1.5), knots=20)
    found = lines([*field_checks(fit._model), *fit.diagnose(simulations=20).checks])
    assert found["resolution"].status == found["mesh"].status == "warn"


def test_the_share_from_an_abandoned_ground():
    frame = ground(900, waves=1.0)
    fit = fitted(frame[(frame["year"] < 2004) | (frame["lon"] < 151)], epsilon=False)
    found = fit.diagnose(simulations=20, mesh_refits=False, far=30)
    assert lines(found.checks)["extrapolation"].facts["years"] == [2004]
    grid, last = found.tables["grid"], frame[(frame["year"] == 2004) & (frame["lon"] < 151)]
    east, north = (np.radians(grid[[c]].to_numpy() - last[c].to_numpy()) for c in ("lon", "lat"))
    far = (
        6371 * np.hypot(east * np.cos(np.radians(grid[["lat"]].to_numpy())), north).min(axis=1) > 30
    )
    amounts = fit.predict(grid.assign(year=2004)) * grid["cell_area"]
    share = found.tables["extrapolation"]["index_share"].iloc[-1]
    assert share == pytest.approx(amounts[far].sum() / amounts.sum(), abs=0.002)
