"""CPU time of whole commands, on one thread: the first run after installing, and later ones.

    python benchmarks/commands.py [--against PYTHON] [EXAMPLE ...]

A first run starts with empty caches for numba's compiled loops and matplotlib's fonts. PYTHON is
that of an environment with release 0.1.0, which runs its own copy of each example.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cpue.study.examples import example_folders

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def seconds(python, folder, *words):
    """CPU and wall time."""
    caches = {name: str(folder / name) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    command, environment = [python, "-m", "cpue", *words], os.environ | ONE_THREAD | caches
    before, start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"cpue {' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, time.monotonic() - start


def runs(python, name, cases):
    """The times of each case, which is a list of flags, in order."""
    with tempfile.TemporaryDirectory() as scratch:
        seconds(python, folder := Path(scratch), "example", name, name)
        words = ["run", f"{name}/study.toml", "--out"]
        return {case: seconds(python, folder, *words, case, *own) for case, own in cases.items()}


def main(names, against):
    alone = ["--jobs", "1"]
    plain = {"first": alone, "later": alone}
    for name in names:
        ours = runs(
            sys.executable, name, plain | {"no-report": [*alone, "--no-report"], "cores": []}
        )
        theirs = runs(against, name, plain) if against else {}
        for case, (cpu, wall) in ours.items():
            old = theirs.get(case) or theirs.get("later")
            ratio = f", {cpu / old[0]:.2f} of 0.1.0's {old[0]:.1f} s" if old else ""
            print(f"{name}, {case}: {cpu:.1f} s{ratio}; wall {wall:.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        print(f"cpue --help: {seconds(sys.executable, Path(scratch), '--help')[0]:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=list(example_folders()))
    parser.add_argument("--against", type=os.path.abspath)
    main(**vars(parser.parse_args()))
