"""A rerun that changes only the paper gives a fresh run's files, and fits nothing."""

import shutil
from pathlib import Path
from unittest import mock

import pytest

import cpue
from cpue.study import runner
from cpue_common.document import page

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
STUDY = {
    "logbook": {"file": "log.csv"},
    "model": {"family": "lognormal", "formula": "cpue ~ year + area"},
    "diagnostics": {"enabled": False},
}


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def fits(records, write_study, monkeypatch):
    records.to_csv("log.csv", index=False)
    monkeypatch.setattr(page, "draw_figures", lambda own: [{"png": n.encode()} for n in own])
    monkeypatch.setattr(runner, "run_plan", spy := mock.Mock(wraps=runner.run_plan))
    return spy


@pytest.mark.parametrize("language", ["en", pytest.param("ja", marks=pytest.mark.slow)])
def test_the_files_are_those_of_a_fresh_run(fits, write_study, cli, language):
    keys = STUDY | {"language": language, "diagnostics": {"simulations": 20}}
    keys["variants"] = {"gamma": {"model": {"family": "gamma"}, "diagnostics": {"enabled": False}}}
    cli("run", write_study("a.toml", title="First", **keys), "--out", "out")
    Path("paper.md").write_text("# Introduction\n\nIt ends at {{index.last.value}}.\n")
    report = {"authors": ["A. Author"], "text": "paper.md", "tables_and_figures": "end"}
    again = cli("run", write_study("a.toml", report=report, **keys), "--out", "out")
    assert (again.status, fits.call_count) == (0, 1)
    shutil.move("out", "kept")
    assert cli("run", "a.toml", "--out", "out").out == again.out
    kept, fresh = contents("kept"), contents("out")
    assert kept.keys() == fresh.keys() and b"It ends at" in kept["report.html"]
    # A manifest lists its inputs in the order in which they were read.
    assert [n for n in fresh if kept[n] != fresh[n] and "manifest" not in n] == []
    assert cpue.verify("kept").passed


def test_a_word_file_comes_and_goes_and_a_slip_in_the_text_is_mended(fits, write_study, cli):
    Path("paper.md").write_text("# Introduction\n\n{{model.nothing}}\n")
    write_study("a.toml", report={"text": "paper.md"}, **STUDY)
    assert cli("run", "a.toml", "--out", "out").status == 2
    Path("paper.md").write_text("# Introduction\n\n{{model.n}} records\n")
    assert cli("run", "a.toml", "--out", "out").status == 0
    assert "96 records" in Path("out/report.html").read_text(encoding="utf-8")
    with mock.patch("cpue_common.document.word.word_bytes", return_value=b"PK"):
        cli("run", "a.toml", "--out", "out", "--set", "report.formats=docx")
    assert Path("out/report.docx").is_file()
    cli("run", "a.toml", "--out", "out")
    assert not Path("out/report.docx").exists() and fits.call_count == 1


@pytest.mark.parametrize(
    "change",
    ["--set seed=2", "--set language=ja", "--set report.greyscale=true", "--refit", "data", "edit"],
)
def test_any_other_change_is_fitted(fits, write_study, cli, records, change):
    cli("run", write_study("a.toml", **STUDY), "--out", "out")
    if change == "data":
        records[1:].to_csv("log.csv", index=False)
    if change == "edit":
        Path("out/report-draft.json").write_text("{}")
    flags = change.split() if change.startswith("--") else []
    assert cli("run", "a.toml", "--out", "out", "--set", "title=New", *flags).status == 0
    assert fits.call_count == 2


def test_a_batch_rewords_too(fits, write_study):
    cpue.run_batch(write_study("a.toml", **STUDY), out="out")
    done = cpue.run_batch("a.toml", out="out", overrides={"title": "Second thoughts"})
    assert done.entries[0].status == "unchanged"
    assert b"Second thoughts" in Path("out/a/report.html").read_bytes()
