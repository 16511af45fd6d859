"""What hangs on the timing of an index that states none."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from assess.findings import age_range, not_checked
from assess.index_series import IndexSeries
from assess.vpa.fit import VpaFit
from assess.vpa.refits import with_timings
from cpue_common.errors import CpueError, collect_warnings
from cpue_common.findings import Finding

if TYPE_CHECKING:
    from assess.production.result import ProductionResult

_KIND = "advice.advice_timing"
#: When a fishery that runs all year is, on average.
_MID_YEAR = 0.5


def check_vpa_timing(vpa: VpaFit) -> Finding:
    """The refit has an SSB index at spawning time, and any other at mid-year."""
    if not vpa.series:
        return not_checked(_KIND, "no_index")
    spawning = _spawning_time(vpa)
    if not (unstated := _unstated(vpa.series, spawning)):
        return Finding(f"{_KIND}.stated", "pass")
    if not len(vpa.starts.best.fit):
        return not_checked(_KIND, "no_search")
    at_spawning = [one.name for one in unstated if one.settings.tracks == "ssb" and spawning]
    timings = {one.name: spawning if one.name in at_spawning else _MID_YEAR for one in unstated}
    try:
        before = vpa.usable_estimate()
        after = with_timings(before, timings)
    except CpueError:
        return _unstated_line(timings, at_spawning, None)
    ends = {
        f"{name}{suffix}": float(fit.totals[name][-1])
        for name in ("ssb", "f")
        for suffix, fit in (("", before), ("_after", after))
    }
    change, ages = ends["ssb_after"] / ends["ssb"] - 1, age_range(vpa.fbar_ages)
    effect = Finding("advice.timing_effect.vpa", "note", **ends, change=change, ages=ages)
    return _unstated_line(timings, at_spawning, effect)


def _spawning_time(vpa: VpaFit) -> float:
    """The share of the last year's M, or else of its F, that acts before the mature spawn."""
    stock = vpa.stock
    mature = stock.maturity[:, -1] / stock.maturity[:, -1].sum()
    by_m, by_f = mature @ stock.m_before_spawning[:, -1], mature @ stock.f_before_spawning[:, -1]
    return round(float(by_m or by_f), 3)


def other_production_timings(stock: "ProductionResult") -> dict[str, float]:
    """Mid-year for each index that states none. At an annual step that is the year's start too."""
    steps = next(iter(stock.fits.values())).model.steps
    return {one.name: _MID_YEAR for one in _unstated(stock.data.series)} if steps > 1 else {}


def check_production_timing(stock: "ProductionResult", beta: float | None) -> Finding:
    if not (timings := other_production_timings(stock)):
        return Finding(f"{_KIND}.{'annual' if _unstated(stock.series) else 'stated'}", "pass")
    if not stock.converged:
        return _unstated_line(timings, [], None)
    moved = [
        one.at_timing(timings[one.name]) if one.name in timings else one for one in stock.series
    ]
    with collect_warnings():  # they would be the full fit's own
        other = stock.refit(moved)
        if not other.converged:
            return _unstated_line(timings, [], None)
        ratios = {"b_bmsy": stock.status()["b_bmsy"], "b_bmsy_after": other.status()["b_bmsy"]}
    advice = None
    if beta is not None:
        catches = {"catch": stock.advised_catch(beta), "catch_after": other.advised_catch(beta)}
        advice = Finding("advice.timing_effect.catch", "note", **catches)
    effect = Finding("advice.timing_effect.production", "note", **ratios, advice=advice)
    return _unstated_line(timings, [], effect)


def _unstated(series: Sequence[IndexSeries], spawning: float = 0.0) -> list[IndexSeries]:
    """A Lowestoft file gives an SSB index the times "0 0", which SAM takes as spawning time."""

    def doubtful(one: IndexSeries) -> bool:
        recorded_zero = not one.timing and "timing" not in one.given
        return bool(spawning) and one.settings.tracks == "ssb" and recorded_zero

    return [
        one for one in series if one.settings.weight and (not one.timing_stated or doubtful(one))
    ]


def _unstated_line(
    timings: Mapping[str, float], at_spawning: list[str], effect: Finding | None
) -> Finding:
    others = [name for name in timings if name not in at_spawning]
    times = [Finding("advice.at_mid_year", "note", indices=others)] if others else []
    if at_spawning:
        timing = timings[at_spawning[0]]
        times.insert(0, Finding("advice.at_spawning", "note", indices=at_spawning, timing=timing))
    effect = effect or Finding("advice.timing_effect.unknown", "note")
    return Finding(f"{_KIND}.unstated", indices=list(timings), times=times, effect=effect)
