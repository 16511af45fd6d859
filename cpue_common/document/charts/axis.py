"""An axis: its limits, its scale and where its ticks go. Panels that share one hold the same."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

#: The function that each scale is linear in, and its inverse.
SCALES: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    "linear": (lambda value: value, lambda value: value),
    "log": (np.log, np.exp),
    "root": (lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda root: root * abs(root)),
}
#: Limits stay between this and its inverse, so that no arithmetic on them overflows.
_TINY = 1e-100


def amount(value: float) -> str:
    return f"{value:,.10g}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


@dataclass(eq=False)
class Axis:
    scale: Literal["linear", "log", "root"] = "linear"
    #: A limit that is None follows the data, with `margin` of their range beyond them.
    low: float | None = None
    high: float | None = None
    margin: float = 0.05
    #: The most intervals between ticks, if there is room for so many.
    most: int = 9
    #: The lengths that an interval may have, times a power of ten.
    steps: tuple[float, ...] = (1, 2, 2.5, 5)
    whole: bool = False
    #: The ticks' places, where they are not to be chosen.
    fixed: Sequence[float] | None = None
    #: The names of the places 0, 1, 2 ...
    levels: Sequence[str] | None = None
    wording: Callable[[float], str] | None = None
    small: bool = False
    _values: list[np.ndarray] = field(default_factory=list)
    _bases: set[float] = field(default_factory=set)

    def include(self, *values: np.ndarray, bases: Sequence[float] = ()) -> None:
        """No margin is left beyond a base, such as the foot of a bar."""
        self._values += [own.ravel() for own in values]
        self._bases.update(bases)

    def set_limits(self, low: float | None = None, high: float | None = None) -> None:
        """One that is None or not finite stays as it is. A `low` above `high` turns the axis."""
        self.low = float(low) if low is not None and abs(low) < 1 / _TINY**2 else self.low
        self.high = float(high) if high is not None and abs(high) < 1 / _TINY**2 else self.high

    def limits(self) -> tuple[float, float]:
        low, high = self._possible(self.low), self._possible(self.high)
        if low is not None and high is not None and abs(high - low) > _TINY * _TINY:
            return low, high
        least, greatest = self._of_data()
        least, greatest = least if low is None else low, greatest if high is None else high
        if greatest - least > _TINY * _TINY:
            return least, greatest
        if low is None:
            return greatest - (abs(greatest) / 2 or 1), greatest
        return least, least + (abs(least) or 1)

    def _possible(self, limit: float | None) -> float | None:
        return None if limit is None or (self.scale == "log" and limit <= 0) else limit

    def _of_data(self) -> tuple[float, float]:
        values, logged = np.concatenate([[], *self._values]), self.scale == "log"
        values = values[np.isfinite(values) & ((values > 0) | (not logged))]
        values = values.clip(_TINY if logged else -1 / _TINY, 1 / _TINY)
        if not len(values):
            return (1.0, 10.0) if logged else (0.0, 1.0)
        least, greatest = float(values.min()), float(values.max())
        if greatest - least <= max(1e-9 * abs(greatest), _TINY * (not logged)):
            spare = 0.05 * (abs(greatest) if logged or abs(greatest) > _TINY else 1)
            spare = 1.0 if self.whole and not logged and abs(greatest) < 1e6 else spare
            return least - spare, greatest + spare
        forward, back = SCALES[self.scale]
        spare = self.margin * (forward(greatest) - forward(least))
        return (
            least if least in self._bases else float(back(forward(least) - spare)),
            greatest if greatest in self._bases else float(back(forward(greatest) + spare)),
        )

    def share(self, values: Any) -> Any:
        """How far along the axis the values lie, from 0 to 1."""
        forward, (low, high) = SCALES[self.scale][0], self.limits()
        return (forward(values) - forward(low)) / (forward(high) - forward(low))

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The inverse of `share`."""
        (forward, back), (low, high) = SCALES[self.scale], self.limits()
        return back(forward(low) + shares * (forward(high) - forward(low)))

    def whole_numbers(self, most: int = 9) -> None:
        """Ticks on whole numbers only, such as years and ages."""
        self.whole, self.steps, self.most = True, (1, 2, 5), most

    def name_levels(self, names: Sequence[str], most: int = 1000, longest: int = 1000) -> None:
        """At most `most` are labelled, and cut to `longest` letters. The data have them whole."""
        self.levels = levels = [str(name) for name in names]
        self.fixed = range(0, len(levels), -(-len(levels) // most) or 1)
        short = [name if len(name) <= longest else f"{name[: longest - 1]}…" for name in levels]
        self.wording = lambda place: short[round(place)] if 0 <= round(place) < len(short) else ""

    def ticks(self, most: int) -> list[float]:
        """Those in view, with at most `most` intervals where two ticks can then be had."""
        low, high = sorted(self.at(np.array([-1e-10, 1 + 1e-10])).tolist())
        if self.fixed is not None:
            return [float(place) for place in self.fixed if low <= place <= high]
        if self.scale == "log" and high > 8 * low:
            return _log_ticks(low, high, most)
        rough = (high - low) * (1 - 1e-8) / max(most, 1)
        power = math.floor(math.log10(rough))
        steps = [step * 10.0**own for own in range(power - 1, power + 2) for step in self.steps]
        steps = [step for step in steps if step >= 1 or not self.whole] or [1.0]
        widest = next(place for place, step in enumerate(steps) if step >= rough)
        for step in steps[widest::-1]:
            multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
            if len(multiples) > 1:
                break
        return [step * multiple for multiple in multiples]

    def texts(self, ticks: Sequence[float]) -> list[str]:
        wording = self.wording or (amount if self.scale == "log" else _with_like_decimals(ticks))
        texts = [wording(tick) for tick in ticks]
        return texts if self.levels else [text.replace("-", "−") for text in texts]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    kept: list[float] = []
    for steps in ((1, 2, 5), (1, 3), (1,)):
        every = (step * 10.0**power for power, step in itertools.product(powers, steps))
        ticks = [tick for tick in every if low <= tick <= high]
        if kept and len(ticks) < 2:
            break
        if len(kept := ticks) <= most + 1:
            break
    return kept[:: -(-len(kept) // (most + 1))]


def _with_like_decimals(ticks: Sequence[float]) -> Callable[[float], str]:
    largest = max(map(abs, ticks), default=0)
    if largest and not 1e-5 <= largest < 1e9:
        return "{:.10g}".format
    written = (np.format_float_positional(own, 12, fractional=False, trim="-") for own in ticks)
    decimals = max((len(text.partition(".")[2]) for text in written), default=0)
    # A year has no comma.
    return f"{{:{',' if largest >= 10_000 else ''}.{decimals}f}}".format
