"""An index as files, the same in a run's folder and in a stored version."""

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

from cpue_common.errors import InputError
from cpue_common.files import csv_bytes, json_bytes, text_hash
from cpue_common.findings import Finding, Severity
from indices.build import STATED_ERRORS
from indices.index import Description, Index
from indices.tabular.layouts import tidy_levels
from indices.time import PERIOD, TimeAxis

FORMAT = 1
VALUES, COVARIANCE, ABOUT = "index.csv", "index_covariance.csv", "index.json"
_BESIDE = ("first_month",)
_LATER = "indices.later_release"


def index_files(index: Index) -> dict[str, bytes]:
    """The values, the covariance of their logs, and the description."""
    frame = index.to_frame()
    years, groups = index.time_names(), index.group_labels()
    labels = [f"{year} {group}".strip() for year, group in zip(years, groups, strict=True)]
    covariance = pd.DataFrame(index.covariance, columns=labels)
    covariance.insert(0, "row", labels)
    files = {VALUES: csv_bytes(frame), COVARIANCE: csv_bytes(covariance)}
    described = index.describe().description.to_dict()
    # Beside the description, in which release 0.1.0 refuses a key that it does not know.
    calendar = {key: described.pop(key) for key in _BESIDE if key in described}
    about = {
        "format": FORMAT,
        "description": described,
        **calendar,
        # A release that knows no periods reads a series for each, so the format can stay.
        "by": index.key_columns[1:],
        **({"periods": index.time.to_dict()} if index.time else {}),
        "converged": index.converged,
        "errors": "stated" if STATED_ERRORS in index.table else "covariance",
        "steps": index.steps,
        **({"findings": list(map(_finding_record, index.findings))} if index.findings else {}),
        "files": {name: text_hash(content) for name, content in files.items()},
    }
    return files | {ABOUT: json_bytes(about)}


def _finding_record(finding: Finding) -> dict[str, Any]:
    if finding.kind == _LATER:
        return finding.facts["record"]
    return {"kind": finding.kind, "severity": finding.severity, "facts": finding.to_dict()["facts"]}


def _finding(record: dict[str, Any]) -> Finding:
    """One that this release cannot word says so, and keeps its record to be written again."""
    try:
        finding = _fact(record)
        finding.to_dict()
    except (LookupError, ValueError, TypeError, AttributeError):
        severity = next((s for s in get_args(Severity) if s == record["severity"]), None)
        return Finding(_LATER, severity or "warn", kind=record["kind"], record=record)
    return finding


def _fact(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_fact, value))
    if not isinstance(value, dict):
        return value
    if "kind" in value and "facts" in value:
        return Finding(value["kind"], value.get("severity", "warn"), **_fact(value["facts"]))
    return {key: _fact(item) for key, item in value.items()}


def read_record(path: Path) -> dict[str, Any]:
    """One of our JSON files, unless it is of a format newer than this release."""
    try:
        record = json.loads(path.read_bytes())
        newer = record["format"] > FORMAT
    except FileNotFoundError:
        raise InputError("the file is missing", file=path, remedy="Restore it.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        remedy = "Restore it from git or a backup."
        raise InputError("the file is damaged", file=path, remedy=remedy) from None
    if newer:
        raise NewerFormatError(
            f"this is format {record['format']}, and this release reads up to format {FORMAT}",
            file=path,
            remedy="Upgrade cpue-toolkit.",
        )
    return record


class NewerFormatError(InputError):
    """The file was written by a later release."""


def is_intact(folder: Path) -> bool:
    """Whether the values and the covariance are still the pair that was written."""
    hashes = read_record(folder / ABOUT).get("files")
    return isinstance(hashes, dict) and all(
        (folder / name).is_file() and text_hash((folder / name).read_bytes()) == hashes.get(name)
        for name in (VALUES, COVARIANCE)
    )


def described_as_in(folder: Path, index: Index) -> Index:
    about = read_record(folder / ABOUT)
    try:
        return replace(
            index,
            description=Description.parse(
                about["description"] | {key: about[key] for key in _BESIDE if key in about}
            ),
            converged=index.converged and about["converged"] is True,
            steps=tuple(about["steps"]),
            findings=tuple(map(_finding, about.get("findings", ()))),
        )
    except (KeyError, TypeError):
        raise InputError("the file is damaged", file=folder / ABOUT, remedy="Restore it.") from None


def read_index_files(folder: Path) -> Index:
    """The index exactly as it was written. Check `is_intact` first."""
    about = read_record(folder / ABOUT)
    by = tuple(about.get("by", ()))
    cells = _cells(folder / VALUES)
    table = pd.DataFrame({"year": cells["year"].astype(np.int64)})
    for place, name in enumerate(by, 1):
        table[name] = tidy_levels(cells.iloc[:, place])
    for name in ["value", "nominal", "n", *[STATED_ERRORS] * (about.get("errors") == "stated")]:
        table[name] = _numbers(cells[name])
    if (table["n"].dropna() % 1 == 0).all():
        table["n"] = table["n"].astype("Int64")
    table["note"] = [str(note) for note in tidy_levels(cells["note"])]
    covariance = _numbers(_cells(folder / COVARIANCE).iloc[:, 1:])
    time = TimeAxis.at(about.get("periods", {}))
    if time:
        table[PERIOD] = time.frame(time.steps(table))[PERIOD]
    return described_as_in(folder, Index(table, covariance, by[bool(time) :], time=time))


def _cells(path: Path) -> pd.DataFrame:
    # Our own files need no sniffing, and an area named "NA" or "01" must stay as it is.
    content = io.BytesIO(path.read_bytes().replace(b"\r\n", b"\n"))
    return pd.read_csv(content, dtype=object, na_filter=False, encoding="utf-8-sig")


def _numbers(cells: pd.DataFrame | pd.Series) -> np.ndarray:
    texts = cells.to_numpy(object)
    return np.where(texts == "", "nan", texts).astype(float)
