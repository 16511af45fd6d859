"""The authors' own sections: reading their Markdown, and placing it among the run's sections."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.front_matter import front_matter_plugin
from mdit_py_plugins.substitution import substitution_plugin

from cpue_common import wording
from cpue_common.document import equations
from cpue_common.document.blocks import (
    Block,
    Equation,
    Grid,
    Paragraph,
    Passage,
    Picture,
    Report,
    Section,
    Span,
)
from cpue_common.document.words import words
from cpue_common.errors import InputError, suggest
from cpue_common.tables.encoding import decode_text

MOST_BYTES = 2_000_000
_ADDRESS = re.compile("(https?|mailto):", re.I)
_PLACE = re.compile(r"\s*\{(#|after=)([\w-]+)\}$")
_NUMBERING = re.compile(r"^\d{1,2}(\.\d+)*(\.\s+|．\s*|\s+)")
_JAPANESE = re.compile("[\u3000-\u9fff\uff00-\uffef]")
#: These follow the run's sections, wherever they stand in the file.
_CLOSING = ("discussion", "conclusions", "acknowledgements")


@dataclass(frozen=True)
class Manuscript:
    file: Path
    #: Each with the name of the section that it asks to follow, if any, and its line.
    sections: Sequence[tuple[Section, str, int]]
    #: Every name that is cited.
    cited: Sequence[Span]
    pictures: Sequence[Path]


def read_manuscript(file: Path) -> Manuscript:
    if not file.is_file():
        raise InputError("no such file", file=file, remedy="Check report.text.")
    content = file.read_bytes() if file.stat().st_size <= MOST_BYTES else b"PK\x03\x04"
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        remedy = f"Save it as plain text, of at most {MOST_BYTES:,} bytes."
        raise InputError("report.text must be a Markdown file", file=file, remedy=remedy)
    parser = MarkdownIt("commonmark", {"html": False}).enable("table").disable("reference")
    parser.use(dollarmath_plugin, allow_space=False, allow_digits=False, allow_labels=False)
    parser.use(substitution_plugin).use(front_matter_plugin).disable("substitution_block")
    reader = _Reader(file)
    sections = reader.sections(SyntaxTreeNode(parser.parse(decode_text(content, file))).children)
    return Manuscript(file, sections, reader.cited, reader.pictures)


class _Reader:
    def __init__(self, file: Path) -> None:
        self.file, self.line = file, 1
        self.cited: list[Span] = []
        self.pictures: list[Path] = []

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"line {self.line}: {cause}", file=self.file, remedy=remedy)

    def sections(self, nodes: Sequence[SyntaxTreeNode]) -> list[tuple[Section, str, int]]:
        found, groups = [], _by_heading(nodes)
        for heading, body in groups:
            if heading is None:
                blocks = self.body(body)
                found.append(
                    (Section(words("document.introduction"), blocks, "introduction"), "", 1)
                )
                continue
            title, line = self.title(heading), self.line
            place = _PLACE.search(title)
            title = _PLACE.sub("", title)
            name = place[2] if place and place[1] == "#" else usual_name(title)
            if len(groups) == 1 and not name and body and body[0].type == "heading":
                remedy = "Give the title as the study's `title`, and each section a heading here."
                raise self.error("one heading stands above all the others", remedy)
            section = Section(title, self.body(body), name, appendix=name == "appendix")
            found.append((section, place[2] if place and place[1] != "#" else "", line))
        return found

    def title(self, heading: SyntaxTreeNode) -> str:
        self.line = (heading.map or (0,))[0] + 1
        spans = list(self.spans(heading))
        if any(span.cited_at or "maths" in span.looks for span in spans):
            raise self.error("a heading cannot hold a name or an equation", "Write it out.")
        return _NUMBERING.sub("", "".join(span.text for span in spans))

    def body(self, nodes: Sequence[SyntaxTreeNode]) -> list[Block]:
        blocks: list[Block] = []
        for heading, own in _by_heading(nodes):
            if heading is None:
                blocks += [block for node in own for block in self.blocks(node)]
            else:
                blocks.append(Section(self.title(heading), self.body(own)))
        return blocks

    def blocks(self, node: SyntaxTreeNode, style: str = "text", depth: int = 0) -> Iterator[Block]:
        self.line = node.map[0] + 1 if node.map else self.line
        match node.type:
            case "paragraph" if [own.type for own in node.children[0].children] == ["image"]:
                yield self.picture(node.children[0].children[0])
            case "paragraph" | "heading":
                yield Passage(list(self.spans(node)), style, depth)
            case "bullet_list" | "ordered_list":
                kind = "bullet" if node.type == "bullet_list" else "number"
                for number, item in enumerate(node.children, int(node.attrs.get("start", 1))):
                    inner = [b for own in item.children for b in self.blocks(own, style, depth + 1)]
                    if inner and isinstance(inner[0], Passage):
                        inner[0] = replace(inner[0], style=kind, number=number)
                    yield from inner
            case "blockquote":
                for own in node.children:
                    yield from self.blocks(own, "quote", depth)
            case "fence" | "code_block":
                yield Passage([Span(node.content.rstrip("\n"))], "code", depth)
            case "math_block":
                yield Equation(self.tex(node.content))
            case "table":
                first, *rows = (row for part in node.children for row in part.children)
                yield Grid(
                    [list(self.spans(cell)) for cell in first.children],
                    [[list(self.spans(cell)) for cell in row.children] for row in rows],
                    ["right" in str(cell.attrs.get("style")) for cell in first.children],
                )
            case "front_matter":
                remedy = "Remove it, and give `title` and report.authors in the study."
                raise self.error("the file starts with a YAML header", remedy)

    def spans(
        self, node: SyntaxTreeNode, looks: frozenset[str] = frozenset(), link: str = ""
    ) -> Iterator[Span]:
        self.line = node.map[0] + 1 if node.map else self.line
        for own in node.children:
            match own.type:
                case "text" | "text_special":
                    yield Span(own.content, looks, link)
                case "softbreak" | "hardbreak":
                    self.line += 1
                    before = own.previous_sibling.content[-1:] if own.previous_sibling else ""
                    gap = "" if _JAPANESE.match(before) else " "
                    yield Span("\n" if own.type == "hardbreak" else gap, looks, link)
                case "code_inline":
                    yield Span(own.content, looks | {"code"}, link)
                case "math_inline":
                    yield Span(self.tex(own.content), frozenset({"maths"}))
                case "substitution_inline":
                    self.cited.append(Span(own.content, looks, link, self.line))
                    yield self.cited[-1]
                case "image":
                    raise self.error("a picture stands within text", "Put blank lines around it.")
                case "link":
                    address = str(own.attrs["href"])
                    yield from self.spans(own, looks, address if _ADDRESS.match(address) else "")
                case _:
                    yield from self.spans(own, looks | ({own.type} & {"strong", "em"}), link)

    def tex(self, tex: str) -> str:
        if re.search(r"\{\{\s*\w+\.\w", tex):
            raise self.error("an equation cannot hold a name", "Put the name after its last $.")
        try:
            equations.parse(tex)
        except ValueError as error:
            cause = f"the equation {tex.strip()} cannot be read, as {error}"
            raise self.error(cause, r"Mend its TeX. A dollar sign is written \$.") from None
        return tex.strip()

    def picture(self, node: SyntaxTreeNode) -> Picture:
        from PIL import Image

        named = unquote(str(node.attrs["src"]))
        path = self.file.parent / named
        try:
            image = path.read_bytes()
            Image.open(io.BytesIO(image), formats=("PNG", "JPEG")).verify()
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
            remedy = "Give the path of a PNG or JPEG file, from this file's folder."
            raise self.error(f"the picture {named} cannot be read", remedy) from None
        self.pictures.append(path)
        return Picture(path.stem, list(self.spans(node)), image)


def _by_heading(
    nodes: Sequence[SyntaxTreeNode],
) -> list[tuple[SyntaxTreeNode | None, list[SyntaxTreeNode]]]:
    """Any nodes before the first heading, then each heading with all that is below it."""
    groups: list[tuple[SyntaxTreeNode | None, list[SyntaxTreeNode]]] = []
    for node in nodes:
        above = groups[-1][0] if groups else None
        if node.type == "heading" and (above is None or node.tag <= above.tag):
            groups.append((node, []))
        elif groups:
            groups[-1][1].append(node)
        else:
            groups.append((None, [node]))
    return groups


def usual_name(title: str) -> str:
    """The section that a heading means in either language, such as "methods"; else nothing."""
    for language in ("en", "ja"):
        for name, titles in wording.entries("document.usual", language).items():
            if title.strip().casefold() in titles.casefold().split(", "):
                return name
    return ""


def with_manuscript(report: Report, text: Manuscript) -> tuple[Report, list[InputError]]:
    """A section that the run has too opens with the authors' text. Any other follows the one
    before it in their file. Their abstract stands in place of the run's paragraphs.
    """
    sections, summary, place, errors = list(report.sections), list(report.summary), 0, []
    names = [section.name for section in sections if section.name and section.blocks]

    def find(name: str, title: str = "") -> int | None:
        same = (
            n
            for n, own in enumerate(sections)
            if own.blocks
            and ((name and own.name == name) or own.title.casefold() == title.casefold())
        )
        return next(same, None)

    for section, after, line in text.sections:
        if section.name == "abstract":
            summary = [*section.blocks, *(b for b in summary if not isinstance(b, Paragraph))]
            continue
        twin = None if section.appendix else find(section.name, section.title)
        if twin is not None and not after:
            blocks = [*section.blocks, *sections[twin].blocks]
            sections[twin] = replace(sections[twin], title=section.title, blocks=blocks)
            place = twin + 1
            continue
        if after and (before := find(after)) is not None:
            place = before + 1
        elif after:
            cause = f"line {line}: the paper has no section '{after}'"
            errors.append(InputError(cause, file=text.file, remedy=suggest(after, names, "It has")))
        elif section.name in _CLOSING:
            place = len(sections)
        sections.insert(place, section)
        place += 1
    return replace(report, sections=sections, summary=summary), errors
