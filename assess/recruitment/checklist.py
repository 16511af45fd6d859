"""The checklist of a stock-recruitment fit."""

from assess.findings import not_checked
from assess.recruitment.fit import RecruitmentFit
from assess.recruitment.uncertainty import PROFILE_DROP, profile_interval
from assess.vpa.checklist import FAILED_SHARE
from cpue_common.findings import Finding

_LARGEST_BIAS = 0.2


def check_recruitment(fit: RecruitmentFit) -> list[Finding]:
    found = fit.diagnostics
    bounds = Finding("recruitment.recruitment_bounds.inside", "pass")
    if found["on_bound"]:
        bounds = Finding("recruitment.recruitment_bounds.touched", parameters=found["on_bound"])
    return [
        _converged(fit, found["hessian_positive_definite"], "recruitment.recruitment_converged"),
        bounds,
        _optimum(fit, found["optima"], found["unique"], "recruitment.recruitment_optimum"),
        _profile(fit, "recruitment.recruitment_profile"),
        _bootstrap(fit, "recruitment.recruitment_bootstrap"),
    ]


def _converged(fit: RecruitmentFit, curved: bool | None, kind: str) -> Finding:
    if not fit.converged:
        return Finding(f"{kind}.no", "warn" if fit.settings.adopted else "fail")
    if curved is None or fit._fitted.on_bound.all():
        return Finding(f"{kind}.no_hessian", "pass")
    return Finding(f"{kind}.curved", "pass") if curved else Finding(f"{kind}.flat")


def _optimum(fit: RecruitmentFit, optima: int, unique: bool, kind: str) -> Finding:
    if not fit.converged:
        return not_checked(kind, "failed")
    if not unique:
        return Finding(f"{kind}.tied")
    if len(fit.starts.solutions) == 1:
        return not_checked(kind, "one_start")
    return Finding(f"{kind}.counted", "pass" if optima == 1 else "warn", optima=optima)


def _profile(fit: RecruitmentFit, kind: str) -> Finding:
    drops, (low, high) = fit.profile["drop"], profile_interval(fit.profile)
    if drops.min() <= -0.01:
        return Finding(f"{kind}.better", b=fit.profile["b"][drops.idxmin()])
    if (drops.iloc[[0, -1]] > PROFILE_DROP).all():
        return Finding(f"{kind}.closed", "pass", low=low, high=high)
    return Finding(f"{kind}.open", low=low, high=high)


def _bootstrap(fit: RecruitmentFit, kind: str) -> Finding:
    table, count, failed = fit.bootstrap(), fit.settings.replicates, fit.failed_replicates
    if not count:
        return not_checked(kind, "no_replicates")
    if failed > FAILED_SHARE * count:
        return Finding(f"{kind}.failed", failed=failed, count=count)
    rows = table[table["parameter"].isin(["a", "b"]) & (table["regime"] == fit.regime)]
    bias = (rows["median"] / rows["estimate"] - 1).abs().max()
    return Finding(
        f"{kind}.bias", "pass" if bias < _LARGEST_BIAS else "warn", bias=bias, failed=failed
    )
