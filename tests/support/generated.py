"""Small simulated logbooks, each with a model drawn at random."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import cpue
from cpue_common.errors import collect_warnings

FAMILIES = (
    *("lognormal", "gamma", "poisson", "negative-binomial", "binomial", "tweedie"),
    *("delta-lognormal", "delta-gamma", "gaussian"),
)
COUNTS = ("poisson", "negative-binomial")
FACTORS = (["area"], ["area", "gear"], ["area", "gear", "area:gear"], ["area", "year:area"])
CURVES = (
    *([], ["depth"], ["depth", "I(depth^2)"], ["poly(depth, 3)", "sst"], ["depth", "depth:area"]),
    *(["s(depth)"], ['s(depth, bs = "cr", k = 6)', "sst"], ["s(x, y, k = 12)"]),
    *(["te(depth, sst, k = 3)"], ["s(depth, by = area, k = 5)"]),
)
RANDOM = ([], [], ["(1|vessel)"], ["(1|trip)"], ["(1|vessel)", "(1|trip)"])


@dataclass(frozen=True)
class Case:
    table: pd.DataFrame
    family: str
    response: str
    terms: list
    #: Further arguments of `cpue.fit`, and those of `Fit.index`.
    keys: dict = field(default_factory=dict)
    index: dict = field(default_factory=dict)

    @property
    def formula(self):
        return f"{self.response} ~ {' + '.join(self.terms)}"

    def with_columns(self, **columns):
        return replace(self, table=self.table.assign(**columns))

    def fit(self):
        return cpue.fit(self.table, self.formula, self.family, **self.keys)

    def answer(self):
        """The index's table, and the kinds of its warnings."""
        with collect_warnings() as messages:
            table = self.fit().index(**self.index).to_frame()
        return table, sorted(getattr(getattr(m, "finding", None), "kind", "") for m in messages)

    def __repr__(self):
        return f"{self.family}: {self.formula} {self.keys} {self.index}, {len(self.table)} rows"


def logbook(random, family, rows):
    trip = np.arange(rows) // 5
    trips = trip[-1] + 1
    year, vessel = random.integers(0, 5, trips)[trip], random.integers(0, 14, trips)[trip]
    area, gear = random.integers(0, 3, rows), random.integers(0, 2, rows)
    depth, sst = random.gamma(6, 25, rows).round(1), random.normal(14 + year / 2, 2).round(2)
    x, y = random.uniform(0, 100, (2, rows)).round(2)
    effort = random.lognormal(1, 0.4, rows).round(2)
    eta = random.normal(0, 0.2, (5, 3))[year, area] - year / 8 + area / 4 + gear / 3
    eta += 0.6 * np.sin(depth / 50) + (sst - 15) / 15 + 0.4 * np.sin(x / 25) * np.cos(y / 30)
    eta += random.normal(0, 0.35, 14)[vessel] + random.normal(0, 0.4, trips)[trip]
    mean, caught = effort * np.exp(eta), random.random(rows) < 1 / (1 + np.exp(-0.3 - eta))
    if family in COUNTS:
        catch = random.poisson(mean * (1 if family == "poisson" else random.gamma(2, 0.5, rows)))
    elif family == "tweedie":
        catch = random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean))
    else:
        catch = mean * random.gamma(3, 1 / 3, rows)
        catch *= caught if family.startswith(("delta", "binomial")) else 1
    return pd.DataFrame(
        {
            "year": 2011 + year,
            "area": np.array(["east", "north", "west"])[area],
            "gear": np.array(["net", "pot"])[gear],
            "vessel": [f"v{number:02d}" for number in vessel],
            "trip": [f"t{number:05d}" for number in trip],
            **{"depth": depth, "sst": sst, "x": x, "y": y, "effort": effort},
            "weight": random.uniform(0.5, 2, rows).round(2),
            "catch": np.round(catch, 4),
        }
    )


def case(seed, number, rows=600):
    """Successive numbers go through every family."""
    random, family = np.random.default_rng([seed, number]), FAMILIES[number % len(FAMILIES)]
    terms = [
        "year",
        *(t for own in (FACTORS, CURVES, RANDOM) for t in own[random.choice(len(own))]),
    ]
    response, keys = "catch / effort", {}
    if family == "binomial":
        response = "catch > 0"
    if family in COUNTS or (family not in ("gaussian", "lognormal") and random.random() < 0.5):
        response = response.removesuffix(" / effort")
        terms.append("offset(log(effort))")
    if family not in (*COUNTS, "binomial") and random.random() < 0.4:
        keys["precision_weights"] = "weight"
    index = ({}, {}, {"by": "area"}, {"average": "link"}, {"weights": {"area": "observed"}})
    table = logbook(random, family, rows)
    return Case(table, family, response, terms, keys, index[random.choice(len(index))])
