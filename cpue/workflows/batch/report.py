"""The result of a batch, and the page that sums it up."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from cpue.study.versions import Recorded, recorded_versions, version_published, versions_read
from cpue_common.document import Block, Facts, Figure, Notice, Report, Section, Table
from cpue_common.document.cells import format_value
from cpue_common.findings import Finding
from cpue_common.language import say
from cpue_common.summarised import Summarised
from indices.comparison.comparison import compare
from indices.index import Index
from indices.index_files import ABOUT
from indices.sources import read

if TYPE_CHECKING:
    import matplotlib.figure

Status = Literal["fitted", "unchanged", "failed"]
_PANELS_TO_A_FIGURE = 12
_STOCK_COLUMNS = ("assessment", "final_year", "b_bmsy", "f_fmsy", "advice_year", "advised_catch")
_WHOLE = dict.fromkeys(["final_year", "advice_year"], "Int64")
_FRACTIONAL = dict.fromkeys(["b_bmsy", "f_fmsy", "advised_catch"], float)


@dataclass(frozen=True, eq=False)
class Entry:
    """One study of a batch."""

    name: str
    folder: Path
    status: Status
    error: str = ""
    results: Mapping[str, Any] = field(default_factory=dict)
    index: Index | None = None

    @classmethod
    def read(cls, name: str, folder: Path, status: Status) -> Entry:
        results = json.loads((folder / "results.json").read_bytes())
        index = read(folder) if (folder / ABOUT).is_file() else None
        return cls(name, folder, status, results=results, index=index)

    @property
    def converged(self) -> bool:
        return bool(self.results.get("converged"))

    def row(self) -> dict[str, Any]:
        ran = self.status != "failed"
        verdicts = [check["status"] for check in self.results.get("checklist", ())]
        single = self.index is not None and not self.index.by
        shape = compare([self.index]).summary() if self.index and single else pd.DataFrame()
        published = version_published(self.results)
        return {
            "study": self.name,
            "status": self.status,
            "converged": self.converged if ran else None,
            "checks_failed": verdicts.count("fail") if ran else None,
            "checks_warned": verdicts.count("warn") if ran else None,
            "last_year": None if self.index is None else self.index.table["year"].max(),
            "last_value": shape["last_value"].iloc[0] if len(shape) else float("nan"),
            "trend": shape["trend"].iloc[0] if len(shape) else float("nan"),
            "version": self.results.get("publish", {}).get("version", ""),
            "error": self.error,
            "pinned": published.pinned if published else "",
            "indices_used": " ".join(dict.fromkeys(one.pinned for one in self.versions_read)),
            **(self.stock_rows() or [dict.fromkeys(_STOCK_COLUMNS)])[0],
            "failed_checks": " ".join(dict.fromkeys(check["name"] for check in self.failed_checks)),
        }

    def stock_rows(self) -> list[dict[str, Any]]:
        """The status and advice of each of its assessments."""
        models = [model for model in ("vpa", "production") if model in self.results]
        return [
            {key: self.results[model].get(key) for key in _STOCK_COLUMNS} | {"assessment": model}
            for model in models
        ]

    @property
    def versions_read(self) -> list[Recorded]:
        return versions_read(self.results)

    @property
    def failed_checks(self) -> list[Mapping[str, Any]]:
        return [check for check in self.results.get("checklist", ()) if check["status"] == "fail"]

    @property
    def warnings(self) -> list[str]:
        """That a label moved was news only when the study was fitted."""
        findings = self.results.get("findings", ()) if self.status == "unchanged" else ()
        past = [found["reason"] for found in findings if found["kind"] == "store.label_moved"]
        return [text for text in self.results.get("warnings", ()) if text not in past]


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Summarised):
    entries: Sequence[Entry]
    #: What concerns several studies.
    findings: Sequence[Finding] = ()

    @property
    def failed(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.status == "failed"]

    @property
    def converged(self) -> bool:
        """Whether every study that ran converged."""
        return all(entry.converged for entry in self.entries if entry.status != "failed")

    @property
    def warnings(self) -> list[str]:
        """Those of every study, each after its study's name."""
        own = [f"{entry.name}: {text}" for entry in self.entries for text in entry.warnings]
        return [*map(str, self.findings), *own]

    def summary(self) -> pd.DataFrame:
        whole = dict.fromkeys(["checks_failed", "checks_warned", "last_year"], "Int64")
        table = pd.DataFrame(entry.row() for entry in self.entries)
        return table.astype(whole | _WHOLE | _FRACTIONAL)

    @property
    def results(self) -> dict[str, Any]:
        return {"studies": self.summary().set_index("study").to_dict("index")}

    def __repr__(self) -> str:
        further = ["pinned", "indices_used", *_STOCK_COLUMNS[2:], "failed_checks"]
        table = self.summary()[["study", "status", "converged", "version", *further]].astype(object)
        table = table.where(table.notna(), "")
        table[further] = table[further].map(format_value)
        blank = [name for name in further if not any(table[name])]
        return table.drop(columns=blank).to_string(index=False)


def batch_report(batch: Batch) -> Report:
    words = {
        "fitted": say("fitted", "推定した"),
        "unchanged": say("unchanged", "変更なし"),
        "failed": say("failed", "失敗"),
    }
    labels = {
        "study": say("Study", "解析"),
        "status": say("Status", "状態"),
        "converged": say("Converged", "収束"),
        "checks_failed": say("Checks failed", "不合格"),
        "checks_warned": say("Checks warned", "注意"),
        "last_year": say("Last year", "最終年"),
        "last_value": say("Last over mean", "最終年/平均"),
        "trend": say("Recent trend", "近年の動向"),
        "version": say("Version", "版"),
    }
    table = batch.summary().drop(columns="error")
    caption = say(
        "The studies; each name leads to its report. The trend is the index's change per year over "
        "its last 5 years.",
        "解析の一覧（名前は各報告書へのリンク）。動向は指標値の直近 5 年の年変化率。",
    )
    links = [f"{e.name}/report.html" * (e.status != "failed") for e in batch.entries]
    counts = table["status"].value_counts()
    summary: list[Block] = [
        Facts({word.capitalize(): int(counts.get(code, 0)) for code, word in words.items()}),
        *(Notice(f"{entry.name}: {entry.error}") for entry in batch.failed),
        Table(
            "studies",
            caption,
            table,
            labels,
            {"trend": "+.1%"},
            1000,
            {"study": links},
            {"status": words},
            view=table[list(labels)],
        ),
        *_stock_table(batch),
        *_failed_checks_table(batch),
        *_versions_table(batch),
    ]
    indexed = [entry for entry in batch.entries if entry.index is not None]
    shapes = say(
        "Each study's index over its mean, with its 95% interval; a line for each group.",
        "各解析の指標値（平均で割った値）と 95% 区間。区分がある場合は区分ごとの線。",
    )
    figures = [
        Figure("indices", shapes, partial(_plot, indexed[start : start + _PANELS_TO_A_FIGURE]))
        for start in range(0, len(indexed), _PANELS_TO_A_FIGURE)
    ]
    title = say(f"{len(batch.entries)} studies", f"解析 {len(batch.entries)} 件の一覧")
    sections = [Section(say("Indices", "指標値"), figures)]
    return Report(title, sections, summary, warnings=batch.warnings)


def _stock_table(batch: Batch) -> list[Table]:
    rows = [
        {"study": entry.name, **row, "converged": entry.converged}
        for entry in batch.entries
        for row in entry.stock_rows()
    ]
    labels = {
        "study": say("Study", "解析"),
        "assessment": say("Model", "モデル"),
        "final_year": say("Last year", "最終年"),
        "b_bmsy": "B/Bmsy",
        "f_fmsy": "F/Fmsy",
        "advice_year": say("Advice for", "算定年"),
        "advised_catch": say("Advised catch", "算定漁獲量"),
        "converged": say("Converged", "収束"),
    }
    caption = say(
        "Each stock's status in its last year, and its advice in the unit of its own catch. For a "
        "VPA, B is the spawning biomass.",
        "各資源の最終年の資源状態と算定漁獲量（単位は各解析の漁獲量と同じ）。VPA の B は親魚量。",
    )
    models = {"assessment": {"vpa": "VPA", "production": say("production", "プロダクションモデル")}}
    table = pd.DataFrame(rows, columns=list(labels)).astype(_WHOLE | _FRACTIONAL)
    formats = dict.fromkeys(["b_bmsy", "f_fmsy"], ".2f")
    return [Table("stocks", caption, table, labels, formats, 1000, wording=models)] * bool(rows)


def _failed_checks_table(batch: Batch) -> list[Table]:
    rows = [
        (e.name, check["title"], check["reason"])
        for e in batch.entries
        for check in e.failed_checks
    ]
    labels = {
        "study": say("Study", "解析"),
        "check": say("Check", "点検項目"),
        "reason": say("Reason", "理由"),
    }
    caption = say("The checks that failed.", "不合格となった点検項目。")
    table = pd.DataFrame(rows, columns=list(labels))
    return [Table("failed_checks", caption, table, labels, most_rows=1000)] * bool(rows)


def _versions_table(batch: Batch) -> list[Table]:
    rows = [
        (
            entry.name,
            "read" if one.requested else "published",
            one.requested,
            one.version,
            one.pinned,
        )
        for entry in batch.entries
        for one in recorded_versions(entry.results)
    ]
    labels = {
        "study": say("Study", "解析"),
        "role": say("Role", "区分"),
        "requested": say("Named as", "指定"),
        "version": say("Version", "版"),
        "pinned": say("By its id", "ID による指定"),
    }
    caption = say(
        "The stored indices that each study published or read.",
        "各解析が登録または使用した指標値。",
    )
    roles = {"role": {"read": say("read", "使用"), "published": say("published", "登録")}}
    table = pd.DataFrame(rows, columns=list(labels))
    return [Table("versions", caption, table, labels, most_rows=1000, wording=roles)] * bool(rows)


def _plot(entries: list[Entry]) -> matplotlib.figure.Figure:
    from indices.report.figures import plot_each

    flag = say(" (not converged)", "（未収束）")
    return plot_each({e.name + flag * (not e.converged): e.index for e in entries if e.index})
