import os
import subprocess
import sys
from pathlib import Path

import pytest
from small_fleet import fleet

from cpue_common import spare_cores
from cpue_common.errors import collect_warnings, warn
from cpue_common.parallel import use_workers

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:os.fork")
linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr(spare_cores, "may_fork", lambda: True)


def noted(number):
    warn(f"item {number}")
    return number, os.getpid()


@linux
@pytest.mark.parametrize(("jobs", "count", "processes"), [(1, 10, 1), (3, 10, 3), (3, 5, 1)])
def test_results_and_warnings_keep_their_order(forking, jobs, count, processes):
    with use_workers(jobs), collect_warnings() as said:
        numbers, owners = zip(*spare_cores.spare_map(noted, range(count)), strict=True)
    assert (numbers, said) == (tuple(range(count)), [f"item {n}" for n in range(count)])
    assert len(set(owners)) == processes


@linux
def test_an_error_in_a_fork_is_raised_as_usual(forking):
    with use_workers(2), pytest.raises(ZeroDivisionError):
        spare_cores.spare_map(lambda number: 1 / (number - 1), range(8))


@pytest.mark.slow
def test_without_forks_only_much_work_is_shared():
    with use_workers(2):
        few, many = (spare_cores.spare_map(lambda _: os.getpid(), range(n)) for n in (31, 32))
    assert set(few) == {os.getpid()} and os.getpid() not in many


@pytest.mark.slow
def test_the_command_writes_the_same_files_on_any_number_of_cores(tmp_path):
    fleet().to_csv(tmp_path / "log.csv", index=False)
    fit = ["fit", "log.csv", "--formula", "y ~ year + area + vessel", "--family", "gamma"]
    for jobs in "13":
        command = [sys.executable, "-m", "cpue", *fit, "--jobs", jobs, "--out", jobs]
        subprocess.run(command, cwd=tmp_path, check=True)
    one, three = (
        {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
        for folder in (tmp_path / "1", tmp_path / "3")
    )
    assert Path("figures/index.png") in one and one == three
