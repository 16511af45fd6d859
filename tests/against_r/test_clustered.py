"""Clustered errors beside those of R's sandwich, where there are clusters enough for the
corrections of both to be small.
"""

import generated
import numpy as np
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
FAMILIES = ("lognormal", "poisson", "binomial", "gamma", "tweedie", "negative-binomial")


def case(seed, family, by):
    random = np.random.default_rng([seed, FAMILIES.index(family)])
    table = generated.logbook(random, family, 3000)
    table["day"] = table["year"] * 1000 + random.integers(150, size=len(table))
    table["catch"] *= 1 if family != "lognormal" else random.lognormal(0, 1, 2**21)[table["day"]]
    terms = ["year", "area", "gear", "depth"]
    response = {"binomial": "catch > 0", "lognormal": "catch / effort"}.get(family, "catch")
    terms += ["offset(log(effort))"] * (response == "catch")
    keys = {"table": table, "family": family, "response": response, "terms": terms}
    return keys | {"by": by, "type": "HC1"}


def test_against_sandwich(r, seed):
    cases = [case(seed, family, ["trip"]) for family in FAMILIES]
    cases.append(case(seed, "lognormal", ["trip", "day"]))
    answers = r.ask("clustered", cases, needs=["sandwich", "statmod"], digits=6)
    for own, theirs in zip(cases, answers, strict=True):
        formula = f"{own['response']} ~ {' + '.join(own['terms'])}"
        keys = {"power": 1.5} if own["family"] == "tweedie" else {}
        index = cpue.fit(own["table"], formula, own["family"], **keys).index(clustered_by=own["by"])
        for column, errors in theirs.items():
            ratios = index.to_frame()[column] / errors
            assert ratios.between(0.995, 1.03).all(), (own["family"], own["by"], ratios.tolist())
