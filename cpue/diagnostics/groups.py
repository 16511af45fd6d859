"""The regions, fleets or ages that have an index each, as classes of the records."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from cpue.diagnostics.view import Classes, LogbookView
from cpue.expressions.values import level_name
from cpue.model.arrays import Flags, combinations

#: More groups than this have a panel each, and no figures of their own.
MOST_APART = 12


def group_names(table: pd.DataFrame, columns: Sequence[Hashable]) -> list[str]:
    """Each row's group, such as "region R1, fleet A"."""
    rows = table[list(columns)].itertuples(index=False)
    pairs = (zip(columns, row, strict=True) for row in rows)
    return [", ".join(f"{column} {level_name(level)}" for column, level in own) for own in pairs]


def record_groups(view: LogbookView, columns: Sequence[Hashable]) -> Classes:
    """With no class unless there are two groups or more."""
    levels = [view.levels(column) for column in columns]
    codes, examples = combinations([(k.codes + 1, len(k) + 1) for k in levels], len(view.frame))
    if len(examples) < 2:
        return Classes("", np.full(len(codes), -1), [])
    order = np.lexsort([own.codes[examples] for own in levels[::-1]])
    names = group_names(view.frame.iloc[examples[order]], columns)
    return Classes(", ".join(map(str, columns)), np.argsort(order)[codes], names)


def in_thin_cell(view: LogbookView, columns: Sequence[Hashable], table: pd.DataFrame) -> Flags:
    """The rows of `table` whose time step and group have too few vessels for masking to show."""
    steps = view.logbook.time.steps(table)
    thin = np.isin(steps, view.thin_steps)
    if view.least_vessels > 1 and view.vessel and len(groups := record_groups(view, columns)):
        hidden = view.hidden(view.step.crossed(groups), len(view.step) * len(groups))
        times, places = np.nonzero(hidden.reshape(len(view.step), -1))
        cells = {(view.steps[t], groups.labels[p]) for t, p in zip(times, places, strict=True)}
        rows = zip(steps, group_names(table, columns), strict=True)
        thin |= np.array([row in cells for row in rows], dtype=bool)
    return thin
