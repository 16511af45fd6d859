import itertools
import json
import multiprocessing
import os
import signal
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from cpue_common.errors import CpueWarning, InputError
from cpue_common.manifest import MANIFEST, require_finished
from cpue_common.output_folder import hash_inputs, write_folder
from cpue_common.tables import expand_paths


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_rerun_replaces_only_its_own_files(tmp_path):
    write_folder(tmp_path, {"a.csv": b"1", "tables/old.csv": b"1"}, {})
    (tmp_path / "mine.txt").write_bytes(b"mine")
    write_folder(tmp_path, {"a.csv": b"2"}, {})
    found = contents(tmp_path)
    assert json.loads(found.pop("manifest.json"))["files"] == ["a.csv", "manifest.json"]
    assert found == {"a.csv": b"2", "mine.txt": b"mine"}


def test_a_file_that_no_run_wrote_is_not_replaced(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match="no earlier run wrote"):
        write_folder(tmp_path, {"a.csv": b"1"}, {})
    assert contents(tmp_path) == {"a.csv": b"mine"}


def test_an_input_is_neither_replaced_nor_removed(tmp_path):
    write_folder(tmp_path, {"index.csv": b"1"}, {})
    inputs = hash_inputs([tmp_path / "index.csv"])
    with pytest.raises(InputError, match="this run's input"):
        write_folder(tmp_path, {"index.csv": b"2"}, inputs)
    write_folder(tmp_path, {"other.csv": b"2"}, inputs)
    assert (tmp_path / "index.csv").read_bytes() == b"1"


def test_a_manifest_cannot_claim_files_outside_the_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "precious").write_bytes(b"x")
    (tmp_path / "out/manifest.json").write_text('{"files": ["../precious"], "software": {}}')
    write_folder(tmp_path / "out", {"a": b""}, {})
    assert (tmp_path / "precious").exists()


def fail_at(monkeypatch, moment, fault):
    replace, moves = Path.replace, itertools.count(1)

    def flaky(source, target):
        if next(moves) == moment:
            fault()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", flaky)


def raising(error):
    def fault():
        raise error

    return fault


OLD = {"report.html": b"1", "a": b"1", "t/b": b"1"}
NEW = {"report.html": b"2", "a": b"2", "t/c": b"2"}
#: The manifest twice, three files out and three in.
MOVES = range(1, 9)


def results(folder):
    return {name: content for name, content in contents(folder).items() if name != MANIFEST}


@pytest.mark.parametrize("moment", MOVES)
def test_ctrl_c_leaves_the_earlier_run_whole(tmp_path, monkeypatch, moment):
    write_folder(tmp_path, OLD, {})
    before = contents(tmp_path)
    fail_at(monkeypatch, moment, raising(KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, NEW, {})
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moment", MOVES)
def test_a_file_locked_for_a_moment_is_waited_for(tmp_path, monkeypatch, moment):
    write_folder(tmp_path, OLD, {})
    fail_at(monkeypatch, moment, raising(PermissionError))
    write_folder(tmp_path, NEW, {})
    assert results(tmp_path) == NEW


@pytest.mark.skipif(sys.platform != "linux", reason="the test forks")
@pytest.mark.filterwarnings("ignore:.*fork.*")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_at_any_move(tmp_path, monkeypatch, name):
    def rerun(folder, moment):
        fail_at(monkeypatch, moment, lambda: signal.raise_signal(signal.Signals[name]))
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # as it is, but under nohup
        write_folder(folder, NEW, {})

    for moment in MOVES:
        write_folder(folder := tmp_path / str(moment), OLD, {})
        process = multiprocessing.get_context("fork").Process(target=rerun, args=(folder, moment))
        process.start()
        process.join()
        assert process.exitcode == -signal.Signals[name]
        if name == "SIGKILL":
            shown = {file: content for file, content in results(folder).items() if file[0] != "."}
            assert shown in (OLD, NEW) or "report.html" not in shown
            with pytest.raises(InputError, match="stopped") if moment > 1 else nullcontext():
                require_finished(folder)
            write_folder(folder, NEW, {})
        require_finished(folder)
        assert results(folder) == NEW


def test_an_edited_file_is_kept_whether_it_is_replaced_or_removed(tmp_path):
    write_folder(tmp_path, {"a.csv": b"1\n", "t/b.csv": b"1\n", "c.csv": b"1\n"}, {})
    edits = {"a.csv": b"mine", "t/b.csv": b"also mine", "c.csv": b"1\r\n"}
    for name, content in edits.items():
        (tmp_path / name).write_bytes(content)
    with pytest.warns(CpueWarning, match="kept as a.edited.csv, t/b.edited.csv"):
        write_folder(tmp_path, {"a.csv": b"2"}, {})
    (tmp_path / "a.csv").write_bytes(b"later")
    with pytest.warns(CpueWarning):
        write_folder(tmp_path, {"a.csv": b"3"}, {})
    kept = {"a.edited.csv": b"mine", "a.edited-2.csv": b"later", "t/b.edited.csv": b"also mine"}
    assert results(tmp_path) == kept | {"a.csv": b"3"}


def test_an_edit_in_a_folder_of_the_first_release_is_known_by_its_time(tmp_path):
    manifest = json.dumps({"files": ["study.toml", "a.csv"], "software": {}})
    for name, saved in {"a.csv": 1000, MANIFEST: 1000, "study.toml": 1001}.items():
        (tmp_path / name).write_text(manifest if name == MANIFEST else "old")
        os.utime(tmp_path / name, (saved, saved))
    with pytest.warns(CpueWarning):
        write_folder(tmp_path, {"study.toml": b"new"}, {})
    assert results(tmp_path) == {"study.toml": b"new", "study.edited.toml": b"old"}


def test_an_input_is_known_under_another_spelling(tmp_path):
    """A second link to the file stands in for a file system that ignores case."""
    write_folder(tmp_path, {"index.csv": b"1"}, {})
    if not (tmp_path / "INDEX.csv").exists():
        (tmp_path / "INDEX.csv").hardlink_to(tmp_path / "index.csv")
    inputs = hash_inputs([tmp_path / "INDEX.csv"])
    with pytest.raises(InputError, match="this run's input"):
        write_folder(tmp_path, {"index.csv": b"2"}, inputs)
    write_folder(tmp_path, {"other.csv": b"2"}, inputs)
    assert (tmp_path / "index.csv").read_bytes() == b"1"
    assert len(expand_paths([tmp_path / "INDEX.csv", tmp_path / "index.csv"])) == 1


def test_no_file_passes_through_a_private_folder(tmp_path, monkeypatch):
    """On Windows it would keep that folder's rights, and colleagues could not open it."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: mkdir(path, mode) or modes.append(mode))
    write_folder(tmp_path / "out", NEW, {})
    assert set(modes) == {0o777}
