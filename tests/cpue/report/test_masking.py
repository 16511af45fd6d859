"""No total gives back what masking hid."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cpue
from cpue.diagnostics.suppression import withheld

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def solvable(hidden):
    """The hidden cells that the totals of the rows and columns fix, by linear algebra."""
    rows, columns = np.nonzero(hidden)
    lines = [rows == n for n in range(hidden.shape[0])]
    sums = np.array([*lines, *(columns == n for n in range(hidden.shape[1]))], float)
    found = np.zeros(hidden.shape, dtype=bool)
    found[rows, columns] = np.isclose(np.diag(np.linalg.pinv(sums) @ sums), 1)
    return found


@given(
    arrays(
        int,
        st.tuples(st.integers(2, 6), st.integers(2, 6)),
        elements=st.sampled_from([1, 2, 4, 5, 6, 7, 8, 9]),
    )
)
def test_no_thin_cell_can_be_solved_for(fleet):
    cells = np.repeat(np.arange(fleet.size), fleet.ravel())
    vessels = np.concatenate([np.arange(count) for count in fleet.ravel()])
    hidden, thin = withheld(fleet * 10.0, cells, vessels, 3), fleet < 3
    assert hidden[thin].all() and not solvable(hidden)[thin].any()
    assert hidden.any() == thin.any()
    for axis in (0, 1):  # nor is what a line leaves over of fewer than three vessels
        pooled = (fleet * hidden).max(axis=axis)
        assert ((pooled == 0) | (pooled >= 3) | hidden.all(axis=axis)).all()


def test_one_thin_cell_costs_three_more():
    fleet = np.full((5, 4), 6)
    fleet[2, 1] = 1
    vessels = np.concatenate([np.arange(count) for count in fleet.ravel()])
    assert withheld(fleet * 1.0, np.repeat(np.arange(20), fleet.ravel()), vessels, 3).sum() == 4


def test_the_folder_gives_no_thin_year_cell_or_vessel_back(fishery, undrawn, tmp_path):
    lone = (fishery["year"] == 2006) | ((fishery["year"] == 2002) & (fishery["area"] == "west"))
    frame = fishery[~lone | (fishery["vessel"] == "A")]
    study = {
        "logbook": {
            "file": frame,
            "catch": "count",
            "effort": "hooks",
            "filters": ['vessel != "H"'],
        },
        "model": {"formula": "count ~ year + area + offset(log(hooks))", "family": "poisson"},
        "diagnostics": {"simulations": 20},
        "masking": {},
        "variants": {"fewer": {"logbook": {"filters": ['vessel != "H"', 'vessel != "G"']}}},
    }
    cpue.run(study, out=tmp_path)

    def table(name):
        return pd.read_csv(tmp_path / f"{name}.csv")

    years = table("tables/coverage").set_index("year")
    blank = years.index[years["records"].isna()]
    assert 2006 in blank and len(blank) == 2 and "catch" not in years
    assert list(table("index").set_index("year").query("n != n").index) == list(blank)
    assert not table("tables/vessel_turnover")["year"].isin(blank).any()
    assert table("tables/residual_classes")["n"].isna().all()
    cells = table("tables/coverage_by_factor").pivot(index="year", columns="level", values="effort")
    assert cells.loc[blank].isna().all(axis=None) and np.isnan(cells.loc[2002, "west"])
    assert not solvable(cells.isna().to_numpy())[1, 2] and cells.notna().any(axis=None)
    ledger = table("tables/ledger")
    assert "catch_removed" not in ledger and ledger["catch_left"].count() == 1
    assert table("variants/fewer/index")[["nominal", "n"]].isna().all(axis=None)
    assert not (tmp_path / "variants/fewer/tables").exists()
