"""The ratio of catch rates with and without an observer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.longline.positions import with_factors
from cpue.longline.settings import LonglineSettings, ObserverSettings
from cpue.longline.squares import Mixtures, Squares, weigh_by_squares
from cpue.model.model import Model, fit_model
from cpue.prepare.keys import key_text
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from indices.index import NORMAL_95, Index

_LEVELS = ("observed", "unobserved")
_UNEQUAL_EFFORT = 1.5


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
            warn(
                say(
                    f"An observed record has {ratio:.2f} times the effort of another. That biases "
                    "the observer ratio of a logged response: use single sets.",
                    f"乗船時の記録の努力量は非乗船時の {ratio:.2f} 倍である。"
                    "対数の応答変数ではオブザーバー比が偏るため、操業ごとの記録を用いること。",
                )
            )


def fit_same_terms(records: Logbook, base: Model, added: str = "") -> Model:
    """The terms that the base model ended with, after any selection, fitted to other records."""
    if not base.has_one_table:
        raise InputError("this longline step cannot refit a model with [presence_logbook]")
    keys = {"formula": f"{base.main.problem.formula}{added}"}
    if len(base.parts) > 1:
        keys["presence"] = f"{base.parts[0].problem.formula}{added}"
    return fit_model(records, base.settings.model_copy(update=keys))


def plain_ratios(model: Model, settings: ObserverSettings, index: IndexSettings) -> pd.DataFrame:
    """Where no squares weight the index."""
    if index.by:
        raise InputError("the observer ratio needs one value a year", remedy="Remove index.by.")
    both = build_index(model, index.model_copy(update={"by": (settings.column,)})).index
    seen, unseen = (np.flatnonzero(both.table[both.by[0]] == level) for level in _LEVELS)
    values, covariance = both.table["value"].to_numpy(), both.covariance
    variance = covariance[seen, seen] + covariance[unseen, unseen] - 2 * covariance[seen, unseen]
    return _ratios(model, settings, both.table["year"].iloc[seen], values[[seen, unseen]], variance)


def square_ratios(
    model: Model,
    base: Squares,
    mixtures: Mixtures,
    settings: LonglineSettings,
    index: IndexSettings,
) -> Mapping[str, pd.DataFrame]:
    """For each series, with the base's area weights and neither index rescaled."""
    own = settings.observer
    assert own is not None
    seen, unseen = (
        weigh_by_squares(
            model,
            base.areas,
            settings,
            index.model_copy(update={"at": index.at | {own.column: at}}),
        )
        for at in _LEVELS
    )
    tables = {}
    for name, mixture in mixtures.items():
        (top, up), (bottom, down) = (s.rates.total(s.weights(mixture)) for s in (seen, unseen))
        # Each has its own copy of the simpler model, with the same columns.
        twins = zip(*((s.rates.simpler or model).parts for s in (unseen, seen)), strict=True)
        owner = seen if seen.rates.simpler or not unseen.rates.simpler else unseen
        same = dict(twins) if seen.rates.simpler and unseen.rates.simpler else {}
        for part, gradient in down.items():
            up[same.get(part, part)] = up.get(same.get(part, part), 0) - gradient
        variance = owner.rates.covariance(up).diagonal()
        years = seen.rates.layout.groups.years
        tables[name] = _ratios(model, own, years, np.array([top, bottom]), variance)
    return tables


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
    step = say(
        f"{years[0]}-{years[1]} adjusted by the ratio of observed to unobserved catch rates.",
        f"{years[0]}～{years[1]} 年をオブザーバー乗船時と非乗船時の CPUE の比で補正した。",
    )
    index = replace(index, steps=(*index.steps, step))
    return index.correct(chosen["ratio"], se_log=chosen["se_log"], elsewhere=1)
