"""From Python: the checklist of an assessment's advice."""

from assess.advice.checklist import check_age_structured_advice, check_production_advice
from assess.production.catch_options import DEFAULT_BETA
from assess.production.result import ProductionResult
from assess.projection.projection import Projection
from assess.reference.points import ReferencePoints
from assess.vpa.fit import VpaFit
from cpue_common.arguments import checked
from cpue_common.errors import InputError
from cpue_common.findings import Finding


@checked
def check_advice(
    result: Projection | ReferencePoints | VpaFit | ProductionResult, *, first_month: int = 1
) -> list[Finding]:
    """The advice's own checklist, as far as `result` goes: its indices, reference points and catch.

    `first_month` is that of a production model's catch year. A VPA's is its stock's.
    """
    if isinstance(result, ProductionResult):
        beta = result.settings.advice.beta
        return check_production_advice(result, DEFAULT_BETA if beta is None else beta, first_month)
    if first_month != 1:
        raise InputError("`first_month` is for a production model", remedy="Give it to read_stock.")
    if isinstance(result, Projection):
        return check_age_structured_advice(result.points.vpa, result.points, result)
    if isinstance(result, ReferencePoints):
        return check_age_structured_advice(result.vpa, result, None)
    if isinstance(result, VpaFit):
        return check_age_structured_advice(result, None, None)
    remedy = "Give the result of fit_production, fit_vpa, find_reference_points or project_stock."
    raise InputError(f"a {type(result).__name__} has no advice to check", remedy=remedy)
