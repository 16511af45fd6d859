"""How a check names the rows that it found."""

from typing import Any

import numpy as np

from cpue_common.findings import Finding
from cpue_common.tables import Table

_ROWS_SHOWN = 5


def rows_at(table: Table, where: np.ndarray) -> Finding:
    """Their count and the first few, as the user's file numbers them."""
    labels = table.frame.index[where]
    return rows_named(table.lines(labels[:_ROWS_SHOWN]), len(labels))


def rows_named(first: list[str], count: int) -> Finding:
    case = "one" if count == 1 else "few" if count <= _ROWS_SHOWN else "many"
    return Finding(f"records.rows.{case}", "note", first=first[:_ROWS_SHOWN], count=count)


def verdict(check: str, cases: list[Finding], **facts: Any) -> Finding:
    """The checklist's line: a warning of these cases, or a pass."""
    if cases:
        return Finding(f"records.{check}.found", "warn", cases=cases)
    return Finding(f"records.{check}.none", "pass", **facts)
