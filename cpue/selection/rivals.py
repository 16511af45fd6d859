"""How far the index moves among the candidates that come close to the chosen one."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.selection.search import Candidate, Selection
from cpue_common.errors import InputError, collect_warnings
from indices.index import Index

#: The closest candidates of a part that are refitted for their index.
MOST_CLOSE = 20
#: When the chosen model leaves a year without a value, this many are tried for one that does not.
_MOST_TRIED = 10


@dataclass(frozen=True, eq=False)
class Rival:
    part: str
    #: The terms that it adds to the chosen model and takes from it.
    change: str
    delta: float
    index: Index
    #: The largest relative difference from the chosen index, each over its mean in shared years.
    largest_change: float

    @property
    def gaps(self) -> list[int]:
        return years_without_value(self.index)


def years_without_value(index: Index) -> list[int]:
    """Years that have records, and yet no value."""
    table = index.table
    return sorted(set(table["year"][table["value"].isna() & (table["n"] > 0)].tolist()))


def find_rivals(
    selection: Selection, model: Model, index: Index, settings: IndexSettings
) -> list[Rival]:
    """The runner-up of each part, and the others within `within` of the best."""
    rivals = []
    for search in selection._searches:
        others = [c for c in search.candidates if c is not search.chosen and not c.score.failure]
        complete = not years_without_value(index)
        for place, candidate in enumerate(others[:MOST_CLOSE]):
            delta = candidate.value - search.chosen.value
            close = not place or delta <= selection._settings.within
            if not close and (complete or place >= _MOST_TRIED):
                break
            # A candidate can lack a term that the index needs.
            with contextlib.suppress(InputError), collect_warnings():
                refit = model.with_terms({search.problem.name: candidate.terms})
                own = build_index(refit, settings).index
                whole = not years_without_value(own)
                if close or whole:
                    change = _change(search.chosen, candidate)
                    rivals.append(
                        Rival(search.problem.name, change, delta, own, _distance(index, own))
                    )
                complete |= whole
    return rivals


def largest_change(selection: Selection, rivals: Sequence[Rival]) -> float:
    """Among the close candidates that have an index; zero if there are none."""
    within = selection._settings.within
    return float(np.nanmax([0, *(r.largest_change for r in rivals if r.delta <= within)]))


def close_counts(selection: Selection) -> list[int]:
    """For each part, the other candidates that are within `within` of the chosen one, or better."""
    within = selection._settings.within
    return [
        sum(c.value <= search.chosen.value + within for c in search.candidates) - 1
        for search in selection._searches
    ]


def _change(chosen: Candidate, other: Candidate) -> str:
    added = [f"+ {term.label}" for term in other.terms if term not in chosen.terms]
    return " ".join([*added, *(f"− {t.label}" for t in chosen.terms if t not in other.terms)])


def _distance(chosen: Index, other: Index) -> float:
    values = pd.DataFrame({"chosen": chosen.table["value"], "other": other.table["value"]})
    changes = []
    for rows in chosen.group_rows():
        shared = values.iloc[rows].dropna()
        relative = shared / shared.mean()
        changes += list(np.abs(relative["other"] / relative["chosen"] - 1))
    return float(max(changes, default=np.nan))
