"""Random terms with several effects for each group: slopes, and AR(1) series."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg

from cpue.model.arrays import Floats
from cpue.model.matrices.entries import Entries, as_dense
from cpue.model.priors import GroupEffects
from cpue.model.terms.coding import FixedCoding, RandomCoding, ValuesByVariable
from cpue.model.terms.records import Records
from cpue.model.terms.term import SlopeTerm
from cpue_common.errors import InputError

#: A covariance of more has too many parameters to estimate.
MOST_CORRELATED = 12
_ROWS_FOR_SCALE = 20_000


@dataclass(frozen=True, eq=False)
class SlopeCoding(RandomCoding):
    term: SlopeTerm
    #: The columns within a group, in the covariates' own units and from their own origin.
    within: tuple[FixedCoding, ...] = ()
    #: Turns effects of unit size into those of these columns.
    unit: Floats = field(default_factory=lambda: np.ones((1, 1)))

    @property
    def size(self) -> int:
        return sum(coding.width for coding in self.within)

    @cached_property
    def effect_names(self) -> list[str]:
        return [name for coding in self.within for name in coding.names]

    @cached_property
    def names(self) -> list[str]:
        pairs = itertools.product(self.group_names, self.effect_names)
        return [f"{self.term.label}[{', '.join(filter(None, pair))}]" for pair in pairs]

    def _named(self, effect: str) -> str:
        return "|".join(filter(None, [effect, ":".join(self.term.names[: self.term.grouping])]))

    @property
    def variance_names(self) -> list[str]:
        """A series has one variance."""
        if self.term.structure == "ar1":
            return [self._named(self.term.effects[0].label)]
        return [self._named("" if own == "(Intercept)" else own) for own in self.effect_names]

    @property
    def pairs(self) -> dict[str, tuple[int, int]]:
        """The effects behind each correlation that is estimated."""
        if self.term.structure != "correlated":
            return dict.fromkeys(self.variance_names * (self.term.structure == "ar1"), (0, 1))
        names, pairs = self.effect_names, itertools.combinations(range(self.size), 2)
        return {self._named(f"{names[i]}, {names[j]}"): (i, j) for i, j in pairs}

    def prior(self, scale: float) -> GroupEffects:
        return GroupEffects(len(self.groups), self.term.structure, scale * self.unit)

    def effects(self, values: ValuesByVariable, rows: int) -> Entries:
        return Entries.beside([coding.entries(values, rows) for coding in self.within])


def unit_effects(term: SlopeTerm, within: list[FixedCoding], records: Records) -> Floats:
    """So that the search is the same in any units and, if they are correlated, from any origin."""
    size = sum(coding.width for coding in within)
    if term.structure == "ar1":
        if size < 3:
            raise InputError(f"{term.label} has fewer than three steps", remedy="Leave it out.")
        return np.eye(size)
    if term.structure == "correlated" and size > MOST_CORRELATED:
        cause = f"{term.label} has {size} correlated effects; the most is {MOST_CORRELATED}"
        raise InputError(cause, remedy="Write (1|group:factor), or use ar1() for years.")
    squares = np.zeros((size, size))
    for start in range(0, records.rows, _ROWS_FOR_SCALE):
        rows, count = (
            slice(start, start + _ROWS_FOR_SCALE),
            min(_ROWS_FOR_SCALE, records.rows - start),
        )
        values = {v: records.values[v][rows] for coding in within for v in coding.variables}
        matrix = Entries.beside([coding.entries(values, count) for coding in within]).matrix()
        squares += as_dense(matrix.T @ matrix) / records.rows
    lengths = np.sqrt(squares.diagonal())
    if not lengths.all() or np.linalg.eigvalsh(squares / lengths / lengths[:, None])[0] < 1e-12:
        cause = f"the effects of {term.label} cannot be told apart"
        raise InputError(cause, remedy="Leave out a covariate that does not vary.")
    if term.structure == "independent":
        return np.diag(1 / lengths)
    return linalg.solve_triangular(linalg.cholesky(squares), np.eye(size))
