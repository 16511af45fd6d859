"""frasyr's index table, and a companion table with the arguments of its `vpa`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, warn
from cpue_common.files import csv_bytes
from cpue_common.language import say
from cpue_common.tables import load_table
from indices.convergence import converged_rows, with_flags
from indices.formats.series import Export, Series, all_series, ascii_name, number
from indices.index import Index
from indices.reference import distinct
from indices.tabular import indices_in

COMPANION = "_settings"
_ABUNDANCE = {"numbers": "N", "biomass": "B", "ssb": "SSB"}


def write(export: Export) -> dict[str, bytes]:
    found = all_series(export)
    # R's read.csv would take a byte-order mark or Japanese text by the machine's locale.
    names = distinct([ascii_name(series.name) for series in found])
    rows = [
        [name, *map(number, series.table["value"])]
        for name, series in zip(names, found, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["index", *map(str, found[0].table.index)])
    settings = pd.DataFrame([_arguments(series, export) for series in found], dtype=object)
    settings.insert(0, "index", names)
    settings = with_flags(settings, [series.index.converged for series in found])
    return {"": csv_bytes(table), COMPANION: csv_bytes(settings.fillna("NA"))}


def _arguments(series: Series, export: Export) -> dict[str, Any]:
    described, settings = series.index.description, export.settings
    tracks = described.tracks or ("numbers" if "age" in series.index.by else "biomass")
    timing = described.timing if settings.timing is None else settings.timing
    youngest, oldest = export.catch_ages or (settings.first_age, None)
    first, last = series.ages or (youngest, oldest)
    last = oldest if last is None else last
    if first < youngest or (oldest is not None and last is not None and last > oldest):
        cause = f"{series.name} covers ages that the catch table lacks"
        raise InputError(cause, remedy="Check --catch, --first-age and the index's ages.")
    if series.ages and export.catch_ages is None and "first_age" not in settings.model_fields_set:
        warn(
            say(
                "min.age and max.age assume that the catch table starts at age 0. "
                "If not, give --catch or --first-age.",
                "min.age と max.age は漁獲尾数の表が 0 歳から始まると仮定している。"
                "異なる場合は --catch か --first-age を指定すること。",
            )
        )
    return {
        "abund": _ABUNDANCE[tracks] + ("m" if timing else ""),
        # frasyr counts the rows of the catch table from 0, whatever age they start at.
        "min.age": first - youngest,
        "max.age": None if last is None else last - youngest,
        "index.w": 1,
        "timing": timing,
        "first_age": first if series.ages else None,
        "last_age": last if series.ages else None,
    }


def read(paths: Sequence[Path]) -> list[Index]:
    """The index table, described by the companion table if that is given or lies beside it."""
    found = indices_in(load_table(paths[0]))
    companion = paths[1] if len(paths) > 1 else paths[0].with_stem(paths[0].stem + COMPANION)
    if len(paths) == 1 and not companion.is_file():
        return found
    table = load_table(companion)
    names = [str(name) for name in table.frame[table.column("index")]]
    kinds = [str(kind).rstrip("ms") for kind in table.frame[table.column("abund")]]
    numbers = {key: table.numbers(key) for key in ("timing", "first_age", "last_age")}
    described, converged = [], converged_rows(table).tolist()
    for index in found:
        if index.description.name not in names:
            raise table.error(f"no row for '{index.description.name}'", remedy="Add one.")
        row = names.index(index.description.name)
        timing, *ages = (column[row] for column in numbers.values())
        described.append(
            replace(index, converged=converged[row]).describe(
                tracks={code: word for word, code in _ABUNDANCE.items()}.get(kinds[row]),
                timing=None if np.isnan(timing) else timing,
                ages=None if np.isnan(ages).any() else tuple(ages),
            )
        )
    return described
