"""The abstract: what was done, and what the index shows."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.report.common import named, paragraph, said, when
from cpue.report.figures.titles import group_label
from cpue.report.methods import model_name
from cpue.standardisation.result import Standardisation
from cpue_common.document import Block
from indices.index import NORMAL_95, Index

_MOST_SERIES = 6


def abstract(done: Standardisation) -> list[Block]:
    index, model = done.index, done.model
    # A row is not a record where it has a frequency weight, or is one age of a record's catch.
    single = model.frequency is None and model.logbook.logged is None
    records = said(f"counted.{'records' if single else 'rows'}", count=len(model.logbook.frame))
    years = index.table["year"]
    last = when(index, years.max(), year=True)
    return paragraph(
        said(
            "abstract.done", records=records, first=years.min(), last=last, model=model_name(model)
        ),
        said("abstract.series", by=named(index.by)) * bool(index.by),
        *trend(index),
        said("abstract.unconverged") * (not index.converged),
    )


def trend(index: Index) -> Iterator[str]:
    """Sentences on the latest value, the extremes, and the difference from the nominal index."""
    table = index.to_frame().assign(time=index.time_names(), step=index.time_steps())
    if (known := table.dropna(subset="relative")).empty:
        yield said("abstract.no_value")
    elif index.by:
        yield _last_of_each(index, known)
    elif len(known) > 1:
        yield from _one_series(index, known)


def _last_of_each(index: Index, known: pd.DataFrame) -> str:
    rows = known[known["step"] == known["step"].max()]
    last, values = when(index, rows["time"].iloc[0]), rows["relative"]
    if len(rows) > _MOST_SERIES:
        facts = {"count": len(rows), "low": values.min(), "high": values.max()}
        return said("abstract.last_range", when=last, **facts)
    groups = pd.Series(index.group_labels(), index.table.index)[rows.index]
    each = [
        said("abstract.one_of_each", group=group_label(group), relative=value)
        for group, value in zip(groups, values, strict=True)
    ]
    return said("abstract.last_of_each", when=last, values=each)


def _one_series(index: Index, known: pd.DataFrame) -> Iterator[str]:
    before, last = known.iloc[-2], known.iloc[-1]
    facts = {"when": when(index, last["time"]), "relative": last["relative"]}
    if (error := last["relative_se_log"]) < 10:
        spread = math.exp(NORMAL_95 * error)
        limits = {"lower": last["relative"] / spread, "upper": last["relative"] * spread}
        yield said("abstract.last", **facts, **limits)
    else:
        yield said("abstract.last_alone", **facts)
    high, low = (known.iloc[own] for own in (known["value"].argmax(), known["value"].argmin()))
    yield said(
        "abstract.extremes",
        highest=when(index, high["time"]),
        high=high["relative"],
        lowest=when(index, low["time"]),
        low=low["relative"],
    )
    change = last["value"] / before["value"] - 1
    case = "same" if abs(change) < 0.01 else "up" if change > 0 else "down"
    yield said(f"abstract.change.{case}", change=abs(change), before=when(index, before["time"]))
    if (known["nominal"] > 0).all():
        apart = known["relative"] / (known["nominal"] / known["nominal"].mean()) - 1
        worst = np.abs(apart).argmax()
        time = when(index, known["time"].iloc[worst])
        yield said("abstract.nominal", when=time, change=apart.iloc[worst])
