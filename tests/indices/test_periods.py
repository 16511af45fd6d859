"""An index with periods: its arithmetic, annual means, files, exports and comparisons."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import indices
from cpue_common.errors import InputError, collect_warnings, findings_of
from indices import Index, Store, export_indices, import_indices
from indices.index import build_index
from indices.time import TimeAxis

YEARS, SEASON = np.arange(2001, 2009), np.array([1.0, 2.0, 1.5, 0.5])
LEVEL = np.exp(-0.1 * (YEARS - 2001))
FRAME = pd.DataFrame({"year": YEARS.repeat(4), "period": np.tile([1, 2, 3, 4], 8)})
FRAME = FRAME.assign(value=np.outer(LEVEL, SEASON).ravel(), se_log=np.linspace(0.02, 0.05, 32))
QUARTERLY = Index.from_frame(FRAME, name="ll")
#: It lacks 2003-Q2, and ends with 2008-Q3.
GAPPY = Index.from_frame(FRAME.drop([9, 31]), name="ll")
AXES = {
    "quarters": TimeAxis.even(4),
    "fishing year": TimeAxis.even([4, 1, 2, 3]),
    "seasons": TimeAxis.at({"春": 0.3, "夏": 0.5, "late summer": 0.6, "=冬": 0.9}),
}


def correlated(index):
    root = np.random.default_rng(1).normal(0, 0.01, index.covariance.shape)
    table = index.table.drop(columns="relative_se_log")
    return replace(index, table=table, covariance=index.covariance + root @ root.T)


def on_axis(time):
    frame = FRAME.drop([0, 9, 31])
    return build_index(
        frame.assign(period=np.array(time.periods)[frame["period"] - 1]), time=time, name="ll"
    )


def said(work):
    with collect_warnings() as messages:
        done = work()
    return done, [finding.kind for finding in findings_of(messages)]


def test_it_is_one_series_in_time_order_with_a_row_for_each_gap():
    index = Index.from_frame(FRAME.drop([9, 31]).sample(frac=1, random_state=1))
    table = index.to_frame()
    assert index.by == () and list(table)[:3] == ["year", "period", "value"]
    assert table[["year", "period"]].equals(FRAME[["year", "period"]][:31])
    assert table["value"].isna().tolist() == [row == 9 for row in range(31)]
    assert_allclose(table["relative"], table["value"] / table["value"].mean())


@pytest.mark.parametrize("offset", [0.125, 0])
def test_decimal_years_are_periods(offset):
    decimal = FRAME["year"] + (FRAME["period"] - 1) / 4 + offset
    index = Index.from_frame(FRAME.drop(columns="period").assign(year=decimal))
    assert index.table.equals(QUARTERLY.table) and index.time.timings[0] == offset


def test_a_column_of_eras_is_no_period():
    eras = pd.DataFrame({"year": YEARS, "period": 1 + (YEARS > 2004), "value": LEVEL})
    assert not Index.from_frame(eras).time


def test_the_annual_mean_has_the_errors_of_simulated_means():
    index = correlated(QUARTERLY)
    annual = index.annual()
    assert_allclose(annual.table["value"], LEVEL * SEASON.mean())
    assert annual.description.timing == 0.5 and not annual.time
    logs = np.log(index.table["value"])
    draws = np.exp(np.random.default_rng(2).multivariate_normal(logs, index.covariance, 40_000))
    simulated = np.cov(np.log(draws.reshape(-1, 8, 4).mean(axis=2)).T)
    assert_allclose(annual.covariance, simulated, atol=0.025 * simulated.max())


def test_a_year_that_lacks_a_period_has_no_mean_unless_it_is_filled():
    annual, kinds = said(GAPPY.annual)
    assert annual.table["year"][annual.table["value"].isna()].tolist() == [2003, 2008]
    assert kinds == ["indices.incomplete_years.blank"]
    filled, kinds = said(lambda: GAPPY.annual("filled-mean"))
    assert_allclose(filled.table["value"], LEVEL * SEASON.mean())
    assert kinds == ["indices.incomplete_years.filled"]


def test_a_filled_mean_is_as_uncertain_as_the_season_is_irregular():
    random, scores = np.random.default_rng(3), []
    for _ in range(100):
        true = FRAME["value"] * np.exp(random.normal(0, 0.15, 32))
        seen = true * np.exp(FRAME["se_log"] * random.standard_normal(32))
        index = replace(GAPPY, table=GAPPY.table.assign(value=seen.drop([9, 31])))
        filled = said(lambda index=index: index.annual("filled-mean"))[0]
        error = np.log(filled.table["value"][2] / true[8:12].mean())
        scores.append(error / np.sqrt(filled.covariance[2, 2]))
    assert 0.8 < np.std(scores) < 1.25


def test_a_closed_season_is_no_gap_and_each_group_has_its_own():
    north = FRAME[FRAME["period"] > 2].assign(age=1)
    annual = Index.from_frame(pd.concat([north, FRAME.assign(age=2)])).annual()
    assert annual.by == ("age",)
    assert_allclose(annual.table["value"], np.r_[LEVEL * 1.0, LEVEL * 1.25])


def test_one_period():
    index = correlated(QUARTERLY)
    second = index.annual("2")
    assert_allclose(second.table["value"], 2 * LEVEL)
    assert_allclose(second.covariance, index.covariance[1::4, 1::4])
    assert second.description.timing == 0.375
    for work in (lambda: index.annual(5), second.annual, lambda: index.describe(timing=0.5)):
        with pytest.raises(InputError, match="period"):
            work()


def test_arithmetic_goes_by_time():
    values = QUARTERLY.table["value"]
    assert_allclose(QUARTERLY.cut(2002, 2003).table["value"], values[4:12])
    assert_allclose(QUARTERLY.rescale(2001).table["value"], values / 1.25)
    corrected = QUARTERLY.correct({2002: 2}, elsewhere=1).table["value"] / values
    assert corrected.tolist() == [1] * 4 + [2] * 4 + [1] * 24
    crept = values / QUARTERLY.remove_creep(0.04).table["value"]
    assert_allclose(crept, 1.04 ** (np.arange(32) / 4 - 0.375))
    late = Index.from_frame(FRAME[18:].assign(value=3 * FRAME["value"]))
    spliced = late.splice(QUARTERLY.cut(last=2006))
    assert_allclose(spliced.table["value"], 3 * values)
    assert spliced.table["period"].equals(FRAME["period"])
    with pytest.raises(InputError, match="other periods"):
        late.splice(QUARTERLY.annual())


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize("format", ["store", "lone", "csv", "xlsx", "ss3", "spict"])
def test_it_comes_back_from_every_file_that_has_periods(axis, format, tmp_path):
    index = on_axis(AXES[axis])
    with collect_warnings():
        if format in ("store", "lone"):
            version = Store(tmp_path).publish(index)
            assert Store(tmp_path).publish(index) == version
            (tmp_path / "lone.csv").write_bytes((version.folder / "index.csv").read_bytes())
            back = version.index if format == "store" else indices.read(tmp_path / "lone.csv")
        else:
            (back,) = import_indices(next(iter(export_indices(index, format, tmp_path))))
    assert back.time == index.time and back.by == ()
    assert back.table[["year", "period"]].equals(index.table[["year", "period"]])
    assert_allclose(back.table["value"], index.table["value"])
    assert_allclose(back.covariance, index.covariance)


def test_the_store_keeps_format_1_and_tells_other_timings_apart(tmp_path):
    first = Store(tmp_path).publish(QUARTERLY)
    about = json.loads((first.folder / "index.json").read_bytes())
    # Release 03fabd9 then reads a series for each period, and no year twice.
    assert (about["format"], about["by"]) == (1, ["period"])
    other = replace(QUARTERLY, time=TimeAxis.at({1: 0.1, 2: 0.2, 3: 0.3, 4: 0.4}))
    assert said(lambda: Store(tmp_path).publish(other))[0].number == 2


def test_ss3_has_months_and_spict_decimal_years():
    files = said(lambda: export_indices(GAPPY, "ss3") | export_indices(GAPPY, "spict"))[0]
    rows, seen = np.loadtxt(io.BytesIO(files["indices.ss"])), FRAME.drop([9, 31])
    assert rows[:4, 1].tolist() == [1002.5, 1005.5, 1008.5, 1011.5]
    assert_allclose(rows[:, [0, 3, 4]], seen[["year", "value", "se_log"]])
    table = pd.read_csv(io.BytesIO(files["spict.csv"]))
    assert_allclose(table["time_start"], seen["year"] + (seen["period"] - 0.5) / 4)
    assert table["fleet"].nunique() == 1
    with pytest.raises(InputError, match="timing of its own"):
        export_indices(GAPPY, "spict", timing=0.5)


@pytest.mark.parametrize("format", ["lowestoft", "frasyr", "jabba"])
def test_a_yearly_tool_gets_the_mean_or_the_chosen_period(format):
    def export(index, **keys):
        return said(lambda: export_indices(index, format, years=(2001, 2008), **keys))

    files, kinds = export(QUARTERLY)
    assert files == export(QUARTERLY.annual())[0] and "indices.annual_mean" in kinds
    files, kinds = export(QUARTERLY, period=3)
    assert files == export(QUARTERLY.annual(3))[0] and "indices.annual_mean" not in kinds


def test_a_trend_is_by_the_year_whatever_the_season_and_lags_are_years():
    noise = np.exp(np.random.default_rng(4).normal(0, 0.3, 32))
    one = Index.from_frame(FRAME.assign(value=noise))
    later = Index.from_frame(FRAME.assign(value=noise, year=FRAME["year"] + 1))
    correlations = indices.compare({"one": one, "later": later}).correlations().set_index("lag")
    assert correlations.loc[1, ["correlation", "years"]].tolist() == pytest.approx([1, 8])
    summary = indices.compare([GAPPY]).summary().iloc[0]
    assert summary["trend"] == pytest.approx(np.expm1(-0.1))
    assert summary[["first_year", "last_year", "years"]].tolist() == [2001, 2008, 8]


def test_indices_with_other_periods_are_compared_by_their_annual_means():
    yearly = Index.from_frame(pd.DataFrame({"year": YEARS, "value": LEVEL}))
    compared, kinds = said(lambda: indices.compare({"q": GAPPY, "y": yearly}))
    assert_allclose(compared.ratios()["ratio"], np.ones(8))
    assert "indices.compared_by_year" in kinds
    changes = indices.diff(GAPPY, QUARTERLY).values
    assert changes["period"].equals(FRAME["period"]) and changes["change"].count() == 30
    assert_allclose(changes["change"].dropna(), 0, atol=1e-12)
