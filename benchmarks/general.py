"""CPU time and memory of the general fitter, each on one thread and in a process of its own.

    python benchmarks/general.py [inflated slopes w4 w4-million limits] [--rows N] [--peer FILE]

`inflated` and `slopes` run beside glmmTMB, by ML, and need an Rscript with that and jsonlite.
`w4` runs beside `--peer`, a script in R or Python that takes the folder of the workload and prints
its CPU time and corrected index as sdmTMB's `peer.R` does. Ours run from a DataFrame to the index.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from standardisation import HERE, launch, timed

RSCRIPT = os.environ.get("RSCRIPT", "Rscript")
FIXED = "year + area + depth + offset(log(effort))"
MODELS = {
    "inflated": (f"count ~ {FIXED} + (1|vessel)", "zero-inflated-negative-binomial"),
    "slopes": (f"kg ~ {FIXED} + (1 + depth|vessel)", "tweedie"),
}
SIDES = {"inflated": {"presence": "~ area"}, "slopes": {"dispersion": "~ year"}}


def write_fleet(folder, rows):
    """A simulated logbook of 500 vessels over 20 years."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(14)
    year, area, vessel = (random.integers(0, count, rows) for count in (20, 6, 500))
    depth, effort = random.normal(0, 1, rows).round(2), random.lognormal(0, 0.4, rows).round(2)
    skill, slope = random.normal(0, [[0.4], [0.2]], (2, 500))[:, vessel]
    mean = effort * np.exp(1 - year / 25 + area / 10 + 0.3 * depth + skill)
    count = random.poisson(mean * random.gamma(2, 0.5, rows)) * (
        random.random(rows) > 0.2 + area / 20
    )
    root, dispersion = np.sqrt(mean * np.exp(slope * depth)), np.exp(0.5 + year / 40)
    kg = random.gamma(random.poisson(2 * root / dispersion), dispersion * root / 2).round(3)
    names = {
        "area": np.char.add("a", area.astype(str)),
        "vessel": np.char.add("v", vessel.astype(str)),
    }
    table = {
        "year": 2001 + year,
        **names,
        "depth": depth,
        "effort": effort,
        "count": count,
        "kg": kg,
    }
    pd.DataFrame(table).to_csv(folder / "fleet.csv", index=False)


def ours(case, folder):
    import pandas as pd

    from cpue import fit

    if case in MODELS:
        table = pd.read_csv(
            folder / "fleet.csv", dtype=dict.fromkeys(("area", "vessel"), "category")
        )
        index, cost = timed(lambda: fit(table, *MODELS[case], method="ML", **SIDES[case]).index())
        return cost | {"index": index.to_frame()["relative"].tolist()}
    table, grid = pd.read_csv(folder / "sets.csv"), pd.read_csv(folder / "grid.csv").assign(a=1)
    mesh = {key: folder / f"workload_{key}.csv" for key in ("vertices", "triangles")}
    formula = "catch ~ year + (1|vessel) + offset(log(effort))"

    def work():
        done = fit(table, formula, "tweedie", spatial={"x": "X", "y": "Y", "yearly": case} | mesh)
        assert done.converged
        return done.index(grid=grid, grid_weight="a", total=True)

    index, cost = timed(work)
    return cost | {"index": index.table["value"].tolist()}


def show(title, own, name=None, peer=None):
    line = f"{title}: ours {own['cpu_s']:.1f} s, {own['peak_mb']:.0f} MB"
    if peer:
        gap = max(abs(a / b - 1) for a, b in zip(own["index"], peer["index"], strict=True))
        line += f"; {name} {peer['cpu_s']:.1f} s, {peer.get('peak_mb', float('nan')):.0f} MB; "
        line += f"{peer['cpu_s'] / own['cpu_s']:.1f} times less CPU; index within {gap:.1e}"
    print(line, flush=True)


def w4(folder, yearly="iid", *options):
    script = HERE / "logbooks" / "w4.py"
    subprocess.run([sys.executable, script, "--out", folder, *map(str, options)], check=True)
    return launch(sys.executable, __file__, "--child", yearly, folder)


def w4_peer(script, folder):
    if script.suffix != ".R":
        found = launch(sys.executable, script, folder)
        return found | {"index": found["corrected"]}
    done = subprocess.run([RSCRIPT, script, folder], capture_output=True, text=True, check=True)
    found = json.loads(done.stdout)
    cost = sum(found["cpu_seconds"].values()), found["peak_memory_mb"]["after_index"]
    return {"cpu_s": cost[0], "peak_mb": cost[1], "index": found["index"]["bias_corrected"]}


def compare(asked, folder):
    if cases := [case for case in MODELS if case in asked.cases]:
        write_fleet(folder, asked.rows)
    for case in cases:
        own = launch(sys.executable, __file__, "--child", case, folder)
        peer = launch(RSCRIPT, HERE / "logbooks" / "glmmtmb.R", case, folder)
        show(f"{case}, {asked.rows:,} rows", own, "glmmTMB", peer)
    if "w4" in asked.cases:
        own = w4(folder)
        show("W4", own, asked.peer and asked.peer.name, asked.peer and w4_peer(asked.peer, folder))
    if "w4-million" in asked.cases:
        show("W4 with 1,000,000 sets", w4(folder, "iid", "--sets", 1_000_000))
    for yearly in ("iid", "ar1") * ("limits" in asked.cases):
        own = w4(folder, yearly, "--years", 40, "--vertices", 35, 29)
        show(f"1,015 vertices by 40 years, {yearly}", own)


def main():
    if sys.argv[1:2] == ["--child"]:
        warnings.simplefilter("ignore")
        print(json.dumps(ours(sys.argv[2], Path(sys.argv[3]))))
        return
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=[*MODELS, "w4", "w4-million"])
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--peer", type=Path)
    with tempfile.TemporaryDirectory() as scratch:
        compare(parser.parse_args(), Path(scratch))


if __name__ == "__main__":
    main()
