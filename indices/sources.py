"""Reading an index from wherever it is: a table, a run's folder, or the store."""

import os
from typing import Any

from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from indices.index import Index, warn_of_guesses
from indices.index_files import COVARIANCE, VALUES
from indices.loading import Loaded, Source, choose, load
from indices.reference import split_reference, with_latest
from indices.store.store import MadeIndex, Store
from indices.store.version import Version

#: A `Store` is a path too.
StoreFolder = str | os.PathLike[str] | None


@checked
def read(
    source: Source | MadeIndex,
    store: StoreFolder = None,
    *,
    series: str | None = None,
    **options: Any,
) -> Index:
    """The index in a file, a run's folder, or `store` (as NAME@N, NAME@label or NAME@ID).

    `series` picks one of a file's several; `options` go to the table reader, such as `sheet`.
    """
    return warn_of_guesses(read_index(source, store, series=series, **options).index)


def read_index(
    source: Source | MadeIndex,
    store: StoreFolder = None,
    *,
    series: str | None = None,
    **options: Any,
) -> Loaded:
    """As `read`, with the record of where the index came from."""
    return choose(read_indices(source, store, **options), series)


def read_indices(
    source: Source | MadeIndex, store: StoreFolder = None, **options: Any
) -> list[Loaded]:
    """Every index of a source."""
    requested = source = with_latest(source, store)
    if split_reference(source):
        if store is None:
            remedy = 'Give --store DIR, or store = "DIR" at the top of the study.'
            raise InputError(f"'{source}' is in a store, but none is named", remedy=remedy)
        source = Store(store).version(str(source))
    if not isinstance(source, MadeIndex):
        return load(source, **options)
    if options:
        warn(Finding("exchange.no_table", options=list(options), file=str(requested)))
    if isinstance(source, Version):
        origin = {"source": str(source), "requested": str(requested), "sha256": source.id}
        origin["pinned"] = source.pinned
        files = tuple(source.folder / name for name in (VALUES, COVARIANCE))
        return [Loaded(source.index, origin, files, source.provenance)]
    if source.index is None:
        raise InputError("this run made no index", remedy="Its study needs a [model].")
    return [Loaded(source.index, provenance=source.provenance)]
