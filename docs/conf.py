"""The manual as a site: `sphinx-build docs build/manual`. Its pages load nothing from elsewhere."""

import re

from docutils import nodes
from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

from cpue_common.document.equations import mathml
from cpue_common.software import VERSION

project, release = "cpue-toolkit", VERSION
extensions = ["myst_parser"]
nitpicky, smartquotes = True, False

myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_dmath_allow_space = False
myst_heading_anchors = 4

html_theme, html_title = "furo", f"cpue-toolkit {VERSION}"
html_static_path, html_css_files = ["style"], ["manual.css"]
html_show_copyright = html_use_index = False
html_math_renderer = "mathml"


def _equation(writer: HTML5Translator, node: nodes.Element) -> None:
    """As MathML, which browsers draw themselves."""
    block = isinstance(node, nodes.math_block)
    try:
        text = mathml(node.astext(), display=block)
    except ValueError as error:
        logging.getLogger(__name__).warning("bad equation: %s", error, location=node)
        raise nodes.SkipNode from None
    text = re.sub(r"<mi>(?=(log|ln|det|sin|cos)<)", '<mi class="function">', text)
    writer.body.append(f'<div class="equation">{text}</div>' if block else text)
    raise nodes.SkipNode


def _name_files(app: Sphinx, page: str, source: list[str]) -> None:
    """A block with `title="NAME"` is a file that the reader is to save, so its name is shown."""
    titled = r'^```(\w+) title="([^"]+)"$'
    source[0] = re.sub(titled, r"{.file-name}\n`\2`\n\n```\1", source[0], flags=re.MULTILINE)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _name_files)
