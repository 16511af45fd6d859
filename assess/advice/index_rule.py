"""Advice straight from an index and the catch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from assess.advice.rule_checklist import check_rule
from assess.index_draws import draw_log_errors
from assess.index_series import IndexSeries, yearly_series
from assess.rules.formulas import Evidence, References, Yearly, apply_rule, check_length
from assess.rules.settings import STARTING_YEARS, RuleAdviceSettings
from cpue_common.errors import InputError, listing, suggest
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised

_DRAWS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class RuleAdvice(Summarised):
    """An index rule's advice, and each term of its calculation."""

    settings: RuleAdviceSettings
    followed: IndexSeries
    evidence: Evidence
    #: By year, over the reference length; empty without lengths.
    length_ratios: pd.Series
    seed: int
    #: The month in which the catch's year starts.
    first_month: int = 1

    @property
    def series(self) -> list[IndexSeries]:
        return [self.followed]

    @property
    def final_year(self) -> int:
        """The last year of catch."""
        return int(self.evidence.catch.years[-1])

    @property
    def advice_year(self) -> int:
        return self.final_year + self.settings.data_lag

    @cached_property
    def terms(self) -> dict[str, float]:
        return {k: float(value) for k, value in apply_rule(self.settings, self.evidence).items()}

    @property
    def capped(self) -> bool:
        return self.terms["uncapped"] != self.terms["advised_catch"]

    def advised_catch(self) -> float:
        """The rule's catch in `advice_year`."""
        return self.terms["advised_catch"]

    def interval(self) -> tuple[float, float]:
        """The 95% range of the advice over draws of the index from its covariance.

        It leaves out every other error, that of the rule itself too. NaN if a year has no SE.
        """
        one, known = self.followed, self.evidence
        if np.isnan(np.diag(one.covariance)).any():
            return np.nan, np.nan
        (errors,) = draw_log_errors([one], np.random.default_rng([self.seed, 6]), _DRAWS)
        index = Yearly.by_calendar(one.years, one.values * np.exp(errors))
        years: dict[str, object] = {"loss_year": known.references.loss_year}
        years |= {"harvest_years": known.references.harvest_years or None}
        references = References.of(self.settings.model_copy(update=years), index, known.catch)
        drawn = Evidence(index, known.catch, known.previous_advice, references, known.length_ratio)
        lower, upper = np.quantile(
            apply_rule(self.settings, drawn)["advised_catch"], [0.025, 0.975]
        )
        return float(lower), float(upper)

    def summary(self) -> pd.DataFrame:
        """The terms of the calculation, in order."""
        return pd.DataFrame({"quantity": list(self.terms), "value": list(self.terms.values())})

    def timeseries(self) -> pd.DataFrame:
        """The catch, the index, their ratio and any length ratio, by year."""
        catch, index = (
            pd.Series(own.values, own.years) for own in (self.evidence.catch, self.evidence.index)
        )
        columns = {"catch": catch, "index": index, "harvest_rate": catch / index}
        columns |= {"length_ratio": self.length_ratios} if len(self.length_ratios) else {}
        return pd.DataFrame(columns).rename_axis("year").reset_index()

    def checklist(self) -> list[Finding]:
        lengths = self.length_ratios
        return check_rule(
            self.settings, self.followed, self.evidence, self.terms, lengths, self.first_month
        )


def advise_by_rule(
    catch: Yearly,
    series: Sequence[IndexSeries],
    mean_lengths: pd.Series,
    settings: RuleAdviceSettings,
    seed: int,
    first_month: int = 1,
) -> RuleAdvice:
    settings.warn_of_unread_keys("index_rule")
    (one,) = yearly_series([_followed(series, settings.index)], "index_rule")
    index = Yearly.by_calendar(one.years, one.values)
    check_length(settings, index, one.name)
    if index.years[-1] > catch.years[-1] + settings.data_lag:
        cause = f"index '{one.name}' runs to {index.years[-1]}, past the year of advice"
        remedy = f"The catch ends in {catch.years[-1]}. Bring it up to date, or set `data_lag`."
        raise InputError(cause, remedy=remedy)
    ratios = mean_lengths / settings.length_at_f_equal_m
    references = References.of(_with_harvest_years(settings, ratios, index, catch), index, catch)
    previous = settings.previous_advice or catch.latest(STARTING_YEARS).mean()
    evidence = Evidence(index, catch, previous, references, ratios.iloc[-1] if len(ratios) else 1.0)
    advice = RuleAdvice(settings, one, evidence, ratios, seed, first_month)
    if np.isnan(advice.advised_catch()):
        cause = f"index '{one.name}' has too many gaps for the {settings.rule} rule"
        raise InputError(cause, remedy=f"Its last values are of {listing(one.years[-6:])}.")
    return advice


def _followed(series: Sequence[IndexSeries], name: str | None) -> IndexSeries:
    by_name = {one.name: one for one in series if one.settings.weight}
    if not by_name:
        raise InputError("an index rule needs an index", remedy="Add one, with a weight above 0.")
    if name is None and len(by_name) > 1:
        remedy = "Name the one that it follows in index_rule.index."
        raise InputError(f"the rule takes one index, of {listing(by_name)}", remedy=remedy)
    if name is not None and name not in by_name:
        cause = f"index_rule.index names no index '{name}'"
        raise InputError(cause, remedy=suggest(name, by_name, "Indices"))
    return by_name[name or next(iter(by_name))]


def _with_harvest_years(
    settings: RuleAdviceSettings, ratios: pd.Series, index: Yearly, catch: Yearly
) -> RuleAdviceSettings:
    if settings.rule != "chr" or settings.harvest_rate or settings.harvest_years or ratios.empty:
        return settings
    years = set(ratios.index[ratios >= 1]) & set(index.known_years) & set(catch.known_years)
    if not years:
        cause = "no year with a catch and an index has a mean length at or above the reference"
        raise InputError(cause, remedy="Check the lengths' units, or give `harvest_years`.")
    return settings.model_copy(update={"harvest_years": tuple(sorted(map(int, years)))})
