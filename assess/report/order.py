"""Setting an assessment's tables and figures in the order of a paper, with text between them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from assess.report.labels import rounded, term
from cpue_common.document import Block, Paragraph, Section, joined, words

#: A smaller change a year counts as level.
_LEVEL_TREND = 0.05


def said(key: str, /, **facts: Any) -> str:
    return words(f"assessment_paper.{key}", **facts)


def paragraph(*sentences: str) -> list[Block]:
    return [Paragraph(text)] if (text := joined(*sentences)) else []


def section(name: str, blocks: Sequence[Block], *, appendix: bool = False) -> Section:
    return Section(said(f"heading.{name}"), blocks, name, appendix)


class Shelf:
    """Sections by topic. The main text takes what it shows, and the rest goes to appendices."""

    def __init__(self, **sections: Section) -> None:
        self._sections = sections

    def take(self, *names: str) -> list[Block]:
        """By their names, such as "figure.trends", in this order. Absent ones are passed over."""
        found: list[Block] = []
        for name in names:
            for topic, own in self._sections.items():
                found += [block for block in own.blocks if _name(block) == name]
                kept = [block for block in own.blocks if _name(block) != name]
                self._sections[topic] = replace(own, blocks=kept)
        return found

    def rest(self, *topics: str) -> list[Section]:
        return [own for topic in topics if (own := self._sections.get(topic)) and own.blocks]


def _name(block: Block) -> str:
    return f"{type(block).__name__.lower()}.{getattr(block, 'name', '')}"


def history(
    series: pd.DataFrame,
    name: str,
    unit: str | None,
    when: Callable[[int], str],
    *,
    last: bool = True,
) -> str:
    """The peak, the low and the last value of one column."""
    values, quantity = series.set_index("year")[name].dropna(), term(name)
    if values.empty or not np.isfinite(values).all():
        return ""
    if values.max() == values.min():
        return said("history.even", quantity=quantity, value=rounded(values.iloc[0], unit))
    highest, lowest, year = values.idxmax(), values.idxmin(), values.index[-1]
    extremes = said(
        f"history.{'peak' if highest < lowest else 'low'}_first",
        quantity=quantity,
        highest=when(highest),
        high=rounded(values.max(), unit),
        lowest=when(lowest),
        low=rounded(values.min(), unit),
    )
    latest = said("history.last", when=when(year), value=rounded(values[year], unit))
    return joined(extremes, latest * bool(last and year not in (highest, lowest)))


def against_msy(key: str, ratio: float, **facts: Any) -> str:
    side = "above" if ratio > 1 else "below"
    return said(f"status.{key}", ratio=ratio, side=side, **facts) if math.isfinite(ratio) else ""


def trend(series: pd.DataFrame, name: str, when: Callable[[int], str]) -> str:
    """Of the last five years, by the slope of the log."""
    recent = series.dropna(subset=name).tail(5)
    years, logs = recent["year"], np.log(np.maximum(recent[name], 1e-300))
    if len(recent) < 2 or not np.isfinite(logs).all():
        return ""
    rate = np.expm1(np.polyfit(years - years.iloc[-1], logs, 1)[0])
    case = "level" if abs(rate) < _LEVEL_TREND else "rising" if rate > 0 else "falling"
    span = {"count": len(recent), "first": years.iloc[0], "last": when(years.iloc[-1])}
    return said("status.trend", quantity=name, trend=case, rate=rate, **span)


def names(series: Iterable[Any]) -> list[str]:
    return [one.name for one in series]
