"""The diagnostics as blocks, by their place in the paper."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from cpue.diagnostics.diagnosis import Diagnosis
from cpue.report.common import caption, named, of_part, paragraph, said
from cpue.report.diagnostics.blocks import figure, table
from cpue.report.diagnostics.influence import influence_blocks
from cpue.report.diagnostics.maps import fishing_maps
from cpue.report.diagnostics.residuals import residual_blocks, residual_method
from cpue_common.document import Block, Figure, Notice, joined, words
from cpue_common.document.figure_settings import column_label

_LEVEL = 0.05


@dataclass(frozen=True)
class Places:
    coverage: Sequence[Block] = ()
    methods: Sequence[Block] = ()
    terms: Sequence[Block] = ()
    residuals: Sequence[Block] = ()
    influence: Sequence[Block] = ()

    def figures(self) -> Iterator[Figure]:
        blocks = (*self.coverage, *self.terms, *self.residuals, *self.influence)
        return (block for block in blocks if isinstance(block, Figure))


def places(found: Diagnosis) -> Places:
    failures = [
        Notice(
            said("diagnostics.failed", name=words(f"diagnostics.diagnostic.{name}"), cause=cause)
        )
        for name, cause in found.failures.items()
    ]
    others = (said(f"diagnostics.{own}") for own in ("gvif", "influence") if len(found.table(own)))
    return Places(
        _coverage(found),
        [*paragraph(*residual_method(found)), *paragraph(*others), *failures],
        [*_collinearity(found), *_anova(found)],
        residual_blocks(found),
        influence_blocks(found),
    )


def _coverage(found: Diagnosis) -> list[Block]:
    by_year, fleet = found.table("coverage"), found.table("vessel_turnover")
    if by_year.empty or by_year["records"].isna().all():
        return []
    split = found.model.logbook.rows_per_record > 1
    sentences = [said("data.coverage_plain") if split else _span("coverage", by_year["records"])]
    sentences += [_span("vessels", by_year["vessels"])] if "vessels" in by_year else []
    text = joined(caption("coverage.figure"), caption("coverage.fleet") * (len(fleet) > 0))
    about = joined(caption("coverage.table"), caption("coverage.ages") * split)
    blocks = table("coverage", by_year, about)
    blocks.append(figure("coverage", text, "coverage.plot_coverage", by_year, fleet))
    if len(by_factor := found.table("coverage_by_factor")):
        # Every record has a row for each age, so those say nothing of the fishing.
        ages = found.model.logbook.settings.ages
        by_factor = by_factor[by_factor["factor"] != (ages and ages.age)]
    if len(by_factor) and by_factor["records"].notna().any():
        name = "coverage_by_factor"
        blocks.append(figure(name, caption(name), "coverage.plot_by_factor", by_factor))
        sentences.append(said("data.by_factor"))
    if len(rates := found.table("catch_rates")):
        blocks.append(figure("catch_rates", caption("catch_rates"), "coverage.plot_rates", rates))
        sentences.append(said("data.catch_rates"))
    blocks += (maps := fishing_maps(found))
    for name in ("coverage_by_factor", "vessel_turnover", "effort_map", "catch_rates"):
        blocks += table(name, found.table(name), "", 0)
    if maps and (grid := found.views.main.grid) is not None:
        sentences.append(said("data.maps" if grid.raster.in_degrees else "data.maps_without_coast"))
    return [*paragraph(*sentences), *blocks]


def _span(key: str, counts: pd.Series) -> str:
    """Nothing where masking hides a year, which may lie outside the range."""
    even = "_even" * bool(counts.min() == counts.max())
    text = said(f"data.{key}{even}", fewest=counts.min(), most=counts.max())
    return said("data.coverage_plain") * (key == "coverage") if counts.hasnans else text


def _anova(found: Diagnosis) -> list[Block]:
    if (tests := found.table("anova")).empty:
        return []
    sentences = []
    for part, rows in tests[tests["type"] == "II"].groupby("part", sort=False):
        if rows["share"].notna().any():
            top = rows.loc[rows["share"].idxmax()]
            clause = said("tests.largest", term=column_label(top["term"]), share=top["share"])
            sentences.append(of_part(part, clause))
        if rows["p_value"].notna().any():
            weak = named(rows["term"][rows["p_value"] >= _LEVEL])
            sentences.append(said(f"tests.{'some' if weak else 'all'}", terms=weak))
    text = joined(
        caption("anova"),
        caption("anova.wald") * bool(tests["test"].isin(["Wald", "smooth"]).any()),
        caption("anova.aliased") * bool((tests["aliased"] > 0).any()),
    )
    return [*paragraph(*sentences), *table("anova", tests, text)]


def _collinearity(found: Diagnosis) -> list[Block]:
    inflation, sentences = found.table("gvif"), []
    known = inflation.dropna(subset="gvif_adjusted") if len(inflation) else inflation
    for part, rows in known.groupby("part", sort=False) if len(known) else ():
        top = rows.loc[rows["gvif_adjusted"].idxmax()]
        clause = said("tests.gvif", term=column_label(top["term"]), value=top["gvif_adjusted"])
        sentences.append(of_part(part, clause))
    return [
        *paragraph(*sentences),
        *table("gvif", inflation, caption("gvif", limit=found.settings.gvif_limit)),
        *table("concurvity", found.table("concurvity"), caption("concurvity")),
        *table("basis_size", found.table("basis_size"), caption("basis_size")),
    ]
