"""The settings of the egg production method."""

from pydantic import Field

from assess.fields import Positive, TableInput
from cpue_common.settings import Settings


class SpawningSettings(Settings):
    """How often and how much the females of an area spawn."""

    fecundity: tuple[float, float, float]
    """c0, c1 and c2 of eggs per batch and gram = c0 + c1 temperature + c2 gonad index."""
    interval: tuple[float, float]
    """c0 and c1 of days between batches = c0 + c1 temperature."""
    temperatures: tuple[float, float] | None = None
    """The range in which both lines hold. A temperature outside it is moved to the nearer end."""


class EggSettings(Settings):
    """Spawning biomass from an egg survey."""

    survey: TableInput
    """A table of `year`, `month`, `area`, `temperature` and `gonad_index`, with either `eggs`
    (spawned in the month) or `density` (eggs per square metre), `square_km`, `hatching_days`
    and, optionally, `survival` to hatching. An area may have a row for each of its cells."""
    areas: dict[str, SpawningSettings]
    """The spawning of each area, by its name in the table."""
    female_fraction: float = Field(default=0.5, gt=0, le=1)
    """The females' share of the spawning biomass."""
    grams_per_unit: Positive = 1e6
    """The unit of the result; tonnes by default."""
