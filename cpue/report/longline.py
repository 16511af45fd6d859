"""The longline methods' part of a report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from cpue.longline.result import Longline
from cpue.longline.summed import Summed
from cpue.report.abstract import trend
from cpue.report.common import caption, paragraph, said, table
from cpue.report.figures import longline as plots
from cpue.report.index import bootstrap_blocks, index_table
from cpue.report.preparation import ledger_blocks
from cpue_common.document import Block, Figure, Notice, Report, Section, headings
from cpue_common.document.blocks import Passage, Span


def _labels() -> dict[str, str]:
    return headings("columns.longline")


def _table(name: str, frame: pd.DataFrame, **facts: object) -> list[Block]:
    shares = ("vessel_share", "catch_share", "effort_share", "share")
    formats = dict.fromkeys(shares, ".0%") | {"observed": ".4g"}
    text = caption(f"longline.{name.removeprefix('longline_')}", **facts)
    return table(name, frame, text, labels=_labels(), formats=formats)


def _section(key: str, blocks: list[Block]) -> Section:
    shown = key in headings("paper.longline.shown") and bool(blocks)
    opening = paragraph(said(f"longline.shown.{key}")) if shown else []
    return Section(said(f"longline.{key}"), [*opening, *blocks])


def summary_blocks(result: Longline) -> list[Block]:
    """In place of the model's abstract, where the longline steps changed its index."""
    years = result.index.table["year"]
    opening = said("longline.abstract", first=years.min(), last=years.max())
    return [*paragraph(opening, *trend(result.index)), Notice(said("longline.plain"))]


def before_steps(sections: Sequence[Section]) -> list[Section]:
    """The model's sections, with those on its plain index titled as such."""

    def marked(block: Block) -> Block:
        if isinstance(block, Section) and block.name in ("index", "index_method"):
            return replace(block, title=said("longline.before", title=block.title))
        return block

    return [replace(own, blocks=list(map(marked, own.blocks))) for own in sections]


def data_files(result: Longline) -> dict[str, pd.DataFrame]:
    """Tables too long for the page."""
    fleet = result.fleet
    frames = {
        "longline_indices": result.to_frame() if result.indices else None,
        "longline_strata": result.squares.to_frame() if result.squares else None,
        "longline_records": fleet.records.frame if fleet.settings.aggregate else None,
        "longline_vessels": fleet.core.vessels if fleet.core else None,
        "squares_fished": fleet.monitoring,
    }
    return {f"tables/{name}.csv": frame for name, frame in frames.items() if frame is not None}


def section(result: Longline) -> Section:
    parts = [
        _section("index", [*_indices(result), *bootstrap_blocks(result.bootstrap)]),
        _section("core", _core(result)),
        _section("squares", _monitoring(result)),
        _section("provisional", _provisional(result)),
        _section("observers", _observers(result)),
        _section("unreported", _unreported(result)),
    ]
    return Section(said("longline.title"), [part for part in parts if part.blocks], "longline")


def _indices(result: Longline) -> list[Block]:
    if not result.indices:
        return []
    frame = result.to_frame()
    if result.index.by:
        frame["index"] = result.index.group_labels()
    else:
        frame["index"] = frame["index"].replace({n: _labels()[n] for n in ("constant", "variable")})
    blocks = [
        *paragraph(said("longline.steps")),
        *(Passage([Span(step)], "number", 1, n) for n, step in enumerate(result.index.steps, 1)),
        Figure("longline_indices", caption("longline.indices"), partial(plots.plot_series, frame)),
        *index_table("longline_index", result.index, caption("longline.index")),
    ]
    if result.squares:
        roles = result.squares.rates.layout.roles[["covariate", "detail"]].map(str)
        blocks += _table("longline_series", result.summary()) + _table("longline_roles", roles)
    return blocks


def _core(result: Longline) -> list[Block]:
    if (core := result.fleet.core) is None:
        return []
    shares = {name: _labels()[name] for name in ("catch_share", "effort_share")}
    draw = partial(plots.plot_yearly, core.by_year, shares, said("longline.core"), True)
    (rule,) = core.rules[core.rules["chosen"]].to_dict("records")
    return [
        *paragraph(
            said("longline.core_rule", **rule),
            said("longline.core_shares", **rule) * bool(pd.notna(rule["catch_share"])),
        ),
        *_table("core_rules", core.rules),
        Figure("core_shares", caption("longline.core_shares"), draw),
        *_table("core_by_year", core.by_year),
    ]


def _monitoring(result: Longline) -> list[Block]:
    if (counts := result.fleet.monitoring) is None:
        return []
    draw = partial(plots.plot_squares_fished, counts, result.fleet.settings.square_size)
    return [Figure("squares_fished", caption("longline.squares_fished"), draw)]


def _provisional(result: Longline) -> list[Block]:
    if (own := result.provisional) is None:
        return []
    blocks = _table("provisional_ratios", own.ratios, factor=own.factor, sd=own.sd)
    if result.provisional_by_area is not None:
        blocks += _table("provisional_by_area", result.provisional_by_area)
    return blocks


def _observers(result: Longline) -> list[Block]:
    if (ratios := result.observer_ratios) is None:
        return []
    draw = partial(plots.plot_observer_ratio, ratios)
    figure = Figure("observer_ratio", caption("longline.observer_ratio"), draw)
    return [figure, *_table("observer_ratio", ratios)]


def _unreported(result: Longline) -> list[Block]:
    blocks: list[Block] = []
    if own := result.unreported:
        blocks += _table("unreported_catch", own.table[own.table["unreported"] != 0])
        if own.market is not None:
            lines = {name: _labels()[name] for name in ("market", "fitted")}
            draw = partial(plots.plot_yearly, own.market, lines, said("longline.market"), False)
            blocks.append(Figure("market_lag", caption("longline.market_lag"), draw))
    if result.age_shift is not None:
        blocks += _table("age_shift", result.age_shift)
    return blocks


def summed_report(summed: Summed) -> Report:
    coverage, index, title = summed.coverage, summed.index, said("title.summed")
    frame = coverage.merge(index.table[["year", "value"]])
    lines = {"value": said("longline.all_cells")}
    if summed.changes and coverage["common"].notna().any():
        lines["common"] = _labels()["common"]
    draw = partial(plots.plot_yearly, frame, lines, said("longline.index"), False)
    results = [
        Figure("summed_index", index.steps[0], draw),
        *table(
            "summed_index",
            index.to_frame(),
            caption("longline.summed"),
            view=frame[["year", "value"]],
            labels=_labels(),
        ),
        *_table("summed_coverage", coverage),
    ]
    sections = [
        Section(said("heading.data"), ledger_blocks(summed.logbook), "data"),
        Section(said("heading.results"), results, "results"),
    ]
    return Report(title, sections, paragraph(*index.steps, *trend(index)))
