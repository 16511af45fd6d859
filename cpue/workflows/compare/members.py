"""Reading what is to be compared: runs, studies, stored versions and files."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpue.comparison.assessments import unlike_mean_f
from cpue.comparison.member import F_AGES, QUANTITIES, Member, named_apart
from cpue.study.outcome import task
from cpue.study.result import Run, members_of_run
from cpue.study.runner import run_plan
from cpue.study.schema import Plan, load_study
from cpue_common.errors import InputError, listing, warn
from cpue_common.manifest import require_finished
from cpue_common.parallel import parallel_map
from cpue_common.tables import Table, load_table
from indices.index import Index
from indices.index_files import VALUES
from indices.reference import split_reference
from indices.sources import Source, StoreFolder, read_indices, with_latest
from indices.tabular.headings import column_for, plain_name

TIMESERIES, _RULE = "timeseries.csv", "index_rule.csv"
#: Fbar, mean_f, F2-6 or Fbar (2-6).
_MEAN_F = re.compile(r"(?:f|f_?bar|mean[ _]?f)(?:[ _.(]*(\d+)[-–_.: ](\d+)\)?)?")
_RUN_COLUMNS = ("run", "model", "assessment", "scenario")


def gather_members(
    sources: Sequence[Source | Run],
    store: StoreFolder,
    overrides: Mapping[str, Any] | None = None,
    *,
    index_only: bool = False,
) -> list[Member]:
    """Read every source and check every study before any is fitted. Nothing is published."""
    found: list[list[Member] | Plan] = []
    for source in sources:
        if _is_study(source):
            found.append(load_study(Path(str(source)), overrides).without_publishing(index_only))
        else:
            found.append(_read(with_latest(source, store), store))
    plans = [entry for entry in found if isinstance(entry, Plan)]
    if overrides and not plans:
        raise InputError("--set changes studies, and none is given", remedy="Leave it out.")
    runs = iter(parallel_map(run_plan, plans, task("studies")))
    members = []
    for entry in found:
        if isinstance(entry, Plan):
            run, name = next(runs), study_label(entry.file)
            for message in run.warnings:
                warn(f"{name}: {message}")
            entry = members_of_run(run, name, f"{name}/")
        members += entry
    members = named_apart(members)
    if unlike := unlike_mean_f(members):
        warn(unlike)
    return members


def study_label(file: Path | None) -> str:
    if file is None:
        return "study"
    return file.resolve().parent.name if file.stem == "study" else file.stem


def _is_study(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or split_reference(source):
        return False
    path = Path(source)
    ran = any((path / name).is_file() for name in (VALUES, TIMESERIES, _RULE))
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
    assessed = any((folder / name).is_file() for name in (TIMESERIES, _RULE))
    if (folder / VALUES).is_file() or not assessed:
        one = read_indices(folder)[0]
        member = Member(member.name, one.index, one.provenance, origin=one.origin, files=one.files)
    if (folder / TIMESERIES).is_file():
        series = load_table(folder / TIMESERIES).frame
        member = replace(member, timeseries=series, files=[*member.files, folder / TIMESERIES])
    if (path := folder / "at_age.csv").is_file():
        member = replace(member, at_age=load_table(path).frame, files=[*member.files, path])
    if (path := folder / "results.json").is_file():
        try:
            member = replace(member, results=dict(json.loads(path.read_bytes())))
        except (ValueError, TypeError):
            raise InputError("the file is damaged", file=path, remedy="Run it again.") from None
    return member


def _assessments_in(table: Table, name: str) -> list[Member]:
    """Results of assessments, such as published ones: by year, with `biomass`, `ssb` or others."""
    columns = {plain_name(column): column for column in table.frame.columns}
    year, ages = column_for(table, "year"), {}
    for column in table.frame.columns if "f" not in columns else ():
        if named := _MEAN_F.fullmatch(str(column).strip().casefold()):
            columns["f"] = column
            ages = dict(zip(F_AGES, map(int, named.groups()), strict=True)) if named[1] else {}
    telling = [quantity for quantity in QUANTITIES if quantity in columns and quantity != "catch"]
    if year is None or not telling or column_for(table, "value") is not None:
        return []
    wanted = [f"{q}{end}" for q in QUANTITIES for end in ("", "_lower", "_upper")]
    numbers = {key: table.numbers(columns[key]) for key in (*wanted, *F_AGES) if key in columns}
    frame = pd.DataFrame({"year": table.numbers(year)} | numbers | ages, index=table.frame.index)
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
