"""The rows of an index, a time step and a group each, with what the records say of them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name, Node
from cpue.expressions.values import level_name
from cpue.model.arrays import Floats, Integers, combinations
from cpue.model.model import Model
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.records import Records
from cpue.prepare import derive
from cpue.prepare.periods import period_places
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column, fold_name
from indices.build import MOST_ROWS
from indices.time import DECIMAL_YEAR, PERIOD, YEARLY, TimeAxis

_MOST_YEARS = 500
_OWN_COLUMNS = ("year", "value", "se_log", "lower", "upper", "relative", "nominal", "n", "note")


@dataclass(frozen=True, eq=False)
class Tally:
    """The combinations of some factors' levels that occur in a table."""

    #: The combination of each row.
    index: Integers
    #: A row of each combination.
    examples: Integers
    names: list[tuple[str, ...]]

    def sums(self, weights: Floats | None) -> Floats:
        """The total weight, or else the number, of each combination's rows."""
        if self._runs is None:
            return np.bincount(self.index, weights, len(self.examples)).astype(float)
        lengths = np.diff(self._runs, append=len(self.index))
        totals = lengths if weights is None else np.add.reduceat(weights, self._runs, dtype=float)
        return np.bincount(self.index[self._runs], totals, len(self.examples))

    @cached_property
    def _runs(self) -> Integers | None:
        """Where each run of one combination starts, if they are long, as those of years are."""
        changes = self.index[1:] != self.index[:-1]
        few = np.count_nonzero(changes) < len(changes) / 20
        return np.r_[0, np.flatnonzero(changes) + 1] if few else None


def tally(records: Records, nodes: Sequence[Node]) -> Tally:
    factors = [records.factor(node) for node in nodes]
    if len(factors) == 1:
        index, examples = factors[0][1], records.examples(factors[0][0])
    else:
        index, examples = combinations([(codes, v.size) for v, codes in factors], records.rows)
    names = [np.array(v.levels, dtype=object)[codes[examples]] for v, codes in factors]
    return Tally(index, examples, list(zip(*names, strict=True)))


def rows_among(found: Tally, frame: pd.DataFrame, columns: Sequence[Hashable]) -> Integers:
    """For each row of the frame, its combination in a tally of these columns; -1 if it has none."""
    places = {name: place for place, name in enumerate(found.names)}
    keys = zip(*(map(level_name, frame[column]) for column in columns), strict=True)
    return np.array([places.get(key, -1) for key in keys])


@dataclass(frozen=True, eq=False)
class Groups:
    """Every time step that has records, for every combination of the other `by` columns.

    The period is the first of `by`, as cells are laid out for it just as for an area. Only in the
    rows' order, and in the `Index`, does it belong to time.
    """

    year: Hashable
    by: tuple[Hashable, ...]
    #: Those of `series_by` that the records have. Regions of the grid alone share their year's `n`.
    recorded: tuple[Hashable, ...]
    #: Those columns, and any that are worked out from them alone.
    frame: pd.DataFrame
    years: Integers
    n: Floats
    nominal: Floats
    only_zeros: Floats
    #: The year; with periods, as `time` numbers them.
    steps: Integers
    time: TimeAxis = YEARLY

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def series_by(self) -> tuple[Hashable, ...]:
        """The columns that tell the index's series apart."""
        return self.by[bool(self.time) :]

    @property
    def period(self) -> tuple[Hashable, ...]:
        """Its column, if there is one."""
        return self.by[: bool(self.time)]

    @property
    def step_count(self) -> int:
        """The rows of each series."""
        return len(np.unique(self.steps))

    def labels(self) -> pd.DataFrame:
        when = self.time.frame(self.steps).set_axis(self.frame.index)
        return pd.concat([when, self.frame[list(self.series_by)]], axis="columns")

    def name(self, row: int) -> str:
        others = [f"{c} {level_name(self.frame[c].iloc[row])}" for c in self.series_by]
        return ", ".join([str(self.time.names(self.steps[[row]])[0]), *others])


def _bridges_gaps(model: Model) -> bool:
    """Whether fields alone carry the years, and so give those without records a value too."""
    logbook = model.logbook
    year, each = logbook.column(logbook.settings.year), [p.problem.fields for p in model.predictors]
    yearly = [own for own in each if own and own.specification.yearly != "off"]
    fixed = (c for p in model.predictors for c in p.columns if not isinstance(c, RandomCoding))
    factors = (v for coding in fixed for v in coding.variables if v.is_factor)
    has_effects = any(year in logbook.origins(variable.columns) for variable in factors)
    return bool(yearly) and all(own.every_step for own in yearly) and not has_effects


def _with_gaps(
    times: pd.DataFrame, steps: Integers, time: TimeAxis
) -> tuple[pd.DataFrame, Integers]:
    """Every step from the first to the last, but for periods that no year has."""
    like = pd.Series(np.arange(len(steps)), steps % time.size).groupby(level=0).first()
    every = np.arange(steps.min(), steps.max() + 1)
    every = every[np.isin(every % time.size, like.index)]
    rows, year = times.iloc[like[every % time.size]].reset_index(drop=True), times.columns[0]
    rows[year] = (every // time.size).astype(times[year].dtype)
    return rows, every


def find_groups(
    model: Model,
    by: Sequence[Hashable],
    grid: pd.DataFrame,
    regions: Sequence[Hashable],
    part: str | None,
) -> Groups:
    """`grid` has some of the `by` columns. Its `regions` are in no fixed term, and so only it can
    say what their levels are. The nominal index is that of the `part`, if one is named.
    """
    logbook, records = model.logbook, model.records
    year = logbook.column(logbook.settings.year)
    time = logbook.time
    period = [logbook.column(logbook.settings.period)] if time else []
    if set(period) & set(by):
        remedy = "Keep logbook.period for one series in time order, or index.by for a series each."
        raise InputError(f"{period[0]} is both the period and in index.by", remedy=remedy)
    reserved = (*_OWN_COLUMNS, *((PERIOD, "timing", DECIMAL_YEAR) if time else ()))
    if taken := [column for column in by if column in reserved]:
        cause = f"the index has a column '{taken[0]}' of its own, and cannot be by another"
        raise InputError(cause, remedy="Give it another name with logbook.rename.")
    tables = [(records, model.frequency)]
    if not model.has_one_table:
        tables.append((model.parts[0].problem.records, model.parts[0].problem.data.frequency))
    years = _distinct(tables, (year, *period))
    numbers = _whole_years(years[year], model) * time.size
    if time:
        numbers = numbers + period_places(logbook, years[period[0]])
    if _bridges_gaps(model) and years[year].dtype.kind in "iuf":
        years, numbers = _with_gaps(years, numbers, time)
    years = years.iloc[np.argsort(numbers)]
    own = tuple(column for column in by if column not in regions)
    others = _distinct(tables, own) if own else pd.DataFrame(index=[0])
    others = _with_regions(others, grid, regions, records) if regions else others
    recorded = (*period, *(c for c in by if c in own or _is_recorded(c, records)))
    if (size := (np.ptp(numbers) + 1) * len(others)) > MOST_ROWS:
        cause = f"the index would have {size:,} rows; the most is {MOST_ROWS:,}"
        raise InputError(cause, remedy="Give index.by fewer levels.")
    within, across = np.divmod(np.arange(len(years) * len(others)), len(years))
    pieces = [years.iloc[across].reset_index(drop=True), others.iloc[within].reset_index(drop=True)]
    frame = pd.concat(pieces, axis="columns") if by else pieces[0]
    by, steps = (*period, *by), np.sort(numbers)[across]

    def totals(table: Records, weights: Floats | None, *amounts: Floats) -> list[Floats]:
        shared = [column for column in (year, *recorded) if column in table.logbook.frame]
        found = tally(table, [Name(str(column)) for column in shared])
        rows = rows_among(found, frame, shared)
        weighted = [amount if weights is None else amount * weights for amount in amounts]
        sums = map(found.sums, [weights, *weighted])
        return [np.append(own, 0)[rows] for own in sums]

    catch, effort = logbook.settings.catch, logbook.settings.effort
    trials = model.main.problem.data.precision if model.main.family.is_binary else None
    with np.errstate(invalid="ignore", divide="ignore"):
        if catch and effort:
            amounts = [logbook.numbers(catch), logbook.numbers(effort)]
        else:
            amounts = [model.rate] if trials is None else [model.rate * trials, trials]
        if part == "positive":
            amounts = [own * (model.rate != 0) for own in amounts]
        n, caught, *sums = totals(records, model.frequency, model.rate != 0, *amounts)
        nominal = sums[0] / (sums[1] if len(sums) > 1 else caught if part == "positive" else n)
        nominal = caught / n if part == "presence" else nominal
        if not model.has_one_table and (part == "presence" or not (part or (catch and effort))):
            # The zeros are in the other table.
            data = model.parts[0].problem.data
            trials = np.ones(len(data.y)) if data.precision is None else data.precision
            _, hits, tries = totals(*tables[1], data.y * trials, trials)
            nominal = (1 if part else np.where(hits > 0, sums[0] / caught, 0)) * hits / tries
    nominal = nominal if len(recorded) == len(by) else nominal * np.nan
    only_zeros = (n > 0) & (caught == 0)
    years_of, recorded = steps // time.size, recorded[len(period) :]
    return Groups(year, by, recorded, frame, years_of, n, nominal, only_zeros, steps, time)


def folded_names(levels: pd.Series) -> Floats:
    """The names under which a grid's levels match the logbook's."""
    codes, found = pd.factorize(levels)
    return np.array([fold_name(level_name(value)) for value in found.tolist()], object)[codes]


def _is_recorded(column: Hashable, records: Records) -> bool:
    return column in records.logbook.frame and not records.logbook.frame[column].hasnans


def _with_regions(
    others: pd.DataFrame, grid: pd.DataFrame, regions: Sequence[Hashable], records: Records
) -> pd.DataFrame:
    """Each of the other groups in each region where the grid has cells of it."""
    grid = grid.dropna()
    grid = grid[~grid.apply(folded_names).duplicated()].sort_values(list(regions))
    for column in (column for column in regions if _is_recorded(column, records)):
        levels = records.logbook.frame[column].drop_duplicates()
        spelling = dict(zip(folded_names(levels), levels, strict=True))
        grid[column] = list(map(spelling.get, folded_names(grid[column]), grid[column]))
    left, right = np.divmod(np.arange(len(others) * len(grid)), len(grid))
    kept = np.ones(len(left), dtype=bool)
    for column in (column for column in grid if column not in regions):
        kept &= folded_names(others[column])[left] == folded_names(grid[column])[right]
    pieces = others.iloc[left[kept]], grid[list(regions)].iloc[right[kept]]
    return pd.concat([piece.reset_index(drop=True) for piece in pieces], axis="columns")


def _distinct(
    tables: list[tuple[Records, Floats | None]], columns: tuple[Hashable, ...]
) -> pd.DataFrame:
    """The values of the columns that occur, with the derived columns that follow from them."""
    pieces, seen = [], set()
    for records, _ in tables:
        logbook = records.logbook
        if not {*columns} <= {*logbook.frame}:  # a presence table may have no ages
            continue
        found, known = tally(records, [Name(str(column)) for column in columns]), list(columns)
        for name, recipe in derive.recipes(logbook.settings):
            column = find_column(logbook.sources, name)
            if column in known or {*columns}.isdisjoint(logbook.sources.get(column, ())):
                continue
            if {*derive.inputs(recipe, logbook.frame)} <= {*known}:
                known.append(column)
        fresh = [
            row for row, name in zip(found.examples, found.names, strict=True) if name not in seen
        ]
        if fresh:
            pieces.append(logbook.frame[known].iloc[fresh])
        seen.update(found.names)
    return pd.concat(pieces).dropna(axis="columns") if len(pieces) > 1 else pieces[0]


def _whole_years(cells: pd.Series, model: Model) -> Integers:
    numbers = pd.to_numeric(cells.astype(object).map(level_name), errors="coerce").to_numpy(float)
    wrong = ~(numbers % 1 == 0)
    remedy = "Derive a column of whole years; name quarters or months in logbook.period."
    if not wrong.any():
        wrong = np.abs(numbers - np.median(numbers)) > _MOST_YEARS
        remedy = "It is far from the other years. Correct it, or filter it out."
    if wrong.any():
        cause, row = (
            f"'{level_name(cells.iloc[wrong.argmax()])}' is not a year",
            cells.index[wrong.argmax()],
        )
        raise model.logbook.error(cause, row=row, column=cells.name, remedy=remedy)
    return numbers.astype(int)
