"""What clustered errors add to the CPU time of W1, from a DataFrame to the index.

    python benchmarks/clustered_errors.py [FOLDER OF THE SIMULATED LOGBOOKS]

W1 has no vessels, so each base gets a fleet of its own. Each time is the fastest of three.
"""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

from standardisation import ONE_THREAD, W1, fastest, read, simulate


def main(folder):
    import numpy as np

    import cpue

    simulate(folder, "w1")
    table, random = read(folder, "w1"), np.random.default_rng(1)
    bases = table["base"].cat.codes.to_numpy(int)
    for vessels in (60, 600):
        each = vessels // (bases.max() + 1)
        table[f"of{vessels}"] = bases * each + random.integers(each, size=len(table))
    table["trip"] = table.groupby(["year", "quarter", "of600"], observed=True).ngroup()
    whole = fastest(lambda: cpue.fit(table, W1, "tweedie").index())
    fit = cpue.fit(table, W1, "tweedie")
    plain = fastest(fit.index)
    print(f"W1: {whole:.2f} s")
    for by in ("of60", "of600", "trip"):
        added = fastest(partial(fit.index, clustered_by=by)) - plain
        print(f"{table[by].nunique():,} clusters add {added:.2f} s, or {added / whole:.0%}")


if __name__ == "__main__":
    os.environ |= ONE_THREAD
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
