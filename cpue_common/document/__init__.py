"""The one document: the blocks that it is made of, and its writers for HTML and Word."""

from cpue_common.document.blocks import (
    Block,
    Equation,
    Facts,
    Figure,
    Notice,
    Paragraph,
    Report,
    Section,
    Table,
)
from cpue_common.document.page import render, table_files
from cpue_common.document.words import cite, headings, joined, maths, see, unit_name, words

__all__ = [
    "Block",
    "Equation",
    "Facts",
    "Figure",
    "Notice",
    "Paragraph",
    "Report",
    "Section",
    "Table",
    "cite",
    "headings",
    "joined",
    "maths",
    "render",
    "see",
    "table_files",
    "unit_name",
    "words",
]
