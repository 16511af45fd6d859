import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue

ROOT = Path(__file__).resolve().parents[3]


def load(path):
    specification = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def trials():
    """The simulations behind the rates in the docs."""
    return load(ROOT / "benchmarks" / "residual_tests.py")


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpue.CpueWarning)
        yield


@pytest.fixture
def fishery():
    """Simulated records with their true log mean `eta`, and a lognormal `cpue`."""

    def make(rows=900, seed=0, years=6, vessels=9):
        rng = np.random.default_rng(seed)
        year, area, vessel = (rng.integers(count, size=rows) for count in (years, 3, vessels))
        eta = 1 - 0.1 * year + 0.3 * area + rng.normal(0, 0.3, vessels)[vessel]
        return pd.DataFrame(
            {
                "year": 2001 + year,
                "month": rng.integers(1, 13, rows),
                "area": np.array(["east", "middle", "west"])[area],
                "vessel": [f"Maru{code:02}" for code in vessel],
                "depth": rng.uniform(50, 250, rows).round(),
                "lon": rng.uniform(140, 143, rows),
                "lat": rng.uniform(41, 43, rows),
                "eta": eta,
                "cpue": np.exp(eta + rng.normal(0, 0.5, rows)),
            }
        )

    return make


@pytest.fixture
def diagnose():
    """Fit and diagnose, requiring that every diagnostic was worked out."""

    def run(frame, formula, family="lognormal", *, model=None, **keys):
        fit = cpue.fit(frame, formula, family, **model or {})
        found = fit.diagnose(**{"simulations": 20} | keys)
        assert found.results["failures"] == {}
        return found

    return run
