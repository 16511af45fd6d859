"""The record from which a run's index can be made again, on any machine."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from cpue.diagnostics.withholding import WITHHELD
from cpue.study.general import GeneralSettings
from cpue.study.outcome import Outcome
from cpue.study.schema import STAGES, Study
from cpue_common.errors import InputError
from cpue_common.files import file_hash, plain
from cpue_common.paths import is_within
from cpue_common.settings import relative_path
from cpue_common.software import software_versions
from indices.index import Index
from indices.provenance import Provenance
from indices.reference import split_reference
from indices.store import Store


@dataclass(frozen=True)
class Made:
    index: Index | None
    provenance: Provenance


def provenance_of(
    study: Study, outcomes: Mapping[str, Outcome], hashes: Mapping[Path, str] | None = None
) -> Provenance:
    """Only the stages that made the index count: a new assessment makes no new version."""
    makers = {name: outcome for name, outcome in outcomes.items() if outcome.index is not None}
    keys = {key for name in makers for key in STAGES[name].model_fields}
    keys = keys - {*GeneralSettings.model_fields, "publish"} | {"format", "language", "seed"}
    own = Study.model_construct(**{key: getattr(study, key) for key in keys})
    paths = [*own.paths(), *(Path(path) for o in makers.values() for path in o.inputs)]
    stored = study.store / "indices" if study.store else None
    paths = [path for path in paths if not (stored and is_within(path, stored))]
    folder = _common_folder(paths)
    sections = {k: v for k, v in study.to_dict(folder).items() if k in keys and v not in ([], {})}
    results = {key: value for o in makers.values() for key, value in o.results.items()}
    return Provenance(
        study=map_texts(sections, lambda text: _pinned(text, study.store)),
        inputs={
            relative_path(path, folder): (hashes or {}).get(path.resolve()) or file_hash(path)
            for path in sorted(set(paths))
            if path.is_file()
        },
        data_folder=folder,
        seed=study.seed,
        software=software_versions(),
        checklist=plain([check for outcome in makers.values() for check in outcome.checks]),
        results={k: _scalars(results[k]) for k in ("model", "validation") if results.get(k)},
    )


def _scalars(section: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in plain(section).items() if not isinstance(v, dict | list)}


def _common_folder(paths: list[Path]) -> Path | None:
    same_drive = [path.parent for path in paths if path.anchor == paths[0].anchor]
    folder = Path(os.path.commonpath(same_drive)) if paths else None
    while folder is not None and not folder.is_dir() and folder != folder.parent:
        folder = folder.parent  # above a pattern such as 20*/logbook.csv
    return folder


def map_texts(value: Any, change: Callable[[str], Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _pinned(text: str, store: Path | None) -> str:
    """A label can move, so the record names the version that it pointed to."""
    try:
        return str(Store(store).version(text)) if store and split_reference(text) else text
    except InputError:
        return text


@contextmanager
def restored_study(made: Provenance, data: Iterable[Path], store: Path) -> Iterator[Study]:
    """The recorded study, reading the files with the recorded hashes, wherever they now are."""
    located = made.locate_inputs(data)
    with tempfile.TemporaryDirectory(prefix="cpue-") as scratch:
        # Copies under the old names, so that a pattern finds the old files and no newer one.
        outside = {}
        for name, path in located.items():
            if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                outside[name] = str(path.resolve())
            else:
                (Path(scratch) / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, Path(scratch) / name)
        keys = map_texts(made.study, lambda text: outside.get(text, text))
        yield recorded_study(keys, Path(scratch), store)


def recorded_study(keys: Mapping[str, Any], folder: Path, store: Path) -> Study:
    if WITHHELD in str(keys):
        remedy = "Publish a masked study through its [publish] section, which records them."
        raise InputError("the stored study's settings on vessels were withheld", remedy=remedy)
    return Study.parse({**keys, "store": store.resolve()}, file=folder / "study.toml")
