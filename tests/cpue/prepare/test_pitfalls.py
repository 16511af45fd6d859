"""Units and Japanese text, from the file through to the index."""

import numpy as np
import pandas as pd
import pytest

import cpue


@pytest.fixture(scope="module")
def hauls():
    return cpue.simulate_logbook(years=(2001, 2004), records=60).logbook


def test_the_unit_of_effort_scales_the_index_and_is_recorded(hauls):
    def index(table, unit):
        keys = {"catch": "catch", "effort": "effort", "catch_unit": "kg", "effort_unit": unit}
        return cpue.fit(table, "catch / effort ~ year + area", "delta-lognormal", **keys).index()

    hours, minutes = (
        index(hauls, "hour"),
        index(hauls.assign(effort=60 * hauls["effort"]), "minute"),
    )
    assert (hours.description.units, minutes.description.units) == ("kg per hour", "kg per minute")
    scaled, same = ["value", "nominal"], ["relative", "se_log", "relative_se_log"]
    np.testing.assert_allclose(minutes.to_frame()[scaled] * 60, hours.to_frame()[scaled])
    np.testing.assert_allclose(minutes.to_frame()[same], hours.to_frame()[same])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp932"])
def test_japanese_names_work_in_a_model(hauls, tmp_path, encoding):
    names = {"year": "年", "catch": "漁獲量", "effort": "努力量"}
    hauls[list(names)].rename(columns=names).to_csv(
        tmp_path / "a.csv", index=False, encoding=encoding
    )
    japanese = cpue.fit(tmp_path / "a.csv", "漁獲量 / 努力量 ~ 年", "delta-gamma", year="年")
    means = (hauls["catch"] / hauls["effort"]).groupby(hauls["year"]).mean()
    pd.testing.assert_series_equal(
        japanese.index().to_frame().set_index("year")["value"], means, check_names=False, rtol=1e-6
    )


def test_zero_effort_in_an_offset(hauls):
    table = hauls.assign(effort=hauls["effort"].mask(hauls.index == 7, 0))
    formula = "catch ~ year + offset(log(effort))"
    with pytest.raises(cpue.InputError, match="row 7, column 'effort'"):
        cpue.fit(table, formula, "tweedie")
    assert (
        cpue.fit(table, formula, "tweedie", invalid_effort="drop").ledger["rows_removed"].sum() == 1
    )
