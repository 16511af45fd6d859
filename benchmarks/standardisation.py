"""CPU time and memory of standardisation beside mgcv, MuMIn, fixest and glum, on one thread.

    python benchmarks/standardisation.py [w1 w2 w3-nb w3-log command scale] [--data FOLDER]

The peers need glum (the `benchmark` extra) and an Rscript, on the path or named in RSCRIPT, with
mgcv, MuMIn, fixest, data.table and jsonlite. Every timing has a process of its own. Ours run from a
DataFrame to the index; the peers' cover the fit alone. Python's are the fastest of three.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
W1 = (
    "cpue ~ year + quarter + base + hp_class + vessel_class + base:year + base:quarter"
    " + s(pc1) + s(pc2) + s(lat, lon) + s(depth) + s(pdo)"
)
W2 = "year * age + month + gear + area + age:month + age:area + month:year + area:year + area:month"
W3 = ["year", "month", "area", "vessel"]


def read(folder, stem):
    """As the peers read it: with the factors as categories."""
    import pandas as pd

    table = pd.read_csv(folder / f"{stem}.csv", nrows=1)
    factors = dict.fromkeys(table.select_dtypes(exclude="number"), "category")
    return pd.read_csv(folder / f"{stem}.csv", dtype=factors).astype({"year": "category"})


def ours(case, folder):
    from cpue import fit

    table, terms = read(folder, case[:2]), " + ".join(W3)
    if case == "w2":
        cells = read(folder, "w2_binomial")
    if case == "w3-log":
        table["cpue"] = 1000 * table["catch"] / table["hooks"]

    def work():
        if case == "w2":
            done = fit(
                table,
                f"cpue ~ {W2} + vessel + hp + age:vessel",
                "delta-lognormal",
                presence=f"cbind(positive, trials - positive) ~ {W2}",
                presence_logbook=cells,
                selection={"search": "two-stage", "keep": ["year:age"]},
            )
            return done, done.index(by="age", average="link")
        formula, family = {
            "w1": (W1, "tweedie"),
            "w3-nb": (f"catch ~ {terms} + offset(log(hooks / 1000))", "negative-binomial"),
            "w3-log": (f"log(cpue + 0.1 * mean(cpue)) ~ {terms}", "gaussian"),
        }[case]
        done = fit(table, formula, family)
        return done, done.index()

    (done, index), cost = timed(work)
    # The peers' index is the exponential of the year effect, with the constant left in.
    value = index.table["value"] + done._model.main.problem.response.constant
    relative = value / value.groupby(index.table.get("age", 0 * value)).transform("mean")
    answer = {"index": relative.tolist()}
    if done.selection:
        tried = done.selection.summary()
        answer["terms"] = [terms.split(" + ") for terms in tried["terms"][tried["chosen"]]]
    return cost | answer


def glum(case, folder):
    """glum cannot estimate theta, so it is given the true one."""
    import numpy as np
    from glum import GeneralizedLinearRegressor, NegativeBinomialDistribution

    table = read(folder, "w3")
    cpue = 1000 * table["catch"] / table["hooks"]
    family, y, offset = "normal", np.log(cpue + 0.1 * cpue.mean()), None
    if case == "w3-nb":
        family, y = NegativeBinomialDistribution(1 / 1.5), table["catch"]
        offset = np.log(table["hooks"] / 1000)
    model = GeneralizedLinearRegressor(family=family, alpha=0, drop_first=True)
    cost = timed(lambda: model.fit(table[W3], y, offset=offset))[1]
    index = np.exp(np.r_[0, model.coef_[: table["year"].nunique() - 1]])
    return cost | {"index": (index / index.mean()).tolist()}


def timed(work):
    """Memory is that of the whole process, with the table that it read."""
    start = time.process_time()
    result = work()
    return result, {"cpu_s": time.process_time() - start, "peak_mb": peak(resource.RUSAGE_SELF)}


def fastest(work):
    """The least CPU seconds of three calls."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def peak(who):
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def command(_, folder):
    """The whole of `cpue fit`: start-up, reading, fitting, diagnostics and the report."""
    with tempfile.TemporaryDirectory() as out:
        words = ["fit", folder / "w1.csv", "--formula", W1, "--family", "tweedie", "--out", out]
        words += ["--jobs", "1"]
        subprocess.run([sys.executable, "-m", "cpue", *words], check=True, capture_output=True)
        size = (Path(out) / "report.html").stat().st_size / 1e6
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = usage.ru_utime + usage.ru_stime
    return {"cpu_s": cpu, "peak_mb": peak(resource.RUSAGE_CHILDREN), "report_mb": size}


def launch(*words):
    done = subprocess.run(words, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, words))} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def in_python(tool, case, folder, repeats=3):
    runs = [launch(sys.executable, __file__, "--child", tool, case, folder) for _ in range(repeats)]
    return min(runs, key=lambda run: run["cpu_s"])


def in_r(case, folder):
    rscript = os.environ.get("RSCRIPT") or shutil.which("Rscript") or sys.exit("No Rscript found.")
    return launch(rscript, HERE / "logbooks" / "peers.R", case, folder)


def show(title, own, name, peer, target=None):
    line = f"{title}: ours {own['cpu_s']:.2f} s, {own['peak_mb']:.0f} MB; {name} "
    line += f"{peer['cpu_s']:.2f} s, {peer['peak_mb']:.0f} MB; "
    line += f"{peer['cpu_s'] / own['cpu_s']:.1f} times less CPU" + f" (target {target})" * bool(
        target
    )
    if "index" in own:
        theirs = peer["index"]
        theirs = (
            [v for series in theirs.values() for v in series]
            if isinstance(theirs, dict)
            else theirs
        )
        gap = max(abs(a / b - 1) for a, b in zip(own["index"], theirs, strict=True))
        line += f"; index within {gap:.1e}"
    print(line, flush=True)


def simulate(folder, name, scale=1):
    if not (folder / f"{name}.csv").exists():
        script = HERE / "logbooks" / "workloads.py"
        words = [sys.executable, script, name, "--out", folder, "--scale", str(scale)]
        subprocess.run(words, check=True, capture_output=True)


def same_terms(own, peer):
    def spelt(terms):
        return {frozenset(term.split(":")) for term in [*terms, "year", "age", "year:age"]}

    theirs = (peer["binomial_terms"], peer["terms"])
    return all(spelt(a) == spelt(b) for a, b in zip(own["terms"], theirs, strict=True))


def compare(cases, folder):
    for name in {"w1" if case in ("command", "scale") else case[:2] for case in cases}:
        simulate(folder, name)
    bam = in_r("w1-bam", folder) if {"w1", "command"} & set(cases) else None
    if "w1" in cases:
        show("W1", in_python("ours", "w1", folder), "bam", bam, 100)
    if "command" in cases:
        whole = in_python("command", "w1", folder, 1)
        show(f"W1, cpue fit ({whole['report_mb']:.1f} MB report)", whole, "bam", bam, 15)
    if "w2" in cases:
        own, dredge = in_python("ours", "w2", folder), in_r("w2-dredge", folder)
        show(f"W2 (same terms: {same_terms(own, dredge)})", own, "dredge", dredge, 1000)
    if "w3-nb" in cases:
        own = in_python("ours", "w3-nb", folder)
        show("W3 negative binomial", own, "bam", in_r("w3-nb-bam", folder), 15)
        show("W3 negative binomial", own, "glum", in_python("glum", "w3-nb", folder), 0.67)
        show("W3 negative binomial", own, "fixest", in_r("w3-nb-fixest", folder))
    if "w3-log" in cases:
        own = in_python("ours", "w3-log", folder)
        show("W3 log", own, "glum", in_python("glum", "w3-log", folder), 1)
        show("W3 log", own, "fixest", in_r("w3-log-fixest", folder))
    if "scale" in cases:
        simulate(folder / "tenfold", "w1", 10)
        for tool in ("ours", "command"):
            one, ten = (in_python(tool, "w1", own, 1) for own in (folder, folder / "tenfold"))
            growth = ", ".join(
                f"{key} {ten[key]:.1f} ({ten[key] / one[key]:.1f} times)"
                for key in ("cpu_s", "peak_mb")
            )
            print(f"W1 with ten times the rows, {tool}: {growth}", flush=True)


def main():
    if sys.argv[1:2] == ["--child"]:
        tool, case, folder = sys.argv[2:]
        warnings.simplefilter("ignore")
        print(
            json.dumps({"ours": ours, "glum": glum, "command": command}[tool](case, Path(folder)))
        )
        return
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["w1", "command", "w2", "w3-nb", "w3-log"])
    parser.add_argument("--data", type=Path, help="where the simulated logbooks are kept")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(arguments.cases, arguments.data or Path(scratch))


if __name__ == "__main__":
    main()
