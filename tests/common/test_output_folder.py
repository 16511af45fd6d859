import json
from pathlib import Path

import pytest

from cpue_common.errors import InputError
from cpue_common.output_folder import hash_inputs, write_folder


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


@pytest.mark.parametrize("failing_move", range(1, 7))
@pytest.mark.parametrize(
    ("fault", "seen"), [(KeyboardInterrupt, KeyboardInterrupt), (PermissionError, InputError)]
)
def test_ctrl_c_or_a_locked_file_leaves_the_earlier_run_whole(
    tmp_path, monkeypatch, failing_move, fault, seen
):
    write_folder(tmp_path, {"a": b"1", "t/b": b"1"}, {})
    before, replace, moves = contents(tmp_path), Path.replace, []

    def flaky(source, target):
        moves.append(source)
        if len(moves) == failing_move:
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", flaky)
    with pytest.raises(seen):
        write_folder(tmp_path, {"a": b"2", "t/c": b"2"}, {})
    assert contents(tmp_path) == before
