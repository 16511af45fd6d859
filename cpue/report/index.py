"""An index that has just been made, as blocks of a report."""

from functools import partial

import numpy as np
import pandas as pd

from cpue.report.abstract import trend
from cpue.report.common import caption, named, paragraph, said, table
from cpue.report.selection import draw_overlay
from cpue.standardisation.result import Standardisation
from cpue.uncertainty.bootstrap import Bootstrap, bootstrap_check
from cpue.uncertainty.clustered import clustering_check
from cpue.uncertainty.split_fleet import split_fleet_check
from cpue_common.document import Block, Figure, Paragraph, headings, joined, unit_name
from cpue_common.document.charts import Chart
from cpue_common.findings import Finding
from indices.index import Index


def index_blocks(done: Standardisation, *, masked: bool = False) -> list[Block]:
    """A part's series may be the share of zeros that masking hid, so `masked` leaves them out."""
    index, estimate = done.index, done.estimate
    blocks = [
        *paragraph(said("index.shown"), *trend(index), *_precision(index)),
        index_figure(index),
        *([] if masked else _parts(done)),
        *_by_group(index),
        *index_table("index", index, caption("index.table")),
        *bootstrap_blocks(done.bootstrap),
        *_tests_of_errors(done),
        *table("lsmeans", estimate.link_means(), caption("lsmeans"), 15),
    ]
    if estimate.settings.empty_cells != "blank" and estimate.average.shares["empty"].any():
        shares = estimate.layout.groups.labels().assign(share=estimate.average.shares["empty"])
        labels = headings("columns.empty_cells")
        blocks += table(
            "empty_cells", shares[shares["share"] > 0], caption("empty_cells"), labels=labels
        )
    return blocks


def index_figure(index: Index) -> Figure:
    return Figure("index", caption("index.figure"), partial(_draw, index))


def index_table(name: str, index: Index, text: str) -> list[Block]:
    frame = index.to_frame()
    columns = [*index.key_columns, "n", "nominal", "value", "cv", "lower", "upper", "relative"]
    view = frame.assign(cv=_cv(frame))[[*columns, "note"]].dropna(axis="columns", how="all")
    if index.provisional_years and not index.time:
        unnoted = frame["provisional"] & (view["note"] == "")
        view = view.assign(note=view["note"].mask(unnoted, str(Finding("last_year.note"))))
    units = index.description.units
    text = joined(text, caption("index.units", units=unit_name(units or "")) * bool(units))
    return table(name, frame, text, 250, view=view)


def bootstrap_blocks(done: Bootstrap | None) -> list[Block]:
    if done is None:
        return []
    verdict = Paragraph(said("index.bootstrap", reason=bootstrap_check(done).reason))
    return [verdict, *table("bootstrap", done.summary(), caption("bootstrap"))]


def _tests_of_errors(done: Standardisation) -> list[Block]:
    blocks: list[Block] = []
    if (own := done.clustering) and own.counts:
        blocks += paragraph(said("index.clustering", reason=clustering_check(own).reason))
        blocks += table("clustering", own.summary(), caption("clustering"), 250)
    if halves := done.split_fleet:
        blocks += paragraph(said("index.split_fleet", reason=split_fleet_check(halves).reason))
        shares = dict.fromkeys(("model_agreement", "clustered_agreement"), ".0%")
        blocks += table(
            "split_fleet", halves.summary(), caption("split_fleet"), 250, formats=shares
        )
    return blocks


def _cv(frame: pd.DataFrame) -> pd.Series:
    """Of a lognormal with the index's standard error on the log scale."""
    with np.errstate(over="ignore"):
        return np.sqrt(np.expm1(frame["se_log"] ** 2))


def _precision(index: Index) -> list[str]:
    frame, sentences = index.to_frame(), []
    if (cv := _cv(frame).dropna()).size:
        even = f"{cv.min():.2f}" == f"{cv.max():.2f}"
        sentences.append(said(f"index.precision{'_even' * even}", low=cv.min(), high=cv.max()))
    if 0 < (gaps := int(frame["value"].isna().sum())) < len(frame):
        sentences.append(said("index.gaps", count=gaps, rows=len(frame)))
    return sentences


def _parts(done: Standardisation) -> list[Block]:
    each = done.part_indices
    if not each or not all(own.table["value"].notna().any() for own in each.values()):
        return []
    series = {headings("columns.codes.part")[part]: own for part, own in each.items()}
    figure = Figure("index_parts", caption("index.parts"), partial(draw_overlay, series))
    return [*paragraph(said("index.parts")), figure]


def _by_group(index: Index) -> list[Block]:
    """The series side by side, as an assessment takes those of ages."""
    if len(index.by) != 1:
        return []
    frame, (by,) = index.to_frame(), index.by
    time = [column for column in index.key_columns if column != by]
    cells = frame.groupby([*time, by], sort=False)["relative"].first().unstack(sort=False)
    labels = {f"{by} {level}": str(level) for level in cells.columns}
    cells = cells.set_axis(list(labels), axis="columns").reset_index()
    text = caption("index.by", by=named(index.by)[0])
    return table(
        "index_by_group", cells, text, 250, labels=labels, formats=dict.fromkeys(labels, ".3f")
    )


def _draw(index: Index) -> Chart:
    from indices.report.index_figure import plot_index

    return plot_index(index)
