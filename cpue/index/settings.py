"""The `[index]` section of a study."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cpue_common.settings import OneOrMore, Settings, StudyPath

Level = bool | int | float | str
Weight = Annotated[float, Field(ge=0)]


def _by_name(weights: object) -> object:
    """From Python, weights may be a Series, and their levels numbers."""
    if not hasattr(weights, "items"):
        return weights
    from cpue.expressions.values import level_name

    return {key if isinstance(key, str) else level_name(key): w for key, w in weights.items()}


RULES = ("equal", "observed")
Weighting = Annotated[
    Literal["equal", "observed"] | str | dict[str, Weight], BeforeValidator(_by_name)
]


class IndexSettings(Settings):
    """How the model's predictions become one value a year."""

    by: Annotated[tuple[str, ...], OneOrMore] = ()
    """Columns, such as age or area, for whose every level there is a series. One may be a column
    that only the grid has, such as a region."""

    clustered_by: Annotated[tuple[str, ...], OneOrMore, Field(max_length=2)] = ()
    """Errors that allow the records of a cluster to be alike in any way, such as `["vessel"]`. Two
    columns cluster both ways, and `"vessel:year"` makes each combination one cluster."""

    part: Literal["presence", "positive"] | None = None
    """One part's series of a delta, hurdle or zero-inflated model: the chance of a catch, or the
    catch rate when there is one. By default the index is their product."""

    average: Literal["response", "link"] = "response"
    """`response` predicts each cell and then averages; `link` gives least-squares means."""

    bias_correction: bool = True
    """Whether a logged response gives its mean, exp(prediction + variance / 2), or its median."""

    weights: dict[str, Weighting] = Field(default_factory=dict)
    """How to weight the levels of a column: `equal`, `observed` (by their share of the records),
    a weight for each, such as `{ area = { north = 1200, south = 300 } }`, or an expression, such as
    `{ square = "cos(lat*pi/180)" }`, whose mean over a level's records is its weight. A numeric
    covariate named here is averaged over its values and not held at its mean."""

    levels: dict[str, tuple[Level, ...]] = Field(default_factory=dict)
    """The only levels of a column to average over."""

    at: dict[str, Level] = Field(default_factory=dict)
    """Columns to hold at a value, such as `{ depth = 150, vessel = "A" }`. Naming the effort in
    an offset gives the catch for that effort."""

    grid: StudyPath | None = None
    """A table of the cells to average over, the same in every year unless it has the year column.
    Covariates that it lacks keep their usual role."""

    grid_weight: str | None = None
    """The grid's column of weights, such as each cell's area, or an expression in its columns. By
    default cells count equally."""

    cell_size: Annotated[float, Field(gt=0)] | None = None
    """With `[spatial]` and no `grid`, one is made from the fished area. This is the side of its
    cells, in km or the unit of `spatial.x`. By default it is a round size that gives some 2,000."""

    grid_columns: Annotated[tuple[str, ...], OneOrMore] | None = None
    """Covariates that each cell of that grid takes from the nearest record. By default, the model's
    depth and area, if the position predicts them. Others keep their usual role."""

    year_interactions: Literal["include", "zero"] = "include"
    """Whether random terms such as `(1|year:area)`, in columns that the index groups or averages
    over, are part of it. `zero` leaves every random term at zero."""

    typical_effort: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The effort, in the unit of the offset, at which a part whose link is not the log is
    predicted. By default it is the mean over the records."""

    total: bool = False
    """Whether to sum over the grid and the given weights, and not average."""

    empty_cells: Literal["blank", "fill", "skip"] = "blank"
    """For a cell that was not fished and that the model cannot estimate: leave its year without a
    value, fill the cell from the model without that interaction, or average the other cells."""

    out_of_range: Literal["check", "clamp", "extrapolate"] = "check"
    """For covariates beyond the range of the data: `check` warns, and stops if they are further
    out than that range is wide; `clamp` moves them to its edge; `extrapolate` only warns."""
