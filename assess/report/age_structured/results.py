"""The stage's part of `results.json`."""

from typing import Any

from assess.advice.age_structured import Assessment
from assess.recruitment.fit import RecruitmentFit


def results(assessment: Assessment) -> dict[str, Any]:
    found = {"vpa": _vpa(assessment)}
    if estimate := assessment.vpa.stock.mortality_estimate:
        found["stock"] = estimate
    if assessment.recruitment is not None:
        found["recruitment"] = _recruitment(assessment.recruitment)
    if (points := assessment.reference_points) is not None:
        found["reference_points"] = {
            **points.values,
            **points.per_recruit,
            "f_ages": points.f_ages,
            "spr_current": points.current_spr,
            "adopted": list(points.adopted),
            "estimated": points.estimated,
        }
    if (projection := assessment.projection) is not None:
        found["projection"] = {
            "first_year": projection.first_year,
            "probability_year": projection.probability_year,
            "scenarios": projection.summary().to_dict("records"),
            "assumptions": projection.assumptions().to_dict("records"),
            "catch_options": projection.catch_options().to_dict("records"),
        }
    return found


def _vpa(assessment: Assessment) -> dict[str, Any]:
    vpa, projection = assessment.vpa, assessment.projection
    indices = vpa.index_table().set_index("index")
    found = {
        "objective": vpa.objective,
        "converged": vpa.converged,
        "failure": vpa.failure or None,
        "loglik": vpa.loglik,
        "final_year": vpa.stock.years[-1],
        **assessment.status(),
        "terminal_f": vpa.fishing_mortality.iloc[:, -1].dropna(),
        "fbar_ages": vpa.fbar_ages,
        "timing": {one.name: one.timing for one in vpa.series},
        "estimated_ages": vpa.estimated_ages,
        **vpa.parameters,
        **{name: indices[name] for name in ("q", "b", "sigma")},
        "ridge": {"strength": vpa.settings.ridge.strength, "eta": vpa.settings.ridge.eta},
        "starts": len(vpa.starts.solutions),
        "failed_starts": vpa.starts.failed,
        "optima": len(vpa.starts.optima),
        "advice_year": projection and projection.first_year,
        "beta": projection and projection.settings.advice_beta,
        "advised_catch": assessment.advised_catch(),
    }
    if not vpa.converged:
        return found
    return found | {
        "mohns_rho": vpa.retrospective.rho,
        "mase": vpa.mase,
        "failed_peels": len(vpa.retrospective.failures),
        "failed_leave_one_out": len(vpa.leave_one_out.failures),
        "failed_replicates": vpa.bootstrap.failed,
    }


def _recruitment(fit: RecruitmentFit) -> dict[str, Any]:
    """The parameters at the top are those in use, and `estimated` holds the fitted ones."""
    found = {
        "curve": fit.curve.name,
        **fit.curve.parameters,
        "adopted": fit.settings.adopted is not None,
        "estimated": fit.curves[fit.regime].parameters,
        "loglik": fit.loglik,
        "k": fit.k,
        "aicc": fit.aicc,
        **fit.diagnostics,
        "failed_replicates": fit.failed_replicates,
    }
    if len(fit.regimes) > 1:
        found["regime"] = fit.regime
        found["regimes"] = {name: curve.parameters for name, curve in fit.curves.items()}
    return found
