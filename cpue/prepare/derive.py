"""Derived columns, classes and filters."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from cpue import expressions
from cpue.expressions.nodes import Node
from cpue.prepare.keys import key_text
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import ClassSettings, LogbookSettings
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column
from cpue_common.tables.table import numbers_or_nan

Recipe = str | ClassSettings


def recipes(settings: LogbookSettings) -> Iterator[tuple[str, Recipe]]:
    """The new columns in the order they are made: each class as soon as its column is final."""
    waiting = dict(settings.classes)
    pending = list(settings.derive)

    def ready() -> Iterator[tuple[str, Recipe]]:
        for name, classes in list(waiting.items()):
            others = [other for other in waiting if other != name]
            if find_column([*pending, *others], classes.column) is None:
                yield name, waiting.pop(name)

    for name, expression in settings.derive.items():
        yield from ready()
        yield name, expression
        pending.remove(name)
    yield from ready()
    yield from waiting.items()


def inputs(recipe: Recipe, frame: pd.DataFrame) -> list[Hashable]:
    """The frame's columns that a recipe reads."""
    if isinstance(recipe, str):
        return list(expressions.columns(recipe, frame))
    found = find_column(frame.columns, recipe.column)
    return [] if found is None else [found]


def expression_of(logbook: Logbook, column: Hashable) -> Node | None:
    """The expression that made the column, if the columns that it read are still as they were."""
    recipe = logbook.recipes.get(column)
    sources = logbook.sources.get(column, frozenset())
    if (
        isinstance(recipe, str)
        and sources
        and column not in sources
        and sources <= {*logbook.frame}
    ):
        return expressions.parse(recipe)
    return None


def reads(recipe: Recipe, names: Sequence[Hashable], logbook: Logbook) -> bool:
    """Whether the recipe reads any of these columns, which need not exist yet."""
    if not names:
        return False
    frame = pd.DataFrame(columns=list(dict.fromkeys([*logbook.frame, *names])))
    return any(column in names for column in inputs(recipe, frame))


def follow(logbook: Logbook, column: Hashable, waiting: Sequence[str] = ()) -> Logbook:
    """Remake the columns that follow from a changed one, and make those that were `waiting`."""
    changed = [column, *waiting]
    for name, recipe in recipes(logbook.settings):
        itself = find_column([column], name, any_case=False) is not None
        if not itself and reads(recipe, changed, logbook):
            logbook = add_column(logbook, name, recipe)
            changed.append(logbook.column(name))
    return logbook


def add_column(logbook: Logbook, name: str, recipe: Recipe) -> Logbook:
    values = evaluate(logbook, recipe) if isinstance(recipe, str) else _classes(logbook, recipe)
    column = find_column(logbook.frame.columns, name, any_case=False) or name
    used = inputs(recipe, logbook.frame)
    origins = frozenset(used).union(*(logbook.sources.get(source, ()) for source in used))
    if isinstance(recipe, str):
        frozen = expressions.freeze(node := expressions.parse(recipe), logbook.frame)
        recipe = recipe if frozen == node else str(frozen)
    logbook = logbook.with_columns({column: getattr(values, "array", values)})
    sources, made = {**logbook.sources, column: origins}, {**logbook.recipes, column: recipe}
    written = {name: cells for name, cells in logbook.table.written.items() if name != column}
    table = replace(logbook.table, written=written)
    return replace(logbook, table=table, sources=sources, recipes=made)


def evaluate(logbook: Logbook, expression: str) -> Any:
    """The expression's values. Where it fails on a stray word in a column, the word is named."""
    used = _located(logbook, lambda: inputs(expression, logbook.frame))
    for column in used:
        logbook.column(column)  # refuses a column that could be read in two ways
    try:
        return _located(logbook, lambda: expressions.evaluate(expression, logbook.frame))
    except InputError as error:
        raise next(filter(None, map(logbook.stray_text, used)), error) from None


def _located(logbook: Logbook, work: Callable[[], Any]) -> Any:
    try:
        return work()
    except InputError as error:
        raise logbook.error(
            error.cause, row=error.row, column=error.column, remedy=error.remedy
        ) from None


def apply_filter(logbook: Logbook, condition: str) -> Logbook:
    """Keep the rows that meet the condition. Those where it is unknown are counted apart."""
    met = pd.Series(evaluate(logbook, condition))
    if not pd.api.types.is_bool_dtype(met.dtype):
        remedy = 'Write a comparison, such as "depth < 340".'
        raise InputError(f"the filter '{condition}' is not a condition", remedy=remedy)
    used = inputs(condition, logbook.frame)
    mixed = [column for column in used if logbook.stray_text(column)]
    if met.hasnans:
        step = Finding("ledger.blank_in_filter", "note", condition=condition)
        logbook, met = logbook.keep_filled(met.notna(), step), met.dropna()
    logbook = logbook.keep(met, Finding("ledger.filter", "note", condition=condition))
    # A filter that removed the only words from a column of numbers leaves numbers.
    mended = [column for column in mixed if not logbook.stray_text(column)]
    numbers = {column: numbers_or_nan(logbook.frame[column]) for column in mended}
    return logbook.with_columns({c: v for c, v in numbers.items() if not np.isnan(v).all()})


def _classes(logbook: Logbook, settings: ClassSettings) -> pd.Categorical:
    if settings.groups:
        if settings.closed == "right":
            warn(Finding("prepare.unused.closed", column=settings.column))
        return _groups(logbook, settings.column, settings.groups)
    assert settings.breaks
    values, left = logbook.numbers(settings.column), settings.closed == "left"
    codes = np.searchsorted(settings.breaks, values, side="right" if left else "left")
    limits = [f"{limit:.15g}" for limit in settings.breaks]
    labels = settings.labels or (
        f"{'<' if left else '<='}{limits[0]}",
        *(f"{low} to {high}" for low, high in pairwise(limits)),
        f"{'>=' if left else '>'}{limits[-1]}",
    )
    return pd.Categorical.from_codes(np.where(np.isnan(values), -1, codes), labels, ordered=True)


def _groups(logbook: Logbook, column: str, groups: dict[str, tuple[Any, ...]]) -> pd.Categorical:
    group_of: dict[str, int] = {}
    for place, members in enumerate(groups.values()):
        for member in members:
            if group_of.setdefault(key_text(member), place) != place:
                raise InputError(f"{member!r} is in two groups of '{column}'", remedy="Keep one.")
    codes, values = pd.factorize(logbook.frame[logbook.column(column)])
    places = [group_of.get(key_text(value), -1) for value in values]
    if outside := [key_text(v) for v, place in zip(values, places, strict=True) if place < 0]:
        warn(Finding("prepare.in_no_group", column=column, values=outside))
    return pd.Categorical.from_codes(np.array([*places, -1])[codes], list(groups))
