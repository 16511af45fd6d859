"""The columns of fixed effects and random intercepts."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.matrices.entries import Entries
from cpue.model.priors import GroupEffects, Prior
from cpue.model.terms.term import FixedTerm, RandomTerm, Term
from cpue.model.terms.variables import Values, Variable

ValuesByVariable = Mapping[Variable, Values]
_DEGREES = {1: ".L", 2: ".Q", 3: ".C"}


@dataclass(frozen=True, eq=False)
class Coding(ABC):
    """How a term turns its variables into columns, for fitting and predicting alike."""

    term: Term
    variables: tuple[Variable, ...]

    @property
    @abstractmethod
    def width(self) -> int: ...

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """A name for each column."""

    @property
    def penalties(self) -> Floats:
        """A row for each smoothing parameter, holding the diagonal of its penalty."""
        return np.zeros((0, self.width))

    @property
    def pinned(self) -> Flags:
        """The penalties whose smoothing parameter is not estimated, but is one."""
        return np.zeros(len(self.penalties), dtype=bool)

    @property
    def only_factors(self) -> bool:
        return all(variable.is_factor for variable in self.variables)

    @abstractmethod
    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        """The term's columns at these values."""


@dataclass(frozen=True, eq=False)
class FixedCoding(Coding):
    """R's contrasts in R's order of columns, where the first variable changes fastest."""

    term: FixedTerm
    #: For each variable, whether it has contrasts, and so a column fewer than levels.
    contrasts: tuple[bool, ...] = ()
    #: Taken from a lone covariate, as its powers would otherwise be all but aliased.
    centre: float = 0.0
    #: The ordered factors. The others have treatment contrasts, which leave the first level out.
    polynomial: frozenset[Variable] = frozenset()

    @cached_property
    def width(self) -> int:
        return math.prod(v.size - c for v, c in zip(self.variables, self.contrasts, strict=True))

    @property
    def cell_count(self) -> int:
        return math.prod(variable.size for variable in self.variables)

    @cached_property
    def names(self) -> list[str]:
        parts = []
        for variable, contrast in zip(self.variables, self.contrasts, strict=True):
            labels = variable.expansion.labels if variable.expansion else variable.levels
            named = [f"{variable.name}[{own}]" for own in labels or range(1, variable.size + 1)]
            named = named[contrast:]
            if contrast and variable in self.polynomial:
                degrees = range(1, variable.size)
                named = [variable.name + _DEGREES.get(degree, f"^{degree}") for degree in degrees]
            parts.append(named if variable.is_factor or variable.expansion else [variable.name])
        found = itertools.product(*reversed(parts))
        return [":".join(reversed(names)) or self.term.label for names in found]

    def cells(self, values: ValuesByVariable, rows: int) -> Integers:
        """Each row's combination of levels, for a term of factors; `cell_count` if unseen."""
        cells, unseen = np.zeros(rows, dtype=np.intp), np.zeros(rows, dtype=bool)
        for variable in self.variables:
            cells = cells * variable.size + values[variable]
            unseen |= values[variable] < 0
        return np.where(unseen, self.cell_count, cells)

    def cell_name(self, cell: int) -> str:
        codes = np.unravel_index(cell, [variable.size for variable in self.variables])
        pairs = zip(self.variables, codes, strict=True)
        return " × ".join(f"{v.name} {(v.levels or ())[code]}" for v, code in pairs)

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        product = Entries.dense(np.ones((rows, 1)))
        for variable, contrast in zip(self.variables, self.contrasts, strict=True):
            x = values[variable]
            if contrast and variable in self.polynomial:
                own = Entries.dense(_polynomial_contrasts(variable.size)[x] * (x >= 0)[:, None])
            elif variable.is_factor:
                own = Entries.indicators(x - contrast, variable.size - contrast)
            elif variable.expansion:
                own = Entries.dense(variable.expansion(x))
            else:
                own = Entries.dense(x[:, None] - self.centre)
            product = own.times(product)
        return product


def _polynomial_contrasts(levels: int) -> Floats:
    """R's `contr.poly`. From the polynomials' recurrence, as powers of many levels lose digits."""
    k = np.arange(1, levels)
    steps = k * np.sqrt((levels**2 - k**2) / (4 * k**2 - 1)) / 2
    vectors = linalg.eigh(np.diag(steps, 1) + np.diag(steps, -1))[1]
    return (vectors * np.sign(vectors[0])).T[:, 1:]


@dataclass(frozen=True, eq=False)
class RandomCoding(Coding):
    """Columns for each group that occurs; here one, for an intercept. Unseen groups get zero."""

    term: RandomTerm
    groups: pd.MultiIndex

    @property
    def is_intercept(self) -> bool:
        return type(self) is RandomCoding

    @property
    def size(self) -> int:
        """The number of a group's effects."""
        return 1

    @property
    def shared_width(self) -> int:
        """The number of further columns, which no record touches."""
        return 0

    @property
    def width(self) -> int:
        return len(self.groups) * self.size + self.shared_width

    @cached_property
    def group_names(self) -> list[str]:
        levels = [variable.levels or () for variable in self.variables[: self.term.grouping]]
        return [":".join(map(tuple.__getitem__, levels, group)) for group in self.groups]

    @cached_property
    def names(self) -> list[str]:
        return [f"{self.term.label}[{name}]" for name in self.group_names]

    @property
    def variance_names(self) -> list[str]:
        return [":".join(self.term.names)]

    @property
    def penalties(self) -> Floats:
        return np.ones((int(self.is_intercept), self.width))

    def prior(self, scale: float) -> Prior:
        """`scale` is the spread of the linear predictor."""
        return GroupEffects(len(self.groups), "independent", np.array([[scale]]))

    def group_of(self, values: ValuesByVariable, rows: int) -> Integers:
        """Each row's group, or -1."""
        codes = [values[variable] for variable in self.variables[: self.term.grouping]]
        if not codes:
            return np.zeros(rows, dtype=np.intp)
        return self.groups.get_indexer(pd.MultiIndex.from_arrays(codes))

    def effects(self, values: ValuesByVariable, rows: int) -> Entries:
        """What each row takes of its group's effects."""
        return Entries.dense(np.ones((rows, 1)))

    def entries(self, values: ValuesByVariable, rows: int) -> Entries:
        groups = Entries.indicators(self.group_of(values, rows), len(self.groups))
        if self.is_intercept:
            return groups
        own = self.effects(values, rows)
        columns = groups.columns * self.size + own.columns
        return Entries(columns, groups.values * own.values, self.width)
