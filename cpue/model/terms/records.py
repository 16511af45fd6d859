"""The rows that a model is fitted to, with each variable worked out once."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Node
from cpue.model.arrays import Integers, combinations, value_codes
from cpue.model.terms.binning import LARGE, bin_covariate
from cpue.model.terms.term import variable_name
from cpue.model.terms.variables import Kind, Values, Variable, learn_variable
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError

#: Factors share one index while their levels multiply to no more than this.
FEW_CELLS = 1024


@dataclass(frozen=True, eq=False)
class Points:
    """The different combinations of some variables' values, and which one each row has."""

    index: Integers
    values: dict[Variable, Values]
    count: int


class Records:
    """Candidate models and refits share one of these, and so share its work."""

    def __init__(
        self, logbook: Logbook, *, binning: bool = True, whole: Logbook | None = None
    ) -> None:
        self.logbook = logbook
        #: With the zeros, so that both parts of a delta model cut classes at the same quantiles.
        self.whole = (whole or logbook).frame
        if logbook.before_classes is not None:
            self.whole = logbook.before_classes
        self.rows = len(logbook.frame)
        self.binning = binning and self.rows > LARGE
        self.values: dict[Variable, Values] = {}
        #: The number of bins of each covariate that binning changed.
        self.binned: dict[str, int] = {}
        self._variables: dict[tuple[Node, Kind | None], Variable] = {}
        self._points: dict[tuple[frozenset[Variable], int], Points] = {}

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turn a row's label in an error into its file and line."""
        try:
            yield
        except InputError as error:
            if error.file is not None or error.row not in self.logbook.frame.index:
                raise
            place = {"row": error.row, "column": error.column}
            raise self.logbook.error(error.cause, remedy=error.remedy, **place) from None

    def variable(self, node: Node, kind: Kind | None = None) -> Variable:
        if (node, kind) not in self._variables:
            with self.locating_errors():
                variable, values = learn_variable(node, self.logbook, kind, self.whole)
            twins = (
                known
                for known in self.values
                if (known.name, known.levels) == (variable.name, variable.levels)
            )
            variable = self._variables[node, kind] = next(twins, variable)
            self.values.setdefault(variable, values)
        return self._variables[node, kind]

    def factor(self, node: Node) -> tuple[Variable, Integers]:
        """The node as a factor, whatever it is in the formula, and each row's code."""
        known = (v for v in self.values if v.is_factor and v.name == variable_name(node))
        variable = next(known, None) or self.variable(node, "factor")
        return variable, self.values[variable]

    def examples(self, factor: Variable) -> Integers:
        """A row of each level."""
        codes = self.values[factor]
        for step in (97, 1):  # a sample usually has them all
            examples = np.full(factor.size, -1)
            examples[codes[::step]] = np.arange(0, self.rows, step)
            if examples.min() >= 0:
                break
        return examples

    def points(self, variables: Sequence[Variable], bins: int = 0) -> Points:
        """`bins` is the most that a numeric covariate keeps on large data; 0 keeps all values."""
        key = frozenset(variables), bins if self.binning else 0
        if key not in self._points:
            self._points[key] = self._find_points(list(dict.fromkeys(variables)), key[1])
        return self._points[key]

    def _find_points(self, variables: list[Variable], bins: int) -> Points:
        sizes = [variable.size for variable in variables]
        if all(v.is_factor for v in variables) and math.prod(sizes) <= FEW_CELLS:
            index = self.values[variables[0]] if variables else np.zeros(self.rows, dtype=np.intp)
            for variable in variables[1:]:
                index = index * variable.size
                index += self.values[variable]
            cells = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
            return Points(index, dict(zip(variables, cells, strict=True)), math.prod(sizes))
        coded, means = [], {}
        for variable in variables:
            values = self.values[variable]
            if variable.is_factor:
                coded.append((values, variable.size))
            elif bins:
                codes, means[variable], moved = bin_covariate(values, bins)
                coded.append((codes, len(means[variable])))
                if moved:
                    self.binned[variable.name] = len(means[variable])
            elif self.rows > LARGE and len(pd.unique(values[:: self.rows // 2000 or 1])) > 1950:
                # Nearly every row has its own value, so there is nothing to share.
                every = {variable: self.values[variable] for variable in variables}
                return Points(np.arange(self.rows), every, self.rows)
            else:
                coded.append(value_codes(values))
        if len(variables) == 1 and means:
            return Points(coded[0][0], dict(means), coded[0][1])
        numbered, examples = combinations(coded, self.rows)
        found = {
            variable: means[variable][codes[examples]]
            if variable in means
            else self.values[variable][examples]
            for variable, (codes, _) in zip(variables, coded, strict=True)
        }
        return Points(numbered, found, len(examples))
