"""A simulated stock with five ages, and its surveys."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import assess
from indices.index import build_index


@dataclass
class Truth:
    """A stock run forward by plain loops, apart from the code under test."""

    numbers: pd.DataFrame
    f: pd.DataFrame
    catch: pd.DataFrame
    m: np.ndarray
    weight: np.ndarray
    maturity: np.ndarray
    plus_group: bool

    @property
    def keys(self):
        return {
            "catch_numbers": self.catch,
            "weight_at_age": list(self.weight),
            "maturity": list(self.maturity),
            "natural_mortality": list(self.m),
            "plus_group": self.plus_group,
        }

    def stock(self, **changes):
        return assess.read_stock(**self.keys | changes)

    def values(self, tracks="numbers", ages=None, timing=0.0):
        worth = {"numbers": 1, "biomass": self.weight, "ssb": self.weight * self.maturity}[tracks]
        alive = self.numbers * np.exp(-timing * self.f.add(self.m, axis=0))
        return alive.mul(worth, axis=0).loc[slice(*ages) if ages else slice(None)].sum()

    @staticmethod
    def series(values, name="survey", se_log=np.nan, **keys):
        frame = pd.DataFrame({"year": values.index, "value": values.to_numpy(), "se_log": se_log})
        return assess.use_index(build_index(frame, ()), name=name, **keys)

    def surveys(self, sd=0.15, seed=0, **keys):
        """One survey for each age below the oldest."""
        generator, found = np.random.default_rng(seed), []
        for age in self.numbers.index[:-1]:
            values = 0.01 * self.numbers.loc[age]
            values *= np.exp(generator.normal(0, sd, len(values)))
            own = {"se_log": sd, "tracks": "numbers", "ages": (age, age)}
            found += self.series(values, f"age{age}", **own | keys)
        return found


def simulate_stock(
    *, baranov=False, plus_group=True, ratio=1.0, first_age=0, years=20, steady=False, flat=False
):
    generator = np.random.default_rng(7)
    m, weight = np.array([0.5, 0.4, 0.3, 0.3, 0.3]), np.array([0.1, 0.3, 0.6, 0.9, 1.2])
    maturity = np.array([0, 0.3, 0.8, 1, 1])
    level = np.full(years, 0.5) if steady else 0.5 + 0.25 * np.sin(np.arange(years) / 2.5)
    f = np.outer([0.2, 0.6, 1 if flat else 0.9, 1, ratio], level)
    numbers = np.zeros((5, years))
    numbers[:, 0] = 1000 * np.exp(-0.7 * np.arange(5))
    for year in range(1, years):
        left = numbers[:, year - 1] * np.exp(-f[:, year - 1] - m)
        numbers[1:, year] = left[:-1]
        numbers[-1, year] += left[-1] * plus_group
        ssb = numbers[:, year] @ (weight * maturity)
        numbers[0, year] = 12 * ssb / (1 + 0.01 * ssb) * np.exp(generator.normal(0, 0.3))
    z = f + m[:, None]
    share = f / z * (1 - np.exp(-z)) if baranov else (1 - np.exp(-f)) * np.exp(-m[:, None] / 2)
    labels = np.arange(5) + first_age, np.arange(years) + 2001
    tables = (pd.DataFrame(values, *labels) for values in (numbers, f, numbers * share))
    return Truth(*tables, m, weight, maturity, plus_group)


def points_of(vpa, sd=0.0, rho=0.0, **keys):
    adopted = {"a": 12, "b": 0.01, "sd": sd, "rho": rho}
    curve = assess.fit_recruitment(vpa, curve="beverton-holt", adopted=adopted, starts=1)
    return assess.find_reference_points(vpa, curve, **{"runs": 10, "years": 150} | keys)
