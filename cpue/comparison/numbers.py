"""The numbers of a run's files, and which of them a repeat has moved."""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

COLUMNS = ["file", "number", "recorded", "repeated", "difference"]
#: Words, and what says how a result was reached rather than what it is.
_PASSED_OVER = {"checklist", "warnings", "findings", "software", "iterations", "largest_gradient"}
#: A number this far below its column's largest, or below 1, is as good as zero.
_NEGLIGIBLE = 1e-3

_Number = tuple[float, float]


def compare_numbers(recorded: Mapping[str, bytes], repeated: Mapping[str, bytes]) -> pd.DataFrame:
    """A row for each recorded number. One that the repeat lacks has an infinite `difference`."""
    rows = []
    for file, content in recorded.items():
        old, new = _numbers(file, content), _numbers(file, repeated.get(file))
        # A value in a row that the run did not have is a change too; a new column or key is not.
        columns = {name.partition(" [")[0] for name in old}
        added = [n for n in new if n not in old and " [" in n and n.partition(" [")[0] in columns]
        for name in [*old, *added]:
            (before, floor), after = old.get(name, (np.nan, 1)), new.get(name, (np.nan, 1))[0]
            if before == after or (np.isnan(before) and np.isnan(after)):
                gap = 0.0
            else:
                gap = abs(after - before) / max(abs(before), floor)
            rows.append((file, name, before, after, np.inf if np.isnan(gap) else gap))
    return pd.DataFrame(rows, columns=COLUMNS)


def _numbers(file: str, content: bytes | None) -> dict[str, _Number]:
    """Each number by name, with the size below which its change counts against that size."""
    try:
        if content is None:
            return {}
        return dict(_cells(content) if file.endswith(".csv") else _leaves(json.loads(content), ""))
    except ValueError:
        return {}


def _leaves(value: Any, key: str) -> Iterator[tuple[str, _Number]]:
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            if name not in _PASSED_OVER:
                yield from _leaves(item, f"{key}.{name}" if key else str(name))
    elif not isinstance(value, str):
        # Diagnostics have no unit, and many are zero but for rounding.
        floor = 1 if key.startswith("diagnostics.") else _NEGLIGIBLE
        yield key, (np.nan if value is None else float(value), floor)


def _cells(content: bytes) -> Iterator[tuple[str, _Number]]:
    table = pd.read_csv(io.BytesIO(content), encoding="utf-8-sig")
    # Rows are known by their year and by the groups that stand between it and the values.
    columns = list(table.columns)
    keys = columns[: columns.index("value")] if "value" in columns else ["year"]
    if keys[:1] == ["year"] == columns[:1] and not table.duplicated(keys).any():
        labels = [", ".join(map(str, row)) for row in table[keys].itertuples(index=False)]
    else:
        keys, labels = [], [f"row {row}" for row in range(2, len(table) + 2)]
    for name, column in table.drop(columns=keys).select_dtypes(["number", "bool"]).items():
        values = column.to_numpy(float)
        floor = _NEGLIGIBLE * np.abs(values[np.isfinite(values)]).max(initial=0) or _NEGLIGIBLE
        if name not in _PASSED_OVER:
            for label, value in zip(labels, values, strict=True):
                yield f"{name} [{label}]", (value, floor)
