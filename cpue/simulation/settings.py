"""What a simulated fishery is like."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cpue_common.settings import OneOrMore, Settings

MOST_ROWS = 20_000_000

Family = Literal[
    "lognormal",
    "gamma",
    "delta-lognormal",
    "delta-gamma",
    "tweedie",
    "poisson",
    "negative-binomial",
]


class FisherySettings(Settings):
    """A simulated fishery. By default nothing but abundance changes over the years."""

    years: tuple[Annotated[int, Field(ge=1800)], Annotated[int, Field(le=2150)]] = (2001, 2020)
    """The first and the last year."""

    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))
    """The months of the season, in order. A season may run on into the next calendar year."""

    records: int = Field(200, ge=1)
    """Records in each year."""

    vessels: int = Field(12, ge=1, le=10_000)
    """Vessels in the fleet at any time."""

    areas: int = Field(4, ge=1, le=1000)
    """Areas of equal size, the richest first."""

    trend: float = Field(-0.03, ge=-1, le=1)
    """Yearly change in log abundance."""

    variation: float = Field(0.2, ge=0, le=3)
    """SD of log abundance about the trend."""

    family: Family = "delta-lognormal"
    """The distribution of the catch."""

    mean_cpue: float = Field(20.0, gt=0, le=1e9)
    """The mean of the true index."""

    cv: float = Field(0.8, gt=0, le=10)
    """CV of lognormal and gamma catch rates; 1/sqrt(shape) of the negative binomial."""

    zeros: float = Field(0.3, gt=0, lt=1)
    """Share of zeros where abundance is average, in the delta and Tweedie families."""

    power: float = Field(1.5, ge=1.01, le=1.99)
    """The Tweedie power."""

    depth_effect: float = Field(0.0, ge=0, le=10)
    """Height, on the log scale, of a dome of density that peaks at 150 m."""

    turnover: float = Field(0.0, ge=-1, le=1)
    """Fleet turnover: each new vessel's log fishing power is higher by this much a year."""

    targeting: float = Field(0.0, ge=0, le=10)
    """Log catch rate of a trip that targets the species, over one that does not. Above zero, the
    logbook also has the catches of five other species."""

    target_shift: float = Field(0.0, gt=-1, lt=1)
    """Rise, from the first year to the last, in the share of trips that target the species."""

    companion_trend: float = Field(0.0, ge=-1, le=1)
    """Yearly change in log abundance of the two species that are caught with the target."""

    shrinkage: float = Field(0.0, ge=0, le=10)
    """A shrinking ground: by the last year, log density and log effort in the outermost area have
    fallen by this much against the first area."""

    hauls_per_trip: int = Field(1, ge=1)
    """Records in a trip. They share its vessel, month, area and target."""

    trip_sd: float = Field(0.0, ge=0, le=3)
    """SD, on the log scale, of the luck that a trip's hauls share."""

    vessel_year_sd: float = Field(0.0, ge=0, le=3)
    """SD, on the log scale, of the luck that a vessel keeps for one year."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.years[0] >= self.years[1]:
            raise ValueError("'years' must be the first year and a later one")
        if not self.months or len(set(self.months)) < len(self.months):
            raise ValueError("'months' must name each month of the season once")
        if (self.target_shift or self.companion_trend) and not self.targeting:
            raise ValueError("'target_shift' and 'companion_trend' need 'targeting'")
        if abs(self.trend) * (self.years[1] - self.years[0]) > 20:
            raise ValueError("'trend' is too steep for so many years")
        return self


#: Fisheries with one trouble each, as changes to the defaults.
SCENARIOS: dict[str, dict[str, float]] = {
    "steady": {},
    "turnover": {"turnover": 0.03},
    "shifting-target": {"targeting": 1.4, "target_shift": 0.6},
    "shrinking-ground": {"shrinkage": 1.5},
    "trips": {"hauls_per_trip": 5, "trip_sd": 0.5},
    "real-fleet": {"turnover": 0.03, "hauls_per_trip": 5, "trip_sd": 0.3, "vessel_year_sd": 0.2},
}
Scenario = Literal[
    "steady", "turnover", "shifting-target", "shrinking-ground", "trips", "real-fleet"
]


class TrialSettings(Settings):
    """How a study is tested against a known truth."""

    replicates: int = Field(100, ge=2, le=10_000)
    """The number of simulated logbooks."""

    scenario: Scenario | None = None
    """A simulated fishery, in place of the study's own records."""

    fishery: dict[str, object] = Field(default_factory=dict)
    """Changes to the scenario's fishery."""

    shared: Annotated[tuple[str, ...], OneOrMore] = ()
    """Columns of the study's own logbook, such as the trip, whose records share their luck."""

    shared_sd: float = Field(0.0, ge=0, le=3)
    """SD of that luck, on the log scale."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.shared) != bool(self.shared_sd):
            raise ValueError("'shared' and 'shared_sd' go together")
        if self.shared and (self.scenario or self.fishery):
            raise ValueError("'shared' is for the study's own logbook; a fishery has 'trip_sd'")
        return self

    def simulated_fishery(self) -> FisherySettings:
        return FisherySettings.parse({**SCENARIOS[self.scenario or "steady"], **self.fishery})
