"""Generated models beside mgcv, and those with random intercepts beside lme4 and glmmTMB."""

from dataclasses import replace

import generated
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
NORMAL = ("gaussian", "lognormal")


def is_smooth(term):
    return term.startswith(("s(", "te("))


def cases(seed, count):
    """Single-part models, with what each tool means otherwise taken out."""
    for number in range(count):
        case = replace(generated.case(seed, number, rows=400), index={})
        if case.family == "binomial":
            case = replace(case, terms=[term for term in case.terms if "offset" not in term])
        if not case.family.startswith("delta"):
            yield case if case.family in NORMAL else replace(case, keys={})


def question(case, tool):
    penalised = any(is_smooth(term) or "|" in term for term in case.terms)
    return {key: getattr(case, key) for key in ("table", "family", "response", "terms")} | {
        "weighted": bool(case.keys),
        "tool": tool,
        "method": "REML" if penalised else "ML",
    }


def gaps(fit, theirs):
    index = fit.index().to_frame()
    found = [index[key] / np.array(theirs[key]) - 1 for key in ("relative", "relative_se_log")]
    return [float(np.abs(gap).max()) for gap in found]


def test_against_mgcv(r, seed):
    tried, faults = list(cases(seed, 63 if r.live else 18)), {}
    answers = r.ask("fits", [question(case, "mgcv") for case in tried], name="mgcv", digits=7)
    for case, theirs in zip(tried, answers, strict=True):
        value, error = gaps(case.fit(), theirs)
        if value > 2e-3 or error > 0.01:
            faults[repr(case)] = value, error
    assert faults == {}


def test_against_lme4_and_glmmtmb(r, seed):
    tried, faults = [], {}
    for case in cases(seed + 1, 45 if r.live else 9):
        terms = [term for term in case.terms if not is_smooth(term) and term != "I(depth^2)"]
        tried.append(replace(case, terms=list(dict.fromkeys([*terms, "(1|trip)"]))))
    answers = r.ask("fits", [question(case, "mixed") for case in tried], name="mixed", digits=8)
    for case, theirs in zip(tried, answers, strict=True):
        fit = case.fit()
        (value, error), loglik = gaps(fit, theirs), fit.results["loglik"] - theirs["loglik"]
        # glmmTMB's errors use the observed information, and ours the expected, as glm's do.
        if value > 2e-3 or error > (0.002 if case.family in NORMAL else 0.03) or abs(loglik) > 0.01:
            faults[repr(case)] = value, error, loglik
    assert faults == {}
