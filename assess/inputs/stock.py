"""From the `[stock]` section to a checked `Stock`."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.age_table import EVERY, AgeTable, cell_list
from assess.biology import without_recruits_of_the_year
from assess.findings import warn_of_unused
from assess.inputs.age_table import read_age_table
from assess.inputs.catch import read_catch
from assess.inputs.lowestoft import read_suite
from assess.inputs.mortality import effort_regression, pauly_mortality
from assess.inputs.samples import catch_from_samples
from assess.inputs.settings import EffortRegressionSettings, PaulySettings, StockSettings
from assess.stock import Array, Stock
from assess.years import Years, resolve_years, warn_of_newer_years
from cpue_common.arguments import checked
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding

_FRACTIONS = ("maturity", "f_before_spawning", "m_before_spawning")
_LARGEST_M = 20


@checked
def read_stock(**settings: Any) -> Stock:
    """Catch and biology by age, with the keys of `[stock]` as keyword arguments.

    Tables are files or DataFrames, and are matched by their ages and years.
    """
    return build_stock(StockSettings.parse(settings))


def build_stock(settings: StockSettings) -> Stock:
    given = _sources(settings)
    table = read_age_table(given["catch_numbers"], "catch_numbers")
    frame = _catch_years(table, settings.years)
    _check_end_years(table, frame, settings)
    ages, years = frame.index.to_numpy(np.int64), frame.columns.to_numpy(np.int64)
    oldest = _oldest_rows(table, frame, settings)
    exists = np.arange(len(ages))[:, None] <= oldest
    estimate = _estimate_mortality(settings)
    if estimate:
        given["natural_mortality"] = estimate["natural_mortality"]

    def matched(key: str) -> Array:
        source = read_age_table(given.get(key, 0.0), key)
        values = source.matched(ages, years, exists)
        most = 1 if key in _FRACTIONS else _LARGEST_M if key == "natural_mortality" else np.inf
        if (values > most).any():
            cause = f"is above {most} at {cell_list(values > most, ages, years)}"
            raise source.error(cause, "Give fractions and rates, not percentages.")
        if key in ("weight_at_age", "maturity") and not values.any(axis=0).all():
            raise source.error(f"is zero at every age in {listing(years[~values.any(axis=0)])}")
        return np.ascontiguousarray(values)

    weights = read_age_table(given["weight_at_age"], "weight_at_age")
    if "waa.catch" in weights.labels:
        given.setdefault("catch_weight_at_age", given["weight_at_age"])
    given["weight_at_age"] = weights
    weight = matched("weight_at_age")
    catch_weight = matched("catch_weight_at_age") if "catch_weight_at_age" in given else weight
    return Stock(
        ages=ages,
        years=years,
        oldest=oldest,
        plus_group=settings.plus_group,
        catch_numbers=_filled_catch(table, frame, exists, settings),
        weight=weight * settings.biomass_scale,
        catch_weight=catch_weight * settings.biomass_scale,
        maturity=without_recruits_of_the_year(matched("maturity"), ages, "stock.maturity"),
        natural_mortality=matched("natural_mortality") * settings.natural_mortality_multiplier,
        f_before_spawning=matched("f_before_spawning"),
        m_before_spawning=matched("m_before_spawning"),
        biomass_scale=settings.biomass_scale,
        zero_catch=settings.zero_catch,
        landings=_landings(given.get("catch"), settings),
        mortality_estimate=estimate,
        mortality_multiplier=settings.natural_mortality_multiplier,
        first_month=settings.first_month,
    )


def _sources(settings: StockSettings) -> dict[str, Any]:
    """What gives each table: its own key, or else the samples, or else the Lowestoft suite."""
    given: dict[str, Any] = {}
    if settings.lowestoft is not None:
        suite = read_suite(settings.lowestoft)
        given = {key: AgeTable(frame, key, file) for key, (frame, file) in suite.items()}
    if settings.samples is not None:
        numbers, weights = catch_from_samples(settings.samples, settings.biomass_scale)
        given["catch_numbers"] = AgeTable(numbers, "samples")
        given["weight_at_age"] = given["catch_weight_at_age"] = AgeTable(weights, "samples")
    given |= {key: value for key, value in settings if value is not None}
    needed = ("catch_numbers", "weight_at_age", "maturity", "natural_mortality")
    if lacking := [f"stock.{key}" for key in needed if key not in given]:
        raise InputError(f"a VPA needs {listing(lacking)}", remedy="Add them to [stock].")
    return given


def _catch_years(table: AgeTable, span: Years | None) -> pd.DataFrame:
    frame = table.frame
    if EVERY in frame.index or EVERY in frame.columns:
        raise table.error("must be by age and year", "Give ages as rows and years as columns.")
    # A year without any catch mostly holds a place, and is neither "last" nor newer data.
    fished = frame.columns[frame.gt(0).any()]
    known = fished if span and len(fished) else frame.columns
    first, last = resolve_years(span, known[0], known[-1], "stock.years")
    warn_of_newer_years(span, fished, "stock.years")
    filled = frame.dropna(axis=1, how="all").columns
    if lacking := [
        year for year in range(max(first, 0), min(last, 9999) + 1) if year not in filled
    ]:
        remedy = "A cohort needs every year. Add them, or choose the years with stock.years."
        raise table.error(f"has no catch for {listing(lacking)}", remedy)
    frame = frame.loc[:, first:last]
    frame = frame.loc[: frame.dropna(how="all").index[-1]]
    if lacking := sorted(set(range(frame.index[0], frame.index[-1])) - set(frame.index)):
        raise table.error(f"has no row for age {listing(lacking)}", "Give every age its row.")
    if min(frame.shape) < 2:
        raise table.error("needs two ages and two years at least")
    return frame


def _check_end_years(table: AgeTable, frame: pd.DataFrame, settings: StockSettings) -> None:
    """A year without any catch at either end mostly holds a place, as frasyr asks for."""
    fished = frame.columns[frame.gt(0).any()]
    if not len(fished):
        raise table.error("is zero throughout")
    span = [int(fished[0]), int(fished[-1])]
    if not (empty := [int(year) for year in frame if not span[0] <= year <= span[1]]):
        return
    if settings.zero_catch is None:
        remedy = f"Set stock.years = {span}. An index may still reach one year further."
        raise table.error(f"is zero at every age in {listing(empty)}", remedy)
    if last := [year for year in empty if year > span[1]]:
        warn(Finding("assessment.last_catch_zero", years=last, span=str(span)))


def _oldest_rows(
    table: AgeTable, frame: pd.DataFrame, settings: StockSettings
) -> NDArray[np.int64]:
    """The last filled row of each year. One that dips and returns is a gap, and not a new class."""
    oldest = len(frame) - 1 - frame.notna().to_numpy()[::-1].argmax(axis=0)
    around = np.minimum(np.maximum.accumulate(oldest), np.maximum.accumulate(oldest[::-1])[::-1])
    if settings.missing_catch is not None or not settings.oldest_age_varies:
        oldest = around
    if oldest.min() < 1:
        raise table.error(f"has one age only in {listing(frame.columns[oldest < 1])}")
    if changes := [
        f"{frame.columns[y + 1]}: {frame.index[oldest[y]]} → {frame.index[oldest[y + 1]]}"
        for y in np.flatnonzero(np.diff(oldest))
        if not settings.oldest_age_varies
    ]:
        warn(Finding("assessment.oldest_age_moves", changes=changes))
    return oldest.astype(np.int64)


def _filled_catch(
    table: AgeTable, frame: pd.DataFrame, exists: NDArray[np.bool_], settings: StockSettings
) -> Array:
    """The catch, with the stated rules applied to blanks and to zeros that start a cohort."""
    catch = np.ascontiguousarray(np.where(exists, frame.to_numpy(float), 0.0))
    oldest = exists & (np.arange(len(catch))[:, None] >= exists.sum(axis=0) - 2)
    starts = oldest.copy()
    starts[:, -1] = exists[:, -1]
    blank = "A blank is not a zero. Fill it in, or set stock.missing_catch."
    pooling = "Pool the oldest ages, or set" if (oldest & (catch == 0)).any() else "Set"
    zero = (
        f"A cohort's numbers start from this catch. {pooling} stock.zero_catch to a small number."
    )
    for key, state, remedy in (("missing_catch", "blank", blank), ("zero_catch", "zero", zero)):
        cells = np.isnan(catch) if state == "blank" else starts & (catch == 0)
        if not cells.any():
            continue
        value, places = getattr(settings, key), cell_list(cells, frame.index, frame.columns)
        if value is None:
            raise table.error(f"is {state} at {places}", remedy)
        catch[cells] = value
        filled = [
            Finding("assessment.cell", age=int(frame.index[row]), year=int(frame.columns[column]))
            for column, row in np.argwhere(cells.T)
        ]
        warn(
            Finding(
                "assessment.catch_filled", key=key, count=len(filled), value=value, cells=filled
            )
        )
    return catch


def _estimate_mortality(settings: StockSettings) -> dict[str, float]:
    method = settings.natural_mortality
    if isinstance(method, PaulySettings):
        return {"natural_mortality": pauly_mortality(**dict(method))}
    if isinstance(method, EffortRegressionSettings):
        return effort_regression(method, settings.plus_group)
    return {}


def _landings(source: Any, settings: StockSettings) -> pd.Series | None:
    if settings.catch is None:
        warn_of_unused("stock", settings, "catch_column", needs="stock.catch")
    if isinstance(source, AgeTable):
        return source.frame.iloc[0].dropna()
    if source is None:
        return None
    years, catches = read_catch(source, settings.catch_column)
    return pd.Series(catches, pd.Index(years, name="year"))
