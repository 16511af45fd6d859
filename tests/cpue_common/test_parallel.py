"""The parallel map: one process, several, a Dask cluster on loopback, and resuming."""

import os
import socket
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cpue
from cpue.study.examples import write_example
from cpue_common.checkpoints import use_checkpoints
from cpue_common.errors import CpueWarning, InputError, collect_warnings, warn
from cpue_common.language import say, use_language
from cpue_common.parallel import parallel_map, resumable_map, use_workers


def mixed_work():
    """A closure, as workers cannot import this file."""

    def work(item):
        if item % 500 == 3:
            warn(say(f"item {item}", f"項目 {item}"))
        return sum(parallel_map(abs, [item, -item], "inner"))

    return work


def check_order_warnings_and_errors(count):
    with use_language("ja"), collect_warnings() as said:
        assert parallel_map(mixed_work(), range(count), "work") == list(range(0, 2 * count, 2))
    assert said == [f"項目 {item}" for item in range(3, count, 500)]
    assert parallel_map(abs, [], "nothing") == []

    def refuse(item):
        raise InputError("bad", row=7, remedy="Mend it.")

    with pytest.raises(InputError, match=r"row 7: bad\. Mend it\."):
        parallel_map(refuse, [1, 2], "work")


@pytest.mark.parametrize("jobs", [1, 2])
def test_order_warnings_and_errors(jobs):
    with use_workers(jobs):
        check_order_warnings_and_errors(600)
        processes = parallel_map(lambda _: os.getpid(), range(4), "work")
    assert (os.getpid() in processes) == (jobs == 1)


def test_items_run_on_one_thread_and_the_limit_is_lifted():
    def threads(_=None):
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before = threads()
        assert parallel_map(threads, [1, 2], "work") == [{1}, {1}]
        assert threads() == before


DONE, STOP_AT = [], []


def scaled(scale, item):
    if item in STOP_AT:
        raise KeyboardInterrupt
    DONE.append(item)
    if item == 0:
        warn("a zero")
    return {"value": scale * item, "row": np.arange(3) * item, "label": f"番号{item}"}


@pytest.fixture
def interrupted(tmp_path):
    STOP_AT[:] = [3]
    with pytest.raises(KeyboardInterrupt), use_checkpoints(tmp_path):
        resumable_map(partial(scaled, 2.0), range(5), "work")
    STOP_AT[:], DONE[:] = [], []
    return tmp_path


def rerun(folder, scale=2.0):
    with use_checkpoints(folder), pytest.warns(CpueWarning, match="a zero"):
        found = resumable_map(partial(scaled, scale), range(5), "work")
    assert [one["value"] for one in found] == [scale * item for item in range(5)]
    assert (found[2]["row"].tolist(), found[2]["label"]) == ([0, 2, 4], "番号2")


def test_a_rerun_does_only_the_rest_and_removes_only_its_own_files(interrupted):
    (interrupted / ".resume" / "notes.txt").write_text("mine")
    rerun(interrupted)
    assert DONE == [3, 4]
    assert [path.name for path in (interrupted / ".resume").iterdir()] == ["notes.txt"]


def test_other_inputs_start_afresh(interrupted):
    rerun(interrupted, scale=3.0)
    assert DONE == [0, 1, 2, 3, 4]
    assert list(interrupted.iterdir()) == []


def test_damaged_and_pickled_parts_are_done_again(interrupted):
    cut, empty, pickled = sorted((interrupted / ".resume").iterdir())
    cut.write_bytes(cut.read_bytes()[:100])
    empty.write_bytes(b"")
    np.savez(pickled, value=np.array([{}], dtype=object), _warnings=np.array([], dtype=str))
    rerun(interrupted)
    assert DONE == [0, 1, 2, 3, 4]


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """The address of a scheduler on loopback, and its two worker processes by id."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Without a dashboard a scheduler still serves its health, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    # By default Dask calls on a lost worker for 30 seconds.
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")
    with (
        pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "5s"}),
        distributed.LocalCluster(n_workers=0, processes=True, **options) as scheduler,
    ):
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--nthreads", "2"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield address, {worker.pid: worker for worker in workers}
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_results_though_a_worker_is_ended(cluster, tmp_path, monkeypatch):
    address, workers = cluster
    with use_workers(cluster=address):
        check_order_warnings_and_errors(600)

        def slowly(_):
            time.sleep(0.02)
            return os.getpid()

        assert set(parallel_map(slowly, range(20), "work")) == set(workers)

    study = write_example("sohachi", tmp_path / "sohachi")
    keys = {"mse": {"replicates": 500, "years": 6}, "production.draws": 1000}
    alone = cpue.run(study, overrides=keys).results
    assert cpue.run(study, overrides=keys, jobs=2).results == alone

    first = next(iter(workers.values()))

    def end_a_worker_midway(outcomes, description, total):
        for done, outcome in enumerate(outcomes):
            if description == "MSE" and done == total // 3:
                first.kill()
            yield outcome

    monkeypatch.setattr("cpue_common.parallel.track", end_a_worker_midway)
    assert cpue.run(study, overrides=keys, cluster=address).results == alone
    assert first.poll() is not None


def test_an_address_without_a_scheduler(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("cpue_common.cluster._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler at"), use_workers(cluster=address):
            pass
    with pytest.raises(InputError, match="address is empty"), use_workers(cluster=" "):
        pass
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"cpue-toolkit\[cluster\]"), use_workers(cluster=address):
        pass


def test_reused_workers_follow_the_working_folder(tmp_path, monkeypatch):
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        with use_workers(2):
            found = parallel_map(os.path.abspath, ["a", "b"], "")
        assert found == [str(tmp_path / name / item) for item in "ab"]
