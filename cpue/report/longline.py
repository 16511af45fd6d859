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
from cpue_common.document import Block, Equation, Figure, Notice, Report, Section, headings
from cpue_common.document.blocks import Passage, Span
from cpue_common.document.figure_settings import column_label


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


def placed(result: Longline, sections: Sequence[Section]) -> list[Section]:
    """The paper's sections with the longline parts among them, and their detail in an appendix."""
    parts = {
        "data": [_section("core", _core(result)), _section("squares", _monitoring(result))],
        "methods": [_section("method", _method(result))],
        "results": [Section(said("longline.title"), _indices(result), "longline")],
    }
    details = [
        _section("record", _record(result)),
        _section("provisional", _provisional(result)),
        _section("observers", _observers(result)),
        _section("unreported", _unreported(result)),
    ]
    paper = [
        replace(own, blocks=[*own.blocks, *_filled(parts.get(own.name, []))]) for own in sections
    ]
    return [*paper, Section(said("longline.details"), _filled(details), "longline_details", True)]


def _filled(sections: Sequence[Section]) -> list[Block]:
    return [own for own in sections if own.blocks]


def _method(result: Longline) -> list[Block]:
    if not result.indices:
        return []
    own, main, blocks = result.fleet.settings, next(iter(result.indices)), list[Block]()
    summed = said("longline.how.aggregate") * bool(own.aggregate)
    if squares := own.squares:
        whose = squares.count_from if result.fleet.core else "fleet"
        facts = {"strata": list(map(column_label, squares.strata)), "size": squares.count_size}
        blocks += paragraph(summed, said("longline.how.strata", whose=whose, **facts))
        blocks.append(Equation(r"I_y \propto \sum_s A_{sy} r_{sy}", "squares"))
        if main in ("constant", "variable"):
            chosen = said(f"longline.how.{main}")
        else:
            case = "mixed_scaled" if squares.rescale else "mixed"
            chosen = said(f"longline.how.{case}", weight=float(main[1:]))
        cosine = said("longline.how.cosine") * squares.cosine
        blocks += paragraph(said("longline.how.squares"), cosine, chosen)
    done = {
        "aggregate": own.aggregate and not own.squares,
        "provisional": result.provisional,
        "splice": own.splice,
        "observers_adjusted": own.observer and own.observer.years,
        "observers": own.observer and not own.observer.years,
        "unreported": result.unreported,
        "more": True,
    }
    return blocks + paragraph(*(said(f"longline.how.{key}") for key in done if done[key]))


def _indices(result: Longline) -> list[Block]:
    if not result.indices:
        return []
    frame = result.to_frame()
    if result.index.by:
        frame["index"] = result.index.group_labels()
    else:
        frame["index"] = frame["index"].replace({n: _labels()[n] for n in ("constant", "variable")})
    return [
        *paragraph(said("longline.result"), *trend(result.index)),
        Figure("longline_indices", caption("longline.indices"), partial(plots.plot_series, frame)),
        *index_table("longline_index", result.index, caption("longline.index")),
    ]


def _record(result: Longline) -> list[Block]:
    if not result.indices:
        return []
    blocks: list[Block] = [
        Passage([Span(step)], "number", 1, n) for n, step in enumerate(result.index.steps, 1)
    ]
    if result.squares:
        roles = result.squares.rates.layout.roles[["covariate", "detail"]].map(str)
        blocks += _table("longline_series", result.summary()) + _table("longline_roles", roles)
    return [*blocks, *bootstrap_blocks(result.bootstrap)]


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
