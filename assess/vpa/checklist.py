"""The checklist of a VPA."""

from collections.abc import Callable
from functools import partial

import numpy as np

from assess.findings import age_range, not_checked
from assess.vpa.fit import VpaFit
from cpue_common.errors import findings_of
from cpue_common.findings import Finding, Severity

#: Hurtado-Ferro et al. (2015): the range of Mohn's rho of SSB that a long-lived stock may show.
#: There is no published range for the other quantities, which are held to the same.
RHO_RANGE = (-0.15, 0.20)
MAIN_QUANTITIES = ("ssb", "biomass", "recruitment", "f")
#: The share of a bootstrap's refits that may fail.
FAILED_SHARE = 0.05
_CATCH_GAP, _LEFT_OUT_GAP, _LEVEL, _EXACT_FIT, _YEARS_FOR_A_SLOPE = 0.05, 0.3, 0.05, 0.01, 5


def check_vpa(vpa: VpaFit) -> list[Finding]:
    """Every line, whether or not there was anything for it to look at."""
    of_the_fit: dict[str, Callable[[VpaFit, str], Finding]] = {
        "starts": _starts,
        "index_response": _index_response,
        "residual_normality": partial(_residuals, "normality_p"),
        "residual_autocorrelation": partial(_residuals, "autocorrelation_p"),
        "retrospective": _retrospective,
        "hindcast": _hindcast,
        "leave_one_out": _leave_one_out,
        "bootstrap": _bootstrap,
    }
    lines = [_catch(vpa, "vpa.vpa_catch"), _solution(vpa)]
    for name, check in of_the_fit.items():
        kind = f"vpa.vpa_{name}"
        lines.append(check(vpa, kind) if vpa.converged else not_checked(kind, "failed"))
    return lines


def _is_searched(vpa: VpaFit) -> bool:
    return len(vpa.starts.best.fit) > 0


def _catch(vpa: VpaFit, kind: str) -> Finding:
    table = vpa.stock.summary().set_index("year")
    gaps = (table["catch"] / table.get("landings", np.nan) - 1).abs().dropna()
    if gaps.empty:
        return not_checked(kind, "no_landings")
    facts = {"gap": gaps.max(), "year": gaps.idxmax(), "compared": len(gaps), "years": len(table)}
    return Finding(f"{kind}.gap", "pass" if gaps.max() < _CATCH_GAP else "warn", **facts)


def _solution(vpa: VpaFit) -> Finding:
    if not vpa.converged:
        return findings_of([vpa.starts.best.failure])[0]
    return Finding(f"vpa.vpa_converged.{'minimum' if _is_searched(vpa) else 'solved'}", "pass")


def _starts(vpa: VpaFit, kind: str) -> Finding:
    count, failed, (best, *others) = len(vpa.starts.solutions), vpa.starts.failed, vpa.starts.optima
    if count == 1:
        return not_checked(kind, "one_start" if _is_searched(vpa) else "no_search")
    if others:
        changes = [one.estimates["ssb"] / best.estimates["ssb"] - 1 for one in others]
        return Finding(f"{kind}.differ", count=count, failed=failed, changes=changes)
    severity: Severity = "pass" if 2 * failed <= count else "warn"
    return Finding(f"{kind}.agree", severity, count=count, failed=failed)


def _index_response(vpa: VpaFit, kind: str) -> Finding:
    """A b that is given says nothing of the data, nor does a shared sigma or its floor."""
    if not vpa.series:
        return not_checked(kind, "no_index")
    slopes, exact, rows = {}, [], vpa.residuals().groupby("index")
    for one, b in zip(vpa.series, vpa.index_table()["b"], strict=True):
        fits = rows.get_group(one.name)
        if one.settings.exponent == "estimate":
            slopes[one.name] = b
        elif len(fits) >= _YEARS_FOR_A_SLOPE:
            slopes[one.name] = np.log(fits[["observed", "abundance"]]).cov().iloc[0, 1]
        if np.sqrt((fits["residual"] ** 2).mean()) < _EXACT_FIT:
            exact.append(one.name)
    faults = [Finding("vpa.exact_fit", indices=exact)] if exact else []
    if falling := [name for name, slope in slopes.items() if not slope > 0]:
        faults.append(Finding("vpa.falling_index", indices=falling))
    if faults:
        return Finding(f"{kind}.odd", faults=faults)
    if not slopes:
        return not_checked(kind, "short_indices")
    return Finding(f"{kind}.sound", "pass", untested=_untested(vpa, list(slopes)))


def _untested(vpa: VpaFit, tested: list[str]) -> Finding | None:
    names = [one.name for one in vpa.series if one.name not in tested]
    return Finding("vpa.untested", "note", indices=names) if names else None


def _residuals(test: str, vpa: VpaFit, kind: str) -> Finding:
    if not vpa.series:
        return not_checked(kind, "no_index")
    p_values = vpa.residual_tests().set_index("index")[test].dropna()
    if p_values.empty:
        return not_checked(kind, "short_indices")
    untested = _untested(vpa, list(p_values.index))
    if rejected := list(p_values.index[p_values < _LEVEL]):
        return Finding(f"{kind}.rejected", indices=rejected, untested=untested)
    return Finding(f"{kind}.accepted", "pass", untested=untested)


def _retrospective(vpa: VpaFit, kind: str) -> Finding:
    peels, settings = vpa.retrospective, vpa.settings
    done, failed = peels.series["peel"].nunique() - 1, len(peels.failures)
    if not done and not failed:
        return not_checked(
            kind, "given_f" if isinstance(settings.terminal_f, tuple) else "no_peels"
        )
    if not done:
        return Finding(f"{kind}.all_failed", failed=failed)
    rho, (low, high) = {name: peels.rho[name] for name in MAIN_QUANTITIES}, RHO_RANGE
    facts: dict[str, object] = {**rho} | {"low": low, "high": high, "done": done, "failed": failed}
    facts["ages"] = age_range(vpa.fbar_ages)
    if outside := [name for name, value in rho.items() if not low <= value <= high]:
        has_ridge_to_choose = settings.terminal_f != "mean" and vpa.ridge_grid is None
        ridge = Finding("vpa.choose_ridge", "note") if has_ridge_to_choose else None
        return Finding(f"{kind}.measured.biased", outside=outside, ridge=ridge, **facts)
    return Finding(f"{kind}.measured", "warn" if failed else "pass", **facts)


def _hindcast(vpa: VpaFit, kind: str) -> Finding:
    if not (skill := [value for value in vpa.mase.values() if np.isfinite(value)]):
        return not_checked(kind, "no_forecasts" if vpa.series else "no_index")
    better = sum(value < 1 for value in skill)
    severity: Severity = "pass" if 2 * better >= len(skill) else "warn"
    return Finding(f"{kind}.skill", severity, better=better, count=len(skill))


def _leave_one_out(vpa: VpaFit, kind: str) -> Finding:
    refits = vpa.leave_one_out
    if refits.failures:
        return Finding(f"{kind}.failed", indices=list(refits.failures))
    if not refits.fits:
        why = "one_index" if vpa.settings.leave_one_out else "switched_off"
        return not_checked(kind, why if _is_searched(vpa) else "no_search")
    gaps = (refits.summary().set_index("refit")[["ssb", "biomass"]] - 1).abs().stack()
    (index, quantity), gap = gaps.idxmax(), gaps.max()
    severity: Severity = "pass" if gap < _LEFT_OUT_GAP else "warn"
    return Finding(f"{kind}.moved", severity, index=index, quantity=quantity, gap=gap)


def _bootstrap(vpa: VpaFit, kind: str) -> Finding:
    failed = vpa.bootstrap.failed
    if not (count := failed + len(vpa.bootstrap.replicates)):
        return not_checked(kind, "no_replicates" if _is_searched(vpa) else "no_search")
    severity: Severity = "pass" if failed <= FAILED_SHARE * count else "warn"
    return Finding(f"{kind}.refits", severity, failed=failed, count=count)
