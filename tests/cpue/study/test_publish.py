import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
import indices
from cpue.study.standardise import stage
from cpue_common.errors import InputError

STORE = ("--store", "store")
pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def study(write_study, records):
    records.assign(skipper="Tanaka").to_csv("logbook.csv", index=False)
    model = {"family": "lognormal", "formula": "cpue ~ year + area"}
    keys = {"logbook": {"file": "logbook.csv"}, "diagnostics": {"enabled": False}}
    return write_study("study.toml", store="store", model=model, **keys)


def test_a_run_is_published_with_its_record_and_no_logbook_rows(study, cli):
    for out in ("run", "other/place"):
        assert cli("run", study, "--out", out).status == 0
        done = cli(
            "index", "publish", out, *STORE, "--name", "trawl", "-m", "first", "--label", "ok"
        )
        assert done.out == "trawl@1\n"
    assert str(indices.Store("store").publish(run := cpue.run(study), "trawl")) == "trawl@1"
    version = indices.Store("store").version("trawl@ok")
    assert np.array_equal(version.index.covariance, run.index.covariance)
    assert (list(version.provenance.inputs), version.provenance.seed) == (["logbook.csv"], 1)
    assert len(version.provenance.checklist) == len(run.checks) > 0
    stored = b"".join(path.read_bytes() for path in version.folder.iterdir())
    assert b"Tanaka" not in stored
    assert Path.cwd().as_posix().encode() not in stored
    assert cli("index", "list", *STORE).out.split()[::2] == ["trawl@1", "2001-2008", "first"]
    assert "cpue ~ year + area" in cli("index", "show", "trawl@ok", *STORE).out
    assert 'file = "logbook.csv"' in cli("index", "show", "trawl", *STORE, "--study").out

    rows = np.loadtxt(cli("index", "export", "trawl@1", *STORE, "--format", "ss3").out.splitlines())
    assert_allclose(
        rows[:, [0, 3, 4]], pd.read_csv("run/index.csv")[["year", "value", "relative_se_log"]]
    )
    assert cli("index", "verify", *STORE).status == 0
    (version.folder / "index_covariance.csv").unlink()
    done = cli("index", "verify", *STORE)
    assert (done.status, "index_covariance.csv" in done.out) == (4, True)


def test_a_study_publishes_its_index_and_not_its_variants(study):
    changes = {"publish": {"name": "trawl", "labels": "draft", "timing": 0.5}}
    run = cpue.run(study, overrides=changes | {"variants.plain.model.formula": "cpue ~ year"})
    assert run.results["publish"]["version"] == "trawl@1"
    assert indices.read("trawl@draft", "store").description.timing == 0.5
    cpue.run(study, overrides=changes | {"publish.enabled": False, "seed": 2})
    assert len(indices.Store("store").versions()) == 1


def test_an_unconverged_run_is_published_only_on_request(study, cli, monkeypatch):
    def failing(*arguments, real=stage.run):
        outcome = real(*arguments)
        return replace(outcome, converged=False, index=replace(outcome.index, converged=False))

    monkeypatch.setattr(stage, "run", failing)
    done = cli("run", study, "--set", "publish.name=trawl", "--out", "run")
    assert (done.status, "Not published" in done.err, Path("store").exists()) == (3, True, False)
    for source in ("run", "run/index.csv"):
        assert cli("index", "publish", source, *STORE, "--name", "trawl").status == 2
    cli("index", "publish", "run", *STORE, "--name", "trawl", "--allow-unconverged")
    assert "NOT CONVERGED" in cli("index", "list", *STORE).out
    assert cli("index", "export", "trawl@1", *STORE, "--format", "ss3").status == 2


def test_adjustments_do_what_python_does_and_a_label_is_pinned(study, cli):
    early = indices.Index.from_frame(pd.DataFrame({"year": [2000, 2001, 2002], "value": [3, 2, 1]}))
    indices.Store("store").publish(early, "early", labels="accepted")
    Path("factors.csv").write_text("year,factor,se_log\n2003,1.2,0.1\n2004,0.9,\n")
    steps = [
        {"cut": [2001, 2007]},
        {"correct": "factors.csv", "elsewhere": 1, "se_log": 0.05},
        {"correct": {"2005": 2}, "elsewhere": 1.5},
        {"remove_creep": 0.02, "years": [2002, 2006], "rate_se": 0.01},
        {"rescale": [2002, 2003]},
        {"splice": "early@accepted", "link": "arithmetic", "overlap": [2001, 2002]},
        {"factor": 10},
    ]
    plain = cpue.run(study).index
    expected = (
        plain.cut(2001, 2007)
        .correct({2003: 1.2, 2004: 0.9}, se_log={2003: 0.1, 2004: 0.05}, elsewhere=1)
        .correct({2005: 2}, elsewhere=1.5)
        .remove_creep(0.02, years=(2002, 2006), rate_se=0.01)
        .rescale((2002, 2003))
        .splice(early, link="arithmetic")
        .rescale(factor=10)
    )
    cpue.run(study, overrides={"adjustments": steps, "publish.name": "trawl"}, out="run")
    columns = ["year", "value", "se_log"]
    assert_allclose(pd.read_csv("run/index.csv")[columns], expected.to_frame()[columns])
    assert_allclose(pd.read_csv("run/index_unadjusted.csv")["value"], plain.table["value"])
    assert len(json.loads(Path("run/results.json").read_bytes())["adjustments"]) == 7
    assert cpue.run("run/study.toml").results["publish"]["version"] == "trawl@1"
    indices.Store("store").publish(early.remove_creep(0.1), "early", labels="accepted")
    assert cli("index", "verify", "trawl", *STORE, "--rerun").status == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"adjustments": [{"cut": [1, 2], "factor": 2}]}, "exactly one of"),
        ({"adjustments": [{"factor": 2, "rate_se": 0.1}]}, "'rate_se' does not go with 'factor'"),
        ({"adjustments": [{"source": "logbook.csv"}]}, "exactly one index"),
        ({"publish.name": "../x"}, "cannot be named"),
    ],
)
def test_bad_settings(study, changes, message):
    with pytest.raises(InputError, match=message):
        cpue.run(study, overrides=changes)


def test_import_label_diff_and_export(write_study, cli):
    Path("surveys.csv").write_text("year,spring,a/b,spring_cv\n2001,1,4,.2\n2002,3,5,.2\n")
    assert cli("index", "import", "surveys.csv", *STORE).out.split() == ["spring@1", "a-b@1"]
    Path("revised.csv").write_text("year,value,se_log\n2001,3,0.3\n2002,5,0.3\n")
    done = cli("index", "import", "revised.csv", *STORE, "--name", "spring", "--set", "timing=0.25")
    assert done.out == "spring@2\n"
    assert cli("index", "label", "spring@2", "accepted", *STORE).status == 0
    done = cli("index", "diff", "spring@1", "spring@accepted", *STORE, "--out", "diff.csv")
    assert "+50.00%" in done.out
    assert "description timing: (none) -> 0.25" in done.out
    assert_allclose(pd.read_csv("diff.csv")["change"], [0.5, -1 / 6])
    export = ("index", "export", "spring@accepted", "a-b", *STORE, "--se-log", "0.1", "--format")
    assert cli(*export, "ss3", "--fleet", "4", "--fleet", "2").out.splitlines()[::2] == [
        f"# fleet 4 is {indices.Store('store').version('spring').pinned}",
        "2001 1004 4 3 0.3",
        "2001 7 2 4 0.1",
    ]
    assert "--out to write cpue_se.csv" in cli(*export, "jabba", "--years", "2000-2002").err
    done = cli(*export, "jabba", "--years", "2000-2002", "--out", "jabba")
    assert [Path(line).name for line in done.out.splitlines()] == ["cpue.csv", "cpue_se.csv"]
    done = cli("index", "export", "revised.csv", "--format", "csv", "--out", "revised.csv")
    assert (done.status, "replace its input" in done.err) == (2, True)
    assert "Did you mean 'ss3'" in cli(*export, "SS3").err
    assert cli("index", "verify", "--store", "nowhere").status == 2


def test_converted_line_ends_make_no_new_version(study):
    store, path = indices.Store("store"), Path("logbook.csv")
    unix = path.read_bytes().replace(b"\r\n", b"\n")
    numbers = []
    for content in (unix, unix.replace(b"\n", b"\r\n"), unix.replace(b"Tanaka", b"Suzuki")):
        path.write_bytes(content)
        numbers.append(store.publish(cpue.run(study), "trawl").number)
    assert numbers == [1, 1, 2]


def test_no_export_or_diff_replaces_the_files_of_a_run_or_a_store(study, cli):
    cli("run", study, "--out", "run")
    version = indices.Store("store").publish("run", "trawl")
    before = Path("run/index.csv").read_bytes()
    export = ("index", "export", "trawl", *STORE, "--format", "frasyr", "--years", "2001-2008")
    diff = ("index", "diff", "trawl", "run", *STORE)
    for folder in (Path("run"), version.folder):
        assert cli(*export, "--out", folder).status == 2
        assert cli(*diff, "--out", folder / "index.csv").status == 2
    assert (Path("run/index.csv").read_bytes(), indices.Store("store").verify()) == (before, [])
    assert cli(*export, "--out", "run/frasyr").status == 0
    assert cli(*diff, "--out", ".").status == 0
    assert_allclose(pd.read_csv("diff.csv")["change"], 0)
    assert cpue.compare(["trawl", "run"], store="store").members[0].name == "trawl@1"
