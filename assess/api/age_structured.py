"""From Python: a VPA, its recruitment curve, reference points and projections."""

from collections.abc import Iterable
from typing import Any

from assess.advice.timing import check_vpa_timing
from assess.fields import TableInput
from assess.index_series import gather_series
from assess.inputs.age_structured import read_adopted, read_future, read_pairs, read_vpa_tables
from assess.inputs.indices import warn_of_unread_keys
from assess.projection.projection import Projection, run_projection
from assess.projection.settings import ProjectionSettings
from assess.recruitment.fit import RecruitmentFit, run_recruitment
from assess.recruitment.pairs import vpa_pairs
from assess.recruitment.settings import RecruitmentSettings
from assess.reference.points import ReferencePoints
from assess.reference.run import run_reference_points
from assess.reference.settings import ReferenceSettings
from assess.stock import Stock
from assess.vpa.fit import VpaFit, run_vpa
from assess.vpa.settings import VpaSettings
from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn


@checked
def fit_vpa(stock: Stock, indices: Iterable[Any] = (), *, seed: int = 1, **settings: Any) -> VpaFit:
    """Fit a VPA, with the keys of `[vpa]` as keyword arguments.

    Parameters
    ----------
    stock : from `assess.read_stock`.
    indices : `indices.Index` values, or results of `assess.use_index`.
    seed : of the random starts and the bootstrap.
    """
    if not isinstance(stock, Stock):
        raise InputError("the first argument is not a stock", remedy="Use `assess.read_stock`.")
    series, parsed = gather_series(indices), VpaSettings.parse(settings)
    warn_of_unread_keys(series, ["vpa"])
    vpa = run_vpa(stock, series, parsed, read_vpa_tables(parsed), seed)
    if (timing := check_vpa_timing(vpa)).severity == "warn":
        warn(timing)
    return vpa


@checked
def fit_recruitment(
    source: VpaFit | TableInput, *, seed: int = 1, **settings: Any
) -> RecruitmentFit:
    """Fit a recruitment curve, with the keys of `[recruitment]` as keyword arguments.

    `source` is a VPA, or a table of `year`, `ssb` and `recruitment`.
    """
    parsed = RecruitmentSettings.parse(
        settings if isinstance(source, VpaFit) else settings | {"data": source}
    )
    if parsed.data is not None:
        return run_recruitment(read_pairs(parsed.data), parsed, seed)
    if not isinstance(source, VpaFit):
        raise InputError("the first argument is neither a VPA nor a table")
    return run_recruitment(vpa_pairs(source.usable_estimate()), parsed, seed)


@checked
def find_reference_points(
    vpa: VpaFit, recruitment: RecruitmentFit | None = None, *, seed: int = 1, **settings: Any
) -> ReferencePoints:
    """Reference points, with the keys of `[reference_points]` as keyword arguments.

    Without `recruitment` there are the points per recruit, and any MSY levels that are adopted.
    """
    if not isinstance(vpa, VpaFit) or not isinstance(recruitment, RecruitmentFit | None):
        remedy = "Give the results of `assess.fit_vpa` and `assess.fit_recruitment`."
        raise InputError("the arguments are not a VPA and a recruitment curve", remedy=remedy)
    parsed = ReferenceSettings.parse(settings)
    return run_reference_points(vpa, recruitment, parsed, read_adopted(parsed), seed)


@checked
def project_stock(points: ReferencePoints, *, seed: int = 1, **settings: Any) -> Projection:
    """Project the VPA behind `points`, with the keys of `[projection]` as keyword arguments."""
    if not isinstance(points, ReferencePoints):
        remedy = "Use `assess.find_reference_points`."
        raise InputError("the first argument is not a set of reference points", remedy=remedy)
    parsed = ProjectionSettings.parse(settings)
    return run_projection(points, parsed, read_future(parsed), seed)
