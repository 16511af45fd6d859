"""The check values of other tools' own example files."""

import numpy as np
import pytest

from cpue_common.errors import CpueWarning
from indices import import_indices
from indices.formats.catch import read_catch


@pytest.fixture
def formats(shared):
    return shared / "formats"


def counts(indices):
    return [int(index.table["value"].count()) for index in indices]


def total(index, column="value"):
    return index.to_frame()[column].sum()


@pytest.mark.parametrize("format", ["ss3", None])
def test_stock_synthesis(formats, format):
    with pytest.warns(CpueWarning, match="SMP_BYC is effort"):
        snapper = import_indices(formats / "ss3/vermilion-snapper.dat", format)
    assert (len(snapper), sum(counts(snapper))) == (9, 243)
    assert sum(total(index, "se_log") for index in snapper) == pytest.approx(48.997, abs=5e-4)
    by_name = {index.description.name: index.description for index in snapper}
    assert [by_name[n].tracks for n in ("CM_E", "REC", "LARVAL")] == ["biomass", "numbers", "ssb"]
    assert "effort" in by_name["SMP_BYC"].units
    with pytest.warns(CpueWarning, match="11 rows"):
        assert counts(import_indices(formats / "ss3/pacific-hake-2018.dat", format)) == [12]


@pytest.mark.parametrize("format", ["lowestoft", None])
def test_lowestoft(formats, format):
    with pytest.warns(CpueWarning, match="holds 2"):
        cod = import_indices(formats / "lowestoft/north-sea-cod/survey.dat", format)
    assert [len(index.table) for index in cod] == [33 * 5, 23 * 4]
    assert [total(index) for index in cod] == pytest.approx([317317.406, 200562.123], abs=5e-4)
    (plaice,) = import_indices(formats / "lowestoft/north-sea-plaice/ple4_ISIS.txt", format)
    assert (len(plaice.table), counts([plaice])) == (24 * 8, [24 * 8 - 2])
    assert total(plaice) == pytest.approx(11386.430, abs=5e-4)


def test_frasyr(formats):
    (index,) = import_indices(formats / "frasyr/ex1_index.csv", "frasyr")
    assert total(index) == pytest.approx(11827.42, abs=5e-3)
    catch, ages = read_catch(formats / "frasyr/ex1_caa.csv")
    assert (list(catch.index), ages[1] - ages[0] + 1) == (list(index.table["year"]), 7)


def test_spict(formats):
    path = formats / "spict/south-atlantic-albacore.csv"
    (albacore,) = import_indices(path, "spict")
    assert (total(albacore), read_catch(path)[0].sum()) == pytest.approx((890, 558.5))
    with pytest.warns(CpueWarning, match="unknown SD"):
        assert counts(import_indices(formats / "spict/north-atlantic-mako.csv")) == [26, 17]


def test_jabba(formats):
    swordfish = import_indices(formats / "jabba/cpueSWO_SA.csv", "jabba")
    assert (len(swordfish), sum(counts(swordfish))) == (8, 112)
    assert swordfish[0].to_frame()["se_log"][0] == 0.225394597
    catch = read_catch(formats / "jabba/CatchSWO_SA.csv")[0]
    assert np.sum(catch) == pytest.approx(503490.24, abs=5e-3)
