"""frasyr's index table, and a companion table with the arguments of its `vpa`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, warn
from cpue_common.files import csv_bytes
from cpue_common.findings import Finding
from cpue_common.tables import load_table
from indices.formats.series import MID_YEAR, Export, Series, all_series, number, with_trail
from indices.formats.writing import beside
from indices.index import Index, build_index, indices_in
from indices.tabular.convergence import converged_rows, with_flags
from indices.tabular.layouts import transposed

COMPANION = "_settings"
_ABUNDANCE = {"numbers": "N", "biomass": "B", "ssb": "SSB"}


def write(export: Export) -> dict[str, bytes]:
    # The names are ASCII, as R's read.csv takes other text by the machine's locale.
    found = all_series(export)
    rows = [[series.name, *map(number, series.table["value"])] for series in found]
    table = pd.DataFrame(rows, columns=["index", *map(str, found[0].table.index)])
    settings = pd.DataFrame([_arguments(series, export) for series in found], dtype=object)
    settings = with_flags(settings, [series.index.converged for series in found])
    return {"": csv_bytes(table), COMPANION: csv_bytes(with_trail(settings, found).fillna("NA"))}


def _arguments(series: Series, export: Export) -> dict[str, Any]:
    settings, name = export.settings, series.name
    timing = series.index.description.timing if settings.timing is None else settings.timing
    youngest, oldest = export.catch_ages or (settings.first_age, None)
    first, last = series.ages or (youngest, oldest)
    last = oldest if last is None else last
    if first < youngest or (oldest is not None and max(first, last or 0) > oldest):
        cause = f"{name} covers ages that the catch table lacks"
        raise InputError(cause, remedy="Check --catch, --first-age and the index's ages.")
    if series.tracks == "ssb" and series.ages:
        warn(Finding("exchange.frasyr.ssb_ages", name=name))
    elif series.ages and not (export.catch_ages or "first_age" in settings.model_fields_set):
        warn(Finding("exchange.frasyr.first_age"))
    if last is None and series.tracks != "ssb":
        warn(Finding("exchange.frasyr.last_age", name=name))
    if timing and timing != MID_YEAR:
        warn(Finding("exchange.frasyr.mid_year", name=name, timing=timing))
    return {
        "index": name,
        "abund": _ABUNDANCE[series.tracks] + ("m" if timing else ""),
        # frasyr counts the rows of the catch table from 0, whatever age they start at.
        "min.age": first - youngest,
        "max.age": None if last is None else last - youngest,
        "index.w": 1,
        "timing": timing,
        "first_age": first if series.ages else None,
        "last_age": last if series.ages else None,
        # Mid-year abundance is N exp(-M/2 - af F/2). Left at NA, `vpa` ignores the index.
        "af": 1,
    }


def read(paths: Sequence[Path], **options: Any) -> list[Index]:
    """The index table, described by the companion table if that is given or lies beside it."""
    companion = paths[1] if len(paths) > 1 else beside(paths[0], COMPANION)
    if len(paths) == 1 and not companion.is_file():
        return indices_in(load_table(paths[0], **options))
    table, found = load_table(companion), []
    names = [str(name) for name in table.frame[table.column("index")]]
    kinds = [str(kind).rstrip("ms") for kind in table.frame[table.column("abund")]]
    numbers = [table.numbers(key) for key in ("timing", "first_age", "last_age")]
    for name, values in transposed(load_table(paths[0], **options)).items():
        if name not in names:
            raise table.error(f"no row for '{name}'", remedy="Add one.")
        row = names.index(name)
        timing, *ages = (column[row] for column in numbers)
        frame = values.rename_axis("year").reset_index(name="value")
        index = build_index(
            frame.assign(converged=converged_rows(table).iloc[row]),
            name=name,
            tracks={code: word for word, code in _ABUNDANCE.items()}.get(kinds[row]),
            timing=None if np.isnan(timing) else timing,
            ages=None if np.isnan(ages).any() else tuple(ages),
        )
        found.append(index)
    return found
