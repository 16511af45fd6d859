"""The role of every covariate in the index: averaged over, held fixed, or set to zero."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name
from cpue.expressions.values import is_date, is_text, level_name
from cpue.index.axes import Axis, Observed, joined, observed_axis, with_nesting, within_groups
from cpue.index.derived import (
    Ties,
    derivations,
    same_values,
    settle_derived,
    shared_sources,
    with_derived,
)
from cpue.index.grid import Ranges, grid_axis, grid_coverage, within_range
from cpue.index.groups import Groups, find_groups
from cpue.index.made_grid import fished_grid
from cpue.index.offsets import Offsets, offset_columns, set_offsets
from cpue.index.settings import RULES, IndexSettings
from cpue.index.term_roles import TermRoles, is_predicted, random_codings, term_roles
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import refuse_unseen
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.variables import Variable
from cpue.prepare.ledger import Logbook
from cpue.prepare.logbook import read_rows
from cpue.spatial.grid import AREA, MadeGrid
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column
from cpue_common.tables.table import TableSource

Given = TypeVar("Given")
#: For each column, the variables and parts that use it.
Uses = dict[Hashable, list[tuple[Variable, Part]]]
#: A role's name for programs, and its particulars.
Role = tuple[str, Finding]


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells of an index: every group, crossed with every axis, at the held values."""

    groups: Groups
    axes: tuple[Axis, ...]
    held: Mapping[Hashable, Any]
    ties: Ties
    offsets: Offsets
    term_roles: TermRoles
    #: Columns `covariate`, `role` and `detail`, which is a finding.
    roles: pd.DataFrame
    #: The columns whose own values are the levels, and not classes cut from them in the formula.
    named: frozenset[Hashable]
    #: Each group's share of the largest area that the grid gives its series in any year.
    coverage: Floats
    #: The grid of a model with fields, if none was given.
    made_grid: MadeGrid | None = None


def lay_out(model: Model, settings: IndexSettings, grid: TableSource | None = None) -> Layout:
    """`grid` stands in for `settings.grid`."""
    grid = settings.grid if grid is None else grid
    if grid is not None or settings.grid_weight or not model.has_fields:
        return _Planner(model, settings, grid).layout()
    made, weighted = fished_grid(model, settings), settings.model_copy(update={"grid_weight": AREA})
    return replace(_Planner(model, weighted, made.table).layout(), made_grid=made)


class _Planner:
    """Gives each column its place: in the groups, in the grid, on an axis, or at one value."""

    def __init__(self, model: Model, settings: IndexSettings, source: TableSource | None) -> None:
        if source is None and settings.grid_weight:
            raise InputError("index.grid_weight needs index.grid")
        self.model, self.settings, self.made = model, settings, derivations(model)
        self.roles: dict[Hashable, Role] = {}
        self.fixed, self.random = _uses(model, random=False), _uses(model, random=True)
        self.factors = {v.name for own in self.fixed.values() for v, _ in own if v.is_factor}
        self.grid = None
        self._grid_columns: list[Hashable] = []
        if source is not None:
            by = (find_column(self.made, name) for name in settings.by)
            grid = read_rows(source, model.logbook)
            given = (c for c in self.random if find_column(grid.frame.columns, c) is not None)
            self._grid_columns += given
            self.grid = with_derived(grid, model, [*self.fixed, *self.random, *filter(None, by)])
        self.groups = self._groups()
        self.weights = self._by_column(settings.weights, "weights")
        self.levels = self._by_column(settings.levels, "levels")
        self.averaged = {*self.weights, *self.levels}
        self.asked_at = self._by_column(settings.at, "at")
        wanted = (c for c in (*self.fixed, *offset_columns(model)) if c not in self.averaged)
        self.at = settle_derived(model, self.groups, self.asked_at, wanted)
        known = [*self.fixed, *self.random, *(s for own in self.made.values() for s in own.sources)]
        self.gridded = {c for c in known if self._in_grid(c)} - {*self.groups.frame}
        self.ties = self._tie_covariates()
        self.term_roles = self._settle_terms()
        self._require_in_model()
        self._require_in_part()
        for column in self.at.keys() & set(self.groups.frame):  # derived from the year, yet held
            self.groups.frame.pop(column)

    def layout(self) -> Layout:
        model, groups, roles = self.model, self.groups, self.roles
        uses = self._free_uses()
        roles |= dict.fromkeys((groups.year, *groups.by), _role("index", "index"))
        for column in (c for c in groups.frame if c in uses and c not in roles):
            roles[column] = _role("follows", "from_group")
        ranges = _ranges(uses) if self.at or self.grid is not None else {}
        axes, coverage = [], np.ones(len(groups))
        if self.grid is not None:
            axes.append(self._grid_axis(self.grid, uses, ranges))
            coverage = grid_coverage(self.grid, axes[0], groups, model, self.settings)
        for part in (part for part in model.predictors if part.fields):
            assert part.fields is not None
            if any(
                c not in roles for v in part.fields.variables[:2] for c in self.ties.free(v.columns)
            ):
                names = " and ".join(part.fields.term.names[:2])
                cause = f"an index of fields needs a grid with the columns {names}"
                raise InputError(cause, remedy="Add them to index.grid.")
        numeric = {c: _parts(uses[c]) for c in uses if c not in roles and _is_numeric(c, uses[c])}
        free = [column for column in uses if column not in roles]
        classed = {c for own in self._stated_ties() for c in self.ties.free([own])}
        covariates = {c: numeric[c] for c in free if c in numeric.keys() - self.averaged - classed}
        # A covariate cut into classes is held at a number, which need not be one that occurs.
        numbers = {
            c for c in free if c in self.at and (c in covariates or not _is_named(c, uses[c]))
        }
        categories = [c for c in free if c not in covariates and c not in numbers]
        axes += self._observed_axes(uses, categories, covariates)
        held = {c: self._held(c, uses[c][0][1], ranges) for c in free if c not in roles}
        if numbers:
            refuse_unseen(
                model.predictors, pd.DataFrame({column: [held[column]] for column in numbers})
            )
        for column in (c for c in self.ties.tied if c not in roles and c in self.fixed):
            roles[column] = _role("follows", "derived", sources=_texts(self.ties.free([column])))
        self._warn_of_idle_keys(uses)
        self._warn_of_untied()
        offsets = set_offsets(model, self.at, self.settings.typical_effort)
        roles |= {name: ("offset", detail) for name, detail in offsets.details.items()}
        for coding in random_codings(model):
            role = self.term_roles[coding.term.key]
            zero = self.settings.year_interactions == "zero" and role != "density"
            case = "zero" if zero else role
            roles[coding.term.label] = _role("density" if role == "density" else "random", case)
        table = [(str(column), role, detail) for column, (role, detail) in roles.items()]
        stated = pd.DataFrame(table, columns=["covariate", "role", "detail"])
        named = {c for c, own in self._predicted().items() if _is_named(c, own)}
        named |= self.averaged & numeric.keys()
        return Layout(
            groups,
            tuple(axes),
            held,
            self.ties,
            offsets,
            self.term_roles,
            stated,
            frozenset(named),
            coverage,
        )

    def _in_grid(self, column: Hashable) -> bool:
        return self.grid is not None and find_column(self.grid.frame.columns, column) is not None

    def _groups(self) -> Groups:
        logbook, grid, by = self.model.logbook, self.grid, []
        for name in self.settings.by:
            only_grid = self._in_grid(name) and find_column(logbook.frame.columns, name) is None
            by.append((grid if grid is not None and only_grid else logbook).column(name))
        by = [c for c in dict.fromkeys(by) if c != logbook.column(logbook.settings.year)]
        given = {c: grid.frame[grid.column(c)] for c in by if grid is not None and self._in_grid(c)}
        regions = [column for column in given if column not in self._origins(self.fixed)]
        return find_groups(self.model, by, pd.DataFrame(given), regions, self.settings.part)

    def _origins(self, columns: Collection[Hashable]) -> set[Hashable]:
        return {
            c for p in self.model.predictors for c in p.problem.records.logbook.origins(columns)
        }

    def _by_column(self, given: Mapping[str, Given], key: str) -> dict[Hashable, Given]:
        """Settings under the columns' own spelling."""
        frames = [part.problem.records.logbook.frame for part in self.model.predictors]
        known, found = list(dict.fromkeys(column for frame in frames for column in frame)), {}
        for name, value in given.items():
            if find_column((self.groups.year, *self.groups.by), name) is not None:
                remedy = "The index has a value for each."
                raise InputError(f"index.{key} cannot name {name}", remedy=remedy)
            if (column := find_column(known, name)) is None:
                remedy = suggest(name, known, "Columns")
                raise InputError(f"index.{key}: no column '{name}'", remedy=remedy)
            found[column] = value
        return found

    def _tie_covariates(self) -> Ties:
        """A derived column whose source is in the model too is worked out in each cell, as the same
        expression in the formula would be.

        The year alone ties nothing: `year - built`, a vessel's age, is there to be held.
        """
        made, groups, ties = self.made, self.groups, Ties()
        given = {*groups.frame, *self.gridded, *self.at}
        modelled = {c for c in self.fixed if c not in groups.frame or c in groups.by}
        numbers = (c for c in modelled - given if _is_numeric(c, self.fixed[c]))
        modelled |= shared_sources(made, numbers)
        for column in (c for c in made if c in self.fixed or c in groups.by):
            sources = made[column].sources
            if column in self.gridded or sources.isdisjoint(modelled):
                continue
            is_class = column in groups.by or column in self.averaged
            is_class |= column in self.at and not _is_numeric(column, self.fixed[column])
            if sources.isdisjoint(given) if is_class else column not in given:
                ties = ties.extended(made, column, modelled | given)
        return ties

    def _stated_ties(self) -> list[Hashable]:
        """Tied columns whose levels the user has chosen among."""
        return [c for c in self.ties.tied if c in (*self.groups.by, *self.averaged, *self.at)]

    def _averaged_in_grid(self) -> set[Hashable]:
        """A grid that serves other terms may carry a depth that none of them uses. The bands cut
        from that for a random term are then not among the things that it averages over.
        """
        fields = (part.fields for part in self.model.predictors if part.fields)
        used = self._origins(
            [*self.fixed, *(c for f in fields for v in f.variables for c in v.columns)]
        )
        if used.isdisjoint(self.gridded):
            return self.gridded
        named = {c for c in self._grid_columns if c in self.random and _is_named(c, self.random[c])}
        return self.gridded & (
            used | named | {c for c in self.made if self.made[c].sources <= used}
        )

    def _settle_terms(self) -> TermRoles:
        """Also ties the derived columns of the terms that are part of the index."""
        spanned = {c for c, own in self.fixed.items() if _is_named(c, own)}
        spanned |= {*self.groups.frame, *self._averaged_in_grid(), *self.averaged}

        def is_fixed_by_index(column: Hashable) -> bool:
            own = self.made.get(column)
            return column in spanned or (
                own is not None and all(map(is_fixed_by_index, own.inputs))
            )

        def is_spanned(variable: Variable) -> bool:
            if self.settings.year_interactions == "zero":
                return False
            if not all(map(is_fixed_by_index, variable.columns)):
                return variable.name in self.factors
            for column in (column for column in variable.columns if column not in spanned):
                self.ties = self.ties.extended(self.made, column, spanned)
                if column not in self.ties:
                    inputs = _texts(self.made[column].inputs)
                    warn(Finding("index.derived_untied", column=str(column), sources=inputs))
                    return False
            return True

        return term_roles(self.model, is_spanned)

    def _predicted(self) -> Uses:
        """The uses of the fixed terms, and of the random ones that are part of the index."""
        uses = {column: list(own) for column, own in self.fixed.items()}
        for part in self.model.predictors:
            for coding in (c for c in part.columns if is_predicted(c, self.term_roles)):
                for variable in coding.variables if isinstance(coding, RandomCoding) else ():
                    for column in variable.columns:
                        uses.setdefault(column, []).append((variable, part))
        return uses

    def _free_uses(self) -> Uses:
        """Each tied column's uses go to the columns behind it."""
        uses: Uses = {}
        for column, own in self._predicted().items():
            for source in self.ties.free([column], self.groups.frame):
                uses.setdefault(source, []).extend(own)
        for column in (column for column in self.groups.by if column in self.ties):
            for source in (source for source in self.ties.free([column]) if source not in uses):
                uses[source] = [(self.model.records.factor(Name(str(column)))[0], self.model.main)]
        return uses

    def _require_in_model(self) -> None:
        groups, uses = self.groups, self._predicted()
        behind = self._origins([c for c in uses if c in groups.frame or c in self.ties])
        for column in (groups.year, *groups.by):
            divides = column != groups.year and (column in self.ties or self._in_grid(column))
            if column in behind or divides:
                continue
            remedy = f"Add {column} to it: the index would not change with it."
            if column in self.random and self.settings.year_interactions == "zero":
                remedy = f'Add {column} to it, or set index.year_interactions = "include".'
            raise InputError(f"the formula has no fixed or smooth term in {column}", remedy=remedy)

    def _require_in_part(self) -> None:
        """A zero inflation is by default the same in every year, and its series would be flat."""
        asked, year = self.settings.part, self.groups.year
        if not (asked and any(part.family.is_binary for part in self.model.predictors[:-1])):
            return
        used = [
            column
            for column, own in self._predicted().items()
            if any(part.family.is_binary == (asked == "presence") for _, part in own)
        ]
        if year not in self._origins(used):
            key = "presence" if asked == "presence" else "formula"
            cause = f"the {asked} part has no term in {year}, so its index would be flat"
            raise InputError(cause, remedy=f"Add {year} to model.{key}, or leave out index.part.")

    def _grid_axis(self, grid: Logbook, uses: Uses, ranges: Ranges) -> Axis:
        axis = grid_axis(grid, self.model, self.groups, uses, ranges, self.settings)
        weight = self.settings.grid_weight
        role = _role("grid", "grid_weighted" if weight else "grid", cells=len(axis), weight=weight)
        for column in axis.cells:
            if column in self.at or column in self.averaged:
                raise InputError(f"{column} is in the grid", remedy="Give it no other role.")
            self.roles[column] = role
        return axis

    def _observed_axes(
        self, uses: Uses, categories: list[Hashable], covariates: Mapping[Hashable, list[Part]]
    ) -> list[Axis]:
        sets = [o for c in categories for o in self._observed(c, uses[c], categories)]
        for column in self._stated_ties():
            parts = _parts(use for source in self.ties.free([column]) for use in uses[source])
            columns = (*self.ties.free([column]), column)
            sets.append(Observed(columns, (Name(str(column)),), tuple(parts)))
        in_fixed = self._origins(self.fixed)
        random = [column for column in uses if column not in in_fixed]
        loose = {c: parts for c, parts in covariates.items() if c not in self.at}
        chosen = {**self.levels, **{column: [value] for column, value in self.at.items()}}
        axes = []
        for observed in with_nesting([self._led(own) for own in joined(sets)], loose, random):
            axis = observed_axis(observed, self.model, self.weights, chosen)
            axes.append(axis := within_groups(axis, observed, self.groups, random))
            self.roles |= {column: self._axis_role(column, axis, observed) for column in axis.cells}
        return axes

    def _observed(
        self, column: Hashable, uses: list[tuple[Variable, Part]], categories: list[Hashable]
    ) -> Iterable[Observed]:
        """A factor is averaged over its own levels, unless it also depends on something else.

        A number that is cut into classes, and has a slope too, takes a typical value in each.
        """
        for variable, part in uses:
            free = self.ties.free(variable.columns)
            if (
                variable.is_factor
                and variable.name in self.factors
                and set(free) <= set(categories)
            ):
                tied = (own for own in variable.columns if own in self.ties)
                yield Observed((*free, *tied), (variable.expression,), (part,))
            elif variable.is_factor or column in self.averaged or not _holds_numbers(column, part):
                yield Observed((column,), (Name(str(column)),), (part,))
            else:
                yield Observed((column,), (), (part,), typical=(column,))

    def _led(self, observed: Observed) -> Observed:
        """A derived class follows its sources if they are factors. Otherwise they follow it."""
        following: dict[Hashable, Hashable] = {}
        for column in (column for column in observed.columns if column in self.ties):
            sources = self.ties.free([column])
            led = [source for source in sources if Name(str(source)) not in observed.keys]
            following |= dict.fromkeys(led, column) if led else {column: sources[0]}
        typical = tuple(c for c in observed.typical if Name(str(c)) not in observed.keys)
        return replace(observed, following=following, typical=typical)

    def _axis_role(self, column: Hashable, axis: Axis, observed: Observed) -> Role:
        if column in self.at:
            return _role("held", "held", value=level_name(self.at[column]))
        if column in axis.following and column not in self.weights:
            case = "typical" if column in observed.typical else "nested"
            return _role("follows", case, leader=str(axis.following[column]))
        rule, within = self.weights.get(column, "equal"), _texts(axis.within)
        case, facts = rule if rule in RULES else "given", {}
        if isinstance(rule, str) and rule not in RULES:
            case, facts = "expression", {"expression": rule}
        return _role(
            "averaged",
            "averaged_within" if within else "averaged",
            count=int(axis.cells[column].nunique()),
            rule=Finding(f"index.rule.{case}", "note", **facts),
            within=within,
        )

    def _held(self, column: Hashable, part: Part, ranges: Ranges) -> Any:
        if column not in self.at:
            value = _mean(column, self.model, part)
        elif column in ranges:
            asked = pd.Series([_held_at(column, self.at[column], float, "a number")])
            value = within_range(asked, column, ranges[column], self.settings.out_of_range)[0]
        elif is_date(part.problem.records.logbook.frame[column]):
            value = _held_at(column, self.at[column], datetime.fromisoformat, "a date")
        else:
            value = self.at[column]
        shown = f"{value:.6g}" if isinstance(value, float) else str(value)
        self.roles[column] = _role("held", "held" if column in self.at else "mean", value=shown)
        return value

    def _warn_of_idle_keys(self, uses: Uses) -> None:
        """Warnings and not errors, as selection may have dropped a column from the model."""
        holds = self._origins([*self.fixed, *offset_columns(self.model)])
        holds |= self.averaged & uses.keys()
        for key, given in ("at", self.asked_at), ("weights", self.weights), ("levels", self.levels):
            for column in given:
                if column not in (holds if key == "at" else {*uses, *self._stated_ties()}):
                    kind = "index.idle.random" if column in self.random else "index.idle.column"
                    warn(Finding(kind, key=key, column=str(column)))
                elif key != "at" and column in self.at:
                    warn(Finding("index.idle.held", key=key, column=str(column)))

    def _warn_of_untied(self) -> None:
        """Of derived columns that stand at values which their sources do not give."""
        by_year = {*self.groups.frame} - {*self.groups.by}
        for column in (c for c in self.fixed if c in self.made and c not in self.ties):
            own, role = self.made[column], self.roles[column][0]
            sources = [source for source in self.fixed if source in own.sources - by_year]
            settled = column in self.at and column not in self.asked_at
            if settled or role in ("index", "follows"):
                continue
            if role == "grid" and all(map(self._in_grid, sources)):
                continue
            if column in self.at and set(own.inputs) <= self.at.keys():
                point = pd.DataFrame({name: [value] for name, value in self.at.items()})
                if same_values(own.on(point), point[column]):
                    continue
            if sources:
                warn(Finding("index.derived_untied", column=str(column), sources=_texts(sources)))
            elif column not in self.at and (
                named := _texts(c for c in self.at if c in own.sources)
            ):
                warn(Finding("index.derived_partly_held", named=named, column=str(column)))


def _role(name: str, case: str, **facts: Any) -> Role:
    return name, Finding(f"index.role.{case}", "note", **facts)


def _texts(columns: Iterable[Hashable]) -> list[str]:
    return [str(column) for column in columns]


def _uses(model: Model, *, random: bool) -> Uses:
    """Of the random terms, or of the fixed and smooth ones."""
    uses: Uses = {}
    for part in model.predictors:
        codings = (c for c in part.columns if isinstance(c, RandomCoding) == random)
        for variable in dict.fromkeys(v for coding in codings for v in coding.variables):
            for column in variable.columns:
                uses.setdefault(column, []).append((variable, part))
    return uses


def _parts(uses: Iterable[tuple[Variable, Part]]) -> list[Part]:
    return list(dict.fromkeys(part for _, part in uses))


def _is_named(column: Hashable, uses: list[tuple[Variable, Part]]) -> bool:
    """Whether the column's own values are the levels of a factor."""
    direct = [variable for variable, _ in uses if column in variable.columns]
    if any(variable.is_factor and isinstance(variable.expression, Name) for variable in direct):
        return True
    return bool(direct) and is_text(uses[0][1].problem.records.logbook.frame[column])


def _holds_numbers(column: Hashable, part: Part) -> bool:
    logbook = part.problem.records.logbook
    cells = logbook.frame[column]
    stated = find_column(logbook.settings.factors, column) is not None or cells.dtype == "category"
    return not (stated or is_text(cells) or cells.dtype.kind == "b")


def _is_numeric(column: Hashable, uses: list[tuple[Variable, Part]]) -> bool:
    return _holds_numbers(column, uses[0][1]) and not any(v.is_factor for v, _ in uses)


def _ranges(uses: Uses) -> Ranges:
    """Of the columns of numbers that some slope or smooth would extrapolate."""
    ranges = {}
    for column, own in uses.items():
        cells = own[0][1].problem.records.logbook.frame[column]
        # A field is as sound anywhere on its mesh.
        fixed = (
            v
            for v, part in own
            if any(v in c.variables for c in part.columns if c is not part.fields)
        )
        if cells.dtype.kind in "iuf" and not all(variable.is_factor for variable in fixed):
            ranges[column] = float(cells.min()), float(cells.max())
    return ranges


def _held_at(column: Hashable, value: object, read: Callable[[str], Given], what: str) -> Given:
    try:
        return read(str(value))
    except ValueError:
        cause, remedy = f"index.at gives {column} '{value}'", f"It must be {what}."
        raise InputError(cause, remedy=remedy) from None


def _mean(column: Hashable, model: Model, part: Part) -> Any:
    """Over all the records, zeros included, so that both parts of a delta model share it."""
    problem = (model.parts[0] if model.has_one_table else part).problem
    cells = problem.records.logbook.frame[column]
    if cells.dtype.kind == "M":
        return cells.mean()
    values = cells.to_numpy(float)
    mean = problem.data.total(values) / problem.data.count
    # What rounding leaves of the mean of a centred column, such as a principal component.
    return 0.0 if abs(mean) < 1e-12 * np.abs(values[:1000]).max() else mean
