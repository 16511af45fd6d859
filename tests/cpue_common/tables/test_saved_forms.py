"""One table, saved in the ways that people save it, must always read the same."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from cpue_common.errors import CpueWarning, InputError
from cpue_common.files import csv_bytes
from cpue_common.tables import load_table, read_table

pytestmark = pytest.mark.filterwarnings("error::cpue_common.errors.CpueWarning")

CLEAN = "year,area,hooks,catch\n2010,north,1200,10.25\n2011,south,13000,0\n2012,north,900,1530.5\n"
EXPECTED = {
    "year": [2010, 2011, 2012],
    "area": ["north", "south", "north"],
    "hooks": [1200, 13000, 900],
    "catch": [10.25, 0, 1530.5],
}
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


SAME = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "full-width commas": CLEAN.replace(",", "，"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.split()),
    "quotes and spaces": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.split()),
    "excel hint": "sep=;\n" + SEMICOLONS,
    "title": "Logbook of the northern fleet, 2010 to 2012\n\n" + CLEAN,
    "padded title": "Logbook,,,\n,,,\n" + CLEAN,
    "details": "Exported,2024-01-05\nRows,3\nFleet,north\n" + CLEAN,
    "comments": "# made by a script, in 2024\n# units: kg, hooks, and so on\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "groups above": "when,where,amounts,amounts\n" + CLEAN,
    "names merged down": "year,area,amounts,\n,,hooks,catch\n" + BODY,
    "empty rows": CLEAN.replace("\n2011", "\n\n  \n,,,\n2011") + ",,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.split()),
    "separator after data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("\n2012", f"\n{HEADER}\n2012"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("10.25", '"10,25"').replace("1530.5", '"1530,5"'),
    "decimal commas under commas": "Logbook, north\nkg, live\n" + SEMICOLONS.replace(".", ","),
    "thousands": CLEAN.replace("13000", '"13,000"').replace("1530.5", '"1,530.5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("13000", "13.000"),
    "thousands spaces": SEMICOLONS.replace("13000", "13\u202f000").replace("1530", "1 530"),
    "swiss thousands": SEMICOLONS.replace("13000", "13'000"),
    "full-width": CLEAN.replace("10.25", "１０．２５").replace("2,north", "2,ｎｏｒｔｈ　"),
    "exponents and signs": CLEAN.replace("13000", "1.3E+04").replace("900", "+900"),
    "whole with a point": CLEAN.replace("2010", "2010.0"),
    "era years": CLEAN.replace("2010", "平成22年").replace("2011", "H23").replace("12,", "12年度,"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table(save, form):
    frame = read_table(save(SAME[form]))
    assert frame.to_dict("list") == EXPECTED
    assert [dtype.kind for dtype in frame.dtypes] == list("iOif")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,,15100,1540.75\n", "row 5 left out, as totals"),
        (CLEAN.replace("\n2012", "\n小計,,14200,10.25\n2012"), "row 4 left out, as totals"),
        (CLEAN + "\nSource: the fleet\n注: 速報値\n", "rows 6, 7 left out, as notes"),
        (CLEAN.replace("\n2011", "\n# checked\n2011"), "row 3 left out, as notes"),
        (f"{HEADER}\n,,(n),(kg)\n{BODY}", "row 2 left out, as units"),
        (f"{HEADER}\nyr,-,n,kg\n{BODY}", "row 2 left out, as units"),
        (f"{HEADER}\n-,-,-,-\n{BODY}", "row 2 left out, as units"),
    ],
)
def test_rows_that_are_not_data_are_named(save, content, message):
    with pytest.warns(CpueWarning, match=message):
        assert read_table(save(content)).to_dict("list") == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932", "utf-16", "euc_jp"])
def test_japanese_text(save, encoding):
    frame = read_table(save("年,漁獲量,努力量,港\n2010,5,2,釧路\n2011,6,3,ﾑﾛﾗﾝ\n".encode(encoding)))
    assert frame.to_dict("list") == {
        "年": [2010, 2011],
        "漁獲量": [5, 6],
        "努力量": [2, 3],
        "港": ["釧路", "ﾑﾛﾗﾝ"],
    }


@pytest.mark.parametrize("name", ["Étoile", "São João", "Tromsø", "Müller"])
def test_western_text_is_not_taken_for_japanese(save, name):
    assert read_table(save(f"port,n\n{name},1\nBrest,2\n".encode("cp1252")))["port"][0] == name


@pytest.mark.parametrize("name", ["CPUE値", "水温℃", "≥5", "año", "年year"])
@pytest.mark.parametrize("rows_above", [0, 60_000])
def test_utf8_is_never_taken_for_anything_else(save, name, rows_above):
    path = save("n,name\n" + "1,a\n" * rows_above + f"2,{name}\n")
    assert read_table(path)["name"].iloc[-1] == name


def test_katakana_alone_is_japanese(save):
    path = save(("species,n\n" + "ホッケ,1\nマダラ,2\nヒラメ,3\n" * 4).encode("cp932"))
    assert read_table(path)["species"][0] == "ホッケ"


@pytest.mark.xfail(reason="a stated limit: chardet takes one word of CP932 for Windows-1252")
def test_a_single_word_of_cp932(save):
    assert read_table(save("port,n\n北海道,1\nBrest,2\n".encode("cp932")))["port"][0] == "北海道"


def test_a_byte_that_the_stated_encoding_lacks_is_located(save):
    with pytest.raises(InputError, match="row 3: the text is not utf-8"):
        read_table(save("年,港\n2010,釧路\n".encode() + b"2011,\xff\n"), encoding="utf-8")


def test_stated_options_settle_what_is_read(save):
    cyrillic = save("port,n\nМурманск,1\n".encode("cp1251"))
    assert read_table(cyrillic, encoding="cp1251")["port"][0] == "Мурманск"
    assert read_table(save("a,b\n①,1\n".encode("cp932")), encoding="shift_jis")["a"][0] == "①"
    assert list(read_table(save("a:b\n1:2\n"), separator=":")) == ["a", "b"]
    assert list(read_table(save("a,b\n1,2\n3,4\n"), header_row=2)) == ["1", "2"]
    frame = read_table(save("a,b\n-999.0,x\n2,lost\n"), missing=[-999, "lost"])
    assert frame.isna().to_numpy().tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize(("mark", "point", "comma"), [(".", 1.234, 1234), (",", 1234, 1.234)])
def test_a_number_with_two_readings_is_refused_until_settled(save, mark, point, comma):
    for cell, value in (("1.234", point), ("1,234", comma)):
        path = save(f"year;catch\n2010;5\n2011;{cell}\n")
        table = load_table(path)
        assert table.numbers("year").tolist() == [2010, 2011]
        with pytest.raises(InputError, match=r"row 3, column 'catch'.*Set decimal"):
            table.numbers("catch")
        assert load_table(path, decimal=mark).numbers("catch")[1] == value


@pytest.mark.parametrize(
    "cell",
    [
        *("2019-04-23", "2019/4/23", "23/04/2019", "4/23/2019", "23.04.2019", "23 Apr 2019"),
        *("23-Apr-2019", "April 23rd, 2019", "2019年4月23日", "平成31年4月23日", "H31.4.23"),
        *("２０１９／４／２３", "2019-04-23T00:00:00", "4/23/2019 12:00 AM", "2019/4/23(火)"),
    ],
)
def test_dates(save, cell):
    assert read_table(save(f'date,n\n"{cell}",1\n'))["date"][0] == pd.Timestamp(2019, 4, 23)


def test_a_date_with_two_readings_is_refused_until_settled(save):
    path = save("date,n\n01/02/2024,1\n03/04/2024,2\n")
    with pytest.raises(InputError, match=r"row 2.*01/02/2024.*date_order"):
        load_table(path).column("date")
    assert read_table(path, date_order="dmy")["date"].dt.month.tolist() == [2, 4]
    assert read_table(path, date_order="mdy")["date"].dt.month.tolist() == [1, 3]


@pytest.mark.parametrize("cell", ["", " ", "NA", "n/a", "NaN", "null", ".", "#N/A", "欠測"])
def test_a_missing_value_is_never_zero(save, cell):
    values = load_table(save(f"a,b\n1,5\n2,{cell}\n3,0\n")).numbers("b")
    np.testing.assert_array_equal(values, [5, np.nan, 0])


@pytest.mark.parametrize(
    ("cells", "message"),
    [("5 - 0", "not as zero"), ("north North south", "letter case"), ("JP NA TW", "is a code")],
)
def test_a_doubtful_column_warns_only_when_it_is_used(save, cells, message):
    table = load_table(save("a,b\n" + "".join(f"1,{cell}\n" for cell in cells.split())))
    table.column("a")
    with pytest.warns(CpueWarning, match=message):
        table.column("b")


@pytest.mark.parametrize(
    "cells",
    [["37E5", "40E1", "04E2"], ["H01", "H02", "R3"], ["①", "②", "③"], ["1月", "2月", "3月"]],
)
def test_codes_stay_text(save, cells):
    table = load_table(save("n,code\n" + "".join(f"1,{cell}\n" for cell in cells)))
    assert table.frame["code"].tolist() == cells
    assert table.stray_text("code") is None


@pytest.mark.parametrize("cells", ["(1.5) (2.5) 3", "1.5- 2.5- 3", '"1,5" "2,5" 3'])
def test_numbers_in_an_unknown_style_never_pass_for_words(save, cells):
    path = save("n,lat\n" + "".join(f"1,{cell}\n" for cell in cells.split()))
    with pytest.raises(InputError, match=r"row 2, column 'lat'.*not a number"):
        load_table(path, decimal=".").column("lat")


def test_a_table_of_one_row(save):
    assert list(read_table(save('"","X2001","X2002"\n"1",1.5,NA\n'))) == [
        "column1",
        "X2001",
        "X2002",
    ]


def test_long_identifiers_keep_their_last_digit(save):
    frame = read_table(save("n,id\n1,20030300600100001\n2,\n3,20030300600100002\n"))
    assert frame["id"].nunique() == 2


@pytest.mark.parametrize("corner", ["age", "", "年齢"])
@pytest.mark.parametrize("title", ["", "Catch at age\n", "Catch,in,thousands\n"])
def test_a_wide_table_is_headed_by_its_years(save, corner, title):
    frame = read_table(save(f"{title}{corner},1991,1992\n0,5.5,6\n1,7,8\n2+,3,4\n"))
    assert list(frame) == [corner or "column1", "1991", "1992"]
    assert frame["1992"].tolist() == [6, 8, 4]


def test_a_wide_table_with_spaces_units_or_no_labels(save):
    expected = {"1991": [0.5, 0.7], "1992": [6, 8], "1993": [1, 2]}
    assert read_table(save("1991, 1992, 1993\n0.5, 6, 1\n0.7, 8, 2\n")).to_dict("list") == expected
    with pytest.warns(CpueWarning, match="units"):
        frame = read_table(save("age, 1991, 1992, 1993\n-,kg,kg,kg\n0, 0.5, 6, 1\n1, 0.7, 8, 2\n"))
    assert frame.to_dict("list") == {"age": [0, 1], **expected}


def test_a_semicolon_in_every_remark_is_no_separator(save):
    frame = read_table(save("file,remark\na.csv,read; checked\nb.csv,read; mended\n"))
    assert frame["remark"].tolist() == ["read; checked", "read; mended"]


def test_a_vector_as_r_writes_it(save):
    frame = read_table(save('"","x"\n"2",1\n"0",0\n"1",0.5\n'))
    assert frame.to_dict("list") == {"column1": [2, 0, 1], "x": [1, 0, 0.5]}


def test_row_names_as_r_writes_them(save):
    frame = read_table(save('"year" "catch"\n"1" 2010 5.5\n"2" 2011 6\n'))
    assert frame.to_dict("list") == {"column1": [1, 2], "year": [2010, 2011], "catch": [5.5, 6]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("2010,5.5\n2011,6\n", "no header"),
        (CLEAN.replace("13000", "13,000"), "row 3: the row has 5 cells"),
        ("year,catch\n2010,5,5\n2011,6,25\n", "row 2: the row has 3 cells"),
        (CLEAN[:-8], "row 4: the row has 3 cells"),
        (CLEAN.replace("10.25", '"10.25'), "row 2.*never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be unpacked"),
        (b"PAR1 and no more", "Parquet"),
        (b"\xd0\xcf\x11\xe0 and no more", "workbook"),
        ("<html><table></table></html>", "HTML"),
        (bytes(range(32)) * 4, "not in a known format"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


def test_an_error_names_the_row_as_a_spreadsheet_shows_it(save):
    text = 'Title\n\nyear;note;catch\n2010;"two\nlines";1,5\n\n2011;;2,5\n2012;;about 3\n'
    table = load_table(save(text))
    with pytest.raises(InputError, match=r"row 7, column 'catch': 'about 3' is not a number"):
        table.numbers("catch")
    assert table.stray_text("catch").row == 7


def test_a_repeated_name_cannot_be_used(save):
    table = load_table(save("year,catch,catch\n2010,1,2\n"))
    assert table.numbers("YEAR").tolist() == [2010]
    with pytest.raises(InputError, match="several columns"):
        table.numbers("catch")


def test_our_own_files_come_back_as_they_were(save):
    frame = pd.DataFrame({"=name": ["=1+1", "@home", "北"], "value": [0.1 + 0.2, 1.234, 1e-300]})
    assert read_table(save(csv_bytes(frame))).to_dict("list") == frame.to_dict("list")


def test_several_files_are_one_table(save, tmp_path):
    save("year,vessel,catch,depth\n2010,7,1.5,30\n", "log-2010.csv")
    save("Title\nCATCH;vessel;year\n2,5;7;2011\n3,5;8b;2011\n", "log-2011.csv")
    save("lock", "~$log-2011.csv")
    table = load_table([tmp_path / "*log-*.csv", tmp_path / "log-2010.csv"])
    assert table.frame["vessel"].tolist() == ["7", "7", "8b"]
    assert table.numbers("catch").tolist() == [1.5, 2.5, 3.5]
    assert str(table.error("wrong", row=2)).endswith("log-2011.csv, row 4: wrong")
    with pytest.warns(CpueWarning, match="log-2011.csv: no column depth"):
        table.column("depth")


def test_a_missing_file_suggests_its_neighbour(save):
    with pytest.raises(InputError, match=r"Did you mean 'table\.csv'"):
        read_table(save(CLEAN).with_name("tabel.csv"))


def test_zip_and_parquet(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w") as archive:
        archive.writestr("table.csv", CLEAN)
    pd.DataFrame(EXPECTED, index=[5, 9, 2]).to_parquet(tmp_path / "table.parquet")
    for name in ("table.zip", "table.parquet"):
        assert read_table(tmp_path / name).to_dict("list") == EXPECTED


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with xlsxwriter.Workbook(path, {"default_date_format": "d/m/yy"}) as book:
        book.add_worksheet("About").write_column("A1", ["Notes", "on the data"])
        sheet = book.add_worksheet("2010")
        sheet.write("B1", "Logbook")
        sheet.write_row("B3", ["date", "catch", "hooks"])
        sheet.write_row("B4", [pd.Timestamp(2010, 1, 2), 1.234, "1,200"])
        sheet.write_row("B5", [pd.Timestamp(2010, 3, 4), "2.5", 900])
    table = load_table(path)
    assert table.frame["date"].dt.month.tolist() == [1, 3]
    assert table.frame[["catch", "hooks"]].to_numpy().tolist() == [[1.234, 1200], [2.5, 900]]
    assert table.error("wrong", row=1).row == 5


@pytest.mark.parametrize("style", ['[$-411]ggge"年"m"月"d"日"', 31, 57])
def test_japanese_date_formats_in_a_workbook_that_counts_from_1904(tmp_path, style):
    with xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["date", "catch"])
        sheet.write("A2", pd.Timestamp(2019, 4, 23), book.add_format({"num_format": style}))
        sheet.write("B2", 5)
    assert read_table(tmp_path / "mac.xlsx")["date"][0] == pd.Timestamp(2019, 4, 23)


def test_several_sheets_need_a_choice(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        for year in (2010, 2011):
            pd.DataFrame({"year": [year], "n": [1]}).to_excel(
                book, sheet_name=str(year), index=False
            )
    with pytest.raises(InputError, match="several sheets hold data: 2010, 2011"):
        read_table(path)
    assert read_table(path, sheet=2011)["year"].tolist() == [2011]


def test_a_frame_is_neither_changed_nor_copied():
    frame = pd.DataFrame({"month": ["01", "02"], "catch": [1.0, -999]}, index=["a", "a"])
    table = load_table(frame, missing=[-999])
    assert table.frame["month"].tolist() == ["01", "02"]
    assert np.isnan(table.numbers("catch")[1]) and frame["catch"].iloc[1] == -999
    assert table.error("wrong", row=1).row == "a"
    plain = frame.reset_index(drop=True)
    assert np.shares_memory(load_table(plain).numbers("catch"), plain["catch"].to_numpy())


def test_real_files_read_as_pandas_reads_them(shared):
    paths = sorted((shared / "cpue").glob("*.csv*"))
    assert len(paths) >= 10
    for path in paths:
        encoding = "cp932" if "cp932" in path.name else None
        expected = pd.read_csv(path, thousands=",", encoding=encoding)
        if "date" in expected:
            expected["date"] = pd.to_datetime(expected["date"])
        pd.testing.assert_frame_equal(read_table(path), expected, check_dtype=False, rtol=1e-14)
