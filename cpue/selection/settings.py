"""The `[selection]` and `[validation]` sections of a study."""

from typing import Annotated, Literal

from pydantic import Field

from cpue_common.settings import OneOrMore, Settings

Terms = Annotated[tuple[str, ...], OneOrMore]


class SelectionSettings(Settings):
    """A search among the formula's sub-models. Each part of a delta model has its own."""

    criterion: Literal["bic", "aic", "aicc"] = "bic"
    """The lowest wins. Of candidates that tie, the one with the fewest terms does."""

    search: Literal["exhaustive", "two-stage", "stepwise"] = "exhaustive"
    """`two-stage` chooses the main effects and then their interactions. `stepwise` adds the best
    term at a time."""

    keep: Terms | None = None
    """Terms that every candidate has, with their main effects. By default, the year."""

    forbid: Terms = ()
    """Terms that no candidate has, such as an interaction with many empty cells."""

    least_gain: float = Field(0.01, ge=0, lt=1)
    """In a stepwise search, the least share of the null deviance that a new term must explain."""

    within: float = Field(4.0, ge=0)
    """The report shows the index of the candidates within this much of the best criterion."""


class ValidationSettings(Settings):
    """k-fold cross-validation of the final model."""

    folds: int = Field(5, ge=2, le=1000)
    """The number of folds."""

    by: str | None = None
    """A column, such as vessel, trip or year, whose levels each stay within one fold. By default
    rows are shared out at random."""
