import ast
import pickle
import re
import string
import tomllib
from pathlib import Path

import pytest

from cpue_common import wording
from cpue_common.errors import collect_warnings, findings_of, warn
from cpue_common.files import plain
from cpue_common.findings import Finding
from cpue_common.language import use_language

WORDS = """
[part.positive]
en = "the positive part"
ja = "有漁部分"

[precision]
title.en = "Precision"
title.ja = "精度"
remedy.en = "Drop them."
remedy.ja = "除く。"

[precision.wide]
en = "In {part:@part}, {years:2} reach {worst:.1f}. {more}"
ja = "{part:@part}の {years:2} 年は {worst:.1f} に達する。{more}"

[aside]
en = "See {column}."
ja = "{column} を参照。"
"""


@pytest.fixture
def finding(monkeypatch):
    monkeypatch.setattr(wording, "_topic", lambda name: tomllib.loads(WORDS))

    def make(severity="warn"):
        more = Finding("trial.aside", column="{depth}")
        facts = {"part": "positive", "years": [2001, 2002, 2003], "worst": 0.72, "more": more}
        return Finding("trial.precision.wide", severity, **facts)

    return make


def test_a_finding_is_worded_in_the_language_of_its_study(finding):
    with use_language("ja"):
        japanese = finding()
    english = "In the positive part, 2001, 2002, ... (3) reach 0.7. See {depth}. Drop them."
    assert (str(finding()), finding().title, finding().name) == (english, "Precision", "precision")
    assert japanese.reason == "有漁部分の 2001, 2002, ... (3) 年は 0.7 に達する。{depth} を参照。"
    assert japanese == finding()
    assert finding("pass").remedy == ""


def test_a_warning_keeps_its_facts_between_processes(finding):
    with collect_warnings() as messages:
        warn(finding())
    with collect_warnings() as again:
        warn(pickle.loads(pickle.dumps(messages))[0])
    assert again == [str(finding())]
    facts = plain(findings_of(again))[0]["facts"]
    assert facts["more"] == {"kind": "trial.aside", "facts": {"column": "{depth}"}}


def tables(table, key):
    yield key, table
    for name, inner in table.items():
        if isinstance(inner, dict):
            yield from tables(inner, f"{key}.{name}")


def entries():
    for topic, file in wording.topic_files().items():
        yield from tables(tomllib.loads(file.read_text(encoding="utf-8")), topic)


def test_both_languages_state_the_same_facts():
    def fields(template):
        return {name for _, name, _, _ in string.Formatter().parse(template) if name}

    for key, table in entries():
        if "en" in table or "ja" in table:
            assert fields(table["en"]) == fields(table["ja"]), key


def test_every_kind_in_the_source_has_words():
    root, known = Path(wording.__file__).parents[1], dict(entries())
    packages = ("cpue", "cpue_common", "indices", "assess")
    files = [file for name in packages for file in (root / name).glob("report/wording/*.toml")]
    assert len(files) == len(wording.topic_files()), "two packages have a topic of one name"
    for source in (file for name in packages for file in (root / name).rglob("*.py")):
        for call in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Finding":
                for node in ast.walk(call.args[0]):
                    kind = getattr(node, "value", None)
                    if isinstance(kind, str) and re.fullmatch(r"\w+(\.[\w-]+)+", kind):
                        assert kind in known, f"{source.name}: {kind}"
