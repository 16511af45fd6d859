"""One cell's settings and data, assembled into a model with labels."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from assess.index_series import IndexSeries
from assess.inputs.operating_model.compositions import read_ages, read_lengths
from assess.inputs.operating_model.indices import choose_series, read_cpue, read_survey
from assess.inputs.operating_model.stock import CellInputs, read_stock
from assess.inputs.operating_model.tables import TableCache
from assess.inputs.operating_model.tags import read_tags
from assess.operating_model.compositions import Samples
from assess.operating_model.dynamics import Stock
from assess.operating_model.model import Model, Recruitment
from assess.operating_model.parameters import Label, Layout, lay_out_scalars
from assess.operating_model.part_settings import Estimate
from assess.operating_model.problem import Problem
from assess.operating_model.selectivity import lay_out_selectivity
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding

MOST_PARAMETERS = 6_000


def build_problem(
    settings: OperatingModelSettings, series: Mapping[str, IndexSeries], tables: TableCache
) -> Problem:
    inputs, layout = CellInputs(settings, tables), Layout()
    stock, last = read_stock(inputs), settings.years[1]
    oldest = stock.weights.shape[2] - 1
    layout.add(Label("log_b0"))
    named = _named_scalars(settings)
    scalars = lay_out_scalars(named, layout)
    read = {"length": read_lengths(inputs, stock), "age": read_ages(inputs, stock)}
    samples = {kind: one for kind, one in read.items() if one and len(one.data.year)}
    _warn_of_unsampled(settings, samples)
    chosen = {
        name: choose_series(name, entry, series, last) for name, entry in settings.cpue.items()
    }
    # A survey sees the start of the year, which the model knows for one year more.
    chosen |= {
        name: choose_series(name, entry, series, last + 1)
        for name, entry in settings.surveys.items()
    }
    if not chosen and not settings.tags:
        remedy = "Add [operating_model.cpue.NAME], a survey or tags."
        raise InputError("nothing tells the operating model the stock's size", remedy=remedy)
    recruitment = _lay_out_recruitment(settings, stock, layout)
    selectivity = lay_out_selectivity(settings.fisheries, inputs.years, oldest, layout)
    tags, tag_sets = read_tags(inputs, oldest, layout) if settings.tags else (None, None)
    if len(layout.labels) > MOST_PARAMETERS:
        cause = f"the model has {len(layout.labels):,} parameters; the limit is {MOST_PARAMETERS:,}"
        raise InputError(cause, remedy="Use fewer `change_years` or ages.")
    model = Model(
        stock=stock,
        scalars=scalars,
        mortality=_interpolation(settings, list(named), oldest),
        recruitment=recruitment,
        selectivity=selectivity,
        compositions={kind: one.data for kind, one in samples.items()},
        cpue=tuple(read_cpue(name, chosen[name], inputs, stock) for name in settings.cpue),
        surveys=tuple(read_survey(name, chosen[name], inputs, stock) for name in settings.surveys),
        tags=tags,
    )
    if (model.mortality @ scalars.values(np.array(layout.start)))[-1] <= 0:
        raise InputError(
            "M of the plus group is zero", remedy="Its fish would never die: raise it."
        )
    return Problem(settings, model, layout, inputs.years, named, chosen, samples, tag_sets)


def _named_scalars(settings: OperatingModelSettings) -> dict[str, float | str | Estimate]:
    return {
        "steepness": settings.recruitment.steepness,
        "sigma_r": settings.recruitment.sigma,
        **{f"exponent_{name}": entry.exponent for name, entry in settings.cpue.items()},
        **{
            f"extra_sd_{name}": entry.extra_sd if entry.errors == "lognormal" else 0.0
            for name, entry in settings.surveys.items()
        },
        **dict(sorted(settings.mortality.items(), key=lambda item: int(item[0][1:]))),
    }


def _interpolation(
    settings: OperatingModelSettings, names: list[str], oldest: int
) -> NDArray[np.float64]:
    knots = [int(name[1:]) for name in names[-len(settings.mortality) :]]
    if knots[-1] > oldest:
        raise InputError(f"mortality 'm{knots[-1]}' is beyond the plus group, {oldest}")
    columns = np.eye(len(names))[:, -len(knots) :]
    return np.transpose([np.interp(np.arange(oldest + 1), knots, column) for column in columns])


def _lay_out_recruitment(
    settings: OperatingModelSettings, stock: Stock, layout: Layout
) -> Recruitment:
    recruitment, (start, end) = settings.recruitment, settings.years
    years = np.arange(start + 1, end + 2)
    # The autocorrelation has no value while all deviations are equal.
    place = [layout.add(Label("deviation", year=int(y)), 0.05 * np.sin(y - start)) for y in years]
    early = years[: -recruitment.recent_years]
    window = np.ones(len(early))
    if recruitment.autocorrelation == "empirical":
        first_catch = start + int(stock.catch.any((1, 2)).argmax())
        default = max(first_catch, start + 2), min(end - 5, early[-1])
        first, last = recruitment.autocorrelation_years or default
        if first < start + 2 or last > early[-1] or last - first < 4:
            raise InputError(
                f"the autocorrelation of recruitment cannot come from {first}-{last}",
                remedy=f"Give `autocorrelation_years`, five or more in {start + 2}-{early[-1]}, "
                "or `autocorrelation` as a number.",
            )
        window = ((early >= first) & (early <= last)).astype(float)
    if len(early) < 3:
        raise InputError("`recent_years` covers nearly all of `years`", remedy="Lower it.")
    return Recruitment(
        place=np.array(place),
        recent=np.array(place[-recruitment.recent_years :]),
        window=window,
        autocorrelation=np.float64(
            np.nan if recruitment.autocorrelation == "empirical" else recruitment.autocorrelation
        ),
        sigma_estimated=np.float64(isinstance(recruitment.sigma, Estimate)),
        depensation=np.float64(recruitment.depensation),
    )


def _warn_of_unsampled(settings: OperatingModelSettings, samples: Mapping[str, Samples]) -> None:
    sampled = {place for one in samples.values() for place in one.data.fishery}
    for place, (name, fishery) in enumerate(settings.fisheries.items()):
        if place not in sampled and fishery.ages[0] < fishery.ages[1]:
            warn(Finding("operating_model.unsampled", fishery=name))
