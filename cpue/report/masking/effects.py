"""A model's effects and coefficients, without those that rest on too few vessels."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from cpue.diagnostics.view import LogbookViews
from cpue.expressions.nodes import Name
from cpue.model.arrays import Flags, Integers
from cpue.model.effects import Effect, Margin, effects
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.tables import coefficient_table
from cpue.model.terms.coding import FixedCoding

_BLOCK = 4


def _thin(views: LogbookViews, part: Part, codes: list[Integers], shape: list[int]) -> Flags:
    view, rows = views.of(part)
    cells = np.ravel_multi_index(tuple(codes), shape)
    return view.hidden(cells, math.prod(shape), rows).reshape(shape)


def masked_effects(views: LogbookViews, part: Part) -> list[Effect]:
    found = []
    for effect in effects(part, partial(_thin_cells, views, part)):
        if effect.random:  # a level may be one vessel, and its error tells how much it fished
            margins = (replace(effect.margins[0], levels=None),)
            effect = replace(effect, margins=margins, standard_error=None)
        if not (effect.random and _thin_cells(views, part, effect.margins).all()):
            found.append(effect)
    return found


def _thin_cells(views: LogbookViews, part: Part, margins: tuple[Margin, ...]) -> Flags:
    """Levels, and the cells of a surface, are masked; a curve rests on the whole fleet."""
    records, surface = (
        part.problem.records,
        len(margins) == 2 and not any(m.levels for m in margins),
    )
    codes, shape = [], []
    for margin in margins:
        shape.append(len(margin.values) if margin.levels or surface else 1)
        if margin.levels:
            codes.append(records.factor(Name(margin.name))[1])
        elif surface:
            codes.append(margin.nearest(records.logbook.numbers(margin.name)))
        else:
            codes.append(np.zeros(records.rows, dtype=int))
    # A map's points are too fine for each to have several vessels.
    blocks = [_BLOCK if m.coordinate and not m.squares else 1 for m in margins]
    thin = _thin(views, part, list(map(np.floor_divide, codes, blocks)), shape)
    thin = thin[np.ix_(*(np.arange(n) // b for n, b in zip(shape, blocks, strict=True)))]
    return np.broadcast_to(thin, [len(margin.values) for margin in margins])


def masked_coefficients(views: LogbookViews, model: Model) -> pd.DataFrame:
    hidden = []
    for part in model.equations:
        for coding in (coding for coding in part.columns if isinstance(coding, FixedCoding)):
            factors = [variable for variable in coding.variables if variable.is_factor]
            if not factors:
                hidden.append(np.zeros(coding.width, dtype=bool))
                continue
            codes = [part.problem.records.values[variable] for variable in factors]
            thin = _thin(views, part, codes, [variable.size for variable in factors])
            thin = thin | (thin.any() and bool(coding.polynomial))  # each contrast has every level
            sizes = [variable.size for variable in coding.variables]
            kept = [v.size if v.is_factor else 1 for v in coding.variables]
            columns = tuple(slice(int(contrast), None) for contrast in coding.contrasts)
            hidden.append(np.broadcast_to(thin.reshape(kept), sizes)[columns].ravel("F"))
    return coefficient_table(model)[~np.concatenate(hidden)]
