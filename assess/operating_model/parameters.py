"""The vector that the optimiser sees, and the named values that may be fixed or estimated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array
from assess.operating_model.part_settings import Estimate
from cpue_common.errors import InputError, suggest

#: How long a chain of names may be, as in m25 = "m10" with m10 bounded by "m4".
_DEPTH = 3


class Label(NamedTuple):
    parameter: str
    fishery: str | None = None
    year: int | None = None
    age: int | None = None


@dataclass
class Layout:
    """The parameters in order, with their starting values and bounds."""

    labels: list[Label] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    bounds: list[tuple[float, float]] = field(default_factory=list)

    def add(
        self, label: Label, start: float = 0.0, bounds: tuple[float, float] = (-np.inf, np.inf)
    ) -> int:
        """Append a parameter and return its place."""
        self.labels.append(label)
        self.start.append(start)
        self.bounds.append(bounds)
        return len(self.labels) - 1


class Scalars(NamedTuple):
    """Each value is low + (high - low) u, with u a parameter in [0, 1].

    A bound is a constant plus a row of links to the other values. A fixed value has low = high,
    so that fixing, tying and estimating are data to the compiled model, not code.
    """

    place: NDArray[np.intp]
    constants: Array
    links: Array
    prior_mean: Array
    prior_precision: Array

    def values(self, parameters: Array) -> Array:
        share, values = parameters[self.place], self.constants[0]
        for _ in range(_DEPTH):
            low, high = self.constants + self.links @ values
            values = low + (high - low) * share
        return values

    def penalty(self, values: Array) -> Array:
        return 0.5 * (self.prior_precision * (values - self.prior_mean) ** 2).sum()


def lay_out_scalars(given: Mapping[str, float | str | Estimate], layout: Layout) -> Scalars:
    names, count = list(given), len(given)
    place, constants = np.zeros(count, np.intp), np.zeros((2, count))
    links, (mean, precision) = np.zeros((2, count, count)), np.zeros((2, count))
    linkable = [name for name in names if name[0] == "m" and name[1:].isdecimal()]
    for row, (name, value) in enumerate(given.items()):
        for side, bound in enumerate(value.bounds if isinstance(value, Estimate) else [value] * 2):
            if not isinstance(bound, str):
                constants[side, row] = bound
            elif name in linkable and bound in linkable:
                links[side, row, names.index(bound)] = 1
            else:
                remedy = suggest(bound, linkable) if name in linkable else "Give a number."
                raise InputError(f"'{name}' cannot refer to '{bound}'", remedy=remedy)
        if isinstance(value, Estimate):
            place[row] = layout.add(Label(name), 0.5, (0.0, 1.0))
            if value.prior != "none":
                mean[row], precision[row] = value.prior[0], value.prior[1] ** -2
    chained = np.linalg.matrix_power(links.sum(0), _DEPTH).any(1)
    if chained.any():
        cause = f"'{names[chained.argmax()]}' refers to itself, or through too many others"
        raise InputError(cause, remedy="Give a number in place of one of the names.")
    scalars = Scalars(place, constants, links, mean, precision)
    low, high = constants + links @ scalars.values(np.array(layout.start))
    for name, value, below, above in zip(names, given.values(), low, high, strict=True):
        if isinstance(value, Estimate) and below > above:
            cause = f"the bounds of '{name}' come to {below:g} and {above:g}"
            raise InputError(cause, remedy="Give the lower one first.")
    return scalars
