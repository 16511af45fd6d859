"""Rows that fall outside the classes of `cut()` or the levels of `factor()`, which R drops."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cpue.expressions import evaluate
from cpue.expressions.nodes import Call, Node, walk
from cpue.model.terms.expansions import EXPANSIONS
from cpue.model.terms.formula import Formula
from cpue.model.terms.records import Records
from cpue.prepare.ledger import Logbook
from cpue_common.errors import warn
from cpue_common.findings import Finding


def drop_unclassed(logbook: Logbook, formulas: Iterable[Formula]) -> Logbook:
    """Moves them into the ledger. Classes such as quantiles are those of the rows before that."""
    nodes = (node for formula in formulas for term in formula.terms for node in term.variables)
    kept, left = logbook, np.ones(len(logbook.frame), dtype=bool)
    for node in dict.fromkeys(filter(_has_classes, nodes)):
        with Records(logbook).locating_errors():
            classed = evaluate(node, logbook.frame).notna().to_numpy()[left]
        if rows := int((~classed).sum()):
            kept = kept.keep(classed, str(Finding("formula.outside", "note", term=str(node))))
            warn(Finding("formula.unclassed", term=str(node), rows=rows))
            left[left] = classed
    return replace(kept, before_classes=None if left.all() else logbook.frame)


def _has_classes(node: Node) -> bool:
    calls = (call for call in walk(node) if isinstance(call, Call))
    return getattr(node, "function", "") not in EXPANSIONS and any(
        call.function in ("cut", "factor", "ordered") and (call.arguments[1:] or call.keywords)
        for call in calls
    )
