"""Simulated logbooks for the models that need the general fitter, and their like."""

import numpy as np
from generated import Case, logbook

COUNT, RATE, OFFSET = "catch", "catch / effort", "offset(log(effort))"
#: The family, the terms after `year + area`, and further keys.
MODELS = [
    ("zero-inflated-poisson", ["depth", OFFSET], {"presence": "~ area"}),
    ("zero-inflated-negative-binomial", ["(1|vessel)", OFFSET], {"presence": "~ gear + sst"}),
    ("zero-inflated-negative-binomial", [OFFSET], {"presence": "~ 1", "dispersion": "~ gear"}),
    ("hurdle-poisson", ["gear", OFFSET], {"presence": "~ year + area"}),
    ("hurdle-negative-binomial", ["sst", OFFSET], {"presence": "~ year + depth"}),
    ("hurdle-negative-binomial", [OFFSET], {"presence": "~ year", "dispersion": "~ area"}),
    ("quasi-poisson", ["gear", "depth", OFFSET], {}),
    ("binomial", ["gear", "sst"], {"link": "cloglog"}),
    ("lognormal", ["sst", "(1 + sst | vessel)"], {}),
    ("gaussian", ["sst", "(1|trip)", "(sst || vessel)"], {}),
    ("lognormal", ["gear"], {"dispersion": "~ year"}),
    ("gamma", ["(0 + gear | vessel)"], {"dispersion": "~ area"}),
    ("tweedie", ["sst", "(1 + sst | vessel)", OFFSET], {"dispersion": "~ year"}),
    ("poisson", ["ar1(year + 0 | vessel)", OFFSET], {}),
    ("negative-binomial", ["(1|vessel)", "(0 + sst | vessel)", OFFSET], {}),
]


def case(seed, number, rows=900):
    family, terms, keys = MODELS[number % len(MODELS)]
    random, counts = np.random.default_rng([seed, number]), family.endswith(("poisson", "binomial"))
    table = logbook(random, "gamma", rows)
    vessel, year = table["vessel"].factorize(sort=True)[0], table["year"] - 2011
    table["sst"] = (table["sst"] - 15).round(2)
    eta = (
        random.normal(0, 0.15, 14)[vessel] * table["sst"]
        + (table["gear"] == "pot") * (random.normal(0, 0.4, 14)[vessel])
    )
    eta += random.normal(0, 0.3, (14, 5)).cumsum(axis=1)[vessel, year] * ("ar1" in str(terms))
    mean = table["catch"] * np.exp(eta)
    if family == "gaussian":
        catch = table["effort"] * (np.log(mean / table["effort"]) + 10)
    elif family == "tweedie":
        catch = random.gamma(random.poisson(np.sqrt(mean)), np.sqrt(mean))
    else:
        catch = random.poisson(mean * (0.2 if family == "binomial" else 1)) if counts else mean
    if "presence" in keys:
        catch = catch * (random.random(rows) < np.where(table["area"] == "east", 0.55, 0.75))
    response = "catch > 0" if family == "binomial" else COUNT if OFFSET in terms else RATE
    return Case(
        table.assign(catch=np.round(catch, 4)), family, response, ["year", "area", *terms], keys
    )
