"""The checks of a stock's MSY reference points."""

from collections.abc import Callable

import numpy as np

from assess.biology import Biology
from assess.findings import age_range, not_checked
from assess.recruitment.pairs import vpa_pairs
from assess.reference.basis import yearly_biologies
from assess.reference.points import ReferencePoints
from cpue_common.errors import warn
from cpue_common.findings import Finding, Severity

#: An SBmsy of more than these multiples of the largest SSB on record is doubtful, and a guess.
BEYOND_THE_DATA, _FAR_BEYOND_THE_DATA = 2, 5
#: How far an adopted value may lie from what this run gives in its place.
_ADOPTED_GAP = 0.2
_BIOLOGY, _RECENT_YEARS = ("natural_mortality", "weight_at_age", "maturity"), 10


def warn_of_faults(points: ReferencePoints) -> None:
    exist, in_range, adopted = _check_existence(points), _check_range(points), check_adopted(points)
    if exist.severity == "warn" and np.isnan(points.values["fmsy"]):
        warn(exist)
    if in_range.severity == "fail":
        warn(in_range)
    if adopted.severity == "warn":
        warn(adopted)
    settings, ages = points.settings, age_range(points.basis.f_ages)
    meaning_known = (
        points.vpa.settings.fbar_ages or settings.spr_msy or settings.selectivity is not None
    )
    if isinstance(settings.fmsy, float) and not meaning_known:
        warn(Finding("reference.fmsy_ages", fmsy=settings.fmsy, ages=ages))


def check_reference_points(points: ReferencePoints) -> list[Finding]:
    """Empty where there are only the points per recruit."""
    wanted = points.recruitment is not None or points.adopted
    return [_check_existence(points), _check_range(points)] if wanted else []


def _check_existence(points: ReferencePoints) -> Finding:
    kind, values = "reference.reference_points", points.values
    lacking = [name for name in ("fmsy", "target", "limit", "ban") if np.isnan(values[name])]
    if not lacking:
        return Finding(f"{kind}.exist", "pass")
    if "fmsy" in lacking and "spr_msy" in points.adopted:
        return Finding(f"{kind}.unreachable_spr", percent=points.adopted["spr_msy"])
    if points.recruitment is None:
        return not_checked(kind, "no_curve")
    if np.isnan(points.estimated["ssb0"]):
        return Finding(f"{kind}.no_equilibrium", lacking=lacking)
    return Finding(f"{kind}.no_peak" if "fmsy" in lacking else f"{kind}.no_fall", lacking=lacking)


def _check_range(points: ReferencePoints) -> Finding:
    kind, times = "reference.reference_points_range", points.extrapolation
    if not np.isfinite(times):
        return not_checked(kind, "no_target")
    severity: Severity = "fail" if times > _FAR_BEYOND_THE_DATA else "warn"
    if "target" in points.adopted or points.recruitment is None:
        source = "adopted"
    else:
        source = "plateau" if points.recruitment.curve.name == "hockey-stick" else "curve"
    passed = times <= BEYOND_THE_DATA
    return Finding(f"{kind}.times", "pass" if passed else severity, times=times, source=source)


def check_adopted(points: ReferencePoints) -> Finding:
    """Values from an earlier meeting, beside what this run's stock gives in their place."""
    kind, curve = "advice.advice_adopted", points.recruitment
    from_elsewhere = curve and (curve.settings.adopted or curve.settings.data is not None)
    ratios = _biology_ratios(points) | _level_ratios(points)
    if from_elsewhere:
        ratios |= _curve_ratio(points)
    elif not ratios and not points.adopted:
        return not_checked(kind, "nothing_adopted")
    gaps = {
        Finding("advice.adopted_gap", "note", value=name, gap=ratio - 1): abs(np.log(ratio))
        for name, ratio in ratios.items()
    }
    faults = [gap for gap, size in gaps.items() if size > np.log1p(_ADOPTED_GAP)]
    if (times := points.vpa.stock.mortality_multiplier) != 1:
        faults.insert(0, Finding("advice.other_mortality", "note", times=times))
    if faults:
        return Finding(f"{kind}.differ", faults=faults)
    if not gaps:
        return not_checked(kind, "nothing_to_compare")
    largest = max(gaps, key=gaps.__getitem__)
    return Finding(f"{kind}.agree", "pass", compared=list(ratios), largest=largest)


def _biology_ratios(points: ReferencePoints) -> dict[str, float]:
    """Each over the nearest value of the recent years: 1 if it lies within their range."""
    keys = [key for key in _BIOLOGY if getattr(points.settings, key) is not None]
    if not keys:
        return {}
    used = points.basis.biology
    recent = yearly_biologies(points.vpa.usable_estimate(), points.basis, _RECENT_YEARS)
    alive = used.per_recruit(0 * used.weight)
    # Weight and maturity count as they do in the unfished spawners per recruit.
    measures: dict[str, Callable[[Biology], float]] = {
        "natural_mortality": lambda one: one.natural_mortality.sum(),
        "weight_at_age": lambda one: (alive * one.weight * used.maturity).sum(),
        "maturity": lambda one: (alive * used.weight * one.maturity).sum(),
    }
    ratios = {}
    for key in keys:
        adopted, seen = measures[key](used), [measures[key](year) for year in recent]
        if (nearest := np.clip(adopted, min(seen), max(seen))) > 0:
            ratios[key] = float(adopted / nearest)
    return ratios


def _level_ratios(points: ReferencePoints) -> dict[str, float]:
    """Not the limit or the ban level, which other bodies define in other ways."""
    adopted, found = points.adopted, points.at_fmsy_in_use
    names = ["target", "msy", "bmsy", "umsy"] + ["spr_msy"] * ("fmsy" in adopted)
    return {
        name: adopted[name] / max(found[name], 1e-300)
        for name in names
        if name in adopted and np.isfinite(found[name])
    }


def _curve_ratio(points: ReferencePoints) -> dict[str, float]:
    """The curve over the VPA's own recruits, as a geometric mean over the fitted years."""
    fit = points.recruitment
    assert fit is not None
    fitted = fit.pairs()
    years = fitted["year"][fitted["regime"] == fit.regime]
    pairs = vpa_pairs(points.vpa.usable_estimate())
    pairs = pairs[pairs["year"].isin(years) & ~pairs["replaced"] & (pairs["ssb"] > 0)]
    ratios = fit.curve(pairs["ssb"]) / pairs["recruitment"]
    return {"curve": float(np.exp(np.log(ratios).mean()))} if len(pairs) else {}
