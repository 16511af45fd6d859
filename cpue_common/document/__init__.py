"""The one report page, and the blocks that it is made of."""

from cpue_common.document.blocks import Block, Facts, Figure, Notice, Paragraph, Section, Table
from cpue_common.document.page import Report, render, table_files

__all__ = [
    "Block",
    "Facts",
    "Figure",
    "Notice",
    "Paragraph",
    "Report",
    "Section",
    "Table",
    "render",
    "table_files",
]
