"""A model's estimates as tables: covariances, random effects, effects and tests of smooths."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from cpue.diagnostics.terms.information import Information
from cpue.diagnostics.terms.smooth_test import smooth_test
from cpue.fitted.predictions import find_part
from cpue.model.arrays import Floats
from cpue.model.effects import Effect, effects, random_errors
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.tables import coefficient_table
from cpue.model.terms.coding import FixedCoding
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.errors import InputError, suggest
from indices.index import NORMAL_95

_ESTIMATE = ["estimate", "standard_error", "lower", "upper"]


def covariance_table(model: Model, part: str | None) -> pd.DataFrame:
    """Of the rows of `coefficient_table`. Parts that are fitted apart are independent."""
    names = coefficient_table(model)
    keys = pd.MultiIndex.from_frame(names[["part", "coefficient"]])
    forms = [_fixed_forms(own) for own in model.equations]
    owner = np.repeat(np.arange(len(forms)), [own.shape[0] for own in forms])
    matrix = np.zeros((len(keys), len(keys)))
    for posterior in dict.fromkeys(own.posterior for own in model.parts if own.design.rows):
        inside = [place for place, own in enumerate(model.equations) if own.posterior is posterior]
        rows = np.isin(owner, inside)
        stacked = sparse.csr_array(sparse.vstack([forms[place] for place in inside]))
        matrix[np.ix_(rows, rows)] = posterior.covariance_of(stacked)
    lost = names["estimate"].isna().to_numpy()
    matrix[lost], matrix[:, lost] = np.nan, np.nan
    table = pd.DataFrame(matrix, index=keys, columns=keys)
    if part is None and len(forms) > 1:
        return table
    name = (model.main if part is None else find_part(model, part)).problem.name
    return table.loc[name][name]


def _fixed_forms(part: Part) -> sparse.csr_array:
    """With the means that were taken from covariates put back in the intercept."""
    centres = [c.centre for c in part.columns if isinstance(c, FixedCoding) for _ in range(c.width)]
    rows = sparse.lil_array(sparse.eye_array(len(centres), len(part.counted)))
    if part.problem.formula.intercept:
        rows[0, 1 : len(centres)] = -np.array(centres[1:])
    return part.forms(rows.tocsr())


def _with_limits(estimate: Floats, error: Floats) -> dict[str, Floats]:
    limits = estimate - NORMAL_95 * error, estimate + NORMAL_95 * error
    return dict(zip(_ESTIMATE, (estimate, error, *limits), strict=True))


def random_table(model: Model) -> pd.DataFrame:
    pieces = [
        pd.DataFrame(
            {
                "part": part.problem.name,
                "term": coding.term.label,
                "level": np.repeat(coding.group_names, coding.size),
                "effect": getattr(coding, "effect_names", ["(Intercept)"]) * len(coding.groups),
            }
            | _with_limits(part.coefficients[part.columns[coding]], random_errors(part, coding))
        )
        for part in model.equations
        for coding in part.random_terms
    ]
    empty = pd.DataFrame(columns=["part", "term", "level", "effect", *_ESTIMATE])
    return pd.concat(pieces, ignore_index=True) if pieces else empty


def effect_table(
    model: Model, name: str | None = None, of: Callable[[Part], Iterable[Effect]] = effects
) -> pd.DataFrame:
    """What the figure of effects draws. Without a `name`, the columns are `at` and `at_2`."""
    found = [(p, e.in_reading_order()) for p in model.equations for e in of(p) if not e.random]
    if name is not None:
        found = _named(found, name)
    pieces = []
    for part, effect in found:
        places = np.indices(effect.estimate.shape).reshape(len(effect.margins), -1)
        keys: dict[str, Any] = {"part": part.problem.name, "term": _label(effect)}
        sets = np.zeros(places.shape[1], dtype=int)
        for margin, own, column in zip(effect.margins, places, ("at", "at_2"), strict=False):
            values = np.array(margin.levels, dtype=object) if margin.levels else margin.values
            keys[column if name is None else margin.name] = np.asarray(values)[own]
            sets = sets if margin.sets is None else margin.sets[own]
        assert effect.standard_error is not None
        numbers = _with_limits(effect.estimate.ravel(), effect.standard_error.ravel())
        pieces.append(
            pd.DataFrame(keys | numbers | {"set": sets + 1})[~np.isnan(effect.estimate.ravel())]
        )
    last = [*_ESTIMATE, "set"]
    table = (
        pd.concat(pieces, ignore_index=True)
        if pieces
        else pd.DataFrame(columns=["part", "term", *last])
    )
    return table[[*table.columns.drop(last), *last]]


def _label(effect: Effect) -> str:
    return ":".join(margin.name for margin in effect.margins)


def _named(found: list[tuple[Part, Effect]], name: str) -> list[tuple[Part, Effect]]:
    """The effects of these columns, or else those that have them."""
    wanted = {column.strip() for column in name.split(":")}
    columns = [{margin.name for margin in effect.margins} for _, effect in found]
    if not (chosen := [pair for pair, own in zip(found, columns, strict=True) if wanted <= own]):
        remedy = suggest(name, dict.fromkeys(_label(effect) for _, effect in found), "There are")
        raise InputError(f"there is no effect of '{name}'", remedy=remedy)
    return chosen


def smooth_table(part: Part) -> pd.DataFrame:
    """As in `summary.gam`, but the curves of a `by` factor are tested together."""
    smooths = [c for c in part.columns if isinstance(c, SmoothCoding) and part.design.rows]
    rows, information = [], Information(part) if smooths else None
    for coding in smooths:
        assert information is not None
        try:
            test = smooth_test(information, coding)
        except linalg.LinAlgError:  # a fit that went astray must still print
            test = np.nan, np.nan, np.nan
        rows.append((coding.term.label, part.freedom[part.columns[coding]].sum(), *test))
    return pd.DataFrame(rows, columns=["term", "edf", "reference_df", "statistic", "p_value"])
