"""Formulas of an xlsx sheet that were never worked out, as when a program wrote the workbook.

Their cells have no stored value (openpyxl), or a zero in a workbook that asks to be calculated on
opening (XlsxWriter). The workbook's reader sees only a blank or that zero.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_CELL = re.compile(
    rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>\s*'
    rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)"
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_CALCULATE_ON_OPENING = re.compile(rb'fullCalcOnLoad="(1|true)"')


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def uncalculated_cells(content: bytes, sheet: str) -> dict[int, list[int]]:
    """For each column that has such formulas, counted from 0, their rows' numbers."""
    blank: dict[int, list[int]] = {}
    zero: dict[int, list[int]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        book = archive.read("xl/workbook.xml")
        calculated = set()
        for attributes, letters, row, value in _formulas(archive, _part(archive, book, sheet)):
            place = column_number(letters) - 1
            if value == b"0":
                zero.setdefault(place, []).append(int(row))
            elif value or b't="str"' in attributes:  # the formula may give ""
                calculated.add(place)
            else:
                blank.setdefault(place, []).append(int(row))
    if not _CALCULATE_ON_OPENING.search(book):
        return blank
    return {place: rows for place, rows in zero.items() if place not in calculated} | blank


def _part(archive: zipfile.ZipFile, book: bytes, sheet: str) -> str:
    entry = next(e for e in ElementTree.XML(book).iterfind(".//{*}sheet") if e.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.XML(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _formulas(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[bytes, ...]]:
    with archive.open(part) as stream:
        rest = b""
        while more := stream.read(2**22):
            rows, _, rest = (rest + more).rpartition(b"row>")
            if _FORMULA.search(rows):
                yield from _CELL.findall(rows)
