"""What can be compared: an index, an assessment's time series, or both."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.study.result import Run
from cpue.study.schema import Plan, load_study
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.manifest import require_finished
from cpue_common.parallel import parallel_map
from cpue_common.tables import Table, load_table
from indices.index import Index
from indices.index_files import VALUES
from indices.provenance import Provenance
from indices.reference import distinct, split_reference
from indices.sources import Source, StoreFolder, read_indices, with_latest
from indices.tabular.headings import column_for, plain_name

TIMESERIES = "timeseries.csv"
QUANTITIES = ("biomass", "ssb", "recruitment", "f", "b_bmsy", "f_fmsy", "catch")
_RUN_COLUMNS = ("run", "model", "assessment", "scenario")


@dataclass(frozen=True, eq=False)
class Member:
    name: str
    index: Index | None = None
    provenance: Provenance = field(default_factory=Provenance)
    timeseries: pd.DataFrame | None = None
    #: The content of the run's `results.json`.
    results: Mapping[str, Any] = field(default_factory=dict)
    origin: Mapping[str, Any] = field(default_factory=dict)
    files: Sequence[Path] = ()

    @property
    def converged(self) -> bool:
        return self.results.get("converged", True) and (self.index is None or self.index.converged)


def gather_members(
    sources: Sequence[Source | Run],
    store: StoreFolder,
    overrides: Mapping[str, Any] | None = None,
    *,
    index_only: bool = False,
) -> list[Member]:
    """Read every source and check every study before any is fitted. Nothing is published."""
    from cpue.study.runner import run_plan

    found: list[list[Member] | Plan] = []
    for source in sources:
        if _is_study(source):
            found.append(load_study(Path(str(source)), overrides).without_publishing(index_only))
        else:
            found.append(_read(with_latest(source, store), store))
    plans = [entry for entry in found if isinstance(entry, Plan)]
    if overrides and not plans:
        raise InputError("--set changes studies, and none is given", remedy="Leave it out.")
    runs = iter(parallel_map(run_plan, plans, say("Studies", "解析")))
    members = []
    for entry in found:
        if isinstance(entry, Plan):
            run, name = next(runs), study_label(entry.file)
            for message in run.warnings:
                warn(f"{name}: {message}")
            entry = members_of_run(run, name, f"{name}/")
        members += entry
    return _named_apart(members)


def study_label(file: Path | None) -> str:
    if file is None:
        return "study"
    return file.resolve().parent.name if file.stem == "study" else file.stem


def members_of_run(run: Run, name: str, prefix: str) -> list[Member]:
    """The run, then its variants."""
    runs = [(name, run), *((prefix + label, variant) for label, variant in run.variants.items())]
    origin = {"source": run.file.name} if run.file else {}
    members = [
        Member(label, r.index, r.provenance, r.timeseries, r.results, origin, list(r.inputs))
        for label, r in runs
    ]
    return _named_apart(members)


def _named_apart(members: list[Member]) -> list[Member]:
    """Members with one name are told apart by their folders, or else by numbers."""
    names = [member.name for member in members]
    for place, member in enumerate(members):
        alike = [other for other in members if other.name == member.name]
        folders = [_outer_folder(other) for other in alike]
        if len(alike) > 1 and all(folders) and len(set(folders)) == len(alike):
            names[place] = f"{_outer_folder(member)}/{member.name}"
    return [replace(m, name=name) for m, name in zip(members, distinct(names), strict=True)]


def _outer_folder(member: Member) -> str:
    folders = member.files[0].resolve().parent.parts[1:] if member.files else ()
    return next((folder for folder in reversed(folders) if folder != member.name), "")


def _is_study(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or split_reference(source):
        return False
    path = Path(source)
    ran = any((path / name).is_file() for name in (VALUES, TIMESERIES))
    return path.suffix.lower() == ".toml" or (not ran and (path / "study.toml").is_file())


def _read(source: Source | Run, store: StoreFolder) -> list[Member]:
    if isinstance(source, Run):
        return members_of_run(source, source.study.title or study_label(source.file), "")
    if isinstance(source, pd.DataFrame) and (found := _assessments_in(load_table(source), "table")):
        return found
    if isinstance(source, str | os.PathLike) and not split_reference(source):
        path = Path(source)
        if path.is_dir():
            return [_run_folder(path)]
        name = path.resolve().parent.name if path.name == TIMESERIES else path.stem
        if path.suffix.lower() not in (".dat", ".ss", ".txt") and (
            found := _assessments_in(load_table(path), name)
        ):
            return found
    return [
        Member(
            str(one.origin["source"]) if split_reference(source) else _name_of(one.index),
            one.index,
            one.provenance,
            origin=one.origin,
            files=one.files,
        )
        for one in read_indices(source, store)
    ]


def _name_of(index: Index) -> str:
    return index.description.name or "index"


def _run_folder(folder: Path) -> Member:
    require_finished(folder)
    member = Member(folder.resolve().name, origin={"source": folder.resolve().name})
    if (folder / VALUES).is_file() or not (folder / TIMESERIES).is_file():
        one = read_indices(folder)[0]
        member = Member(member.name, one.index, one.provenance, origin=one.origin, files=one.files)
    if (folder / TIMESERIES).is_file():
        series = load_table(folder / TIMESERIES).frame
        member = replace(member, timeseries=series, files=[*member.files, folder / TIMESERIES])
    if (path := folder / "results.json").is_file():
        try:
            member = replace(member, results=dict(json.loads(path.read_bytes())))
        except (ValueError, TypeError):
            raise InputError("the file is damaged", file=path, remedy="Run it again.") from None
    return member


def _assessments_in(table: Table, name: str) -> list[Member]:
    """Results of assessments, such as published ones: by year, with `biomass`, `ssb` or others."""
    columns = {plain_name(column): column for column in table.frame.columns}
    year = column_for(table, "year")
    telling = [quantity for quantity in QUANTITIES if quantity in columns and quantity != "catch"]
    if year is None or not telling or column_for(table, "value") is not None:
        return []
    wanted = [f"{q}{end}" for q in QUANTITIES for end in ("", "_lower", "_upper")]
    numbers = {key: table.numbers(columns[key]) for key in wanted if key in columns}
    frame = pd.DataFrame({"year": table.numbers(year)} | numbers, index=table.frame.index)
    if (odd := ~frame["year"].between(0, 9999) | (frame["year"] % 1 != 0)).any():
        raise table.error("not a whole year", row=odd.idxmax(), column=year, remedy="Correct it.")
    run = next((columns[key] for key in _RUN_COLUMNS if key in columns), None)
    labels = table.frame[run].astype(str) if run else pd.Series(name, index=frame.index)
    members = []
    for label, rows in frame.astype({"year": int}).groupby(labels, sort=False):
        if twice := listing(rows["year"][rows["year"].duplicated()]):
            remedy = "Keep one row a year, or tell the assessments apart in a column 'run'."
            raise table.error(f"two rows for {twice}", remedy=remedy)
        origin = {"source": table.files[0].name} if table.files else {}
        series = rows.sort_values("year").reset_index(drop=True)
        members.append(Member(label, timeseries=series, origin=origin, files=table.files))
    return members
