"""A nominal index summed over cells, such as months and blocks."""

from dataclasses import dataclass

import pandas as pd

from cpue.longline.positions import whole_years
from cpue.longline.settings import SummedSettings
from cpue.longline.vessels import catch_and_effort
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from indices.index import Index, build_index


@dataclass(frozen=True, eq=False)
class Summed:
    index: Index
    logbook: Logbook
    #: By year: the `cells` fished, their `share` of all, and the sum over the `common` cells.
    coverage: pd.DataFrame

    @property
    def changes(self) -> bool:
        return bool((self.coverage["share"] < 1).any())


def sum_over_cells(logbook: Logbook, settings: SummedSettings) -> Summed:
    """index[y] = sum over cells of catch / effort. An unfished cell adds nothing.

    It is a sum because each month is read as a fresh wave of fish, as in FRA's assessment of
    walleye pollock. It has no SE.
    """
    if logbook.rows_per_record > 1:
        raise InputError("a summed index cannot be split by age", remedy="Remove logbook.ages.")
    logbook = logbook.drop_blanks([logbook.settings.year, *settings.by])
    catch, effort = catch_and_effort(logbook, "summed_index")
    columns = list(dict.fromkeys(map(logbook.column, settings.by)))
    cell = logbook.frame.groupby(columns, observed=True).ngroup().to_numpy()
    keys = {"year": whole_years(logbook), "cell": cell}
    rows = pd.DataFrame(keys | {"catch": catch, "effort": effort, "n": 1})
    cells, years = rows.groupby(["year", "cell"]).sum(), rows.groupby("year").sum()
    rates = (cells["catch"] / cells["effort"]).unstack()
    fished, total = rates.count(axis=1), rates.shape[1]
    common = rates.dropna(axis="columns").sum(axis=1, min_count=1)
    coverage = pd.DataFrame({"cells": fished, "share": fished / total, "common": common})
    notes = [
        say(f"Only {n} of {total} cells were fished.", f"操業は {total} セル中 {n} セルのみ。")
        if n < total
        else ""
        for n in fished
    ]
    table = years.assign(
        value=rates.sum(axis=1), nominal=years["catch"] / years["effort"], note=notes
    )
    by = listing(columns)
    step = say(
        f"Catch over effort in each cell of {by}, summed over the cells fished.",
        f"{by} のセルごとの CPUE を、操業のあったセルについて合計した。",
    )
    index = build_index(table.reset_index(), steps=[step])
    summed = Summed(index, logbook, coverage.reset_index())
    if summed.changes:
        short = listing(fished.index[fished < total])
        warn(
            say(
                f"Coverage changes: of {total} cells, as few as {fished.min()} were fished "
                f"({short}). The summed index falls when fewer are fished, whatever the stock.",
                f"操業範囲が変化している。全 {total} セルのうち最少で {fished.min()} セル"
                f"（{short} 年）。合計による指数は、資源量によらず操業セルが減ると低下する。",
            )
        )
    return summed
