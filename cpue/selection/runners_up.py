"""How far the index moves among the candidates that come close to the chosen one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.terms.term import Term
from cpue.selection.search import Candidate, Search, Selection
from cpue_common.errors import InputError, collect_warnings
from indices.index import Index

#: The closest candidates of a part that are refitted for their index.
MOST_CLOSE = 20
#: When the chosen model leaves a year without a value, this many are tried for one that does not.
_MOST_TRIED = 10
_MOST_BEYOND = 3


@dataclass(frozen=True, eq=False)
class RunnerUp:
    part: str
    #: The terms that it adds to the chosen model and takes from it.
    change: str
    delta: float
    index: Index
    #: The largest relative difference from the chosen index, each over its mean in shared years.
    largest_change: float
    #: False for a model beyond the search's reach.
    reached: bool = True

    @property
    def gaps(self) -> list[int]:
        return years_without_value(self.index)


def years_without_value(index: Index) -> list[int]:
    """Years that have records, and yet no value."""
    table = index.table
    return sorted(set(table["year"][table["value"].isna() & (table["n"] > 0)].tolist()))


def find_runners_up(
    selection: Selection, model: Model, index: Index, settings: IndexSettings
) -> list[RunnerUp]:
    """Each part's runner-up, others within `within` of the best, and better ones beyond reach."""

    def compared(search: Search, candidate: Candidate) -> list[RunnerUp]:
        own = _index_of(model, {search.problem.name: candidate.terms}, settings)
        if own is None:
            return []
        delta, reached = candidate.value - search.chosen.value, candidate not in search.better
        change = search.change_to(candidate)
        return [RunnerUp(search.problem.name, change, delta, own, _distance(index, own), reached)]

    runners_up = []
    for search in selection._searches:
        for candidate in search.better[:_MOST_BEYOND]:
            runners_up += compared(search, candidate)
        others = [c for c in search.candidates if c is not search.chosen and not c.score.failure]
        complete = not years_without_value(index)
        for place, candidate in enumerate(others[:MOST_CLOSE]):
            close = not place or candidate.value - search.chosen.value <= selection._settings.within
            if not close and (complete or place >= _MOST_TRIED):
                break
            for runner_up in compared(search, candidate):
                runners_up += [runner_up] * (close or not runner_up.gaps)
                complete |= not runner_up.gaps
    return runners_up


def _index_of(
    model: Model, terms: Mapping[str, Sequence[Term]], settings: IndexSettings
) -> Index | None:
    """None for a candidate that lacks a term which the index needs."""
    with collect_warnings():
        try:
            return build_index(model.with_terms(terms), settings).index
        except InputError:
            return None


def years_lost(
    selection: Selection, model: Model, index: Index, settings: IndexSettings
) -> list[int]:
    """Years without a value, but for those that have none in the smallest model either."""
    if not (gaps := years_without_value(index)):
        return []
    kept = {str(s.problem.name): s.scope.ordered(s.scope.kept) for s in selection._searches}
    smallest = _index_of(model, kept, settings)
    return gaps if smallest is None else sorted({*gaps} - {*years_without_value(smallest)})


def close_changes(selection: Selection, runners_up: Sequence[RunnerUp]) -> list[float]:
    """How far each close candidate moves the index, if it has one to compare."""
    close = (r for r in runners_up if r.reached and r.delta <= selection._settings.within)
    return [
        runner_up.largest_change for runner_up in close if not np.isnan(runner_up.largest_change)
    ]


def close_counts(selection: Selection) -> list[int]:
    """For each part, the other candidates that are within `within` of the chosen one, or better."""
    within = selection._settings.within
    return [
        sum(c.value <= search.chosen.value + within for c in search.candidates) - 1
        for search in selection._searches
    ]


def _distance(chosen: Index, other: Index) -> float:
    values = pd.DataFrame({"chosen": chosen.table["value"], "other": other.table["value"]})
    changes = []
    for rows in chosen.group_rows():
        shared = values.iloc[rows].dropna()
        relative = shared / shared.mean()
        changes += list(np.abs(relative["other"] / relative["chosen"] - 1))
    return float(max(changes, default=np.nan))
