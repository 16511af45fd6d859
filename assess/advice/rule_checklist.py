"""The checklist of advice from an index rule."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.advice.checklist import check_change
from assess.advice.index_checks import check_indices
from assess.index_series import IndexSeries
from assess.rules.formulas import Evidence, Yearly
from assess.rules.settings import SAFEGUARDED, STARTING_YEARS, RuleAdviceSettings
from cpue_common.findings import Finding

#: The growth rates for which ICES tested each rule: from the first, and below the second.
_GROWTH = {"rfb": (0.0, 0.32), "chr": (0.32, 0.45)}
#: A reference that is this many times off the data is probably in another unit.
_OTHER_UNIT = 2.0


def check_rule(
    settings: RuleAdviceSettings,
    series: IndexSeries,
    evidence: Evidence,
    terms: Mapping[str, float],
    length_ratios: pd.Series,
    first_month: int,
) -> list[Finding]:
    """Only the lines that the rule has."""
    catch, known = evidence.catch, np.isfinite(evidence.catch.values)
    lines = [
        *check_indices([series], int(catch.years[-1]), first_month),
        _years(settings, evidence, length_ratios),
    ]
    if settings.rule != "type-2":
        lines.append(_start(settings, evidence))
    if settings.rule in SAFEGUARDED:
        lines.append(_references(settings, evidence, length_ratios))
    if settings.rule in _GROWTH:
        lines.append(_growth(settings))
    if settings.rule != "two-over-three":
        lines.append(_level(settings, terms))
    if not catch.values[-1]:
        return [*lines, Finding("advice.advice_change.no_catch", year=int(catch.years[-1]))]
    change = check_change(terms["advised_catch"], catch.years[known], catch.values[known])
    return [*lines, Finding(f"{change.kind}.rule", change.severity, **change.facts)]


def _gaps(series: Yearly, count: int) -> list[int]:
    last = int(series.years[-1])
    return [year for year in range(last - count + 1, last + 1) if year not in series.known_years]


def _years(settings: RuleAdviceSettings, evidence: Evidence, length_ratios: pd.Series) -> Finding:
    averaged = 1 if settings.previous_advice else STARTING_YEARS
    averaged = settings.catch_years if settings.rule == "type-2" else averaged
    final = int(evidence.catch.years[-1])
    gaps = {
        "index": _gaps(evidence.index, settings.index_years),
        "catch": _gaps(evidence.catch, averaged),
    }
    if settings.rule == "rfb":
        gaps["length"] = list(range(int(length_ratios.index[-1]) + 1, final + 1))
    lacking = [Finding(f"rule.lacks.{name}", years=years) for name, years in gaps.items() if years]
    if lacking:
        return Finding("rule.rule_years.gaps", lacking=lacking)
    return Finding("rule.rule_years.whole", "pass")


def _start(settings: RuleAdviceSettings, evidence: Evidence) -> Finding:
    catch = float(evidence.previous_advice)
    if settings.previous_advice is None:
        return Finding("rule.rule_start.mean_catch", catch=catch)
    return Finding("rule.rule_start.advice", "pass", catch=catch)


def _references(
    settings: RuleAdviceSettings, evidence: Evidence, length_ratios: pd.Series
) -> Finding:
    """A number in the index's unit goes wrong as soon as the index is scaled anew."""
    index, catch, kind = evidence.index, evidence.catch, "rule.rule_references"
    shared = sorted(set(index.known_years) & set(catch.known_years))
    observed = {
        "trigger": (settings.trigger, index.values),
        "harvest_rate": (settings.harvest_rate, catch.at(shared) / index.at(shared)),
    }
    if len(length_ratios):
        reference = settings.length_at_f_equal_m
        observed["reference_length"] = reference, length_ratios.to_numpy() * reference
    for key, (given, values) in observed.items():
        if given and len(values) and (settings.rule == "chr" or key != "harvest_rate"):
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            if not low / _OTHER_UNIT <= given <= high * _OTHER_UNIT:
                return Finding(f"{kind}.far", "fail", key=key, value=given, low=low, high=high)
    references, keys = evidence.references, []
    if settings.trigger is None and settings.loss_year is None:
        keys.append(f"loss_year = {references.loss_year}")
    if references.harvest_years and settings.harvest_years is None:
        keys.append(f"harvest_years = {list(references.harvest_years)}")
    return Finding(f"{kind}.moving", keys=keys) if keys else Finding(f"{kind}.held", "pass")


def _growth(settings: RuleAdviceSettings) -> Finding:
    if (k := settings.growth_rate) is None:
        return Finding("rule.rule_growth", "not checked")
    low, high = _GROWTH[settings.rule]
    case = "inside" if low <= k < high else "outside"
    facts = {"k": k, "low": low, "high": high, "rule": settings.rule}
    return Finding(f"rule.rule_growth.{case}", "pass" if case == "inside" else "fail", **facts)


def _level(settings: RuleAdviceSettings, terms: Mapping[str, float]) -> Finding:
    if settings.rule == "type-2":
        facts = {"level": terms["level"], "limit": settings.limit * settings.target}
        kind, low = "limit", facts["level"] < facts["limit"]
    else:
        facts = {"times": terms["last_index"] / terms["trigger"]}
        kind, low = "trigger", terms["safeguard"] < 1
    return Finding(f"rule.rule_level.{kind}", "warn" if low else "pass", **facts)
