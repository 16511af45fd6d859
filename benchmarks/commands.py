"""CPU time of whole commands, on one thread: the first run after installing, and a later one.

    python benchmarks/commands.py [EXAMPLE ...]

A first run starts with empty caches for numba's compiled loops and matplotlib's fonts.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from cpue.study.examples import example_folders

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def seconds(folder, *words):
    caches = {name: str(folder / name) for name in ("NUMBA_CACHE_DIR", "MPLCONFIGDIR")}
    command, environment = [sys.executable, "-m", "cpue", *words], os.environ | ONE_THREAD | caches
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"cpue {' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(names):
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            folder, words = Path(scratch), ["demo"]
            if name != "demo":
                seconds(folder, "example", name, name)
                words = ["run", f"{name}/study.toml"]
            first, later = (seconds(folder, *words, "--out", out) for out in ("first", "later"))
            print(f"{name}: first run {first:.1f} s, later {later:.1f} s", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        print(f"cpue --help: {seconds(Path(scratch), '--help'):.2f} s")


if __name__ == "__main__":
    main(sys.argv[1:] or list(example_folders()))
