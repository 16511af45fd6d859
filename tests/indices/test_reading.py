import numpy as np
import pytest
from numpy.testing import assert_allclose

import indices
from cpue_common.errors import CpueWarning, InputError
from indices.index_files import index_files
from indices.sources import read_indices


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8", name="survey.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("year,value\n2001,1.5\n2002,2\n2004,3\n", "utf-8"),
        (" Year ; CPUE \r\n2004;3\r\n2001;1,5\r\n2002;2\r\n", "utf-8-sig"),
        ("沖底の指標値\n\n漁期年,資源量指標値\n2001,１.５\n2002,2\n2003,-\n2004,3\n", "cp932"),
        ("年度,値\n平成13年,1.5\n平成14年,2\n平成16年,3\n", "utf-16"),
        ('"","year","index"\n"1",2001,1.5\n"2",2002,2\n"3",2004,3\n', "utf-8"),
        ("index,year,value\n0,2001,1.5\n1,2002,2\n2,2004,3\n", "utf-8"),
        ("year,n_hauls,kg_per_haul\n2000,9,\n2001,9,1.5\n2002,9,2\n2004,9,3\n", "utf-8"),
        ('"","X2001","X2002","X2003","X2004"\n"1",1.5,2,NA,3\n', "utf-8"),
    ],
)
def test_an_index_as_people_save_it(file, text, encoding):
    frame = indices.read(file(text, encoding)).to_frame()
    assert list(frame["year"]) == [2001, 2002, 2003, 2004]
    assert_allclose(frame["value"], [1.5, 2, np.nan, 3])
    assert frame["note"][2]


@pytest.mark.parametrize(
    "text",
    [
        "year,age,value\n2001,1,1\n2001,2+,3\n2002,1,2\n2002,2+,4\n",
        "year,age1,age2+\n2001,1,3\n2002,2,4\n",
        "年,1歳,2歳以上\n2001,1,3\n2002,2,4\n",
        "age,2001,2002\n1,1,2\n2+,3,4\n",
    ],
)
def test_an_index_by_age(file, text):
    index = indices.read(file(text))
    assert index.group_labels() == ["age 1", "age 1", "age 2+", "age 2+"]
    assert list(index.table["value"]) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "text",
    [
        "index,year,value,cv\na,2001,1,.1\nb,2001,3,1\nb,2002,4,.5\na,2002,2,.1\n",
        "year,a,b,b_cv\n2001,1,3,1\n2002,2,4,.5\n",
    ],
)
def test_one_of_several_is_chosen_by_name(file, text):
    chosen = indices.read(file(text), series="B").to_frame()
    assert list(chosen["value"]) == [3, 4]
    assert_allclose(chosen["se_log"], [0.8326, 0.4724], atol=5e-5)
    with pytest.raises(InputError, match="holds 2 indices: a, b"):
        indices.read(file(text))


def test_a_column_called_se_is_not_guessed_at(file):
    with pytest.warns(CpueWarning, match="scale is unknown"):
        index = indices.read(file("year,value,se\n2001,100,20\n2002,90,20\n"))
    assert index.to_frame()["se_log"].isna().all()


def test_limits_and_decimal_years_are_used(file):
    with pytest.warns(CpueWarning, match="95%"):
        index = indices.read(file("year,value,lower,upper\n2001.5,2,1.351,2.960\n"))
    assert index.description.timing == 0.5
    assert_allclose(index.to_frame()[["year", "se_log"]], [[2001, 0.2]], atol=2e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,value\n2001,1\n2002,-999\n", "row 3, column 'value': -999 is negative"),
        ("year,value\n2001,1\n2001,2\n", "row 3: a second value for 2001"),
        ("year,value\n2001,1\n2002,abc\n2003,2\n", "row 3, column 'value'"),
        ("year,value\n2001,1\n,2\n2003,2\n", "row 3, column 'year': no year"),
        ("year,value,cv\n2001,1,20\n2002,2,25\n", "percentages"),
        ("year,value\n2001,1\n20020,2\n", "a year 20020"),
        ("year,value\n2001,1\n9002,2\n", "up to 3,000 values"),
        ("when,what\na,1\n", "no column of years"),
    ],
)
def test_a_bad_table_is_refused(file, text, message):
    with pytest.raises(InputError, match=message) as caught:
        indices.read(file(text))
    assert "survey.csv" in str(caught.value)


def test_a_runs_files_give_back_the_very_index(fitted, tmp_path):
    index = fitted(ages=["0", "1+", "=x", "NA"]).describe(name="沖底", timing=0.25).cut(2002)
    for name, content in index_files(index).items():
        (tmp_path / name).write_bytes(content.replace(b"\n", b"\r\n"))
    for source in (tmp_path, tmp_path / "index.csv"):
        back = indices.read(source)
        assert np.array_equal(back.covariance, index.covariance)
        assert index_files(back) == index_files(index)
        assert back.group_labels() == index.group_labels()


def test_an_edited_index_csv_is_not_paired_with_the_old_covariance(fitted, tmp_path):
    for name, content in index_files(fitted(3)).items():
        (tmp_path / name).write_bytes(content)
    lines = (tmp_path / "index.csv").read_text().splitlines()
    (tmp_path / "index.csv").write_text("\n".join([lines[0], *lines[2:]]))
    with pytest.warns(CpueWarning, match="edited"):
        (loaded,) = read_indices(tmp_path)
    expected = fitted(3).to_frame()[1:]
    columns = ["year", "value", "se_log", "relative_se_log"]
    assert_allclose(loaded.index.to_frame()[columns], expected[columns])


def test_the_indices_of_a_long_frasyr_table(file):
    text = "year,label,fishery,age_0,value\n2001,caa,NA,9,NA\n"
    text += "2001,abund,1,NA,1.5\n2002,abund,1,NA,2\n2001,abund,2,NA,7\n2002,abund,2,NA,8\n"
    found = {one.index.description.name: one.index for one in read_indices(file(text))}
    assert {name: index.table["value"].tolist() for name, index in found.items()} == {
        "1": [1.5, 2],
        "2": [7, 8],
    }
