"""A data frame or matrix that R saved with `saveRDS` or `save`. None of the file's code is run."""

import re
import warnings
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpue_common.errors import InputError, listing, suggest
from cpue_common.tables import limits
from cpue_common.tables.columns import whole_if_all
from cpue_common.tables.names import find_column
from cpue_common.tables.settings import ReadSettings

#: `save` starts with RDX3 or the like. Then comes the format, XDR or ASCII, and its version.
START = re.compile(rb"(RD[XA][23]\r?\n)?(X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)")
_SECONDS = {"Date": 86_400, "POSIXct": 1}
_DEEPEST_LIST = 4


def read_r_data(
    content: bytes, settings: ReadSettings, path: Path
) -> tuple[pd.DataFrame, list[Hashable]]:
    """The table, with any row names as `column1`; and its columns of times that have no zone.

    Only that table is converted, so that a workspace may hold anything else beside it.
    """
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of the file's extension, and of unknown classes
            parsed = rdata.parser.parse_data(content)
            # A file of R before 3.5 does not say what its computer's encoding was.
            encoding = settings.encoding or parsed.extra.encoding or "utf-8"
            convert = rdata.conversion.SimpleConverter({}, default_encoding=encoding).convert
            tables = dict(_tables(parsed.object, "", convert))
            return _frame(_chosen(tables, settings.sheet, path), convert, path)
    except InputError:
        raise
    except Exception as error:  # rdata has no error of its own, and asserts what it expects
        cause = f"the R data file cannot be read ({str(error)[:100] or type(error).__name__})"
        remedy = "Save the table alone with saveRDS(), or as CSV."
        raise InputError(cause, file=path, remedy=remedy) from None


def _pairs(node: Any, convert: Any) -> Iterator[tuple[str, Any]]:
    """The entries of a pairlist: a workspace's objects, or an object's attributes."""
    while node is not None and node.info.type.name == "LIST":
        yield str(convert(node.tag)), node.value[0]
        node = node.value[1]


def _attribute(node: Any, name: str, convert: Any) -> Any:
    found = dict(_pairs(node.attributes, convert)).get(name)
    return () if found is None else convert(found)


def _tables(node: Any, name: str, convert: Any) -> Iterator[tuple[str, Any]]:
    """Data frames and matrices by name. One in a list is `dat$caa`, as in R."""
    kind, members = node.info.type.name, list[tuple[Any, Any]]()
    is_frame = kind == "VEC" and "data.frame" in list(_attribute(node, "class", convert))
    if is_frame or (kind in ("REAL", "INT", "STR") and len(_attribute(node, "dim", convert)) == 2):
        yield name, node
    elif kind == "LIST" and not name:
        members = list(_pairs(node, convert))
    elif kind == "VEC" and name.count("$") < _DEEPEST_LIST:
        members = list(zip(_attribute(node, "names", convert), node.value, strict=False))
    for label, member in members:
        yield from _tables(member, f"{name}${label}" if name else str(label), convert)


def _chosen(tables: Mapping[str, Any], wanted: str | None, path: Path) -> Any:
    if not tables:
        remedy = "Save the table with saveRDS(as.data.frame(x), file)."
        raise InputError("the file holds no data frame or matrix", file=path, remedy=remedy)
    if wanted is None and len(tables) > 1:
        cause = f"the file holds several tables: {listing(tables, 30)}"
        remedy = "Name one under 'sheet', or save it alone with saveRDS()."
        raise InputError(cause, file=path, remedy=remedy)
    name = next(iter(tables)) if wanted is None else find_column(tables, wanted)
    if name is None:
        remedy = "It holds one, with no name: leave out 'sheet'."
        remedy = remedy if "" in tables else suggest(wanted, tables, "Tables")
        raise InputError(f"no table '{wanted}'", file=path, remedy=remedy)
    return tables[str(name)]


def _frame(node: Any, convert: Any, path: Path) -> tuple[pd.DataFrame, list[Hashable]]:
    zoneless: list[Hashable] = []
    if node.info.type.name == "VEC":
        row_names = _attribute(node, "row.names", convert)
        if np.ma.is_masked(row_names):  # (NA, n) stands for 1:n, and (NA, -n) for none
            row_names = np.arange(1, row_names[1] + 1)
        columns = []
        for name, member in zip(_attribute(node, "names", convert), node.value, strict=True):
            # A column of lists, such as sf's geometry, or of a whole matrix has no cell to read.
            width = np.prod(_attribute(member, "dim", convert)[1:])
            if member.info.type.name in ("REAL", "INT", "LGL", "STR") and width == 1:
                columns.append((str(name), _column(member, convert)))
                if columns[-1][1].dtype.kind == "M" and _zone(member, convert) is None:
                    zoneless.append(str(name))
    else:
        rows, width = _attribute(node, "dim", convert)
        names = _attribute(node, "dimnames", convert) or (None, None)
        row_names, headings = names.values() if isinstance(names, Mapping) else names
        headings = [f"V{n + 1}" for n in range(width)] if headings is None else headings
        cells = _column(node, convert).to_numpy().reshape(width, rows)
        columns = [(str(name), pd.Series(own)) for name, own in zip(headings, cells, strict=True)]
    if row_names is not None and len(row_names):
        labels = pd.Series(list(map(str, row_names)))
        numbered = labels.str.fullmatch("[0-9]{1,9}").all()
        columns.insert(0, ("column1", labels.astype(np.int64) if numbered else labels))
    limits.check_shape(len(columns[0][1]) if columns else 0, len(columns), path)
    frame = pd.DataFrame(dict(enumerate(cells for _, cells in columns)))
    return frame.set_axis([name for name, _ in columns], axis="columns"), zoneless


def _column(node: Any, convert: Any) -> pd.Series:
    kind, classes = node.info.type.name, list(_attribute(node, "class", convert))
    if kind == "STR":
        return pd.Series(_texts([convert(cell) for cell in node.value]))
    if "integer64" in classes:  # bit64 keeps its integers in the bits of doubles
        wholes = np.asarray(node.value, dtype=float).view(np.int64)
        return pd.Series(wholes).mask(wholes == np.iinfo(np.int64).min)
    # R's NA is a signalling NaN, of which numpy would warn at every use.
    values = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)
    values[np.isnan(values)] = np.nan
    if "factor" in classes:
        levels = pd.Series(_texts(_attribute(node, "levels", convert)), dtype=object)
        places, names = pd.factorize(levels)  # NA may be a level
        codes = np.r_[-1, places][np.nan_to_num(values).astype(int)]
        return pd.Series(pd.Categorical.from_codes(codes, list(names), "ordered" in classes))
    if seconds := next((_SECONDS[name] for name in classes if name in _SECONDS), 0):
        times = pd.to_datetime(pd.Series(values * seconds).round(), unit="s", utc=True)
        return times.dt.tz_convert(_zone(node, convert) or "UTC")
    if kind == "LGL":
        return pd.Series(values).astype("boolean" if np.isnan(values).any() else bool)
    return pd.Series(whole_if_all(values))


def _texts(cells: Any) -> list[str | None]:
    if any(isinstance(cell, bytes) for cell in cells):
        raise ValueError("its text is in an unknown encoding; state its 'encoding'")
    return [None if cell is None or cell == "" else str(cell) for cell in cells]


def _zone(node: Any, convert: Any) -> str | None:
    if "Date" in list(_attribute(node, "class", convert)):
        return "UTC"
    return next((str(zone) for zone in _attribute(node, "tzone", convert)[:1] if zone), None)
