"""What is asked of a fit is what R's methods give."""

import numpy as np
import pandas as pd
import pytest

import cpue

LINEAR, SMALLER = "~ year + x + area", "~ year + x"
CASES = [
    {
        "tool": "lm",
        "family": "gaussian",
        "formula": f"log(y) {LINEAR}",
        "smaller": f"log(y) {SMALLER}",
    },
    {
        "tool": "glm",
        "family": "gamma",
        "formula": "y ~ year + poly(x, 2) + area",
        "smaller": f"y {SMALLER}",
    },
    {
        "tool": "glm",
        "family": "poisson",
        "formula": f"n {LINEAR} + offset(log(w))",
        "smaller": f"n {SMALLER} + offset(log(w))",
    },
    {
        "tool": "glm",
        "family": "binomial",
        "formula": f"n > 1 {LINEAR}",
        "smaller": f"n > 1 {SMALLER}",
    },
    {"tool": "gam", "family": "tweedie", "formula": "z ~ year + s(x)", "term": "s(x)"},
    {
        "tool": "gam",
        "family": "gaussian",
        "formula": 'y ~ year + s(x) + s(vessel, bs = "re")',
        "term": "s(x)",
        "random": True,
    },
    {
        "tool": "lmer",
        "family": "gaussian",
        "formula": f"y {LINEAR} + (1|vessel)",
        "smaller": f"y {SMALLER} + (1|vessel)",
    },
]
CASES = [{"term": "area"} | case for case in CASES]


@pytest.fixture(scope="module")
def data(seed):
    rng, n = np.random.default_rng(seed), 300
    year, area, vessel = rng.integers(0, 4, n), rng.integers(0, 3, n), rng.integers(0, 9, n)
    x, w = rng.uniform(1, 4, n).round(3), rng.integers(1, 4, n)
    mean = np.exp(0.1 * year + 0.15 * area + np.sin(2 * x) / 2 + rng.normal(0, 0.4, 9)[vessel])
    y, count = (mean * rng.gamma(5, 0.2, n)).round(4), rng.poisson(mean * w)
    z = rng.gamma(2 * rng.poisson(mean) + 1e-12, 0.5).round(4)
    named = {"area": np.array(list("abc"))[area], "vessel": np.array(list("ABCDEFGHI"))[vessel]}
    frame = pd.DataFrame({"year": 2000 + year, "x": x, "w": w, "y": y, "n": count, "z": z} | named)
    return frame.astype(dict.fromkeys(named, "category"))


@pytest.fixture(scope="module")
def answers(r, data):
    return r.ask("fitted", CASES, needs=["mgcv", "lme4"], data=data)


@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
@pytest.mark.parametrize(
    "place", range(len(CASES)), ids=[f"{c['tool']}-{c['family']}" for c in CASES]
)
def test_as_in_r(place, data, answers):
    case, theirs, rows = CASES[place], answers[place], data.head(12)
    assert "error" not in theirs, theirs
    weights = {"precision_weights": "w"} if case["tool"] == "lm" else {}
    fit = cpue.fit(data, case["formula"], case["family"], **weights)
    link, fixed = (fit.predict(rows, se=True, scale="link", random=own) for own in (True, False))
    terms, records = fit.predict(rows, se=True, scale="terms"), fit.records().head(12)
    ours = {
        "link": link["prediction"],
        "link_se": link["standard_error"],
        "fixed": fixed["prediction"],
        "fixed_se": fixed["standard_error"],
        "response_se": fit.predict(rows, se=True)["standard_error"],
        "term": terms["prediction", case["term"]],
        "term_se": terms["standard_error", case["term"]],
        "leverage": records["leverage"],
        "cooks": records["cooks_distance"],
        "vcov": fit.vcov().to_numpy().ravel(),
        "statistic": fit.coefficients()["statistic"],
        "ranef": fit.random_effects()["estimate"],
        "ranef_se": fit.random_effects()["standard_error"],
    } | {kind: fit.residuals(kind).head(12) for kind in ("deviance", "pearson", "working")}
    if "smaller" in case:
        table = cpue.compare([fit.update(case["smaller"]), fit]).summary()
        last = table.iloc[-1]
        ours |= {"aic": table["aic"], "chisq": last["chisq"], "df": last["test_df"]}
        ours["p"] = last["p_value"]
    if case["tool"] == "lm":
        del theirs["response_se"]  # R's is of the logarithm
    if case["family"] == "tweedie":
        del theirs["working"]  # mgcv divides the score by the observed information
    close = {"lm": 1e-7, "glm": 1e-6, "lmer": 1e-4, "gam": 2e-3}[case["tool"]]
    for key, expected in theirs.items():
        scale = np.abs(expected).max()
        assert np.asarray(ours[key]) == pytest.approx(expected, abs=close * scale), key
