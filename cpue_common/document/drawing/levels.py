"""An axis of named levels."""

from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, Formatter

from cpue_common.document.figure_settings import figure_settings

_LONGEST = 16


class Levels(Formatter):
    """Names the places 0, 1, 2 ... Long names are cut short on the axis, but not in the data."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)

    def name(self, place: float) -> str:
        return self.names[round(place)] if 0 <= round(place) < len(self.names) else ""

    def __call__(self, x: float, pos: int | None = None) -> str:
        name = self.name(x)
        return name if len(name) <= _LONGEST else f"{name[: _LONGEST - 1]}…"


def level_ticks(axis: Axis, names: Sequence[str], most: int, room: float = 1000) -> None:
    """At most `most` labels, slanted if together they are over `room` letters long."""
    levels, places = Levels(names), range(0, len(names), -(-len(names) // most) or 1)
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(levels)
    axis.set_tick_params(labelsize="small")
    widths = [len(text) + sum(not c.isascii() for c in text) for text in map(levels, places)]
    if (max(widths, default=0) + 1) * len(widths) > room * figure_settings().figure_width / 18.3:
        for tick in axis.get_major_ticks(len(places)):
            tick.label1.set(rotation=40, ha="right", rotation_mode="anchor")
