"""Reading an index from wherever it is: a table, a run's folder, or the store."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.files import file_hash
from cpue_common.language import say
from cpue_common.manifest import require_finished
from cpue_common.tables import fold_name, load_table
from indices import index_files
from indices.formats.exchange import companions_of, import_indices
from indices.index import Index
from indices.index_files import ABOUT, COVARIANCE, VALUES
from indices.provenance import PROVENANCE, Provenance
from indices.reference import LATEST, split_reference
from indices.tabular import indices_in

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Index
StoreFolder = str | os.PathLike[str] | None
_Given = TypeVar("_Given")


@dataclass(frozen=True, eq=False)
class Loaded:
    """An index, and where it came from."""

    index: Index
    #: For a run's record. `source` is a file's name, or NAME@N even where a label was given.
    origin: Mapping[str, Any] = field(default_factory=dict)
    #: The files that were read.
    files: tuple[Path, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)


def read(
    source: Source, store: StoreFolder = None, *, series: str | None = None, **options: Any
) -> Index:
    """The index in a file, a run's folder, or `store` (as NAME@N or NAME@label).

    `series` picks one of a file's several; `options` go to the table reader, such as `sheet`.
    """
    return read_index(source, store, series=series, **options).index


def read_index(
    source: Source, store: StoreFolder = None, *, series: str | None = None, **options: Any
) -> Loaded:
    """As `read`, with the record of where the index came from."""
    return choose(read_indices(source, store, **options), series)


def choose(found: list[Loaded], series: str | None) -> Loaded:
    file = found[0].files[0] if found[0].files else None
    names = [loaded.index.description.name or "" for loaded in found]
    if series is None:
        if len(found) > 1:
            cause = f"it holds {len(found)} indices: {listing(names, 20)}"
            raise InputError(cause, file=file, remedy="Choose one with `series`.")
        return found[0]
    for fold in (str, lambda name: fold_name(name).casefold()):
        if fold(series) in map(fold, names):
            return found[list(map(fold, names)).index(fold(series))]
    raise InputError(f"no index '{series}'", file=file, remedy=suggest(series, names, "Indices"))


def read_indices(source: Source, store: StoreFolder = None, **options: Any) -> list[Loaded]:
    """Every index of a source. Each has a name, if only its file's."""
    if isinstance(source, Index):
        return [Loaded(source)]
    if isinstance(source, pd.DataFrame):
        return [Loaded(index) for index in indices_in(load_table(source.reset_index(drop=True)))]
    if split_reference(source := with_latest(source, store)):
        return [_stored(str(source), store)]
    path = Path(source)
    if path.is_dir():
        if not (path / VALUES).is_file():
            remedy = "Give the folder of a run that made an index."
            raise InputError(f"the folder has no {VALUES}", file=path, remedy=remedy)
        path = path / VALUES
    if path.name == VALUES and (path.parent / ABOUT).is_file():
        return [_of_run(path.parent)]
    return loaded_from(import_indices(path, **options), [path, *companions_of(path)])


def with_latest(source: _Given, store: StoreFolder) -> _Given | str:
    """NAME@latest for the bare name of a stored index, unless a file or folder has that name."""
    reference = f"{source}@{LATEST}" if isinstance(source, str) and store is not None else ""
    if not split_reference(reference) or os.path.lexists(str(source)):
        return source
    return reference if Path(store or "", "indices", str(source)).is_dir() else source


def loaded_from(found: list[Index], paths: list[Path]) -> list[Loaded]:
    """Indices with the files that they were imported from."""
    hashes = {path.name: file_hash(path) for path in paths if path.is_file()}
    origin = {"source": paths[0].name, "sha256": hashes.get(paths[0].name)}
    return [Loaded(index, origin, tuple(paths), Provenance(inputs=hashes)) for index in found]


def _stored(reference: str, store: StoreFolder) -> Loaded:
    from indices.store import Store

    if store is None:
        remedy = 'Give --store DIR, or store = "DIR" at the top of the study.'
        raise InputError(f"'{reference}' is in a store, but none is named", remedy=remedy)
    version = Store(store).version(reference)
    origin = {"source": str(version), "requested": reference, "sha256": version.id}
    files = tuple(version.folder / name for name in (VALUES, COVARIANCE))
    return Loaded(version.index, origin, files, version.provenance)


def _of_run(folder: Path) -> Loaded:
    require_finished(folder)
    provenance = Provenance()
    if index_files.is_intact(folder):
        provenance = Provenance.read(folder) if (folder / PROVENANCE).is_file() else provenance
        index = index_files.read_index_files(folder)
    else:
        warn(
            say(
                f"The index files in {folder} were edited, so the covariance is not used.",
                f"{folder} の指標値ファイルは編集されているため、共分散は使用しない。",
            )
        )
        index = index_files.described_as_in(folder, indices_in(load_table(folder / VALUES))[0])
    name = folder.resolve().name
    index = index.describe(name=index.description.name or name)
    files = tuple(folder / file for file in (VALUES, COVARIANCE, ABOUT))
    origin = {"source": f"{name}/{VALUES}", "sha256": file_hash(files[0])}
    return Loaded(index, origin, files, provenance)
