"""`cpue verify`, and the record of which stored index went into a run."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cpue
from cpue.comparison.numbers import compare_numbers
from cpue_common.errors import InputError
from indices import Index, Store

pytestmark = [
    pytest.mark.usefixtures("undrawn"),
    pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning"),
]
MODEL = {"family": "lognormal", "formula": "cpue ~ year + area"}


def early(*values):
    return Index.from_frame(pd.DataFrame({"year": [2000, 2001], "value": values}))


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """A place for the first test's project, which the others copy."""
    return tmp_path_factory.mktemp("verify") / "project"


@pytest.fixture
def run(write_study, records, first):
    """A run that reads a logbook by a pattern and a stored index by its label, and publishes."""
    if first.exists():
        shutil.copytree(first, ".", dirs_exist_ok=True)
        return
    Path("data").mkdir()
    records.to_csv("data/log-1.csv", index=False)
    Store("store").publish(early(3, 2), "early", labels="accepted")
    study = write_study(
        "trawl.toml",
        store="store",
        logbook={"file": "data/log-*.csv"},
        model=MODEL,
        diagnostics={"enabled": False},
        adjustments=[{"splice": "early@accepted"}],
        publish={"name": "trawl"},
    )
    cpue.run(study, out="run")
    shutil.copytree(".", first)


def failures(folder="run", **options):
    done = cpue.verify(folder, **options)
    found = [c.kind for own in done.checks.values() for c in own if c.severity in ("fail", "warn")]
    assert done.passed == (not found or found == ["verify.files.missing"])
    return [kind.removeprefix("verify.") for kind in found]


def edit(path, old, new):
    assert old in Path(path).read_text(encoding="utf-8")
    Path(path).write_text(Path(path).read_text(encoding="utf-8").replace(old, new), "utf-8")


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_an_untouched_run_passes_and_nothing_is_written(run, cli):
    log = Path("data/log-1.csv")
    log.write_bytes(log.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    edit("trawl.toml", "[model]", "# agreed\n[model]")
    before = snapshot()
    done = cli("verify", "run")
    assert (done.status, done.out.count("[pass]"), snapshot()) == (0, 5, before)


CHANGES = {
    "study": (lambda: edit("trawl.toml", " + area", ""), ["study.changed"]),
    "study gone": (lambda: Path("trawl.toml").unlink(), ["study.missing"]),
    "record": (
        lambda: edit("data/log-1.csv", "\n2001,east,0,", "\n2001,east,0,9"),
        ["data.changed", "numbers.moved"],
    ),
    "same numbers": (
        lambda: edit("data/log-1.csv", "\n2001,east,0,", "\n2001,east,0,0"),
        ["data.changed"],
    ),
    "logbook gone": (lambda: shutil.rmtree("data"), ["data.missing", "numbers.repeat_failed"]),
    "further file": (
        lambda: Path("data/log-2.csv").write_text("year,area,trip,cpue\n2009,east,0,5\n"),
        ["data.added", "numbers.moved"],
    ),
    "label": (
        lambda: Store("store").publish(early(9, 2), "early", labels="accepted"),
        ["indices.moved"],
    ),
    "withdrawal": (lambda: Store("store").withdraw("trawl@1", "bad"), ["indices.told"]),
    "lost version": (lambda: shutil.rmtree("store/indices/trawl"), ["indices.unreadable"]),
    "result": (
        lambda: edit("run/results.json", '"n": 96', '"n": 97'),
        ["files.edited", "numbers.moved"],
    ),
    "table gone": (lambda: Path("run/tables/ledger.csv").unlink(), ["files.missing"]),
    "results gone": (
        lambda: Path("run/results.json").unlink(),
        ["files.missing", "numbers.not_repeated"],
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_change_is_found(run, change):
    make, expected = CHANGES[change]
    make()
    assert failures() == expected


def test_moved_inputs_are_found_by_their_content(run):
    shutil.move("data", "archive")
    shutil.move("archive/log-1.csv", "archive/2008.csv")
    shutil.move("trawl.toml", "archive")
    shutil.move("store", "kept")
    assert failures(data="archive", store="kept") == []


def test_the_numbers_that_moved_are_listed(run, records, cli):
    records.assign(cpue=records["cpue"] * (1 + 0.5 * (records["year"] == 2005))).to_csv(
        "data/log-1.csv", index=False
    )
    done = cli("verify", "run", "--out", "moved.csv")
    moved = pd.read_csv("moved.csv").query("file == 'index.csv'").set_index("number")
    assert (done.status, "value [2005]" in done.out) == (4, True)
    assert moved["difference"]["value [2005]"] == pytest.approx(0.5)
    assert "value [2004]" not in moved.index


def test_numbers_are_matched_by_name_and_year():
    def gaps(file, old, new):
        table = compare_numbers({file: old.encode()}, {file: new.encode()})
        return {n: gap for n, gap in zip(table["number"], table["difference"], strict=True) if gap}

    old = "year,area,value\n2001,N,1e-9\n2001,S,2e-9\n"
    new = "year,area,value,more\n2001,S,2e-9,1\n2001,N,2e-9,1\n2002,N,1e-9,1\n"
    assert gaps("index.csv", old, new) == {"value [2001, N]": 1, "value [2002, N]": float("inf")}
    old = '{"a": {"catch": 200, "iterations": 3, "gone": 1, "ok": true, "text": "x"}}'
    new = '{"a": {"catch": 210, "iterations": 4, "new": 1, "ok": false, "text": "y"}}'
    assert gaps("results.json", old, new) == {"a.catch": 0.05, "a.gone": float("inf"), "a.ok": 1}


def test_a_masked_run_is_repeated_from_its_own_study(write_study, records):
    records.assign(vessel="Maru" + records["trip"].astype(str)).to_csv("log.csv", index=False)
    logbook = {"file": "log.csv", "filters": ["vessel != 'Maru0'"]}
    keys = {"model": MODEL, "masking": {}, "diagnostics": {"enabled": False}}
    cpue.run(write_study("masked.toml", logbook=logbook, **keys), out="run")
    assert failures() == []
    Path("masked.toml").unlink()
    assert failures() == ["study.missing", "numbers.not_repeated"]


def test_only_a_run_can_be_verified(run):
    cpue.compare(["run", "early"], store="store", out="page")
    for folder in ("page", "data", "nowhere"):
        with pytest.raises(InputError, match="not the folder of a run"):
            cpue.verify(folder)
    assert Store("store").version("early").pinned in Path("page/report.html").read_text("utf-8")


def test_a_run_and_its_version_name_their_source_by_id(run):
    source, published = Store("store").versions()
    results = json.loads(Path("run/results.json").read_bytes())
    assert results["adjustment_sources"][0]["pinned"] == source.pinned
    assert results["publish"]["pinned"] == published.pinned
    assert published.provenance.sources == {"early@1": source.pinned}
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert source.pinned in page
    assert published.pinned in page
    by_id = cpue.run("trawl.toml", overrides={"adjustments.1.splice": source.pinned})
    assert by_id.results["publish"] == results["publish"]


def test_the_record_tells_defaults_from_choices(run):
    defaults = set(Store("store").version("trawl").provenance.defaults)
    assert {"seed", "index", "logbook.year", "diagnostics.simulations"} <= defaults
    assert not {"diagnostics", "diagnostics.enabled", "logbook.file", "model.family"} & defaults
    chosen = cpue.run("trawl.toml", overrides={"selection": {}})
    assert "selection" not in chosen.provenance.defaults
    assert chosen.results["publish"]["version"] == "trawl@2"
