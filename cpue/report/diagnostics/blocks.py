"""Tables and figures in the diagnostics' common form."""

from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from cpue.report import common
from cpue_common.document import Block, Figure


def table(
    name: str, frame: pd.DataFrame, caption: str, most_rows: int = 100, **formats: str
) -> list[Block]:
    view = None if frame.empty else _view(frame)
    return common.table(name, frame, caption, most_rows, view=view, formats=formats)


def _view(frame: pd.DataFrame) -> pd.DataFrame:
    """Without columns of zeros, and without Type III tests that only repeat those of Type II."""
    idle = [name for name in ("aliased", "zero_share") if name in frame and not frame[name].any()]
    frame = frame.drop(columns=idle) if idle else frame
    if "type" not in frame:
        return frame
    same = [name for name in ("part", "term", "df", "deviance") if name in frame]
    repeated = frame.round(6).duplicated(same, keep=False)
    both = frame.assign(type=frame["type"].mask(repeated, "II, III"))
    return both[~repeated | (frame["type"] == "II")]


def pages(name: str, items: Sequence[Any], most: int = 12) -> Iterator[tuple[str, Sequence[Any]]]:
    """The items in lots that fit a figure, each with the figure's name."""
    for page, start in enumerate(range(0, len(items), most), 1):
        yield name + f"_{page}" * (page > 1), items[start : start + most]


def figure(name: str, caption: str, plot: str, *arguments: Any) -> Figure:
    """`plot` is "module.function" in `plots`, which loads only if the page is made."""

    return Figure(name, caption, _Drawing(plot, arguments))


class _Drawing:
    def __init__(self, plot: str, arguments: tuple[Any, ...]) -> None:
        self.plot, self.arguments = plot, arguments

    def __call__(self) -> Any:
        module, name = self.plot.split(".")
        plot: Callable[..., Any] = getattr(import_module(f"cpue.report.figures.{module}"), name)
        try:
            with np.errstate(all="ignore"):
                return plot(*self.arguments)
        except Exception as error:  # a figure must not cost the run its index
            return import_module("cpue.report.figures.layout").plot_failure(error)
