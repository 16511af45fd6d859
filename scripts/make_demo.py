"""Writes the simulated stock and logbook of `cpue demo`.

python scripts/make_demo.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import cpue
from cpue_common.files import csv_bytes, write_atomically

YEARS, AGES = np.arange(1995, 2025), np.arange(1, 7)
WEIGHT = np.array([0.1, 0.25, 0.45, 0.65, 0.85, 1.1])
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1])
SELECTIVITY = np.array([0.15, 0.5, 0.9, 1, 1, 1])
M = 0.3


def stock(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Numbers (thousands) and F, ages by years: a stock that is fished down, then let recover."""
    f = np.outer(SELECTIVITY, np.interp(YEARS, [1995, 2008, 2015, 2024], [0.2, 0.95, 0.9, 0.45]))
    f *= random.lognormal(0, 0.08, len(YEARS))
    numbers = np.empty(f.shape)
    alive = 50_000 * np.exp(-0.42 * np.arange(6)) * [1, 1, 1, 1, 1, 2.4]
    for year in range(len(YEARS)):
        numbers[:, year] = alive
        ssb, left = alive @ (WEIGHT * MATURITY), alive * np.exp(-f[:, year] - M)
        recruits = 6 * ssb / (1 + 1e-4 * ssb) * random.lognormal(-(0.3**2) / 2, 0.3)
        alive = np.array([recruits, *left[:-2], left[-2:].sum()])
    return numbers, f


def tables() -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(21)
    numbers, f = stock(random)
    catch = numbers * -np.expm1(-f) * np.exp(-M / 2)
    available = numbers * np.exp(-(f + M) / 2) * SELECTIVITY[:, None]
    logbook = cpue.simulate_logbook(
        pd.DataFrame(available.T, YEARS, AGES).loc[2010:, :5],
        seed=21,
        family="delta-lognormal",
        months=(4, 5, 6, 7, 8, 9),
        records=100,
        vessels=8,
        areas=3,
        mean_cpue=300,
        cv=0.6,
        zeros=0.15,
        turnover=0.05,
    ).logbook
    fish = np.ceil(logbook["catch"]).astype(int)
    sampled = np.rint(catch * random.lognormal(0, 0.03, catch.shape)).astype(int)
    truth = {
        "catch": WEIGHT @ catch,
        "biomass": WEIGHT @ numbers,
        "ssb": WEIGHT * MATURITY @ numbers,
        "recruitment": numbers[0],
    }
    return {
        "logbook": logbook[["year", "month", "vessel", "area", "effort", "age"]].assign(fish=fish),
        "catch_numbers": pd.DataFrame(sampled, AGES, YEARS).reset_index(names="age"),
        "truth": pd.DataFrame(truth, YEARS).round().astype(int).reset_index(names="year"),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "data" / "demo"
    for name, table in tables().items():
        write_atomically(folder / f"{name}.csv", csv_bytes(table))
