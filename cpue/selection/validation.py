"""k-fold cross-validation, scored on the scale of the catch rate itself."""

import functools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name
from cpue.model.arrays import Flags, Floats, Integers
from cpue.model.fit import fit_part
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import linear_predictor
from cpue.model.problem import Problem
from cpue.model.record_order import record_order
from cpue.model.terms.coding import FixedCoding
from cpue.selection.settings import ValidationSettings
from cpue.spatial.blocks import spatial_blocks
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map
from cpue_common.tables.names import find_column

_AVERAGED = ("squared_error", "absolute_error", "log_density")


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well a model predicts rows that it was not fitted to."""

    _settings: ValidationSettings
    _folds: pd.DataFrame
    #: What is scored: the response without its logarithm.
    _response: str

    def summary(self) -> pd.DataFrame:
        """A row for each fold. `log_density` is a mean, with the Jacobian of a logged response."""
        return _scores(self._folds)

    @property
    def results(self) -> dict[str, Any]:
        """What `results.json` has under `validation`. Folds that failed are left out."""
        good = self._folds[self._folds["failure"] == ""].drop(columns=["fold", "failure"])
        overall = _scores(good.sum(skipna=False).to_frame().T).iloc[0].to_dict()
        counts = {key: round(overall[key]) for key in ("n", "not_estimable", "impossible")}
        failed = {"failed_folds": len(self._folds) - len(good)}
        design = {"folds": len(self._folds), "by": self._settings.by, "response": self._response}
        design |= {"blocks": self._settings.blocks} if self._settings.blocks else {}
        return {**design, **overall, **counts, **failed}

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, na_rep="")


def _scores(totals: pd.DataFrame) -> pd.DataFrame:
    n = totals["n"].where(totals["n"] > 0)
    return totals.drop(columns=list(_AVERAGED)).assign(
        rmse=np.sqrt(totals["squared_error"] / n),
        mae=totals["absolute_error"] / n,
        log_density=totals["log_density"] / (n - totals["impossible"]),
    )


def cross_validate(model: Model, settings: ValidationSettings, seed: int) -> Validation:
    """Each fold is predicted by a refit, smoothness and dispersion included, to the others.

    The bases of smooths and any principal components are those of all the rows.
    """
    if not model.has_one_table:
        remedy = "Validate each part as a model of its own."
        raise InputError("a delta model on two tables cannot be cross-validated", remedy=remedy)
    fold = _folds(model, settings, seed)
    work = functools.partial(_try_fold, model, fold, settings.by)
    rows = parallel_map(work, range(settings.folds), str(Finding("validation.progress", "note")))
    names = ["fold", "n", "not_estimable", "impossible", *_AVERAGED, "failure"]
    response = str(model.main.problem.response.expression)
    validation = Validation(settings, pd.DataFrame(rows, columns=names), response)
    results = validation.results
    for key in ("failed_folds", "not_estimable", "impossible"):
        if results[key]:
            warn(Finding(f"validation.{key}", count=results[key], folds=results["folds"]))
    return validation


def _folds(model: Model, settings: ValidationSettings, seed: int) -> Integers:
    """The same for every model of these records, so that variants can be compared."""
    logbook = model.logbook
    factors = [find_column(logbook.frame.columns, name) for name in logbook.settings.factors]
    order = record_order(logbook, model.rate, logbook.frame.columns, factors)
    units, what = np.arange(model.records.rows), "rows"
    if settings.by is not None:
        what = str(model.logbook.column(settings.by))
        if (blank := model.logbook.frame[model.logbook.column(what)].isna()).any():
            remedy = "Fill it in, or filter it out."
            row, cause = blank.idxmax(), "validation.by is blank"
            raise model.logbook.error(cause, row=row, column=what, remedy=remedy)
        units = model.records.factor(Name(what))[1]
    if settings.blocks:
        units, what = spatial_blocks(model, settings.blocks), "blocks"
    units = units.copy()
    units[order] = pd.factorize(units[order])[0]
    count = int(units.max()) + 1
    if count < settings.folds:
        cause = f"{settings.folds} folds are more than the {count} different {what}"
        raise InputError(cause, remedy="Lower validation.folds.")
    fold = np.empty(count, dtype=np.int32)
    shuffled = np.random.RandomState(seed % 2**32).permutation(count)
    for number, own in enumerate(np.array_split(shuffled, settings.folds)):
        fold[own] = number
    return fold[units]


def _try_fold(model: Model, fold: Integers, by: str | None, number: int) -> dict[str, Any]:
    try:
        trained = model.with_counts((fold != number).astype(float))
    except InputError as refusal:
        return {"fold": number + 1, "failure": refusal.cause}
    if failures := [str(part.failure) for part in trained.parts if not part.converged]:
        return {"fold": number + 1, "failure": failures[0]}
    held = fold == number
    column = None if by is None else model.logbook.column(by)
    frame = model.logbook.frame[held]
    etas = {own: eta for p in trained.parts for own, eta in _predict(p, frame, column).items()}
    rate = model.rate[held]
    error = trained.mean_of(etas[own] for own in trained.predictors) - rate
    weights = np.ones(len(rate)) if model.frequency is None else model.frequency[held]
    density, known = _log_density(trained, etas, held), np.isfinite(error)
    possible = known & (np.isfinite(density) | (not model.main.family.has_likelihood))
    return {
        "fold": number + 1,
        "n": weights[known].sum(),
        "not_estimable": weights[~known].sum(),
        "impossible": weights[known & ~possible].sum(),
        "squared_error": weights[known] @ error[known] ** 2,
        "absolute_error": weights[known] @ np.abs(error[known]),
        "log_density": weights[possible] @ density[possible],
        "failure": "",
    }


def _predict(part: Part, frame: pd.DataFrame, column: Hashable | None) -> dict[Part, Floats]:
    """Each predictor of its likelihood.

    A vessel or year that is held out whole has no coefficient. It gets the mean effect of the
    fitted rows, from a model without its interactions.
    """
    every, simpler = (part, *part.sides), part
    if any(coding.term.order > 1 for own in every for coding in _blocked(own, column)):
        main, *sides = (_without_interactions(own, column) for own in every)
        simpler = fit_part(replace(main, sides=tuple(sides)))
    each = zip(every, (simpler, *simpler.sides), strict=True)
    return {own: _typical(other, frame, _blocked(other, column)) for own, other in each}


def _blocked(part: Part, column: Hashable | None) -> list[FixedCoding]:
    return [
        coding
        for coding in part.columns
        if isinstance(coding, FixedCoding)
        and any(v.is_factor and column in v.columns for v in coding.variables)
    ]


def _without_interactions(part: Part, column: Hashable | None) -> Problem:
    blocked = [coding.term for coding in _blocked(part, column)]
    others = [term for term in part.problem.formula.terms if term not in blocked]
    return part.problem.with_terms([*(term for term in blocked if term.order == 1), *others])


def _typical(part: Part, frame: pd.DataFrame, blocked: list[FixedCoding]) -> Floats:
    typical, active = np.zeros(2), part.separation.active
    for coding in blocked:
        for place, vector in enumerate((part.coefficients, part.aliasing.probe)):
            own = part.contribution(coding, vector)[active]
            typical[place] += part.data.total(own) / part.data.count if len(own) else 0
    return linear_predictor(part, frame, instead=(blocked, typical[0], typical[1]))


def _log_density(model: Model, etas: Mapping[Part, Floats], held: Flags) -> Floats:
    """Of the catch rate: a probability for a zero or a count, and otherwise a density."""
    problem, density = model.main.problem, np.zeros(int(held.sum()))
    rows, scored = held, np.ones(len(density), dtype=bool)
    with np.errstate(all="ignore"):
        if len(model.parts) > 1:
            scored, rows = model.rate[held] > 0, held[model.rate > 0]
            link, eta = model.parts[0].family, etas[model.parts[0]]
            density -= link.derivatives(1.0 * scored, np.clip(eta, -1e300, 1e300))[0]
            density[density < -1e100] = -np.inf
        data, main = problem.data.take(rows), model.main
        # A side has no estimate in a cell without a catch, and needs none.
        sides = [
            np.where(np.isnan(etas[s][scored]), s.eta[rows], etas[s][scored]) for s in main.sides
        ]
        own = main.distribution_given([etas[main][scored], *sides], data).log_density(data.y)
    own = own if main.family.has_likelihood else own * np.nan
    density[scored] += own + problem.response.log_jacobian(data)
    return density
