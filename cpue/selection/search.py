"""Exhaustive, two-stage and stepwise searches, and the table of their candidates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.cautions import part_title
from cpue.model.likelihood import deviance, null_deviance
from cpue.model.part import fit_part
from cpue.model.problem import Problem
from cpue.model.terms.term import SmoothTerm, Term
from cpue.selection.candidates import Scope, Terms, find_scopes, is_only_of
from cpue.selection.confounding import is_confounded
from cpue.selection.scoring import Score, check_size, score
from cpue.selection.settings import SelectionSettings
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say

_TIE = 1e-6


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

    @cached_property
    def confounded(self) -> list[str]:
        """Terms that were left out, although the year's effect cannot be told from theirs."""
        dropped = [term for term in self.scope.terms if term not in self.chosen.terms]
        return [term.label for term in dropped if is_confounded(term, self.problem.records)]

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
        return [search.problem.with_terms(search.chosen.terms) for search in self._searches]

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


def select(problems: Sequence[Problem], settings: SelectionSettings) -> Selection:
    searchers = [
        _Searcher(problem, scope, settings)
        for problem, scope in zip(problems, find_scopes(problems, settings), strict=True)
    ]
    for searcher in searchers:
        searcher.check()
    selection = Selection(settings, tuple(searcher.run() for searcher in searchers))
    if names := listing(selection._confounded):
        warn(
            say(
                f"The search left out {names}, whose effect cannot be told from the year's. The "
                "index takes it to be zero.",
                f"選択で除かれた {names} は年と交絡している。指数はその効果をゼロと仮定している。",
            )
        )
    for title in (part_title(s.problem.name) for s in selection._searches if s.lost_year):
        warn(
            say(
                f"The search left the year out of the {title}. List it in selection.keep.",
                f"選択の結果、{title}から年の項が除かれた。selection.keep に年を加えること。",
            )
        )
    return selection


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

    def run(self) -> Search:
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
            best = self.step_forward()
        ranked = sorted(self.tried.values(), key=_merit)
        if not math.isfinite(self.tried[best].value):
            cause = f"none of the {len(ranked):,} candidates could be fitted"
            raise InputError(f"{cause}: {ranked[0].score.failure}", remedy="Keep fewer terms.")
        if failed := sum(bool(candidate.score.failure) for candidate in ranked):
            warn(
                say(
                    f"{failed:,} of {len(ranked):,} candidate models failed and could not be "
                    "chosen; the table of candidates gives the reasons.",
                    f"候補モデル {len(ranked):,} 個のうち {failed:,} 個は推定に失敗し、選択の対象外"
                    "とした。理由は候補の表にある。",
                )
            )
        return Search(self.problem, tuple(ranked), self.tried[best], self.scope)

    def best_of(self, subsets: Iterator[Terms]) -> Terms:
        self.stage += 1
        candidates = list(subsets)
        new = [terms for terms in candidates if terms not in self.tried]
        scores = score(self.problem, self.scope, new)
        for terms in new:
            own = scores[terms]
            value = math.inf if own.failure else getattr(own.likelihood, self.settings.criterion)
            self.tried[terms] = Candidate(self.scope.ordered(terms), self.stage, own, value)
        least = min(self.tried[terms].value for terms in candidates)
        return min((t for t in candidates if self.tried[t].value <= least + _TIE), key=len)

    def step_forward(self) -> Terms:
        """Of the terms that improve the criterion and explain enough, the best is added."""
        current = self.best_of(iter([self.scope.kept]))
        while math.isfinite(self.tried[current].value):
            steps = [
                current | {term}
                for term in self.free
                if term not in current and self.scope.margins[term] <= current
            ]
            if not steps:
                break
            self.best_of(iter(steps))
            now = self.tried[current]
            better = [terms for terms in steps if self.tried[terms].value < now.value - _TIE]
            better.sort(key=lambda terms: _merit(self.tried[terms]))
            enough = (
                terms for terms in better if self.gain(current, terms) >= self.settings.least_gain
            )
            if (following := next(enough, None)) is None:
                break
            current = following
        return current

    def gain(self, before: Terms, after: Terms) -> float:
        """The further share of the null deviance that is explained.

        A deviance changes with theta or the power, so both are held at the smaller model's.
        """
        first, second = (self.tried[terms].score.likelihood for terms in (before, after))
        assert first and second
        if self.problem.family.shape is None:
            return (first.deviance - second.deviance) / self.null
        smaller, larger = (
            fit_part(self.problem.with_terms(self.scope.ordered(terms)))
            for terms in (before, after)
        )
        held = deviance(smaller.family, larger.data, larger.solution.eta)
        return (first.deviance - held) / null_deviance(smaller)

    @cached_property
    def null(self) -> float:
        return null_deviance(fit_part(self.problem.with_terms(self.scope.ordered(self.scope.kept))))


def _merit(candidate: Candidate) -> tuple[float, int]:
    """Aliased terms make ties, in which the smaller model goes first."""
    return round(candidate.value, 6), len(candidate.terms)
