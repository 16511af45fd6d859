"""An empty Word document with the paper's styles: our own, or those of a meeting's template."""

import io
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.opc.constants import CONTENT_TYPE, RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.parts.numbering import NumberingPart
from docx.shared import Mm

from cpue_common.errors import InputError
from cpue_common.language import current_language

_TEMPLATE_TYPE = b"wordprocessingml.template.main+xml"
_MOST_BYTES = 100_000_000


class Styles:
    """Word translates the ids of styles but not their names, so styles are known by name."""

    def __init__(self, template: Path | None) -> None:
        self.document = open_template(template) if template else _blank()
        present = self.document.styles.element
        ours = parse_xml(files(__package__).joinpath("templates/styles.xml").read_bytes())
        if not template:
            present[:] = [ours.find(qn("w:docDefaults"))]
        self.ids = {(own.name_val or "").lower(): own.styleId for own in present.style_lst}
        added = [own for own in ours.style_lst if own.name_val.lower() not in self.ids]
        taken = set(self.ids.values())
        for style in added:
            own = style.styleId
            self.ids[style.name_val.lower()] = f"Paper{own}" if own in taken else own
        renamed = {own.styleId: self.ids[own.name_val.lower()] for own in ours.style_lst}
        for style in added:
            style.styleId = renamed[style.styleId]
            for link in style.xpath("w:basedOn | w:next"):
                link.set(qn("w:val"), renamed[link.get(qn("w:val"))])
            present.append(style)
        self._numbering = _numbering(self.document)
        if any(own.name_val == "heading 1" for own in added):
            self._number_headings()
        if current_language() == "ja" and not template:
            self.document.styles["Body Text"].paragraph_format.first_line_indent = Mm(3.7)
            self.document.styles["Body Text"].paragraph_format.alignment = 3  # justified

    def new_list(self, levels: list[str]) -> int:
        """The id of a new numbering, from the content of each of its levels."""
        used = self._numbering.xpath("w:abstractNum/@w:abstractNumId")
        free = max(map(int, used), default=0) + 1
        content = "".join(f'<w:lvl w:ilvl="{n}">{own}</w:lvl>' for n, own in enumerate(levels))
        scheme = f'<w:abstractNum {nsdecls("w")} w:abstractNumId="{free}">{content}</w:abstractNum>'
        self._numbering.insert_element_before(parse_xml(scheme), "w:num", "w:numIdMacAtCleanup")
        return int(self._numbering.add_num(free).numId)

    def _number_headings(self) -> None:
        names = [self.ids[f"heading {level}"] for level in (1, 2, 3)]
        number = self.new_list(
            [
                f'<w:start w:val="1"/><w:numFmt w:val="decimal"/><w:pStyle w:val="{name}"/>'
                f'<w:suff w:val="space"/><w:lvlText w:val="{text}"/>'
                for name, text in zip(names, ("%1.", "%1.%2", "%1.%2.%3"), strict=True)
            ]
        )
        for level, name in enumerate(names):
            style = self.document.styles.element.get_by_id(name)
            place = style.get_or_add_pPr().get_or_add_numPr()
            place.get_or_add_ilvl().val, place.get_or_add_numId().val = level, number


def open_template(file: Path) -> Document:
    """The template without its text. Its last section's page, headers and footers stay."""
    stream = io.BytesIO()
    try:
        with zipfile.ZipFile(file) as source, zipfile.ZipFile(stream, "w") as copy:
            if sum(entry.file_size for entry in source.infolist()) > _MOST_BYTES:
                raise ValueError
            for name in source.namelist():
                content = source.read(name)
                if name == "[Content_Types].xml":  # python-docx opens no .dotx as it is
                    content = content.replace(_TEMPLATE_TYPE, b"wordprocessingml.document.main+xml")
                copy.writestr(name, content)
        document = docx.Document(stream)
    except FileNotFoundError:
        raise InputError("no such file", file=file, remedy="Check report.template.") from None
    except (OSError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile):
        remedy = "Save it in Word as .docx or .dotx, without macros or a password."
        raise InputError("it cannot be read as a Word template", file=file, remedy=remedy) from None
    body = document.element.body
    last, earlier = body.get_or_add_sectPr(), body.xpath("w:p/w:pPr/w:sectPr")
    # A section without a header of its own has that of the section before it.
    for reference in (own for section in earlier[::-1] for own in section):
        kind = reference.tag, reference.get(qn("w:type"))
        known = [(own.tag, own.get(qn("w:type"))) for own in last]
        if reference.tag.endswith("Reference") and kind not in known:
            last.insert(0, reference)
    body.clear_content()
    return document


def _blank() -> Document:
    document = docx.Document()
    # The library's own template has a picture of another page, and styles for Word 2010.
    for owner in (document.part, document.part.package):
        for key, relation in list(owner.rels.items()):
            if relation.reltype.endswith(("thumbnail", "stylesWithEffects")):
                del owner.rels[key]
    document.part.numbering_part.element[:] = []
    for mode in document.settings.element.xpath(".//*[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(20)
    page.top_margin = page.bottom_margin = Mm(22)
    footer = page.footer.paragraphs[0]._p
    field = f'<w:fldSimple {nsdecls("w")} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'
    footer.append(parse_xml(field))
    return document


def _numbering(document: Document) -> Any:
    """python-docx cannot make the part that a template without any list lacks."""
    part = document.part
    if not any(own.reltype == RELATIONSHIP_TYPE.NUMBERING for own in part.rels.values()):
        element = parse_xml(f"<w:numbering {nsdecls('w')}/>")
        name, kind = PackURI("/word/numbering.xml"), CONTENT_TYPE.WML_NUMBERING
        part.relate_to(
            NumberingPart(name, kind, element, part.package), RELATIONSHIP_TYPE.NUMBERING
        )
    return part.numbering_part.element
