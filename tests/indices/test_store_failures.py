"""A kill at any moment, a full disk, and eight publishers at once."""

import errno
import itertools
import multiprocessing
import os
import shutil
import sys
from pathlib import Path

import pytest

from cpue_common.errors import InputError
from indices import Store

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="the tests fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*"),
]
WRITES = [(os, "fsync"), (Path, "replace"), (Path, "mkdir"), (Path, "unlink"), (Path, "open")]


def interrupt_at(patch, moment, fault):
    """Make `fault` happen at the n-th step that changes the disk."""
    steps = itertools.count()
    for owner, name in WRITES:
        real = getattr(owner, name)

        def step(*arguments, _real=real, _name=name, **options):
            if _name == "open" and "w" not in "".join(map(str, arguments[1:2])):
                return _real(*arguments, **options)
            result = _real(*arguments, **options) if _name == "open" else None
            if next(steps) == moment:
                if result:
                    result.close()
                fault()
            return result or _real(*arguments, **options)

        patch(owner, name, step)


def in_process(work, *arguments):
    process = multiprocessing.get_context("fork").Process(target=work, args=arguments)
    process.start()
    return process


def contents(store):
    return [list(version.index.table["value"]) for version in store.versions()]


def test_a_kill_at_any_moment_leaves_the_old_state_or_the_new(tmp_path, make):
    first, second, third = make([1, 2]), make([3, 4]), make([5, 6])

    def publish(store, moment):
        interrupt_at(setattr, moment, lambda: os._exit(9))
        store.publish(second, "trawl", labels="accepted")

    outcomes = []
    Store(tmp_path / "start").publish(first, "trawl", labels="accepted")
    for moment in itertools.count():
        store = Store(shutil.copytree(tmp_path / "start", tmp_path / str(moment)))
        process = in_process(publish, store, moment)
        process.join()
        assert store.verify() == []
        found = contents(store)
        assert found in ([[1, 2]], [[1, 2], [3, 4]])
        ignored = shutil.ignore_patterns(".work")
        clone = Store(shutil.copytree(store.folder, tmp_path / f"clone{moment}", ignore=ignored))
        for own in (store, clone):
            assert (own.verify(), own.version("trawl@accepted").number) == ([], len(found))
            assert own.publish(third, "trawl").number == len(found) + 1
            assert own.verify() == []
            assert not list(own.folder.rglob("*.pending"))
        outcomes.append((process.exitcode, len(found)))
        if process.exitcode == 0:
            break
    assert set(outcomes) == {(9, 1), (9, 2), (0, 2)}


@pytest.mark.parametrize("existing", [[], [[1, 2]]])
def test_a_full_disk_at_any_moment_changes_nothing(tmp_path, make, monkeypatch, existing):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    new, failures = make([3, 4]), 0
    for values in existing:
        Store(tmp_path / "start").publish(make(values), "trawl")
    for moment in range(70):
        store = Store(tmp_path / str(moment))
        if existing:
            shutil.copytree(tmp_path / "start", store.folder)
        with monkeypatch.context() as patch:
            interrupt_at(patch.setattr, moment, full)
            try:
                store.publish(new, "trawl")
                continue
            except InputError as error:
                assert "No space left" in str(error)
                failures += 1
        if (store.folder / "store.json").exists():
            assert (store.verify(), contents(store)) == ([], existing)
        assert store.publish(new, "trawl").number == len(existing) + 1
    assert 20 < failures < 70


def test_eight_publishers_at_once(tmp_path, make):
    store, start = Store(tmp_path / "store"), multiprocessing.get_context("fork").Barrier(8)
    shared = make([9, 9])

    def publish(index):
        start.wait()
        store.publish(index, "trawl")
        store.publish(shared, "same")

    processes = [in_process(publish, make([number, 1])) for number in range(1, 9)]
    for process in processes:
        process.join()
    assert [process.exitcode for process in processes] == [0] * 8
    assert [version.number for version in store.versions("trawl")] == list(range(1, 9))
    assert sorted(contents(store)) == [*([n, 1] for n in range(1, 9)), [9, 9]]
    assert store.verify() == []
