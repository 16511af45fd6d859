"""From sets to one record for each square and month."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cpue.longline.positions import SQUARE_COLUMNS, with_factors
from cpue.longline.settings import AggregateSettings, LonglineSettings
from cpue.longline.vessels import catch_and_effort
from cpue.prepare import derive
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.findings import Finding
from cpue_common.tables.table import Table


def bycatch_class(percent: ArrayLike) -> NDArray[np.intp]:
    """1 up to 25% of sets with by-catch, 2 up to 50%, 3 up to 75%, and 4 above."""
    return np.searchsorted([25, 50, 75], percent) + 1


def aggregate(logbook: Logbook, longline: LonglineSettings, settings: AggregateSettings) -> Logbook:
    """Sum catch and effort, then work out again each derived column whose inputs are left.

    So a catch rate in `logbook.derive` becomes summed catch over summed effort.
    """
    catch_and_effort(logbook, "aggregate")
    own = logbook.settings

    def named(*names: object) -> list[object]:
        return list(dict.fromkeys(map(logbook.column, names)))

    keys = named(own.year, own.period or own.year, longline.month, *SQUARE_COLUMNS, *settings.by)
    summed = named(own.catch, own.effort, *settings.bycatch, *settings.sum)
    averaged = named(*settings.mean)
    made = ["sets", *(["no_bycatch_share", "bycatch_class"] if settings.bycatch else [])]
    every = [*keys, *summed, *averaged, *made]
    if twice := [name for name in every if every.count(name) > 1 and name != "sets"]:
        raise InputError(f"'aggregate' is given the column '{twice[0]}' for two purposes")
    logbook = logbook.drop_blanks([*keys, *summed, *averaged])
    effort = logbook.numbers(own.effort)
    # A logbook that counts its own `sets`, and sums them, keeps that count.
    amounts: dict[Any, Any] = {"sets": np.ones(len(effort), np.int64)}
    amounts |= {name: logbook.numbers(name) for name in summed}
    amounts |= {name: logbook.numbers(name) * effort for name in averaged}
    if (longitude := logbook.column(longline.longitude)) in averaged:
        amounts[longitude] = _one_convention(logbook.numbers(longitude)) * effort
    if settings.bycatch:
        none = sum(logbook.amounts(name) for name in settings.bycatch) == 0
        amounts["no_bycatch_share"] = none * amounts["sets"]
    groups = logbook.frame[keys].assign(**amounts).groupby(keys, observed=True, as_index=False)
    records = groups.sum()
    for name in averaged:
        records[name] /= records[logbook.column(own.effort)]
    if settings.bycatch:
        with_bycatch = records["sets"] - records["no_bycatch_share"]
        records["bycatch_class"] = bycatch_class(100 * with_bycatch / records["sets"])
        records["no_bycatch_share"] /= records["sets"]
    result = _derive_again(logbook, records)
    result = with_factors(result, "bycatch_class") if settings.bycatch else result
    result = result.summed_from(logbook, Finding("longline.ledger.summed", "note"))
    for condition in settings.filters:
        result = derive.apply_filter(result, condition)
    return result


def _one_convention(longitudes: NDArray[np.float64]) -> NDArray[np.float64]:
    """From -180 or from 0, as given. One square holds 180 and -179, whose mean is not 0.5."""
    start = -180 if (longitudes < 0).any() else 0
    return np.where(longitudes >= start + 360, longitudes - 360, longitudes)


def _derive_again(sets: Logbook, records: pd.DataFrame) -> Logbook:
    """The records' settings keep only the recipes that can still be followed."""
    result, again = replace(sets, table=Table(records), targeting=None, sources={}), set()
    for name, recipe in derive.recipes(sets.settings):
        needed = derive.inputs(recipe, sets.frame)
        if sets.column(name) not in result.frame and all(c in result.frame for c in needed):
            result = derive.add_column(result, name, recipe)
            again.add(name)
    kept = {
        key: {name: recipe for name, recipe in getattr(sets.settings, key).items() if name in again}
        for key in ("derive", "classes")
    }
    return replace(result, settings=sets.settings.model_copy(update=kept))
