"""A quantity by age and year, matched to a stock by its labels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpue_common.errors import InputError, listing

#: The column or row of a table that holds the same values for every year, or for every age.
EVERY = -1


@dataclass(frozen=True, eq=False)
class AgeTable:
    """Values with ages as row labels and years as column labels; blanks are NaN."""

    frame: pd.DataFrame
    #: The study key that it was given under.
    key: str
    file: Path | None = None
    #: The labels of all the quantities in its source, if that has frasyr's long layout.
    labels: frozenset[str] = frozenset()
    #: The rows have no labels, and run from the youngest age.
    listed: bool = False

    def error(self, cause: str, remedy: str | None = None) -> InputError:
        return InputError(f"{self.key} {cause}", file=self.file, remedy=remedy)

    def matched(
        self, ages: NDArray[np.int64], years: NDArray[np.int64], needed: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """The values for `ages` and `years`, by label. Every `needed` cell must have one."""
        if self.listed and len(self.frame) != len(ages):
            cause = f"lists {len(self.frame)} values for the ages {ages[0]}-{ages[-1]}"
            raise self.error(cause, f"Give {len(ages)}, from the youngest age.")
        frame = self.frame.set_axis(ages) if self.listed else self.frame
        given_ages, given_years = list(frame.index), list(frame.columns)
        if given_ages != [EVERY] and not set(ages) <= set(given_ages):
            cause = f"has ages {listing(given_ages, 30)}, where {ages[0]}-{ages[-1]} are needed"
            raise self.error(cause, "Label the ages alike in every table.")
        lacking = [year for year in years if year not in given_years]
        if given_years != [EVERY] and lacking:
            remedy = "Add them, or shorten the assessment with stock.years."
            raise self.error(f"lacks the years {listing(lacking)}", remedy)
        columns = frame[[EVERY] * len(years) if given_years == [EVERY] else list(years)]
        older = [age for age in columns.dropna(how="all").index if age > ages[-1]]
        if older:
            cause = f"has ages {listing(older)}, beyond the oldest age {ages[-1]}"
            raise self.error(cause, "Pool the same ages in every table.")
        values = columns.loc[[EVERY] * len(ages) if given_ages == [EVERY] else ages].to_numpy(float)
        if (blank := np.isnan(values) & needed).any():
            raise self.error(f"is blank at {cell_list(blank, ages, years)}", "Fill it in.")
        return np.where(needed, values, 0.0)

    def by_age(self, ages: NDArray[np.int64]) -> NDArray[np.float64]:
        """One value for each age."""
        if self.frame.shape[1] > 1:
            raise self.error("varies by year", "Give one value for each age.")
        needed = np.ones((len(ages), 1), bool)
        return self.matched(ages, self.frame.columns.to_numpy(), needed)[:, 0]


def cell_list(cells: NDArray[np.bool_], ages: NDArray[np.int64], years: NDArray[np.int64]) -> str:
    return listing((f"age {ages[a]} in {years[y]}" for y, a in np.argwhere(cells.T)), 4)
