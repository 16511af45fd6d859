"""The writer of the page: one file, which needs no network and prints on A4."""

import base64
import functools
from collections.abc import Mapping

import jinja2

from cpue_common.document.blocks import Picture
from cpue_common.document.columns import panels
from cpue_common.document.equations import mathml
from cpue_common.document.numbering import Numbered, Paper
from cpue_common.language import current_language


def html_bytes(paper: Paper, images: Mapping[str, bytes]) -> bytes:
    def source(item: Numbered) -> str:
        image = item.block.image if isinstance(item.block, Picture) else images.get(item.name, b"")
        kind = "jpeg" if image.startswith(b"\xff\xd8") else "png"
        return f"data:image/{kind};base64,{base64.b64encode(image).decode('ascii')}"

    page = _template().render(
        title=paper.report.title,
        items=paper.items,
        language=current_language(),
        source=source,
        panels=panels,
        mathml=mathml,
        kind=lambda item: type(item).__name__,
    )
    return page.encode("utf-8")


@functools.cache
def _template() -> jinja2.Template:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("cpue_common.document"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("page.html")
