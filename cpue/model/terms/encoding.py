"""All the columns of a formula, and their design matrix on the records."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.arrays import Flags, Floats, combinations
from cpue.model.matrices.design import Block, Design, Wide
from cpue.model.matrices.entries import Entries
from cpue.model.terms.binning import bins_for
from cpue.model.terms.coding import Coding, FixedCoding, RandomCoding
from cpue.model.terms.fields import FieldCoding, FieldTerm, learn_fields
from cpue.model.terms.formula import Formula
from cpue.model.terms.records import FEW_CELLS, Points, Records
from cpue.model.terms.slopes import SlopeCoding, unit_effects
from cpue.model.terms.smooths import SmoothCoding, check_unbinned, learn_smooth
from cpue.model.terms.term import FixedTerm, RandomTerm, SlopeTerm, SmoothTerm, Term
from cpue.model.terms.variables import Variable, has_polynomial_contrasts
from cpue_common.errors import InputError

MOST_COLUMNS = 6000
MOST_GROUPS_TIMES_COLUMNS = 40_000_000


@dataclass(frozen=True, eq=False)
class Encoding:
    """Terms in the order of their columns: the intercept first, the widest random term last."""

    codings: tuple[Coding, ...]
    design: Design
    #: The points from which each term's block was built.
    points: Mapping[Coding, Points]

    @cached_property
    def columns(self) -> dict[Coding, slice]:
        return _column_slices(self.codings)

    @cached_property
    def penalties(self) -> Floats:
        """A row for each smoothing parameter: the diagonal of its penalty over all columns."""
        rows = [np.zeros((0, self.design.width))]
        for coding, own in self.columns.items():
            rows.append(np.zeros((len(penalties := coding.penalties), self.design.width)))
            rows[-1][:, own] = penalties
        return np.vstack(rows)

    @cached_property
    def random(self) -> Flags:
        """The columns of random terms and fields."""
        each = [isinstance(coding, RandomCoding) for coding in self.codings]
        return np.repeat(each, [coding.width for coding in self.codings])

    @cached_property
    def free(self) -> Flags:
        """The columns that nothing shrinks."""
        return ~(self.random | self.penalties.any(axis=0))

    @property
    def pinned(self) -> Flags:
        """The rows of `penalties` that `sp` holds as they are."""
        return np.concatenate([coding.pinned for coding in self.codings])

    @property
    def names(self) -> list[str]:
        return [name for coding in self.codings for name in coding.names]

    def coding(self, term: Term) -> Coding:
        return next(coding for coding in self.codings if coding.term.key == term.key)


class Encoder:
    """Encodes formulas on one set of records, learning each smooth and random term once."""

    def __init__(
        self, records: Records, knots: Mapping[str, Sequence[float]], select: bool = False
    ) -> None:
        self.records, self.knots, self.select = records, knots, select
        self._learned: dict[Hashable, Coding] = {}
        self._curves: dict[Coding, Floats] = {}

    def encode(
        self,
        formula: Formula,
        fields: FieldTerm | None = None,
        *,
        beside: Encoding | None = None,
        instead: Sequence[Coding] = (),
    ) -> Encoding:
        """The widest term of a predictor `beside` another must have the same groups as its.

        `instead` are codings that replace those learned for their terms.
        """
        own = {coding.term: coding for coding in instead}
        codings = [own.get(coding.term, coding) for coding in self.codings(formula, fields)]
        columns = _column_slices(codings)
        absorbed = codings[-1] if isinstance(codings[-1], RandomCoding) else None
        if absorbed and beside and beside.design.wide and not _alike(absorbed, beside.codings[-1]):
            absorbed = None
        _check_size(codings, absorbed, self.records.rows)
        blocks = []
        located: dict[Coding, Points] = {}
        for members, variables in _share_blocks([c for c in codings if c is not absorbed]):
            members.sort(key=codings.index)
            first = members[0]
            bins = bins_for(len(first.covariates)) if isinstance(first, SmoothCoding) else 0
            points = self.records.points(variables, bins)
            located |= dict.fromkeys(members, points)
            if isinstance(first, SmoothCoding) and first.variables == first.covariates:
                entries = Entries.dense(self._curves[first])
            else:
                entries = Entries.beside([c.entries(points.values, points.count) for c in members])
            places = np.r_[tuple(columns[member] for member in members)]
            blocks.append(Block(points.index, entries.matrix(), places))
        groups = None
        if absorbed is not None:
            located[absorbed], groups = self._widest(absorbed)
        width = sum(coding.width for coding in codings)
        design = Design(tuple(blocks), self.records.rows, width, groups)
        return Encoding(tuple(codings), design, located)

    def _widest(self, coding: RandomCoding) -> tuple[Points, Wide]:
        rows = self.records.rows
        if coding.is_intercept:
            points = self.records.points(coding.variables)
            levels = coding.entries(points.values, points.count).columns
            return points, Wide(levels[points.index], None, coding.width)
        points = Points(
            np.arange(rows), {v: self.records.values[v] for v in coding.variables}, rows
        )
        own, sizes = coding.entries(points.values, rows), (coding.size, coding.shared_width)
        return points, Wide(own.columns, own.values, len(coding.groups), *sizes)

    def codings(self, formula: Formula, fields: FieldTerm | None = None) -> list[Coding]:
        fixed = self._fixed([t for t in formula.terms if isinstance(t, FixedTerm)], formula)
        check_unbinned([t for t in formula.terms if isinstance(t, SmoothTerm)], self.records)
        others = [self.learn(t) for t in formula.terms if not isinstance(t, FixedTerm)]
        others.sort(key=lambda coding: coding.width if isinstance(coding, RandomCoding) else 0)
        codings: list[Coding] = [*fixed, *others, *([self.learn(fields)] if fields else [])]
        if all(isinstance(coding, RandomCoding) for coding in codings):
            raise InputError(f"'{formula}' has no fixed term", remedy="Add the year.")
        return codings

    def _fixed(self, terms: list[FixedTerm], formula: Formula) -> list[FixedCoding]:
        """As in R, a factor loses its first level where the rest of its term came earlier.

        Without an intercept, the first factor of all keeps it.
        """
        codings = [FixedCoding(FixedTerm(()), ())] if formula.intercept else []
        earlier: list[set[Variable]] = []
        constant, logbook = formula.intercept, self.records.logbook
        for term in terms:
            variables = tuple(self.records.variable(node) for node in term.variables)
            rests = (set(variables) - {variable} for variable in variables)
            margins = [not rest or any(rest <= other for other in earlier) for rest in rests]
            contrasts = [v.is_factor and own for v, own in zip(variables, margins, strict=True)]
            for variable, has_margin in zip(variables, margins, strict=True):
                stands_in = variable.expansion and variable.expansion.stands_in
                if stands_in and not (has_margin and formula.intercept):
                    cause = f"{term.label} has raw powers that are too alike to stand alone"
                    raise InputError(cause, remedy="Centre the covariate, as in I(year - 2000).")
            if not constant and any(factors := [v.is_factor for v in variables]):
                contrasts[factors.index(True)], constant = False, True
            pairs = zip(term.variables, variables, strict=True)
            ordered = frozenset(v for node, v in pairs if has_polynomial_contrasts(node, logbook))
            lone = len(variables) == 1 and not (variables[0].is_factor or variables[0].expansion)
            centred = lone and formula.intercept
            centre = float(self.records.values[variables[0]].mean()) if centred else 0.0
            codings.append(FixedCoding(term, variables, tuple(contrasts), centre, ordered))
            earlier.append(set(variables))
        return codings

    def learn(self, term: RandomTerm | SmoothTerm) -> Coding:
        if term not in self._learned:
            if isinstance(term, SmoothTerm):
                smooth, self._curves[smooth] = learn_smooth(
                    term, self.records, self.knots, self.select
                )
                self._learned[term] = smooth
            elif isinstance(term, FieldTerm):
                self._learned[term] = learn_fields(term, self.records)
            else:
                self._learned[term] = self._random(term)
        return self._learned[term]

    def _random(self, term: RandomTerm) -> RandomCoding:
        records = self.records
        variables = tuple(records.variable(n, "factor") for n in term.variables[: term.grouping])
        coded = [(records.values[v], v.size) for v in variables]
        examples = combinations(coded, records.rows)[1]
        groups = pd.MultiIndex.from_arrays(
            [codes[examples] for codes, _ in coded] or [np.zeros(1, dtype=int)]
        )
        if not isinstance(term, SlopeTerm):
            return RandomCoding(term, variables, groups)
        if term.structure == "ar1":
            steps = records.variable(term.variables[-1], "factor")
            within = [FixedCoding(term.effects[0], (steps,), (False,))]
        else:
            within = self._fixed(
                list(term.effects), Formula(None, term.effects, (), term.intercept)
            )
            within = [replace(coding, centre=0.0) for coding in within]
        inner = dict.fromkeys(variable for coding in within for variable in coding.variables)
        unit = unit_effects(term, within, records)
        return SlopeCoding(term, (*variables, *inner), groups, tuple(within), unit)


def _alike(first: RandomCoding, second: Coding) -> bool:
    """Whether each record falls in the same group of both."""
    if not isinstance(second, RandomCoding):
        return False
    if isinstance(first, FieldCoding) or isinstance(second, FieldCoding):
        return type(first) is type(second) and first.groups.equals(second.groups)
    return first.variables[: first.term.grouping] == second.variables[: second.term.grouping]


def _column_slices(codings: Sequence[Coding]) -> dict[Coding, slice]:
    ends = np.cumsum([coding.width for coding in codings]).tolist()
    return {c: slice(end - c.width, end) for c, end in zip(codings, ends, strict=True)}


def _share_blocks(codings: list[Coding]) -> list[tuple[list[Coding], list[Variable]]]:
    """Terms of factors share a block where they can: a cross product costs a pass for each pair."""
    shared: list[tuple[list[Coding], list[Variable]]] = []
    factors = [coding for coding in codings if coding.only_factors]
    for coding in sorted(factors, key=lambda c: -math.prod(v.size for v in c.variables)):
        for members, variables in sorted(shared, key=lambda s: -len({*s[1]} & {*coding.variables})):
            new = [variable for variable in coding.variables if variable not in variables]
            if not new or math.prod(v.size for v in (*variables, *new)) <= FEW_CELLS:
                members.append(coding)
                variables.extend(new)
                break
        else:
            shared.append(([coding], list(coding.variables)))
    return shared + [([c], list(c.variables)) for c in codings if not c.only_factors]


def _check_size(codings: list[Coding], absorbed: RandomCoding | None, rows: int) -> None:
    groups = absorbed.width if absorbed else 0
    dense = codings[:-1] if groups else codings
    width, widest = sum(coding.width for coding in dense), max(dense, key=lambda c: c.width)
    label = widest.term.label
    for variable in (variable for coding in dense for variable in coding.variables):
        if variable.is_factor and variable.size > max(100, 0.9 * rows):
            raise InputError(
                f"{variable.name} has {variable.size:,} levels in {rows:,} rows",
                remedy="It looks like an identifier. Leave it out, or group its levels.",
            )
    if width > MOST_COLUMNS:
        alternative = {
            FixedCoding: f"Make it a random intercept, (1|{label}), use a smooth, or",
            SmoothCoding: "Lower k, or",
        }.get(type(widest), "Only one random term or field may be that wide: drop this one, or")
        raise InputError(
            f"the model has {width:,} columns, of which {label} has {widest.width:,}; "
            f"the most is {MOST_COLUMNS:,}",
            remedy=f"{alternative} group its levels.",
        )
    if absorbed and len(absorbed.groups) >= rows > 0:
        cause = f"{codings[-1].term.label} has a level for every row"
        raise InputError(cause, remedy="Its variance cannot be told from the noise: leave it out.")
    if isinstance(absorbed, SlopeCoding) and groups * absorbed.size > MOST_GROUPS_TIMES_COLUMNS:
        cause = f"{absorbed.term.label} has {groups:,} effects, too many in groups of that size"
        raise InputError(cause, remedy="Use fewer groups, or a random intercept.")
    if groups * width > MOST_GROUPS_TIMES_COLUMNS:
        raise InputError(
            f"{codings[-1].term.label} has {groups:,} levels, too many beside {width:,} columns",
            remedy="Sum the rows of each level, or leave the term out and bootstrap by it.",
        )
