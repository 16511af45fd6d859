"""CPU time of the age-structured assessment beside frasyr's, on one core and from one start.

    python benchmarks/age_structured.py

It needs an Rscript with frasyr, on the path or named in RSCRIPT.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from assess.inputs.stock import build_stock
from assess.projection.future import FutureTables
from assess.projection.projection import run_projection
from assess.vpa.fit import run_vpa
from assess.vpa.problem import VpaTables
from cpue.study.age_structured.stage import assess_study
from cpue.study.examples import example_folders
from cpue.study.index_inputs import study_indices
from cpue.study.schema import load_study

TARGET = 100


def inputs(name, changes):
    study = load_study(example_folders()[name], changes).study
    return study, (
        build_stock(study.stock),
        study_indices(study, {}).series,
        study.vpa,
        VpaTables(),
        study.seed,
    )


def our_tasks():
    _, pollock = inputs("pollock", {"vpa.starts": 1, "vpa.start_f": 0.2})
    study, anchovy = inputs("anchovy", {"projection.beta": 0.8, "projection.constant_f": []})
    assessment = assess_study(study, anchovy[1])
    vpa, points = assessment.vpa, assessment.reference_points
    return {
        "pollock": lambda: run_vpa(*pollock).timeseries()["ssb"].iloc[-1],
        # A copy, as a fit remembers its peels.
        "retrospective": lambda: replace(vpa).retrospective.rho["ssb"],
        "projection": lambda: (
            run_projection(points, study.projection, FutureTables(), study.seed).advised_catch
        ),
    }


def timed(work, repeats=7):
    answer, seconds = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), answer


def frasyr():
    """Seconds and answer by task."""
    program = shutil.which(os.environ.get("RSCRIPT", "Rscript")) or sys.exit("No Rscript found.")
    command = [program, Path(__file__).with_suffix(".R"), example_folders()["pollock"].parent]
    lines = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    rows = [line.split()[1:] for line in lines if line.startswith("RESULT")]
    return {task: (float(seconds), float(answer)) for task, seconds, answer in rows}


def whole_run(name, cache):
    """CPU and wall seconds of `cpue run`, with compiled code kept in `cache`."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "cpue", "run", example_folders()[name] / "study.toml"]
        before, variables = os.times(), os.environ | {"NUMBA_CACHE_DIR": cache}
        start = time.perf_counter()
        subprocess.run([*command, "--out", out], check=True, capture_output=True, env=variables)
        return sum(os.times()[2:4]) - sum(before[2:4]), time.perf_counter() - start


def main():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        ours = {task: timed(work) for task, work in our_tasks().items()}
    peer = frasyr()
    print(f"{'task':<14}{'ours, s':>9}{'frasyr, s':>11}{'ratio':>8}   answers (target: {TARGET})")
    for task, (seconds, answer) in ours.items():
        theirs, their_answer = peer[task]
        answers = f"{answer:.6g} / {their_answer:.6g}"
        print(f"{task:<14}{seconds:>9.4f}{theirs:>11.1f}{theirs / seconds:>8.0f}   {answers}")
    with tempfile.TemporaryDirectory() as cache:
        for name, state in (("pollock", "first run"), ("pollock", "warm"), ("anchovy", "warm")):
            cpu, wall = whole_run(name, cache)
            print(f"cpue run {name}, {state}: {cpu:.1f} s of CPU, {wall:.1f} s by the clock")


if __name__ == "__main__":
    main()
