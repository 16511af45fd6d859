import warnings
from importlib.resources import files

import pytest
from production_stock import fit, make_index, simulate, simulated, stock  # noqa: F401

import cpue
from cpue_common.errors import CpueWarning
from cpue_common.study_file import read_toml


@pytest.fixture(scope="session")
def sohachi_folder():
    return files("cpue.examples") / "sohachi"


@pytest.fixture(scope="session")
def sohachi(sohachi_folder):
    """The shipped example's ensemble, without its MSE."""
    study = read_toml(sohachi_folder / "study.toml")
    del study["mse"]
    study["stock"]["catch"] = str(sohachi_folder / "catch.csv")
    for entry in study["indices"]:
        entry["source"] = str(sohachi_folder / entry["source"])
    with warnings.catch_warnings():
        warnings.simplefilter("error", CpueWarning)
        return cpue.run(study).outcomes["production"].result
