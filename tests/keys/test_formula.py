"""Each argument in a formula or an expression changes the result, or is refused or warned about."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.expressions import evaluate
from cpue.expressions.arguments import Only, parameters
from cpue.expressions.functions import FUNCTIONS
from cpue.model.terms.expansions import EXPANSIONS
from cpue.model.terms.term import BASES, SMOOTH_ARGUMENTS
from cpue_common.errors import collect_warnings, findings_of

FRAME = pd.DataFrame(
    {
        "x": [0.25, 1, 2, 5, 5, np.nan],
        "z": [-3.5, 0.5, 7.5, 9, 1, 4],
        "g": ["ab", "ba", "ab", "c", "c", "ba"],
        "h": ["q", "q", "p", "p", "q", "q"],
        "date": pd.to_datetime(["2010-01-31"] * 6),
        "later": pd.to_datetime(["2011-08-09"] * 6),
    }
)
PLAIN = "exp sqrt abs floor ceiling trunc sign sin cos tan log10 log2 log1p I is.na"
PLAIN += " as.factor as.ordered as.numeric as.integer as.character"
FACTOR = "x: g > h; levels: > c('c', 'ab'); labels: > 1:3; exclude: > 'c'"

#: For each argument, "usual > other". One that has no usual value is left out of the usual call.
CASES = {
    **dict.fromkeys(PLAIN.split(), "x: x > z"),
    **dict.fromkeys(["year", "month", "quarter", "day", "day_of_year"], "x: date > later"),
    **dict.fromkeys(["median", "sd", "range"], "x: x > z; na.rm: > FALSE"),
    **dict.fromkeys(["sum", "min", "max"], "...: x > z; na.rm: > FALSE"),
    **dict.fromkeys(["pmin", "pmax"], "...: x, 3 > x, z; na.rm: > TRUE"),
    "length": "x: x > 1:2",
    "mean": "x: x > z; trim: > 0.1; na.rm: > FALSE",
    "quantile": "x: x > z; probs: 0.5 > 0.1; na.rm: > FALSE; names: > TRUE; type: > 6",
    "ave": "x: x > z; ...: g > g, h; FUN: > sum",
    "scale": "x: x > z; center: > FALSE; scale: > FALSE",
    "log": "x: x > z; base: > 3",
    "round": "x: x > z; digits: > 1",
    "c": "...: 1, 2 > 5",
    "seq": "from: 1 > 2; to: 5 > 4; by: > 3; length.out: > 2",
    "ifelse": "test: g == 'c' > h == 'p'; yes: 1 > 2; no: 3 > 4",
    "findInterval": "x: x > z; vec: c(1, 2, 5) > 3; rightmost.closed: > TRUE; all.inside: > TRUE;"
    " left.open: > TRUE",
    "cut": "x: x > z; breaks: c(1, 2.25, 5) > 2; labels: > FALSE; include.lowest: > TRUE;"
    " right: > FALSE; dig.lab: > 1",
    "factor": f"{FACTOR}; ordered: > TRUE",
    "ordered": FACTOR,
    "C": "object: g > h; contr: > 'contr.sum'",
    "relevel": "x: g > substr(g, 1, 1); ref: 'c' > 2",
    "interaction": "...: g, h > h, g; drop: > FALSE; sep: > '_'; lex.order: > TRUE",
    "paste": "...: g, h > g; sep: > '_'; collapse: > '_'",
    "paste0": "...: g, h > g; collapse: > '_'",
    "substr": "x: g > h; start: 1 > 2; stop: 2 > 1",
    "startsWith": "x: g > h; prefix: 'a' > 'b'",
    "endsWith": "x: g > h; suffix: 'a' > 'b'",
    "gsub": "pattern: 'a' > 'b'; replacement: '' > '-'; x: g > h; ignore.case: > TRUE;"
    " perl: > TRUE",
}
SPLINE = "x: x > z; df: > 6; knots: > 5; intercept: > TRUE; Boundary.knots: > c(2, 8)"
TERMS = {
    "poly": "x: x > z; ...: > z; degree: 2 > 3; raw: > TRUE",
    "ns": SPLINE,
    "bs": f"{SPLINE}; degree: > 2",
}
#: Those that have a test of their own below.
APART = {("cut", "ordered_result"), ("gsub", "fixed")}


def calls(cases):
    """Each function and argument, with the usual call and the one where that argument differs."""
    for function, text in cases.items():
        pairs = [part.strip().split(":", 1) for part in text.split(";")]
        given = {key: [side.strip() for side in own.rsplit("> ", 1)] for key, own in pairs}

        def call(changed, function=function, given=given):
            chosen = {key: own[key == changed] for key, own in given.items()}
            written = [
                own if key == "..." else f"{key} = {own}" for key, own in chosen.items() if own
            ]
            return f"{function}({', '.join(written)})"

        for key in given:
            yield pytest.param(function, key, call(None), call(key), id=f"{function}-{key}")


def test_every_argument_has_a_case():
    accepted = {
        (name, key) for name, own in (FUNCTIONS | EXPANSIONS).items() for key in parameters(own)
    }
    assert accepted == {tuple(case.values[:2]) for case in calls(CASES | TERMS)} | APART
    assert set(SMOOTH_CHANGES) == {key for keys in SMOOTH_ARGUMENTS.values() for key in keys}


def value(text):
    return evaluate(f"x %in% {text}" if text.startswith(("c(", "seq(", "range(")) else text, FRAME)


@pytest.mark.parametrize(("function", "key", "usual", "other"), list(calls(CASES)))
def test_an_argument_changes_the_value_or_is_refused(function, key, usual, other):
    before = value(usual)
    if parameters(FUNCTIONS[function])[key].annotation is Only:
        with pytest.raises(cpue.InputError, match=f"'{key}' of {function}.. is not offered"):
            value(other)
    else:
        assert repr(value(other)) != repr(before)


def test_fixed_lets_gsub_take_signs_as_text():
    with pytest.raises(cpue.InputError, match="fixed = TRUE"):
        value("gsub('.', '', x)")
    assert value("gsub('.', '', x, fixed = TRUE)")[0] == "025"


@pytest.fixture(scope="module")
def logbook():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.uniform(0, 10, (150, 3)), columns=["x", "z", "w"])
    frame["y"] = np.sin(frame["x"]) * np.cos(frame["z"] / 2) + np.sin(frame["x"]) + frame["w"] / 9
    frame["y"] += random.normal(0, 0.2, 150)
    return frame.assign(year=2001, area=random.choice(["a", "b"], 150), code=np.arange(150) % 9)


def outcome(logbook, terms, **keys):
    """The fixed coefficients, the fitted values and the kinds of warning."""
    with collect_warnings() as messages:
        fit = cpue.fit(logbook, f"y ~ {terms}", **keys)
    numbers = np.r_[fit.coefficients()["estimate"], fit.predict(logbook)]
    return numbers, {finding.kind for finding in findings_of(messages)}


def differ(first, second):
    return len(first) != len(second) or not np.allclose(first, second, atol=1e-6, equal_nan=True)


@pytest.mark.parametrize(("function", "key", "usual", "other"), list(calls(TERMS)))
def test_an_argument_changes_the_curve(logbook, function, key, usual, other):
    assert differ(outcome(logbook, usual)[0], outcome(logbook, other)[0])


def test_ordered_result_changes_the_contrasts(logbook):
    usual, other = (outcome(logbook, f"cut(x, 3{own})")[0] for own in ("", ", ordered_result = T"))
    assert differ(usual[:3], other[:3]) and not differ(usual[3:], other[3:])


SMOOTH_CHANGES = {"k": "6", "bs": None, "by": "w", "m": "1", "fx": "TRUE", "d": "2"}
SMOOTH_CHANGES |= {"sp": None, "id": "1", "xt": "'cr'", "full": "TRUE"}
ON_A_LINE = [basis for basis in BASES if basis != "sos"]


@pytest.mark.parametrize("basis", ON_A_LINE)
@pytest.mark.parametrize("kind", SMOOTH_ARGUMENTS)
def test_an_argument_changes_the_smooth_or_is_warned_about(logbook, kind, basis):
    def fit(**changes):
        given = ", ".join(f"{k} = {v}" for k, v in ({"k": 5, "bs": f"'{basis}'"} | changes).items())
        return outcome(logbook, f"{kind}({'x' if kind == 's' else 'x, z'}, {given})")

    usual, shrinks = fit()[0], basis in ("ts", "cs")
    penalties = {"s": 1, "t2": 1 if shrinks else 3}.get(kind, 2)
    own = {
        "bs": f"'{ON_A_LINE[ON_A_LINE.index(basis) - 1]}'",
        "sp": f"c({'9, ' * (penalties - 1)}9)",
    }
    refused = {"xt": "It is for"} | ({"d": "too many covariates"} if basis == "cc" else {})
    warned = {"id": "formula.id"} | ({"m": "formula.order"} if basis in ("cr", "cs", "cc") else {})
    if shrinks or basis in ("cc", "cp"):
        warned["full"] = "formula.full"
    for key in SMOOTH_ARGUMENTS[kind]:
        change = {key: SMOOTH_CHANGES[key] or own[key]}
        if key in refused:
            with pytest.raises(cpue.InputError, match=refused[key]):
                fit(**change)
        elif key in warned:
            assert warned[key] in fit(**change)[1]
        else:
            assert differ(usual, fit(**change)[0]), key


@pytest.mark.parametrize(
    ("usual", "change"),
    [
        ("s(x, z, bs = 'sos', k = 9{})", ", m = -1"),
        ("s(x, area, bs = 'fs', k = 5{})", ", xt = list(bs = 'cr')"),
        ("s(x, area, bs = 'fs', k = 5{})", ", sp = c(-1, 1, 1)"),
        ("s(x, cut(z, 3), bs = 'sz', k = 5{})", ", id = 1"),
        ("s(x, cut(z, 3), bs = 'sz', k = 5{})", ", sp = 1"),
        ("s(x, by = area, k = 5{})", ", id = 1"),
        ("s(x, bs = 'ps'{})", ", m = c(2, 1)"),
    ],
)
def test_an_argument_changes_the_further_bases(logbook, usual, change):
    assert differ(*(outcome(logbook, usual.format(own))[0] for own in ("", change)))


def test_a_smoothing_parameter_of_zero_is_no_penalty(logbook):
    assert not differ(*(outcome(logbook, f"s(x, {own})")[0] for own in ("sp = 0", "fx = T")))


@pytest.mark.parametrize(("key", "value"), [("select", True), ("gamma", 1.4), ("method", "ML")])
def test_a_key_changes_the_smoothness_or_is_warned_about(logbook, key, value):
    (usual, _), (other, kinds) = (
        outcome(logbook, "s(x) + s(w)", **own) for own in ({}, {key: value})
    )
    assert differ(usual, other) and f"formula.{key}" not in kinds
    if key != "method":  # with nothing to choose, a fit is by ML as it is
        assert f"formula.{key}" in outcome(logbook, "s(x, fx = TRUE)", **{key: value})[1]


def test_a_column_with_an_order_is_not_taken_for_differences_in_silence(logbook):
    table = logbook.assign(area=pd.Categorical(logbook["area"], ordered=True))
    assert "formula.ordered" in outcome(table, "area + s(x, by = area)")[1]
    assert "formula.ordered" not in outcome(table, "area + s(x, by = factor(area))")[1]
    derived = outcome(logbook, "s(x, by = rank)", derive={"rank": "ordered(area)"})[0]
    assert not differ(derived, outcome(logbook, "s(x, by = ordered(area))")[0])


@pytest.mark.parametrize(
    ("terms", "kind"),
    [
        ("s(x, z, k = 9, m = 1)", "formula.order"),
        ("te(x, z, d = 2, k = 9, bs = 'ps')", "formula.basis"),
        ("ns(x, df = 5, knots = 4)", "formula.df"),
        ("poly(x + 2000, 3, raw = TRUE)", "formula.raw"),
        ("area * x - area:z", "formula.removal"),
        ("relevel(area, 'c')", "formula.reference"),
        ("s(code, bs = 're')", "formula.codes"),
    ],
)
def test_what_has_no_effect_is_warned_about(logbook, terms, kind):
    assert kind in outcome(logbook, terms)[1]


@pytest.mark.parametrize(
    "terms",
    [
        "s(x, z, k = 12, m = 3)",
        "ns(x, df = 2, knots = 4)",
        "area * x - area:x - 1",
        "s(x, bs = 're')",
    ],
)
def test_what_has_its_effect_draws_no_warning(logbook, terms):
    assert not {kind for kind in outcome(logbook, terms)[1] if kind.startswith("formula.")}


@pytest.mark.parametrize(
    ("terms", "keys", "said"),
    [
        ("s(x, pc = 1)", {}, "cannot take 'pc'. It takes"),
        ("te(x, z, sp = 1)", {}, "has 2 smoothing parameters"),
        ("s(x, sp = 1, fx = TRUE)", {}, "no penalty"),
        ("s(x, z, bs = 'fs')", {}, "needs one factor"),
        ("s(area, bs = 'fs')", {}, "and a covariate"),
        ("s(year, bs = 'sz')", {}, "and a covariate"),
        ("s(x, area)", {}, "area holds categories.*by = area"),
        ("x", {"selection": True}, "cannot be True. It should be a dict"),
        ("s(I(x + 130), z, bs = 'sos')", {}, "latitude first"),
        ("s(x, id = 1) + s(z, id = 1)", {}, "several smooths have id"),
        ("s(x)", {"gamma": 99}, "leaves too few"),
        ("s(x, fx = 'no')", {}, "TRUE or FALSE"),
        ("s(x, k = 5, bs = 're')", {}, "nothing but"),
        ("s(x, bs = 'gp')", {}, "basis 'gp'. Bases"),
        ("s(x, z, k = 9)", {"knots": {"z": [1, 5, 9]}}, "takes no knots"),
        ("ar1(area + x | code)", {}, "needs one column of times"),
        ("toep(area + 0 | code)", {}, "That covariance is not fitted"),
        ("C(area, contr.sum)", {}, "polynomial with ordered"),
        ("poly(x, 2, coefs = 1)", {}, "cannot take 'coefs'"),
        ("x - offset(z)", {}, "cannot be removed"),
        ("cut(x, 3, 1:3, dig.lab = 2)", {}, "not both"),
        ("I(x - ave(x, code))", {}, "logbook.factors"),
        ("relevel(area, 'b') + x:ordered(area)", {}, "both set the levels"),
    ],
)
def test_what_is_not_offered_is_refused(logbook, terms, keys, said):
    with pytest.raises(cpue.InputError, match=said):
        cpue.fit(logbook, f"y ~ {terms}", **keys)
