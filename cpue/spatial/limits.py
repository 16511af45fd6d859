"""How large the fields may be. Memory grows with the steps times the square of the vertices."""

import math
from collections.abc import Collection

from cpue_common.errors import InputError

MOST_VERTICES = 3000
#: Of the time steps times the square of the vertices.
_MOST_ENTRIES = {"iid": 160_000_000, "ar1": 60_000_000, "rw": 60_000_000, "off": math.inf}


def most_vertices(steps: int, kinds: Collection[str]) -> int:
    """`kinds` are those of each part's yearly fields."""
    return int(min(MOST_VERTICES, *(math.sqrt(_MOST_ENTRIES[kind] / steps) for kind in kinds)))


def require_within_limits(vertices: int, steps: int, kinds: Collection[str]) -> None:
    if vertices > (most := most_vertices(steps, kinds)):
        cause = f"the mesh has {vertices:,} vertices; for {steps:,} time steps the most is {most:,}"
        remedy = f"Set spatial.knots = {most * 3 // 5}"
        if most < (independent := most_vertices(steps, ["iid"])) and vertices <= independent:
            remedy += ' or spatial.yearly = "iid"'
        raise InputError(cause, remedy=f"{remedy}, or fit fewer years or periods.")
