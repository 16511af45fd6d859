"""The checklist's lines on residuals.

With enough rows any misfit is significant, so a test is flagged only if it is large as well.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.diagnostics.residuals.patterns import FITTED, model_columns
from cpue.model.terms.smooths import SmoothCoding
from cpue_common.findings import Finding, Severity

LEVEL = 0.01
#: The effect sizes that earn a warning and a failure. Those of ratios hold either way round.
LIMITS = {
    "uniformity": (0.03, 0.1),
    "dispersion": (1.2, 2.0),
    "zeros": (1.1, 2.0),
    "outliers": (2.0, np.inf),
    **dict.fromkeys(("temporal", "serial", "spatial"), (0.05, np.inf)),
}
_LINES = {
    "residual_distribution": ("uniformity", "outliers"),
    "dispersion": ("dispersion",),
    "zeros": ("zeros",),
    "correlation": ("temporal", "serial", "spatial"),
}
_GRADES: tuple[Severity, ...] = ("pass", "warn", "fail")
_PATTERN, _RAW_DISPERSION = 0.01, 2.0
#: With fewer residuals, or degrees of freedom, the tests would miss even a gross misfit.
_LEAST_RESIDUALS = 30
_LEAST_FREEDOM = 15


def residual_checks(found: Diagnosis) -> list[Finding]:
    if found.residual_checks is None:
        has_zeros = any(part.family.limits for part in found.model.parts)
        lines = [_tests(found, name) for name in _LINES if name != "zeros" or has_zeros]
        found.residual_checks = [_unless_blind(found, own) for own in (*lines, _patterns(found))]
    return found.residual_checks


def not_checked(name: str, why: str, **facts: Any) -> Finding:
    reason = Finding(f"diagnostics.why.{why}", "note", **facts)
    return Finding(f"diagnostics.{name}.unchecked", "not checked", why=[reason])


def _unless_blind(found: Diagnosis, line: Finding) -> Finding:
    """A line keeps its warning, but passes only where its tests could have seen a fault."""
    if line.severity != "pass":
        return line
    if not found.model.converged:
        return not_checked(line.name, "unconverged")
    count, main = len(found.residuals[0].rows), found.model.main
    if count < _LEAST_RESIDUALS or main.problem.data.count - main.edf < _LEAST_FREEDOM:
        return not_checked(line.name, "few_residuals", count=count, coefficients=main.edf)
    return line


def _tests(found: Diagnosis, name: str) -> Finding:
    table = found.table("residual_tests")
    unseen: list[Finding] = []
    if not found.model.main.family.has_likelihood:
        return not_checked(name, "no_distribution")
    if table.empty:
        return not_checked(name, "failed" if found.failures else "no_residuals")
    table = table[table["test"].isin(_LINES[name])]
    if name == "correlation":
        table, unseen = _testable(found, table)
    if table.empty:
        why = unseen or [Finding("diagnostics.why.no_residuals", "note")]
        return Finding(f"diagnostics.{name}.unchecked", "not checked", why=why)
    sizes, either = table["effect"], table["test"].isin(["dispersion", "zeros"])
    sizes = sizes.where(~either | (sizes >= 1), 1 / sizes)
    limits = np.array([LIMITS[test] for test in table["test"]])
    grades = (sizes.to_numpy()[:, None] > limits).sum(axis=1) * (table["p_value"] < LEVEL)
    table = table.assign(grade=grades, size=sizes)
    if grades.any():
        table = table[table["grade"] > 0].sort_values(["grade", "size"], ascending=False)
    shown, grade = table.drop_duplicates("test"), int(grades.max())
    asides = [*unseen, *_samples(found, shown)]
    advice = _advice(found, name, shown.iloc[0]) if grade else None
    if name == "dispersion" and not grade and (raw := _raw_dispersion(found)):
        grade, advice = 1, _advice_on_spread(found, raw.facts["part"], raw.facts["ratio"])
        asides.insert(0, raw)
    if not grade and len(significant := shown[shown["p_value"] < LEVEL]):
        limit = significant["test"].map({test: own[0] for test, own in LIMITS.items()})
        opposite = (1 / limit).where(significant["expected"] == 1, -limit)
        harmless = (significant["effect"] < opposite).any()
        asides.insert(0, Finding(f"diagnostics.aside.{'harmless' if harmless else 'slight'}"))
    if name != "correlation" and any(own.bias is None for own in found.residuals):
        asides.append(Finding("diagnostics.aside.approximate", "note"))
    tests = [
        Finding(
            "diagnostics.result.tiny" if row.p_value < 0.001 else "diagnostics.result.exact",
            test=row.test,
            effect=row.effect,
            p_value=row.p_value,
            part=found.scope(row.part),
        )
        for row in shown.itertuples()
    ]
    facts = {"tests": tests, "asides": asides, "advice": advice}
    return Finding(f"diagnostics.{name}.tested", _GRADES[grade], **facts)


def _testable(found: Diagnosis, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """The tests of correlation that looked, and why the others did not."""
    if "correlation" in found.failures:
        return table, [Finding("diagnostics.why.failed", "note")]
    view, reasons = found.residuals[0].view, []
    if view.time is view.year and model_columns(found.model).get(view.year.name):
        # A year's own coefficient makes its residuals sum to zero.
        table = table[table["test"] != "temporal"]
    lacking = {
        "temporal": "no_time" if view.time is view.year else "few_steps",
        "serial": "no_vessel" if view.vessel is None else "few_successive",
        "spatial": "no_position" if view.position is None else "few_neighbours",
    }
    for test, why in lacking.items():
        if test not in set(table["test"]):
            reasons.append(Finding(f"diagnostics.why.{why}", "note"))
    return table, reasons


def _samples(found: Diagnosis, shown: pd.DataFrame | None = None) -> Iterator[Finding]:
    used = next(iter(found.residuals))
    if used.is_sample:
        yield Finding("diagnostics.aside.sample", "note", count=len(used.rows))
    elif shown is not None and "simulations" in found.sampled:
        for count in shown["n"][shown["test"] == "spatial"]:
            yield Finding("diagnostics.aside.spatial_sample", "note", count=count)


def _family(found: Diagnosis, part: str | None) -> str:
    """Of the residuals of a part, or of a whole delta model."""
    parts = found.model.parts
    named = (own.family.name for own in parts if len(parts) == 1 or own.problem.name == part)
    return next(named, "delta")


def _advice(found: Diagnosis, name: str, worst: pd.Series) -> Finding:
    """What the user has not already done."""
    family = _family(found, worst["part"])
    if name == "dispersion":
        return _advice_on_spread(found, worst["part"], worst["effect"])
    if name == "correlation":
        if units := list(found.resampled_by):
            return Finding("diagnostics.advice.resampled", units=units)
        return Finding("diagnostics.advice.correlated")
    if name == "residual_distribution":
        case = "shares" if family == "binomial" else "shape"
    elif family in ("binomial", "delta"):
        case = "presence"
    elif worst["effect"] == 0:
        case = "no_zeros" if family == "tweedie" else "no_zero_counts"
    elif worst["effect"] < 1:
        case = "few_zeros"
    else:
        case = "poisson_zeros" if family == "poisson" else "many_zeros"
    return Finding(f"diagnostics.advice.{case}")


def _advice_on_spread(found: Diagnosis, part: str | None, ratio: float) -> Finding:
    wide = {"poisson": "wide_counts", "binomial": "shares"}.get(_family(found, part), "wide")
    return Finding(f"diagnostics.advice.{wide if ratio > 1 else 'narrow'}")


def _raw_dispersion(found: Diagnosis) -> Finding | None:
    """Normal scores tame the largest catches, which DHARMa's ratio of raw variances weighs."""
    table = found.table("residual_simulation")
    sizes = np.abs(np.log(table["dispersion_ratio"].clip(lower=1e-300)))
    sizes = sizes[(sizes > np.log(_RAW_DISPERSION)) & (table["dispersion_p_value"] < LEVEL)]
    if sizes.empty:
        return None
    worst = table.loc[sizes.idxmax()]
    part = found.scope(worst["part"])
    return Finding("diagnostics.aside.raw", ratio=worst["dispersion_ratio"], part=part)


def _patterns(found: Diagnosis) -> Finding:
    table = found.table("residual_patterns")
    if table.empty or "residual_patterns" in found.failures or table["p_value"].isna().all():
        return not_checked("residual_patterns", "failed" if found.failures else "no_residuals")
    flagged = table[(table["effect"] > _PATTERN) & (table["p_value"] < LEVEL / len(table))]
    flagged = flagged.sort_values("effect", ascending=False).drop_duplicates("against")

    def named(against: str) -> Finding | str:
        return Finding("diagnostics.fitted", "note") if against == FITTED else against

    if flagged.empty:
        against = list(map(named, table["against"][table["p_value"].notna()].unique()))
        facts = {"limit": _PATTERN, "against": against, "asides": list(_samples(found))}
        return Finding("diagnostics.residual_patterns.none", "pass", **facts)
    shares = []
    cases: dict[str, list[Finding | str]] = {}
    for row in flagged.itertuples():
        facts = {"against": named(row.against), "share": row.effect, "part": found.scope(row.part)}
        shares.append(Finding("diagnostics.share", **facts))
        cases.setdefault(_pattern_case(found, row), []).append(named(row.against))
    advice = [Finding(f"diagnostics.advice.{case}", names=names) for case, names in cases.items()]
    return Finding("diagnostics.residual_patterns.found", shares=shares, advice=advice)


def _pattern_case(found: Diagnosis, row: Any) -> str:
    if row.against == FITTED:
        return "fitted"
    if not row.in_model:
        return "keep" if found.searched else "add"
    uses = [
        (coding, variable)
        for part in found.model.parts
        if row.part in ("model", part.problem.name)
        for coding in part.columns
        for variable in coding.variables
        if row.against in map(str, variable.columns)
    ]
    if any(isinstance(coding, SmoothCoding) and not v.is_factor for coding, v in uses):
        return "stiff"
    if any(variable.is_factor and variable.name == row.against for _, variable in uses):
        return "levels"
    return "bend" if uses else "interaction"
