"""The `[selection]` and `[validation]` sections of a study."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cpue_common.settings import OneOrMore, Settings

Terms = Annotated[tuple[str, ...], OneOrMore]


class SelectionSettings(Settings):
    """A search among the formula's sub-models. Each part of a delta model has its own."""

    criterion: Literal["bic", "aic", "aicc"] = "bic"
    """The lowest wins. Of candidates that tie, the one with the fewest terms does."""

    search: Literal["exhaustive", "two-stage", "stepwise"] = "exhaustive"
    """`two-stage` chooses the main effects and then their interactions. `stepwise` adds or drops
    one term at a time."""

    direction: Literal["forward", "backward", "both"] = "forward"
    """Of a stepwise search. `backward` and `both` go by the criterion alone, as R's `step` does."""

    start: Literal["largest", "smallest"] | None = None
    """The model from which a search in both directions starts. By default, the largest."""

    keep: Terms | None = None
    """Terms that every candidate has, with their main effects, in each part whose formula has
    them. By default, the year."""

    forbid: Terms = ()
    """Terms that no candidate has, such as an interaction with many empty cells."""

    least_gain: float = Field(0.01, ge=0, lt=1)
    """In a forward search, the least share of the null deviance that a new term must explain."""

    within: float = Field(4.0, ge=0)
    """The report shows the index of the candidates within this much of the best criterion."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.direction != "forward" and self.search != "stepwise":
            raise ValueError("'direction' needs search = \"stepwise\"")
        if self.start and self.direction != "both":
            raise ValueError("'start' needs direction = \"both\"")
        return self

    @property
    def method(self) -> str:
        """The search, with a stepwise one named by its direction."""
        return self.direction if self.search == "stepwise" else self.search

    @property
    def from_largest(self) -> bool:
        return self.direction != "forward" and self.start != "smallest"


class ValidationSettings(Settings):
    """k-fold cross-validation of the final model."""

    folds: int = Field(5, ge=2, le=1000)
    """The number of folds."""

    by: str | None = None
    """A column, such as vessel, trip or year, whose levels each stay within one fold. By default
    rows are shared out at random."""

    blocks: int | None = Field(None, ge=2, le=10_000)
    """In place of `by`: cut the fishing ground into this many blocks of about equal size, each of
    which stays within one fold."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.by and self.blocks:
            raise ValueError("give 'by' or 'blocks', not both")
        return self
