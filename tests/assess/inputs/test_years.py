"""Years as assessors write them, and years that only hold a place."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import assess
from assess.inputs.age_table import read_age_table
from assess.inputs.catch import read_catch
from assess.inputs.labels import year_label
from assess.inputs.operating_model.tables import TableCache
from cpue_common.errors import CpueWarning, InputError, collect_warnings, findings_of

YEARS = [2017, 2018, 2019, 2020]
VALUES = np.arange(1.0, 13).reshape(3, 4)
SPELLINGS = {
    "era letters": ["H29", "H30", "R1", "R2"],
    "era letters, wide and padded": ["Ｈ２９", "h30", "R01", "R.2"],
    "eras in full": ["平成29年度", "平成30年度", "令和元年度", "令和2年度"],
    "fishing years": ["2017年漁期", "FY2018", "FY 2019", "2020年度"],
    "split": ["2017/18", "2018/19", "2019/20", "2020/21"],
    "split with a hyphen": ["2017-18", "2018-2019", "2019/2020", "2020–21"],
    "split, as R mangles it": ["X2017.18", "X2018.19", "X2019.20", "X2020.21"],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_table_reads_every_spelling(spelling, tmp_path):
    wide = pd.DataFrame(VALUES, pd.Index(["0", "1", "2+"], name="年齢"), SPELLINGS[spelling])
    by_year = wide.T.rename_axis("year")
    layouts = {"wide": wide, "down": by_year, "long": by_year.stack().rename("value")}
    layouts["catch"] = by_year["0"].rename("catch")
    for name, table in layouts.items():
        table.to_csv(tmp_path / f"{name}.csv")
    with collect_warnings() as messages:
        for name in ("wide", "down", "long"):
            frame = read_age_table(tmp_path / f"{name}.csv", "catch_numbers").frame
            assert (list(frame), frame.to_numpy().tolist()) == (YEARS, VALUES.tolist()), name
        assert read_catch(tmp_path / "catch.csv")[0].tolist() == YEARS
        assert TableCache().read(tmp_path / "down.csv").rows_by_year([2019]).tolist() == [2]
    kinds = {finding.kind for finding in findings_of(messages)}
    assert kinds == ({"assessment.split_years"} if "split" in spelling else set())


@given(st.integers(1950, 2090))
def test_a_split_year_is_its_first_and_a_longer_span_is_none(year):
    assert year_label(f"{year}/{(year + 1) % 100:02}") == year_label(f"{year}-{year + 1}") == year
    assert year_label(f"{year}-{year + 2}") is None


def test_headings_that_are_no_years():
    table = pd.DataFrame({"age": [0, 1], "M1": 0.1, "M2": 0.2, "m": 0.3})
    assert read_age_table(table, "natural_mortality").by_age(np.arange(2)).tolist() == [0.3, 0.3]
    without_eras = pd.DataFrame({"age": [0, 1], "30": 1, "1": 2})
    with pytest.raises(InputError, match="as 2017, H29 or 2017/18"):
        read_age_table(without_eras, "catch_numbers")


@pytest.mark.parametrize("empty", [[2021], [2021, 2022], [2000]])
def test_a_year_that_holds_a_place_is_to_be_left_out(truth, empty):
    catch = truth.catch.join(pd.DataFrame(0.0, truth.catch.index, empty))
    with pytest.raises(InputError, match=r"stock\.years = \[2001, 2020\]") as error:
        truth.stock(catch_numbers=catch)
    assert "zero_catch" not in str(error.value)
    cut = truth.stock(catch_numbers=catch, years=[2001, 2020])
    assert assess.fit_vpa(cut).numbers.equals(assess.fit_vpa(truth.stock()).numbers)


def test_zero_catch_in_such_a_year_is_warned_of(truth):
    catch = truth.catch.join(pd.DataFrame(0.0, truth.catch.index, [2021]))
    with pytest.warns(CpueWarning) as caught:
        truth.stock(catch_numbers=catch, zero_catch=0.01)
    assert any("set stock.years = [2001, 2020]" in str(one.message) for one in caught)


def test_pooling_is_advised_only_for_old_ages(truth):
    for age, pooled in ((0, False), (4, True)):
        catch = truth.catch.copy()
        catch.loc[age, 2020] = 0
        with pytest.raises(InputError, match="zero_catch") as error:
            truth.stock(catch_numbers=catch)
        assert ("Pool" in str(error.value)) == pooled
