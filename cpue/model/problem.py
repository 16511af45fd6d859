"""What is to be fitted: the rows, response, family and formula of each part of a model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from cpue.expressions import freeze
from cpue.expressions.nodes import Node
from cpue.model.arrays import Floats
from cpue.model.families.family import Family, Observations
from cpue.model.fitting.smoothness import Marginal
from cpue.model.response import (
    Response,
)
from cpue.model.terms.encoding import Encoder, Encoding
from cpue.model.terms.fields import FieldSpecification, FieldTerm
from cpue.model.terms.formula import Formula
from cpue.model.terms.records import Records
from cpue.model.terms.term import SlopeTerm, Term
from cpue_common.findings import Finding

#: "model" is the only part of a model that is not a delta model.
PartName = Literal["model", "presence", "positive", "dispersion"]


@dataclass(frozen=True, eq=False)
class Problem:
    name: PartName
    formula: Formula
    family: Family
    response: Response
    data: Observations
    encoder: Encoder
    marginal: Marginal
    #: The checklist's lines on the records of the whole model.
    checks: tuple[Finding, ...] = ()
    #: The further predictors of its likelihood: presence, and then the dispersion.
    sides: tuple[Problem, ...] = ()
    fields: FieldTerm | None = None
    #: False for a side that has no formula of its own. Presence then has the main one's terms, and
    #: the dispersion is a constant on which the expected catch depends.
    stated: bool = True

    @property
    def is_direct(self) -> bool:
        """Whether the direct fitter can fit it."""
        general = self.sides or self.fields or self.has_slopes
        return self.family.simpler is self.family and not general

    @property
    def has_slopes(self) -> bool:
        return any(isinstance(term, SlopeTerm) for term in self.formula.terms)

    @property
    def has_fields(self) -> bool:
        """Whether any predictor of its likelihood has them."""
        return any(own.fields for own in (self, *self.sides))

    def has_same_fields(self, other: Problem) -> bool:
        first, second = ([own.fields for own in (p, *p.sides)] for p in (self, other))
        return first == second

    def encode(self, beside: Encoding | None = None) -> Encoding:
        with self.records.locating_errors():
            return self.encoder.encode(self.formula, self.fields, beside=beside)

    def simplified(self) -> Self:
        """Without what the direct fitter lacks, for a part that has no rows left to fit."""
        terms = (term for term in self.formula.terms if not isinstance(term, SlopeTerm))
        return replace(self.with_terms(terms), fields=None)

    @property
    def records(self) -> Records:
        return self.encoder.records

    @property
    def offsets(self) -> list[Node]:
        """The offsets for new rows, with summaries such as `mean(hooks)` as they were fitted."""
        return [freeze(node, self.records.logbook.frame) for node in self.formula.offsets]

    def with_terms(self, terms: Iterable[Term]) -> Self:
        """A sub-model on the same rows."""
        formula = self.formula.with_terms(terms)
        sides = (
            own.with_terms(formula.terms) if own.name == "presence" and not own.stated else own
            for own in self.sides
        )
        return replace(self, formula=formula, sides=tuple(sides))

    def with_fields(self, specifications: Sequence[FieldSpecification]) -> Self:
        """On another mesh: with one specification, or those of presence and the positive part."""
        own = specifications[0 if self.name == "presence" else -1]
        sides = tuple(side.with_fields(specifications) for side in self.sides)
        fields = self.fields and replace(self.fields, specification=own)
        return replace(self, fields=fields, sides=sides)

    def with_counts(self, counts: Floats) -> Self:
        """Each row taken `counts` times: 0 holds it out, and more resamples it."""
        frequency = counts if self.data.frequency is None else counts * self.data.frequency
        data = replace(self.data, frequency=frequency.astype(float))
        return replace(self, data=data, sides=tuple(own.with_counts(counts) for own in self.sides))
