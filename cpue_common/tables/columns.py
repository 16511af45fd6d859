"""From a column of text to numbers, dates or words."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cpue_common.findings import Finding
from cpue_common.tables import spellings
from cpue_common.tables.dates import (
    TwoReadings,
    looks_like_date,
    may_count_in_era,
    parse_dates,
    starts_with_short_year,
    year_number,
)
from cpue_common.tables.grid import Grid
from cpue_common.tables.names import find_column, fold_name
from cpue_common.tables.settings import ReadSettings

_YEAR_NAME = re.compile(r"year|^y[ry]$|年|漁期", re.IGNORECASE)
_INFINITE = r"(?i)^[+-]?inf(inity)?$"
_EXACT_WHOLES = 2**53
_ODD_SPELLING = r"^\s*([0０][0-9０-９]+(\.\d+)?|\d+[eE]\d+|\d+\.\d*[1-9]0+)\s*$"
_MOST_CODES = 500


@dataclass(frozen=True, eq=False)
class Reading:
    """A column's values, with any reason to refuse it or to warn of it when it is used."""

    values: Any
    #: The position of a cell that can be read in two ways, the cause and the remedy.
    ambiguity: tuple[int, str, str] | None = None
    remark: Finding | None = None
    #: By position, the cells whose value does not show how they were written.
    written: pd.Series | None = None


def read_columns(grid: Grid, settings: ReadSettings, file: str) -> list[Reading]:
    """Type a file's columns. Those under `text` stay as they are written."""
    kept = {find_column(grid.names, name) for name in settings.text or ()}
    named = list(zip(grid.names, grid.columns, strict=True))
    free = [(name, column) for name, column in named if name not in kept]
    typed = iter(
        _typed([n for n, _ in free], [c for _, c in free], grid.usual_marks, settings, file)
    )
    return [
        _Spelt(column, settings, file).as_written()
        if name in kept
        else _with_spellings(next(typed), column)
        for name, column in named
    ]


def _with_spellings(reading: Reading, column: pa.ChunkedArray) -> Reading:
    """Keep 007, 1E5 and 4.10, each of which may be another code than the number that it equals."""
    values = reading.values
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "if":
        return reading
    head = values[: _MOST_CODES * 4]
    if (head > np.floor(head)).any() and len(pd.unique(head)) > _MOST_CODES:  # measurements
        return reading
    distinct = pc.unique(column)
    odd = distinct.filter(pc.match_substring_regex(distinct, _ODD_SPELLING)).to_pylist()
    if not odd:
        return reading
    codes = pc.index_in(column, pa.array(odd, column.type)).fill_null(-1).to_numpy()
    places, names = pd.factorize(np.array(list(map(spellings.narrow, odd)), dtype=object))
    rows = np.flatnonzero(codes >= 0)
    written = pd.Series(pd.Categorical.from_codes(places[codes[rows]], names), rows)
    return replace(reading, written=written)


def _typed(
    names: list[str],
    columns: list[pa.ChunkedArray],
    usual_marks: str,
    settings: ReadSettings,
    file: str,
) -> list[Reading]:
    """The columns together, as one shows what the decimal mark of another is."""
    points_are_usual = (settings.decimal or usual_marks[:1]) == "."
    plain = [_plain_numbers(column, settings) for column in columns]
    if points_are_usual and all(values is not None for values in plain):
        return [Reading(values) for values in plain]
    spelt = {
        n: _Spelt(columns[n], settings, file) for n, values in enumerate(plain) if values is None
    }
    votes = sum((cells.votes for cells in spelt.values()), Counter[str]())
    decimals = [n for n, v in enumerate(plain) if v is not None and _has_point(columns[n], v)]
    if not points_are_usual or votes[","] or any(c.either.any() for c in spelt.values()):
        for n in decimals:
            sample = pc.match_substring_regex(columns[n], r"\.(\d{0,2}|\d{4,}|\d{3}\D.*)$|^-?0?\.")
            if sure := pc.sum(sample).as_py():
                votes["."] += sure
            else:
                spelt[n] = _Spelt(columns[n], settings, file)
                votes += spelt[n].votes
    return [
        spelt[n].read(name, votes, usual_marks) if n in spelt else Reading(plain[n])
        for n, name in enumerate(names)
    ]


def _has_point(column: pa.ChunkedArray, values: np.ndarray) -> bool:
    return values.dtype.kind == "f" or pc.any(pc.match_substring(column, ".")).as_py()


def _plain_numbers(column: pa.ChunkedArray, settings: ReadSettings) -> np.ndarray | None:
    """The fast way, for a column that holds only numbers as a program writes them."""
    head = column[:200]
    if settings.missing or pc.any(pc.match_substring_regex(head, r"^\d\dE\d$|x")).as_py():
        return None
    for kind in (pa.int64(), pa.float64()):
        try:
            head.cast(kind)
            values = np.concatenate([chunk.cast(kind).to_numpy(False) for chunk in column.chunks])
        except pa.ArrowInvalid:
            continue
        return None if _too_long(values) else whole_if_all(values)
    return None


def _too_long(values: np.ndarray) -> bool:
    """Whether floats would lose the last digits, as they do of long identifiers."""
    return values.dtype.kind == "f" and bool(
        max(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0)) >= _EXACT_WHOLES
    )


def whole_if_all(values: np.ndarray) -> np.ndarray:
    """Integers if all are whole, so that 2010.0 is 2010."""
    if values.dtype.kind != "f" or not (values[:50] == np.rint(values[:50])).all():
        return values
    whole = (values == np.rint(values)).all() and not _too_long(values)
    return values.astype(np.int64) if whole else values


def _flags(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _among(texts: pa.Array, words: Any) -> np.ndarray:
    return pc.is_in(texts, pa.array(list(words), pa.string())).to_numpy(zero_copy_only=False)


class _Spelt:
    """A column that needs a closer look, which is taken once for each distinct cell."""

    def __init__(self, column: pa.ChunkedArray, settings: ReadSettings, file: str) -> None:
        encoded = column.fill_null("").dictionary_encode().combine_chunks()
        self.settings, self.file, self.codes = settings, file, encoded.indices.to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(encoded.dictionary))
        self.texts = self.narrow = pc.utf8_trim_whitespace(encoded.dictionary)
        if not pc.all(pc.string_is_ascii(self.texts)).as_py():
            self.narrow = pa.array(map(spellings.narrow, self.texts.to_pylist()), pa.string())
        stated = _among(self.narrow, (spellings.narrow(str(cell)) for cell in settings.missing))
        self.stated = stated
        self.blank = stated | _among(self.narrow, spellings.BLANKS)
        self.no_value = stated | _among(pc.utf8_lower(self.narrow), spellings.NO_VALUE)
        self.dashes = _among(self.narrow, spellings.DASHES) & ~stated
        code = _flags(self.narrow, spellings.RECTANGLE) | self.no_value
        self.fits = {m: _flags(self.narrow, p) & ~code for m, p in spellings.WITH_MARK.items()}
        self.either = _flags(self.narrow, spellings.EITHER_MARK) & ~code
        self.numeric = self.fits["."] | self.fits[","] | _flags(self.narrow, _INFINITE)
        self.filled = int(self.counts[~self.no_value].sum())
        self.mostly_numbers = 2 * self.counts[self.numeric].sum() >= self.filled
        self.votes = Counter[str]()
        for mark, other in (".,", ",.") if self.mostly_numbers else ():
            self.votes[mark] = int(self.counts[self.fits[mark] & ~self.fits[other]].sum())

    def read(self, name: str, votes: Counter[str], usual_marks: str) -> Reading:
        if years := self._years(name):
            return years
        if self.mostly_numbers:
            return self._numbers(name, votes, usual_marks)
        return self._odd_signs() or self._dates() or self._words(name)

    def as_written(self) -> Reading:
        return Reading(self._text(self.texts, self.stated | _among(self.narrow, [""])))

    def _mark(self, votes: Counter[str], usual_marks: str) -> str | None:
        """The decimal mark: as stated, as this column shows, as the file shows, or as is usual."""
        if self.settings.decimal:
            return self.settings.decimal
        for evidence, needed in ((self.votes, self.filled / 4), (votes, 0)):
            shown = [mark for mark in ".," if evidence[mark]]
            if len(shown) == 1 and evidence[shown[0]] > needed:
                return shown[0]
        if not self.either.any():
            return "," if votes[","] > votes["."] else "."
        present = {mark for mark in ".," if _flags(self.narrow, f"[{mark}]")[self.either].any()}
        return "." if present <= set(usual_marks) and votes["."] >= votes[","] else None

    def _numbers(self, name: str, votes: Counter[str], usual_marks: str) -> Reading:
        mark = self._mark(votes, usual_marks)
        if mark is None:
            first = int(self.either[self.codes].argmax())
            cause = f"the mark in '{self.texts[self.codes[first]]}' may be decimal or of thousands"
            remedy = 'Set decimal to "." or ",".'
            return Reading(self._text(self.texts, self.no_value), ambiguity=(first, cause, remedy))
        fits = self.fits[mark] | _flags(self.narrow, _INFINITE)
        digits = pc.replace_substring_regex(self.narrow, rf"[ '’%+{'.,'.replace(mark, '')}]", "")
        digits = pc.if_else(fits, pc.replace_substring(digits, ",", "."), "nan")
        values = digits.cast(pa.float64()).to_numpy() / np.where(_flags(self.narrow, "%$"), 100, 1)
        marked = [float(cell) for cell in map(str, self.settings.missing) if _is_float(cell)]
        gone = self.no_value | np.isin(values, marked)
        values[gone] = np.nan
        remark = None
        if dashes := int(self.counts[self.dashes].sum()):
            remark = Finding("tables.dashes", file=self.file, column=name, cells=dashes)
        if (_flags(self.narrow, r"^\d{16,}$") & fits).any() and _too_long(values):
            return Reading(self._text(self.narrow, gone))
        if (fits | gone).all():
            return Reading(whole_if_all(values[self.codes]), remark=remark)
        # The numbers are respelt plainly, so that an error later names the cell that is at fault.
        misfit = self.numeric & ~fits & ~gone
        ambiguity = None
        if 2 * self.counts[misfit].sum() > self.filled:  # too many to pass for stray text
            first = int(misfit[self.codes].argmax())
            cause = (
                f"'{self.texts[self.codes[first]]}' is not a number with the decimal mark '{mark}'"
            )
            ambiguity = (first, cause, "Correct it, or set decimal.")
        return Reading(self._text(pc.if_else(fits, digits, self.texts), gone), ambiguity, remark)

    def _odd_signs(self) -> Reading | None:
        """(3.5) is negative to an accountant and provisional to a statistician; never a word."""
        odd = _flags(self.narrow, r"^\([\d.,]+\)$|^[\d.,]+-$")
        if not (odd | self.numeric | self.no_value).all() or not _flags(self.narrow, "[.,]").any():
            return None
        first = int(odd[self.codes].argmax())
        cause = f"'{self.texts[self.codes[first]]}' is not a number"
        ambiguity = (first, cause, "Write a negative number as -3.5.")
        return Reading(self._text(self.texts, self.no_value), ambiguity)

    def _years(self, name: str) -> Reading | None:
        """2010年度 and 平成22年; and H22, which could be any code, under a heading of years."""
        others = self.narrow.filter(~self.no_value & ~self.numeric)
        if not len(others) or len(self.narrow) > 1000:
            return None
        letters = bool(_YEAR_NAME.search(fold_name(name)))
        years = [year_number(text, letters=letters) for text in self.narrow.to_pylist()]
        values = np.array(years, dtype=float)
        if not (np.isnan(values) == self.no_value).all():
            return None
        return Reading(whole_if_all(values[self.codes]))

    def _dates(self) -> Reading | None:
        texts = self.narrow.filter(~self.no_value)
        head, written = texts[:20].to_pylist(), None
        if self.settings.era not in (None, "western") and any(map(may_count_in_era, head)):
            return Reading(self._text(self.texts, self.no_value))  # until all files are in
        if not all(map(looks_like_date, head)):
            return None
        dates = np.full(len(self.narrow), np.datetime64("NaT", "us"))
        try:
            dates[~self.no_value] = texts.cast(pa.timestamp("us")).to_numpy()
        except pa.ArrowInvalid:
            try:
                parsed = parse_dates(texts.to_pylist(), self.settings.date_order)
            except TwoReadings as two:
                first = int((self.codes == pc.index(self.narrow, two.example).as_py()).argmax())
                return Reading(
                    self._text(self.texts, self.no_value), (first, two.cause, two.remedy)
                )
            if None in parsed:
                return Reading(self._text(self.texts, self.no_value))
            dates[~self.no_value] = np.array(parsed, dtype="datetime64[us]")
            if self.settings.era is None and starts_with_short_year(texts.to_pylist(), parsed):
                written = self._text(self.narrow, self.no_value).dropna()
        return Reading(dates[self.codes], written=written)

    def _words(self, name: str) -> Reading:
        lower = pc.utf8_lower(self.narrow)
        if not self.blank.any() and _among(lower, ("true", "false")).all():
            return Reading(_among(lower, ["true"])[self.codes])
        remark = None
        if _among(self.narrow, ["NA"]).any() and _flags(self.narrow, "^([A-Z]{2})?$").all():
            remark = Finding("tables.na_as_code", file=self.file, column=name)
        # Our own CSV files guard text that begins like a formula with an apostrophe.
        texts = pc.replace_substring_regex(self.texts, r"^'([=+@＝＋－＠-])", r"\1")
        return Reading(self._text(texts, self.blank), remark=remark)

    def _text(self, texts: pa.Array, blank: np.ndarray) -> pd.Series:
        return pc.if_else(blank, None, texts).take(self.codes).to_pandas()


def _is_float(text: str) -> bool:
    return re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text) is not None
