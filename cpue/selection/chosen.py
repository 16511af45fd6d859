"""The outcome of a search, as a run's results hold it."""

from collections.abc import Mapping
from typing import Any


def chosen_formula(results: Mapping[str, Any]) -> str:
    """What a run's search chose, from its results; empty if it had no search."""
    own = results.get("selection") or {}
    parts = (own, own.get("presence", {}), own.get("positive", {}))
    return "; ".join(part["formula"] for part in parts if "formula" in part)
