import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cpue_common.errors import CpueWarning, InputError
from indices import Index, export_indices, import_indices
from indices.sources import read_index

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

FORMATS = ["csv", "xlsx", "ss3", "lowestoft", "frasyr", "spict", "jabba"]


def exported(index, format, **options):
    return [text.decode() for text in export_indices(index, format, **options).values()]


def observed(index):
    frame = index.to_frame().dropna(subset="value")
    return frame[["year", "value", "relative_se_log"]].to_numpy(float)


@pytest.fixture
def gappy(make):
    return make([1.2, 3e-9, np.nan, 0.8], [0.1, 0.2, np.nan, 0.3], name="trawl", timing=0.25)


rows = st.dictionaries(
    st.integers(1990, 2005), st.tuples(st.floats(1e-12, 1e12), st.floats(0.01, 2)), min_size=1
)


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=8)
@given(
    series=st.lists(rows, min_size=1, max_size=3),
    name=st.sampled_from(["trawl", "沖底", "=SUM(A1)", "2 o'clock #1", "NA", "year"]),
    timing=st.sampled_from([0, 0.25, 0.5, 0.9]),
)
def test_every_format_round_trips(tmp_path, format, series, name, timing):
    written = [
        Index.from_frame(
            pd.DataFrame(
                [(y, *rest) for y, rest in one.items()], columns=["year", "value", "se_log"]
            ),
            name=name,
            timing=timing,
        )
        for one in series
    ]
    files = export_indices(written, format, tmp_path / format, years=(1990, 2005))
    back = import_indices(next(iter(files)), format)
    assert len(back) == len(written)
    columns = 2 if format in ("lowestoft", "frasyr") else 3
    for before, after in zip(written, back, strict=True):
        assert_allclose(observed(after)[:, :columns], observed(before)[:, :columns], rtol=1e-14)
        assert format == "jabba" or after.description.timing == pytest.approx(timing)


@pytest.mark.parametrize("format", ["csv", "xlsx", "lowestoft"])
def test_an_index_by_age_round_trips_without_naming_the_format(tmp_path, fitted, format):
    index = fitted(3, ages=[2, 3, 4]).describe(
        name="trawl", timing=0.5, tracks="numbers", ages=(2, 4)
    )
    (back,) = import_indices(list(export_indices(index, format, tmp_path)))
    assert back.description == index.description
    assert back.group_labels() == index.group_labels()
    columns = 2 if format == "lowestoft" else 3
    assert_allclose(observed(back)[:, :columns], observed(index)[:, :columns], rtol=1e-14)


def test_ss3_rows_and_block(gappy, make):
    rows = "2001 1004 1 1.2 0.1\n2002 1004 1 3e-09 0.2\n2004 1004 1 0.8 0.3\n"
    assert exported(gappy, "ss3") == [rows]
    other = make([5], name="egg", tracks="ssb", timing=1)
    (block,) = exported([other, gappy], "ss3", fleets=[3, 1], total_fleets=3, se_log=0.4)
    lines = [line.partition("#")[0].strip() for line in block.splitlines() if line[0] != "#"]
    head = ["1 1 0 0", "2 1 0 0", "3 30 0 0", "2001 1012.999 3 5 0.4"]
    assert lines == [*head, *rows.splitlines(), "-9999 1 1 1 1"]


def test_exports_use_the_error_of_the_relative_index(fitted):
    index = fitted()
    table = np.loadtxt(io.StringIO(exported(index, "ss3")[0]))
    assert_allclose(table[:, 3:], index.to_frame()[["value", "relative_se_log"]])
    assert set(table[:, 1]) == {7}


def test_ss3_special_rows(tmp_path):
    path = tmp_path / "block.ss"
    path.write_text(
        "1 1 -1 0\n2 0 0 0\n2001 1007 1 10 5\n2002 7 -1 1 1\n-2003 7 1 1 1\n"
        "2001 1 2 3 .1\n2001 7\n2 4 .2\n-9999 1 1 1 1\n"
    )
    with pytest.warns(CpueWarning, match="2 rows with a negative fleet"):
        normal, winter, summer = import_indices(path, "ss3")
    assert_allclose(observed(normal), [[2001, 10, 0.4724]], atol=5e-5)
    assert [index.description.timing for index in (normal, winter, summer)] == [0.5, 0, 0.5]
    assert summer.description.tracks == "numbers"
    path.write_text("2001 7 1 1.2\n2002 7 1 1.3 0.2\n2003 7 1 1.1 0.2\n")
    with pytest.raises(InputError, match="missing or extra field"):
        import_indices(path, "ss3")


def test_lowestoft_is_what_both_readers_accept(gappy, fitted):
    one_year = fitted(1, ages=[1, 2, 5]).describe(name="沖底")
    one_year = replace(one_year, table=one_year.table.assign(value=[7.0, 8, 9]))
    (text,) = exported([gappy, gappy.describe(name="2 o'clock #1"), one_year], "lowestoft")
    body = ["2001 2004", "1 1 0.25 0.25", "-1 -1", "1 1.2", "1 3e-09", "1 NA", "1 0.8"]
    assert text.splitlines()[1:] == [
        *("104", "trawl", *body, "index_2_o_clock_1", *body),
        *("index", "2000 2001", "1 1 0.5 0.5", "1 2", "1 NA NA", "1 7 8"),
        *("index_2", "2001 2001", "1 1 0.5 0.5", "5 5", "1 9"),
    ]


def test_lowestoft_missing_values_and_effort(tmp_path):
    path = tmp_path / "survey.dat"
    text = "t\n102\nA \n2001 2005\n1 1 0 .5\n1 2\n2\t4 -1 99\n-1 -1 -1\n0 3 3\nNA 1 1\n4 NA 2\n\n"
    path.write_bytes(
        (text + "# c\nA\n2001 2001\n1 1 0 1\n-1 -1\n1 7\n").replace("\n", "\r\n").encode()
    )
    by_age, biomass = import_indices(path)
    assert_allclose(by_age.table["value"], [2, *[np.nan] * 8, 0.5])
    assert (biomass.by, biomass.description.tracks, biomass.description.name) == (
        (),
        "biomass",
        "A_2",
    )
    for years, message in (("2001 2004", "more rows than years"), ("2001 2006", "has 5 rows")):
        path.write_text(text.replace("2001 2005", years))
        with pytest.raises(InputError, match=message):
            import_indices(path, "lowestoft")


def test_frasyr_takes_the_catch_tables_years_and_counts_ages_by_row(tmp_path, gappy):
    with pytest.raises(InputError, match="by position"):
        exported(gappy, "frasyr")
    (tmp_path / "caa.csv").write_text(",2000,2001,2002,2003\n2,1,1,1,1\n3,1,1,1,1\n4+,1,1,1,1\n")
    index = gappy.describe(ages=(3, 4), tracks="numbers")
    with pytest.warns(CpueWarning, match="2004 left out"):
        table, companion = exported(index, "frasyr", catch=tmp_path / "caa.csv")
    assert table == "index,2000,2001,2002,2003\ntrawl,NA,1.2,3e-09,NA\n"
    assert companion.splitlines()[1].startswith("trawl,Nm,1,2,1,")
    assert "trawl,Nm,2,3," in exported(index, "frasyr", years=(2001, 2004), first_age=1)[1]


def test_spict_gets_relative_factors_at_mid_year(tmp_path, gappy):
    (tmp_path / "catch.csv").write_text("year,catch\n2001,50\n2002,60\n")
    text, fleets = exported(gappy.describe(timing=None), "spict", catch=tmp_path / "catch.csv")
    expected = [
        [2001, 2002, 1, 50, 1],
        [2002, 2003, 1, 60, 1],
        [2001.5, 2001.5, 2, 1.2, 0.5],
        [2002.5, 2002.5, 2, 3e-9, 1],
        [2004.5, 2004.5, 2, 0.8, 1.5],
    ]
    assert text.startswith("time_start,time_end,fleet,obs,stdevfac\n")
    assert_allclose(pd.read_csv(io.StringIO(text)), expected)
    assert pd.read_csv(io.StringIO(fleets))["mean_se_log"][0] == pytest.approx(0.2)


def test_jabba_pads_to_the_catch_and_never_leaves_an_se_out(gappy, make):
    both = [gappy, make([7], name="b")]
    with pytest.raises(InputError, match="b has no SE for 2001"):
        exported(both, "jabba", years=(2000, 2004))
    cpue, errors = exported(both, "jabba", years=(2000, 2004), se_log=0.5)
    assert cpue.split() == [
        "Year,trawl,b",
        "2000,NA,NA",
        "2001,1.2,7",
        "2002,3e-09,NA",
        "2003,NA,NA",
        "2004,0.8,NA",
    ]
    assert errors.split() == [
        "Year,trawl,b",
        "2000,NA,NA",
        "2001,0.1,0.5",
        "2002,0.2,NA",
        "2003,NA,NA",
        "2004,0.3,NA",
    ]


@pytest.mark.parametrize("format", FORMATS[2:])
def test_a_zero_makes_the_user_choose(make, tmp_path, format):
    index, options = make([1.2, 0, 0.8], 0.1, name="trawl"), {"years": (2001, 2003)}
    with pytest.raises(InputError, match="trawl is zero in 2002"):
        exported(index, format, **options)
    with pytest.warns(CpueWarning, match="written as missing"):
        files = export_indices(index, format, tmp_path, zeros="drop", **options)
    (back,) = import_indices(next(iter(files)), format)
    assert_allclose(back.table["value"], [1.2, np.nan, 0.8])
    if format == "lowestoft":
        assert "1 1.2\n1 0\n" in exported(index, format, zeros="keep")[0]


def test_an_unconverged_index_stays_marked_in_a_table(gappy, tmp_path):
    index = replace(gappy, converged=False)
    with pytest.raises(InputError, match="did not converge"):
        exported(index, "ss3")
    with pytest.warns(CpueWarning, match="did not converge"):
        files = export_indices(index, "csv", tmp_path, allow_unconverged=True)
    assert not import_indices(list(files))[0].converged


def test_formulas_stay_text(gappy):
    index = gappy.describe(name="=1+1", fleet="@SUM(A1)")
    assert exported(index, "csv")[0].splitlines()[1].startswith("'=1+1,2001,")
    (content,) = export_indices(index, "xlsx").values()
    cells = [cell for row in openpyxl.load_workbook(io.BytesIO(content)).active for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "@SUM(A1)")} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}


def test_jabba_without_the_catch_takes_the_indices_years_and_says_so(gappy, make):
    with pytest.warns(CpueWarning, match="2000-2004.*by position"):
        cpue, _ = exported([gappy, make([5], 0.1, first=2000)], "jabba")
    assert cpue.splitlines()[1:3] == ["2000,NA,5", "2001,1.2,NA"]


def test_a_table_of_ses_never_passes_for_indices(tmp_path):
    values, errors, other = (tmp_path / name for name in ("cpueSWO.csv", "seSWO.csv", "x.csv"))
    values.write_text("Yr,a,b\n2001,1,3\n2002,2,4\n")
    errors.write_text("Yr,a,b\n2001,0.1,0.3\n2002,0.2,0.4\n")
    _, second = import_indices([values, errors])
    assert_allclose(observed(second), [[2001, 3, 0.3], [2002, 4, 0.4]])
    with pytest.raises(InputError, match="--format jabba"):
        import_indices([values, errors.rename(other)])


@pytest.mark.parametrize("format", ["frasyr", "spict", "jabba"])
def test_an_export_is_recognised_when_given_with_its_companion(tmp_path, gappy, format):
    files = export_indices(gappy, format, tmp_path, years=(2001, 2004))
    (found,) = import_indices(list(files))
    assert_allclose(observed(found)[:, :2], observed(gappy)[:, :2])
    assert [str(path) for path in read_index(next(iter(files))).files] == list(files)


def test_an_export_leaves_no_misleading_file(tmp_path, gappy, make):
    export_indices(gappy, "jabba", tmp_path, years=(2001, 2004))
    with pytest.raises(InputError, match="earlier SEs"):
        export_indices(make([1, 2]), "jabba", tmp_path, years=(2001, 2004))
    for format, name in (("xlsx", "a.csv"), ("csv", "a.xlsx")):
        with pytest.raises(InputError, match="does not suit"):
            export_indices(gappy, format, tmp_path / name)


def test_ages_run_upwards(gappy):
    with pytest.raises(InputError, match="first age, then the last"):
        gappy.describe(ages=(3, 1))
