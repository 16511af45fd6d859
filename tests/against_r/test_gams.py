"""Whole fits beside mgcv's, for its further bases and for `sp`, `select`, `gamma` and ML."""

import generated
import numpy as np
import pandas as pd
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

ML, SELECT, GAMMA = {"method": "ML"}, {"select": True}, {"gamma": 1.4}
#: Terms beside the year, and keys of the model.
SIMULATED = [
    ('s(depth, bs = "ts") + s(weight, bs = "ts", k = 5)', {}),
    ('s(depth, bs = "cs") + s(sst, bs = "cs", k = 5)', {}),
    ('s(depth, I(40 * sst), bs = "ts", k = 15)', {}),
    ('te(depth, sst, bs = "ts", k = 4)', {}),
    # With two free functions and a small k, mgcv's own fit changes with the order of the rows.
    ('s(depth) + s(depth, vessel, bs = "fs", k = 4, m = 1)', {}),
    ('s(depth, area, bs = "fs")', {}),
    ('s(depth) + s(area, depth, bs = "sz", k = 5)', {}),
    ('s(x) + s(x, area, gear, bs = "sz", k = 4, id = 1)', {}),
    ('s(x, bs = "cp", k = 7) + s(depth, bs = "ps", m = c(2, 1))', {}),
    ('s(I(y - 50), I(3 * x), bs = "sos", k = 15)', {}),
    ("t2(x, y, k = 4)", {}),
    ('t2(depth, x, bs = c("tp", "cc"), k = 4, full = TRUE)', {}),
    ("area + s(depth) + s(depth, by = ordered(area), k = 5)", {}),
    ("area + s(depth, by = area, k = 5, id = 1)", {}),
    ("s(depth, sp = 0.1) + s(sst)", {}),
    ("te(x, y, k = 4, sp = c(2, -1))", {}),
    ("s(depth) + s(weight) + te(x, y, k = 4)", SELECT),
    ("area + s(depth, by = area, k = 5) + s(x, by = weight, k = 5)", SELECT),
    ("t2(depth, sst, k = 4) + ti(x, y, k = 3)", SELECT),
    ("s(depth) + (1|vessel)", GAMMA),
    ("s(depth) + s(x)", {"gamma": 3}),
    ("area + s(depth) + te(x, y, k = 4)", ML),
    ("s(depth) + (1|vessel)", ML),
    ("s(depth) + s(weight)", ML | SELECT | GAMMA),
]
#: Those whose penalties are only nearly mgcv's, as the methods page says.
NEARLY = [terms for terms, _ in SIMULATED[1:4]]
FAMILIES = ("lognormal", "tweedie", "negative-binomial", "gamma", "binomial")

SEASON = {"knots": {"month": [0.5, 12.5]}}
REAL = [
    ("pcod", "tweedie", 's(depth, bs = "ts") + s(X, Y, bs = "ts")', {}),
    ("pcod", "tweedie", 's(log(depth), bs = "cs", k = 5)', {}),
    ("pcod", "tweedie", "s(depth) + t2(X, Y)", {}),
    ("pcod", "tweedie", "s(depth) + s(X, Y)", ML | SELECT),
    ("tuna", "lognormal", 's(month) + s(lat, lon, bs = "sos")', GAMMA),
    ("pcod", "binomial", 's(depth) + s(depth, year, bs = "sz", k = 5)', {}),
    ("pcod", "binomial", 's(depth, year, bs = "fs", k = 5)', {}),
    ("scallop", "gamma", "area + s(days) + s(days, by = ordered(area), k = 5)", {}),
    ("pcod", "binomial", "te(X, Y, depth, d = c(2, 1), k = c(15, 4))", {}),
    ("yelloweye", "negative-binomial", "s(depth, sp = 0.01) + s(X, Y, sp = 0.1)", {}),
    ("yelloweye", "negative-binomial", 's(depth) + te(X, Y, bs = "cs")', ML),
    ("yelloweye", "negative-binomial", 's(lat, lon, bs = "sos", m = 2, k = 30)', {}),
    ("scallop", "lognormal", 'area + s(month, bs = "cp") + s(days) + (1|vessel)', SEASON | ML),
    ("scallop", "lognormal", 's(days) + s(days, area, bs = "sz")', {}),
    ("scallop", "lognormal", 's(month) + s(area, month, bs = "sz")', SELECT),
    ("scallop", "lognormal", 's(area, year, bs = "sz", k = 8)', {}),
    ("scallop", "lognormal", 's(year, area, bs = "fs")', {}),
    ("scallop", "lognormal", 's(month, area, bs = "fs", xt = list(bs = "cc"))', SEASON),
    ("scallop", "gamma", 's(days) + s(days, area, bs = "fs", m = 1)', {}),
    ("scallop", "gamma", 's(lat, lon, bs = "sos", m = -1) + s(days)', SELECT | GAMMA),
    ("scallop", "lognormal", "te(lon, lat, days, d = c(2, 1), k = c(20, 4))", {}),
    ("scallop", "lognormal", "t2(lon, lat, days, d = c(2, 1), k = c(20, 4))", {}),
]
RESPONSES = {"pcod": "density", "yelloweye": "catch_count", "scallop": "landed_lb / days"}
RESPONSES["tuna"] = "yft_t / hooks"


def case(table, family, response, terms, keys):
    response += " > 0" * (family == "binomial")
    # These curves hold the year's own effect.
    terms = terms if 'year, bs = "sz", k = 5' in terms else f"year + {terms}"
    by = {"by": "area"} if "year, area" in terms or "area, year" in terms else {}
    return {
        "table": table,
        "family": family,
        "response": response,
        "terms": terms,
        "keys": keys,
    } | by


def gaps(case, theirs, tables):
    assert "error" not in theirs, (case, theirs)
    formula = f"{case['response']} ~ {case['terms']}"
    fit = cpue.fit(tables[case["table"]], formula, case["family"], **case["keys"])
    assert fit.results["converged"], case
    index = fit.index(by=case.get("by", ())).to_frame().dropna(subset="relative")
    found = [index[key] / np.array(theirs[key]) - 1 for key in ("relative", "relative_se_log")]
    return *(float(np.abs(gap).max()) for gap in found), abs(fit.results["edf"] - theirs["edf"])


def test_simulated_logbooks(r, seed):
    random = np.random.default_rng(seed)
    tables = {family: generated.logbook(random, family, 400) for family in FAMILIES}
    cases, limits = [], []
    for number, (terms, keys) in enumerate(SIMULATED * (3 if r.live else 1)):
        family = FAMILIES[(number + seed) % len(FAMILIES)]
        cases.append(case(family, family, "catch", terms, keys))
        limits.append((0.015, 0.03, 1) if terms in NEARLY else (0.002, 0.01, 0.05))
    answers = r.ask("gams", cases, tables=tables, needs=["mgcv"], digits=6)
    found = [gaps(own, theirs, tables) for own, theirs in zip(cases, answers, strict=True)]
    each = zip(cases, found, limits, strict=True)
    assert [(own, gap) for own, gap, most in each if np.greater(gap, most).any()] == []


@pytest.mark.slow
def test_real_logbooks(r, shared):
    tables = {name: pd.read_csv(shared / f"cpue/{name}.csv") for name in ("pcod", "yelloweye")}
    trips = pd.read_csv(shared / "cpue/scallop_trips.csv").query("days >= 1 and year > 2007")
    tables["scallop"] = trips[::5].assign(vessel=lambda own: "v" + own["vessel"].astype(str))
    tuna = pd.read_csv(shared / "cpue/wcpfc_japan_monthly.csv.gz")
    tables["tuna"] = tuna.query("year >= 2008 and yft_t > 0")
    cases = [case(name, family, RESPONSES[name], *model) for name, family, *model in REAL]
    answers = r.ask("gams", cases, name="gams-real", tables=tables, needs=["mgcv"], digits=6)
    found = [gaps(own, theirs, tables) for own, theirs in zip(cases, answers, strict=True)]
    each = zip(cases, found, strict=True)
    assert [(own, gap) for own, gap in each if gap[0] > 0.015 or gap[1] > 0.03] == []
