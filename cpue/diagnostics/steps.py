"""The index as terms are added one by one, and without the targeting terms."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from cpue.diagnostics.view import LogbookViews
from cpue.index.builder import Estimate, build_index
from cpue.model.arrays import Floats
from cpue.model.families.counts import NegativeBinomial
from cpue.model.families.tweedie import Tweedie
from cpue.model.fit import fit_part
from cpue.model.likelihood import null_deviance
from cpue.model.part import Part
from cpue.model.problem import Problem
from cpue.model.terms.binning import LARGE
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.term import Term
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, collect_warnings
from cpue_common.findings import Finding
from cpue_common.progress import track

_LEAST_IN_CELL = 25
#: The key of the fields, which are a step after the terms of the formula.
_FIELDS = "fields"


class Refits:
    """Sub-models' indices, on the cells of the full model's and at its power or theta.

    On large data they are fitted to a sample. Each index is then multiplied by the ratio of the
    full model's on all rows to that on the sample, which takes out most of the sampling noise.
    """

    def __init__(
        self, views: LogbookViews, estimate: Estimate, sample: int, rng: np.random.Generator
    ) -> None:
        model = views.model
        self.model, self.estimate = model, estimate
        self.columns: dict[Hashable, set[Hashable]] = {}
        self.terms: dict[Hashable, Term] = {}
        for part in reversed(model.parts):
            for term in part.problem.formula.terms:
                self.terms.setdefault(term.key, term)
                variables = part.encoding.coding(term).variables
                self.columns[term.key] = {c for variable in variables for c in variable.columns}
        for coding in (part.fields for part in model.predictors if part.fields):
            self.terms[_FIELDS] = coding.term
            self.columns[_FIELDS] = {c for variable in coding.variables for c in variable.columns}
        counts = [_sample(views, part, sample, rng) for part in model.parts]
        #: The rows of each part that was sampled.
        self.sampled = [int((own > 0).sum()) for own in counts if own is not None]
        self._problems = [
            replace(
                part.problem if own is None else part.problem.with_counts(own),
                family=replace(part.family, fixed=True)
                if isinstance(part.family, Tweedie | NegativeBinomial) and part.problem.is_direct
                else part.problem.family,
            )
            for part, own in zip(model.parts, counts, strict=True)
        ]
        self._parts: dict[tuple[int, tuple[Term, ...], bool], Part] = {
            (place, part.problem.formula.terms, True): part
            for place, part in enumerate(model.parts)
            if counts[place] is None
        }
        self._null: dict[str, float] = {}
        self._correction: Floats | float = 1.0
        if self.sampled:
            published = estimate.index.table["value"].to_numpy(float)
            self._correction = published / self.fit(lambda key: True)[0]

    def fit(self, keep: Callable[[Hashable], bool]) -> tuple[Floats, list[Part]]:
        """The index with the terms whose key is kept; blank if that fit fails."""
        parts = []
        with collect_warnings():
            try:
                for place, problem in enumerate(self._problems):
                    terms = tuple(term for term in problem.formula.terms if keep(term.key))
                    whole = _FIELDS not in self.terms or keep(_FIELDS)
                    if (key := (place, terms, whole)) not in self._parts:
                        own = problem if whole else _without_fields(problem)
                        self._parts[key] = fit_part(own.with_terms(terms))
                    parts.append(self._parts[key])
                model, estimate = replace(self.model, parts=tuple(parts)), self.estimate
                index = build_index(model, estimate.settings, layout=estimate.layout).index
            except InputError:
                return np.full(len(self.estimate.index.table), np.nan), []
        values = index.table["value"].to_numpy(float) * self._correction
        return values if index.converged else values * np.nan, parts

    def relative(self, values: Floats) -> Floats:
        """Over each series' geometric mean in the years for which the full model has a value."""
        index, result = self.estimate.index, np.full(len(values), np.nan)
        published = index.table["value"].to_numpy(float)
        for rows in index.group_rows():
            rows = rows[values[rows] > 0]
            if len(shared := rows[published[rows] > 0]):
                result[rows] = values[rows] / np.exp(np.log(values[shared]).mean())
        return result

    def explained(self, parts: list[Part]) -> dict[str, float]:
        """Each part's share of the null deviance, on the rows that were used."""
        found = {}
        for part in parts:
            if (name := part.problem.name) not in self._null:
                self._null[name] = null_deviance(part)
            misfit, null = part.deviance, self._null[name]
            column = "deviance_explained" + f"_{name}" * (name != "model")
            found[column] = 1 - misfit / null if null > 0 else np.nan
        return found

    @cached_property
    def labels(self) -> dict[Hashable, pd.Series]:
        index = self.estimate.index
        times = index.time.frame(index.time_steps(), decimal=True)
        return dict(times.items()) | {name: index.table[name] for name in index.by}


def _without_fields(problem: Problem) -> Problem:
    return replace(problem, fields=None, sides=tuple(map(_without_fields, problem.sides)))


def _sample(views: LogbookViews, part: Part, size: int, rng: np.random.Generator) -> Floats | None:
    """Weights of a sample in which small cells are kept, or None for all rows."""
    rows = part.problem.records.rows
    if rows <= max(LARGE, size):
        return None
    chance = np.full(rows, size / rows)
    for coding, points in part.encoding.points.items():
        if isinstance(coding, FixedCoding) and coding.only_factors:
            cells = coding.cells(points.values, points.count)
            counts = np.bincount(cells, np.bincount(points.index, minlength=points.count))
            if (needed := _LEAST_IN_CELL / np.maximum(counts, 1))[counts > 0].max() > size / rows:
                chance = np.maximum(chance, np.minimum(needed, 1)[cells][points.index])
    draws = np.empty(rows)
    draws[views.order(part)] = rng.random(rows)
    weights = (draws < chance) / chance
    return weights * (weights > 0).sum() / weights.sum()


def steps(refits: Refits) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The relative index of every step, and a row a step with what it changed.

    The first step has the terms of the year and the index's groups alone. The others follow in
    the order of the formula, in both parts of a delta model at once. `change` is the largest
    relative change in any year.
    """
    own = set(refits.estimate.layout.groups.frame)
    first = [key for key, columns in refits.columns.items() if columns <= own]
    stages = [first, *([key] for key in refits.terms if key not in first)]
    kept: set[Hashable] = set()
    indices, rows, before = [], [], None
    description = str(Finding("diagnostics.progress.steps", "note"))
    for number, keys in enumerate(track(stages, description, len(stages)), 1):
        kept |= set(keys)
        values, parts = refits.fit(kept.__contains__)
        label = " + ".join(refits.terms[key].label for key in keys) or "1"
        relative = refits.relative(values)
        indices.append(
            pd.DataFrame(refits.labels | {"step": number, "term": label, "relative": relative})
        )
        change = np.nan if before is None else largest_change(relative, before)
        rows.append({"step": number, "term": label, "change": change} | refits.explained(parts))
        before = relative
    return pd.concat(indices, ignore_index=True), pd.DataFrame(rows)


def largest_change(after: Floats, before: Floats) -> float:
    return float(pd.Series(np.abs(after / before - 1)).max())


def targeting_columns(logbook: Logbook) -> set[Hashable]:
    if (targeting := logbook.targeting) is None:
        return set()
    return {*targeting.scores, *(["cluster"] if targeting.clusters else [])}


def without_targeting(refits: Refits) -> pd.DataFrame:
    """The relative index with and without the targeting terms; empty if the model has none."""
    scores = targeting_columns(refits.model.logbook)
    dropped = {key for key, columns in refits.columns.items() if columns & scores}
    if not dropped:
        return pd.DataFrame()
    return pd.DataFrame(refits.labels).assign(
        with_targeting=refits.relative(refits.estimate.index.table["value"].to_numpy(float)),
        without_targeting=refits.relative(refits.fit(lambda key: key not in dropped)[0]),
    )
