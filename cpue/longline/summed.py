"""A nominal index summed over cells, such as months and blocks."""

from dataclasses import dataclass

import pandas as pd

from cpue.index.last_year import dated, last_year_check
from cpue.longline.positions import whole_years
from cpue.longline.settings import SummedSettings
from cpue.longline.vessels import catch_and_effort
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from indices.index import Index, build_index, with_checks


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
    if logbook.time:
        raise InputError("a summed index is yearly", remedy="Remove logbook.period.")
    logbook = logbook.drop_blanks([logbook.settings.year, *settings.by])
    catch, effort = catch_and_effort(logbook, "summed_index")
    year = logbook.column(logbook.settings.year)
    columns = [c for c in dict.fromkeys(map(logbook.column, settings.by)) if c != year] or [year]
    cell = logbook.frame.groupby(columns, observed=True).ngroup().to_numpy() * (columns != [year])
    keys = {"year": whole_years(logbook), "cell": cell}
    rows = pd.DataFrame(keys | {"catch": catch, "effort": effort, "n": 1})
    cells, years = rows.groupby(["year", "cell"]).sum(), rows.groupby("year").sum()
    rates = (cells["catch"] / cells["effort"]).unstack()
    fished, total = rates.count(axis=1), rates.shape[1]
    common = rates.dropna(axis="columns").sum(axis=1, min_count=1)
    coverage = pd.DataFrame({"cells": fished, "share": fished / total, "common": common})
    notes = [
        str(Finding("longline.note.fewer_cells", "note", fished=n, total=total))
        if n < total
        else ""
        for n in fished
    ]
    table = years.assign(
        value=rates.sum(axis=1), nominal=years["catch"] / years["effort"], note=notes
    )
    step = Finding("longline.step.summed", "note", columns=list(map(str, columns)))
    index = build_index(table.reset_index(), steps=[str(step)])
    if (last := last_year_check(logbook)) and last.severity == "warn":
        warn(last)
        index = with_checks(index, [last])
    summed = Summed(dated(index, logbook), logbook, coverage.reset_index())
    if summed.changes:
        years, least = fished.index[fished < total].tolist(), int(fished.min())
        warn(Finding("longline.coverage_changes", total=total, least=least, years=years))
    return summed
