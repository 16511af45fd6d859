"""From a source to a table."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import pandas as pd

from cpue_common.tables.settings import ReadSettings
from cpue_common.tables.sources import PathLike, expand_paths
from cpue_common.tables.table import Table

TableSource: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame


def read_table(
    source: TableSource, settings: ReadSettings | None = None, **options: Any
) -> pd.DataFrame:
    return load_table(source, settings, **options).frame


def load_table(source: TableSource, settings: ReadSettings | None = None, **options: Any) -> Table:
    if isinstance(source, pd.DataFrame):
        return Table(source)
    paths = expand_paths(source)
    frames = []
    for path in paths:
        try:
            frame = pd.read_csv(path, thousands=",", float_precision="round_trip")
        except UnicodeDecodeError:
            frame = pd.read_csv(path, thousands=",", encoding="cp932")
        frames.append(frame.rename(columns={"Unnamed: 0": "column1"}))
    return Table(pd.concat(frames, ignore_index=True), tuple(paths))
