"""What the exports share: indices as plain series, with every gap and zero dealt with."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices import marks
from indices.formats.settings import ExportSettings
from indices.index import Index
from indices.reference import distinct
from indices.time import TimeAxis

MID_YEAR = 0.5


@dataclass(frozen=True, eq=False)
class Export:
    """The indices to write, and the assessment's catch if it was given."""

    indices: Sequence[Index]
    settings: ExportSettings
    #: Where the indices came from, such as "trawl@3".
    title: str
    #: Total catch by year; NaN throughout where the catch table is by age.
    catch: pd.Series | None = None
    catch_ages: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    index: Index
    #: `value` and `se_log` (the index's `relative_se_log`) for every time step: by year, or by
    #: the step's number if the index has periods.
    table: pd.DataFrame
    timing: float
    #: First and last age; the last is None for a plus group.
    ages: tuple[int, int | None] | None
    tracks: str

    @property
    def observed(self) -> pd.DataFrame:
        return self.table[self.table["value"].notna()]

    @property
    def times(self) -> tuple[np.ndarray, np.ndarray]:
        """The year of each observation, and when in that year it is."""
        steps, time = self.observed.index.to_numpy(), self.index.time
        timings = time.timings_of(steps) if time else np.full(len(steps), self.timing)
        return steps // time.size, timings

    def require_errors(self, format: str) -> None:
        steps = self.observed.index[self.observed["se_log"].isna()]
        if lacking := listing(self.index.time.names(steps)):
            cause = f"{self.name} has no SE for {lacking}, and {format} needs one"
            raise InputError(cause, remedy="Give one for such years with --se-log.")


def series_of(index: Index, settings: ExportSettings) -> list[Series]:
    """One series for the index, or for each of its groups."""
    frame, described, groups = index.to_frame(), index.description, index.group_labels()
    timing = next(t for t in (settings.timing, described.timing, MID_YEAR) if t is not None)
    tracks = described.tracks or ("numbers" if "age" in index.by else "biomass")
    found, time = [], index.time
    for rows in index.group_rows():
        part = frame.iloc[rows].set_axis(pd.Index(index.time_steps()[rows], name="year"))
        group = groups[rows[0]].replace(", ", "_").replace(" ", "")
        name = "_".join(filter(None, [described.name or "index", group]))
        first, last = settings.years or (frame["year"].min(), frame["year"].max())
        table = pd.DataFrame({"value": part["value"], "se_log": part["relative_se_log"]})
        years = part["year"][part["value"].notna()]
        if outside := years[~years.between(first, last)].unique().tolist():
            warn(Finding("exchange.outside", name=name, years=outside, first=first, last=last))
        table = table.reindex(range(first * time.size, (last + 1) * time.size))
        table = _without_zeros(table, name, settings, time)
        table["se_log"] = table["se_log"].where(table["se_log"] > 0, settings.se_log or np.nan)
        table["se_log"] = table["se_log"].where(table["value"].notna())
        ages = _ages(part["age"].iloc[0]) if "age" in index.by else described.ages
        found.append(Series(name, index, table, timing, ages, tracks))
    if all(series.observed.empty for series in found):
        cause = f"{described.name or 'the index'} has no value to export"
        raise InputError(cause, remedy="Check the years.")
    return found


def all_series(export: Export, *taken: str) -> list[Series]:
    """The series that have values, under their `ascii_names`."""
    found = [s for i in export.indices for s in series_of(i, export.settings) if len(s.observed)]
    names = ascii_names([series.name for series in found], *taken)
    return [replace(series, name=name) for series, name in zip(found, names, strict=True)]


def version_of(index: Index, *, as_ascii: bool = True) -> str:
    """NAME@ID, by which the receiver can trace the numbers; empty if they are from no store."""
    adjusted = f"adjusted from {' and '.join(index.adjusted_from)}" * bool(index.adjusted_from)
    text = index.pinned or adjusted
    return re.sub(r"[^ -~]+", "_", text) if as_ascii else text


def marks_of(index: Index) -> dict[str, str]:
    """What the receiver must know of an index, in ASCII words. Calendar years go without saying."""
    checks = [marks.check_name(f) for f in index.failed_checks if not marks.is_provisional(f)]
    found = {
        "first_month": {index.description.first_month} - {None, 1},
        marks.PROVISIONAL: index.provisional_years,
        marks.FAILED_CHECKS: dict.fromkeys(re.sub(r"[^A-Za-z0-9]+", "_", name) for name in checks),
    }
    return {key: " ".join(map(str, values)) for key, values in found.items() if values}


def with_trail(companion: pd.DataFrame, found: Sequence[Series]) -> pd.DataFrame:
    """A row for each series, with a column for its version and for each mark that any has."""
    trail = pd.DataFrame({"version": version_of(s.index)} | marks_of(s.index) for s in found)
    return companion.assign(**{key: own for key, own in trail.fillna("").items() if any(own)})


def readable(name: str) -> str:
    """A name that no reader of tables takes for a missing value."""
    missing = name.strip().casefold() in ("na", "n/a", "nan", "null", "none", "-", ".", "")
    return f"index_{name}" if missing else name


def ascii_names(names: Sequence[str], *taken: str) -> list[str]:
    """Names that R and the other readers keep apart: ASCII, and starting with a letter."""
    folded = (unicodedata.normalize("NFKC", name).replace("+", "plus") for name in names)
    plain = [re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") for name in folded]
    plain = [
        readable(name) if name[:1].isalpha() else f"index_{name}".rstrip("_") for name in plain
    ]
    written = distinct([*taken, *plain])[len(taken) :]
    if written != plain:
        pairs = [f"'{name}' -> {new}" for name, new in zip(names, written, strict=True)]
        warn(Finding("exchange.numbered", names=pairs))
    return written


def warn_unless_biomass(found: Sequence[Series], tool: str) -> None:
    if names := [series.name for series in found if series.tracks != "biomass" or series.ages]:
        warn(Finding("exchange.not_biomass", names=names, tool=tool))


def number(value: float) -> str:
    """Every significant digit, so that a small value never becomes 0."""
    return "NA" if np.isnan(value) else repr(float(value)).removesuffix(".0")


def _without_zeros(
    table: pd.DataFrame, name: str, settings: ExportSettings, time: TimeAxis
) -> pd.DataFrame:
    zeros = time.names(table.index[table["value"] <= 0])
    if settings.zeros == "keep" and settings.format == "lowestoft":
        return table
    if zeros and settings.zeros != "drop":
        remedy = "Correct it, or write those years as missing with --zeros drop."
        remedy += " --zeros keep writes the zeros." * (settings.format == "lowestoft")
        cause = f"{name} is zero in {listing(zeros)}, and the assessment takes its logarithm"
        raise InputError(cause, remedy=remedy)
    if zeros:
        warn(Finding("exchange.zeros", name=name, years=zeros))
    return table.assign(value=table["value"].where(table["value"] > 0))


def _ages(label: object) -> tuple[int, int | None] | None:
    found = re.fullmatch(r"(\d+)(?:\.0)?(?:-(\d+)|(\+))?", str(label).strip())
    if not found:
        return None
    return int(found[1]), None if found[3] else int(found[2] or found[1])
