"""Stepwise searches beside R's step()."""

import numpy as np
import pandas as pd
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

MAINS = ["area", "gear", "a", "b", "both"]
INTERACTIONS = ["year:area", "area:gear", "area:a", "gear:b", "a:b"]
FAMILIES = {"rate": "gaussian", "count": "poisson", "caught": "binomial"}
SEARCHES = [("backward", None), ("both", None), ("both", "smallest"), ("forward", None)]


def logbook(rng, rows=400):
    """Weak effects, and a column that stands in for two others, so that the paths matter."""
    year, area, gear = (rng.integers(count, size=rows) for count in (4, 3, 2))
    a, b = rng.normal(size=(2, rows)).round(3)
    mean = 0.3 * (a + b) + 0.1 * gear + rng.normal(0, 0.15, (4, 3))[year, area] + 0.08 * a * area
    return pd.DataFrame(
        {
            "year": 2001 + year,
            "area": np.array(list("xyz"))[area],
            "gear": np.array(list("pq"))[gear],
            "a": a,
            "b": b,
            "both": (a + b + rng.normal(0, 0.5, rows)).round(3),
            "rate": rng.normal(mean + 5, 0.7).round(3),
            "count": rng.poisson(np.exp(mean + 0.5)),
            "caught": rng.binomial(1, 1 / (1 + np.exp(-2 * mean))),
        }
    )


def test_stepwise_searches_end_where_step_does(r, seed):
    rng = np.random.default_rng(seed)
    table, cases = logbook(rng), []
    for number in range(120 if r.live else 12):
        direction, start = SEARCHES[number % 4]
        response = list(FAMILIES)[number % 3]
        interactions = rng.choice(INTERACTIONS, rng.integers(1, 5), replace=False)
        cases.append(
            {
                "response": response,
                "family": FAMILIES[response],
                "terms": ["year", *rng.permutation(MAINS).tolist(), *interactions.tolist()],
                "criterion": str(rng.choice(["aic", "bic"])),
                "direction": direction,
                "from_largest": direction != "forward" and not start,
            }
        )
    for number, (case, theirs) in enumerate(
        zip(cases, r.ask("step", cases, logbook=table), strict=True)
    ):
        keys = {"search": "stepwise", "least_gain": 0, "start": SEARCHES[number % 4][1]}
        keys |= {key: case[key] for key in ("direction", "criterion")}
        formula = f"{case['response']} ~ {' + '.join(case['terms'])}"
        fit = cpue.fit(table, formula, case["family"], selection=keys)
        ours = fit.selection.summary().query("chosen")["terms"].item().split(" + ")
        found = [{frozenset(term.split(":")) for term in own} for own in (ours, theirs["terms"])]
        assert found[0] == found[1], case
        assert fit.results["aic"] == pytest.approx(theirs["aic"], abs=1e-5)
