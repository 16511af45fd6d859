"""An abundance index: a value for each year, with the covariance of their logs."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.settings import Settings

NORMAL_95 = 1.959963984540054


class Description(Settings):
    """What a reader needs in order to use an index."""

    name: str | None = None
    """A short name for tables and legends."""
    stock: str | None = None
    """The stock that the index follows."""
    fleet: str | None = None
    """The fleet or survey that the records come from."""
    ages: tuple[int, int] | None = None
    """First and last age."""
    tracks: Literal["numbers", "biomass", "ssb"] | None = None
    """The quantity that the index is proportional to."""
    timing: float | None = None
    """When in the year it is observed, as a fraction."""
    units: str | None = None
    """Units of the values, such as "kg per haul"."""


@dataclass(frozen=True, eq=False)
class Index:
    """Values by year, or by year and group, with their uncertainty.

    `table` has `year`, the `by` columns, `value`, `nominal`, `n` and `note`. A year with no
    estimate keeps its row, with no value and the reason in `note`. `covariance` is that of
    log(value), in the order of the rows, and is NaN where there is no value.
    """

    table: pd.DataFrame
    covariance: NDArray[np.float64]
    by: tuple[str, ...] = ()
    description: Description = field(default_factory=Description)
    converged: bool = True
    #: How the index was made and what was done to it since, a sentence each.
    steps: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """The columns of `index.csv`."""
        value = self.table["value"].to_numpy(float)
        se_log = np.sqrt(np.maximum(np.diag(self.covariance), 0))
        relative, relative_se_log = np.full((2, len(value)), np.nan)
        for rows in self.group_rows():
            rows = rows[np.isfinite(value[rows])]
            if len(rows):
                centring = np.eye(len(rows)) - 1 / len(rows)
                centred = centring @ self.covariance[np.ix_(rows, rows)] @ centring
                relative[rows] = value[rows] / value[rows].mean()
                relative_se_log[rows] = np.sqrt(np.maximum(np.diag(centred), 0))
        with np.errstate(over="ignore"):
            spread = np.exp(NORMAL_95 * se_log)
        return self.table[["year", *self.by]].assign(
            value=value,
            se_log=se_log,
            lower=value / spread,
            upper=value * spread,
            relative=relative,
            relative_se_log=relative_se_log,
            nominal=self.table["nominal"],
            n=self.table["n"],
            note=self.table["note"],
        )

    def group_rows(self) -> list[NDArray[np.intp]]:
        """The positions of each group's rows."""
        if not self.by:
            return [np.arange(len(self.table))]
        return list(self.table.groupby(list(self.by), sort=False, observed=True).indices.values())

    def summary(self) -> pd.DataFrame:
        return self.to_frame()

    def __repr__(self) -> str:
        return self.to_frame().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(index=False, na_rep="")
