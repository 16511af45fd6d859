"""Files of numbers separated by white space."""

import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.encoding import decode_text
from indices.index import Index
from indices.reference import distinct

MOST_BYTES = 50_000_000
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([ed][+-]?[0-9]+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Word:
    text: str
    file: Path
    row: int

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, file=self.file, row=self.row, remedy=remedy)

    @property
    def is_number(self) -> bool:
        return _NUMBER.fullmatch(self.text) is not None

    def number(self, what: str) -> float:
        value = float(self.text.lower().replace("d", "e")) if self.is_number else math.nan
        if not math.isfinite(value):
            cause = f"{what} should be a number, not {self.text[:30]!r}"
            raise self.error(cause, "Look for a missing or extra field here or above.")
        return value

    def whole(self, what: str, least: int, most: int) -> int:
        value = self.number(what)
        if not value.is_integer() or not least <= value <= most:
            cause = f"{what} should be a whole number from {least} to {most}, not {self.text[:30]}"
            raise self.error(cause, "Look for a missing or extra field here or above.")
        return int(value)


def read_lines(path: Path) -> list[str]:
    """The file's lines, whatever its encoding and line ends."""
    if not path.is_file():
        raise InputError("no such file", file=path, remedy="Check the path.")
    if path.stat().st_size > MOST_BYTES:
        cause = f"the file is larger than {MOST_BYTES // 10**6} MB"
        raise InputError(cause, file=path, remedy="Check that it is the right one.")
    return split_lines(path.read_bytes(), path)


def split_lines(raw: bytes, path: Path) -> list[str]:
    # A stray byte in a comment or a title does no harm.
    return re.split(r"\r\n|\r|\n", decode_text(raw, path, errors="replace"))


def words(line: str, file: Path, row: int) -> list[Word]:
    """The fields before any comment."""
    content = unicodedata.normalize("NFKC", line).partition("#")[0]
    return [Word(text, file, row) for text in content.split()]


def named_apart(found: list[Index]) -> list[Index]:
    """These layouts tell fleets apart by their place, so a name can come twice."""
    given = [index.description.name or "" for index in found]
    if (names := distinct(given)) != given:
        warn(Finding("exchange.same_name", names=[name for name in names if name not in given]))
    return [index.describe(name=name) for index, name in zip(found, names, strict=True)]
