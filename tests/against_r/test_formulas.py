"""Generated formulas give the model that R's `lm` makes of them.

A response of noise has the same fitted values under two designs only if they span the same space.
"""

import random
import re
import warnings

import numpy as np
import pandas as pd

import cpue

ROWS = 160
COMMON = ["a", "b", "g", "x", "z", "month", "factor(month)", "night"]
FACTORS = [
    "factor(gear)",
    "as.factor(crew)",
    "(x > 5)",
    "ifelse(z > 0, TRUE, FALSE)",
    "ifelse(z > 0, 2, 0)",
    "factor(round(z))",
    "factor(quarter, levels = 3:1)",
    "factor(quarter, c(4, 1, 2), c('p', 'q', 'p'))",
    "relevel(factor(quarter + 2), ref = 3)",
    "relevel(port, 'south')",
    "ordered(grade, levels = c('S', 'M', 'L'))",
    "factor(round(x / 3), ordered = TRUE)",
    "interaction(a, night, drop = TRUE)",
    "cut(z, 3)",
    "cut(x, c(2, 5, 8), right = FALSE)",
    "cut(x, quantile(x, 0:3 / 3))",
    "cut(x, c(0, 3, 6, 10), include = TRUE, ordered_result = TRUE)",
    "cut(x, 3, labels = FALSE)",
]
CURVES = [
    "I(x^2)",
    "log(x)",
    "scale(z)",
    "I(z - ave(z, a))",
    "poly(x, 2)",
    "poly(z, degree = 3, raw = TRUE)",
    "poly(x, z)",
    "poly(x, z, degree = 2)",
    "poly(z, x, degree = 2, raw = TRUE)",
    "ns(x, 3)",
    "ns(z, df = 3, intercept = TRUE)",
    "ns(x, knots = c(6, 4))",
    "ns(x, 2, Boundary.knots = c(2, 8))",
    "bs(z)",
    "bs(x, 3, degree = 1)",
    "bs(x, knots = 5, degree = 2, intercept = TRUE)",
    "bs(x, df = 4, Boundary.knots = c(9, 1))",
    "bs(z, 4, Boundary.knots = c(-4, 4))",
]
#: R finds knots before it drops a row, and we do after.
DROPS_ROWS = r"quarter, levels|quarter, c|cut\(x, c\(2|cut\(x, quantile"
#: R's `predict` works these out afresh on the new rows, and so changes the model.
UNSAFE_IN_R = r"ave\(|cut\(., 3|quantile"


def generate(draw, variables, depth=0):
    if depth > 2 or draw.random() < 0.25 * depth:
        return draw.choice(variables)
    left, right = (generate(draw, variables, depth + 1) for _ in range(2))
    sign = draw.choice(["+", "+", "+", "+", "*", ":", ":", "/", "%in%", "-", "^"])
    if sign == "^":
        return f"({left} + {right} + {draw.choice(variables)})^{draw.choice([2, 2, 3])}"
    return draw.choice(["{} {} {}", "({} {} {})"]).format(left, sign, right)


def make_formula(draw):
    variables = draw.sample(COMMON, 3) + draw.sample(FACTORS + CURVES, draw.randrange(3))
    if any(re.search(DROPS_ROWS, variable) for variable in variables):
        variables = [variable for variable in variables if not re.match("ns|bs|poly", variable)]
    before = draw.choice(["", "", "", "", "0 + ", "-1 + ", "1 + ", "offset(z) + "])
    after = draw.choice([""] * 9 + [" - 1", " + 0", " - 0", " + 1", " - (1 + b)"])
    return f"y ~ {before}{generate(draw, variables)}{after}"


def make_table(draw):
    def levels(*names):
        return [draw.choice(names) for _ in range(ROWS)]

    return pd.DataFrame(
        {
            "y": [round(draw.gauss(0, 1), 3) for _ in range(ROWS)],
            "x": [round(draw.uniform(0.5, 10), 2) for _ in range(ROWS)],
            "z": [round(draw.uniform(-1.4, 1.4), 3) for _ in range(ROWS)],
            "year": 2001,
            "a": levels("a1", "a2", "a3"),
            "b": levels("b1", "b2"),
            "g": pd.Categorical(levels("g1", "g2"), ["g2", "unused", "g1"]),
            "port": pd.Categorical(levels("north", "south", "west")),
            "grade": levels("S", "M", "L"),
            "gear": levels("otter", "seine"),
            "crew": levels(3, 4, 10),
            "month": levels(1, 2, 5),
            "quarter": levels(1, 2, 3, 4),
            "night": levels(True, False),
        }
    )


def difference(fit, theirs, formula, beyond):
    """What is not as in R, if anything."""
    if re.search(DROPS_ROWS, formula) and fit.results["n"] > theirs["n"]:
        kept = set(re.findall(DROPS_ROWS, fit.results["formula"]))
        if kept != set(re.findall(DROPS_ROWS, formula)):
            return None  # R drops rows also for a variable that the formula takes away
    found = {"n": fit.results["n"], "rank": fit.results["rank"]}
    if any(found[key] != theirs[key] for key in found):
        return f"{found}, not {theirs['n']} and {theirs['rank']}"
    part = fit._model.main
    rows = part.problem.records.logbook.frame.head(4)
    checks = [("fitted", part.mean[:4]), ("fitted", fit.predict(rows))]
    if "coefficients" in theirs and "ns(" not in formula:
        checks.append(("coefficients", fit.coefficients()["estimate"]))
    if theirs.get("beyond") and np.isfinite(np.array(theirs["beyond"], float)).all():
        checks += [] if re.search(UNSAFE_IN_R, formula) else [("beyond", fit.predict(beyond))]
    for key, ours in checks:
        wanted = np.array(theirs[key])
        # Relative to the largest, as a design of all but aliased columns loses digits in both.
        if len(ours) != len(wanted) or abs(ours - wanted).max() > 1e-5 * max(abs(wanted).max(), 1):
            return f"{key} {np.asarray(ours)[:6]}, not {wanted[:6]}"
    return None


def test_formulas_give_the_model_of_r(r, seed):
    draw = random.Random(seed)
    table = make_table(draw)
    beyond = table.head(2).assign(x=[0.2, 11.0], z=[1.45, -1.45])
    formulas = list(dict.fromkeys(make_formula(draw) for _ in range(600 if r.live else 90)))
    answers = r.ask("formulas", formulas, table=table, beyond=beyond, digits=7)
    faults, compared = [], 0
    for formula, theirs in zip(formulas, answers, strict=True):
        if "error" in theirs or not 0 < theirs["rank"] < theirs["n"] / 3:
            continue
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", cpue.CpueWarning)
                fault = difference(cpue.fit(table, formula), theirs, formula, beyond)
            compared += 1
        except cpue.InputError as error:
            fault = None if re.search("is just|cannot be crossed", error.cause) else str(error)
        faults += [f"{formula}: {fault}"] * bool(fault)
    assert not faults, "\n".join(sorted(faults, key=len)[:30])
    assert compared > 0.7 * len(formulas)
