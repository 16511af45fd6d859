"""Index rules beside frasyr23, cat3advice and icesAdvice."""

import numpy as np
import pandas as pd
import pytest
from production_stock import index_of

import assess

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

#: Our keys, and the R package's.
TYPE_2 = [
    ({}, {}),
    ({"tuning": (0.4, 0.7, 1.0), "target": 0.7}, {"tune.par": [0.4, 0.7, 1.0], "BT": 0.7}),
    ({"limit": 0.8, "ban": 0.3, "multiplier": 0.9}, {"PL": 0.8, "PB": 0.3, "beta": 0.9}),
    ({"stability": (0.6, 1.4), "catch_years": 3}, {"resp": 0.4, "n.catch": 3}),
    ({"levels_until": 2012}, {"BTyear": 2012}),
    ({"smoothing_years": 3}, {"smooth.cpue": True}),
    (
        {"smoothing_years": 2, "levels_until": 2012},
        {"smooth.cpue": True, "n.cpue": 2, "BTyear": 2012},
    ),
]
TWO_OVER_THREE = [({}, {}), ({"buffer": True}, {"buffer": True}), ({"earlier": 5}, {"len": [5, 2]})]
SAFEGUARDS = [
    ({}, {}),
    ({"loss_year": 2003}, {"b": {"yr_ref": 2003}}),
    ({"trigger": 0.9}, {"b": {"Itrigger": 0.9}}),
]
KEYS = {"type-2": TYPE_2, "two-over-three": TWO_OVER_THREE} | dict.fromkeys(
    ("rfb", "rb", "chr"), SAFEGUARDS
)


def case_of(rng, rule, keys, number):
    """Every other case lacks a year's index and another's catch, where R takes that."""
    years = np.arange(2001, 2021)
    data = pd.DataFrame(
        {
            "year": years,
            "index": np.exp(np.cumsum(rng.normal(0, 0.2, 20))).round(3),
            "catch": rng.uniform(50, 150, 20).round(1),
            "mean_length": [44, *rng.uniform(33, 44, 19).round(1)],
        }
    )
    if number % 2 and rule != "two-over-three":
        data.loc[16, "index"] = np.nan
        data.loc[17 if rule == "type-2" else 8, "catch"] = np.nan
    previous = None if number % 4 == 0 and rule in ("rfb", "chr") else round(rng.uniform(40, 120))
    lengths = {"Lc": 25, "Linf": 80, "k": [0.1, 0.25][number // 2 % 2]}
    return {"rule": rule, "data": data, "previous": previous, "keys": keys, **lengths}


def ours(case, keys):
    data, rule = case["data"], case["rule"]
    if rule in ("rfb", "chr"):
        keys = keys | {"capture_length": case["Lc"], "asymptotic_length": case["Linf"]}
        keys |= {"mean_length": data[["year", "mean_length"]], "growth_rate": case["k"]}
    known = data.dropna(subset="index")
    return assess.apply_index_rule(
        data[["year", "catch"]].dropna(),
        index_of(known["year"], known["index"]),
        rule=rule,
        previous_advice=case["previous"],
        **keys,
    )


def test_each_rule_gives_its_makers_advice(r, seed):
    rng = np.random.default_rng(seed)
    pairs = [
        (case_of(rng, rule, theirs, number), keys)
        for rule, choices in KEYS.items()
        for keys, theirs in choices
        for number in range(20 if r.live else 4)
    ]
    needs = ("frasyr23", "cat3advice", "icesAdvice")
    answers, met = r.ask("index_rules", [case for case, _ in pairs], needs=needs), set()
    for (case, keys), answer in zip(pairs, answers, strict=True):
        advice = ours(case, keys)
        assert "error" not in answer, answer
        found = {name: advice.terms[name] for name in answer}
        assert found == pytest.approx(answer, rel=1e-8, abs=1e-12), (case["rule"], keys)
        low = advice.terms.get("safeguard", 1) < 1 or advice.terms.get("level", 1) < 0.56
        met.add((case["rule"], "low" if low else "capped" if advice.capped else "free"))
    # The cases reach every branch.
    wanted = {(rule, branch) for rule in KEYS for branch in ("low", "capped", "free")}
    assert wanted - met <= {("two-over-three", "low"), ("rb", "free"), ("type-2", "capped")}
