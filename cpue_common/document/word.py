"""The writer of the Word file: styles, tables, equations, and fields for numbers and citations."""

import datetime
import io
import re
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape, quoteattr

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Emu, Pt

from cpue_common.document.blocks import Equation, Grid, Passage, Picture, Span
from cpue_common.document.columns import PAGE, Panel, panels
from cpue_common.document.equations import office_math
from cpue_common.document.numbering import Heading, Item, Numbered, Paper
from cpue_common.document.word_styles import Styles
from cpue_common.language import current_language

_STYLES = {
    "text": "body text",
    "authors": "author",
    "bullet": "list paragraph",
    "number": "list paragraph",
    "code": "source code",
    "reference": "bibliography",
}
_LOOKS = {
    "code": '<w:rFonts w:ascii="Consolas" w:hAnsi="Consolas"/>',
    "strong": "<w:b/>",
    "em": "<w:i/>",
}
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_KEEP = "<w:keepNext/>"
#: Word measures in twentieths of a point.
_TWIPS = 20
#: A table of up to so many rows stays on one page.
_SHORT = 25


def word_bytes(paper: Paper, images: Mapping[str, bytes]) -> bytes:
    writer = _Writer(paper, images)
    for item in paper.items:
        writer.add(item)
    about, settings = writer.document.core_properties, paper.report.settings
    about.title, about.author = (
        _NOT_XML.sub("", text)[:255] for text in (paper.report.title, "; ".join(settings.authors))
    )
    about.language, about.comments, about.last_modified_by = current_language(), "", ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    stream = io.BytesIO()
    writer.document.save(stream)
    return stream.getvalue()


class _Writer:
    def __init__(self, paper: Paper, images: Mapping[str, bytes]) -> None:
        self.styles, self.images = Styles(paper.report.settings.template), images
        self.document = self.styles.document
        #: A template's font may be as wide as Arial.
        self.room = 1.12 if paper.report.settings.template else 1
        page = self.document.sections[-1]
        sides = (page.left_margin or 0) + (page.right_margin or 0)
        ends = (page.top_margin or 0) + (page.bottom_margin or 0)
        self.width = (page.page_width - sides) / Pt(1) if page.page_width else PAGE
        self.height = (page.page_height - ends) / Pt(1) if page.page_height else 700
        self.captioned = {
            own.anchor for own in paper.items if isinstance(own, Numbered) and own.caption
        }
        #: For each depth, the list that is open there: its id, its kind and its last number.
        self.lists: dict[int, tuple[int, str, int]] = {}

    def add(self, item: Item) -> None:
        match item:
            case Heading():
                layout = "<w:pageBreakBefore/>" * item.new_page
                layout += '<w:numPr><w:numId w:val="0"/></w:numPr>' * (not item.number)
                content = _marked(item.anchor, _run(item.title))
                self.put(self.paragraph(f"heading {item.level}", content, layout))
            case Passage():
                style = _STYLES.get(item.style, item.style)
                self.put(self.paragraph(style, self.runs(item.spans), self.indent(item)))
            case Grid():
                self.table(item)
            case Numbered(block=Equation(tex=tex)):
                self.equation(item, tex)
            case Numbered(grid=Grid() as grid):
                self.caption(item, _KEEP)
                self.table(grid, item.remark)
            case Numbered():
                self.figure(item)

    def put(self, xml: str) -> None:
        wrapped = parse_xml(f"<w:body {nsdecls('w', 'm', 'r')}>{_NOT_XML.sub('', xml)}</w:body>")
        self.document.element.body.sectPr.addprevious(wrapped[0])

    def paragraph(self, style: str, content: str, layout: str = "") -> str:
        name = quoteattr(self.styles.ids[style])
        return f"<w:p><w:pPr><w:pStyle w:val={name}/>{layout}</w:pPr>{content}</w:p>"

    def runs(self, spans: Sequence[Span], look: str = "") -> str:
        return "".join(self.span(span, look) for span in spans)

    def span(self, span: Span, look: str) -> str:
        if "maths" in span.looks:
            return office_math(span.text)
        run = _run(span.text, "".join(v for k, v in _LOOKS.items() if k in span.looks) + look)
        if span.link[1:] in self.captioned:
            return _field(f"REF _Ref{span.link[2:]} \\h \\* MERGEFORMAT", run)
        if span.link.startswith("#"):
            return f'<w:hyperlink w:anchor="_Ref{span.link[2:]}">{run}</w:hyperlink>'
        if span.link:
            key = self.document.part.relate_to(span.link, RELATIONSHIP_TYPE.HYPERLINK, True)
            return f'<w:hyperlink r:id="{key}">{run}</w:hyperlink>'
        return run

    def indent(self, item: Passage) -> str:
        left = 420 * item.depth
        if item.style not in ("bullet", "number"):
            return f'<w:ind w:left="{left}" w:firstLine="0"/>' * bool(left)
        number, kind, last = self.lists.get(item.depth, (0, "", 0))
        if (kind, last + 1) != (item.style, item.number):
            form, text = ("bullet", "•") if item.style == "bullet" else ("decimal", "%1.")
            level = f'<w:start w:val="{item.number}"/><w:numFmt w:val="{form}"/>'
            level += f'<w:lvlText w:val="{text}"/><w:pPr><w:ind w:left="{left}" w:hanging="320"/>'
            number = self.styles.new_list([f"{level}</w:pPr>"])
        self.lists[item.depth] = number, item.style, item.number
        return f'<w:numPr><w:ilvl w:val="0"/><w:numId w:val="{number}"/></w:numPr>'

    def caption(self, item: Numbered, layout: str = "") -> None:
        label = _marked(item.anchor, _run(item.label, "<w:b/>") + _count(item, "<w:b/>"))
        content = label + _run(". ", "<w:b/>") + self.runs(item.caption)
        self.put(self.paragraph("caption", content, layout))

    def equation(self, item: Numbered, tex: str) -> None:
        middle, right = (round(self.width * _TWIPS * share) for share in (0.5, 1))
        tabs = f'<w:tab w:val="center" w:pos="{middle}"/><w:tab w:val="right" w:pos="{right}"/>'
        tab, letter = "<w:r><w:tab/></w:r>", item.label.rpartition(" ")[2]
        number = _run(f"({letter}") + _count(item) + _run(")")
        content = tab + office_math(tex, display=True) + tab + _marked(item.anchor, number)
        self.put(self.paragraph("equation", content, f"<w:tabs>{tabs}</w:tabs>"))

    def figure(self, item: Numbered) -> None:
        own = item.block.image if isinstance(item.block, Picture) else self.images.get(item.name)
        if own:
            self.put(self.paragraph("figure", ""))
            shape = self.document.paragraphs[-1].add_run().add_picture(io.BytesIO(own))
            scale = min(1, Pt(self.width) / shape.width, Pt(self.height - 100) / shape.height)
            shape.width, shape.height = (
                Emu(int(own * scale)) for own in (shape.width, shape.height)
            )
            shape._inline.docPr.set("descr", f"{item.label}{item.number}")
        self.caption(item)

    def table(self, grid: Grid, remark: str = "") -> None:
        parts = panels(grid)
        for panel in parts:
            self.put(self.panel(panel))
            # Word joins two tables that no paragraph parts.
            self.put(self.paragraph("aside", _run(remark * (panel is parts[-1]))))

    def panel(self, panel: Panel) -> str:
        grid, scale = panel.grid, min(1, self.width / (sum(panel.widths) * self.room))
        widths = [round(width * self.room * scale * _TWIPS) for width in panel.widths]
        size = int(2 * panel.size * scale + 0.25)
        look = f'<w:sz w:val="{size}"/>' * (size != 18)
        rows = [grid.headings, *grid.rows] if grid.headings else grid.rows
        lines = []
        for place, row in enumerate(rows):
            heads = bool(grid.headings) and not place
            short = len(grid.rows) <= _SHORT and grid.style != "checks"
            keep = _KEEP * (heads or (short and place < len(rows) - 1))
            cells = "".join(
                f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/></w:tcPr>'
                + self.paragraph(
                    "table text", self.runs(cell, look), keep + '<w:jc w:val="right"/>' * numeric
                )
                + "</w:tc>"
                for cell, width, numeric in zip(row, widths, grid.numeric, strict=True)
            )
            layout = "<w:cantSplit/>" + "<w:tblHeader/>" * heads
            lines.append(f"<w:tr><w:trPr>{layout}</w:trPr>{cells}</w:tr>")
        style = self.styles.ids["normal table" if grid.style == "facts" else "paper table"]
        return (
            f"<w:tbl><w:tblPr><w:tblStyle w:val={quoteattr(style)}/>"
            f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
            '<w:tblLook w:val="0620" w:firstRow="1" w:noHBand="1" w:noVBand="1"/>'
            "</w:tblPr><w:tblGrid>"
            + "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
            + f"</w:tblGrid>{''.join(lines)}</w:tbl>"
        )


def _run(text: str, look: str = "") -> str:
    lines = (f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in text.split("\n"))
    properties = f"<w:rPr>{look}</w:rPr>" if look else ""
    return f"<w:r>{properties}{'<w:br/>'.join(lines)}</w:r>" if text else ""


def _field(instruction: str, shown: str, look: str = "") -> str:
    begin, middle, end = (
        f'<w:r><w:rPr>{look}</w:rPr><w:fldChar w:fldCharType="{kind}"/></w:r>'
        for kind in ("begin", "separate", "end")
    )
    code = f'<w:instrText xml:space="preserve"> {escape(instruction)} </w:instrText>'
    return f"{begin}<w:r><w:rPr>{look}</w:rPr>{code}</w:r>" + middle + shown + end


def _count(item: Numbered, look: str = "") -> str:
    """The field that Word's own Insert Caption writes, so that it counts on from ours."""
    series = item.label.strip().replace(" ", "_")
    return _field(f"SEQ {series} \\* ARABIC", _run(str(item.number), look), look)


def _marked(anchor: str, content: str) -> str:
    start = f'<w:bookmarkStart w:id="{anchor[1:]}" w:name="_Ref{anchor[1:]}"/>'
    return f'{start}{content}<w:bookmarkEnd w:id="{anchor[1:]}"/>'
