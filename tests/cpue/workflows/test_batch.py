import json
import shutil
from pathlib import Path

import pytest

import cpue
from cpue.comparison.batch import Batch, Entry
from cpue.report.comparison.batch import batch_report
from cpue.study import earlier_run, folder
from cpue_common.document import render
from indices import Store

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def team(write_study, records):
    """A fitted study that publishes, one that reads what it publishes, and one with a pattern."""
    Path("team/data").mkdir(parents=True)
    records.to_csv("team/data/logbook-1.csv", index=False)
    Path("team/survey.csv").write_text("year,value\n2001,1\n2002,2\n")
    model = {"family": "lognormal", "formula": "cpue ~ year + area"}
    write_study(
        "team/trawl/study.toml",
        store="../store",
        logbook={"file": "../data/logbook-*.csv"},
        model=model,
        diagnostics={"enabled": False},
        publish={"name": "trawl", "labels": "draft"},
    )
    write_study("team/a-user.toml", store="store", adjustments=[{"source": "trawl@draft"}])
    write_study("team/survey.toml", adjustments=[{"source": "survey.csv"}, {"rescale": True}])


def statuses(**options):
    table = cpue.run_batch("team", out="team/out", **options).summary()
    return dict(zip(table["study"], table["status"], strict=True))


def fitted(**options):
    return sorted(name for name, status in statuses(**options).items() if status != "unchanged")


def test_only_what_changed_is_fitted_again(team, records, monkeypatch):
    assert statuses() == dict.fromkeys(["a-user", "survey", "trawl"], "fitted")
    assert fitted() == []
    records.assign(year=records["year"] + 8).to_csv("team/data/logbook-2.csv", index=False)
    assert fitted() == ["a-user", "trawl"]
    assert "2016," in Path("team/out/a-user/index.csv").read_text()
    Path("team/survey.csv").write_text("year,value\n2001,1\n2002,3\n")
    Path("team/out/a-user/index.csv").unlink()
    assert fitted() == ["a-user", "survey"]
    Path("team/trawl/study.toml").unlink()
    assert fitted(refit=True) == ["a-user", "survey"]
    assert fitted(overrides={"seed": 2}) == ["a-user", "survey"]
    monkeypatch.setattr(earlier_run, "software_versions", lambda: {"cpue-toolkit": "99"})
    assert fitted(overrides={"seed": 2}) == ["a-user", "survey"]


def test_one_failure_stops_no_other_study(team, cli):
    Path("team/typo.toml").write_text("[modle]\n")
    Path("team/data/logbook-1.csv").unlink()
    done = cli("run", "team", "--out", "out")
    assert done.status == 4
    studies = json.loads(Path("out/results.json").read_bytes())["studies"]
    assert [name for name, own in studies.items() if own["status"] == "fitted"] == ["survey"]
    assert "reads the index of trawl" in studies["a-user"]["error"]
    assert "Did you mean 'model'" in done.err
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert 'href="survey/report.html"' in page
    assert 'href="trawl/' not in page


def test_a_folder_with_one_study_is_that_study(team, cli):
    assert cli("run", "team/trawl", "--out", "one").status == 0
    assert cli("run", "one", "--out", "again").status == 0
    assert Path("again/index.csv").read_bytes() == Path("one/index.csv").read_bytes()
    assert cli("run", "team/*.toml", "--out", "one").status == 2


def test_workers_give_the_same_files(team):
    studies = ["team/survey.toml", "team/survey.toml", "team/other.toml"]
    Path("team/other.toml").write_bytes(Path("team/survey.toml").read_bytes())
    for jobs in (1, 2):
        assert not cpue.run_batch(studies, out=f"out{jobs}", jobs=jobs).failed
    for name in ("results.json", "survey/index.csv", "other/index.csv"):
        assert Path("out1", name).read_bytes() == Path("out2", name).read_bytes()


def test_an_edited_index_is_not_unchanged_and_warnings_are_passed_on(write_study, cli):
    Path("a.csv").write_text("year,value,se\n2001,1,0.1\n2002,2,0.1\n")
    write_study("team/a.toml", adjustments=[{"source": "../a.csv"}])
    assert "warning: a: Column 'se' is not used" in cli("run", "team", "--out", "out").err
    assert "scale is unknown" in Path("out/report.html").read_text(encoding="utf-8")
    index = Path("out/a/index.csv")
    made = index.read_bytes()
    index.write_bytes(made.replace(b"2002,2.0", b"2002,9.0"))
    assert "fitted" in cli("run", "team", "--out", "out").out
    assert index.read_bytes() == made


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
def test_a_batch_reports_the_version_that_was_used(team, write_study):
    def run():
        done = cpue.run_batch("team", out="team/out")
        return done, done.summary().set_index("study")

    Path("team/survey.toml").unlink()
    write_study("team/b-user.toml", store="store", adjustments=[{"source": "trawl@latest"}])
    run()
    cpue.run("team/trawl", overrides={"model.formula": "cpue ~ year"})
    first, trial = Store("team/store").versions()
    done, table = run()
    assert table["pinned"]["trawl"] == table["indices_used"]["a-user"] == first.pinned
    assert table["indices_used"]["b-user"] == trial.pinned
    assert [(f.facts["study"], f.facts["used"]) for f in done.findings] == [("b-user", "trawl@2")]
    assert any("trawl@draft moved from trawl@2" in text for text in done.warnings)

    Store("team/store").withdraw("trawl@2", "a trial")
    done, table = run()
    assert list(table["status"]) == ["unchanged", "fitted", "unchanged"]
    assert sum("a trial" in text for text in done.warnings) == 1
    assert not any("moved" in text for text in done.warnings)
    assert set(run()[1]["status"]) == {"unchanged"}
    verified = cpue.verify("team/out").summary().query("status == 'fail'")
    assert list(map(Path, verified["run"])) == [Path("team/out/b-user")]


def test_a_key_that_a_run_did_not_know_does_not_make_it_fit_again(team, monkeypatch):
    def without_seed(*arguments, real=folder.study_bytes):
        return real(*arguments).replace(b"seed = 1\n", b"")

    with monkeypatch.context() as patch:
        patch.setattr(folder, "study_bytes", without_seed)
        statuses()
    assert fitted() == []


def test_the_summary_gives_status_advice_and_failed_checks():
    check = {"name": "retrospective", "status": "fail", "title": "Bias", "reason": "Rho is 0.5."}
    status = {"final_year": 2020, "b_bmsy": 0.7, "f_fmsy": 1.2, "advice_year": 2022}
    results = {
        "converged": True,
        "vpa": status | {"advised_catch": 1234.0},
        "production": status | {"advised_catch": None},
        "checklist": [check, *(check | {"name": own, "status": own} for own in ("pass", "warn"))],
    }
    done = Batch(
        [Entry("cod", Path(), "fitted", results=results), Entry("x", Path(), "failed", "?")]
    )
    row = done.results["studies"]["cod"]
    assert (row["b_bmsy"], row["advised_catch"], row["failed_checks"]) == (
        0.7,
        1234,
        "retrospective",
    )
    assert row["warned_checks"] == "warn"
    assert "1,234" in repr(done)
    files = render(batch_report(done))
    assert files["tables/stocks.csv"].splitlines()[1:] == [
        b"cod,vpa,2020,0.7,1.2,2022,1234.0,True",
        b"cod,production,2020,0.7,1.2,2022,,True",
    ]
    assert b"Rho is 0.5." in files["report.html"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
def test_an_assessment_uses_the_version_that_the_batch_reports(shared, tmp_path):
    studies = shutil.copytree(shared / "faults/batch-stale-label", tmp_path / "team") / "studies"
    first = cpue.run_batch(studies, out=tmp_path / "out", report=False).summary()
    cpue.run(studies / "cod1.toml", overrides={"model.formula": "density ~ year"})
    again = cpue.run_batch(studies, out=tmp_path / "out", report=False).summary().set_index("study")
    assert again["version"]["cod1"] == "cod1@1"
    assert again["indices_used"]["assess"] == again["pinned"]["cod1"]
    assert again["advised_catch"]["assess"] == first["advised_catch"].max()
