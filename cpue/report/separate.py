"""The page that joins separate fits, each of which has a paper of its own."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cpue.report.abstract import trend
from cpue.report.common import caption, named, paragraph, said
from cpue.report.index import index_figure, index_table
from cpue.selection.chosen import chosen_formula
from cpue_common.document import Report, Section, Table, headings, words
from cpue_common.findings import Finding
from indices import marks
from indices.index import Index


def separate_report(
    index: Index,
    results: Mapping[Any, Mapping[str, Any]],
    checks: Mapping[Any, Sequence[Finding]],
    folders: Mapping[Any, str],
) -> Report:
    """The mappings are by the levels of the index's first `by` column."""
    (column,) = named(index.by[:1])
    fits = pd.DataFrame(
        {
            "level": str(level),
            "n": own["model"]["n"],
            "formula": chosen_formula(own) or None,
            "converged": own["model"]["converged"],
            "not_passed": ", ".join(check.title for check in marks.failed(checks[level])),
        }
        for level, own in results.items()
    ).dropna(axis="columns", how="all")
    labels = headings("separate.columns") | {"level": column}
    links = {"level": [f"fits/{folders[level]}/report.html" for level in results]}
    done = words("separate.text.done", column=column, count=len(fits))
    on_fits = [
        *paragraph(words("separate.text.method")),
        Table("fits", words("separate.text.table"), fits, labels, {"n": ",.0f"}, links=links),
    ]
    on_index = [
        *paragraph(said("index.shown")),
        index_figure(index),
        *index_table("index", index, caption("index.table")),
    ]
    sections = [
        Section(words("separate.text.heading"), on_fits, "model"),
        Section(said("heading.index"), on_index, "index"),
    ]
    return Report(said("title.model"), sections, paragraph(done, *trend(index)))
