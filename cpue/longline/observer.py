"""The ratio of catch rates with and without an observer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cpue.index.builder import build_index
from cpue.index.covariance import log_covariance
from cpue.index.settings import IndexSettings
from cpue.longline.positions import with_factors
from cpue.longline.settings import LonglineSettings, ObserverSettings
from cpue.longline.squares import Mixtures, Squares, weigh_by_squares
from cpue.longline.steps import step, with_steps
from cpue.model.model import Model, fit_model
from cpue.prepare.keys import key_text
from cpue.prepare.ledger import Logbook
from cpue.uncertainty.clustered import cluster, clustered_covariance
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from indices.index import NORMAL_95, Index

_LEVELS = ("observed", "unobserved")
_UNEQUAL_EFFORT = 1.5
#: A table for each series, and whether every fit behind them converged.
Ratios = tuple[Mapping[str, pd.DataFrame], bool]


def mark_observed(sets: Logbook, settings: ObserverSettings) -> Logbook:
    """The sets with the observer's column as `observed` or `unobserved`."""
    sets, column = sets.drop_blanks([settings.column]), sets.column(settings.column)
    codes, values = pd.factorize(sets.frame[column])
    names = [key_text(value) for value in values]
    if len(names) != 2 or key_text(settings.observed) not in names:
        cause = f"needs two values, one of them '{settings.observed}', but has {listing(names)}"
        raise sets.error(cause, column=column, remedy="Derive a column of yes and no.")
    unobserved = codes != names.index(key_text(settings.observed))
    return sets.with_columns({column: pd.Categorical.from_codes(unobserved * 1, _LEVELS)})


def fit_with_observer(records: Logbook, base: Model, settings: ObserverSettings) -> Model:
    """The base model's terms, plus the observer and its interaction with the year.

    `records` should be single sets. Summed by square, the few observed sets would make noisier
    records than the others, whose mean log, and so the ratio, would come out too low.
    """
    _warn_of_unequal_records(records, settings)
    column, others = (
        records.column(settings.column),
        [records.settings.year, *settings.interactions],
    )
    added = "".join(f" + `{column}` * `{records.column(other)}`" for other in others)
    return fit_same_terms(with_factors(records, *settings.interactions), base, added)


def _warn_of_unequal_records(records: Logbook, settings: ObserverSettings) -> None:
    if records.settings.effort is None:
        return
    effort = records.numbers(records.settings.effort)
    seen = (records.frame[records.column(settings.column)] == "observed").to_numpy()
    if seen.any() and not seen.all():
        ratio = effort[seen].mean() / effort[~seen].mean()
        if not 1 / _UNEQUAL_EFFORT < ratio < _UNEQUAL_EFFORT:
            warn(Finding("longline.unequal_records", ratio=float(ratio)))


def fit_same_terms(records: Logbook, base: Model, added: str = "") -> Model:
    """The terms that the base model ended with, after any selection, fitted to other records."""
    if not base.has_one_table:
        raise InputError("this longline step cannot refit a model with [presence_logbook]")
    keys = {"formula": f"{base.main.problem.formula}{added}"}
    if len(base.parts) > 1:
        keys["presence"] = f"{base.parts[0].problem.formula}{added}"
    return fit_model(records, base.settings.model_copy(update=keys))


def plain_ratios(model: Model, settings: ObserverSettings, index: IndexSettings) -> Ratios:
    """Where no squares weight the index."""
    if index.by:
        raise InputError("the observer ratio needs one value a year", remedy="Remove index.by.")
    estimate = build_index(model, index.model_copy(update={"by": (settings.column,)}))
    both = cluster(model, estimate, index.clustered_by).index
    seen, unseen = (np.flatnonzero(both.table[both.by[0]] == level) for level in _LEVELS)
    values, covariance = both.table["value"].to_numpy(), both.covariance
    variance = covariance[seen, seen] + covariance[unseen, unseen] - 2 * covariance[seen, unseen]
    ratios = _ratios(
        model, settings, both.table["year"].iloc[seen], values[[seen, unseen]], variance
    )
    return {"index": ratios}, both.converged


def square_ratios(
    model: Model,
    base: Squares,
    mixtures: Mixtures,
    settings: LonglineSettings,
    index: IndexSettings,
) -> Ratios:
    """For each series, with the base's area weights and neither index rescaled."""
    own = settings.observer
    assert own is not None
    weighed: list[Squares] = []
    for level in _LEVELS:
        held = index.model_copy(update={"at": index.at | {own.column: level}})
        simpler = weighed[0].rates.simpler if weighed else None
        weighed.append(weigh_by_squares(model, base.areas, settings, held, simpler))
    (seen, unseen), tables = weighed, {}
    for name, mixture in mixtures.items():
        top, bottom = (one.rates.total(one.weights(mixture)) for one in (seen, unseen))
        difference = top.gradient | {table: -slopes for table, slopes in bottom.gradient.items()}
        used, groups = {table.part for table in difference}, top.layout.groups
        stand_ins = {part: other for part, other in bottom.stand_ins.items() if other in used}
        covariance = log_covariance(difference, stand_ins)
        covariance[~(top.valid & bottom.valid)] = np.nan
        variance = clustered_covariance(model, difference, groups, covariance, index.clustered_by)
        values = np.array([top.values, bottom.values])
        tables[name] = _ratios(model, own, groups.years, values, variance.diagonal())
    return tables, unseen.rates.converged


def _ratios(
    model: Model,
    settings: ObserverSettings,
    years: object,
    values: np.ndarray,
    variance: np.ndarray,
) -> pd.DataFrame:
    logbook = model.logbook
    table = pd.DataFrame(
        {"year": np.asarray(years), "observed": values[0], "unobserved": values[1]}
    )
    kinds = logbook.frame[logbook.column(settings.column)]
    both = kinds.groupby(logbook.numbers(logbook.settings.year)).nunique() == 2
    # A year without both kinds of set has no ratio of its own, whatever could be filled in.
    ratio = (table["observed"] / table["unobserved"]).where(table["year"].isin(both.index[both]))
    se_log = np.where(ratio.notna(), np.sqrt(np.abs(variance)), np.nan)
    spread = np.exp(NORMAL_95 * se_log)
    return table.assign(ratio=ratio, se_log=se_log, lower=ratio / spread, upper=ratio * spread)


def adjust_for_observers(index: Index, ratios: pd.DataFrame, years: tuple[int, int]) -> Index:
    valued = index.table["year"][index.table["value"].notna()]
    chosen = ratios.set_index("year").reindex(valued[valued.between(*years)])
    if chosen.empty or chosen["ratio"].isna().any():
        lacking = listing(chosen.index[chosen["ratio"].isna()]) or f"{years[0]}-{years[1]}"
        remedy = "A year needs observed and unobserved sets. Narrow observer.years."
        raise InputError(f"there is no observer ratio for {lacking}", remedy=remedy)
    index = with_steps(index, step("observer_adjusted", first=years[0], last=years[1]))
    return index.correct(chosen["ratio"], se_log=chosen["se_log"], elsewhere=1)
