"""What a column of positions is: which coordinate, on what lattice, and where its ground begins."""

import re

import numpy as np

from cpue_common.tables.synonyms import any_of, heading_words

_DEGREES = "( ?(dd|dec|deg|degrees?|start|mid|[nesw]|[15]|180|360)|(?<![a-z]).{1,4})?"
_WHERE = "((start|set|mid|square) ?)?"
#: Patterns for whole headings.
COORDINATES = {
    "longitude": _WHERE + any_of("longitude") + _DEGREES,
    "latitude": _WHERE + any_of("latitude") + _DEGREES,
    "easting": any_of("easting"),
    "northing": any_of("northing"),
}


def coordinate_of(column: object) -> str | None:
    """By the column's name."""
    words = heading_words(column)
    return next((name for name, own in COORDINATES.items() if re.fullmatch(own, words)), None)


def could_be_degrees(east: np.ndarray, north: np.ndarray) -> bool:
    """A few mistyped positions do not count against it."""
    return bool(((np.abs(east) > 360) | (np.abs(north) > 90)).mean() < 0.02)


def in_one_piece(longitudes: np.ndarray) -> np.ndarray:
    """Longitudes that run on across 180 or 0 degrees, as they are cut at their widest gap."""
    known = longitudes[np.abs(longitudes) <= 360]
    if not len(known) or np.ptp(known) <= 180:
        return longitudes
    around = np.sort(known % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    if gaps.max() < 360 - np.ptp(known) + 1:
        return longitudes
    west = around[gaps.argmax()]
    west -= 360 * (west > 180)
    turns = np.floor((longitudes - west + gaps.max() / 2) / 360)
    return longitudes - 360 * np.where(np.abs(longitudes) <= 360, turns, 0)


def lattice_step(values: np.ndarray) -> float:
    """The side of the squares on which a coordinate is reported; 0 if there are none."""
    distinct, counts = np.unique(values[np.isfinite(values)].round(6), return_counts=True)
    if len(distinct) < 2:
        return 0.0
    gaps = np.diff(distinct)
    rough = np.quantile(gaps, 0.25, method="lower")
    # Ten minutes are written as 0.17 or 0.16, so one gap does not give the step.
    step = gaps[np.abs(gaps / rough - 1) < 0.2].mean()
    steps = (distinct - distinct[counts.argmax()]) / step
    on_lattice = counts[np.abs(steps - steps.round()) < 0.1].sum() / counts.sum()
    return float(step) if on_lattice > 0.98 else 0.0
