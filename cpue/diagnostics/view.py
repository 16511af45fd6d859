"""A table of records as the diagnostics see it: in classes, on a map and through time."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.suppression import withheld
from cpue.expressions.values import level_name
from cpue.model.arrays import Flags, Floats, Integers, combinations
from cpue.model.effects import reading_order
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.record_order import record_order, within
from cpue.model.set_up import used_columns
from cpue.prepare.ledger import Logbook
from cpue.prepare.names import columns_for
from cpue.prepare.periods import time_steps
from cpue.prepare.positions import coordinate_of, could_be_degrees, in_one_piece
from cpue.spatial.fitted import FittedFields
from cpue.spatial.raster import Raster
from cpue.spatial.records import Coordinates
from cpue_common.tables.names import find_column
from cpue_common.tables.synonyms import columns_with

_CLASSES = 12
#: Values closer than this share of their size differ only by rounding.
_ROUNDING = 1e-9
_ROLES = ("vessel", "trip", "area", "season", "date", "latitude", "longitude", "depth")


@dataclass(frozen=True, eq=False)
class Classes:
    """Each row's level of a factor, or class of a number; -1 for a blank."""

    name: str
    codes: Integers
    labels: list[str]
    #: The mean of each class of a number; None for a factor.
    centres: Floats | None = None

    def __len__(self) -> int:
        return len(self.labels)

    def in_reading_order(self) -> "Classes":
        order = reading_order(self.labels)
        if order == sorted(order):
            return self
        codes = np.append(np.argsort(order), -1)[self.codes]
        return Classes(self.name, codes, [self.labels[place] for place in order])

    def crossed(self, other: "Classes") -> Integers:
        """Each row's cell in a table with these classes down and the other's across."""
        blank = (self.codes < 0) | (other.codes < 0)
        return np.where(blank, -1, self.codes.astype(np.intp) * len(other) + other.codes)


def totals(codes: Integers, size: int, values: Floats | None = None) -> Floats:
    """The sum of `values`, or the count, for each code; blanks are passed over."""
    if codes.min(initial=0) >= 0:
        return np.bincount(codes, values, size).astype(float)
    return np.bincount(codes + 1, values, size + 1)[1:].astype(float)


def means(codes: Integers, size: int, values: Floats, weights: Floats | None = None) -> Floats:
    weighted = values if weights is None else values * weights
    with np.errstate(invalid="ignore", divide="ignore"):
        return totals(codes, size, weighted) / totals(codes, size, weights)


def quantile_classes(name: str, values: Floats, count: int = _CLASSES) -> Classes:
    """Classes with about equal numbers of rows."""
    known = np.isfinite(values)
    (ranked := values[known]).sort()
    if not len(ranked):
        return Classes(name, np.full(len(values), -1), [], np.zeros(0))
    starts = 1 + np.flatnonzero(np.diff(ranked) > _ROUNDING * np.abs(ranked[1:]))
    if len(starts) >= count:
        quantiles = np.ceil(np.arange(1, count) / count * (len(ranked) - 1))
        used = np.searchsorted(starts, quantiles, "right") - 1
        starts = starts[np.unique(used[used >= 0]) if used[-1] >= 0 else [0]]
    breaks = ranked[starts]
    codes = np.zeros(len(values), dtype=np.int16)
    for limit in breaks:
        codes += values >= limit
    codes[~known] = -1
    centres = means(codes, len(breaks) + 1, np.where(known, values, 0))
    closest = np.nanmin(np.diff(centres), initial=1e3)
    decimals = int(np.clip(1 - np.floor(np.log10(max(closest, 1e-12) * 3)), 0, 12))
    decimals *= bool((centres % 1).any()) or closest < 1
    labels = [f"{centre:z.{decimals}f}" for centre in centres]
    return Classes(name, codes, labels, centres)


@dataclass(frozen=True, eq=False)
class Grid:
    """Square cells over the fishing ground, and the one that each row is in."""

    raster: Raster
    codes: Integers

    def __len__(self) -> int:
        return len(self.raster)


class LogbookView:
    """`least_vessels` above one hides the cells that have fewer vessels.

    The columns of a model's `fields` are the position, if no others are named or found.
    """

    def __init__(
        self,
        logbook: Logbook,
        frequency: Floats | None,
        settings: DiagnosticsSettings,
        least_vessels: int = 0,
        fields: Coordinates | None = None,
    ) -> None:
        self.fields = fields
        self.logbook, self.frame, self.frequency = logbook, logbook.frame, frequency
        self.settings, self.least_vessels = settings, least_vessels
        self._columns: dict[str, Hashable | None] = {}
        self._levels: dict[Hashable, Classes] = {}
        self._classes: dict[Hashable, Classes] = {}

    def column(self, role: str) -> Hashable | None:
        if role not in self._columns:
            self._columns[role] = self._find_column(role)
        return self._columns[role]

    def _find_column(self, role: str) -> Hashable | None:
        if (stated := getattr(self.settings, role, None)) is not None:
            return find_column(self.frame.columns, stated)
        sides = ("longitude", "latitude")
        if self.fields and role in sides and not all(columns_for(s, self.logbook) for s in sides):
            return self.fields.east if role == "longitude" else self.fields.north
        return next(iter(columns_for(role, self.logbook)), None)

    def levels(self, column: Hashable) -> Classes:
        if column not in self._levels:
            codes, found = pd.factorize(self.frame[column], sort=True)
            labels = [level_name(value) for value in found]
            self._levels[column] = Classes(str(column), codes, labels).in_reading_order()
        return self._levels[column]

    def classes(self, column: Hashable, *, factor: bool = False) -> Classes:
        """Levels, or classes if the column is of numbers that are not categories."""
        cells = self.frame[column]
        stated = find_column(self.logbook.settings.factors, column) is not None
        if factor or stated or cells.dtype.kind not in "iuf":
            return self.levels(column)
        if column not in self._classes:
            values = cells.to_numpy(float, na_value=np.nan)
            self._classes[column] = quantile_classes(str(column), values)
        return self._classes[column]

    @cached_property
    def year(self) -> Classes:
        found = self.levels(self.logbook.column(self.logbook.settings.year))
        numbers = np.array([float(label) for label in found.labels])
        order = np.argsort(numbers)
        labels = [found.labels[place] for place in order]
        return Classes(found.name, np.argsort(order)[found.codes], labels, numbers[order])

    @property
    def years(self) -> Integers:
        assert self.year.centres is not None
        return self.year.centres.astype(int)

    @cached_property
    def step(self) -> Classes:
        """The index's time steps, with their numbers on its axis as the centres."""
        if not self.logbook.time:
            return self.year
        codes, steps = pd.factorize(time_steps(self.logbook), sort=True)
        name = f"{self.year.name}, {self.logbook.settings.period}"
        return Classes(name, codes, self.logbook.time.names(steps), steps.astype(float))

    @property
    def steps(self) -> Integers:
        return np.asarray(self.step.centres, int)

    @cached_property
    def vessel(self) -> Classes | None:
        column = self.column("vessel")
        return None if column is None else self.levels(column)

    @cached_property
    def trip(self) -> Classes | None:
        column = self.column("trip")
        return None if column is None else self.levels(column)

    @cached_property
    def area(self) -> Classes | None:
        """The column of areas, or else bands along the longer side of the fishing ground."""
        if (column := self.column("area")) is not None:
            return self.levels(column)
        if self.position is None:
            return None
        side = int(np.argmax(np.nanstd(self.position, axis=0) * [self.aspect, 1]))
        name = str(self.column(("longitude", "latitude")[side]))
        return quantile_classes(name, self.position[:, side], 5)

    @cached_property
    def position(self) -> Floats | None:
        """East and north of each row. A ground across 180 degrees stays in one piece."""
        columns = self.column("longitude"), self.column("latitude")
        if None in columns:
            return None
        position = np.column_stack([self.logbook.numbers(column) for column in columns])
        position[~np.isfinite(position).all(axis=1)] = np.nan
        if np.isnan(position[:, 0]).all():
            return None
        if self._in_degrees(position):
            position[:, 0] = in_one_piece(position[:, 0])
        return position

    def _in_degrees(self, position: Floats) -> bool:
        name = self.column("latitude")
        if self.fields and name == self.fields.north:
            return self.fields.in_degrees
        projected = coordinate_of(name) == "northing" or columns_with([name], "km|utm|northing")
        return not projected and could_be_degrees(*position.T)

    @cached_property
    def aspect(self) -> float:
        """The length of a unit east over that of a unit north."""
        assert self.position is not None
        north = np.nanmedian(self.position[:, 1])
        flat = not self._in_degrees(self.position) or abs(north) > 85
        return 1.0 if flat else float(np.cos(np.radians(north)))

    @cached_property
    def grid(self) -> Grid | None:
        """A few mistyped positions fall outside the grid, and do not shrink the map to a dot."""
        if self.position is None:
            return None
        across = int(np.clip(np.sqrt(len(self.frame) / 8), 8, 40))
        known = self.position[np.isfinite(self.position[:, 0])]
        low, high = np.quantile(known, [0.002, 0.998], axis=0, method="nearest")
        rough = float((high - low).max()) / across or 1.0
        edges, codes = [], []
        for side, values in enumerate(self.position.T):
            near = np.abs(known[:, side] - (low + high)[side] / 2) <= 0.75 * across * rough
            distinct = np.unique(known[near, side])
            # Positions reported on a lattice get cells of a whole number of its steps.
            step = float(np.median(np.diff(distinct))) if len(distinct) > 1 else rough
            size = step * max(1, round(rough / step))
            size = step if step == 5 and self._in_degrees(self.position) else size
            start = distinct[0] - step / 2
            count = int((distinct[-1] - start) // size) + 1
            edges.append(start + size * np.arange(count + 1))
            place = np.nan_to_num((values - start) / size, nan=-1)
            codes.append(np.where((place >= 0) & (place < count), place, -1).astype(np.intp))
        cells = codes[1] * (len(edges[0]) - 1) + codes[0]
        names = str(self.column("longitude")), str(self.column("latitude"))
        raster = Raster(edges[0], edges[1], names, self._in_degrees(self.position))
        return Grid(raster, np.where(np.minimum(*codes) < 0, -1, cells))

    @cached_property
    def time(self) -> Classes:
        """The steps of time in order, with each one's place in years."""
        if (date := self.column("date")) is not None and self.frame[date].dtype.kind == "M":
            codes, days = pd.factorize(self.frame[date].dt.normalize(), sort=True)
            places = np.asarray(days.year + (days.day_of_year - 0.5) / 366)
            return Classes(str(date), codes, [""] * len(days), places)
        column, time = self.column("season"), self.logbook.time
        if time and (column is None or self.frame[column].nunique() <= time.size):
            return replace(self.step, centres=self.steps // time.size + time.timings_of(self.steps))
        if column is None:
            return self.year
        season = self.levels(column)
        digits = pd.Series(season.labels).str.extract(r"(\d+)")[0].astype(float)
        if digits.hasnans:
            return self.year
        first = self.logbook.settings.first_month if digits.max() > 4 else 1
        rank = np.argsort(np.argsort((digits.to_numpy() - first) % max(12, digits.max())))
        season = Classes("", np.append(rank, -1)[season.codes], season.labels)
        places = (self.years[:, None] + (np.arange(len(season)) + 0.5) / len(season)).ravel()
        name = f"{self.year.name}, {column}"
        return Classes(name, self.year.crossed(season), [""] * len(places), places)

    def vessels_in(
        self, codes: Integers, size: int, rows: Integers | slice = slice(None)
    ) -> Floats:
        """The number of different vessels in each cell. `codes` are those of `rows`."""
        assert self.vessel is not None
        vessels = self.vessel.codes[rows]
        pairs = [(codes.astype(np.intp) + 1, size + 1), (vessels + 1, len(self.vessel) + 1)]
        examples = combinations(pairs, len(codes))[1]
        return totals(codes[examples][vessels[examples] >= 0], size)

    def hidden(self, codes: Integers, size: int, rows: Integers | slice = slice(None)) -> Flags:
        """The cells that masking leaves blank: all of them where vessels cannot be counted."""
        if self.least_vessels <= 1:
            return np.zeros(size, dtype=bool)
        if self.vessel is None:
            return np.ones(size, dtype=bool)
        return self.vessels_in(codes, size, rows) < self.least_vessels

    def withheld(
        self,
        codes: Integers,
        size: int,
        rows: Integers | slice = slice(None),
        *,
        yearly: bool = False,
    ) -> Flags:
        """For amounts that add up to a known total: the `hidden` cells, and others that protect
        them. With `yearly`, the cells are a table with a row for each year.
        """
        hidden = self.hidden(codes, size, rows)
        if self.least_vessels <= 1 or self.vessel is None:
            return hidden
        vessels, shape = self.vessel.codes[rows], (len(self.year) if yearly else 1, -1)
        known = (codes >= 0) & (vessels >= 0)
        pairs = np.unique(codes[known].astype(np.int64) * len(self.vessel) + vessels[known])
        counts = totals(codes, size).reshape(shape)
        also = self.withheld_years[:, None] if yearly else None
        cells, vessels = np.divmod(pairs, len(self.vessel))
        return hidden | withheld(counts, cells, vessels, self.least_vessels, also).ravel()

    @cached_property
    def withheld_years(self) -> Flags:
        return self.withheld(self.year.codes, len(self.year))

    @cached_property
    def thin_years(self) -> Integers:
        """Those known to have too few vessels, whose steps and influence give away the nominal."""
        if self.vessel is None:
            return self.years[:0]
        return self.years[self.hidden(self.year.codes, len(self.year))]

    @cached_property
    def thin_steps(self) -> Integers:
        """The same among the index's time steps."""
        if self.vessel is None:
            return self.years[:0]
        return self.steps[self.hidden(self.step.codes, len(self.step))]


class LogbookViews:
    """The logbook, and any table that the presence part has of its own."""

    def __init__(self, model: Model, settings: DiagnosticsSettings, least_vessels: int = 0) -> None:
        self.model = model
        self._orders: dict[LogbookView, Integers] = {}
        fields = FittedFields(model).coordinates if model.has_fields else None
        self.main = self.presence = LogbookView(
            model.logbook, model.frequency, settings, least_vessels, fields
        )
        if not model.has_one_table:
            own = model.parts[0].problem
            self.presence = LogbookView(
                own.records.logbook, own.data.frequency, settings, least_vessels, fields
            )

    def of(self, part: Part) -> tuple[LogbookView, Integers]:
        """The part's table, and the places of its rows there."""
        of_positive = part.problem.name == "dispersion" and len(self.model.parts) > 1
        if part.problem.name == "positive" or of_positive:
            return self.main, np.flatnonzero(self.model.rate > 0)
        return self.presence, np.arange(part.problem.records.rows)

    def order(self, part: Part) -> Integers:
        """The part's rows in the order in which they get their random draws."""
        view, places = self.of(part)
        if view not in self._orders:
            self._orders[view] = self._record_order(view)
        return within(self._orders[view], places)

    def fitted_order(self, part: Part) -> Integers:
        """The same, among the rows that were not separated."""
        return within(self.order(part), np.flatnonzero(part.separation.active))

    def _record_order(self, view: LogbookView) -> Integers:
        """By every column that the model or a diagnostic reads."""
        logbook, roles = view.logbook, {role: view.column(role) for role in _ROLES}
        parts = [part for part in self.model.parts if self.of(part)[0] is view]
        stated = (logbook.settings.year, *logbook.settings.factors, *view.settings.covariates)
        columns = [*roles.values(), *(find_column(view.frame.columns, name) for name in stated)]
        factors = {roles["vessel"], roles["trip"], roles["area"]}
        weights: dict[Hashable, Floats] = {}
        for part in parts:
            columns += used_columns(replace(part.problem.formula, response=None), logbook)
            variables = (v for coding in part.columns for v in coding.variables if v.is_factor)
            factors |= {find_column(view.frame.columns, variable.name) for variable in variables}
            for kind in ("frequency", "precision"):
                if (values := getattr(part.problem.data, kind)) is not None:
                    weights[name := f"({part.problem.name} {kind})"] = np.zeros(len(view.frame))
                    weights[name][self.of(part)[1]] = values
        response = self.model.rate if view is self.main else parts[0].problem.data.y
        return record_order(logbook.with_columns(weights), response, [*columns, *weights], factors)
