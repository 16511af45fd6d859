"""Which sub-models of a formula may be tried: those with the kept terms and all their margins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cpue.expressions.nodes import Name, walk
from cpue.model.problem import Problem
from cpue.model.terms.formula import parse_terms
from cpue.model.terms.term import FixedTerm, RandomTerm, SmoothTerm, Term, contains
from cpue.selection.settings import SelectionSettings
from cpue_common.errors import InputError, suggest
from cpue_common.tables.names import fold_name

Terms = frozenset[Term]
_VERY_MANY = 10**9


@dataclass(frozen=True)
class Scope:
    """The terms of one part, in the formula's order."""

    terms: tuple[Term, ...]
    kept: Terms
    #: For each term, those that it needs beside it.
    margins: dict[Term, Terms]

    def ordered(self, chosen: Terms) -> tuple[Term, ...]:
        return tuple(term for term in self.terms if term in chosen)

    def subsets(self, base: Terms, free: Sequence[Term]) -> Iterator[Terms]:
        """`base` with every set of the `free` terms that has its margins."""
        free = sorted(free, key=lambda term: len(self.margins[term]))
        waiting = [(base, 0)]
        while waiting:
            chosen, place = waiting.pop()
            if place == len(free):
                yield chosen
                continue
            if self.margins[free[place]] <= chosen:
                waiting.append((chosen | {free[place]}, place + 1))
            waiting.append((chosen, place + 1))

    def count(self, base: Terms, free: Sequence[Term]) -> tuple[int, bool]:
        """The number of those subsets, and whether it is exact and not a lower bound."""
        needed = set().union(*(self.margins[term] for term in free))
        leaves = [term for term in free if term not in needed]
        inner = self.subsets(base, [term for term in free if term in needed])
        total = 0
        for place, chosen in enumerate(inner):
            if place * len(leaves) > 200_000 or total > _VERY_MANY:
                return min(max(total, 2 ** len(leaves)), _VERY_MANY), False
            total += 2 ** sum(self.margins[leaf] <= chosen for leaf in leaves)
        return total, True

    def is_main(self, term: Term) -> bool:
        """Not an interaction. A random intercept or a surface counts as a main effect."""
        if isinstance(term, FixedTerm):
            return term.order == 1
        return not self.margins[term] and not (isinstance(term, SmoothTerm) and term.is_interaction)


def find_scopes(problems: Sequence[Problem], settings: SelectionSettings) -> list[Scope]:
    # A formula of presence that shares its likelihood is not searched: all its terms stay.
    sides = [own for problem in problems for own in problem.sides if own.name == "presence"]
    staying = [term for own in sides if own.stated for term in own.formula.terms]
    known = {term.key: term for problem in (*sides, *problems) for term in problem.formula.terms}
    keep, forbid = (
        _named(t, known, key) for key, t in (("keep", settings.keep), ("forbid", settings.forbid))
    )
    if forbidden := [term.label for term in staying if term.key in forbid]:
        cause = f"{forbidden[0]} is forbidden, but in this family model.presence is not searched"
        raise InputError(cause, remedy="Take it out of model.presence.")
    scopes = []
    for problem in problems:
        terms = problem.formula.terms
        margins = {t: frozenset(other for other in terms if contains(t, other)) for t in terms}
        # A part that lacks a kept interaction still keeps its main effects.
        kept = {t for t in terms if t.key in keep or any(contains(known[k], t) for k in keep)}
        if settings.keep is None:
            named = problem.records.logbook.settings
            own = [term for term in terms if is_only_of(term, named.year, named.period)]
            own = [term for term in own if not isinstance(term, RandomTerm)] or own
            kept = {term for term in own if term.key not in forbid}
        kept = kept.union(*(margins[term] for term in kept))
        barred = {t for t in terms if any(other.key in forbid for other in (t, *margins[t]))}
        if clash := kept & barred:
            cause = f"{min(term.label for term in clash)} is both kept and forbidden"
            raise InputError(cause, remedy="Mend selection.keep or selection.forbid.")
        scopes.append(Scope(tuple(t for t in terms if t not in barred), frozenset(kept), margins))
    return scopes


def is_only_of(term: Term, *columns: str | None) -> bool:
    found = (node for variable in term.variables for node in walk(variable))
    names = {fold_name(node.name) for node in found if isinstance(node, Name)}
    return bool(names) and names <= {fold_name(column) for column in columns if column}


def _named(texts: Sequence[str] | None, known: dict[object, Term], key: str) -> set[object]:
    keys: set[object] = set()
    for term in (term for text in texts or () for term in parse_terms(text)):
        term = next((own for own in known.values() if own.spelling == term.spelling), term)
        if term.key not in known:
            remedy = suggest(term.label, (other.label for other in known.values()), "It has")
            raise InputError(
                f"selection.{key}: the formula has no term {term.label}", remedy=remedy
            )
        keys.add(term.key)
    return keys
