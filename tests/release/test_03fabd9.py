"""What release 03fabd9 offered still works. The folder beside this file is what that release wrote.

Never write that folder again. A number that a mended fault moves goes in `moved.toml`.
"""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release

import indices

FROZEN = Path(__file__).parent / "03fabd9"
SURFACE = json.loads((FROZEN / "surface.json").read_bytes())
MOVED = tomllib.loads((Path(__file__).parent / "moved.toml").read_text(encoding="utf-8"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def broken_calls(old, new):
    """How a call that suited the old signature could fail, or mean something else."""
    now = {name: (kind, default) for name, kind, default in new}
    placed = [[name for name, kind, _ in own if kind in POSITIONAL] for own in (old, new)]
    if placed[1][: len(placed[0])] != placed[0]:
        yield f"positions {placed[0]} became {placed[1]}"
    for name, kind, default in old:
        if kind.startswith("VAR"):
            if kind not in [own for own, _ in now.values()]:
                yield f"*{name} is gone"
        elif name not in now or default not in (None, now[name][1]):
            yield f"{name} is gone, or has another default"
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][1] is None and not now[name][0].startswith("VAR"):
            yield f"{name} is new and required"


def test_python_names_and_arguments():
    now, faults = release.python_names(), []
    for label, old in SURFACE["python"].items():
        new = now[label]
        faults += [(label, f) for f in broken_calls(*(o.get("signature", []) for o in (old, new)))]
        for name, signature in old.get("members", {}).items():
            if name not in new["members"]:
                faults.append((label, name))
            elif signature:
                faults += [(label, name, f) for f in broken_calls(signature, new["members"][name])]
    assert faults == []


def test_commands_and_flags():
    now = release.commands()
    for name, old in SURFACE["commands"].items():
        new = now[name]
        assert len(new["arguments"]) >= len(old["arguments"]), name
        assert set(new["required"]) <= set(old["required"]), name
        assert old["flags"].keys() <= new["flags"].keys(), name
        # No result depends on the number of workers.
        changed = {flag for flag, default in old["flags"].items() if new["flags"][flag] != default}
        assert changed <= {"--jobs", "-j"}, name


def test_study_keys_and_defaults():
    now = release.study_keys()
    for key, old in SURFACE["keys"].items():
        new = now[key]
        assert old["required"] or new["default"] == old["default"], key
        assert set(old["choices"]) <= set(new["choices"]), key
    for key, new in now.items():
        section = key.rpartition(".")[0]
        if new["required"] and (not section or section in SURFACE["keys"]):
            assert SURFACE["keys"][key]["required"], key


def assert_as_frozen(case, new):
    old = json.loads((FROZEN / "outputs" / f"{case}.json").read_bytes())
    assert sorted(old["files"].keys() - new["files"].keys()) == []
    for name, columns in old["files"].items():
        assert [c for c in columns or () if c not in new["files"][name]] == [], name
    assert set(old["checks"]) <= set(new["checks"])
    moved = [entry for entry in MOVED.get("moved", ()) if re.fullmatch(entry["cases"], case)]
    faults = {}
    for key, was in old["numbers"].items():
        if key not in new["numbers"]:
            faults[key] = "gone"
        elif was is not None and not re.search(MOVED["unpinned"], key):
            own = [entry for entry in moved if re.search(entry["numbers"], key)]
            relative = max([MOVED["relative"], *(entry.get("relative", 0) for entry in own)])
            absolute = max([MOVED["absolute"], *(entry.get("absolute", 0) for entry in own)])
            before, after = (np.array(v, dtype=float) for v in (was, new["numbers"][key]))
            if before.shape != after.shape or not np.allclose(
                after, before, relative, absolute, equal_nan=True
            ):
                faults[key] = was, new["numbers"][key]
    assert faults == {}


@pytest.mark.parametrize("study", sorted((FROZEN / "studies").iterdir()), ids=lambda p: p.stem)
def test_examples_give_their_files_and_numbers(study, tmp_path):
    assert_as_frozen(study.stem, release.run_example(study, tmp_path))


def test_commands_give_their_files_and_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for case, found in release.run_commands(tmp_path).items():
        assert_as_frozen(case, found)


@pytest.fixture
def project(tmp_path):
    return shutil.copytree(FROZEN / "project", tmp_path / "project")


def test_the_store_opens_whole(project):
    store = indices.Store(project / "store")
    assert store.verify() == []
    assert [str(version) for version in store.versions()] == [
        f"{name}@1" for name in ("japanese", "plain", "random-area", "selected")
    ]
    for version in store.versions():
        written = pd.read_csv(version.folder / "index.csv", encoding="utf-8-sig")
        read = store.read(f"{version.name}@accepted").to_frame()
        assert list(read["note"]) == list(written["note"].fillna(""))
        for column in written.select_dtypes("number"):
            np.testing.assert_allclose(read[column].astype(float), written[column], rtol=1e-12)
        assert version.provenance.study["logbook"]["catch"] == "catch"


@pytest.mark.parametrize("name", ["plain", "japanese", "selected"])
def test_an_unchanged_study_publishes_no_new_version(name, project, cli, tmp_path):
    assert cli("run", project / f"{name}.toml", "--out", tmp_path / "out").status == 0
    assert [str(v) for v in indices.Store(project / "store").versions(name)] == [f"{name}@1"]
    assert cli("index", "verify", name, "--store", project / "store", "--rerun").status == 0


def test_the_run_folder_is_read_published_and_repeated(project, cli):
    run, store = project / "run", project / "store"
    before = indices.read(run).to_frame()
    assert cli("index", "publish", run, "--store", store, "--name", "again").status == 0
    assert cli("compare", run, "again@1", "--store", store, "--out", project / "c").status == 0
    assert cli("run", run / "study.toml", "--out", run).status == 0
    pd.testing.assert_frame_equal(indices.read(run).to_frame(), before, rtol=1e-6)


def test_the_run_folder_is_verified(project, cli):
    assert cli("verify", project / "run").status == 0
    results = project / "run/results.json"
    results.write_bytes(results.read_bytes().replace(b'"n": 700', b'"n": 701'))
    done = cli("verify", project / "run")
    assert (done.status, "model.n" in done.out, "docs/upgrading.md" in done.out) == (4, True, True)
