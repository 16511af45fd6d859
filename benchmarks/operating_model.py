"""CPU time of the operating model: the central cell from cold, then the cells of its grid.

    python benchmarks/operating_model.py [FOLDER]

FOLDER holds the bluefin `data` folder that docs/bluefin.toml reads (840 parameters). The peer is
the same objective with gradients by finite differences, as without automatic differentiation.
"""

import sys
import time
from pathlib import Path

import numpy as np

from assess.inputs.operating_model.problem import build_problem
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model.backend import differentiate
from assess.operating_model.fit import fit_cell, with_errors
from assess.operating_model.grid import plan_cells
from assess.operating_model.model import objective
from cpue.study.index_inputs import study_indices
from cpue.study.schema import Study
from cpue_common.study_file import read_toml

ROOT = Path(__file__).resolve().parents[1]
COLD_LIMIT, CELL_SHARE = 90, 0.1


def timed(work, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        result = work()
    return (time.process_time() - start) / repeats, result


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "stocks" / "bluefin"
    if not (folder / "data").is_dir():
        sys.exit(f"{folder} has no folder `data`: give the folder of the bluefin files.")
    study = Study.parse(read_toml(ROOT / "docs" / "bluefin.toml"), file=folder / "study.toml")
    settings, inputs = study.operating_model, TableCache()
    series = {one.name: one for one in study_indices(study, {}).series}

    assert "jax" not in sys.modules
    cold, central = timed(lambda: fit_cell(build_problem(settings, series, inputs)))
    errors, (central, warm) = timed(lambda: with_errors(central))
    cells = [
        timed(lambda cell=cell: fit_cell(build_problem(cell, series, inputs), warm))
        for cell in plan_cells(settings, lambda cell: build_problem(cell, series, inputs))
    ]
    seconds = np.array([spent for spent, _ in cells])
    converged = [fit.minimum.converged for fit in (central, *(fit for _, fit in cells))]

    point, model = central.minimum.point, central.problem.model
    function = differentiate(objective, model)
    exact, _ = timed(lambda: function(point), 200)
    plain, _ = timed(lambda: objective(point, model), 20)

    print(f"{len(point)} parameters, objective {central.minimum.value:.3f}")
    print(f"converged: {sum(converged)} of {len(converged)}")
    print(f"central cell, with import and compilation: {cold:.1f} s (target {COLD_LIMIT} s)")
    print(f"its standard errors: {errors:.1f} s")
    for name, spent in (("mean", seconds.mean()), ("slowest", seconds.max())):
        print(f"{name} further cell: {spent:.2f} s, {spent / cold:.3f} of cold", end=" ")
        print(f"(target {CELL_SHARE})")
    ratio = plain * (len(point) + 1) / exact
    print(f"gradient: {1000 * exact:.1f} ms, {ratio:,.0f} times as fast as finite differences")


if __name__ == "__main__":
    main()
