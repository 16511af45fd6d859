"""CPUE series and surveys, matched to the years and ages of the model."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.inputs.operating_model.stock import CellInputs
from assess.operating_model.abundance import Cpue, Survey
from assess.operating_model.backend import Array
from assess.operating_model.dynamics import Stock
from assess.operating_model.part_settings import CpueSettings, SurveySettings
from assess.years import resolve_years, warn_of_newer_years
from cpue_common.errors import InputError, listing, suggest


def choose_series(
    name: str, settings: CpueSettings | SurveySettings, series: Mapping[str, IndexSeries], last: int
) -> IndexSeries:
    """The index that a CPUE series or survey reads, up to the year `last`."""
    wanted = settings.index or (next(iter(series)) if len(series) == 1 else name)
    if wanted not in series:
        remedy = suggest(wanted, series, "Indices") if series else "Give it in [[indices]]."
        raise InputError(f"'{name}' reads an index '{wanted}' that is not there", remedy=remedy)
    whole = series[wanted]
    section = "cpue" if isinstance(settings, CpueSettings) else "surveys"
    key = f"operating_model.{section}.{name}.years"
    warn_of_newer_years(settings.years, whole.years[whole.years <= last], key)
    first, end = resolve_years(settings.years, whole.years[0], whole.years[-1], key)
    chosen = whole.select((whole.years >= first) & (whole.years <= min(end, last)))
    if len(chosen.years) < 3:
        raise InputError(f"'{name}' has under three years of data", remedy="Check `years`.")
    return chosen


def _year_places(name: str, series: IndexSeries, inputs: CellInputs) -> NDArray[np.intp]:
    if series.years[0] < inputs.years[0]:
        cause = f"'{name}' starts in {series.years[0]}, before the model"
        raise InputError(cause, remedy="Give it `years`, or start the model earlier.")
    return series.years - inputs.years[0]


def read_cpue(name: str, series: IndexSeries, inputs: CellInputs, stock: Stock) -> Cpue:
    cpue, names = inputs.settings.cpue[name], list(inputs.settings.fisheries)
    fishery, ages = inputs.settings.fisheries[cpue.fishery], np.arange(stock.weights.shape[2])
    first, last = cpue.reference_ages or fishery.ages
    oldest = ages[-1] if fishery.older == "flat" else fishery.ages[1]
    if (
        first < 0
        or last > ages[-1]
        or last < fishery.ages[0]
        or max(first, cpue.youngest_age) > oldest
    ):
        cause = f"the ages of '{name}' are not among those that '{cpue.fishery}' catches"
        raise InputError(cause, remedy="Check `reference_ages` and `youngest_age`.")
    year, observed = _year_places(name, series, inputs), series.values
    if cpue.unreported_share:
        if fishery.catch_multiplier == 1:
            cause = f"'{name}' has an `unreported_share`, but '{cpue.fishery}' no unreported catch"
            raise InputError(cause, remedy="Give the fishery a `catch_multiplier`.")
        multiplier = inputs.adjustment(fishery.catch_multiplier, series.years)
        observed = observed * (1 + cpue.unreported_share * (multiplier - 1))
    period = np.searchsorted(sorted(cpue.split_years), series.years, side="right")
    periods = np.eye(len(cpue.split_years) + 1)[period]
    if not periods.any(0).all():
        cause = f"the `split_years` of '{name}' leave a period with no data"
        raise InputError(cause, remedy=f"Its data span {series.years[0]}-{series.years[-1]}.")
    drift = 1 + cpue.drift * (inputs.years - series.years[0])
    if drift[year[0] :].min() <= 0:
        raise InputError(f"the `drift` of '{name}' takes catchability to zero")
    weights = stock.weights[:, names.index(cpue.fishery)]
    return Cpue(
        year=year,
        observed=observed,
        fishery=np.intp(names.index(cpue.fishery)),
        counted=(ages >= cpue.youngest_age) * weights ** float(cpue.tracks == "biomass"),
        reference=((ages >= first) & (ages <= last)) / (last - first + 1),
        selectivity_exponent=np.float64(cpue.selectivity_exponent),
        drift=drift,
        periods=periods,
        sd_factors=series.sd_factors,
        smallest_sigma=np.float64(cpue.smallest_sigma),
        weight=np.float64(series.settings.weight),
    )


def read_survey(name: str, series: IndexSeries, inputs: CellInputs, stock: Stock) -> Survey:
    survey, count = inputs.settings.surveys[name], stock.weights.shape[2]
    if survey.ages[0] < 0 or survey.ages[1] >= count:
        raise InputError(f"the ages of survey '{name}' must lie in 0-{count - 1}")
    year = _year_places(name, series, inputs)
    seen = np.zeros((len(year), count))
    seen[:, survey.ages[0] : survey.ages[1] + 1] = survey.selectivity or 1
    if survey.weights is not None:
        seen *= inputs.weights(survey.weights)[np.minimum(year, len(inputs.years) - 1)]
    sampling = None if survey.errors == "normal" else _sampling(name, series, inputs)
    return Survey(year, series.values, seen, np.float64(series.settings.weight), sampling)


def _sampling(name: str, series: IndexSeries, inputs: CellInputs) -> tuple[Array, Array]:
    survey, covariance = inputs.settings.surveys[name], series.covariance
    if survey.covariance is not None:
        table = inputs.tables.read(survey.covariance)
        column_of = dict(zip(*table.numbered(), strict=True))
        if lacking := listing(year for year in series.years if year not in column_of):
            raise table.error(f"no column for {lacking}", remedy="Add those years.")
        rows = table.rows_by_year(series.years)
        covariance = np.column_stack([table.numbers(column_of[y])[rows] for y in series.years])
    elif np.isnan(np.diag(covariance)).all():
        covariance = np.zeros_like(covariance)
    if not np.allclose(covariance, covariance.T, atol=1e-8):
        cause = f"the covariance of survey '{name}' has blanks or is not symmetric"
        raise InputError(cause, remedy="Give every year an SE, or correct the table.")
    variances, directions = np.linalg.eigh(covariance)
    if variances[0] < -1e-6 * max(variances[-1], 0):
        raise InputError(f"the covariance of survey '{name}' gives a negative variance")
    smallest = survey.extra_sd if isinstance(survey.extra_sd, float) else survey.extra_sd.bounds[0]
    if variances[0] <= 1e-10 and smallest == 0:
        cause = f"survey '{name}' has no sampling error, in some years or their combination"
        raise InputError(cause, remedy="Give its SEs or `covariance`, or keep `extra_sd` above 0.")
    return np.maximum(variances, 0), directions
