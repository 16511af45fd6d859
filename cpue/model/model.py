"""A fitted model: one part, or the presence and positive parts of a delta model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.model.arrays import Floats
from cpue.model.checks import cautions
from cpue.model.likelihood import Likelihood, likelihood
from cpue.model.part import Part, fit_part
from cpue.model.prediction import linear_predictor, natural_mean, refuse_unseen
from cpue.model.problem import Problem, set_up
from cpue.model.response import read_numbers
from cpue.model.settings import ModelSettings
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

    def with_terms(self, terms: Mapping[str, Iterable[Term]]) -> Model:
        """A refit, on the same rows, in which the named parts have these terms."""
        parts = (
            fit_part(part.problem.with_terms(terms[part.problem.name]))
            if part.problem.name in terms
            else part
            for part in self.parts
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
        """The mean catch rate, from each part's linear predictor on the same rows."""
        means = [natural_mean(part, eta) for part, eta in zip(self.parts, etas, strict=True)]
        return np.where(means[0] == 0, 0, np.prod(means, axis=0))

    def predict(self, frame: pd.DataFrame) -> Floats:
        refuse_unseen(self.parts, frame)
        return self.mean_of(linear_predictor(part, frame) for part in self.parts)


def fit_model(
    logbook: Logbook, settings: ModelSettings, presence_logbook: Logbook | None = None
) -> Model:
    return fit_problems(settings, *set_up(logbook, settings, presence_logbook))


def fit_problems(settings: ModelSettings, logbook: Logbook, problems: Iterable[Problem]) -> Model:
    """Fit each part, and warn of what needs attention. Refits of the result stay silent."""
    model = Model(settings, logbook, tuple(fit_part(problem) for problem in problems))
    for message in dict.fromkeys(text for part in model.parts for text in cautions(part)):
        warn(message)
    return model
