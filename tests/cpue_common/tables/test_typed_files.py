"""Files whose cells have types of their own: R's, Parquet and workbooks."""

import contextlib
import gzip
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import CpueWarning, InputError
from cpue_common.tables import load_table, read_table

pytestmark = pytest.mark.filterwarnings("error")
R = Path(__file__).parent / "r"


@pytest.mark.parametrize(
    ("file", "sheet"),
    [("logbook.rds", None), ("ascii.rds", None), ("one.rda", None), ("several.RData", "logbook")],
)
def test_a_data_frame_of_r(file, sheet):
    frame = read_table(R / file, sheet=sheet)
    assert frame.astype(object).where(frame.notna(), None).to_dict("list") == {
        "year": [2010, 2011, 2012],
        "hooks": [1200, None, 900],
        "catch": [10.25, None, 0],
        "area": ["south", None, "北"],
        "vessel": ["007", "7", None],
        "night": [True, False, None],
        "date": [pd.Timestamp(2010, 4, 1), None, pd.Timestamp(1969, 12, 31)],
        "set": [pd.Timestamp(2010, 1, 1, 3), pd.Timestamp(2011, 6, 1, 23, 30), None],
        "scaled": [-1, 0, 1],
    }
    assert frame["year"].dtype == np.int64
    assert list(frame["area"].cat.categories) == ["south", "北", "unused"]


def test_matrices_and_row_names_of_r():
    caa = read_table(R / "several.RData", sheet="dat$caa")
    assert caa.to_dict("list") == {"column1": [1, 2], "1991": [5.5, 7], "1992": [6, 8]}
    waa = read_table(R / "several.RData", sheet="dat$waa")
    assert waa.to_dict("list") == {"column1": [0, 1], "X1991": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("file", "sheet", "message"),
    [
        ("several.RData", None, r"several tables: logbook, dat\$caa, dat\$waa.*'sheet'"),
        ("several.RData", "logbok", "Did you mean 'logbook'"),
        ("logbook.rds", "logbook", "leave out 'sheet'"),
        ("vector.rds", None, "no data frame"),
    ],
)
def test_a_table_of_r_that_is_not_settled(file, sheet, message):
    with pytest.raises(InputError, match=message):
        read_table(R / file, sheet=sheet)


def test_times_of_r_with_no_zone():
    with pytest.warns(CpueWarning, match="set have no time zone"):
        read_table(R / "zoneless.rds")


@given(st.integers(10, 900))
def test_a_file_of_r_that_is_cut_short(tmp_path, length):
    (tmp_path / "cut.rds").write_bytes(gzip.decompress((R / "logbook.rds").read_bytes())[:length])
    with contextlib.suppress(InputError):
        read_table(tmp_path / "cut.rds")
        pytest.fail("half a file was read")


def test_a_time_zone_keeps_its_own_clock(tmp_path):
    times = pd.to_datetime(["2010-12-31 23:00", "2011-01-01 03:00"]).tz_localize("Asia/Tokyo")
    table = pd.DataFrame({"date": times})
    table.to_parquet(tmp_path / "zoned.parquet")
    keys = LogbookSettings(date="date", filters=["date >= '2011-01-01'"])
    for source in (
        tmp_path / "zoned.parquet",
        table,
        table.convert_dtypes(dtype_backend="pyarrow"),
    ):
        assert prepare_logbook(keys, table=source).frame["year"].tolist() == [2011]


@pytest.mark.parametrize("kind", ["timestamp[us, tz=Asia/Tokyo]", "timestamp[us]", "date32"])
def test_arrow_dates_can_be_filtered_however_far_off(kind):
    days = pd.Series(["2010-06-01", "2011-06-01", "9000-06-01"]).astype("datetime64[us]")
    days = days.dt.tz_localize("Asia/Tokyo") if "tz" in kind else days
    table = pd.DataFrame({"date": days.astype(f"{kind}[pyarrow]"), "year": [2010, 2011, 2012]})
    keys = LogbookSettings(filters=["date < '2011-01-01'"])
    assert prepare_logbook(keys, table=table).frame["year"].tolist() == [2010]


ROWS = [["year", "catch", "hours", "cpue"], [2001, 4, 2, "=B2/C2"], [2002, 0, 3, "=B3/C3"]]


def write_with_openpyxl(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def write_with_xlsxwriter(path, rows):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Empty")
        sheet = book.add_worksheet()
        for place, row in enumerate(rows):
            sheet.write_row(place, 0, row)


@pytest.mark.parametrize("write", [write_with_openpyxl, write_with_xlsxwriter])
def test_formulas_that_were_never_calculated(tmp_path, write):
    write(tmp_path / "book.xlsx", ROWS)
    assert load_table(tmp_path / "book.xlsx").numbers("catch").tolist() == [4, 0]
    with pytest.raises(InputError, match=r"row 2, column 'cpue'.*never calculated.*save it again"):
        cpue.fit(tmp_path / "book.xlsx", "cpue ~ year")
    write(tmp_path / "book.xlsx", [*(row[:3] for row in ROWS), ["Total", "=SUM(B2:B3)"]])
    with pytest.warns(CpueWarning, match="row 4 left out"):
        assert load_table(tmp_path / "book.xlsx").ambiguities == {}


def test_a_sheet_of_nothing_but_formulas(tmp_path):
    write_with_openpyxl(tmp_path / "book.xlsx", [["year", "n"], ["=2000+1", "=1+1"]])
    with pytest.raises(InputError, match=r"row 2.*never calculated"):
        read_table(tmp_path / "book.xlsx")


def test_formulas_with_their_values(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for place, (row, value) in enumerate(zip(ROWS, [None, 2, 0], strict=True)):
            sheet.write_row(place, 0, row)
            if place:
                sheet.write_formula(place, 3, row[3], None, value)
    assert read_table(tmp_path / "book.xlsx")["cpue"].tolist() == [2, 0]


def test_an_opendocument_sheet(tmp_path):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    number = '<table:table-cell office:value-type="float" office:value="{}"/>'
    cells = [(text * 2).format("year", "catch"), *map((number * 2).format, (2010, 2011), (4, 0.5))]
    rows = "".join(f"<table:table-row>{own}</table:table-row>" for own in cells)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    assert read_table(tmp_path / "book.ods")["catch"].tolist() == [4, 0.5]
