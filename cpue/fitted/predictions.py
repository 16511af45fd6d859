"""Predictions on the scale of the response, the link or each term, with standard errors."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from cpue.expressions import evaluate
from cpue.expressions.values import level_name
from cpue.index.derived import with_derived
from cpue.model.arrays import Floats
from cpue.model.matrices.entries import Matrix
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.posterior import Posterior
from cpue.model.prediction import expected_rate, linear_predictor, predict_term, refuse_unseen
from cpue.model.set_up import used_columns
from cpue.model.terms.coding import Coding, RandomCoding
from cpue.model.terms.variables import finite_numbers
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables.table import Table
from indices.index import NORMAL_95

Scale = Literal["response", "link", "terms"]
Etas = Mapping[Part, Floats]
_ROWS_AT_ONCE = 20_000
_STEP = 1e-5


def part_name(model: Model, part: Part) -> str:
    """Beside a presence part, the main one is "positive" whatever the family."""
    two = model.equations[0].problem.name == "presence"
    return "positive" if part is model.main and two else part.problem.name


def find_part(model: Model, name: str) -> Part:
    parts = {part_name(model, own): own for own in model.equations}
    parts.setdefault(model.main.problem.name, model.main)
    if name not in parts:
        remedy = suggest(name, parts, "Its parts") if len(parts) > 1 else "Leave `part` out."
        raise InputError(f"a {model.settings.family} model has no part '{name}'", remedy=remedy)
    return parts[name]


def only_part(model: Model, name: str | None, what: str) -> Part:
    if name is None and model.equations[0].problem.name == "presence":
        cause = f"a {model.settings.family} model has {what} for each part"
        raise InputError(cause, remedy='Add part="presence" or part="positive".')
    return model.main if name is None else find_part(model, name)


@dataclass(frozen=True, eq=False)
class Rows:
    """Where to predict, and the random terms that stay at zero."""

    frame: pd.DataFrame
    left_out: Sequence[Coding] = ()

    def terms(self, part: Part) -> Iterator[tuple[Coding, Matrix]]:
        for coding in (own for own in part.columns if own not in self.left_out):
            values = {variable: variable.read(self.frame) for variable in coding.variables}
            yield coding, predict_term(part, coding, values, len(self.frame)).matrix

    def eta(self, part: Part) -> Floats:
        return linear_predictor(part, self.frame, instead=(self.left_out, 0, 0))

    def variances(self, slopes: Etas) -> Floats:
        """Of the sum of each predictor times its slope. Parts fitted apart are independent."""
        total = np.zeros(len(self.frame))
        for start in range(0, len(total), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            some, forms = Rows(self.frame.iloc[rows], self.left_out), dict[Posterior, Matrix]()
            for part in (own for own in slopes if own.design.rows):
                own: Matrix = sum(part.forms(matrix, coding) for coding, matrix in some.terms(part))
                own = own.multiply(np.nan_to_num(slopes[part][rows, None])).tocsr()
                forms[part.posterior] = own + forms.get(part.posterior, 0)
            total[rows] = sum(posterior.variances_of(own) for posterior, own in forms.items())
        return np.maximum(total, 0)


def predict(
    model: Model,
    table: Table | None,
    *,
    se: bool = False,
    scale: Scale = "response",
    part: str | None = None,
    random: bool | str | Sequence[str] = True,
) -> pd.Series | pd.DataFrame:
    value: Callable[[Etas], Floats]
    if scale == "response":
        needed, value = _response(model, None if part is None else find_part(model, part))
    else:
        needed = [own := only_part(model, part, "a linear predictor")]
        value = lambda etas: etas[own]  # noqa: E731
    rows = _rows(model, table, needed, _left_out(model, random))
    if scale == "terms":
        return _terms(needed[0], rows, se=se)
    etas = {own: rows.eta(own) for own in needed}
    if model.settings.is_poisson_link and scale == "response" and part is not None:
        value = _poisson_link(model, rows.frame, presence=part == "presence")
    with np.errstate(all="ignore"):
        estimate = np.asarray(value(etas))
        if not se:
            return pd.Series(estimate, index=rows.frame.index, name="prediction")
        return pd.DataFrame(_with_errors(rows, etas, value, estimate), index=rows.frame.index)


def _response(model: Model, part: Part | None) -> tuple[list[Part], Callable[[Etas], Floats]]:
    """The predictors that the mean depends on, and the mean as their function."""
    main, constant = model.main, model.main.problem.response.constant
    if part is None or (model.settings.is_poisson_link and part.problem.name != "dispersion"):
        return list(model.predictors), lambda etas: model.mean_of(etas.values())
    if part is not main:
        return [part], lambda etas: part.family.mean(etas[part])
    present = {own: np.array([50.0]) for own in main.sides if own.problem.name == "presence"}
    needed = [own for own in main.predictors if own not in present]
    return needed, lambda etas: expected_rate([main], {**etas, **present})[0] - constant


def _poisson_link(model: Model, frame: pd.DataFrame, *, presence: bool) -> Callable[[Etas], Floats]:
    offset = sum(finite_numbers(evaluate(n, frame), str(n)) for n in model.main.problem.offsets)

    def value(etas: Etas) -> Floats:
        chance = -np.expm1(-np.exp(etas[model.equations[0]] + offset))
        return chance if presence else model.mean_of(etas.values()) / chance

    return value


def _with_errors(
    rows: Rows, etas: Etas, value: Callable[[Etas], Floats], estimate: Floats
) -> dict[str, Floats]:
    """By the delta method. The limits are those of the link, or with several, of the logarithm."""

    def moved(part: Part, step: Floats | float) -> Floats:
        return value({**etas, part: etas[part] + step})

    slopes = {own: (moved(own, _STEP) - moved(own, -_STEP)) / (2 * _STEP) for own in etas}
    known = np.isfinite(estimate) & np.any([np.nan_to_num(own) != 0 for own in slopes.values()], 0)
    error = np.where(known, np.sqrt(rows.variances(slopes)), np.nan)
    if len(moving := [own for own in etas if np.nan_to_num(slopes[own]).any()]) == 1:
        reach = NORMAL_95 * error / slopes[moving[0]]
        lower, upper = moved(moving[0], -reach), moved(moving[0], reach)
    else:
        lower, upper = (estimate * np.exp(sign * NORMAL_95 * error / estimate) for sign in (-1, 1))
    return {"prediction": estimate, "standard_error": error, "lower": lower, "upper": upper}


def _terms(part: Part, rows: Rows, *, se: bool) -> pd.DataFrame:
    """As in R, each fixed term is about its mean over the records. They sum to the link."""
    data, design, eta = part.problem.data, part.encoding.design, rows.eta(part)
    weights = np.ones(design.rows) if data.frequency is None else data.frequency
    centre = design.totals(weights) / weights.sum() * part.problem.formula.intercept
    estimates, errors, constant = {}, {}, 0.0
    for coding, matrix in rows.terms(part):
        own = part.columns[coding]
        mean = centre[own] * (not isinstance(coding, RandomCoding))
        constant += mean @ part.coefficients[own]
        if not coding.variables:
            continue
        estimates[coding.term.label] = (matrix @ part.coefficients[own]) - mean @ part.coefficients[
            own
        ]
        if se and part.design.rows:
            forms, middle = part.forms(matrix, coding), part.forms(mean[None], coding).toarray()[0]
            across = part.posterior.solve(middle)
            variance = part.posterior.variances_of(forms) - 2 * (forms @ across) + middle @ across
            errors[coding.term.label] = np.sqrt(np.maximum(variance, 0))
    for node in part.problem.offsets:
        estimates["(offset)"] = estimates.get("(offset)", 0) + evaluate(node, rows.frame).to_numpy()
    table = pd.DataFrame({"(constant)": constant} | estimates, index=rows.frame.index)
    if se:
        both = {"prediction": table, "standard_error": pd.DataFrame(errors, index=table.index)}
        table = pd.concat(both, axis="columns")
    table.iloc[~np.isfinite(eta)] = np.nan
    return table


def _left_out(model: Model, random: bool | str | Sequence[str]) -> list[Coding]:
    terms = [c for own in model.predictors for c in own.columns if isinstance(c, RandomCoding)]
    if isinstance(random, bool | np.bool_):
        return [] if random else list(terms)
    kept = {name.replace(" ", "") for name in ([random] if isinstance(random, str) else random)}

    def names(coding: RandomCoding) -> set[str]:
        grouping = ":".join(coding.term.names[: coding.term.grouping]) or "fields"
        return {coding.term.label.replace(" ", ""), grouping.replace(" ", "")}

    for name in sorted(kept.difference(*map(names, terms))):
        labels = dict.fromkeys(coding.term.label for coding in terms)
        remedy = suggest(name, labels, "Its random terms") if labels else "It has none."
        raise InputError(f"the model has no random term '{name}'", remedy=remedy)
    return [coding for coding in terms if not names(coding) & kept]


def _rows(model: Model, table: Table | None, parts: list[Part], left_out: list[Coding]) -> Rows:
    if table is None:
        own_table = [own.problem.name for own in parts] == ["presence"]
        logbook = parts[0].problem.records.logbook if own_table else model.logbook
        return Rows(logbook.frame, left_out)
    used: list[Hashable] = []
    for part in parts:
        used += [
            c
            for own in part.columns
            if own not in left_out
            for v in own.variables
            for c in v.columns
        ]
        offsets = replace(part.problem.formula, response=None, terms=())
        used += used_columns(offsets, part.problem.records.logbook)
    frame = with_derived(Logbook(table, model.logbook.settings), model, used).frame
    refuse_unseen([*model.predictors, *parts], frame)
    random = (c for own in parts for c in own.random_terms if c not in left_out)
    for finding in {str(f): f for coding in random for f in _unseen(coding, frame)}.values():
        warn(finding)
    return Rows(frame, left_out)


def _unseen(coding: RandomCoding, frame: pd.DataFrame) -> Iterator[Finding]:
    grouping = coding.variables[: coding.term.grouping]
    try:
        values = {variable: variable.read(frame) for variable in grouping}
    except InputError as error:
        error.remedy = f"{error.remedy or ''} Or leave it out with random=False.".strip()
        raise
    if (unseen := coding.group_of(values, len(frame)) < 0).any():
        cells = zip(*(evaluate(v.expression, frame)[unseen] for v in grouping), strict=True)
        levels = list(dict.fromkeys(":".join(map(level_name, own)) for own in cells))
        yield Finding(
            "fitted.unseen", term=coding.term.label, levels=levels, rows=int(unseen.sum())
        )
