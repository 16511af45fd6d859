"""What can be compared: an index, an assessment's time series, or both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from indices.index import Index
from indices.provenance import Provenance
from indices.reference import distinct

QUANTITIES = ("biomass", "ssb", "recruitment", "f", "b_bmsy", "f_fmsy", "catch")
F_AGES = ("f_first_age", "f_last_age")


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    index: Index | None = None
    provenance: Provenance = field(default_factory=Provenance)
    timeseries: pd.DataFrame | None = None
    #: The content of the run's `results.json`.
    results: Mapping[str, Any] = field(default_factory=dict)
    origin: Mapping[str, Any] = field(default_factory=dict)
    files: Sequence[Path] = ()
    #: A VPA's `at_age.csv`.
    at_age: pd.DataFrame | None = None

    @property
    def f_ages(self) -> tuple[int, ...] | None:
        """The first and last age of its mean F; none of a production model's. None if unknown."""
        series = self.timeseries
        known = [] if series is None else series.reindex(columns=F_AGES).dropna().drop_duplicates()
        if len(known) == 1:
            return tuple(int(age) for age in np.ravel(known))
        return () if "production" in self.results and "vpa" not in self.results else None

    @property
    def converged(self) -> bool:
        return self.results.get("converged", True) and (self.index is None or self.index.converged)


def named_apart(members: list[Member]) -> list[Member]:
    """Members with one name are told apart by their folders, or else by numbers."""
    names = [member.name for member in members]
    for place, member in enumerate(members):
        alike = [other for other in members if other.name == member.name]
        folders = [_outer_folder(other) for other in alike]
        if len(alike) > 1 and all(folders) and len(set(folders)) == len(alike):
            names[place] = f"{_outer_folder(member)}/{member.name}"
    return [replace(m, name=name) for m, name in zip(members, distinct(names), strict=True)]


def _outer_folder(member: Member) -> str:
    folders = member.files[0].resolve().parent.parts[1:] if member.files else ()
    return next((folder for folder in reversed(folders) if folder != member.name), "")
