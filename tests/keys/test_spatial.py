"""Each key of `[spatial]`, and of the grid and the checks that go with it."""

import functools

import numpy as np
import pandas as pd
import pytest
from fishing_ground import fitted, ground, study
from small_fleet import warned

import cpue
from cpue.spatial.settings import SpatialSettings

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

FRAME = ground(200, 3).assign(e=lambda f: f["lon"] + f["lat"] / 9, n=lambda f: f["lat"])
PLACES = np.indices((4, 4)).reshape(2, -1).T * 1.2 + [149.7, 34.5]
FIRST = np.array([1, 2, 3, 5, 6, 7, 9, 10, 11])[:, None]
MESH = {
    "vertices": pd.DataFrame(PLACES, columns=["lon", "lat"]),
    "triangles": pd.DataFrame(np.vstack([FIRST + np.array(own) for own in ([0, 1, 5], [0, 5, 4])])),
}
CHANGES = [
    {"longitude": "e", "latitude": "n"},
    {"x": "e", "y": "n"},
    {"knots": 15},
    {"cutoff": 80},
    {"margin": 500},
    MESH,
    {"field": False},
    {"yearly": "rw"},
    {"anisotropy": True},
    {"epsilon": False},
]


@functools.cache
def usual():
    return fitted(FRAME, "y ~ year + depth")


@pytest.mark.parametrize("keys", CHANGES, ids=lambda keys: next(iter(keys)))
def test_a_key_changes_the_index(keys):
    changed = fitted(FRAME, "y ~ year + depth", **keys).index().table["value"]
    assert not np.allclose(changed, usual().index().table["value"], rtol=1e-4)


def test_every_key_has_a_case():
    assert {key for keys in CHANGES for key in keys} == set(SpatialSettings.model_fields)


@pytest.mark.parametrize("keys", [{"cell_size": 60}, {"grid_columns": []}], ids=str)
def test_a_key_of_the_made_grid_changes_the_index_or_says_why_not(keys):
    assert not np.allclose(*(usual().index(**own).table["value"] for own in ({}, keys)), rtol=1e-4)
    assert "spatial.unused.grid" in warned(lambda: usual().index(grid=FRAME, **keys))


def test_the_keys_of_the_diagnostics():
    found = usual().diagnose(mesh_refits=False, far=5, simulations=20)
    assert "mesh_refits" not in found.tables
    assert found.tables["extrapolation"]["area_share"].min() > 0.8
    plain = cpue.fit(FRAME, "y ~ year", "gamma")
    assert "spatial.unused.diagnostics" in warned(lambda: plain.diagnose(far=5, simulations=20))


def test_keys_without_their_effect_say_so():
    assert "spatial.unused.two_parts" in warned(lambda: fitted(FRAME, yearly=["ar1", "off"]))
    squares = FRAME.assign(lon=FRAME["lon"] // 1 + 0.5, lat=FRAME["lat"] // 1 + 0.5)
    assert "spatial.unused.knots" in warned(lambda: fitted(squares))
    assert "spatial.unused.epsilon" in warned(lambda: usual().index(average="link"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "e"}, "both 'x' and 'y'"),
        ({"knots": 9, "cutoff": 3}, "not both"),
        ({"field": False, "yearly": "off"}, "both fields are off"),
        ({"x": "lat", "y": "lon"}, "Swap them"),
        ({"longitude": "n", "latitude": "e"}, "row 0, column 'e'.*swapped in every row"),
        ({"cutoff": 900}, "900 km leaves fewer than three"),
        (
            {"vertices": MESH["vertices"] + 1, "triangles": MESH["triangles"]},
            "row .*outside the mesh",
        ),
    ],
    ids=lambda own: own if isinstance(own, str) else "",
)
def test_wrong_keys_are_refused(keys, message):
    with pytest.raises(cpue.InputError, match=message):
        fitted(FRAME, **keys)


def test_fields_past_the_limits_are_refused_before_any_fit():
    with pytest.raises(cpue.InputError, match=r"more than the 3,000 vertices.*spatial\.knots"):
        fitted(ground(4000), cutoff=0.1)
    with pytest.raises(cpue.InputError, match=r"for 200 time steps the most is.*spatial\.knots"):
        fitted(ground(4000).assign(year=1820 + np.arange(4000) % 200), knots=900, yearly="ar1")
    with pytest.raises(cpue.InputError, match="no columns of positions"):
        cpue.run(study(FRAME.drop(columns="lon")))
