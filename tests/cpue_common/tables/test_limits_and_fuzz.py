import contextlib
import csv
import gzip
import io

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from cpue_common.errors import InputError
from cpue_common.tables import limits, load_table, read_table

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

PIECES = [
    *',,,;;\t|"\n\n\r #.-%0159aé年\0\u3000\x85',
    *("year", "2010", "2011", "1,234", "1.234", "NA", "Total", "1e999", "01/02/03", "H22", "inf"),
    *("2010-02-30", "2010-02-03", "sep=", "```", "TRUE", "(kg)", "²", "٣", "\ufeff", "0x1F"),
]


def read_or_refuse(path, **options):
    with contextlib.suppress(InputError):
        table = load_table(path, **options)
        assert len(table.frame) == len(table.origin) > 0
        assert table.origin["line"].is_monotonic_increasing
        for name in table.frame:
            with contextlib.suppress(InputError):
                table.stray_text(name)
                table.numbers(name)


@given(
    st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    st.sampled_from(["", "year,catch\n2010,1.5\n", "a;b;c\n"]),
    st.sampled_from([{}, {}, {"header_row": 2}, {"decimal": ","}, {"separator": "space"}]),
)
def test_any_text_is_read_or_refused_cleanly(tmp_path, text, start, options):
    (tmp_path / "fuzz.csv").write_bytes((start + text).encode())
    read_or_refuse(tmp_path / "fuzz.csv", **options)


@given(st.sampled_from([b"", b"a,b\n", b"PK\x03\x04", b"\x1f\x8b", b"\xff\xfe"]), st.binary())
def test_any_bytes_are_read_or_refused_cleanly(tmp_path, start, content):
    (tmp_path / "fuzz.csv").write_bytes(start + content)
    read_or_refuse(tmp_path / "fuzz.csv")


ROWS = st.tuples(
    st.integers(1950, 2030),
    st.sampled_from(["north", "Hope, II", 'the "Star"', "a;b", "北海道", "two words"]),
    st.none() | st.integers(-(10**9), 10**9).map(lambda n: n / 1000),
    st.integers(0, 10**7),
)


@given(
    st.lists(ROWS, min_size=1, max_size=12),
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp932"]),
    st.sampled_from([[], [["Logbook"], []]]),
)
def test_no_saved_table_is_misread(tmp_path, rows, separator, marks, encoding, title):
    def spelt(number):
        return f"{number:,}".translate({ord("."): marks[0], ord(","): marks[1]})

    # A catch with one decimal shows which mark the file uses.
    rows = [*rows, (2000, "north", 0.5, 7)]
    cells = [[y, v, "" if c is None else spelt(c), spelt(h)] for y, v, c, h in rows]
    text, names = io.StringIO(), ["year", "vessel", "catch", "hooks"]
    csv.writer(text, delimiter=separator).writerows([*title, names, *cells])
    (tmp_path / "saved.csv").write_bytes(text.getvalue().encode(encoding))
    expected = pd.DataFrame(rows, columns=names)
    # One Japanese word among English ones is too little to show that a file is CP932.
    read = read_table(tmp_path / "saved.csv", encoding="cp932" if encoding == "cp932" else None)
    pd.testing.assert_frame_equal(read, expected, check_exact=True)


def test_size_is_limited_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 100_000)
    (tmp_path / "large.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 50_000))
    with pytest.raises(InputError, match="after any decompression"):
        read_table(tmp_path / "large.gz")


def test_columns_are_limited(tmp_path):
    (tmp_path / "wide.csv").write_text("a," * 10_000 + "a\n" + "1," * 10_000 + "1\n")
    with pytest.raises(InputError, match="10,001 columns"):
        read_table(tmp_path / "wide.csv")


@pytest.mark.parametrize("far_cell", ["stray", None])
def test_a_far_cell_is_refused_before_loading_unless_it_is_only_formatted(tmp_path, far_cell):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["a", "b"])
        sheet.write_row("A2", [1, 2])
        sheet.write("ZZ1000000", far_cell, book.add_format({"bold": True}))
    if far_cell:
        with pytest.raises(InputError, match="stray cell"):
            read_table(tmp_path / "far.xlsx")
    else:
        assert read_table(tmp_path / "far.xlsx").shape == (1, 2)
