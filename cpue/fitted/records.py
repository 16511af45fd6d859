"""Each record beside its fit: residuals of R's kinds, leverage and Cook's distance."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from cpue.diagnostics.residuals.patterns import model_columns
from cpue.diagnostics.residuals.sets import Residuals
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookViews
from cpue.fitted.predictions import Rows, find_part, predict
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.prediction import expected_rate
from cpue_common.errors import InputError

Kind = Literal["deviance", "pearson", "working", "response", "quantile"]
_EXTREME = 25


def fitted(model: Model, scale: Literal["response", "link"], part: str | None) -> pd.Series:
    """Those behind the residuals. Only where smooths were binned do they differ from `predict`."""
    if part is None and len(model.parts) == 1 and scale == "response":
        return pd.Series(_fitted(model.main), index=model.logbook.frame.index, name="fitted")
    return predict(model, None, scale=scale, part=part).rename("fitted")


def residuals(model: Model, kind: Kind | None, part: str | None, seed: int) -> pd.Series:
    if (own := _likelihood(model, part)) is None:
        if kind not in (None, "response", "quantile"):
            cause = f"a {model.settings.family} model has {kind} residuals for each part"
            raise InputError(cause, remedy='Add part="presence" or part="positive".')
        kind, labels = kind or "quantile", model.logbook.frame.index
        whole = model.rate - predict(model, None) if kind == "response" else _joined(model, seed)
        return pd.Series(whole, index=labels, name=kind)
    with np.errstate(all="ignore"):
        values = _of_part(model, own, kind or "deviance", seed)
    return pd.Series(values, index=own.problem.records.logbook.frame.index, name=kind or "deviance")


def record_table(model: Model, part: str | None, seed: int) -> pd.DataFrame:
    if (own := _likelihood(model, part)) is None:
        table = pd.DataFrame({"observed": model.rate, "fitted": predict(model, None)})
        return table.assign(
            response=table["observed"] - table["fitted"], quantile=_joined(model, seed)
        )
    frame, data = own.problem.records.logbook.frame, own.problem.data
    table = pd.DataFrame({"observed": own.problem.response.values}, index=frame.index)
    table["fitted"] = _fitted(own)
    for kind in ("response", "deviance", "pearson", "quantile"):
        table[kind] = residuals(model, kind, part, seed)
    information = np.zeros(len(frame))
    if own.design.rows:
        information[own.separation.active] = own.posterior.information(0)
    information /= 1 if data.frequency is None else np.maximum(data.frequency, 1e-300)
    table["leverage"] = leverage = information * Rows(frame).variances({own: np.ones(len(frame))})
    with np.errstate(all="ignore"):
        pull = np.where(leverage < 1 - 1e-9, leverage / (1 - leverage) ** 2, np.nan)
        table["cooks_distance"] = table["pearson"] ** 2 * pull / (own.dispersion * own.edf)
    return table


def extreme_records(model: Model, found: Residuals) -> pd.DataFrame:
    """Those with the largest residuals, with the model's columns and their place in the file."""
    sizes, largest = np.abs(found.scores), np.zeros(len(found.view.frame) + _EXTREME)
    np.maximum.at(largest, found.rows, sizes)
    order = np.flatnonzero(sizes >= np.partition(largest, -_EXTREME)[-_EXTREME])
    order = order[np.argsort(-sizes[order], kind="stable")]
    order = order[np.sort(np.unique(found.rows[order], return_index=True)[1])][:_EXTREME]
    rows, logbook = found.rows[order], model.logbook
    frame = logbook.frame.iloc[rows]
    places = [logbook.error("", row=label) for label in frame.index]
    where = {"file": [getattr(own.file, "name", "") for own in places]}
    numbers = {"observed": model.rate[rows], "fitted": model.predict(frame)}
    table = pd.DataFrame(where | {"row": [own.row for own in places]} | numbers)
    table["residual"] = found.scores[order]
    columns = [column for column in model_columns(model) if column not in table]
    return pd.concat([table, frame[columns].reset_index(drop=True)], axis="columns")


def _likelihood(model: Model, name: str | None) -> Part | None:
    """None for the whole of a model whose parts are fitted apart."""
    if name is None:
        if not model.has_one_table:
            remedy = 'Add part="presence" or part="positive".'
            raise InputError("the parts have tables of their own", remedy=remedy)
        return model.main if len(model.parts) == 1 else None
    part = find_part(model, name)
    if part.number or (len(model.parts) == 1 and name != part.problem.name):
        cause = f"the parts of this {model.settings.family} model have no residuals of their own"
        raise InputError(cause, remedy="Leave `part` out.")
    return part


def _fitted(part: Part) -> Floats:
    rate = expected_rate([part], {own: own.eta for own in part.predictors})[0]
    return rate - part.problem.response.constant


def _of_part(model: Model, part: Part, kind: Kind, seed: int) -> Floats:
    """Records that are fitted exactly, at an infinite predictor, have zero."""
    data, active = part.problem.data, part.separation.active
    if kind == "response":
        return part.problem.response.values - _fitted(part)
    if kind == "quantile":
        return _scores(model, part, *part.distribution.steps(data.y), seed)
    expected, values = part.fitted(part.family), np.zeros(len(data.y))
    y = part.data.y
    if kind == "deviance":
        values[active] = np.sign(y - expected.mean) * np.sqrt(np.maximum(expected.deviance(y), 0))
    elif kind == "pearson":
        values[active] = (y - expected.mean) / np.sqrt(expected.variance / part.family.dispersion)
    else:
        up, down = (replace(expected, eta=expected.eta + h) for h in (1e-5, -1e-5))
        values[active] = (y - expected.mean) * 2e-5 / (up.mean - down.mean)
    return values


def _joined(model: Model, seed: int) -> Floats:
    presence, positive = model.parts
    lower, upper = np.zeros(len(model.rate)), 1 - presence.mean
    caught = model.rate > 0
    zeros, (below, up_to) = upper[caught], positive.distribution.steps(positive.problem.data.y)
    lower[caught], upper[caught] = zeros + (1 - zeros) * below, zeros + (1 - zeros) * up_to
    return _scores(model, presence, lower, upper, seed)


def _scores(model: Model, part: Part, lower: Floats, upper: Floats, seed: int) -> Floats:
    """Dunn and Smyth's (1996). A record has the same draw in any order of the rows."""
    order, draws = LogbookViews(model, DiagnosticsSettings()).order(part), np.empty(len(lower))
    draws[order] = np.random.default_rng([seed, 1996]).random(len(draws))
    return special.ndtri(np.clip(lower + draws * (upper - lower), 1e-15, 1 - 1e-15))
