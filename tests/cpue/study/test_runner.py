"""What a run does to its folder, and how the command ends."""

import io
import itertools
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from cpue.cli.main import main
from cpue.study.folder import study_bytes
from cpue.study.schema import load_study

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def study(write_study):
    Path("survey.csv").write_text("year,value\n2001,1\n2002,2\n2003,4\n")
    return write_study("study.toml", adjustments=[{"source": "survey.csv"}])


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def failing_replace(monkeypatch, fails):
    def replace(source, target, real=Path.replace):
        fails(source)
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)


def test_ctrl_c_at_any_move_leaves_the_earlier_run_whole(study, cli, monkeypatch):
    cli("run", study, "--out", "out")
    before = snapshot("out")
    Path("survey.csv").write_text("year,value\n2001,5\n")
    for moment in itertools.count(0, 3):
        moves = itertools.count()

        def interrupt(_, moves=moves, moment=moment):
            if next(moves) == moment:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            failing_replace(patch, interrupt)
            done = cli("run", study, "--out", "out")
        if done.status == 0:
            break
        assert (done.status, snapshot("out")) == (130, before)
        assert "Traceback" not in done.err
    assert moment > 10
    assert len(pd.read_csv("out/index.csv")) == 1


def test_an_output_that_excel_holds_open(study, cli, monkeypatch):
    cli("run", study, "--out", "out")
    before = snapshot("out")

    def held(source):
        if source.name == "index.csv":
            raise PermissionError(13, "used by another process", str(source))

    failing_replace(monkeypatch, held)
    monkeypatch.setattr("cpue_common.files.SECONDS_BETWEEN_TRIES", [0])
    done = cli("run", study, "--set", "title=new", "--out", "out")
    assert (done.status, snapshot("out")) == (2, before)
    assert "index.csv: cannot be replaced. Close it in Excel" in done.err
    assert "out-unsaved" in done.err
    assert load_study("out-unsaved").study.title == "new"
    assert len(pd.read_csv("out-unsaved/index.csv")) == 3


@pytest.mark.parametrize("edit", [(b"seed = 1", b"seed = 2"), (b"seed = 1", b"seed = 1  # mine")])
def test_an_edited_study_in_the_folder_is_never_replaced(study, cli, edit):
    cli("run", study, "--out", "out")
    edited = Path("out/study.toml").read_bytes().replace(*edit)
    Path("out/study.toml").write_bytes(edited)
    done = cli("run", study, "--out", "out")
    assert (done.status, "it was edited" in done.err) == (2, True)
    assert cli("run", "out", "--out", "out").status == 0
    assert cli("run", study, "--out", "out").status == 2
    assert Path("out/study.toml").read_bytes() == edited


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere file names are always Unicode")
def test_japanese_under_the_c_locale(study):
    Path("調査.csv").write_bytes(Path("survey.csv").read_bytes())
    command = ["-m", "cpue", "index", "publish", "調査.csv", "--store", "s", "--name", "沖底"]
    program = (
        "from pathlib import Path; from cpue_common.output_folder import write_folder\n"
        "for _ in 1, 2: write_folder(Path('out'), {'\\u6d77.png': b''}, {})"
    )
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    for arguments in (command, ["-c", program]):
        subprocess.run([sys.executable, *arguments], env=ascii_only, check=True)
    assert Path("s/history/沖底.csv").is_file()
    assert Path("out/海.png").is_file()


def test_a_rerun_removes_its_own_stale_files_and_no_others(study, cli):
    variant = 'variants.short.adjustments=[{source="survey.csv"},{cut=[2001,2002]}]'
    assert cli("run", study, "--set", variant, "--out", "out").status == 0
    assert len(pd.read_csv("out/variants/short/index.csv")) == 2
    assert list(pd.read_csv("out/tables/comparison.csv")["index"]) == ["main", "short"]
    mine = [Path("out/notes.txt"), Path("out/tables/mine.csv")]
    for path in mine:
        path.write_text("mine")
    assert cli("run", study, "--out", "out").status == 0
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert not Path("out/variants").exists()


def test_a_run_replaces_neither_its_input_nor_a_strangers_file(study, cli):
    text = Path(study).read_bytes()
    assert cli("run", study, "--out", ".").status == 0
    assert (Path(study).read_bytes(), Path("study-as-run.toml").exists()) == (text, True)
    done = cli("run", study, "--set", "adjustments.1.source=index.csv", "--out", ".")
    assert (done.status, "input" in done.err) == (2, True)
    Path("other").mkdir()
    Path("other/index.csv").write_text("mine")
    assert cli("run", study, "--out", "other").status == 2
    assert snapshot("other") == {Path("other/index.csv"): b"mine"}


def test_a_cp932_console(study, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="cp932", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    for arguments in (
        ["run", study, "--set", "language=ja", "--out", "結果é"],
        ["index", "publish", "結果é", "--store", "s", "--name", "𩸽", "-m", "ホッケ ✓"],
        ["index", "list", "--store", "s"],
    ):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        assert stop.value.code == 0
    assert "ホッケ" in console.buffer.getvalue().decode("cp932")


def test_help_loads_no_numerical_library():
    code = (
        "import sys; from cpue.cli.main import main\n"
        "try: main(['index', 'export', '--help'])\n"
        "except SystemExit: print({'numpy', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "set()"


@pytest.mark.parametrize("module", ["study.runner", "workflows.batch"])
def test_the_cluster_and_jobs_reach_the_workers(study, cli, monkeypatch, module):
    asked = []
    monkeypatch.setattr(
        f"cpue.{module}.use_workers", lambda *given: nullcontext(asked.append(given))
    )
    studies = [study] * (1 + ("batch" in module))
    assert cli("run", *studies, "--jobs", 3, "--cluster", "scheduler", "--out", "out").status == 0
    assert asked == [(3, "scheduler")]


def test_a_run_repeated_in_its_own_folder_still_owns_its_study(study, cli):
    cli("run", study, "--out", "out")
    before = snapshot("out")
    assert cli("run", "out/study.toml", "--out", "out").status == 0
    assert snapshot("out").keys() == before.keys()
    assert cli("run", study, "--out", "out").status == 0
    edited = before[Path("out/study.toml")] + b"# mine\n"
    Path("out/study.toml").write_bytes(edited)
    assert cli("run", "out/study.toml", "--out", "out").status == 0
    assert cli("run", study, "--out", "out").status == 2
    assert Path("out/study.toml").read_bytes() == edited


@pytest.mark.parametrize(
    "changes",
    [
        {"projection": False},
        {"reference_points.fmsy": False},
        {"targeting": False, "selection": False},
        {"model": {"family": "tweedie"}, "logbook.filters": []},
    ],
)
def test_the_written_study_repeats_what_a_variant_takes_back(write_study, changes):
    keys = {
        "logbook": {"file": "logbook.csv", "filters": ["depth < 300"]},
        "targeting": {"species": ["a", "b", "c"]},
        "model": {"family": "gamma", "formula": "cpue ~ year"},
        "selection": {},
        "stock": {"catch_numbers": "c.csv", "weight_at_age": 1, "maturity": 1},
        "vpa": {},
        "recruitment": {"curve": "ricker"},
        "reference_points": {"fmsy": 0.3},
        "projection": {},
    }
    keys["stock"]["natural_mortality"] = 0.3
    plan = load_study(write_study("study.toml", **keys, variants={"other": changes}))
    Path("out").mkdir()
    Path("out/study.toml").write_bytes(study_bytes(plan, Path("out")))
    variant = plan.variants["other"].to_dict()
    assert variant != plan.study.to_dict() | {"variants": {}}
    assert load_study("out/study.toml").variants["other"].to_dict() == variant


@pytest.mark.parametrize("name", ["aux", "CON", "a:b"])
def test_a_variants_folder_can_be_made_on_windows(study, cli, name):
    done = cli("run", study, "--set", f"variants.{name}.seed=2", "--out", "out")
    assert (done.status, "cannot be named" in done.err) == (2, True)
