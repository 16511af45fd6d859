"""A fitted model: one part, or the presence and positive parts of a delta model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.arrays import Floats, Integers
from cpue.model.checks import part_findings
from cpue.model.fit import fit_part
from cpue.model.likelihood import Likelihood, likelihood
from cpue.model.part import Part
from cpue.model.prediction import expected_rate, linear_predictor, refuse_unseen
from cpue.model.problem import Problem
from cpue.model.response import read_numbers
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.model.terms.fields import FieldSpecification
from cpue.model.terms.records import Records
from cpue.model.terms.term import Term
from cpue.prepare.ledger import Logbook
from cpue_common.errors import warn


@dataclass(frozen=True, eq=False)
class Model:
    settings: ModelSettings
    #: The rows that were used, zeros included, with the ledger of those that were not.
    logbook: Logbook
    #: The presence part comes first.
    parts: tuple[Part, ...]

    @property
    def main(self) -> Part:
        """The only part, or the positive one."""
        return self.parts[-1]

    @property
    def predictors(self) -> tuple[Part, ...]:
        """Every linear predictor on which the expected catch depends; the main one is last."""
        return tuple(own for part in self.parts for own in part.predictors)

    @property
    def equations(self) -> tuple[Part, ...]:
        """Every linear predictor that has a formula, with presence first."""
        every = (own for part in self.parts for own in (part, *part.sides))
        shown = (own for own in every if own.problem.stated or own.problem.name == "presence")
        return tuple(sorted(shown, key=lambda own: own.problem.name != "presence"))

    @property
    def has_fields(self) -> bool:
        return any(own.fields for own in self.predictors)

    @property
    def converged(self) -> bool:
        return all(part.converged for part in self.parts)

    @property
    def has_one_table(self) -> bool:
        """False where the presence part has a table of its own."""
        return self.parts[0].problem.records.logbook is self.logbook

    @cached_property
    def records(self) -> Records:
        """The logbook's rows."""
        return self.parts[0].problem.records if self.has_one_table else Records(self.logbook)

    @cached_property
    def rate(self) -> Floats:
        """The response on each row of the logbook, in natural units."""
        response = self.main.problem.response
        if len(self.parts) == 1:
            return response.values
        return read_numbers(response.expression, self.records)

    @cached_property
    def frequency(self) -> Floats | None:
        """How many records each row of the logbook stands for; None for one each."""
        if self.has_one_table:
            return self.parts[0].problem.data.frequency
        if (positive := self.main.problem.data.frequency) is None:
            return None
        frequency = np.ones(len(self.rate))
        frequency[self.rate > 0] = positive
        return frequency

    @cached_property
    def likelihoods(self) -> tuple[Likelihood, ...]:
        return tuple(likelihood(part) for part in self.parts)

    def alike_positives(self, zeros: Integers) -> Integers:
        """Each row's place in the positive part; for these `zeros`, one of like dispersion."""
        places = np.maximum(np.cumsum(self.rate > 0) - 1, 0)
        for side in (own for own in self.main.sides if own.problem.stated and len(zeros)):
            order, wanted = (
                np.argsort(side.eta),
                linear_predictor(side, self.logbook.frame.iloc[zeros]),
            )
            nearest = np.searchsorted(side.eta[order], wanted - 1e-9)
            places[zeros] = order[np.minimum(nearest, len(order) - 1)]
        return places

    def with_terms(self, terms: Mapping[str, Iterable[Term]]) -> Model:
        """A refit, on the same rows, in which the named parts have these terms."""
        parts = (
            fit_part(part.problem.with_terms(terms[part.problem.name]))
            if part.problem.name in terms
            else part
            for part in self.parts
        )
        return replace(self, parts=tuple(parts))

    def with_fields(self, specifications: Sequence[FieldSpecification]) -> Model:
        """A refit on another mesh, which starts from this one."""
        parts = (
            fit_part(part.problem.with_fields(specifications), like=part) for part in self.parts
        )
        return replace(self, parts=tuple(parts))

    def with_counts(self, counts: Floats, presence_counts: Floats | None = None) -> Model:
        """A refit with each row of the logbook taken `counts` times, which may be zero.

        `presence_counts` are for a presence part that has a table of its own.
        """
        each = [counts]
        if len(self.parts) > 1:
            each = [counts if presence_counts is None else presence_counts, counts[self.rate > 0]]
        parts = (
            fit_part(part.problem.with_counts(own), like=part)
            for part, own in zip(self.parts, each, strict=True)
        )
        return replace(self, parts=tuple(parts))

    def mean_of(self, etas: Iterable[Floats]) -> Floats:
        """The mean catch rate, from each of `predictors` on the same rows."""
        rate = expected_rate(self.parts, dict(zip(self.predictors, etas, strict=True)))[0]
        return rate - self.main.problem.response.constant

    def predict(self, frame: pd.DataFrame) -> Floats:
        refuse_unseen(self.predictors, frame)
        return self.mean_of(linear_predictor(part, frame) for part in self.predictors)


def fit_model(
    logbook: Logbook, settings: ModelSettings, presence_logbook: Logbook | None = None
) -> Model:
    return fit_problems(settings, *set_up(logbook, settings, presence_logbook))


def fit_problems(settings: ModelSettings, logbook: Logbook, problems: Iterable[Problem]) -> Model:
    """Fit each part, and warn of what needs attention. Refits of the result stay silent."""
    model = Model(settings, logbook, tuple(fit_part(problem) for problem in problems))
    found = (finding for part in model.equations for finding in part_findings(part))
    for finding in {str(finding): finding for finding in found}.values():
        warn(finding)
    return model
