"""Writes the simulated data of the trawl, gillnet, by-catch and shelf examples.

python scripts/make_examples.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import k1

import cpue
from cpue.model.fields.mesh import on_sphere
from cpue.spatial.land import on_land
from cpue_common.files import csv_bytes, write_atomically

Tables = dict[str, pd.DataFrame]


def trawl() -> Tables:
    """Vessel-days with the catch in weight, and age samples by year, season and area."""
    random = np.random.default_rng(11)
    years, ages = np.arange(2009, 2021), np.arange(2, 7)
    cohorts = random.normal(0, 0.55, len(years) + len(ages)) - 0.03 * np.arange(17)
    born = np.arange(len(years))[:, None] - np.arange(len(ages)) + len(ages)
    abundance = np.exp(cohorts[born]) * [0.2, 1.0, 0.9, 0.45, 0.2]
    simulated = cpue.simulate_logbook(
        pd.DataFrame(abundance, index=years, columns=ages),
        seed=11,
        family="lognormal",
        months=(9, 10, 11, 12, 1, 2),
        records=220,
        vessels=8,
        mean_cpue=900,
        cv=0.7,
        turnover=0.05,
    )
    rows = simulated.logbook
    weights = dict(zip(ages, (0.21, 0.35, 0.48, 0.58, 0.72), strict=True))
    days = rows[rows["age"] == ages[0]].reset_index(drop=True)
    pollock = (rows["catch"] * rows["age"].map(weights)).groupby(rows["trip"]).sum().to_numpy()
    first_block = days["area"].map({"A1": 31, "A2": 28, "A3": 26, "A4": 24})
    logbook = days[["date", "vessel", "horsepower"]].assign(
        block=first_block + random.integers(2, size=len(days)),
        hauls=days["effort"],
        pollock_kg=np.rint(pollock).astype(int),
        other_kg=np.rint(pollock * random.lognormal(-1.5, 1, len(days))).astype(int),
    )
    areas = {"A1": "east", "A2": "central", "A3": "west", "A4": "south"}
    keys = [rows["year"].rename("fishing_year"), rows["month"], rows["area"].map(areas), "age"]
    caught = rows.groupby(keys)["catch"].sum().unstack()
    caught = caught[random.random(len(caught)) < 0.9]
    counts = random.multinomial(30, caught.div(caught.sum(axis=1), axis=0))
    samples = pd.DataFrame(counts, caught.index, caught.columns).stack().reset_index(name="fish")
    samples = samples[samples["fish"] > 0].assign(weight_kg=lambda t: t["age"].map(weights))
    return {"logbook": logbook, "age_samples": samples, "truth": simulated.truth}


def gillnet() -> Tables:
    """Vessel-days of a winter fishery in which nets are left for longer in later years."""
    random = np.random.default_rng(12)
    simulated = cpue.simulate_logbook(
        seed=12,
        family="delta-lognormal",
        years=(2010, 2018),
        months=(10, 11, 12, 1, 2),
        records=300,
        vessels=18,
        areas=3,
        trend=-0.07,
        zeros=0.05,
        mean_cpue=60,
        depth_effect=0.8,
    )
    days = simulated.logbook
    soak = 1 + random.binomial(2, 0.1 + 0.09 * (days["year"] - 2010))
    nets = 10 * days["effort"]
    logbook = days[["date", "vessel", "area", "depth"]].assign(
        port=np.array(["north", "middle", "south"])[days["vessel"].str[1:].astype(int) % 3],
        soak_days=soak,
        nets=nets,
        catch_kg=np.rint(days["cpue"] * nets * (soak / 2) ** 0.6).astype(int),
    )
    return {"logbook": logbook, "truth": simulated.truth}


def bycatch() -> Tables:
    """A Danish seine that turns to flatfish, in which the sole is by-catch."""
    random = np.random.default_rng(13)
    simulated = cpue.simulate_logbook(
        seed=13,
        family="tweedie",
        years=(2004, 2023),
        records=200,
        areas=3,
        trend=-0.02,
        zeros=0.2,
        depth_effect=1.0,
        turnover=0.02,
        targeting=1.4,
        target_shift=0.6,
    )
    days = simulated.logbook
    months = pd.MultiIndex.from_product([range(2004, 2024), range(1, 13)], names=["year", "month"])
    climate = pd.Series(random.normal(0, 1, len(months)).round(2), months, name="climate")
    felt = days.join(climate, on=["year", "month"])["climate"]
    species = ["plaice", "skate", "cod", "greenling", "squid"]
    logbook = days[["year", "month", "horsepower", "lat", "lon", "depth"]].assign(
        base=days["area"].map({"A1": "south", "A2": "middle", "A3": "north"}),
        hauls=days["effort"],
        sole=(days["catch"] * np.exp(0.12 * felt)).round(1),
        **days[species].round().astype(int),
    )
    return {"logbook": logbook, "climate": climate.reset_index(), "truth": simulated.truth}


def matern_root(points: np.ndarray, reach: float) -> np.ndarray:
    """Times standard normal values, a field of SD 1 whose correlation is 0.14 at `reach`."""
    apart = np.maximum(np.sqrt(8) / reach * cdist(points, points), 1e-9)
    return np.linalg.cholesky(apart * k1(apart) + 1e-9 * np.eye(len(points)))


def shelf() -> Tables:
    """Trawlers off the Pacific coast of Hokkaido, which gather on the best grounds."""
    random, years, sets = np.random.default_rng(14), np.arange(2014, 2024), 150
    east, north = np.meshgrid(np.arange(141.025, 144.5, 0.05), np.arange(41.625, 43, 0.05))
    cells = np.column_stack([east.ravel(), north.ravel()])
    points, ashore = on_sphere(cells), on_land(cells)
    offshore = cdist(points, points[ashore]).min(axis=1)
    cells, points = (own[(offshore > 5) & (offshore < 60)] for own in (cells, points))
    fields = random.standard_normal((len(years) + 1, len(cells))) @ matern_root(points, 110).T
    level = 4 - 0.08 * (years - years[0]) + random.normal(0, 0.1, len(years))
    density = np.exp(level[:, None] + 0.9 * fields[0] + 0.4 * fields[1:])
    pulls = np.exp(np.outer(np.linspace(0, 1.5, len(years)), fields[0]))
    cell = np.concatenate([random.choice(len(cells), sets, p=own / own.sum()) for own in pulls])
    year, vessel = np.repeat(np.arange(len(years)), sets), random.integers(12, size=len(cell))
    hauls = random.integers(1, 6, len(cell))
    mean = hauls * density[year, cell] * np.exp(random.normal(0, 0.2, 12))[vessel]
    # Tweedie catches, of power 1.5 and dispersion 6.
    catch = random.gamma(random.poisson(np.sqrt(mean) / 3), 3 * np.sqrt(mean))
    lon, lat = (cells[cell] + random.uniform(-0.025, 0.025, (len(cell), 2))).round(3).T
    logbook = pd.DataFrame({"year": years[year], "vessel": [f"V{v + 1:02}" for v in vessel]})
    logbook = logbook.assign(lon=lon, lat=lat, hauls=hauls, catch_kg=catch.round(1))
    value = density @ np.cos(np.radians(cells[:, 1]))
    truth = pd.DataFrame({"year": years, "value": value, "relative": value / value.mean()})
    return {"logbook": logbook, "truth": truth}


def main(folder: Path) -> None:
    for example in (trawl, gillnet, bycatch, shelf):
        for name, table in example().items():
            if name == "truth":
                table = table.drop(columns="value").round(4)
            write_atomically(folder / example.__name__ / f"{name}.csv", csv_bytes(table))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "data")
