"""From a VPA and its curve to checked reference points."""

from collections.abc import Mapping

from assess.age_table import AgeTable
from assess.findings import warn_of_unused
from assess.recruitment.fit import RecruitmentFit
from assess.reference.basis import find_basis
from assess.reference.checklist import warn_of_faults
from assess.reference.msy import LongRun
from assess.reference.points import ReferencePoints
from assess.reference.settings import ReferenceSettings
from assess.vpa.fit import VpaFit


def run_reference_points(
    vpa: VpaFit,
    recruitment: RecruitmentFit | None,
    settings: ReferenceSettings,
    tables: Mapping[str, AgeTable],
    seed: int,
) -> ReferencePoints:
    basis = find_basis(vpa.usable_estimate(), settings, tables)
    long_run = None if recruitment is None else LongRun(basis, recruitment.curve, settings, seed)
    if long_run is None:
        keys = "runs", "years", "limit_yield", "ban_yield"
        warn_of_unused("reference_points", settings, *keys, needs="[recruitment]")
    points = ReferencePoints(vpa, recruitment, settings, basis, long_run)
    warn_of_faults(points)
    return points
