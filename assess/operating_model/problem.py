"""One cell's settings and data, assembled into a model with labels."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from assess.index_series import IndexSeries
from assess.operating_model.abundance import choose_series, read_cpue, read_survey
from assess.operating_model.compositions import Samples, read_ages, read_lengths
from assess.operating_model.inputs import Inputs
from assess.operating_model.model import Model, Recruitment
from assess.operating_model.parameters import Label, Layout, lay_out_scalars
from assess.operating_model.part_settings import Estimate
from assess.operating_model.selectivity import lay_out_selectivity
from assess.operating_model.settings import OperatingModelSettings
from assess.operating_model.stock import Source, Stock, read_stock
from assess.operating_model.tags import read_tags
from cpue_common.errors import InputError, warn
from cpue_common.language import say

MOST_PARAMETERS = 6_000


@dataclass(frozen=True, eq=False)
class Problem:
    settings: OperatingModelSettings
    model: Model
    layout: Layout
    years: NDArray[np.int64]
    #: The model's scalars by name, as the settings give them.
    scalars: Mapping[str, float | str | Estimate]
    #: The index behind each CPUE series and survey.
    series: Mapping[str, IndexSeries]
    samples: Mapping[str, Samples]
    tag_sets: pd.DataFrame | None

    def fingerprint(self) -> str:
        """The same for two cells whose objectives may be compared: the same data and weights."""
        model = self.model
        arrays = [model.stock.catch]
        arrays += [a for one in model.compositions.values() for a in (one.size, one.observed)]
        arrays += [a for one in model.cpue + model.surveys for a in (one.observed, one.weight)]
        arrays += [np.array(one.sampling is None) for one in model.surveys]
        arrays += [model.tags.returned, model.tags.released] if model.tags else []
        return _digest(arrays)

    def penalty_fingerprint(self) -> str:
        """The same for two cells whose penalties drop the same constants.

        A penalty lacks the log of its SD, so a wider one always gives the lower objective.
        """
        own, sigma = self.model.selectivity, self.settings.recruitment.sigma
        arrays = [own.change_precision, own.second_precision, own.third_precision]
        arrays += [self.model.scalars.prior_precision, np.array(len(self.layout.labels))]
        return _digest([*arrays, np.array(0.0 if isinstance(sigma, Estimate) else sigma)])


def _digest(arrays: Sequence[ArrayLike]) -> str:
    return hashlib.sha256(b"".join(np.asarray(a).tobytes() for a in arrays)).hexdigest()


def build_problem(
    settings: OperatingModelSettings, series: Mapping[str, IndexSeries], inputs: Inputs
) -> Problem:
    source, layout = Source(settings, inputs), Layout()
    stock, last = read_stock(source), settings.years[1]
    oldest = stock.weights.shape[2] - 1
    layout.add(Label("log_b0"))
    named = _named_scalars(settings)
    scalars = lay_out_scalars(named, layout)
    read = {"length": read_lengths(source, stock), "age": read_ages(source, stock)}
    samples = {kind: one for kind, one in read.items() if one and len(one.data.year)}
    _warn_of_unsampled(settings, samples)
    chosen = {name: choose_series(name, own, series, last) for name, own in settings.cpue.items()}
    # A survey sees the start of the year, which the model knows for one year more.
    chosen |= {
        name: choose_series(name, own, series, last + 1) for name, own in settings.surveys.items()
    }
    if not chosen and not settings.tags:
        remedy = "Add [operating_model.cpue.NAME], a survey or tags."
        raise InputError("nothing tells the operating model the stock's size", remedy=remedy)
    recruitment = _lay_out_recruitment(settings, stock, layout)
    selectivity = lay_out_selectivity(settings.fisheries, source.years, oldest, layout)
    tags, tag_sets = read_tags(source, oldest, layout) if settings.tags else (None, None)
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
        cpue=tuple(read_cpue(name, chosen[name], source, stock) for name in settings.cpue),
        surveys=tuple(read_survey(name, chosen[name], source, stock) for name in settings.surveys),
        tags=tags,
    )
    if (model.mortality @ scalars.values(np.array(layout.start)))[-1] <= 0:
        raise InputError(
            "M of the plus group is zero", remedy="Its fish would never die: raise it."
        )
    return Problem(settings, model, layout, source.years, named, chosen, samples, tag_sets)


def _named_scalars(settings: OperatingModelSettings) -> dict[str, float | str | Estimate]:
    return {
        "steepness": settings.recruitment.steepness,
        "sigma_r": settings.recruitment.sigma,
        **{f"exponent_{name}": own.exponent for name, own in settings.cpue.items()},
        **{
            f"extra_sd_{name}": own.extra_sd if own.errors == "lognormal" else 0.0
            for name, own in settings.surveys.items()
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
    own, (start, end) = settings.recruitment, settings.years
    years = np.arange(start + 1, end + 2)
    # The autocorrelation has no value while all deviations are equal.
    place = [layout.add(Label("deviation", year=int(y)), 0.05 * np.sin(y - start)) for y in years]
    early = years[: -own.recent_years]
    window = np.ones(len(early))
    if own.autocorrelation == "empirical":
        first_catch = start + int(stock.catch.any((1, 2)).argmax())
        default = max(first_catch, start + 2), min(end - 5, early[-1])
        first, last = own.autocorrelation_years or default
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
        recent=np.array(place[-own.recent_years :]),
        window=window,
        autocorrelation=np.float64(
            np.nan if own.autocorrelation == "empirical" else own.autocorrelation
        ),
        sigma_estimated=np.float64(isinstance(own.sigma, Estimate)),
        depensation=np.float64(own.depensation),
    )


def _warn_of_unsampled(settings: OperatingModelSettings, samples: Mapping[str, Samples]) -> None:
    sampled = {place for one in samples.values() for place in one.data.fishery}
    for place, (name, fishery) in enumerate(settings.fisheries.items()):
        if place not in sampled and fishery.ages[0] < fishery.ages[1]:
            warn(
                say(
                    f"Fishery {name} has no compositions, so its selectivity is barely determined."
                    " Giving it one age makes it a knife edge.",
                    f"漁業 {name} には組成データがなく、選択率はほとんど決まらない。"
                    "年齢を一つだけ指定するとナイフエッジになる。",
                )
            )
