"""The study file's sections for adjusting and publishing an index."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cpue.study.general import GeneralSettings
from cpue_common.errors import InputError
from cpue_common.settings import OneOrMore, Settings, StudyPath
from indices.index import Description, Link
from indices.reference import IndexSource, checked_label, checked_name

#: Each step, and the keys that qualify it.
_STEPS = {
    "source": ("series",),
    "cut": (),
    "period": (),
    "rescale": (),
    "factor": (),
    "splice": ("series", "overlap", "link"),
    "correct": ("se_log", "elsewhere"),
    "remove_creep": ("years", "rate_se"),
}


class Adjustment(Settings):
    """One step of arithmetic on the index."""

    source: IndexSource | None = None
    """Start from this index, in a study that fits none: a file, a run's folder or `NAME@N`."""
    cut: tuple[int, int] | None = None
    """Keep the years from the first to the last."""
    period: int | str | None = None
    """Make an index with periods yearly: one period, their `mean`, or the `filled-mean`, which
    fills a year's lacking periods from the usual season."""
    rescale: Literal[True] | int | tuple[int, int] | None = None
    """Divide by the value of one year, the mean of a range of years, or (`true`) of all."""
    factor: float | None = Field(None, gt=0)
    """Multiply by a constant, as for a change of units."""
    splice: IndexSource | None = None
    """Add the earlier and later years of another index, scaled to agree in the shared years."""
    correct: dict[int, float] | StudyPath | None = None
    """Multiply by yearly factors: `{ 2001 = 1.1 }`, or a table of `year`, `factor`, `se_log`."""
    remove_creep: float | None = None
    """Divide by a catchability that grows at this rate a year; 0.02 is 2%."""
    series: str | None = None
    """With `source` or `splice`: which index of a file that holds several."""
    overlap: tuple[int, int] | None = None
    """With `splice`: first and last of the shared years to use; all by default."""
    link: Link | None = None
    """With `splice`: the mean that is made to agree; `geometric` by default."""
    se_log: float | None = Field(None, ge=0)
    """With `correct`: the SE of the log of each factor, where the table gives none."""
    elsewhere: float | None = Field(None, gt=0)
    """With `correct`: the factor of years that are not listed; without it they are an error."""
    years: tuple[int, int] | None = None
    """With `remove_creep`: the year from which it counts and its last year; all by default."""
    rate_se: float | None = Field(None, ge=0)
    """With `remove_creep`: the SE of the rate."""

    @model_validator(mode="after")
    def _one_step(self) -> Self:
        given = [key for key, value in self if value is not None]
        steps = [key for key in given if key in _STEPS]
        if len(steps) != 1:
            raise ValueError(f"give each [[adjustments]] exactly one of {', '.join(_STEPS)}")
        for key in given:
            if key not in (*steps, *_STEPS[steps[0]]):
                raise ValueError(f"'{key}' does not go with '{steps[0]}'")
        return self


class PublishSettings(Description):
    """Publishes the index in the study's `store`. Its description can be completed here."""

    name: Annotated[str, AfterValidator(checked_name)]
    """The index's name in the store."""
    message: str = ""
    """What is new in this version."""
    labels: Annotated[tuple[Annotated[str, AfterValidator(checked_label)], ...], OneOrMore] = ()
    """Labels to point at this version, such as `draft`."""
    enabled: bool = True
    """`--set publish.enabled=false` tries a study out and leaves the store alone."""
    allow_unconverged: bool = False
    """Publish even if the fit did not converge."""


class PublishSections(GeneralSettings):
    adjustments: Annotated[tuple[Adjustment, ...], OneOrMore] = ()
    """Steps of arithmetic on the index, in order, before it is published or assessed."""
    publish: PublishSettings | None = None
    """Publishes the index as a version in the store."""

    @model_validator(mode="after")
    def _has_store(self) -> Self:
        if self.publish and self.store is None:
            raise InputError('[publish] needs a store. Add store = "store" at the top.')
        if any(step.source is not None for step in self.adjustments[1:]):
            raise InputError("only the first of the [[adjustments]] can have a `source`")
        return self
