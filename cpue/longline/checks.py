"""The checklist's lines on the longline methods and the summed index."""

import numpy as np

from cpue.longline.result import Longline
from cpue.longline.summed import Summed
from cpue_common.findings import Finding, Severity

_MOST_FILLED = 0.2


def longline_checks(result: Longline) -> list[Finding]:
    checks = []
    if (groups := result.links) is not None:
        severity: Severity = "pass" if len(groups) == 1 else "warn"
        checks.append(Finding("longline.vessels_link_years", severity, groups=len(groups)))
    if squares := result.squares:
        weights, left_out = squares.weights((1, 0)), squares.left_out
        filled = float(((weights * squares.rates.filled).sum(1) / weights.sum(1)).max())
        years = squares.rates.layout.groups.years[np.isnan(squares.rates.rates).any(1)].tolist()
        severity = "warn" if filled > _MOST_FILLED or left_out or years else "pass"
        blank = Finding("longline.strata_unknown", years=years) if years else None
        facts = {"filled": filled, "left_out": left_out, "blank": blank}
        checks.append(Finding("longline.strata_estimable", severity, **facts))
    return checks


def summed_check(summed: Summed) -> Finding:
    shares = summed.coverage["share"]
    severity: Severity = "warn" if summed.changes else "pass"
    return Finding("longline.summed_coverage", severity, least=shares.min(), most=shares.max())
