"""An index with the record of where it came from: a table, a file or a run's folder."""

import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.files import file_hash
from cpue_common.findings import Finding
from cpue_common.manifest import require_finished
from cpue_common.tables import Table, fold_name, load_table
from indices import index_files
from indices.formats.importing import companions_of, read_files
from indices.index import Index, indices_in, settled
from indices.index_files import ABOUT, COVARIANCE, VALUES
from indices.provenance import PROVENANCE, Provenance
from indices.reference import pinned_reference
from indices.tabular.headings import column_for

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Index


@dataclass(frozen=True, eq=False)
class Loaded:
    index: Index
    #: For a run's record. `source` is a file's name, or NAME@N even where a label was given.
    origin: Mapping[str, Any] = field(default_factory=dict)
    #: The files that were read.
    files: tuple[Path, ...] = ()
    provenance: Provenance = field(default_factory=Provenance)
    #: Reads the source again as a table, if it may be one.
    table: Callable[[], Table] | None = None


def load(source: Source, **options: Any) -> list[Loaded]:
    """Every index of a source outside a store. Each from a file has a name, if only the file's."""
    if isinstance(source, Index):
        return [Loaded(source)]
    if isinstance(source, pd.DataFrame):
        table = partial(load_table, source.reset_index(drop=True), **options)
        return [Loaded(index, table=table) for index in indices_in(table())]
    if not isinstance(source, str | os.PathLike):
        remedy = "Give an Index, a table, a file, a run's folder or NAME@N."
        raise InputError(f"a {type(source).__name__} is not an index", remedy=remedy)
    path = Path(source)
    if path.is_dir() and not (path := path / VALUES).is_file():
        remedy = "Give the folder of a run that made an index, or NAME@N and then its store."
        raise InputError(f"the folder has no {VALUES}", file=path.parent, remedy=remedy)
    if path.name == VALUES and (path.parent / ABOUT).is_file():
        return [_of_run(path.parent)]
    return imported([path], None, options)


def imported(paths: list[Path], format: str | None, options: dict[str, Any]) -> list[Loaded]:
    found = read_files(paths, format, options)
    files = tuple(dict.fromkeys([*paths, *companions_of(paths[0])]))
    hashes = {path.name: file_hash(path) for path in files if path.is_file()}
    origin = {"source": paths[0].name, "sha256": hashes.get(paths[0].name)}
    table = partial(load_table, paths[0], **options)
    return [Loaded(index, origin, files, Provenance(inputs=hashes), table) for index in found]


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
            chosen = found[list(map(fold, names)).index(fold(series))]
            return replace(chosen, index=settled(chosen.index, ["series"]))
    # Any column can be asked for by name, even one that was not taken for an index.
    with suppress(InputError):
        if found[0].table and column_for(table := found[0].table(), "value") is None:
            index, *others = indices_in(table, column := table.column(series))
            if not others and column != column_for(table, "year"):
                return replace(found[0], index=index.describe(name=str(column)))
    raise InputError(f"no index '{series}'", file=file, remedy=suggest(series, names, "Indices"))


def _published_as(folder: Path) -> str:
    """NAME@ID of the version that the run published."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        published = json.loads((folder / "results.json").read_bytes())["publish"]
        return pinned_reference(published["version"].partition("@")[0], published["sha256"])
    return ""


def _of_run(folder: Path) -> Loaded:
    require_finished(folder)
    provenance = Provenance()
    if index_files.is_intact(folder):
        provenance = Provenance.read(folder) if (folder / PROVENANCE).is_file() else provenance
        index = provenance.marked(index_files.read_index_files(folder))
        index = replace(index, pinned=_published_as(folder))
    else:
        warn(Finding("indices.edited", folder=str(folder)))
        index = index_files.described_as_in(folder, indices_in(load_table(folder / VALUES))[0])
    name = folder.resolve().name
    index = index.describe(name=index.description.name or name)
    files = tuple(folder / file for file in (VALUES, COVARIANCE, ABOUT))
    origin = {"source": f"{name}/{VALUES}", "sha256": file_hash(files[0])}
    origin |= {"pinned": index.pinned} if index.pinned else {}
    return Loaded(index, origin, files, provenance)
