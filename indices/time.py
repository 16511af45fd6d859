"""The steps of an index: years, or periods within them."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpue_common.errors import InputError, suggest

Period = int | str
PERIOD = "period"
#: The column by which tables with periods are drawn: the year plus the period's timing.
DECIMAL_YEAR = "decimal_year"
MOST_PERIODS = 366


@dataclass(frozen=True)
class TimeAxis:
    """Every period of the year in time order, fished or not. A yearly axis has none.

    Steps are numbered year * size + place, so that neighbours in time differ by one.
    """

    periods: tuple[Period, ...] = ()
    #: The middle of each, as a fraction of the index's year, which may be a fishing year.
    timings: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if len(set(map(str, self.periods))) < len(self.periods) or self.size > MOST_PERIODS:
            raise InputError(f"a year has up to {MOST_PERIODS} periods, each with its own name")
        edges = np.array([0, *self.timings, 1], float)
        in_order = (np.diff(edges) >= 0).all() and (np.diff(edges[1:]) > 0).all()
        if len(self.timings) != len(self.periods) or not in_order:
            remedy = "Give each a different fraction of the year, from 0 to under 1."
            raise InputError("the periods' timings do not follow one another", remedy=remedy)

    @classmethod
    def even(cls, periods: int | Iterable[Period]) -> "TimeAxis":
        """Periods of equal length: these, or so many numbered from 1."""
        if isinstance(periods, int):
            periods = range(1, min(periods, MOST_PERIODS + 1) + 1)
        names = tuple(periods)
        return cls(names, tuple((place + 0.5) / len(names) for place in range(len(names))))

    @classmethod
    def at(cls, timings: Mapping[Any, float]) -> "TimeAxis":
        """From each period's timing. A name such as "3" is the number."""
        names = sorted(timings, key=timings.__getitem__)
        numbered = all(str(name).isascii() and str(name).isdecimal() for name in names)
        periods = tuple(int(name) if numbered else str(name) for name in names)
        return cls(periods, tuple(float(timings[name]) for name in names))

    def to_dict(self) -> dict[str, float]:
        return dict(zip(map(str, self.periods), self.timings, strict=True))

    def to_text(self) -> str:
        """In ASCII, for a comment or a cell of another tool's file."""
        return json.dumps(self.to_dict())

    @classmethod
    def from_text(cls, text: str) -> "TimeAxis":
        try:
            return cls.at(json.loads(text))
        except (ValueError, TypeError, AttributeError):
            raise InputError(
                f"cannot read the periods {text[:60]}", remedy="Restore them."
            ) from None

    def __bool__(self) -> bool:
        """Whether there are periods."""
        return bool(self.periods)

    @property
    def size(self) -> int:
        """The steps in a year."""
        return len(self.periods) or 1

    @property
    def columns(self) -> list[str]:
        return ["year", PERIOD] if self else ["year"]

    @property
    def is_plain(self) -> bool:
        """Whether the periods' numbers alone tell when they are."""
        return self == TimeAxis.even(len(self.periods))

    def agrees_with(self, other: "TimeAxis") -> bool:
        """Whether the steps are the same, if only under other names."""
        renamed = {*self.to_dict()}.isdisjoint(other.to_dict()) or self.periods == other.periods
        same_count = len(self.periods) == len(other.periods)
        return renamed and same_count and np.allclose(self.timings, other.timings, atol=1e-4)

    def place(self, period: object) -> int:
        names = list(self.to_dict())
        if (name := str(period).removesuffix(".0")) not in names:
            raise InputError(f"there is no period '{name}'", remedy=suggest(name, names, "Periods"))
        return names.index(name)

    def nearest(self, timings: ArrayLike) -> NDArray[Any]:
        """The period of each of these fractions of the year."""
        places = np.abs(np.subtract.outer(np.asarray(timings), self.timings)).argmin(axis=1)
        return np.array(self.periods)[places]

    def steps(self, table: pd.DataFrame) -> NDArray[np.int64]:
        """The step of each row of a table with these `columns`."""
        years = table["year"].to_numpy(np.int64)
        if not self:
            return years
        codes, found = pd.factorize(table[PERIOD], use_na_sentinel=False)
        return years * self.size + np.array([self.place(one) for one in found], np.int64)[codes]

    def frame(self, steps: ArrayLike, *, decimal: bool = False) -> pd.DataFrame:
        """The `columns` of these steps; with `decimal`, periods have their decimal year too."""
        keys = self.arrays(steps)
        if self and decimal:
            keys[DECIMAL_YEAR] = keys["year"] + self.timings_of(steps)
        return pd.DataFrame(keys)

    def arrays(self, steps: ArrayLike) -> dict[str, Any]:
        """The same as arrays."""
        years, places = np.divmod(np.asarray(steps, np.int64), self.size)
        return {"year": years} | ({PERIOD: np.array(self.periods)[places]} if self else {})

    def timings_of(self, steps: ArrayLike) -> NDArray[np.float64]:
        return np.array(self.timings or [0.0])[np.asarray(steps, np.int64) % self.size]

    def names(self, steps: ArrayLike) -> list[Any]:
        """For a reader: years as numbers, and periods as 2001-Q2, 2001-M03 or 2001-spring."""
        if not self:
            return np.asarray(steps, np.int64).tolist()
        pattern = {4: "{}-Q{}", 12: "{}-M{:02}"}.get(self.size, "{}-P{}")
        pattern = pattern if isinstance(self.periods[0], int) else "{}-{}"
        return [pattern.format(*row) for row in self.frame(steps).itertuples(index=False)]


YEARLY = TimeAxis()


def times_of(rows: pd.DataFrame) -> pd.Series:
    """Where a table's rows lie along a figure's axis of years."""
    return rows[DECIMAL_YEAR if DECIMAL_YEAR in rows else "year"]
