"""The checklist's lines on a search."""

from collections.abc import Sequence

from cpue.selection.rivals import (
    MOST_CLOSE,
    Rival,
    close_counts,
    largest_change,
    years_without_value,
)
from cpue.selection.search import Selection
from cpue_common.findings import Finding
from indices.index import Index

_MOVED = 0.1


def selection_checks(selection: Selection, rivals: Sequence[Rival], index: Index) -> list[Finding]:
    checks = [_choice(selection, rivals, index)]
    if terms := selection._confounded:
        checks.append(Finding("selection.confounding", "fail", terms=terms))
    return checks


def _choice(selection: Selection, rivals: Sequence[Rival], index: Index) -> Finding:
    if gaps := years_without_value(index):
        whole = next((rival for rival in rivals if not rival.gaps), None)
        other = whole and Finding("selection.whole", change=whole.change, delta=whole.delta)
        return Finding("selection.selection.gaps", years=gaps, other=other)
    settings, counts = selection._settings, close_counts(selection)
    margin = {"within": settings.within, "criterion": settings.criterion}
    if not sum(counts):
        return Finding("selection.selection.alone", "pass", **margin)
    moved = largest_change(selection, rivals)
    cut = Finding("selection.cut", "note", most=MOST_CLOSE) if max(counts) > MOST_CLOSE else None
    return Finding(
        "selection.selection.close",
        "warn" if moved > _MOVED else "pass",
        **margin,
        count=sum(counts),
        moved=moved,
        cut=cut,
    )
