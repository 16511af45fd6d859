from typing import Literal

import pytest

from cpue_common.errors import InputError
from cpue_common.settings import Settings, StudyPath
from cpue_common.study_file import apply_overrides, parse_assignments, read_toml


class Inner(Settings):
    method: Literal["ml", "reml"] = "reml"
    mortality: float | StudyPath = 0.2
    power: float | Literal["estimate"] = 1


class Outer(Settings):
    inner: Inner | None = None
    entries: tuple[Inner, ...] = ()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (
            {"inner": {"method": "MLE"}},
            "'inner.method' cannot be 'MLE'. Did you mean 'ml'.*ml, reml",
        ),
        ({"inner": {"metod": "ml"}}, "unknown key 'inner.metod'. Did you mean 'method'"),
        (
            {"entries": [{}, {"power": "x"}]},
            r"'entries\[2\].power' cannot be 'x'.*number.*estimate",
        ),
        ({"inner": 3}, "'inner' cannot be 3. It should be a table"),
    ],
)
def test_pitfall_4_a_mistyped_option_names_the_setting_and_its_values(data, message):
    with pytest.raises(InputError, match=message):
        Outer.parse(data)


def test_paths_follow_the_study_file_there_and_back(tmp_path):
    data = {"entries": [{"mortality": "tables\\m.csv"}, {"mortality": 0.3}]}
    parsed = Outer.parse(data, file=tmp_path / "study.toml")
    assert parsed.paths() == [tmp_path / "tables" / "m.csv"]
    written = parsed.to_dict(tmp_path / "out")["entries"]
    assert [entry["mortality"] for entry in written] == ["../tables/m.csv", 0.3]


def test_assignments_are_toml_values_or_bare_words():
    texts = ["a.b=link", "c=2", "d=false", 'e=["x"]', "f=[age, area]", "g=y ~ s(x, k=5)"]
    assert apply_overrides({"a": {"z": 1}}, parse_assignments(texts)) == {
        "a": {"z": 1, "b": "link"},
        "c": 2,
        "d": False,
        "e": ["x"],
        "f": ["age", "area"],
        "g": "y ~ s(x, k=5)",
    }


def test_an_entry_of_a_list_is_overridden_by_name_or_place():
    data = {"indices": [{"name": "a"}, {"name": "b"}]}
    changed = apply_overrides(data, {"indices.b.weight": 2, "indices.1.weight": 3})
    assert changed["indices"] == [{"name": "a", "weight": 3}, {"name": "b", "weight": 2}]
    assert data == {"indices": [{"name": "a"}, {"name": "b"}]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp932"])
def test_a_study_opens_in_any_encoding_that_notepad_saves(tmp_path, encoding):
    (tmp_path / "study.toml").write_bytes('title = "漁獲量①"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "study.toml") == {"title": "漁獲量①"}


def test_odd_spaces_and_line_ends_count_as_plain_ones_outside_text(tmp_path):
    text = "\u3000a\u00a0=\u3000'x\u3000'\u3000# it's\rb = [1,\u30002]\rc = \"\\\"#\u3000\"\u3000\r"
    (tmp_path / "study.toml").write_bytes(text.encode())
    assert read_toml(tmp_path / "study.toml") == {"a": "x\u3000", "b": [1, 2], "c": '"#\u3000'}


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('file = "C:\\data\\caa.csv"', "in place of"),
        ("tracks = \u201cssb\u201d", "straight quotes"),
        ("tracks = ssb", "Text goes in quotes"),
        ("plus_group = TRUE", "lower case"),
        ("timing = .5", "as 0.5"),
        ("timing = 0,5", "as 0.5"),
        ("timing \uff1d 1", "half-width"),
        ("[indices]", "double brackets"),
        ("```", "backticks"),
    ],
)
def test_a_slip_in_a_study_is_quoted_with_its_remedy(tmp_path, line, remedy):
    (tmp_path / "study.toml").write_bytes(f"[indices]\n{line}\n".encode())
    with pytest.raises(InputError, match=remedy) as refusal:
        read_toml(tmp_path / "study.toml")
    assert "line 2" in str(refusal.value) and line in str(refusal.value)


@pytest.mark.parametrize("keys", [{"size": True}, {"pair": [1, False]}, {"named": {"a": True}}])
def test_true_is_not_a_number(keys):
    class Numbers(Settings):
        size: float = 1
        pair: tuple[int, int] | None = None
        named: dict[str, float] | None = None

    with pytest.raises(InputError, match=f"{next(iter(keys))}.*needs a number"):
        Numbers.parse(keys)
