"""The logbook's positions: which columns hold them, and which cannot be right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.model.arrays import Flags, Floats
from cpue.prepare.checks.rows import rows_at
from cpue.prepare.ledger import Logbook
from cpue.prepare.positions import coordinate_of, could_be_degrees, lattice_step
from cpue.spatial.land import on_land, water_share
from cpue.spatial.settings import SpatialSettings
from cpue.spatial.surface import in_space, sites_of
from cpue_common.errors import listing
from cpue_common.findings import Finding

#: Degrees. A position is on land only if no water is in a square of this side around it.
_LEEWAY = 0.1


@dataclass(frozen=True)
class Coordinates:
    east: str
    north: str
    in_degrees: bool

    def of(self, logbook: Logbook) -> Floats:
        return np.column_stack([logbook.numbers(self.east), logbook.numbers(self.north)])


def named_coordinates(logbook: Logbook) -> Coordinates | None:
    """By their usual names; degrees before lengths."""
    found = {coordinate_of(column): str(column) for column in logbook.frame.columns[::-1]}
    for east, north in (("longitude", "latitude"), ("easting", "northing")):
        if east in found and north in found:
            return Coordinates(found[east], found[north], east == "longitude")
    return None


def find_coordinates(settings: SpatialSettings, logbook: Logbook) -> Coordinates:
    named = settings.longitude or settings.x, settings.latitude or settings.y
    if named[0] is None:
        if found := named_coordinates(logbook):
            return found
        remedy = "Name them in spatial.longitude and spatial.latitude, or spatial.x and "
        remedy += f"spatial.y. Columns: {listing(logbook.frame.columns, 30)}."
        raise logbook.error("no columns of positions were found", remedy=remedy)
    east, north = (str(logbook.column(name)) for name in named)
    kinds = coordinate_of(east), coordinate_of(north)
    if east == north or kinds == ("latitude", "longitude"):
        cause = f"[spatial] has {east} for east and {north} for north"
        raise logbook.error(cause, remedy="Correct it." if east == north else "Swap them.")
    in_degrees = settings.longitude is not None or kinds == ("longitude", "latitude")
    return Coordinates(east, north, in_degrees)


def checked_positions(coordinates: Coordinates, logbook: Logbook) -> Floats:
    """Of rows without blanks. A position that is nowhere on the Earth is an error."""
    positions, names = coordinates.of(logbook), (coordinates.east, coordinates.north)
    limits = [360, 90] if coordinates.in_degrees else np.finfo(float).max
    wrong = ~(np.abs(positions) <= limits)
    if not wrong.any():
        return positions
    (row, side), rows = np.argwhere(wrong)[0], wrong.any(axis=1)
    remedy = "Correct it, or leave it out with logbook.missing or logbook.filters."
    if coordinates.in_degrees and could_be_degrees(*positions[rows, ::-1].T):
        where = "in every row" if rows.all() else "there"
        remedy = f"{names[0]} and {names[1]} seem to be swapped {where}. Swap them back."
    elif coordinates.in_degrees and rows.mean() > 0.5:
        remedy = "Derive decimal degrees, or name lengths in spatial.x and spatial.y."
    what = ("longitude", "latitude")[side] if coordinates.in_degrees else "position"
    cause = f"{positions[row, side]:g} is no {what} ({rows.sum():,} of {len(positions):,} rows)"
    raise logbook.error(cause, row=logbook.frame.index[row], column=names[side], remedy=remedy)


def square_sizes(sites: Floats) -> Floats:
    """The sides of the squares on which positions are reported; zeros if there are none."""
    sizes = np.array([lattice_step(own) for own in sites.T])
    return sizes * sizes.all()


def position_check(coordinates: Coordinates, logbook: Logbook) -> Finding:
    """The checklist's line. It names rows and not places, which may be a vessel's secret."""
    positions, cases = coordinates.of(logbook), []
    names = {"east": coordinates.east, "north": coordinates.north}
    swapped, stray = _misplaced(positions, coordinates.in_degrees)
    wrong = {"swapped": swapped, "stray": stray & ~swapped}
    if coordinates.in_degrees:
        sizes = square_sizes(sites := sites_of(positions, True))
        if share := inland_share(sites):
            cases.append(Finding(f"spatial.inland.{_mistake(positions)}", share=share, **names))
        else:
            ashore = _ashore(positions, sizes)
            wrong["on_land"] = ashore & ~swapped
            wrong["stray"] &= ~ashore
        if sizes.min() > 4 and np.isclose(positions % sizes, 0).mean() > 0.9:
            cases.append(Finding("spatial.corners", size=sizes[0], half=sizes[0] / 2, **names))
    for case, rows in wrong.items():
        if rows.any():
            cases.append(Finding(f"spatial.{case}", rows=rows_at(logbook.table, rows), **names))
    if cases:
        return Finding("spatial.positions.found", cases=cases)
    return Finding(f"spatial.positions.{'at_sea' if coordinates.in_degrees else 'flat'}", "pass")


def _misplaced(positions: Floats, in_degrees: bool) -> tuple[Flags, Flags]:
    """Positions far from the others: those that a swap would put among them, and the furthest."""
    points = in_space(positions, in_degrees)
    centre = np.median(points, axis=0)
    away = np.linalg.norm(points - centre, axis=1)
    most, nearly_all = np.quantile(away, [0.9, 0.99], method="lower")
    swapped = away > 3 * most
    turned = in_space(positions[swapped, ::-1], in_degrees)
    swapped[swapped] = np.linalg.norm(turned - centre, axis=1) < 1.5 * most
    return swapped, (away > 4 * nearly_all) & (nearly_all > 0)


def inland_share(sites: Floats) -> float:
    """The share of the sites on land if that is most of them, and otherwise zero.

    Such a ground is a river's, or is misplaced, and its grid keeps the land.
    """
    share = float(_ashore(sites[:: 1 + len(sites) // 1000], square_sizes(sites)).mean())
    return share if share > 0.5 else 0.0


def _ashore(positions: Floats, sizes: Floats) -> Flags:
    rows, sites = pd.factorize(positions @ [1, 1j])
    sites = sites.view(float).reshape(-1, 2)
    ashore = on_land(sites)
    # Neighbours share one search for water. A square may be named by any of its corners.
    near, places = pd.factorize((sites[ashore] / (_LEEWAY / 10)).round() @ [1, 1j])
    places = places.view(float).reshape(-1, 2) * _LEEWAY / 10
    ashore[ashore] = (water_share(places, np.maximum(2 * sizes, _LEEWAY)) == 0)[near]
    return ashore[rows]


def _mistake(positions: Floats) -> str:
    """The slip that would put a ground on land, if just one would."""
    sites = sites_of(positions, False)
    sites = sites[:: 1 + len(sites) // 500]
    tried = {"swapped": sites[:, ::-1], "west": sites * [-1, 1], "south": sites * [1, -1]}
    possible = [
        name
        for name, own in tried.items()
        if could_be_degrees(*own.T) and on_land(own).mean() < 0.1
    ]
    return possible[0] if len(possible) == 1 else "unknown"
