"""The `[production]` section."""

import re
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from assess.fields import Fraction, NotNegative, Positive, TableInput, Unsettable
from assess.findings import given_keys
from assess.index_settings import IndexSettings
from assess.years import Years
from cpue_common.errors import InputError, suggest
from cpue_common.settings import OneOrMore, Settings
from cpue_common.study_file import apply_overrides

#: The median and the SD of the log.
Prior = tuple[Positive, Positive]
Betas = Annotated[tuple[NotNegative, ...], Field(max_length=50)]
BETAS = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)


def _shared_default(section: type[Settings]) -> Any:
    """Made once, as validating the empty sections for each fit costs a tenth of an annual fit."""
    return Field(default_factory=cache(lambda: section()), validate_default=False)


class PriorSettings(Unsettable):
    """Lognormal priors, each as the median and the SD of the log."""

    r: Prior | None = None
    """Intrinsic growth rate, per year."""
    K: Prior | None = None
    """Carrying capacity, in the unit of the catch."""
    m: Prior | None = None
    """Deterministic MSY."""
    n: Prior | None = None
    """Shape of the production curve: 2 is Schaefer's, 1 is Fox's."""
    depletion: Prior | None = None
    """B/K at the start of the first year."""
    initial_f: Prior | None = None
    """F at the start of the first year."""
    sdb: Prior | None = None
    """SD of the process error in log biomass."""
    sdf: Prior | None = None
    """SD of the random walk of log F."""
    sdc: Prior | None = None
    """SD of the error in log catch."""
    alpha: Prior | None = None
    """sdi / sdb, for each index."""
    beta: Prior | None = None
    """sdc / sdf."""
    q: dict[str, Prior] = Field(default_factory=dict)
    """Catchability by index name, in place of the index's `q_prior`."""
    sdi: dict[str, Prior] = Field(default_factory=dict)
    """SD of the error in a log index by index name, in place of the index's `sd_prior`."""


class FixedSettings(Unsettable):
    """Values that are held, on the natural scale."""

    r: Positive | None = None
    """Intrinsic growth rate, per year."""
    K: Positive | None = None
    """Carrying capacity."""
    m: Positive | None = None
    """Deterministic MSY."""
    n: Positive | None = None
    """Shape of the production curve."""
    depletion: Positive | None = None
    """B/K at the start of the first year."""
    initial_f: Positive | None = None
    """F at the start of the first year."""
    sdb: Positive | None = None
    """SD of the process error in log biomass."""
    sdf: Positive | None = None
    """SD of the random walk of log F."""
    sdc: Positive | None = None
    """SD of the error in log catch."""
    alpha: Positive | None = None
    """sdi / sdb, for each index."""
    beta: Positive | None = None
    """sdc / sdf."""
    q: dict[str, Positive] = Field(default_factory=dict)
    """Catchability by index name, in place of the index's `catchability`."""
    sdi: dict[str, Positive] = Field(default_factory=dict)
    """SD of the error in a log index, by index name."""

    @model_validator(mode="after")
    def _not_both_r_and_m(self) -> Self:
        if self.r is not None and self.m is not None:
            raise ValueError("r and m cannot both be fixed. Fix K and one of them.")
        return self


class ModelSettings(Unsettable):
    """One production model."""

    steps_per_year: int = Field(default=16, ge=1, le=64)
    """Euler steps in a year. The step is part of the model: it moves the estimates."""
    default_priors: bool = True
    """spict's priors on n, alpha and beta, wherever `priors` has none."""
    stabilising_priors: bool = True
    """spict's very wide priors on n, alpha, beta and the first states, where there is no other."""
    priors: PriorSettings = _shared_default(PriorSettings)
    """Priors by parameter."""
    fixed: FixedSettings = _shared_default(FixedSettings)
    """Fixed values by parameter."""
    reference_points: Literal["auto", "stochastic", "deterministic"] = "auto"
    """`auto` takes the stochastic points where n > 1 and the deterministic ones elsewhere."""
    starts: int = Field(default=1, ge=1, le=1000)
    """Fit from this many starts and keep the best. More are tried if none converges."""

    def changed(self, changes: dict[str, Any]) -> "ModelSettings":
        """These settings with some keys overridden, as a variant overrides a study's."""
        keys = self.model_dump(include=set(ModelSettings.model_fields), exclude_none=True)
        return ModelSettings.parse(apply_overrides(keys, changes))


class CheckSettings(Settings):
    starts: int = Field(default=30, ge=0, le=1000)
    """Random starts from which the fit is repeated."""
    peels: int = Field(default=5, ge=0, le=30)
    """Years peeled off for the retrospective and for the hindcast."""


class SweepSettings(Settings):
    prior: str
    """The prior to vary: a key of `priors`, such as `r` or `sdi.survey`."""
    medians: tuple[Positive, ...] = Field(min_length=1, max_length=30)
    """Its medians."""
    sds: tuple[Positive, ...] = Field(min_length=1, max_length=30)
    """Its SDs of the log, each of which is tried with every median."""
    variants: bool = True
    """In a study, run each pair as a variant with its own folder. If false, the sweep gives only
    its table and figure."""

    def cells(self) -> dict[str, Prior]:
        """Each median and SD, under a name that suits a folder."""
        return {
            re.sub(r"[^\w.-]", "_", f"{self.prior}-{median:.12g}-sd-{sd:.12g}"): (median, sd)
            for median in self.medians
            for sd in self.sds
        }

    def changes(self, prior: Prior) -> dict[str, Any]:
        """The keys of a model that one cell overrides."""
        key, _, index = self.prior.partition(".")
        return {"priors": {key: {index: list(prior)} if index else list(prior)}}

    @model_validator(mode="after")
    def _known_prior(self) -> Self:
        name, _, index = self.prior.partition(".")
        if name not in PriorSettings.model_fields or (name in ("q", "sdi")) != bool(index):
            valid = [f"{k}.NAME" if k in ("q", "sdi") else k for k in PriorSettings.model_fields]
            raise ValueError(f"no prior '{self.prior}'. {suggest(self.prior, valid)}")
        return self


class AdviceSettings(Unsettable):
    """The harvest rule: F = beta Fmsy above the limit, falling linearly to zero at the ban."""

    beta: NotNegative | None = None
    """The beta of the advised catch; by default the one that `[mse]` chooses, or else 0.8."""
    betas: Betas = BETAS
    """The betas of the catch options and of the MSE."""
    limit: Literal["bmin"] | Positive = "bmin"
    """The limit: Bmin, or a fraction of Bmsy."""
    bmin_years: Years | None = None
    """Bmin is the lowest start-of-year biomass in these years; by default all years of catch."""
    ban: Fraction = 0.0
    """The biomass at which fishing stops, as a fraction of the limit."""
    data_lag: int = Field(default=2, ge=1, le=5)
    """Advice for a year rests on catches up to this many years before it."""
    fixed_catch: dict[int, NotNegative] = Field(default_factory=dict)
    """Catches of the years between the data and the advice, by year; the others are fished at the
    current F. The advice is for the first year from `data_lag` on that has none."""
    previous_advice: Positive | None = None
    """The catch that was last advised, with which each catch option is compared."""
    catches: tuple[NotNegative, ...] = Field(default=(), max_length=50)
    """Further catches to show among the options."""

    @property
    def all_betas(self) -> list[float]:
        """`betas` and `beta`, each once, from the largest."""
        return sorted({*self.betas, *(() if self.beta is None else (self.beta,))}, reverse=True)


class SurvivorSettings(IndexSettings):
    """An index of the biomass that survives each year, made from a VPA's biomass."""

    biomass: TableInput | None = None
    """A table of `year` and `biomass`, such as a VPA's timeseries.csv; by default this study's."""
    natural_mortality: NotNegative
    """M per year."""
    multiplier: Positive = 1.0
    """Multiplies the VPA's biomass, as from females to both sexes, or into the catch's unit."""


class ProductionSettings(ModelSettings):
    use_indices: Annotated[tuple[str, ...], OneOrMore] | None = None
    """The names of the indices to fit; by default all."""
    survivors: SurvivorSettings | None = None
    """A further index, converted from a VPA."""
    years: Years | None = None
    """First and last year to use, of the catch and of every index."""
    models: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=50)
    """An ensemble: named models of equal weight, each overriding the model's keys above."""
    draws: int = Field(default=30_000, ge=100, le=200_000)
    """Joint draws of parameters and states, shared equally among the models."""
    interval: float = Field(default=0.95, gt=0, lt=1)
    """The probability within every interval of the results."""
    interval_method: Literal["delta", "integrated"] = "delta"
    """spict's normal around the mode, which is too narrow where sdb is estimated from one index;
    or draws from the whole marginal likelihood, which the probabilities and the MSE then use."""
    checks: CheckSettings = _shared_default(CheckSettings)
    """The refits behind the acceptance checklist."""
    sweep: SweepSettings | None = None
    """Refits over a grid of one prior's median and SD."""
    advice: AdviceSettings = _shared_default(AdviceSettings)
    """The harvest rule and the catch options."""

    def members(self) -> dict[str, ModelSettings]:
        """The settings of each model."""
        members: dict[str, ModelSettings] = {}
        for name, changes in self.models.items():
            try:
                members[name] = self.changed(changes)
            except InputError as error:
                raise InputError(f"model '{name}': {error.cause}", remedy=error.remedy) from None
        return members or {"model": self}

    def shadowed(self) -> list[str]:
        """The keys given here that every model replaces with its own."""
        if not self.models:
            return []
        members, keys = self.members().values(), ModelSettings.model_fields.keys()
        return [
            key
            for key in given_keys(self, sorted(keys - {"priors", "fixed"}))
            if all(getattr(member, key) != getattr(self, key) for member in members)
        ] + [
            f"{section}.{name}"
            for section in ("priors", "fixed")
            for name, value in getattr(self, section)
            if value
            and not isinstance(value, dict)
            and all(getattr(getattr(member, section), name) != value for member in members)
        ]

    @model_validator(mode="after")
    def _valid_members(self) -> Self:
        if self.models and len({one.steps_per_year for one in self.members().values()}) > 1:
            raise ValueError("the models differ in steps_per_year. Compare steps as variants.")
        return self
