"""Regimes of recruitment: given by their years, or found by a search over break years."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from assess.findings import task
from assess.recruitment.model import Model
from assess.recruitment.search import fit_model
from assess.recruitment.settings import RecruitmentSettings
from assess.years import Years, resolve_years
from cpue_common.errors import InputError, listing
from cpue_common.parallel import parallel_map


def assign_regimes(years: np.ndarray, regimes: Mapping[str, Sequence[Years]]) -> np.ndarray:
    """Each year's place among the regimes. Every year needs exactly one."""
    periods = [
        [resolve_years(span, years[0], years[-1], "recruitment.regimes") for span in spans]
        for spans in regimes.values()
    ]
    inside = np.array(
        [[any(first <= y <= last for first, last in spans) for y in years] for spans in periods]
    )
    if wrong := listing(years[inside.sum(axis=0) != 1]):
        remedy = 'Cover each year once, as with [2010, "last"], or narrow recruitment.years.'
        raise InputError(f"recruitment.regimes gives no regime, or two, to {wrong}", remedy=remedy)
    if empty := [name for name, member in zip(regimes, inside, strict=True) if not member.any()]:
        raise InputError(f"the regime {listing(empty)} has no year of data", remedy="Remove it.")
    return inside.argmax(axis=0)


def search_breaks(model: Model, settings: RecruitmentSettings) -> tuple[Model, pd.DataFrame]:
    """The model with the lowest AICc over all break years, no break among them, and their table.

    A break is the first year of a new regime. As in frasyr, it does not count as a parameter.
    """
    n, shortest = len(model.years), settings.shortest_regime
    counts = [0, 2] if settings.recurring else range(settings.breaks + 1)
    options = [
        places
        for count in counts
        for places in itertools.combinations(range(shortest, n), count)
        if np.diff([0, *places, n]).min() >= shortest
    ]
    if len(options) < 2:
        remedy = "Lower recruitment.shortest_regime, or fit more years."
        raise InputError(f"{n} years leave no room for a break", remedy=remedy)
    regimes = [np.searchsorted(places, np.arange(n), "right") for places in options]
    models = [replace(model, regime=r % 2 if settings.recurring else r) for r in regimes]
    scores = parallel_map(partial(_aicc, settings.starts), models, task("breaks"))
    table = pd.DataFrame(
        {
            "breaks": [" ".join(str(model.years[place]) for place in places) for places in options],
            "k": [one.parameter_count for one in models],
            "aicc": scores,
        }
    )
    table = table.assign(delta_aicc=table["aicc"] - table["aicc"].min()).sort_values("aicc")
    return models[table.index[0]], table.reset_index(drop=True)


def _aicc(starts: int, model: Model) -> float:
    if len(model.years) < model.parameter_count + 2:
        return np.nan
    return fit_model(model, min(starts, 2), tolerance=1e-4).aicc
