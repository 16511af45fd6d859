"""The result of a batch, and the page that sums it up."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal

import matplotlib.figure
import pandas as pd

from cpue_common.language import say
from cpue_common.report import Block, Facts, Figure, Notice, Report, Section, Table
from cpue_common.summarised import Summarised
from indices.comparison.comparison import compare
from indices.index import Index
from indices.index_files import ABOUT
from indices.sources import read

Status = Literal["fitted", "unchanged", "failed"]
_PANELS_TO_A_FIGURE = 12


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
    def read(cls, name: str, folder: Path, status: Status) -> "Entry":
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
        }


@dataclass(frozen=True, eq=False, repr=False)
class Batch(Summarised):
    entries: Sequence[Entry]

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
        return [f"{e.name}: {text}" for e in self.entries for text in e.results.get("warnings", ())]

    def summary(self) -> pd.DataFrame:
        whole = dict.fromkeys(["checks_failed", "checks_warned", "last_year"], "Int64")
        return pd.DataFrame(entry.row() for entry in self.entries).astype(whole)

    @property
    def results(self) -> dict[str, Any]:
        return {"studies": self.summary().set_index("study").to_dict("index")}

    def __repr__(self) -> str:
        table = self.summary()[["study", "status", "converged", "version"]]
        return table.fillna("").to_string(index=False)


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
        ),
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


def _plot(entries: list[Entry]) -> matplotlib.figure.Figure:
    from indices.report.figures import plot_each

    flag = say(" (not converged)", "（未収束）")
    return plot_each({e.name + flag * (not e.converged): e.index for e in entries if e.index})
