"""A mesh as two tables, of its vertices and its triangles."""

import re

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from cpue.model.arrays import Floats, Integers
from cpue.model.fields.mesh import Mesh
from cpue.prepare.positions import coordinate_of
from cpue_common.errors import listing
from cpue_common.tables.names import find_column
from cpue_common.tables.table import Table


def mesh_tables(mesh: Mesh) -> tuple[pd.DataFrame, pd.DataFrame]:
    """As `read_mesh` reads them."""
    names = ["longitude", "latitude"] if mesh.spherical else ["x", "y"]
    triangles = pd.DataFrame(mesh.triangles + 1, columns=["v1", "v2", "v3"])
    return pd.DataFrame(mesh.vertices, columns=names), triangles


def read_mesh(points: Table, corners: Table, names: tuple[str, str], spherical: bool) -> Mesh:
    """From its vertices and its triangles. `names` are the logbook's columns of east and north."""
    places = _vertices(points, names, spherical)
    mesh = Mesh(places, _triangles(corners, len(places)), spherical)

    def refuse(table: Table, wrong: np.ndarray, cause: str, remedy: str) -> None:
        if wrong.any():
            raise table.error(cause, row=table.frame.index[wrong.argmax()], remedy=remedy)

    unused = np.bincount(mesh.triangles.ravel(), minlength=len(places)) == 0
    refuse(points, unused, "this vertex is in no triangle", "Are both tables of the same mesh?")
    in_space = mesh.in_space(places)
    twins = (
        scipy.spatial.KDTree(in_space).query(in_space, [2])[0][:, 0]
        <= 1e-9 * np.ptp(in_space, axis=0).max()
    )
    refuse(points, twins, "another vertex is at the same place", "Merge them.")
    with np.errstate(all="ignore"):
        flat = ~(mesh.areas > 1e-9 * (mesh.edges**2).sum(axis=2).max(axis=1))
    refuse(corners, flat, "this triangle has no area", "Its corners must not lie on one line.")
    remedy = "Remove any that is there twice, and keep the vertices in the order of their numbers."
    refuse(corners, _overlapping(mesh), "this triangle overlaps its neighbour", remedy)
    return mesh


def _data_columns(table: Table) -> list[object]:
    """Without the row names that R and pandas write."""
    first, cells = table.frame.columns[0], table.frame.iloc[:, 0].tolist()
    numbered = cells in (list(range(len(cells))), list(range(1, len(cells) + 1)))
    unnamed = not re.fullmatch(r"(?i)[vx]\d?|\d", str(first))
    return list(table.frame.columns[int(numbered and unnamed) :])


def _filled(table: Table, columns: list[object]) -> Floats:
    values = np.column_stack([table.numbers(column) for column in columns])
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        place = {"row": table.frame.index[row], "column": columns[column]}
        raise table.error("the mesh has a blank", remedy="Fill it in.", **place)
    return values


def _vertices(table: Table, names: tuple[str, str], spherical: bool) -> Floats:
    columns = _data_columns(table)
    roles = {coordinate_of(column): column for column in columns[::-1]}
    pairs = [[find_column(columns, name) for name in names]]
    pairs += [[roles.get("longitude"), roles.get("latitude")]] * spherical
    pairs += [[roles.get("easting"), roles.get("northing")]]
    if all(re.fullmatch(r"(?i)[vx]?\d", str(column)) for column in columns) and len(columns) > 1:
        pairs.append(columns[:2])  # fmesher's `loc`, whose third column is zero on a plane
    if not (pair := next((own for own in pairs if None not in own), None)):
        remedy = f"Name them x and y, or {names[0]} and {names[1]}."
        raise table.error(f"no coordinates of vertices among {listing(columns)}", remedy=remedy)
    places = _filled(table, pair)
    if spherical and (np.abs(places) > [720, 90]).any():
        remedy = "Give spatial.x and spatial.y in the mesh's own unit."
        raise table.error("the records are in degrees, but the vertices are not", remedy=remedy)
    return places


def _triangles(table: Table, vertices: int) -> Integers:
    if len(columns := _data_columns(table)) != 3:
        cause = f"a table of triangles has three columns, not {len(columns)}"
        raise table.error(cause, remedy="Give the numbers of each one's corners.")
    numbers = _filled(table, columns)
    for row, column in np.argwhere((numbers % 1 > 0) | (numbers < 1) | (numbers > vertices))[:1]:
        remedy = f"They are numbered from 1 to {vertices:,}" + ": add 1." * bool(numbers.min() == 0)
        cause, label = f"there is no vertex {numbers[row, column]:g}", table.frame.index[row]
        raise table.error(cause, row=label, column=columns[column], remedy=remedy.rstrip(".") + ".")
    return numbers.astype(np.intp) - 1


def _overlapping(mesh: Mesh) -> np.ndarray:
    """Turned all one way, neighbours run along their common edge in opposite directions."""
    turned = np.linalg.det(mesh.corners)[:, None] < 0
    starts = np.where(turned, mesh.triangles[:, ::-1], mesh.triangles)
    edges = starts.ravel(), np.roll(starts, 1, axis=1).ravel()
    counts = sparse.csr_array((np.ones(starts.size), edges))
    return (counts[edges] > 1).reshape(-1, 3).any(axis=1)
