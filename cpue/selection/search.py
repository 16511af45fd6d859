"""Exhaustive, two-stage and stepwise searches, and the table of their candidates."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.families.counts import QuasiPoisson
from cpue.model.fit import fit_part
from cpue.model.likelihood import null_deviance
from cpue.model.problem import Problem
from cpue.model.terms.term import SmoothTerm, Term
from cpue.selection.candidates import Scope, Terms, find_scopes, is_only_of
from cpue.selection.confounding import can_be_confounded, is_confounded
from cpue.selection.scoring import Score, check_size, score, seconds_each
from cpue.selection.settings import SelectionSettings
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

_TIE = 1e-6
#: The estimated time that may go to the terms which a search did not reach.
_SECONDS_BEYOND = 60


@dataclass(frozen=True, eq=False)
class Candidate:
    terms: tuple[Term, ...]
    #: The stage or step in which it was first tried.
    stage: int
    score: Score
    #: The criterion; infinite for a candidate that failed.
    value: float

    @property
    def label(self) -> str:
        return " + ".join(term.label for term in self.terms) or "1"


@dataclass(frozen=True, eq=False)
class Search:
    """One part's candidates, from the best criterion to the worst."""

    problem: Problem
    candidates: tuple[Candidate, ...]
    chosen: Candidate
    scope: Scope
    #: Models beyond the search's reach that beat the chosen one by more than `within`, best first.
    better: tuple[Candidate, ...] = ()
    #: The best of those that the search's own rule would have taken.
    missed: Candidate | None = None
    #: Terms that are in no model that was fitted, whether in the search or beyond it.
    untried: tuple[Term, ...] = ()

    def change_to(self, other: Candidate) -> str:
        """The terms that it adds to the chosen model and takes from it."""
        chosen = self.chosen.terms
        added = [f"+ {term.label}" for term in other.terms if term not in chosen]
        return " ".join([*added, *(f"− {t.label}" for t in chosen if t not in other.terms)])

    @property
    def dropped(self) -> list[Term]:
        """The terms that were left out, of the kinds that can be confounded with the year."""
        left_out = (term for term in self.scope.terms if term not in self.chosen.terms)
        return [term for term in left_out if can_be_confounded(term, self.problem.records)]

    @cached_property
    def confounded(self) -> list[str]:
        """Terms that were left out, although the year's effect cannot be told from theirs."""
        return [term.label for term in self.dropped if is_confounded(term, self.problem.records)]

    @property
    def lost_year(self) -> bool:
        year = self.problem.records.logbook.settings.year
        offered, chosen = (
            any(is_only_of(term, year) for term in terms)
            for terms in (self.scope.terms, self.chosen.terms)
        )
        return offered and not chosen


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The candidates of a search, all fitted to the same rows."""

    _settings: SelectionSettings
    _searches: tuple[Search, ...]

    @property
    def _problems(self) -> list[Problem]:
        chosen = (search.problem.with_terms(search.chosen.terms) for search in self._searches)
        return [
            own if own.family.has_likelihood else replace(own, family=QuasiPoisson())
            for own in chosen
        ]

    @property
    def _confounded(self) -> list[str]:
        return list(dict.fromkeys(name for search in self._searches for name in search.confounded))

    @cached_property
    def _table(self) -> pd.DataFrame:
        return pd.concat(map(self._rows, self._searches), ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """Every candidate. `rank` is that of its design; `weight` is exp(-delta / 2), scaled."""
        return self._table.copy()

    def _rows(self, search: Search) -> pd.DataFrame:
        fits = [candidate.score.likelihood for candidate in search.candidates]
        values = np.array([candidate.value for candidate in search.candidates])
        delta = np.where(np.isfinite(values), values - values.min(), np.nan)
        weight = np.exp(-delta / 2)
        table = {
            "part": search.problem.name,
            "stage": [candidate.stage for candidate in search.candidates],
            "terms": [candidate.label for candidate in search.candidates],
            "rank": pd.array([candidate.score.rank for candidate in search.candidates], "Int64"),
            **{
                name: [getattr(fit, name) if fit else np.nan for fit in fits]
                for name in ("df", "deviance", "loglik", self._settings.criterion)
            },
            "delta": delta,
            "weight": weight / np.nansum(weight),
            "chosen": [candidate is search.chosen for candidate in search.candidates],
            "failure": [candidate.score.failure for candidate in search.candidates],
        }
        return pd.DataFrame(table)

    def __repr__(self) -> str:
        return repr(self._table)

    def _repr_html_(self) -> str:
        return self._table.to_html(index=False, na_rep="", max_rows=60)


def select(
    problems: Sequence[Problem], settings: SelectionSettings, *, look_beyond: bool = True
) -> Selection:
    searchers = [
        _Searcher(_rankable(problem), scope, settings)
        for problem, scope in zip(problems, find_scopes(problems, settings), strict=True)
    ]
    for searcher in searchers:
        searcher.check()
    selection = Selection(settings, tuple(searcher.run(look_beyond) for searcher in searchers))
    default = SelectionSettings.model_fields["least_gain"].default
    if settings.method != "forward" and settings.least_gain not in (0, default):
        warn(Finding("selection.unused.least_gain"))
    if terms := selection._confounded:
        warn(Finding("selection.left_out.confounded", terms=terms))
    for search in selection._searches:
        if search.lost_year:
            warn(Finding("selection.left_out.year", part=search.problem.name))
        if search.missed:
            warn(beyond_reach(search, search.missed, settings))
    return selection


def _rankable(problem: Problem) -> Problem:
    """Quasi-Poisson candidates share the whole formula's dispersion, as in MuMIn's `QAIC`."""
    if problem.family.has_likelihood:
        return problem
    return replace(problem, family=QuasiPoisson(max(fit_part(problem).dispersion, 1), fixed=True))


def beyond_reach(search: Search, better: Candidate, settings: SelectionSettings) -> Finding:
    return Finding(
        "selection.beyond",
        part=search.problem.name,
        change=search.change_to(better),
        gain=search.chosen.value - better.value,
        criterion=settings.criterion,
    )


class _Searcher:
    def __init__(self, problem: Problem, scope: Scope, settings: SelectionSettings) -> None:
        self.problem, self.scope, self.settings = problem, scope, settings
        self.free = [term for term in scope.terms if term not in scope.kept]
        self.mains = [term for term in self.free if scope.is_main(term)]
        self.tried: dict[Terms, Candidate] = {}
        self.stage = 0

    def check(self) -> None:
        """Bad input in one term is an error, and not just a failure of its candidates."""
        if self.settings.search != "stepwise":
            first = self.free if self.settings.search == "exhaustive" else self.mains
            check_size(self.problem, self.scope, self.scope.kept, first, self.settings.search)
        for term in self.scope.terms:
            if isinstance(term, SmoothTerm):
                self.problem.encoder.learn(term)

    def run(self, look_beyond: bool) -> Search:
        kept = self.scope.kept
        if self.settings.search == "exhaustive":
            best = self.best_of(self.scope.subsets(kept, self.free))
        elif self.settings.search == "two-stage":
            best = self.best_of(self.scope.subsets(kept, self.mains))
            dropped = set(self.mains) - best
            others = [t for t in self.free if t not in self.mains]
            others = [term for term in others if not self.scope.margins[term] & dropped]
            check_size(self.problem, self.scope, best, others, "two-stage")
            best = self.best_of(self.scope.subsets(best, others))
        else:
            best = self.step()
        ranked = sorted(self.tried.values(), key=_merit)
        if not math.isfinite(self.tried[best].value):
            cause = f"none of the {len(ranked):,} candidates could be fitted"
            raise InputError(f"{cause}: {ranked[0].score.failure}", remedy="Keep fewer terms.")
        if failed := sum(bool(candidate.score.failure) for candidate in ranked):
            warn(Finding("selection.failed", failed=failed, count=len(ranked)))
        search = Search(self.problem, tuple(ranked), self.tried[best], self.scope)
        return self.look_beyond(search, best) if look_beyond else search

    def fit(self, candidates: Iterable[Terms]) -> None:
        new = [terms for terms in candidates if terms not in self.tried]
        scores = score(self.problem, self.scope, new)
        for terms in new:
            own = scores[terms]
            value = math.inf if own.failure else getattr(own.likelihood, self.settings.criterion)
            self.tried[terms] = Candidate(self.scope.ordered(terms), self.stage, own, value)

    def best_of(self, subsets: Iterable[Terms]) -> Terms:
        self.stage += 1
        candidates = list(subsets)
        self.fit(candidates)
        return self.best(candidates)

    def best(self, candidates: Sequence[Terms]) -> Terms:
        least = min(self.tried[terms].value for terms in candidates)
        return min((t for t in candidates if self.tried[t].value <= least + _TIE), key=_simplicity)

    def step(self) -> Terms:
        """The best of the acceptable moves is made, until there is none."""
        start = frozenset(self.scope.terms) if self.settings.from_largest else self.scope.kept
        current, visited = self.best_of([start]), set()
        while moves := [terms for terms in self.moves(current) if terms not in visited]:
            visited.add(current)
            self.best_of(moves)
            if (following := self.next_step(current, moves)) is None:
                break
            current = following
        return current

    def moves(self, current: Terms) -> list[Terms]:
        margins, direction = self.scope.margins, self.settings.direction
        needed = set().union(*(margins[term] for term in current))
        adding = direction != "backward" and math.isfinite(self.tried[current].value)
        added = [t for t in self.free if adding and t not in current and margins[t] <= current]
        dropped = [t for t in self.free if direction != "forward" and t in current - needed]
        return [current ^ {term} for term in (*dropped, *added)]

    def next_step(self, current: Terms, moves: list[Terms]) -> Terms | None:
        """As in R, a term that changes nothing goes first. A model that failed loses a term."""
        now = self.tried[current].value
        if idle := [t for t in moves if t < current and abs(self.tried[t].value - now) <= _TIE]:
            return min(idle, key=_simplicity)
        better = [t for t in moves if self.tried[t].value < now - _TIE or math.isinf(now)]
        while better:
            if self.explains_enough(current, best := self.best(better)):
                return best
            better.remove(best)
        return None

    def explains_enough(self, before: Terms, after: Terms) -> bool:
        forward = self.settings.method == "forward"
        return not forward or self.gain(before, after) >= self.settings.least_gain

    def look_beyond(self, search: Search, best: Terms) -> Search:
        """An interaction is never reached without its main effects, however much it explains.

        Each such term is tried with them beside the chosen terms, and so is the largest model.
        """
        scope, reached = self.scope, frozenset().union(*self.tried)
        unreached = [term for term in self.free if term not in reached]
        wider = {best | {term} | scope.margins[term] for term in unreached}
        if unreached or self.settings.search == "stepwise":
            wider.add(frozenset(scope.terms))
        costs = {t: seconds_each(self.problem, scope, scope.ordered(t)) for t in wider}
        cheapest = sorted(wider - self.tried.keys(), key=lambda t: (costs[t], _simplicity(t)))
        spent = np.cumsum([costs[terms] for terms in cheapest])
        self.fit(afforded := cheapest[: np.searchsorted(spent, _SECONDS_BEYOND)])
        fitted = [terms for terms in afforded if math.isfinite(self.tried[terms].value)]
        limit = search.chosen.value - self.settings.within - _TIE
        better = [terms for terms in fitted if self.tried[terms].value < limit]
        better.sort(key=lambda terms: _merit(self.tried[terms]))
        return replace(
            search,
            better=tuple(self.tried[terms] for terms in better),
            missed=next((self.tried[t] for t in better if self.explains_enough(best, t)), None),
            untried=tuple(t for t in unreached if not any(t in terms for terms in fitted)),
        )

    def gain(self, before: Terms, after: Terms) -> float:
        """The further share of the null deviance that is explained.

        A deviance changes with theta or the power, so both are held at the smaller model's.
        """
        first, second = (self.tried[terms].score.likelihood for terms in (before, after))
        assert first and second
        if not self.problem.family.estimates:
            return (first.deviance - second.deviance) / self.null
        smaller, larger = (
            fit_part(self.problem.with_terms(self.scope.ordered(terms)))
            for terms in (before, after)
        )
        held = larger.data.total(larger.fitted(smaller.family).deviance(larger.data.y))
        return (first.deviance - held) / null_deviance(smaller)

    @cached_property
    def null(self) -> float:
        return null_deviance(fit_part(self.problem.with_terms(self.scope.ordered(self.scope.kept))))


def _merit(candidate: Candidate) -> tuple[float, object]:
    return round(candidate.value, 6), _simplicity(candidate.terms)


def _simplicity(terms: Collection[Term]) -> tuple[int, list[list[str]]]:
    """Aliased terms make ties. The smaller model wins, and then the alphabet, not the formula."""
    return len(terms), sorted(sorted(term.names) for term in terms)
