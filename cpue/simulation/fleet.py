"""Who fishes, where and when."""

import numpy as np
import pandas as pd

from cpue.simulation.settings import FisherySettings

_YEARS_IN_SERVICE = 10
_VESSEL_SD = 0.2


def draw_records(
    fishery: FisherySettings,
    years: np.ndarray,
    fixed: np.random.Generator,
    random: np.random.Generator,
) -> pd.DataFrame:
    """A row for each haul: codes of its year, month, area, vessel and trip; log catchability.

    `fixed` gives what is the same in every replicate, and `random` the rest.
    """
    trips_a_year = -(-fishery.records // fishery.hauls_per_trip)
    year = np.repeat(np.arange(len(years)), trips_a_year)
    elapsed = years[year] - years[0]
    progress = elapsed / (years[-1] - years[0])
    trips = len(year)

    # Each berth's vessel is replaced in its turn, so that the fleets of all years overlap.
    berth = random.integers(fishery.vessels, size=trips)
    head_start = berth * _YEARS_IN_SERVICE // fishery.vessels
    generation = (elapsed + head_start) // _YEARS_IN_SERVICE * bool(fishery.turnover)
    vessel = generation * fishery.vessels + berth
    skill = fixed.normal(0, _VESSEL_SD, vessel.max() + 1)[vessel]
    built = generation * _YEARS_IN_SERVICE - head_start + (_YEARS_IN_SERVICE - 1) / 2
    modernity = fishery.turnover * (built - (years[-1] - years[0]) / 2)

    # The largest of log weight plus Gumbel noise is a draw in proportion to the weights.
    pull = -fishery.shrinkage * np.outer(progress, remoteness(fishery))
    area = (pull + random.gumbel(size=pull.shape)).argmax(axis=1)
    targeted = random.random(trips) < 0.5 + fishery.target_shift * (progress - 0.5)
    luck = random.normal(-(fishery.trip_sd**2) / 2, fishery.trip_sd, trips)
    if spread := fishery.vessel_year_sd:
        luck += random.normal(-(spread**2) / 2, spread, (len(years), fishery.vessels))[year, berth]
    table = pd.DataFrame(
        {
            "year": year,
            "month": random.integers(len(fishery.months), size=trips),
            "day": random.integers(1, 29, size=trips),
            "area": area,
            "vessel": vessel,
            "horsepower": 10 * np.rint(60 * np.exp(modernity + skill)),
            "targeted": targeted,
            "catchability": skill + modernity + fishery.targeting * (targeted - 0.5) + luck,
        }
    ).sort_values(["year", "month", "day"], ignore_index=True)
    in_year = np.arange(fishery.records) // fishery.hauls_per_trip
    trip = (np.arange(len(years))[:, None] * trips_a_year + in_year).ravel()
    return table.take(trip).reset_index(drop=True).assign(trip=trip)


def remoteness(fishery: FisherySettings) -> np.ndarray:
    """For each area, 0 at the heart of the ground and 1 at its edge."""
    return np.linspace(0, 1, fishery.areas)
