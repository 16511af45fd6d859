"""The advice's own checklist, with the same lines for every model."""

from collections.abc import Iterable, Mapping

import numpy as np

from assess.advice.index_checks import check_indices
from assess.advice.timing import check_production_timing, check_vpa_timing
from assess.biology import Array
from assess.findings import not_checked
from assess.production.result import ProductionResult
from assess.projection.projection import Projection
from assess.reference.checklist import BEYOND_THE_DATA, check_adopted
from assess.reference.points import ReferencePoints
from assess.vpa.fit import VpaFit
from cpue_common.errors import warn
from cpue_common.findings import Finding, Severity

_ORDER, _RANGE, _F, _CHANGE = (
    f"advice.advice_{name}" for name in ("order", "range", "f_bound", "change")
)
#: At this F, 86% of what natural mortality leaves is caught within the year.
_HIGHEST_F = 2.0
#: An advised catch is far from recent ones at this factor, up or down.
_FAR = 2.0
_WARNED = (
    "advice_timing",
    "advice_index_checks",
    "advice_index_age",
    "advice_fishing_year",
    "advice_order",
    "rule_years",
    "rule_start",
    "rule_references",
    "rule_growth",
)
_SHORT_SHARE, _RECENT_YEARS = 0.05, 3


def check_age_structured_advice(
    vpa: VpaFit, points: ReferencePoints | None, projection: Projection | None
) -> list[Finding]:
    """The lines for as many steps as the assessment has."""
    stock = vpa.stock
    lines = [
        check_vpa_timing(vpa),
        *check_indices(vpa.series, int(stock.years[-1]), stock.first_month),
    ]
    if points is None:
        return lines
    adopted = check_adopted(points)
    if points.recruitment is None and not points.adopted:
        return lines + [adopted] * (adopted.severity != "not checked")
    values, peak = points.values, points.basis.peak
    times = {"fmsy": 1 / points.status()["f_fmsy"].max()}
    levels = {"fmsy": values["fmsy"] * peak, "current_f": points.basis.current_f * peak}
    lines += [adopted, _order(values), _range(times), _f_bound(levels, "by_age")]
    if projection is not None:
        lines.append(check_change(projection.advised_catch, stock.years, stock.catch))
    return lines


def check_production_advice(
    stock: ProductionResult, beta: float | None, first_month: int
) -> list[Finding]:
    data = stock.data
    lines = [
        check_production_timing(stock, beta),
        *check_indices(stock.series, data.final_year, first_month),
    ]
    if not stock.converged:
        return lines + [not_checked(kind, "failed") for kind in (_ORDER, _RANGE, _F, _CHANGE)]
    status, series, limit = stock.status(), stock.timeseries(), stock.limit()["estimate"]
    values = {"ban": stock.settings.advice.ban * limit, "limit": limit, "target": status["bmsy"]}
    times = {"bmsy": 1 / series["b_bmsy"].max(), "fmsy": 1 / series["f_fmsy"].max()}
    options = stock.catch_options()
    advised = options[options["beta"] == beta]
    # Without the advised beta among the options, only the fixed catches are judged.
    short = (advised if len(advised) else options[options["option"] == "no_catch"])["short"].max()
    f_bound = _f_bound({"fmsy": status["fmsy"], "current_f": status["f"]}, "production")
    if short >= _SHORT_SHARE:
        f_bound = Finding(f"{_F}.short", share=float(short))
    catch = np.nan if beta is None else stock.advised_catch(beta)
    order = _order(values, "bmin" if stock.settings.advice.limit == "bmin" else "share")
    return [
        *lines,
        order,
        _range(times),
        f_bound,
        check_change(catch, data.catch_years, data.catches),
    ]


def warn_of_lines(lines: Iterable[Finding]) -> None:
    """The lines that a reader of the numbers alone must hear of too."""
    for line in lines:
        if line.name in _WARNED and line.severity in ("warn", "fail"):
            warn(line)


def _order(values: Mapping[str, float], source: str = "by_age") -> Finding:
    levels = {name: float(values[name]) for name in ("ban", "limit", "target")}
    if np.isnan(levels["limit"] + levels["target"]):
        return not_checked(_ORDER, "no_levels")
    if levels["limit"] >= levels["target"]:
        return Finding(f"{_ORDER}.limit_above", "fail", **levels, source=source)
    if levels["ban"] > levels["limit"]:
        return Finding(f"{_ORDER}.ban_above", "fail", **levels, source=source)
    return Finding(f"{_ORDER}.rising", "pass", share=levels["limit"] / levels["target"])


def _range(times: Mapping[str, float]) -> Finding:
    """Each reference point over the largest value on record. A VPA's SBmsy has its own line."""
    known = {name: float(value) for name, value in times.items() if np.isfinite(value)}
    if not known:
        return not_checked(_RANGE, "no_fmsy")
    points = [Finding(f"advice.times.{name}", "note", times=value) for name, value in known.items()]
    inside = max(known.values()) <= BEYOND_THE_DATA
    return Finding(f"{_RANGE}.times", "pass" if inside else "warn", points=points)


def _f_bound(levels: Mapping[str, float], model: str) -> Finding:
    if np.isnan(levels["fmsy"]):
        return not_checked(_F, "no_fmsy")
    facts = {name: float(level) for name, level in levels.items()}
    severity: Severity = "warn" if np.nanmax(list(facts.values())) >= _HIGHEST_F else "pass"
    return Finding(f"{_F}.{model}", severity, **facts, highest=_HIGHEST_F)


def check_change(advice: float, years: np.ndarray, catches: Array) -> Finding:
    if np.isnan(advice):
        return not_checked(_CHANGE, "no_advice")
    times = {"last": advice / catches[-1], "mean": advice / catches[-_RECENT_YEARS:].mean()}
    near = all(1 / _FAR <= ratio <= _FAR for ratio in times.values())
    span = {"first_year": int(years[-_RECENT_YEARS:][0]), "last_year": int(years[-1])}
    ratios = {name: float(ratio) for name, ratio in times.items()}
    return Finding(f"{_CHANGE}.times", "pass" if near else "warn", **ratios, **span)
