"""CPUE series and surveys. Catchability, and an SD where it can, come in closed form."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.operating_model.backend import Array, namespace
from assess.operating_model.part_settings import CpueSettings, SurveySettings
from assess.operating_model.stock import Source, Stock
from cpue_common.errors import InputError, listing, suggest


class IndexFit(NamedTuple):
    objective: Array
    predicted: Array
    #: For each observation.
    log_q: Array
    sd: Array


class Cpue(NamedTuple):
    year: NDArray[np.intp]
    observed: Array
    fishery: Array
    #: By year and age: 0 below the youngest age, and 1 or the weight from there on.
    counted: Array
    #: By age: averages the selectivity over the reference ages.
    reference: Array
    selectivity_exponent: Array
    #: By year: catchability relative to the first year's.
    drift: Array
    #: By observation and period: 1 where the period's catchability applies.
    periods: Array
    sd_factors: Array
    smallest_sigma: Array
    weight: Array

    def abundance(self, selectivity: Array, numbers: Array, counted: Array) -> Array:
        """V = sum over ages of (s / mean s of the reference ages)^psi N."""
        xp = namespace(numbers)
        relative = selectivity / (selectivity @ self.reference)[..., None]
        # The power's derivative is undefined at ages that are not caught.
        powered = xp.where(relative > 0, relative, 1.0) ** self.selectivity_exponent
        return (xp.where(relative > 0, powered, 0.0) * counted * numbers).sum(-1)

    def fit(self, abundance: Array, exponent: Array) -> IndexFit:
        """-lnL = n ln(sigma) + sum (ln I - ln(q d V^exponent))^2 / (2 sigma^2).

        `abundance` is that of each observation. sigma is the root mean square residual, or
        `smallest_sigma` if that is more.
        """
        xp = namespace(abundance)
        unscaled = xp.log(self.drift[self.year]) + exponent * xp.log(abundance)
        gaps, shares = xp.log(self.observed) - unscaled, self.periods.T / self.sd_factors**2
        log_q = self.periods @ (shares @ gaps / shares.sum(1))
        square = (((gaps - log_q) / self.sd_factors) ** 2).mean()
        variance = xp.maximum(square, self.smallest_sigma**2)
        objective = self.weight * len(gaps) * (xp.log(variance) + square / variance) / 2
        sd = xp.sqrt(variance) * self.sd_factors
        return IndexFit(objective, xp.exp(unscaled + log_q), log_q, sd)


class Survey(NamedTuple):
    year: NDArray[np.intp]
    observed: Array
    #: By observation and age: selectivity, times weight for a survey of biomass.
    seen: Array
    weight: Array
    #: Eigenvalues and eigenvectors of the sampling covariance; none for normal errors.
    sampling: tuple[Array, Array] | None

    def fit(self, abundance: Array, extra_sd: Array) -> IndexFit:
        """-lnL = ln|S| / 2 + e' S^-1 e / 2, with S = Cov + extra_sd^2 I and e = ln(I / (q X)).

        With normal errors it is n ln(sigma) + n / 2, where q and sigma come from least squares.
        """
        xp, ones = namespace(abundance), np.ones(len(self.year))
        if self.sampling is None:
            q = (self.observed @ abundance) / (abundance @ abundance)
            variance = ((self.observed - q * abundance) ** 2).mean()
            objective = self.weight * len(ones) * (xp.log(variance) + 1) / 2
            return IndexFit(objective, q * abundance, xp.log(q) * ones, xp.sqrt(variance) * ones)
        # Adding to the diagonal moves the eigenvalues only, so nothing is factorised in the fit.
        variances, directions = self.sampling[0] + extra_sd**2, self.sampling[1]
        gaps, level = xp.log(self.observed / abundance) @ directions, directions.sum(0)
        log_q = (level * gaps / variances).sum() / (level**2 / variances).sum()
        objective = (xp.log(variances) + (gaps - log_q * level) ** 2 / variances).sum() / 2
        sd = xp.sqrt(directions**2 @ variances)
        return IndexFit(self.weight * objective, xp.exp(log_q) * abundance, log_q * ones, sd)


def choose_series(
    name: str, own: CpueSettings | SurveySettings, series: Mapping[str, IndexSeries], last: int
) -> IndexSeries:
    """The index that a CPUE series or survey reads, up to the year `last`."""
    wanted = own.index or (next(iter(series)) if len(series) == 1 else name)
    if wanted not in series:
        remedy = suggest(wanted, series, "Indices") if series else "Give it in [[indices]]."
        raise InputError(f"'{name}' reads an index '{wanted}' that is not there", remedy=remedy)
    whole = series[wanted]
    first, end = own.years or (whole.years[0], last)
    chosen = whole.select((whole.years >= first) & (whole.years <= min(end, last)))
    if len(chosen.years) < 3:
        raise InputError(f"'{name}' has under three years of data", remedy="Check `years`.")
    return chosen


def _year_places(name: str, series: IndexSeries, source: Source) -> NDArray[np.intp]:
    if series.years[0] < source.years[0]:
        cause = f"'{name}' starts in {series.years[0]}, before the model"
        raise InputError(cause, remedy="Give it `years`, or start the model earlier.")
    return series.years - source.years[0]


def read_cpue(name: str, series: IndexSeries, source: Source, stock: Stock) -> Cpue:
    own, names = source.settings.cpue[name], list(source.settings.fisheries)
    fishery, ages = source.settings.fisheries[own.fishery], np.arange(stock.weights.shape[2])
    first, last = own.reference_ages or fishery.ages
    oldest = ages[-1] if fishery.older == "flat" else fishery.ages[1]
    if (
        first < 0
        or last > ages[-1]
        or last < fishery.ages[0]
        or max(first, own.youngest_age) > oldest
    ):
        cause = f"the ages of '{name}' are not among those that '{own.fishery}' catches"
        raise InputError(cause, remedy="Check `reference_ages` and `youngest_age`.")
    year, observed = _year_places(name, series, source), series.values
    if own.unreported_share:
        if fishery.catch_multiplier == 1:
            cause = f"'{name}' has an `unreported_share`, but '{own.fishery}' no unreported catch"
            raise InputError(cause, remedy="Give the fishery a `catch_multiplier`.")
        multiplier = source.adjustment(fishery.catch_multiplier, series.years)
        observed = observed * (1 + own.unreported_share * (multiplier - 1))
    period = np.searchsorted(sorted(own.split_years), series.years, side="right")
    periods = np.eye(len(own.split_years) + 1)[period]
    if not periods.any(0).all():
        cause = f"the `split_years` of '{name}' leave a period with no data"
        raise InputError(cause, remedy=f"Its data span {series.years[0]}-{series.years[-1]}.")
    drift = 1 + own.drift * (source.years - series.years[0])
    if drift[year[0] :].min() <= 0:
        raise InputError(f"the `drift` of '{name}' takes catchability to zero")
    weights = stock.weights[:, names.index(own.fishery)]
    return Cpue(
        year=year,
        observed=observed,
        fishery=np.intp(names.index(own.fishery)),
        counted=(ages >= own.youngest_age) * weights ** float(own.tracks == "biomass"),
        reference=((ages >= first) & (ages <= last)) / (last - first + 1),
        selectivity_exponent=np.float64(own.selectivity_exponent),
        drift=drift,
        periods=periods,
        sd_factors=series.sd_factors,
        smallest_sigma=np.float64(own.smallest_sigma),
        weight=np.float64(series.settings.weight),
    )


def read_survey(name: str, series: IndexSeries, source: Source, stock: Stock) -> Survey:
    own, count = source.settings.surveys[name], stock.weights.shape[2]
    if own.ages[0] < 0 or own.ages[1] >= count:
        raise InputError(f"the ages of survey '{name}' must lie in 0-{count - 1}")
    year = _year_places(name, series, source)
    seen = np.zeros((len(year), count))
    seen[:, own.ages[0] : own.ages[1] + 1] = own.selectivity or 1
    if own.weights is not None:
        seen *= source.weights(own.weights)[np.minimum(year, len(source.years) - 1)]
    sampling = None if own.errors == "normal" else _sampling(name, series, source)
    return Survey(year, series.values, seen, np.float64(series.settings.weight), sampling)


def _sampling(name: str, series: IndexSeries, source: Source) -> tuple[Array, Array]:
    own, covariance = source.settings.surveys[name], series.covariance
    if own.covariance is not None:
        sheet = source.inputs.sheet(own.covariance)
        column_of = dict(zip(*sheet.numbered(), strict=True))
        if lacking := listing(year for year in series.years if year not in column_of):
            raise sheet.table.error(f"no column for {lacking}", remedy="Add those years.")
        rows = sheet.rows_by_year(series.years)
        covariance = np.column_stack([sheet.numbers(column_of[y])[rows] for y in series.years])
    elif np.isnan(np.diag(covariance)).all():
        covariance = np.zeros_like(covariance)
    if not np.allclose(covariance, covariance.T, atol=1e-8):
        cause = f"the covariance of survey '{name}' has blanks or is not symmetric"
        raise InputError(cause, remedy="Give every year an SE, or correct the table.")
    variances, directions = np.linalg.eigh(covariance)
    if variances[0] < -1e-6 * max(variances[-1], 0):
        raise InputError(f"the covariance of survey '{name}' gives a negative variance")
    smallest = own.extra_sd if isinstance(own.extra_sd, float) else own.extra_sd.bounds[0]
    if variances[0] <= 1e-10 and smallest == 0:
        cause = f"survey '{name}' has no sampling error, in some years or their combination"
        raise InputError(cause, remedy="Give its SEs or `covariance`, or keep `extra_sd` above 0.")
    return np.maximum(variances, 0), directions
