import pytest

import cpue
from cpue.study.schema import load_study
from cpue_common.errors import InputError
from cpue_common.study_file import read_toml


@pytest.mark.parametrize("word", ["釧路", "ﾑﾛﾗﾝ", "年", "ホッケ・マダラ・ヒラメ・マイワシ"])
def test_a_study_in_cp932_with_a_single_japanese_word(tmp_path, word):
    (tmp_path / "study.toml").write_bytes(f'title = "{word}"\n'.encode("cp932"))
    assert read_toml(tmp_path / "study.toml") == {"title": word}


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        ('[logbook]\nfile = "data\\trawl.csv"', "data/trawl.csv"),
        ('[logbook]\nfile = ["a.csv", "raw\\north\\bigeye.csv"]', "raw/north/bigeye.csv"),
        ('store = "..\\results"', "../results"),
        ('[[indices]]\nsource = "in\\fleet.csv"', "in/fleet.csv"),
    ],
)
def test_a_backslash_that_toml_reads_as_an_escape_is_named(tmp_path, keys, meant):
    (tmp_path / "study.toml").write_text(keys)
    with pytest.raises(InputError, match=f'control character.*"{meant}"'):
        load_study(tmp_path / "study.toml")


def test_so_is_one_that_python_reads_so():
    with pytest.raises(InputError, match=r'\\t is a control character.*"data/trawl.csv"'):
        cpue.read_table("data\trawl.csv")
