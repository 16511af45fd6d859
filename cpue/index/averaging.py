"""The average of a model's predictions over the cells, and its gradient.

Under a log link the mean over independent axes is a product of means, and on the link scale a sum.
So only axes that interact, or that meet in a logit, an empty cell or a limit, are really crossed.
"""

import functools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cpue.index.covariance import Gradient, scaled
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.index.sweep import Cells, TermTable, gather, sweep, term_tables
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.part import Part
from cpue.model.prediction import expected_rate, is_unknown
from cpue_common.errors import InputError

Sums = tuple[dict[Hashable, Floats], dict[Part, Floats]]
#: A step in a predictor, for second derivatives.
NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Average:
    """Every array has a row for each group."""

    value: Floats
    #: The derivatives of the value by every term's coefficients, stand-ins included.
    gradient: Gradient
    #: Shares of the weight: of cells that the model cannot estimate ("empty"), that its stand-in
    #: cannot either ("unknown"), with only zeros ("zero") and with no zeros ("certain").
    shares: Mapping[Hashable, Floats]
    tables: Sequence[TermTable]
    #: With least-squares means, each part's, and its derivatives.
    link_means: dict[Part, tuple[Floats, Gradient]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _State:
    """A part in a block of cells, with its stand-in's prediction where it has none."""

    eta: Floats
    pull: Floats
    steady_pull: Floats
    empty: Flags
    unknown: Flags


def is_linear(parts: Sequence[Part], settings: IndexSettings) -> bool:
    """Whether it is the linear predictors that are averaged."""
    main = parts[-1]
    return settings.average == "link" or (
        main.family.link == "identity" and not main.problem.response.logged
    )


def chosen_parts(parts: Sequence[Part], settings: IndexSettings) -> Sequence[Part]:
    """Those that `index.part` leaves. Zero inflation counts as a part."""
    if settings.part is None:
        return parts
    presence = [own for part in parts for own in part.predictors if own.problem.name == "presence"]
    if not presence or not presence[0].family.is_binary:
        cause = "index.part needs a model with a part for the chance of a catch"
        raise InputError(cause, remedy="Use a delta family with a logit or cloglog link.")
    return presence if settings.part == "presence" else parts[-1:]


class Averager:
    def __init__(
        self,
        parts: Sequence[Part],
        stand_ins: Mapping[Part, Part],
        layout: Layout,
        settings: IndexSettings,
    ) -> None:
        """`stand_ins` are the parts refitted without the interactions that have empty cells."""
        parts = chosen_parts(parts, settings)
        self.predictors = [
            own
            for part in parts
            for own in part.predictors
            if (settings.part, own.problem.name) != ("positive", "presence")
        ]
        stand_ins = {part: own for part, own in stand_ins.items() if part in parts}
        self.parts, self.stand_ins, self.layout, self.settings = parts, stand_ins, layout, settings
        self.linear = is_linear(parts, settings)
        every, groups = [*self.predictors, *stand_ins.values()], len(layout.groups)
        self.tables = term_tables(every, layout)
        self.shift = {p: np.full((groups, 1), layout.offsets.values[p.problem.name]) for p in every}
        self.gradient: Gradient = {}
        self.crossed, self._separable = self._split()

    def average(self) -> Average:
        crossed = self.crossed
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for tables in self._separable:
                self._fold_in(tables)
            function = self._link_cells if self.linear else self._response_cells
            sums, margins = sweep(crossed, self.layout, function)
            totals = {table.part: margin.sum(axis=1) for table, margin in margins.items()}
            self.gradient = {t: scaled(own, totals[t.part]) for t, own in self.gradient.items()}
            self.gradient |= {table: table.gradient(margin) for table, margin in margins.items()}
            return self._from_link_means(sums) if self.linear else self._from_cell_means(sums)

    def by_cell(self, axis: int) -> dict[Hashable, Floats]:
        """After `average`: what each cell of a crossed axis adds to "value", and to its slopes."""

        def function(cells: Mapping[Part, Cells]) -> Sums:
            _, value, slopes = self.rates(cells)
            return {"value": value, **{part: value * own for part, own in slopes.items()}}, {}

        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            return sweep(self.crossed, self.layout, function, by=axis)[0]

    def in_cells(self) -> Floats:
        """In place of `average`, where only the first axis is not on the link scale: each group's
        rate in each of its cells, or NaN.
        """
        cells: dict[tuple[int, ...], Integers] = {(0,): np.arange(len(self.layout.axes[0]))}
        gathered = {p: gather([t for t in self.tables if t.part is p], cells) for p in self.shift}
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            states, value, _ = self.rates(gathered)
        value = np.where(self._shares(states)["unknown"], np.nan, value)
        value = (value - self.parts[-1].problem.response.constant) / self.divisor
        return value * np.ones((len(self.layout.groups), len(cells[0,])))

    @property
    def divisor(self) -> float:
        """What turns a prediction into a rate. A chance needs none."""
        return 1.0 if self.settings.part == "presence" else self.layout.offsets.divisor

    def _split(self) -> tuple[list[TermTable], list[list[TermTable]]]:
        """The terms that must be crossed, and sets of one part's terms that can be folded in."""
        linked: list[set[int]] = []
        for table in self.tables:
            touching = [axes for axes in linked if axes & set(table.axes)]
            linked = [axes for axes in linked if axes not in touching]
            linked.append(set(table.axes).union(*touching))
        crossed, separable = [table for table in self.tables if not table.axes], []
        for axes in filter(None, linked):
            own = [table for table in self.tables if axes & set(table.axes)]
            bent = not self.linear and not all(table.part.is_proportional for table in own)
            # The mean of a product of two predictors is not the product of their means.
            bent |= not self.linear and len({table.part.problem.name for table in own}) > 1
            bent |= any(table.is_beside_fields for table in own)
            parts = dict.fromkeys(table.part for table in own)
            alone = {table.part for table in crossed} >= parts.keys()
            if bent or not alone or not all(table.is_plain for table in own):
                crossed += own
            else:
                separable += [[table for table in own if table.part is part] for part in parts]
        return crossed, separable

    def _fold_in(self, tables: list[TermTable]) -> None:
        """Replace these terms by the one value, for each group, that gives the same average."""
        part = tables[0].part
        base = part.problem.response.log_base
        # Taken out first, so that no exponential overflows where the whole would not.
        middle = sum(float(np.median(table.prediction.eta)) for table in tables)

        def function(cells: Mapping[Part, Cells]) -> Sums:
            eta = cells[part].eta - middle
            value = eta if self.linear else np.exp(base * eta)
            return {"value": value}, {part: np.ones((1, 1)) if self.linear else value}

        sums, margins = sweep(tables, self.layout, function)
        mean = sums["value"][:, None]
        self.shift[part] = (
            self.shift[part] + middle + (mean if self.linear else np.log(mean) / base)
        )
        for table, margin in margins.items():
            slopes = margin if self.linear else margin / mean
            self.gradient[table] = table.gradient(slopes)

    def _state(self, part: Part, cells: Mapping[Part, Cells]) -> _State:
        own = cells[part]
        eta, empty = own.eta + self.shift[part], is_unknown(own.inestimable, own.pull)
        if (stand_in := self.stand_ins.get(part)) is None:
            return _State(eta, own.pull, own.steady_pull, empty, empty)
        other = cells[stand_in]
        eta = np.where(empty, other.eta + self.shift[stand_in], eta)
        unknown = empty & is_unknown(other.inestimable, other.pull)
        return _State(eta, np.where(empty, other.pull, own.pull), own.steady_pull, empty, unknown)

    def _shares(self, states: Sequence[_State]) -> dict[Hashable, Flags]:
        zero = functools.reduce(np.logical_or, (state.pull < 0 for state in states))
        empty = functools.reduce(np.logical_or, (state.empty for state in states)) & ~zero
        unknown = functools.reduce(np.logical_or, (state.unknown for state in states)) & ~zero
        counted = ~empty if self.settings.empty_cells == "skip" else np.ones((1, 1), dtype=bool)
        certain = (states[0].pull > 0) & ~zero
        return {
            "zero": zero,
            "empty": empty,
            "unknown": unknown,
            "counted": counted,
            "certain": certain,
        }

    def _share_slope(
        self, slopes: dict[Part, Floats], part: Part, state: _State, slope: Floats
    ) -> None:
        if part in self.stand_ins:
            slopes[self.stand_ins[part]], slope = slope * state.empty, slope * ~state.empty
        slopes[part] = slope

    def rates(
        self, cells: Mapping[Part, Cells], nudged: Part | None = None
    ) -> tuple[list[_State], Floats, dict[Part, Floats]]:
        """Each cell's expected rate, zero where it does not count, and the slopes of its log."""
        states = [self._state(part, cells) for part in self.predictors]
        etas = {
            part: np.where(state.pull > 0, np.inf, state.eta) if state.pull.any() else state.eta
            for part, state in zip(self.predictors, states, strict=True)
        }
        etas |= {nudged: etas[nudged] + NUDGE} if nudged else {}
        value, slopes = self._expected(etas)
        shares = self._shares(states)
        if (nothing := shares["zero"] | ~shares["counted"]).any():
            value = np.where(nothing, 0, value)
        return states, value, slopes

    def _expected(self, etas: Mapping[Part, Floats]) -> tuple[Floats, dict[Part, Floats]]:
        """Zero inflation that is left out is a presence that is certain."""
        every = dict.fromkeys(self.parts[-1].predictors, np.array(np.inf)) | dict(etas)
        value, slopes = expected_rate(self.parts, every, corrected=self.settings.bias_correction)
        return value, {part: slopes[part] for part in etas}

    def _response_cells(self, cells: Mapping[Part, Cells]) -> Sums:
        states, value, log_slopes = self.rates(cells)
        slopes: dict[Part, Floats] = {}
        for part, state in zip(self.predictors, states, strict=True):
            self._share_slope(slopes, part, state, value * log_slopes[part])
        return {**self._shares(states), "value": value}, slopes

    def _from_cell_means(self, sums: dict[Hashable, Floats]) -> Average:
        value = sums["value"] / sums["counted"] - self.parts[-1].problem.response.constant
        gradient = {t: scaled(own, 1 / sums["counted"]) for t, own in self.gradient.items()}
        return Average(value, gradient, sums, self.tables)

    def _link_cells(self, cells: Mapping[Part, Cells]) -> Sums:
        """A level that never or always catches, in any year, is left out of the link mean."""
        states = [self._state(part, cells) for part in self.predictors]
        shares = self._shares(states)
        amounts: dict[Hashable, Floats] = {**shares}
        slopes: dict[Part, Floats] = {}
        never = functools.reduce(
            np.logical_or, ((s.steady_pull < 0) & (s.pull < 0) for s in states)
        )
        amounts["zero_in_year"] = shares["zero"] & ~never
        amounts["certain_in_year"] = shares["certain"] & (states[0].steady_pull <= 0)
        for part, state in zip(self.predictors, states, strict=True):
            inside = shares["counted"] & ~shares["zero"] & (state.pull == 0)
            amounts[part, "weight"], amounts[part, "eta"] = inside, np.where(inside, state.eta, 0)
            self._share_slope(slopes, part, state, inside.astype(float))
        return amounts, slopes

    def _from_link_means(self, sums: dict[Hashable, Floats]) -> Average:
        link_means = {}
        for part in self.predictors:
            weight = sums[part, "weight"]
            eta = sums[part, "eta"] / weight
            for table in (t for t in self.gradient if t.part.problem.name == part.problem.name):
                self.gradient[table] = scaled(self.gradient[table], np.where(weight, 1 / weight, 0))
            if part.family.is_binary:
                eta = np.where((sums["certain_in_year"] > 0) | (weight == 0), np.inf, eta)
            link_means[part] = eta, {t: own for t, own in self.gradient.items() if t.part is part}
        etas = {part: eta for part, (eta, _) in link_means.items()}
        value, log_slopes = self._expected(etas)
        value = np.where((sums["zero_in_year"] > 0) | (sums["zero"] > 1 - 1e-9), 0, value)
        slopes = {part.problem.name: value * own for part, own in log_slopes.items()}
        gradient = {t: scaled(own, slopes[t.part.problem.name]) for t, own in self.gradient.items()}
        value = value - self.parts[-1].problem.response.constant
        return Average(value, gradient, sums, self.tables, link_means)
