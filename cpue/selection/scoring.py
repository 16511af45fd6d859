"""Fitting candidates, and refusing a search that could not finish."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from cpue.model.fit import fit_part
from cpue.model.likelihood import Likelihood, likelihood
from cpue.model.problem import Problem
from cpue.model.terms.coding import RandomCoding
from cpue.model.terms.term import FixedTerm, Term
from cpue.selection import least_squares
from cpue.selection.candidates import Scope, Terms
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map

MOST_CANDIDATES = 100_000
#: Of a rough estimate for one core of a laptop.
MOST_HOURS = 2
_BATCH = 16


@dataclass(frozen=True)
class Score:
    likelihood: Likelihood | None
    rank: int | None
    #: Why the candidate cannot be chosen; empty if it can.
    failure: str = ""


def check_size(
    problem: Problem, scope: Scope, base: Terms, free: Sequence[Term], search: str
) -> None:
    count, exact = scope.count(base, free)
    seconds = count * seconds_each(problem, scope, scope.ordered(base.union(free)))
    if count > MOST_CANDIDATES or seconds > 3600 * MOST_HOURS:
        others = '"two-stage" or "stepwise"' if search == "exhaustive" else '"stepwise"'
        limit = f"the most is {MOST_CANDIDATES:,}"
        if count <= MOST_CANDIDATES:
            limit = f"they would take about {seconds / 3600:,.0f} hours"
        raise InputError(
            f"the {search} search has {'' if exact else 'more than '}{count:,} candidates; {limit}",
            remedy=f"Set selection.search to {others}, or list terms under keep or forbid.",
        )


def seconds_each(problem: Problem, scope: Scope, terms: Sequence[Term]) -> float:
    """From the work of a typical candidate: passes over the rows, and factorisations."""
    fixed = [term for term in terms if isinstance(term, FixedTerm)]
    smooths = len(terms) - len(fixed)
    sizes = (math.prod(problem.records.variable(v).size for v in t.variables) for t in fixed)
    columns = min(sum(sizes) + 15 * smooths, 6000) / 2
    if least_squares.suits(problem, scope):
        return 1e-4 + columns**3 / 1e12
    steps = 1 if problem.family.link == "identity" else 8
    passes = problem.records.rows * (3 + len(terms)) * (3 + smooths) / 3e8
    return steps * (passes + (1 + 5 * bool(smooths)) * (1e-3 + columns**3 / 5e10))


def score(problem: Problem, scope: Scope, candidates: Sequence[Terms]) -> dict[Terms, Score]:
    if candidates and least_squares.suits(problem, scope):
        try:
            found = least_squares.score_all(problem, scope, candidates)
        except InputError:
            pass  # the largest candidate is too large; smaller ones may not be
        else:
            exact = Finding("selection.failure.saturated")
            return {
                terms: Score(fit, rank, "" if fit.converged else str(exact))
                for terms, (fit, rank) in found.items()
            }
    ordered = [scope.ordered(terms) for terms in candidates]
    size = max(1, min(_BATCH, len(ordered) // 4, 2_000_000 // problem.records.rows))
    batches = [ordered[start : start + size] for start in range(0, len(ordered), size)]
    work = functools.partial(_fit_batch, problem)
    scores = parallel_map(work, batches, str(Finding("selection.progress", "note")))
    return dict(zip(candidates, (own for batch in scores for own in batch), strict=True))


def _fit_batch(problem: Problem, batch: Sequence[Sequence[Term]]) -> list[Score]:
    return [_fit(problem.with_terms(terms)) for terms in batch]


def _fit(problem: Problem) -> Score:
    try:
        part = fit_part(problem)
    except InputError as error:
        return Score(None, None, error.cause)
    fit = likelihood(part)
    rank = sum(
        int(part.counted[own].sum())
        for c, own in part.columns.items()
        if not isinstance(c, RandomCoding)
    )
    finite = fit.converged and math.isfinite(fit.loglik)
    failure = "" if finite else part.failure or Finding("selection.failure.optimum")
    return Score(fit, rank, str(failure))
