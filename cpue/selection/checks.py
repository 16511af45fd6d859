"""The checklist's lines on a search."""

import math
from collections.abc import Iterator, Sequence

from cpue.index.builder import Estimate
from cpue.model.model import Model
from cpue.selection.runners_up import RunnerUp, close_changes, close_counts, years_lost
from cpue.selection.search import Selection, beyond_reach
from cpue_common.findings import Finding, Severity

_MOVED = 0.1


def selection_checks(
    selection: Selection, runners_up: Sequence[RunnerUp], model: Model, estimate: Estimate
) -> list[Finding]:
    if gaps := years_lost(selection, model, estimate.index, estimate.settings):
        choice = _gaps(gaps, runners_up, estimate)
    else:
        choice = _beyond(selection, runners_up) or _closeness(selection, runners_up)
    return [choice, *_confounding(selection)]


def _gaps(years: list[int], runners_up: Sequence[RunnerUp], estimate: Estimate) -> Finding:
    blank = estimate.settings.empty_cells == "blank"
    advice = [Finding("selection.advice.empty_cells" if blank else "selection.advice.forbid")]
    if whole := next(
        (runner_up for runner_up in runners_up if runner_up.reached and not runner_up.gaps), None
    ):
        advice.append(Finding("selection.advice.whole", change=whole.change, delta=whole.delta))
    return Finding("selection.selection.gaps", years=years, advice=advice)


def _beyond(selection: Selection, runners_up: Sequence[RunnerUp]) -> Finding | None:
    """A better model that the search would have taken, or that moves the index."""
    found = []
    for search in selection._searches:
        own = [r for r in runners_up if not r.reached and r.part == search.problem.name]
        moves = {r.change: r.largest_change for r in own if not math.isnan(r.largest_change)}
        for better in search.better:
            moved = moves.get(search.change_to(better))
            if better is search.missed or (moved or 0) > _MOVED:
                found.append(beyond_reach(search, better, selection._settings))
                if moved is not None:
                    found.append(Finding("selection.aside.moves", moved=moved))
                break
    return Finding("selection.selection.unreached", found=found) if found else None


def _closeness(selection: Selection, runners_up: Sequence[RunnerUp]) -> Finding:
    settings, asides = selection._settings, list(_asides(selection))
    if all(len(search.candidates) == 1 for search in selection._searches):
        return Finding("selection.selection.single", "not checked")
    others = (c for s in selection._searches for c in s.candidates if c is not s.chosen)
    if all(candidate.score.failure for candidate in others):
        return Finding("selection.selection.failed", "not checked")
    count, changes = sum(close_counts(selection)), close_changes(selection, runners_up)
    facts = {"within": settings.within, "criterion": settings.criterion, "asides": asides}
    if not count:
        return Finding("selection.selection.alone", "pass", **facts)
    if not changes:
        return Finding("selection.selection.incomparable", "not checked", count=count, **facts)
    if len(changes) < count:
        asides.insert(0, Finding("selection.aside.some", compared=len(changes)))
    moved = max(changes)
    severity: Severity = "warn" if moved > _MOVED else "pass"
    return Finding("selection.selection.close", severity, count=count, moved=moved, **facts)


def _asides(selection: Selection) -> Iterator[Finding]:
    """What a verdict on the close candidates leaves unsaid."""
    settings = selection._settings
    for search in selection._searches:
        part, best = (
            search.problem.name,
            min([search.candidates[0], *search.better], key=lambda candidate: candidate.value),
        )
        if (gain := search.chosen.value - best.value) > settings.within:
            facts = {"change": search.change_to(best), "gain": gain, "least": settings.least_gain}
            yield Finding(
                "selection.aside.slight", part=part, criterion=settings.criterion, **facts
            )
        if terms := [term.label for term in search.untried]:
            yield Finding("selection.aside.untried", part=part, terms=terms)
    if failed := sum(bool(c.score.failure) for s in selection._searches for c in s.candidates):
        yield Finding("selection.aside.failed", failed=failed)


def _confounding(selection: Selection) -> list[Finding]:
    if terms := selection._confounded:
        return [Finding("selection.confounding.found", "fail", terms=terms)]
    terms = list(dict.fromkeys(t.label for search in selection._searches for t in search.dropped))
    return [Finding("selection.confounding.none", "pass", terms=terms)] if terms else []
