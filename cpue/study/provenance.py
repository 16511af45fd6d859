"""The record from which a run's index can be made again, on any machine."""

import functools
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from cpue.comparison.versions import versions_read
from cpue.report.masking.settings import WITHHELD
from cpue.study.general import GeneralSettings
from cpue.study.outcome import Outcome, last_index
from cpue.study.schema import STAGES, Study
from cpue_common.errors import InputError, collect_warnings
from cpue_common.files import file_hash, plain
from cpue_common.paths import is_within
from cpue_common.settings import relative_path
from cpue_common.software import software_versions
from indices.index import Index
from indices.provenance import Provenance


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
    folder = common_folder(paths)
    sections = {k: v for k, v in study.to_dict(folder).items() if k in keys and v not in ([], {})}
    results = {key: value for o in makers.values() for key, value in o.results.items()}
    # A label can move, so the record names the version that it pointed to.
    read = {one.requested: one for one in versions_read(results)}
    sections = map_texts(sections, lambda text: read[text].version if text in read else text)
    return Provenance(
        study=sections,
        derived=_derived_description(study, last_index(makers)),
        defaults=_default_keys(json.dumps(sections)),
        sources={one.version: one.pinned for one in read.values()},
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


def _derived_description(study: Study, index: Index | None) -> dict[str, Any]:
    stated = study.publish.to_dict() if study.publish else {}
    described = index.description.to_dict() if index else {}
    return {key: value for key, value in described.items() if key not in stated}


@functools.lru_cache(maxsize=32)
def _default_keys(study: str) -> tuple[str, ...]:
    """The dotted keys of a study, given as JSON, that can be left out with no change to it."""
    keys = json.loads(study)

    def settings() -> Study | None:
        with suppress(InputError), collect_warnings():
            return Study.parse(keys)
        return None

    def search(table: Any, path: str) -> Iterator[str]:
        if isinstance(table, list):
            for place, entry in enumerate(table, 1):
                yield from search(entry, f"{path}{place}.")
        for name in list(table) if isinstance(table, dict) else ():
            value = table.pop(name)
            needless = settings() == whole
            table[name] = value
            yield from [path + name] if needless else search(value, f"{path}{name}.")

    whole = settings()
    return () if whole is None else tuple(search(keys, ""))


def _scalars(section: Mapping[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in plain(section).items() if not isinstance(v, dict | list)}


def common_folder(paths: list[Path]) -> Path | None:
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


@contextmanager
def restored_study(made: Provenance, data: Iterable[Path], store: Path) -> Iterator[Study]:
    """The recorded study, reading the files with the recorded hashes, wherever they now are."""
    pinned = map_texts(made.study, lambda text: made.sources.get(text, text))
    with restored_inputs(pinned, made.locate_inputs(data)) as (keys, folder):
        yield recorded_study(keys, folder, store)


@contextmanager
def restored_inputs(keys: Any, located: Mapping[str, Path]) -> Iterator[tuple[Any, Path]]:
    """A study's keys, and a folder from which its relative paths lead to the located files."""
    with tempfile.TemporaryDirectory(prefix="cpue-") as scratch:
        # Copies under the old names, so that a pattern finds the old files and no newer one.
        outside = {}
        for name, path in located.items():
            if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
                outside[name] = str(path.resolve())
            else:
                (Path(scratch) / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, Path(scratch) / name)
        yield map_texts(keys, lambda text: outside.get(text, text)), Path(scratch)


def recorded_study(keys: Mapping[str, Any], folder: Path, store: Path) -> Study:
    if WITHHELD in str(keys):
        remedy = "Publish a masked study through its [publish] section, which records them."
        raise InputError("the stored study's settings on vessels were withheld", remedy=remedy)
    return Study.parse({**keys, "store": store.resolve()}, file=folder / "study.toml")
