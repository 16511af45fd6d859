"""The keys of `[report]` that shape its figures."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.settings import OneOrMore, Settings


class AxisLabels(Settings):
    """Labels in place of a figure's own."""

    x: str | None = None
    """Under the horizontal axis."""
    y: str | None = None
    """Beside the vertical axis."""


class FigureSettings(Settings):
    figure_formats: Annotated[tuple[Literal["svg", "pdf", "csv"], ...], OneOrMore] = ("svg", "csv")
    """What is saved in `figures/` beside each PNG: vector files, and the numbers drawn. `[]` saves
    only the PNG, which is quicker."""

    figure_width: float = Field(default=18.3, ge=10, le=40)
    """The width of every figure, in centimetres. Its text keeps its size."""

    figure_stretch: float = Field(default=1.0, ge=0.6, le=3)
    """Multiplies the height of every figure, which follows from its number of panels."""

    greyscale: bool = False
    """Whether figures are drawn without colour."""

    axis_labels: dict[str, AxisLabels] = Field(default_factory=dict)
    """By the name of a figure's file, as in `{ index = { y = "Relative abundance" } }`."""

    columns: dict[str, str] = Field(default_factory=dict)
    """What readers call the logbook's columns, as in `{ lon360 = "Longitude" }`."""

    @classmethod
    def for_figure(
        cls, name: str, keys: Mapping[str, Any], defaults: Mapping[str, Any] | None = None
    ) -> Self:
        """From the keywords of a `plot` method, whose `axis_labels` need no figure's name."""
        keys = dict(keys)
        if "figure_formats" in keys:
            raise InputError("a plot writes no file", remedy="Use the figure's savefig.")
        if isinstance(labels := keys.get("axis_labels"), Mapping) and name not in labels:
            keys["axis_labels"] = {name: labels}
        return cls.parse({**(defaults or {}), **keys})


_DEFAULTS = FigureSettings.model_construct()
_current: ContextVar[FigureSettings | None] = ContextVar("figure_settings", default=None)


def figure_settings() -> FigureSettings:
    return _current.get() or _DEFAULTS


@contextmanager
def use_figure_settings(settings: FigureSettings | None) -> Iterator[None]:
    """For the captions made and the figures drawn inside the block."""
    token = _current.set(settings)
    try:
        yield
    finally:
        _current.reset(token)


def column_label(name: object) -> str:
    """A column, or a term such as `s(lon360):qtr`, in the words of the glossary."""
    if not (glossary := figure_settings().columns):
        return str(name)
    columns = "|".join(map(re.escape, sorted(glossary, key=len, reverse=True)))
    # A name before a bracket is a function, as in month(date).
    pattern = rf"`({columns})`|(?<![\w.])({columns})(?![\w.(])"
    return re.sub(pattern, lambda found: glossary[found[1] or found[2]], str(name))


def warn_of_unused_labels(figures: Iterable[str]) -> None:
    names = list(figures)
    if unknown := [name for name in figure_settings().axis_labels if name not in names]:
        warn(Finding("figures.unused.axis_labels", unknown=unknown, figures=names))


def warn_of_unused_columns(columns: Iterable[object]) -> None:
    known = set(map(str, columns))
    if unknown := [name for name in figure_settings().columns if name not in known]:
        warn(Finding("figures.unused.columns", unknown=unknown))
