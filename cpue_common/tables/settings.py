"""The options that settle what a file leaves ambiguous."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from cpue_common.settings import OneOrMore, Settings

Era = Literal["showa", "heisei", "reiwa", "western"]


class ReadSettings(Settings):
    """How to read a table. Whatever is left out is worked out from the file."""

    sheet: str | None = None
    """The name of the Excel sheet, or of the table in an R data file. Needed only where the file
    holds several."""

    encoding: str | None = None
    """The text encoding, such as `cp932` or `cp1252`."""

    separator: str | None = None
    """The character between cells, or `tab`, or `space` for any run of blanks."""

    decimal: Literal[".", ","] | None = None
    """The decimal mark. It settles whether 1,234 is about one or about a thousand."""

    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    """The order of year, month and day in dates such as 01/02/2024."""

    era: Era | None = None
    """How years with no century or era letter count, in dates such as 25.1.11 and in a logbook's
    years: from the era of the first records, or as `western` years from 1950 to 2049."""

    text: Annotated[tuple[str, ...], OneOrMore] | None = None
    """Columns of codes to keep as they are written, so that 007 is not 7."""

    missing: Annotated[tuple[str | int | float, ...], OneOrMore] = ()
    """Further spellings of a missing value, such as `-999`."""

    header_row: Annotated[int, Field(ge=1)] | None = None
    """The row that holds the column names, counting from 1."""

    @field_validator("sheet", mode="before")
    @classmethod
    def _year_as_name(cls, sheet: object) -> object:
        return str(sheet) if type(sheet) is int else sheet

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            if encoding is not None:
                "a".encode(codecs.lookup(encoding).name)
        except (LookupError, ValueError):
            raise ValueError(f"unknown encoding {encoding!r}; try utf-8, cp932 or cp1252") from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None or separator in ("tab", "space"):
            return separator
        if len(separator) != 1 or separator in '"\r\n\0':
            raise ValueError(f"{separator!r} is not one character, 'tab' or 'space'")
        return separator
