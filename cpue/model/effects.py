"""What each covariate, or interacting pair, does to a part's linear predictor."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.expressions.nodes import Name
from cpue.expressions.values import is_text
from cpue.model.arrays import Floats
from cpue.model.matrices.entries import as_dense
from cpue.model.part import Part
from cpue.model.prediction import is_unknown, predict_term
from cpue.model.terms.coding import Coding, RandomCoding
from cpue_common.errors import InputError

_CURVE, _SURFACE = 100, 40
_MOST_CELLS = 5000


@dataclass(frozen=True, eq=False)
class Margin:
    """The values of one column along which an effect is shown."""

    name: str
    values: pd.Series
    #: None for numbers.
    levels: tuple[str, ...] | None


@dataclass(frozen=True, eq=False)
class Effect:
    """The sum of all terms in these columns, less its mean over the records.

    The arrays have an axis for each margin, and NaN where there is no finite estimate.
    """

    margins: tuple[Margin, ...]
    estimate: Floats
    #: Only for a single margin.
    standard_error: Floats | None = None
    random: bool = False

    @property
    def title(self) -> str:
        return " × ".join(margin.name for margin in self.margins)


def effects(part: Part) -> list[Effect]:
    """An effect for each column, or pair of columns that interact. Larger sets are left out."""
    fixed = {
        coding: tuple(dict.fromkeys(c for variable in coding.variables for c in variable.columns))
        for coding in part.columns
        if coding.variables and not isinstance(coding, RandomCoding)
    }
    sets = {frozenset(columns): columns for columns in fixed.values() if len(columns) <= 2}
    found = []
    for key, columns in sets.items():
        if part.design.rows and not any(key < other for other in sets):
            codings = [coding for coding, own in fixed.items() if set(own) <= key]
            found.append(_effect(part, codings, columns))
    for coding in (coding for coding in part.columns if isinstance(coding, RandomCoding)):
        ranked = np.sort(part.coefficients[part.columns[coding]])
        margin = Margin(coding.term.label, pd.Series(np.arange(len(ranked)) + 1), None)
        found.append(Effect((margin,), ranked, random=True))
    return [effect for effect in found if effect and np.isfinite(effect.estimate).any()]


def _margin(part: Part, codings: list[Coding], column: Hashable, points: int) -> Margin:
    records = part.problem.records
    cells = records.logbook.frame[column]
    variables = [v for coding in codings for v in coding.variables if column in v.columns]
    named = any(v.is_factor and isinstance(v.expression, Name) for v in variables)
    if named or is_text(cells) or cells.dtype.kind in "bM" or cells.dtype == "category":
        variable, codes = records.factor(Name(str(column)))
        examples = np.empty(variable.size, dtype=np.intp)
        examples[codes] = np.arange(len(codes))
        return Margin(str(column), cells.iloc[examples], variable.levels)
    return Margin(str(column), pd.Series(np.linspace(cells.min(), cells.max(), points)), None)


def _effect(part: Part, codings: list[Coding], columns: tuple[Hashable, ...]) -> Effect | None:
    points = _CURVE if len(columns) == 1 else _SURFACE
    margins = tuple(_margin(part, codings, column, points) for column in columns)
    shape = [len(margin.values) for margin in margins]
    if np.prod(shape) > _MOST_CELLS:
        return None
    places = np.indices(shape).reshape(len(shape), -1)
    frame = pd.DataFrame(
        {c: m.values.array.take(own) for c, m, own in zip(columns, margins, places, strict=True)}
    )
    try:
        terms = [
            predict_term(part, coding, {v: v.read(frame) for v in coding.variables}, len(frame))
            for coding in codings
        ]
    except InputError:  # such as the log of a difference, between the records' values
        return None
    own = np.r_[tuple(part.columns[coding] for coding in codings)]
    shares = part.separation.active / part.separation.active.sum()
    mean = part.encoding.design.totals(shares)[own]
    estimate = sum(term.eta for term in terms) - mean @ part.coefficients[own]
    doubt = sum(term.doubt for term in terms) - mean @ part.aliasing.probe[own]
    pull = np.sum([term.pull for term in terms], axis=0)
    estimate[is_unknown(doubt, pull) | (pull != 0)] = np.nan
    if len(margins) == 2:
        return Effect(
            margins,
            np.where(_near_records(part, columns, margins), estimate.reshape(shape), np.nan),
        )
    rows = np.hstack([as_dense(term.matrix) for term in terms]) - mean
    variance = np.einsum("ij,ij->i", rows @ part.covariance[np.ix_(own, own)], rows)
    return Effect(margins, estimate, np.sqrt(np.maximum(variance, 0)))


def _near_records(part: Part, columns: tuple[Hashable, ...], margins: tuple[Margin, ...]) -> Floats:
    """A surface is shown only where there are records, or right beside them."""
    from scipy.ndimage import binary_dilation

    if any(margin.levels for margin in margins):
        return np.ones((1, 1))
    frame, occupied = part.problem.records.logbook.frame, np.zeros((_SURFACE, _SURFACE), dtype=bool)
    cells = [frame[column].to_numpy(float) for column in columns]
    occupied[
        tuple(np.rint((x - x.min()) / (np.ptp(x) or 1) * (_SURFACE - 1)).astype(int) for x in cells)
    ] = True
    return binary_dilation(occupied, iterations=2)
