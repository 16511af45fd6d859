"""The one table reader: delimited text, Excel, Parquet and DataFrames, as people save them."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from cpue_common.tables.names import find_column, fold_name
    from cpue_common.tables.reader import TableSource, load_table, read_table
    from cpue_common.tables.settings import ReadSettings
    from cpue_common.tables.sources import expand_paths
    from cpue_common.tables.table import Table

__all__ = [
    "ReadSettings",
    "Table",
    "TableSource",
    "expand_paths",
    "find_column",
    "fold_name",
    "load_table",
    "read_table",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "ReadSettings": "cpue_common.tables.settings",
        "Table": "cpue_common.tables.table",
        "TableSource": "cpue_common.tables.reader",
        "expand_paths": "cpue_common.tables.sources",
        "find_column": "cpue_common.tables.names",
        "fold_name": "cpue_common.tables.names",
        "load_table": "cpue_common.tables.reader",
        "read_table": "cpue_common.tables.reader",
    },
)
