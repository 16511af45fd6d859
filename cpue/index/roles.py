"""The role of every covariate in the index: averaged over, held fixed, or set to zero."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

import pandas as pd

from cpue.expressions import columns, evaluate
from cpue.expressions.nodes import Name
from cpue.expressions.values import is_date, is_text, level_name
from cpue.index.axes import Axis, Observed, joined, observed_axis, with_nesting, within_groups
from cpue.index.grid import grid_axis, settle_derived, warn_if_unfished, within_range
from cpue.index.groups import Groups, find_groups
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import refuse_unseen
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.variables import Variable, finite_numbers
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.language import say
from cpue_common.tables import TableSource, find_column

Given = TypeVar("Given")


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells of an index: every group, crossed with every axis, at the held values."""

    groups: Groups
    axes: tuple[Axis, ...]
    held: Mapping[Hashable, Any]
    #: Each part's offset.
    offsets: Mapping[str, float]
    #: Columns `covariate`, `role` and `detail`.
    roles: pd.DataFrame
    #: The columns whose own values are the levels, and not classes cut from them in the formula.
    named: frozenset[Hashable]


def lay_out(model: Model, settings: IndexSettings, grid: TableSource | None = None) -> Layout:
    """`grid` stands in for `settings.grid`."""
    groups, uses = find_groups(model, settings.by), _uses(model)
    at = _by_column(settings.at, "at", model, groups)
    weights = _by_column(settings.weights, "weights", model, groups)
    levels = _by_column(settings.levels, "levels", model, groups)
    at = settle_derived(model, groups, at, {*weights, *levels}, [*uses, *_in_offsets(model)])
    _require_in_model(model, groups, uses)
    for column in at.keys() & set(groups.frame):  # derived from the year, yet to be held
        groups.frame.pop(column)
    roles = {
        c: ("index", say("A value for each", "値ごとに指数を算出"))
        for c in (groups.year, *groups.by)
    }
    roles |= {
        column: ("follows", say("Worked out from the year or group", "年またはグループから算出"))
        for column in groups.frame
        if column in uses and column not in roles
    }
    numeric = {c: _parts(uses[c]) for c in uses if c not in roles and _is_numeric(c, uses[c])}
    source = settings.grid if grid is None else grid
    ranges = _ranges(uses) if at or source is not None else {}
    axes: list[Axis] = []
    if source is not None:
        axes.append(grid_axis(source, model, groups, uses, ranges, settings))
        for column in axes[0].cells:
            if column in at | weights | levels:
                raise InputError(f"{column} is in the grid", remedy="Give it no other role.")
            roles[column] = "grid", _grid_detail(axes[0], settings)
    elif settings.grid_weight:
        raise InputError("index.grid_weight needs index.grid")

    free = [column for column in uses if column not in roles]
    covariates = {c: numeric[c] for c in free if c in numeric and c not in weights | levels}
    # A covariate cut into classes is held at a number, which need not be one that occurs.
    numbers = {c for c in free if c in at and (c in covariates or not _is_named(c, uses[c]))}
    categories = [c for c in free if c not in covariates and c not in numbers]
    sets = joined(
        _observed(c, variable, part, categories) for c in categories for variable, part in uses[c]
    )
    sets = with_nesting(sets, {c: parts for c, parts in covariates.items() if c not in at})
    chosen = {**levels, **{column: [value] for column, value in at.items()}}
    for observed in sets:
        axis = within_groups(observed_axis(observed, model, weights, chosen), observed, groups)
        axes.append(axis)
        roles |= {column: _axis_role(column, axis, weights, at) for column in axis.cells}

    held = {}
    for column in (column for column in free if column not in roles):
        part = uses[column][0][1]
        if column not in at:
            held[column] = _mean(column, model, part)
        elif column in ranges:
            value = pd.Series([_held_at(column, at[column], float, "a number")])
            held[column] = within_range(value, column, ranges[column], settings.out_of_range)[0]
        elif is_date(part.problem.records.logbook.frame[column]):
            held[column] = _held_at(column, at[column], datetime.fromisoformat, "a date")
        else:
            held[column] = at[column]
        shown = f"{held[column]:.6g}" if isinstance(held[column], float) else held[column]
        mean = "" if column in at else say(", its mean", "（平均値）")
        roles[column] = "held", say(f"Held at {shown}{mean}", f"{shown} に固定{mean}")
    if numbers:
        refuse_unseen(model.parts, pd.DataFrame({column: [held[column]] for column in numbers}))
    warn_if_unfished(model, held)
    offsets = {str(part.problem.name): _offset(part, at, roles) for part in model.parts}
    for coding in (c for part in model.parts for c in part.columns if isinstance(c, RandomCoding)):
        roles[coding.term.label] = (
            "random",
            say("At zero, the typical level", "0（平均的な水準）に固定"),
        )
    table = [(str(column), role, detail) for column, (role, detail) in roles.items()]
    stated = pd.DataFrame(table, columns=["covariate", "role", "detail"])
    named = frozenset(c for c in categories if c in numeric or _is_named(c, uses[c]))
    return Layout(groups, tuple(axes), held, offsets, stated, named)


Uses = list[tuple[Variable, Part]]


def _uses(model: Model) -> dict[Hashable, Uses]:
    """Each column of a fixed or smooth term, with the variables and parts that use it."""
    uses: dict[Hashable, Uses] = {}
    for part in model.parts:
        fixed = (coding for coding in part.columns if not isinstance(coding, RandomCoding))
        for variable in dict.fromkeys(v for coding in fixed for v in coding.variables):
            for column in variable.columns:
                uses.setdefault(column, []).append((variable, part))
    return uses


def _parts(uses: Uses) -> list[Part]:
    return list(dict.fromkeys(part for _, part in uses))


def _in_offsets(model: Model) -> list[Hashable]:
    return [
        column
        for part in model.parts
        for node in part.problem.formula.offsets
        for column in columns(node, part.problem.records.logbook.frame)
    ]


def _require_in_model(model: Model, groups: Groups, uses: Mapping[Hashable, Uses]) -> None:
    used = [column for column in groups.frame if column in uses]
    behind = {c for part in model.parts for c in part.problem.records.logbook.origins(used)}
    for column in (groups.year, *groups.by):
        if column not in behind:
            cause = f"the formula has no fixed or smooth term in {column}"
            raise InputError(
                cause, remedy=f"Add {column} to it: the index would not change with it."
            )


def _by_column(
    given: Mapping[str, Given], key: str, model: Model, groups: Groups
) -> dict[Hashable, Given]:
    """Settings under the columns' own spelling. Selection may have dropped one from the model."""
    frames = [part.problem.records.logbook.frame for part in model.parts]
    known = list(dict.fromkeys(column for frame in frames for column in frame))
    used = {*_uses(model)}
    if key == "at":
        used = {*model.logbook.origins([*used, *_in_offsets(model)])}
    found = {}
    for name, value in given.items():
        if (column := find_column(known, name)) is None:
            raise InputError(
                f"index.{key}: no column '{name}'", remedy=suggest(name, known, "Columns")
            )
        if column in (groups.year, *groups.by):
            raise InputError(
                f"index.{key} cannot name {name}", remedy="The index has a value for each."
            )
        if column not in used:
            warn(
                say(
                    f"index.{key} names {name}, which is in no fixed or smooth term of the model.",
                    f"index.{key} の {name} は、モデルの固定効果にも平滑化項にも含まれていない。",
                )
            )
        found[column] = value
    return found


def _is_named(column: Hashable, uses: Uses) -> bool:
    return any(v.is_factor and isinstance(v.expression, Name) for v, _ in uses) or is_text(
        uses[0][1].problem.records.logbook.frame[column]
    )


def _is_numeric(column: Hashable, uses: Uses) -> bool:
    logbook = uses[0][1].problem.records.logbook
    cells = logbook.frame[column]
    stated = find_column(logbook.settings.factors, column) is not None or cells.dtype == "category"
    return not (
        stated or is_text(cells) or cells.dtype.kind == "b" or any(v.is_factor for v, _ in uses)
    )


def _observed(
    column: Hashable, variable: Variable, part: Part, categories: list[Hashable]
) -> Observed:
    """A factor is averaged over its own levels, unless it also depends on something else."""
    if variable.is_factor and set(variable.columns) <= set(categories):
        return Observed(variable.columns, (variable.expression,), (part,))
    return Observed((column,), (Name(str(column)),), (part,))


def _ranges(uses: Mapping[Hashable, Uses]) -> dict[Hashable, tuple[float, float]]:
    """Of the columns of numbers that some slope or smooth would extrapolate."""
    ranges = {}
    for column, own in uses.items():
        cells = own[0][1].problem.records.logbook.frame[column]
        if cells.dtype.kind in "iuf" and not all(variable.is_factor for variable, _ in own):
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
    return problem.data.total(cells.to_numpy(float)) / problem.data.count


def _offset(
    part: Part, at: Mapping[Hashable, Any], roles: dict[Hashable, tuple[str, str]]
) -> float:
    total = 0.0
    for node, frozen in zip(part.problem.formula.offsets, part.problem.offsets, strict=True):
        used, value = columns(frozen, part.problem.records.logbook.frame), 0.0
        if used and set(used) <= set(at):
            frame = pd.DataFrame({column: [at[column]] for column in used})
            value = float(finite_numbers(evaluate(frozen, frame), str(node))[0])
        elif set(used) & set(at):
            lacking = listing(column for column in used if column not in at)
            warn(
                say(
                    f"offset({node}) stays at zero, as index.at does not name {lacking} too.",
                    f"index.at に {lacking} がないため、offset({node}) は 0 のままである。",
                )
            )
        roles[f"offset({node})"] = "offset", say(f"At {value:.6g}", f"{value:.6g} に固定")
        total += value
    return total


def _grid_detail(axis: Axis, settings: IndexSettings) -> str:
    weight = settings.grid_weight
    return say(
        f"Averaged over the {len(axis):,} cells of the grid, "
        + (f"weighted by {weight}" if weight else "equally"),
        f"グリッドの {len(axis):,} セルで"
        + (f" {weight} により加重平均" if weight else "単純平均"),
    )


def _axis_role(
    column: Hashable, axis: Axis, weights: Mapping[Hashable, Any], at: Mapping[Hashable, Any]
) -> tuple[str, str]:
    if column in at:
        return "held", say(f"Held at {level_name(at[column])}", f"{level_name(at[column])} に固定")
    if column in axis.following and column not in weights:
        leader = axis.following[column]
        return "follows", say(f"Goes with {leader}, which fixes it", f"{leader} によって決まる")
    rule, count = weights.get(column, "equal"), axis.cells[column].nunique()
    how = {
        "equal": say("equally", "単純平均"),
        "observed": say("by their share of the records", "記録数で加重平均"),
    }.get(
        rule if isinstance(rule, str) else "", say("with the given weights", "指定の重みで加重平均")
    )
    detail = say(f"Averaged over {count:,} levels, {how}", f"{count:,} 水準で{how}")
    if axis.within:
        within = listing(axis.within)
        detail += say(f", each {within} over its own", f"（{within} ごとに、属する水準のみ）")
    return "averaged", detail
