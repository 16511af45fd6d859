"""Selectivity at age: a free curve for each fishery, which takes a step in each change year."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.operating_model.backend import Array, namespace
from assess.operating_model.parameters import Label, Layout
from assess.operating_model.part_settings import FisherySettings
from cpue_common.errors import InputError

#: Pins the level of a first curve, which no prediction depends on.
_SCALE_WEIGHT = 50.0


class Selectivity(NamedTuple):
    """The blocks of all fisheries, a row each, by age."""

    place: NDArray[np.intp]
    #: 1 where fish are caught, and where the age has a parameter of its own.
    caught: Array
    free: Array
    #: Sums a fishery's first curve and its steps so far.
    accumulate: Array
    change_precision: Array
    first_block: Array
    #: Precision of each second and third difference over ages.
    second_precision: Array
    third_precision: Array
    #: The block of each year and fishery.
    block: NDArray[np.intp]

    def evaluate(self, parameters: Array) -> tuple[Array, dict[str, Array]]:
        """Selectivity by year, fishery and age with a mean of 1 over the free ages; penalties."""
        xp = namespace(parameters)
        steps = parameters[self.place]
        logs = self.accumulate @ steps
        curves = xp.exp(logs) * self.caught
        means = (curves * self.free).sum(1) / self.free.sum(1)
        second = xp.diff(logs, 2, axis=1)
        smooth = (self.second_precision * second**2).sum()
        smooth += (self.third_precision * xp.diff(second, axis=1) ** 2).sum()
        return (curves / means[:, None])[self.block], {
            "selectivity_change": 0.5 * self.change_precision @ (self.free * steps**2).sum(1),
            "selectivity_smooth": 0.5 * smooth,
            "selectivity_scale": _SCALE_WEIGHT * self.first_block @ xp.log(means) ** 2,
        }


def lay_out_selectivity(
    fisheries: Mapping[str, FisherySettings], years: NDArray[np.int64], oldest: int, layout: Layout
) -> Selectivity:
    """Change years after the last year are left out, so that the data can be cut anywhere."""
    ages = np.arange(oldest + 1)
    rows: list[dict[str, Array]] = []
    owners, block = [], []
    for owner, (name, fishery) in enumerate(fisheries.items()):
        first, last = fishery.ages
        if last > oldest:
            cause = f"fishery '{name}' has ages up to {last}, but the plus group is {oldest}"
            raise InputError(cause, remedy="Lower its `ages`.")
        changes = [year for year in fishery.change_years if year <= years[-1]]
        if changes and changes[0] <= years[0]:
            cause = f"fishery '{name}' changes in {changes[0]}, but the model starts in {years[0]}"
            raise InputError(cause, remedy="Remove that year from `change_years`.")
        block.append(len(rows) + np.searchsorted(changes, years, side="right"))
        free = (ages >= first) & (ages <= last)
        smooth = {
            order: (free[:-order] & free[order:] & (order == fishery.smooth_order))
            / fishery.smooth_sd**2
            for order in (2, 3)
        }
        for year in (None, *changes):
            kind = "log_selectivity" if year is None else "selectivity_step"
            places = [layout.add(Label(kind, name, year, age)) for age in range(first, last + 1)]
            owners.append(owner)
            rows.append(
                {
                    "place": np.array(places)[np.clip(ages, first, last) - first],
                    "caught": (ages >= first if fishery.older == "flat" else free) * 1.0,
                    "free": free * 1.0,
                    "change_precision": 0.0 if year is None else fishery.change_sd**-2,
                    "first_block": float(year is None),
                    "second_precision": smooth[2],
                    "third_precision": smooth[3],
                }
            )
    return Selectivity(
        accumulate=np.tril(np.equal.outer(owners, owners)) * 1.0,
        block=np.transpose(block),
        **{key: np.array([row[key] for row in rows]) for key in rows[0]},
    )
