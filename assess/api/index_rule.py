"""From Python: advice straight from an index and the catch."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.advice.checklist import warn_of_lines
from assess.advice.index_rule import RuleAdvice, advise_by_rule
from assess.index_series import IndexSeries, gather_series
from assess.inputs.catch import CatchSource, read_catch
from assess.inputs.columns import read_yearly
from assess.inputs.indices import warn_of_unread_keys
from assess.rules.formulas import Yearly
from assess.rules.settings import RuleAdviceSettings
from cpue_common.arguments import checked
from cpue_common.errors import InputError


@checked
def apply_index_rule(
    catch: CatchSource,
    indices: Iterable[Any] = (),
    *,
    seed: int = 1,
    first_month: int = 1,
    **settings: Any,
) -> RuleAdvice:
    """Advise a catch from an index by one of ICES's or FRA's rules, without a model.

    Parameters
    ----------
    catch : a table or file of `year` and `catch`, or a Series, table or mapping by year.
    indices : an `indices.Index`, a list of them, or `assess.use_index` results.
    seed : of the draws behind `interval()`.
    first_month : the month in which the catch's year starts.
    settings : the keys of a study's `[index_rule]`, such as `rule="type-2"`.
    """
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"'seed' cannot be {seed!r}", remedy="Give a whole number, 0 or more.")
    series, parsed = gather_series(indices), RuleAdviceSettings.parse(settings)
    warn_of_unread_keys(series, ["index_rule"])
    advice = read_and_advise(catch, series, parsed, int(seed), first_month)
    warn_of_lines(advice.checklist())
    return advice


def read_and_advise(
    catch: CatchSource,
    series: Sequence[IndexSeries],
    settings: RuleAdviceSettings,
    seed: int,
    first_month: int,
    catch_column: str | None = None,
) -> RuleAdvice:
    years, catches = read_catch(catch, catch_column)
    if not catches.any():
        raise InputError("there is no catch above zero", remedy="Check the table and its column.")
    lengths = pd.Series(dtype=float)
    if settings.mean_length is not None and settings.rule in ("rfb", "chr"):
        lengths = read_yearly(settings.mean_length, ("mean_length", "lmean", "length", "平均体長"))
        if lengths.empty or not lengths.all():
            remedy = "Give lengths above zero, and leave a year without samples blank."
            raise InputError("`mean_length` is empty or has a zero", remedy=remedy)
    by_year = Yearly.by_calendar(years, catches)
    return advise_by_rule(by_year, series, lengths, settings, seed, first_month)
