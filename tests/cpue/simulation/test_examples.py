import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.study.examples import write_example

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    "name", ["trawl", "gillnet", "bycatch", pytest.param("shelf", marks=pytest.mark.slow)]
)
def test_an_example_is_nearer_its_truth_than_its_nominal_index(tmp_path, name):
    run = cpue.run(write_example(name, tmp_path))
    truth = pd.read_csv(tmp_path / "truth.csv")
    table = run.index.to_frame().merge(truth, on=list(truth.columns[:-1]), suffixes=("", "_true"))
    assert run.converged and not run.failed_variants and len(table) == len(truth)
    standardised, nominal = (
        np.polyfit(table["year"], np.log(table[column] / table["relative_true"]), 1)[0]
        for column in ("relative", "nominal")
    )
    assert abs(standardised) < 0.015 and nominal > 0.03


def test_the_script_makes_the_shipped_files(tmp_path):
    runpy.run_path(str(ROOT / "scripts/make_examples.py"))["main"](tmp_path)
    made = sorted(tmp_path.glob("*/*.csv"))
    assert len(made) == 10
    for path in made:
        shipped = pd.read_csv(ROOT / "data" / path.relative_to(tmp_path))
        pd.testing.assert_frame_equal(pd.read_csv(path), shipped)
