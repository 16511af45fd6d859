import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from cpue import InputError
from cpue.model.fields.mesh import EARTH_RADIUS
from cpue.spatial import mesh_files
from cpue.spatial.cells import fished_cells
from cpue.spatial.mesh_files import mesh_tables
from cpue.spatial.meshing import Ground
from cpue_common.tables import load_table


def read_mesh(vertices, triangles, *others):
    return mesh_files.read_mesh(load_table(vertices), load_table(triangles), *others)


def scattered(low, high, count=600, seed=0):
    return np.random.default_rng(seed).uniform(low, high, (count, 2))


def made(positions, spherical, knots=60, **keys):
    ground = Ground.of(positions, spherical)
    return ground.mesh(*ground.knots(knots, keys.pop("cutoff", None)), **keys)


def squares(step):
    return (scattered([160, -30], [220, -10]) // step + 0.5) * step


GROUNDS = {
    "flat": (scattered([400, 5600], [600, 5700]), False),
    "a line": (np.outer(np.arange(40.0), [1, 2]), False),
    "three places": (np.array([[0.0, 0], [1, 0], [5, 4]]), False),
    "across 180": ((scattered([170, 50], [195, 60]) + 180) % 360 - 180, True),
    "around Antarctica": (scattered([-180, -62], [180, -55]), True),
    "over the pole": (scattered([0, 84], [360, 90]), True),
    "every ocean": (scattered([0, -50], [360, 50]), True),
    "squares": (squares(5), True),
    "a stray": (np.vstack([scattered([143, 38], [144, 39]), [0, 0]]), True),
}


@pytest.mark.parametrize("name", GROUNDS)
def test_a_mesh_holds_every_record_in_sound_triangles_whatever_their_order(name):
    positions, spherical = GROUNDS[name]
    mesh = made(positions, spherical)
    assert (mesh.locate(positions)[0] >= 0).all()
    lengths = np.sort(np.linalg.norm(mesh.edges, axis=2))
    angles = np.degrees(np.arcsin(2 * mesh.areas / lengths[:, 1:].prod(axis=1)))
    assert angles.min() > 10 and np.quantile(angles, 0.05) > 23
    again = made(np.random.default_rng(1).permutation(np.repeat(positions, 2, axis=0)), spherical)
    assert np.array_equal(again.vertices, mesh.vertices)
    # The reader refuses overlaps, twins and loose vertices.
    read = read_mesh(*mesh_tables(mesh), ("x", "y"), spherical)
    assert np.array_equal(read.triangles, mesh.triangles)


@pytest.mark.parametrize("positions", [GROUNDS["flat"][0], squares(5)], ids=["exact", "squares"])
def test_a_mesh_is_the_same_in_any_unit_and_for_either_way_of_writing_longitudes(positions):
    mesh, metres = made(positions, False), made(1000 * positions + 77, False)
    assert np.array_equal(mesh.triangles, metres.triangles)
    assert metres.vertices == pytest.approx(1000 * mesh.vertices + 77)
    east = squares(5) if positions.max() < 360 else scattered([170, 50], [195, 60])
    one, other = made(east, True), made((east + 180) % 360 - 180, True)
    assert np.array_equal(one.triangles, other.triangles) and one.mass == pytest.approx(other.mass)


@pytest.mark.parametrize("seed", range(5))
def test_a_position_that_is_as_near_to_two_triangles_is_found(seed):
    lattice = 10 * np.indices((30, 30)).reshape(2, -1).T + 5.0
    fished = lattice[np.random.default_rng(seed).integers(900, size=1000)]
    assert (made(fished, False).locate(lattice)[0] >= 0).all()


def test_very_many_positions_are_thinned_alike_in_any_order():
    positions = np.vstack([scattered([0, 0], [9, 9], 40_000).round(2), [30, 30]])
    sites, again = (Ground.of(own, False).sites for own in (positions, positions[::-1]))
    assert np.array_equal(sites, again) and len(sites) < 20_000 and sites[-1].tolist() == [30, 30]
    assert KDTree(sites).query(positions)[0].max() < 0.1


def test_cutoff_and_margin_are_lengths_in_km_at_a_high_latitude():
    positions = scattered([0, 74], [20, 78])
    mesh = made(positions, True, 1000, cutoff=50, margin=200)
    assert 50 <= pdist(mesh.in_space(mesh.vertices)).min() < 52
    north = np.array([[10, 78 + km / 111.2] for km in (150, 260)])
    assert (mesh.locate(north)[0] >= 0).tolist() == [True, False]


def band(south, north, width):
    return EARTH_RADIUS**2 * np.radians(width) * np.diff(np.sin(np.radians([south, north])))[0]


def test_cells_cover_the_ground_with_its_true_area():
    flat = fished_cells(scattered([0, 0], [200, 100], 3000), False)
    assert flat.areas.sum() == pytest.approx(20_000, rel=0.03)
    southern = fished_cells((scattered([170, -68], [200, -56], 3000) + 180) % 360 - 180, True)
    assert southern.areas.sum() == pytest.approx(band(-68, -56, 30), rel=0.03)
    assert np.ptp(southern.centres[:, 0]) < 30


def test_cells_leave_out_land_and_the_sea_between_two_grounds():
    # Hokkaido is 78,000 km², and its small islands and those of its neighbours add a little.
    box = np.stack(np.meshgrid(np.arange(139.55, 145.5, 0.1), np.arange(41.65, 45.6, 0.1)), axis=-1)
    around = fished_cells(box.reshape(-1, 2), True, 10)
    assert band(41.6, 45.6, 6) - around.areas.sum() == pytest.approx(78_000, rel=0.02)
    two = np.vstack([scattered([0, 0], [50, 50], 900), scattered([200, 0], [250, 50], 900)])
    assert fished_cells(two, False).areas.sum() == pytest.approx(5000, rel=0.08)


@pytest.mark.parametrize("step", [1, 5])
def test_positions_on_squares_get_those_squares(step):
    positions = (scattered([190, -50], [220, -30], 3000) // step + 0.5) * step
    positions = positions[(positions != positions[0]).any(axis=1)]
    cells = fished_cells(positions - [360, 0], True)
    assert cells.squares and np.allclose(cells.centres, np.unique(positions, axis=0) - [360, 0])
    assert cells.areas[0] == pytest.approx(band(-50, -50 + step, step))


VERTICES = pd.DataFrame({"x": [0.0, 1, 1, 0], "y": [0.0, 0, 1, 1]})
TRIANGLES = pd.DataFrame({"v1": [1, 1], "v2": [2, 4], "v3": [3, 3]})


def test_a_mesh_is_read_as_r_writes_it(tmp_path):
    (tmp_path / "loc.csv").write_text(
        '"","V1","V2","V3"\n"1",0,0,0\n"2",1,0,0\n"3",1,1,0\n"4",0,1,0\n'
    )
    (tmp_path / "tv.csv").write_text('"","V1","V2","V3"\n"1",1,2,3\n"2",1,4,3\n')
    mesh = read_mesh(tmp_path / "loc.csv", tmp_path / "tv.csv", ("X", "Y"), False)
    assert np.array_equal(mesh.vertices, VERTICES) and np.array_equal(mesh.triangles + 1, TRIANGLES)
    turned = read_mesh(VERTICES[["y", "x"]] * [2, 1], TRIANGLES, ("X", "Y"), False)
    assert turned.vertices.max(axis=0).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (VERTICES, TRIANGLES - 1, "no vertex 0.*add 1"),
        (VERTICES[:3], TRIANGLES, "no vertex 4"),
        (VERTICES, TRIANGLES[:1], "in no triangle"),
        (VERTICES, TRIANGLES.iloc[[0, 1, 1]], "overlaps"),
        (VERTICES.iloc[[0, 2, 1, 3]], TRIANGLES, "overlaps"),
        (VERTICES.assign(x=[0, 1, 2, 0], y=[0, 1, 2, 1]), TRIANGLES, "no area"),
        (VERTICES.assign(y=[0, 0, 1, 0]), TRIANGLES, "same place"),
        (VERTICES.assign(y=[0, 0, 1, None]), TRIANGLES, "column 'y'.*blank"),
        (VERTICES.set_axis(["a", "b"], axis=1), TRIANGLES, "Name them x and y"),
        (VERTICES, VERTICES, "three columns"),
    ],
)
def test_a_faulty_mesh_is_refused(vertices, triangles, message):
    with pytest.raises(InputError, match=message):
        read_mesh(vertices, triangles, ("X", "Y"), False)
