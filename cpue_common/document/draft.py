"""A report's blocks as JSON, from which it is written again with other authors, text or formats.

Reading one builds blocks and tables, and nothing else. Its figures are the PNGs beside it.
"""

import json
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from cpue_common.document import blocks
from cpue_common.document.blocks import Figure, Report, Table
from cpue_common.document.numbering import Paper
from cpue_common.findings import Finding

DRAFT = "report-draft.json"
_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(blocks.Paragraph, blocks.Notice, blocks.Equation, blocks.Span, blocks.Passage),
        *(blocks.Grid, blocks.Facts, Table, Figure, blocks.Section, Report),
    )
}
_NOT_KEPT = ("draw", "settings")


def draft_bytes(report: Report, paper: Paper, notes: Mapping[str, str]) -> bytes:
    """`paper` is the report as it was numbered. `notes` are the caller's own."""
    draft = {"report": _encoded(report), "captions": captions(paper), "notes": notes}
    return json.dumps(draft, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")


def read_draft(content: bytes) -> tuple[Report, dict[str, str], dict[str, str]]:
    """The report with default settings, the `captions` of its files, and the notes."""
    draft = json.loads(content)
    return _decoded(draft["report"]), draft["captions"], draft["notes"]


def captions(paper: Paper) -> dict[str, str]:
    """What each file of a table or figure shows."""
    tables = {f"tables/{name}.csv": own.caption for name, own in paper.tables.items()}
    return tables | {f"figures/{name}.png": own.caption for name, own in paper.figures.items()}


def _encoded(value: Any) -> Any:
    match value:
        case str() | int() | float() | None:
            return value
        case np.generic():
            return _encoded(value.item())
        case list() | tuple():
            return list(map(_encoded, value))
        case frozenset():
            return {"set": sorted(value)}
        case Mapping():
            return {"pairs": _encoded(list(value.items()))}
        case pd.DataFrame():
            own = [(name, str(cells.dtype), cells.tolist()) for name, cells in value.items()]
            return {"columns": _encoded(own)}
        case Finding():
            facts = {key: getattr(value, key) for key in ("title", "reason", "remedy")}
            return {"check": value.severity, "facts": facts}
        case Table() if not value.most_rows and "year" not in value.frame:
            value = replace(value, frame=value.frame.head(0))  # neither shown nor cited
    if (kind := type(value).__name__) in _KINDS:
        kept = (field.name for field in fields(value) if field.name not in _NOT_KEPT)
        return {"kind": kind, "fields": {name: _encoded(getattr(value, name)) for name in kept}}
    return None if value is pd.NA or value is pd.NaT else str(value)


def _decoded(value: Any) -> Any:
    match value:
        case list():
            return list(map(_decoded, value))
        case {"set": items}:
            return frozenset(items)
        case {"pairs": pairs}:
            return dict(_decoded(pairs))
        case {"columns": columns}:
            cells = {name: _column(own, dtype) for name, dtype, own in _decoded(columns)}
            return pd.DataFrame(cells)
        case {"check": severity, "facts": facts}:
            return Finding("document.kept", severity, **facts)
        case {"kind": kind, "fields": own}:
            undrawn = {"draw": _not_drawn} if kind == Figure.__name__ else {}
            return _KINDS[kind](**{key: _decoded(item) for key, item in own.items()}, **undrawn)
    return value


def _column(cells: list[Any], dtype: str) -> pd.Series:
    return pd.Series(cells, dtype=object if dtype == "category" else dtype)


def _not_drawn() -> NoReturn:
    raise NotImplementedError("a draft's figures are files")
