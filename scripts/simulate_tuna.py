"""Writes the simulated data of the `tuna` example: python scripts/simulate_tuna.py

It shares no code with the operating model, so the tests also use it as an independent truth.
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

YEARS, AGES = np.arange(1966, 2021), np.arange(21)
COLUMNS = [f"a{age}" for age in AGES]
B0, STEEPNESS, SIGMA, MATURE = 400_000.0, 0.7, 0.45, 8
MORTALITY = np.interp(AGES, [1, 4, 10, 15, 20], [0.35, 0.2, 0.12, 0.12, 0.3])
LENGTH = np.array([180 * (1 - np.exp(-0.17 * (AGES + 1.3 + half))) for half in (0, 0.5)]).round(1)
KILOGRAMS = (2e-5 * LENGTH**3).round(3)
SHEDDING = {"A": (0.97, 0.04), "B": (0.92, 0.08), "C": (0.99, 0.15)}
REPORTING, OVERDISPERSION, SURVEY_EXTRA_SD = 0.7, 2.35, 0.15
UNREPORTED_SHARE, WEIGHT_RATIO = 0.25, 1.1


@dataclass
class Stock:
    #: By year, season and age.
    numbers: np.ndarray
    harvest: np.ndarray
    #: By fishery: arrays by year and age.
    selectivity: dict[str, np.ndarray]
    caught: dict[str, np.ndarray]


def simulate_stock(random: np.random.Generator, autocorrelation: float) -> Stock:
    def dome(peak: float, width: float, first: int, last: int, flat: bool) -> np.ndarray:
        curve = np.exp(-0.5 * ((np.minimum(AGES, last) - peak) / width) ** 2)
        return curve * (first <= AGES) * (flat | (last >= AGES))

    selectivity = {
        "longline": np.array([dome(9 if year < 2000 else 8, 3.5, 2, 13, True) for year in YEARS]),
        "spawning": np.array([dome(14, 3, 6, 15, True) for _ in YEARS]),
        "surface": np.array([dome(2.4 if year < 2005 else 3, 1.1, 1, 6, False) for year in YEARS]),
    }
    turns = [1970, 1976, 1990, 2005, 2013, 2020]
    rates = {
        "longline": np.interp(YEARS, turns, [0, 0.06, 0.11, 0.12, 0.07, 0.05]),
        "spawning": np.interp(YEARS, turns, [0, 0.02, 0.03, 0.03, 0.03, 0.02]),
        "surface": np.interp(YEARS, turns, [0, 0.05, 0.15, 0.15, 0.11, 0.09]),
    }
    alive = np.exp(-np.concatenate([[0], np.cumsum(MORTALITY[:-1])]))
    alive[-1] /= 1 - np.exp(-MORTALITY[-1])
    spawning_weight = KILOGRAMS[0] / 1000 * (AGES >= MATURE)
    r0, now = B0 / (alive @ spawning_weight), alive * B0 / (alive @ spawning_weight)
    stock = Stock(*np.zeros((2, len(YEARS), 2, len(AGES))), selectivity, {})
    deviation = 0.0
    for y in range(len(YEARS)):
        for season, names in enumerate([("spawning", "surface"), ("longline",)]):
            stock.numbers[y, season] = now
            for name in names:
                taken = rates[name][y] * selectivity[name][y]
                stock.caught.setdefault(name, np.zeros((len(YEARS), len(AGES))))[y] = taken * now
                stock.harvest[y, season] += taken
            now = now * (1 - stock.harvest[y, season]) * np.exp(-MORTALITY / 2)
        now = np.concatenate([[0], now[:-2], [now[-2] + now[-1]]])
        depletion = now @ spawning_weight / B0
        deviation = autocorrelation * deviation + random.normal(0, SIGMA)
        mean = 4 * STEEPNESS * r0 * depletion / (1 - STEEPNESS + (5 * STEEPNESS - 1) * depletion)
        now[0] = mean * np.exp(deviation - SIGMA**2 / 2)
    return stock


def unreported_multiplier(years: np.ndarray) -> np.ndarray:
    return np.interp(years, [1999, 2004, 2009, 2013], [1, 1.5, 1.5, 1])


def longline_abundance(stock: Stock) -> pd.Series:
    """What a longline catch rate of fish aged 4 and over follows, with a mean of 1."""
    relative = stock.selectivity["longline"]
    relative = relative / relative[:, 4:14].mean(1, keepdims=True)
    fish = (relative * stock.numbers[:, 1])[:, 4:].sum(1)
    return pd.Series(fish / fish[YEARS >= 1996].mean(), YEARS)


def catch_tables(stock: Stock, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    tonnes = {
        name: caught @ KILOGRAMS[int(name == "longline")] / 1000
        for name, caught in stock.caught.items()
    }
    true_longline = pd.Series(tonnes["longline"], YEARS)
    ratio = np.where(YEARS >= 2005, WEIGHT_RATIO, 1)
    tonnes["longline"] = tonnes["longline"] / unreported_multiplier(YEARS)
    tonnes["surface"] = tonnes["surface"] / ratio
    sold = sum(share * true_longline.shift(lag) for lag, share in enumerate([0, 0.07, 0.86, 0.07]))
    sold = sold.loc[1998:2015] * np.exp(random.normal(0, 0.01, 18))
    adjustments = {"longline_multiplier": unreported_multiplier(YEARS), "surface_ratio": ratio}
    return {
        "catch": pd.DataFrame({"year": YEARS, **tonnes}).round(1).query("year > 1970"),
        "market": pd.DataFrame({"year": sold.index, "market": sold.round().astype(int)}),
        "adjustments": pd.DataFrame({"year": YEARS, **adjustments}).round(3),
    }


def unshift(fish: np.ndarray) -> np.ndarray:
    """The ages as reported: those that an age shift by `WEIGHT_RATIO` turns into the true ones."""
    for share in np.arange(0, 0.9, 0.0005):
        reported = fish.copy()
        reported[2] = fish[2] / (1 - share)
        reported[3] = fish[3] / (1 - share) - share * reported[2]
        reported[4] = fish[2:5].sum() - reported[2:4].sum()
        if reported[4] < 0 or fish @ KILOGRAMS[0] >= WEIGHT_RATIO * (reported @ KILOGRAMS[0]):
            break
    return np.maximum(reported, 0)


def composition_tables(stock: Stock, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    edges = np.arange(80, 185, 5)
    below = norm.cdf(edges[:-1], LENGTH[1][:, None], 2 + LENGTH[1][:, None] / 30)
    key = np.diff(below, prepend=0, append=1)
    lengths, ages = [], []
    for y, year in enumerate(YEARS):
        if year >= 1974:
            fish = stock.caught["longline"][y] @ key
            lengths.append(["longline", year, 200, *random.multinomial(200, fish / fish.sum())])
        for name, first, span in (("spawning", 1995, (6, 20)), ("surface", 1980, (1, 6))):
            if year >= first:
                fish = stock.caught[name][y]
                fish = unshift(fish) if name == "surface" and year >= 2005 else fish
                ages.append([name, year, 150, *span, *random.multinomial(150, fish / fish.sum())])
    keys = ["fishery", "year", "n_eff"]
    return {
        "length_compositions": pd.DataFrame(lengths, columns=keys + [f"L{e}" for e in edges]),
        "age_compositions": pd.DataFrame(ages, columns=[*keys, "min_age", "max_age", *COLUMNS]),
    }


def first_season_harvest(cohort: int, age: int) -> float:
    """Newly tagged fish have not mixed, so their harvest is not that of their age."""
    return 0.02 + 0.01 * ((cohort + 2 * age) % 4)


def tag_tables(stock: Stock, random: np.random.Generator, fish: int) -> dict[str, pd.DataFrame]:
    """Follows the shares of fish with two, one and no tags through each half year."""
    releases, returns = [], []
    for cohort, age, (group, (xi, omega)) in product(
        range(2000, 2006), (1, 2, 3), SHEDDING.items()
    ):
        tagged, chances = np.array([xi**2, 2 * xi * (1 - xi)]), np.zeros(8 - age)
        stay = np.exp(-omega / 2)
        for at, season in product(range(age, 8), (0, 1)):
            rate = stock.harvest[cohort + at - YEARS[0], season, at]
            rate = first_season_harvest(cohort, age) if (at, season) == (age, 0) else rate
            chances[at - age] += tagged.sum() * rate * REPORTING
            tagged = np.array([[stay**2, 0], [2 * stay * (1 - stay), stay]]) @ tagged
            tagged *= (1 - rate) * np.exp(-MORTALITY[at] / 2)
        size = (fish - OVERDISPERSION) / (OVERDISPERSION - 1)
        counts = random.multinomial(fish, random.dirichlet(size * np.r_[chances, 1 - sum(chances)]))
        releases.append((cohort, age, group, fish))
        returns += [(cohort, age, group, age + lag, n) for lag, n in enumerate(counts[:-1])]
    keys = ["cohort", "release_age", "tagger_group"]
    shedding = [(group, *rates) for group, rates in SHEDDING.items()]
    return {
        "tag_releases": pd.DataFrame(releases, columns=[*keys, "released"]),
        "tag_returns": pd.DataFrame(returns, columns=[*keys, "return_age", "returned"]),
        "tag_shedding": pd.DataFrame(shedding, columns=["tagger_group", "xi", "omega"]),
    }


def survey_tables(stock: Stock, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    years = YEARS[YEARS >= 1995]
    biomass = stock.numbers[YEARS >= 1995, 0, 2:5] @ (KILOGRAMS[0, 2:5] * [0.5, 1, 1]) / 1000
    covariance = (0.01 * 0.4 ** np.abs(np.subtract.outer(years, years))).round(6)
    errors = np.linalg.cholesky(covariance) @ random.normal(size=len(years))
    errors += random.normal(0, SURVEY_EXTRA_SD, len(years))
    return {
        "aerial": pd.DataFrame({"year": years, "value": (biomass * np.exp(errors) / 500).round(2)}),
        "aerial_covariance": pd.DataFrame(covariance, years, years).reset_index(names="year"),
    }


def logbook_tables(stock: Stock, random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Sets on both sides of 180 degrees. The fleet renews itself and leaves the far east."""
    abundance, count = longline_abundance(stock), 600 * 25
    year, month = np.repeat(np.arange(1996, 2021), 600), random.integers(4, 10, count)
    vessel = ((year - 1996) * 0.8 + random.gamma(2, 4, count)).astype(int)
    lat = random.uniform(-50, -35, count).round(1).clip(max=-35.1)
    east = random.uniform(165, np.interp(year, [2002, 2020], [194.9, 187])).round(1)
    hooks, observed = random.integers(24, 37, count) * 100, random.random(count) < 0.15
    tropical = random.random(count) < np.interp(lat, [-50, -35], [0.03, 0.5])
    rate = 2.5 * abundance[year].to_numpy() * np.exp(random.normal(0, 0.08, 25))[year - 1996]
    rate *= np.array([0.8, 1.3, 0.9])[(lat // 5 + 10).astype(int)] * np.where(east < 180, 1.2, 0.8)
    rate *= np.exp(0.2 * np.sin(month) + random.normal(0, 0.12, 200)[vessel] - 0.5 * tropical)
    rate /= np.where(observed, 1, 1 + UNREPORTED_SHARE * (unreported_multiplier(year) - 1))
    sets = pd.DataFrame(
        {
            "year": year,
            "month": month,
            "vessel": [f"V{number:02}" for number in vessel],
            "lat": lat,
            "lon": ((east + 180) % 360 - 180).round(1),
            "area": np.where(east < 180, "west", "east"),
            "hooks": hooks,
            "tuna": random.poisson(rate * hooks / 1000 * random.gamma(3, 1 / 3, count)),
            "bigeye": random.poisson(tropical * hooks / 1000 * 1.2),
            "yellowfin": random.poisson(tropical * hooks / 1000 * 0.6),
            "observer": np.where(observed, "yes", "no"),
        }
    ).sort_values(["year", "month", "vessel"], kind="stable")
    sent = (sets["year"] >= 2015) & ((sets["tuna"] > 2) | (random.random(count) < 0.5))
    early = abundance / (1 + UNREPORTED_SHARE * (unreported_multiplier(YEARS) - 1))
    early = early.loc[1976:2005] * 40 * np.exp(random.normal(0, 0.12, 30))
    return {
        "logbook": sets[sets["year"] < 2020],
        "real_time": sets[sent],
        "early_index": pd.DataFrame({"year": early.index, "value": early.round(2), "se_log": 0.12}),
    }


def simulate(seed: int = 1, autocorrelation: float = 0.3) -> dict[str, pd.DataFrame]:
    """Every table of the example, by the name of its file."""
    random = np.random.default_rng(seed)
    stock = simulate_stock(random, autocorrelation)
    truth = {
        "year": YEARS,
        "ssb": (stock.numbers[:, 0] @ (KILOGRAMS[0] * (AGES >= MATURE)) / 1000).round(),
        "recruitment": stock.numbers[:, 0, 0].round(),
        "longline_abundance": longline_abundance(stock).to_numpy().round(4),
    }
    weights = pd.DataFrame(KILOGRAMS, ["start", "middle"], COLUMNS)
    return {
        "truth": pd.DataFrame(truth),
        "weight_at_age": weights.reset_index(names="group"),
        "mean_length": pd.DataFrame(LENGTH, [1, 2], COLUMNS).reset_index(names="season"),
        **catch_tables(stock, random),
        **composition_tables(stock, random),
        **tag_tables(stock, random, 1500),
        **survey_tables(stock, random),
        **logbook_tables(stock, random),
    }


if __name__ == "__main__":
    folder = Path(__file__).resolve().parents[1] / "data" / "tuna"
    for name, table in simulate().items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
