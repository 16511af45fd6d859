"""The assessment's catch table, from which an export takes its years."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cpue_common.tables import fold_name, load_table
from indices.formats.spict import yearly_catch
from indices.tabular.headings import column_for, year_headings


def read_catch(path: Path) -> tuple[pd.Series, tuple[int, int] | None]:
    """Catch by year; or, of a table of ages by years, its years (with no totals) and its ages."""
    table = yearly_catch(load_table(path))
    year = column_for(table, "year")
    if year is None and (headings := year_headings(table)):
        labels = [re.search(r"\d+", fold_name(cell)) for cell in table.frame.iloc[:, 0]]
        ages = [int(found[0]) for found in labels if found]
        if table.frame.columns[0] in headings or not ages:
            raise table.error("no ages", remedy="The first column should hold them.")
        return pd.Series(np.nan, index=list(headings.values())), (ages[0], ages[0] + len(ages) - 1)
    year = table.frame.columns[0] if year is None else year
    years = table.numbers(year)
    if not len(years) or not ((years % 1 == 0) & (years >= 0) & (years < 10_000)).all():
        raise table.error("every row needs a whole year", column=year, remedy="Correct it.")
    if (age := column_for(table, "age")) is not None:
        ages = [int(n) for cell in table.frame[age] for n in re.findall(r"\d+", str(cell))[:1]]
        if not ages:
            raise table.error("no ages", column=age, remedy="Give them as numbers.")
        return pd.Series(np.nan, index=np.unique(years).astype(int)), (min(ages), max(ages))
    others = [column for column in table.frame.columns if column != year]
    catch = column_for(table, "catch") or (others[0] if len(others) == 1 else None)
    if catch is None or len(set(years)) < len(years):
        remedy = "Give one row a year, with the total in a column 'catch'."
        raise table.error("cannot tell the total catch", remedy=remedy)
    return pd.Series(table.numbers(catch), years.astype(int)).sort_index(), None
