"""From Python: the operating model."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from assess.index_series import IndexSeries, gather_series, yearly_series
from assess.inputs.indices import warn_of_unread_keys
from assess.inputs.operating_model.compositions import read_age_shares
from assess.inputs.operating_model.problem import build_problem
from assess.inputs.operating_model.tables import TableCache
from assess.inputs.operating_model.unused_keys import warn_of_unused_keys
from assess.operating_model.backend import require_jax
from assess.operating_model.catch_curve import fit_catch_curve
from assess.operating_model.checklist import check_cells
from assess.operating_model.result import OperatingModel, fit_cells
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.arguments import checked
from cpue_common.errors import warn
from cpue_common.findings import Finding


@checked
def fit_operating_model(
    indices: Iterable[Any] = (), *, seed: int = 1, **keys: Any
) -> OperatingModel:
    """Fit an age-structured operating model over its grid, and project it.

    Parameters
    ----------
    indices : `indices.Index` values or `assess.use_index` results, which `cpue` and `surveys`
        refer to by name.
    seed : the seed of the projections.
    keys : the keys of `[operating_model]`. A table may be a DataFrame.
    """
    settings, series = OperatingModelSettings.parse(keys), gather_series(indices)
    warn_of_unread_keys(series, ["operating_model"])
    return read_and_fit(settings, series, TableCache(), seed)


def read_and_fit(
    settings: OperatingModelSettings, series: Sequence[IndexSeries], tables: TableCache, seed: int
) -> OperatingModel:
    require_jax()
    named, curve = {one.name: one for one in yearly_series(series, "[operating_model]")}, None
    warn_of_unused_keys(settings, named)
    years = tables.read(settings.catch).years()
    if newer := sorted(set(years[years > settings.years[1]].tolist())):
        warn(Finding("operating_model.newer_catch", last=settings.years[1], years=newer))
    if (wanted := settings.catch_curve) and settings.age_compositions is not None:
        samples = tables.read(settings.age_compositions)
        curve = fit_catch_curve(*read_age_shares(samples, wanted, settings.years[1]), wanted)
    result = fit_cells(settings, partial(build_problem, series=named, tables=tables), curve, seed)
    for line in check_cells(result):
        if line.severity != "pass":
            warn(line)
    return result
