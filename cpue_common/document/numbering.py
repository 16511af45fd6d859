"""A report in reading order, numbered and with its citations filled in, for either writer."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, get_args
from urllib.parse import quote

import pandas as pd

from cpue_common import wording
from cpue_common.document import names
from cpue_common.document.blocks import (
    Block,
    Equation,
    Facts,
    Figure,
    Grid,
    Notice,
    Paragraph,
    Passage,
    Picture,
    Report,
    Section,
    Span,
    Table,
)
from cpue_common.document.cells import format_column, format_value
from cpue_common.document.figure_settings import column_label, use_figure_settings
from cpue_common.document.words import cite, headings, joined, pieces, words
from cpue_common.errors import InputError, suggest
from cpue_common.findings import Severity
from cpue_common.language import current_language
from cpue_common.software import software_versions

_STRONG = frozenset({"strong"})


@dataclass(frozen=True)
class Heading:
    title: str
    level: int
    anchor: str
    #: "2.1"; empty for a heading without one.
    number: str = ""
    new_page: bool = False


@dataclass(frozen=True)
class Numbered:
    """A table, figure or equation. It reads as its `label` and then its `number`."""

    block: Table | Figure | Picture | Equation
    name: str
    label: str
    number: int
    anchor: str
    caption: Sequence[Span] = ()
    grid: Grid | None = None
    #: A table's rows that only its file has.
    remark: str = ""


Item = Heading | Numbered | Passage | Grid


@dataclass
class Paper:
    """`items` are all that a writer needs."""

    report: Report
    items: list[Item] = field(default_factory=list)
    #: By the stem of their files.
    tables: dict[str, Table] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    #: How each table, figure, equation and section is cited.
    targets: dict[str, Span] = field(default_factory=dict)
    #: What is wrong with the authors' text.
    errors: list[InputError] = field(default_factory=list)

    def values(self, *, years: bool) -> dict[str, Any]:
        tables = {f"table.{name}": table.frame for name, table in self.tables.items()}
        series = (
            pair
            for name, frame in {**self.report.series, **tables}.items()
            for pair in names.series_names(name, frame, years=years)
        )
        return dict(itertools.chain(names.result_names(self.report.results), series))


def number(report: Report, *, cells: bool = True) -> Paper:
    """Without `cells`, the tables are named but not set."""
    errors: list[InputError] = []
    if report.settings.text:
        from cpue_common.document.manuscript import read_manuscript, with_manuscript

        report, errors = with_manuscript(report, read_manuscript(report.settings.text))
    with use_figure_settings(report.settings):
        return _Numbering(Paper(report, errors=errors), cells).finish()


def safe_name(name: str) -> str:
    """Safe as a file's name on every system, whatever the user's labels."""
    return "".join(c if c.isalnum() or c in "-_" else "_" for c in name.lower())[:80]


class _Numbering:
    def __init__(self, paper: Paper, cells: bool) -> None:
        self.paper, self.report, self.cells = paper, paper.report, cells
        self.counts: Counter[str] = Counter()
        self.anchors = (f"n{count}" for count in itertools.count(1))
        self.in_appendix = False
        self.works: set[str] = set()
        self.taken: set[str] = set()

    def finish(self) -> Paper:
        report, paper = self.report, self.paper
        sections = [section for section in report.sections if section.blocks]
        listed = [b for own in sections if own.name == "references" for b in own.blocks]
        main = [own for own in sections if not own.appendix and own.name != "references"]
        summary, body = self.blocks(report.summary), self.blocks(main, (), "sections")
        self.in_appendix = True
        appendices = self.blocks([*_checks(report), *(own for own in sections if own.appendix)])
        floats: list[Item] = []
        if report.settings.tables_and_figures == "end":
            for title, kinds in (("tables", Table), ("figures", Figure | Picture)):
                if own := [item for item in (*summary, *body) if _is(item, kinds)]:
                    floats += [self.plain_heading(title, new_page=True), *own]
            summary, body = _without_floats(summary), _without_floats(body)
        # The checks come before the first figure, which could push them off the first page.
        lead = len(list(itertools.takewhile(lambda own: isinstance(own, Passage), summary)))
        opening: list[Item] = [self.plain_heading("summary")] if summary else []
        opening += [*summary[:lead], *self.blocks(list(_verdict(report))), *summary[lead:]]
        software = ", ".join(f"{name} {own}" for name, own in software_versions().items())
        closing = Passage([Span(words("document.software", versions=software))], "aside")
        parts = [opening, body, self.blocks(listed), floats, appendices]
        opening, body, listing, floats, appendices = ([*map(self.filled, own)] for own in parts)
        references = self.references(listing)
        mistakes = [Passage([Span(words("document.mistakes"))], "alert")] * bool(paper.errors)
        paper.items = [*_title(report), *mistakes, *opening, *body, *references, *floats]
        paper.items += [*appendices, closing]
        return paper

    def plain_heading(self, key: str, *, new_page: bool = False) -> Heading:
        return Heading(words(f"document.{key}"), 1, next(self.anchors), new_page=new_page)

    def references(self, authors: list[Item]) -> list[Item]:
        """The authors' own and the works that the text cites, in one list by name."""
        own = [item.spans for item in authors if isinstance(item, Passage)]
        starts = {_text(spans)[:60] for spans in own}
        cited = [wording.works()[name]["listed"] for name in self.works]
        entries = [*own, *([Span(text)] for text in cited if text[:60] not in starts)]
        if cited:
            entries.sort(key=lambda spans: _text(spans).casefold())
        rest = [item for item in authors if not isinstance(item, Passage)]
        listed = [*(Passage(spans, "reference") for spans in entries), *rest]
        return [self.plain_heading("references"), *listed] if listed else []

    def blocks(
        self, blocks: Sequence[Block], above: tuple[int, ...] = (), series: str = ""
    ) -> list[Item]:
        """`above` numbers the section that they are in. Headings are numbered within a `series`."""
        items: list[Item] = []
        places = itertools.count(1)
        for block in blocks:
            match block:
                case Section() if _shows(block):
                    place = (*above, next(places))
                    items += [self.heading(block, place, series)]
                    items += self.blocks(block.blocks, place, series)
                case Section():
                    self.blocks(block.blocks)
                case Paragraph() | Notice() if block.text:
                    style = "notice" if isinstance(block, Notice) else "text"
                    items.append(Passage([Span(block.text)], style))
                case Facts():
                    rows = [[[Span(k)], [Span(format_value(v))]] for k, v in block.values.items()]
                    items.append(Grid((), rows, (False, False), "facts"))
                case Table() if not block.most_rows:
                    self.paper.tables[self.free_name("table", block.name)] = block
                case Table() | Figure() | Picture() | Equation():
                    items.append(self.numbered(block))
                case Passage() | Grid():
                    items.append(block)
        return items

    def heading(self, section: Section, place: tuple[int, ...], series: str) -> Heading:
        title, anchor, level = section.title, next(self.anchors), len(place)
        shown = ".".join(map(str, place)) if series and level < 4 else ""
        # A template may number its headings in another way, or not at all.
        by_number = shown and not self.report.settings.template
        cited = words(
            f"document.section.{'number' if by_number else 'named'}", number=shown, title=title
        )
        if appendix := self.in_appendix and level == 1:
            cited = words("document.appendix", number=place[0])
            title = words("document.appendix.heading", number=place[0], title=title)
        if section.name:
            self.paper.targets.setdefault(f"section.{section.name}", Span(cited, link=f"#{anchor}"))
        return Heading(title, min(level, 4), anchor, shown, appendix and place == (1,))

    def free_name(self, kind: str, name: str) -> str:
        options = (safe_name(name) + f"_{n}" * (n > 1) for n in itertools.count(1))
        free = next(option for option in options if f"{kind}.{option}" not in self.taken)
        self.taken.add(f"{kind}.{free}")
        return free

    def numbered(self, block: Table | Figure | Picture | Equation) -> Numbered:
        kind = "figure" if isinstance(block, Picture) else type(block).__name__.lower()
        name, anchor = self.free_name(kind, block.name), next(self.anchors)
        label = headings("document.supplement" if self.in_appendix else "document.label")[kind]
        self.counts[label] += 1
        item = Numbered(block, name, label, self.counts[label], anchor)
        if block.name:
            self.paper.targets[f"{kind}.{name}"] = Span(f"{label}{item.number}", link=f"#{anchor}")
        if isinstance(block, Equation):
            return item
        caption = list(block.caption) if isinstance(block, Picture) else [Span(block.caption)]
        if self.report.alert and not isinstance(block, Picture):
            caption.append(Span(f" {self.report.alert}", _STRONG))
        item = replace(item, caption=caption)
        if isinstance(block, Figure):
            self.paper.figures[name] = block
        elif isinstance(block, Table):
            self.paper.tables[name] = block
        if isinstance(block, Table) and self.cells:
            grid, rows = _grid(block)
            cut = words("document.cut", shown=len(grid.rows), rows=rows, file=f"tables/{name}.csv")
            item = replace(item, grid=grid, remark=cut * (rows > len(grid.rows)))
        return item

    def filled(self, item: Item) -> Item:
        match item:
            case Passage():
                return replace(item, spans=self.spans(item.spans))
            case Grid():
                rows = [[self.spans(cell) for cell in row] for row in item.rows]
                return replace(item, headings=list(map(self.spans, item.headings)), rows=rows)
            case Numbered():
                return replace(item, caption=self.spans(item.caption))
        return item

    def spans(self, spans: Sequence[Span]) -> list[Span]:
        found: list[Span] = []
        for span in spans:
            for kind, text in [("name", span.text)] if span.cited_at else pieces(span.text):
                if kind == "see":
                    found += self.aside(text.split())
                elif kind == "name":
                    found.append(self.named(span))
                elif kind == "cite":
                    found.append(self.target(text, "short") or Span("–"))
                else:
                    looks = frozenset({"maths"}) if kind == "maths" else span.looks
                    found.append(Span(text, looks, span.link))
        return found

    def target(self, name: str, form: str) -> Span | None:
        kind, _, own = name.partition(".")
        if kind == "work" and own in wording.works():
            self.works.add(own)
            text = wording.works()[own]["cited"]
            return Span(text if form == "aside" else "{} ({})".format(*text.rsplit(" ", 1)))
        return self.paper.targets.get(name) or self.paper.targets.get(f"{kind}.{safe_name(own)}")

    def aside(self, cited: list[str]) -> list[Span]:
        opening, between, closing = words("document.aside").split("|")
        found = [span for name in cited if (span := self.target(name, "aside"))]
        spans = [own for span in found for own in (Span(between), span)]
        gap = " " * opening.isascii()
        return [Span(gap + opening), *spans[1:], Span(closing)] if found else []

    @cached_property
    def values(self) -> dict[str, Any]:
        return self.paper.values(years=True)

    def named(self, span: Span) -> Span:
        """What the authors cite; if it is wrong, their own words, and an error."""
        if target := self.target(span.text, "short"):
            return target
        name, specification = names.split_format(span.text)
        value, remedy = self.values.get(name), "Remove it from the text."
        if name.removeprefix("table.") in self.paper.tables and name.startswith("table."):
            cause = f"{name} is only a file, and has no number in the paper"
        elif name not in self.values:
            cause = f"the run has no '{name}'"
            near = suggest(name, [*self.paper.targets, *self.values], "\0").partition("\0")[0]
            remedy = f"{near}{names.LIST} in the run's folder has every name."
        elif pd.isna(value):
            cause = f"'{name}' has no value in this run"
        elif specification and isinstance(value, str | bool):
            cause, remedy = f"'{name}' is not a number", f"Remove :{specification}."
        else:
            return Span(format_value(value, specification), span.looks, span.link)
        cause = f"line {span.cited_at}: {cause}"
        self.paper.errors.append(InputError(cause, file=self.report.settings.text, remedy=remedy))
        return Span(f"{{{{{span.text}}}}}", _STRONG)


def _text(spans: Sequence[Span]) -> str:
    return "".join(span.text for span in spans)


def _is(item: Item, kinds: Any) -> bool:
    return isinstance(item, Numbered) and isinstance(item.block, kinds)


def _shows(block: Block) -> bool:
    if isinstance(block, Section):
        return any(map(_shows, block.blocks))
    return bool(block.most_rows) if isinstance(block, Table) else True


def _without_floats(items: list[Item]) -> list[Item]:
    """A section that had only tables and figures cites them."""
    kept: list[Item] = []
    for moved, group in itertools.groupby(items, lambda own: _is(own, Table | Figure | Picture)):
        if not moved:
            kept += group
        elif kept and isinstance(kept[-1], Heading):
            floats = (own for own in group if isinstance(own, Numbered))
            cited = [cite(f"{'table' if own.grid else 'figure'}.{own.name}") for own in floats]
            kept.append(Passage([Span(words("document.moved", cited=cited))]))
    return kept


def _grid(table: Table) -> tuple[Grid, int]:
    """The cells that are shown, and the number of rows that there are."""
    view = table.frame if table.view is None else table.view
    # A column of notes without any note only takes up room.
    shown = {
        name: cells
        for name, cells in (
            view if len(view) <= table.most_rows else view.head(table.most_rows)
        ).items()
        if set(map(str, cells.tolist())) != {""}
    }
    verdicts = {
        name: dict(zip((True, False), pair.split("|"), strict=True))
        for name, pair in headings("document.verdict").items()
        if name in shown and pd.api.types.is_bool_dtype(shown[name])
    }
    for name, own in (verdicts | dict(table.wording)).items():
        if name in shown:
            shown[name] = pd.Series([own.get(code, code) for code in shown[name].tolist()])
    columns = [
        [
            [Span(text, link=quote(path) if path else "")]
            for text, path in zip(
                format_column(cells, table.formats.get(name)),
                itertools.chain(table.links.get(name, ()), itertools.repeat("")),
                strict=False,
            )
        ]
        for name, cells in shown.items()
    ]
    labels = [[Span(table.labels.get(name) or column_label(name))] for name in shown]
    numeric = [pd.api.types.is_numeric_dtype(cells) for cells in shown.values()]
    return Grid(labels, list(zip(*columns, strict=True)), numeric), len(view)


def _title(report: Report) -> Iterator[Passage]:
    settings = report.settings
    lines = [
        ("meeting", settings.meeting),
        ("title", report.title),
        ("authors", words("document.authors", names=settings.authors)),
        *(("institute", own) for own in (*settings.institutes, settings.date)),
        ("alert", report.alert),
    ]
    return (Passage([Span(text)], style) for style, text in lines if text)


def _verdict(report: Report) -> Iterator[Block]:
    """For the first page: each failed check in full, and the others by their titles."""
    for check in report.checks:
        if check.status == "fail":
            text = words("document.failed", title=check.title, reason=check.reason)
            yield Passage([Span(text)], "alert")
    titles = {
        case: [
            words("document.quoted", title=title)
            for title in dict.fromkeys(c.title for c in report.checks if c.status == status)
        ]
        for case, status in (("warned", "warn"), ("unchecked", "not checked"))
    }
    said = [words(f"document.{case}", titles=own) for case, own in titles.items() if own]
    if count := len(report.warnings):
        said.append(words(f"document.warnings.{'one' if count == 1 else 'many'}", count=count))
    if said:
        yield Notice(joined(*said, words("document.details")))


def _checks(report: Report) -> Iterator[Section]:
    verdicts, labels = headings("document.status"), headings("document.checks.column")
    looks = {"fail": _STRONG, "warn": _STRONG}
    rows = [
        [
            [Span(verdicts[check.status], looks.get(check.status, frozenset()))],
            [Span(check.title)],
            [Span(_glossed(check.reason)), Span(_remedy(check.remedy))],
        ]
        for check in sorted(report.checks, key=lambda c: get_args(Severity).index(c.status))
    ]
    grid = Grid([[Span(label)] for label in labels.values()], rows, (False,) * 3, "checks")
    blocks: list[Block] = [grid] if rows else []
    blocks += map(Notice, report.warnings)
    if blocks:
        yield Section(words("document.checks"), blocks, "checks")


def _glossed(text: str) -> str:
    """In English a column such as `year` cannot be told from the word."""
    return column_label(text) if current_language() == "ja" else text


def _remedy(text: str) -> str:
    return "\n" + words("document.remedy", remedy=text) if text else ""
