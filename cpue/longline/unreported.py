"""Unreported catch: its estimate from market sales, and its effect on a catch rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from cpue.longline.settings import MarketSettings, UnreportedSettings
from cpue.longline.steps import step, with_steps
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.summarised import Summarised
from cpue_common.tables.table import Table
from indices.index import Index


@dataclass(frozen=True, eq=False, repr=False)
class Unreported(Summarised):
    settings: UnreportedSettings
    #: `year`, `reported`, `unreported`, `catch_multiplier` and `index_multiplier`.
    table: pd.DataFrame
    #: `year`, `market` and `fitted`, where the market gave the unreported catch.
    market: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        return self.table

    def correct(self, index: Index) -> Index:
        own, multipliers = self.settings, self.table.set_index("year")["index_multiplier"]
        valued = index.table["year"][index.table["value"].notna()]
        if lacking := listing(sorted(set(valued) - set(multipliers.index))):
            remedy = "Give the catch of every year of the index."
            raise InputError(f"the unreported catch has no row for {lacking}", remedy=remedy)
        form = "B" if own.fleet else "A" if own.observed else "simple"
        steps = [step("unreported", share=own.share, form=form)]
        if own.market:
            first, last = own.market.years
            steps.append(step("market", first=first, last=last, lags=own.market.lags))
        return with_steps(index, *steps).correct(multipliers)


def _by_year(table: Table, column: str) -> pd.Series:
    years, values = table.numbers("year"), table.numbers(column)
    for bad, name, cause in (
        (years % 1 != 0, "year", "not a whole year"),
        (pd.Series(years).duplicated().to_numpy(), "year", "a second row for this year"),
        (~(np.isfinite(values) & (values >= 0)), column, "the cell is blank or negative"),
    ):
        if bad.any():
            row = table.frame.index[bad.argmax()]
            raise table.error(cause, row=row, column=name, remedy="Correct it.")
    return pd.Series(values, years.astype(np.int64)).sort_index()


def estimate_unreported(
    settings: UnreportedSettings, table: Table, sold: Table | None
) -> Unreported:
    """The index's multiplier is 1 + P S UC / D, with D the catch among which UC is spread.

    D is the reported catch C, C less the observed fleets (option A), or one fleet's (option B).
    `table` and `sold` are the files of the catches and of the market.
    """
    market = None
    reported = _by_year(table, settings.reported)
    if settings.market and sold:
        sales = _by_year(sold, settings.market.column)
        unreported, market = fit_market(reported, sales, settings.market)
    else:
        unreported = _by_year(table, settings.unreported or "")
    among = reported - sum(_by_year(table, column) for column in settings.observed)
    among = _by_year(table, settings.fleet) if settings.fleet else among
    share = settings.fleet_share
    share = _by_year(table, share) if isinstance(share, str) else share
    if np.max(share) > 1:
        raise table.error("a share above 1", column=settings.fleet_share, remedy="Correct it.")
    if years := listing(among.index[(unreported != 0) & ((among <= 0) | (reported <= 0))]):
        raise table.error(f"unreported catch but none reported in {years}", remedy="Correct it.")
    columns = {
        "reported": reported,
        "unreported": unreported,
        "catch_multiplier": 1 + (unreported / reported).fillna(0),
        "index_multiplier": 1 + share * settings.share * (unreported / among).fillna(0),
    }
    return Unreported(settings, pd.DataFrame(columns).reset_index(names="year"), market)


def fit_market(
    reported: pd.Series, sales: pd.Series, settings: MarketSettings
) -> tuple[pd.Series, pd.DataFrame]:
    """UC by year that minimises sum (M[y] - sum over k of lags[k] (C + UC)[y - k])^2; the fit."""
    (first, last), years = settings.years, reported.index.to_numpy()
    needed = {year - lag for year in sales.index for lag, w in enumerate(settings.lags, 1) if w}
    if lacking := listing(sorted((needed | {first, last}) - set(years))):
        remedy = "Add those catches, or remove the sales that follow from them."
        raise InputError(f"the market model needs the reported catch of {lacking}", remedy=remedy)
    delay = np.subtract.outer(sales.index.to_numpy(), years)
    sold = sum(share * (delay == lag) for lag, share in enumerate(settings.lags, 1))
    tied = settings.tie_last and last > first
    unknowns = np.equal.outer(np.minimum(years, last - tied), np.arange(first, last + 1 - tied))
    unknowns &= (years <= last)[:, None]
    design = np.dot(sold, unknowns)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            f"sales of {sales.index[0]}-{sales.index[-1]} cannot give the unreported catch of "
            f"each year of {first}-{last}",
            remedy="Narrow `years`, or add later sales.",
        )
    bounds = (0 if settings.non_negative else -np.inf, np.inf)
    solution = scipy.optimize.lsq_linear(
        design, sales - np.dot(sold, reported), bounds, method="bvls"
    ).x
    unreported = pd.Series(unknowns @ solution, years)
    seen = np.dot(np.sum(sold, axis=0), years == last)
    if seen < 0.5:
        warn(Finding("longline.weak_last_year", year=last, seen=float(seen)))
    if negative := years[unreported < -1e-9 * reported.max()].tolist():
        warn(Finding("longline.negative_catch", years=negative))
    fitted = np.dot(sold, reported + unreported)
    return unreported, pd.DataFrame({"market": sales, "fitted": fitted}).reset_index(names="year")
