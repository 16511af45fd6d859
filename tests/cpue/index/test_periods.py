"""From a logbook with periods to one series in time order."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from patsy import dmatrix
from small_fleet import fleet, run, warned

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.periods import time_steps
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import InputError, collect_warnings

LOG = fleet(1500, mean=lambda frame: 0.5 * np.sin(frame["month"] / 2 + frame["year"]))
LOG["quarter"] = (LOG["month"] + 2) // 3
#: It starts in 2001-Q2, lacks 2003-Q3, and ends in 2005-Q2.
STEP = 10 * LOG["year"] + LOG["quarter"]
GAPPY = LOG[STEP.between(20012, 20052) & (STEP != 20033)]
SEASONS = np.array(["winter", "spring", "summer", "autumn"])
FISHING = {"date": ["year", "month"], "first_month": 10, "year": "fishing_year"}


def index_of(formula, frame=GAPPY, family="lognormal", period="quarter", **keys):
    with collect_warnings():
        index = keys.pop("index", {})
        return cpue.fit(frame, formula, family, period=period, **keys).index(**index)


def prepared(frame=LOG, **keys):
    return prepare_logbook(LogbookSettings.parse(keys), table=frame)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("year * quarter", "C(step)"),
        ("year:quarter", "C(step)"),
        ("yq", "C(step)"),
        ("year + quarter", "C(year) + C(quarter)"),
    ],
)
def test_the_series_and_its_covariance_are_those_of_least_squares(ours, theirs):
    keys = {"derive": {"yq": "interaction(year, quarter)"}, "index": {"average": "link"}}
    index = index_of(f"y ~ {ours} + area", **keys)
    data = GAPPY.assign(step=STEP)
    fit = smf.ols(f"np.log(y) ~ {theirs} + area", data).fit()
    cells = data[["step", "year", "quarter"]].drop_duplicates().sort_values("step")
    grid = cells.merge(pd.DataFrame({"area": ["east", "middle", "west"]}), how="cross")
    means = np.asarray(dmatrix(f"{theirs} + area", grid)).reshape(len(cells), 3, -1).mean(axis=1)
    table = index.to_frame()
    known = table["value"].notna().to_numpy()
    assert index.time_names()[[0, -1]].tolist() == ["2001-Q2", "2005-Q2"]
    assert index.time_names()[~known].tolist() == ["2003-Q3"]
    assert_allclose(table["value"][known], np.exp(means @ fit.params + fit.scale / 2))
    covariance = means @ fit.cov_params().to_numpy() @ means.T
    assert_allclose(index.covariance[np.ix_(known, known)], covariance, atol=1e-10)
    assert table["relative"].mean() == pytest.approx(1)
    assert_allclose(table["nominal"][known], data.groupby("step")["y"].mean())
    assert_allclose(table["n"][known], data.groupby("step").size())


@pytest.mark.parametrize("family", ["lognormal", "delta-gamma"])
def test_groups_have_a_series_each_with_the_values_of_an_index_by_quarter(family):
    frame = LOG.assign(y=LOG["y"] * (LOG.index % 4 > 0) ** family.startswith("delta"))
    formula = "y ~ year * quarter + quarter * area + (1|year:quarter:area) + vessel"
    ours = index_of(formula, frame, family, index={"by": "area"})
    plain = index_of(
        formula, frame, family, None, factors="quarter", index={"by": ["area", "quarter"]}
    )
    assert ours.by == ("area",) and ours.key_columns == ["year", "period", "area"]
    order = plain.table.sort_values(["area", "year", "quarter"]).index
    assert_allclose(ours.table["value"], plain.table["value"][order])
    assert_allclose(ours.covariance, plain.covariance[np.ix_(order, order)], atol=1e-12)
    assert_allclose(ours.to_frame().groupby("area")["relative"].mean(), 1)


@pytest.mark.parametrize("derive", [{}, {"quarter2": "(month + 2) %/% 3"}])
def test_a_quarter_averages_its_own_months(derive):
    period = "quarter2" if derive else "quarter"
    ours = index_of(
        f"y ~ year * {period} + month", LOG, period=period, factors="month", derive=derive
    )
    monthly = index_of(
        "y ~ year * quarter + month",
        LOG,
        period="month",
        derive={"quarter": "factor((month + 2) %/% 3)"},
    )
    assert_allclose(ours.table["value"], monthly.table["value"].to_numpy().reshape(-1, 3).mean(1))


@pytest.mark.parametrize(
    ("period", "first"),
    [("month", 10), ("quarter", 4), ("fishing_quarter", 1), ("season", "autumn")],
)
def test_a_fishing_year_is_in_time_order(period, first):
    frame = LOG.assign(season=SEASONS[LOG["quarter"] - 1])
    assert not warned(lambda: prepared(frame, period=period, **FISHING))
    index = index_of(f"y ~ fishing_year * {period} + area", frame, period=period, **FISHING)
    calendar = "month" if period == "month" else "quarter"
    plain = index_of(f"y ~ year * {calendar} + area", LOG, period=calendar)
    assert index.time.periods[0] == first and index.table["year"][0] == 2000
    assert_allclose(index.table["value"], plain.table["value"])


@pytest.mark.parametrize(
    ("cells", "keys", "size"),
    [
        (LOG["quarter"].map("Q{}".format), {}, 4),
        (LOG["quarter"].map("第{}四半期".format), {}, 4),
        (LOG["month"].map("{}月".format), {}, 12),
        (pd.to_datetime(LOG["month"].astype(str), format="%m").dt.strftime("%b"), {}, 12),
        (LOG["quarter"].astype(float), {"filters": "p < 3"}, 4),
        (LOG["quarter"] - 1, {"periods": [0, 1, 2, 3]}, 4),
        (SEASONS[LOG["quarter"] - 1], {"periods": list(SEASONS)}, 4),
        (pd.Categorical(SEASONS[LOG["quarter"] - 1], SEASONS, ordered=True), {}, 4),
        (LOG["month"], {"filters": "p < 3", "periods": 12}, 12),
    ],
    ids=range(9),
)
def test_periods_as_users_write_them(cells, keys, size):
    with collect_warnings() as said:
        logbook = prepared(LOG.assign(p=cells), period="p", **keys)
    rows = logbook.frame
    assert not said and logbook.time.size == size
    assert_allclose(time_steps(logbook), rows["year"] * size + (rows["month"] - 1) * size // 12)


def test_a_closed_season_keeps_its_place_and_raises_no_alarm():
    done = run(LOG[LOG["month"].between(4, 9)], "y ~ year * month", logbook={"period": "month"})
    assert done.index.time.size == 12 and done.index.table["value"].count() == 30
    assert {c.name: c.status for c in done.checks}["estimates"] == "pass"
    assert done.index.annual().description.timing == 0.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"period": "area"}, "order of the periods is not known"),
        ({"period": "quarter", "derive": {"quarter": "quarter - 1"}}, "'0' is none of the periods"),
        ({"period": "month", "periods": 4}, "is none of the periods"),
        ({"period": "year"}, "names the year"),
        ({"periods": 4}, "needs 'period'"),
        ({"period": "month"}, "no fixed or smooth term in month"),
        ({"period": "quarter", "index": {"by": "quarter"}}, "both the period and in index.by"),
        ({"period": "quarter", "index": {"at": {"quarter": 1}}}, "cannot name quarter"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        index_of("y ~ year + quarter", **{"period": None} | keys)


def test_doubtful_periods_are_warned_of():
    winter = LOG.assign(season=SEASONS[LOG["month"] % 12 // 3], third=(LOG["month"] + 3) // 4)
    dated = {"period": "season", "date": ["year", "month"]}
    assert warned(lambda: prepared(winter, **dated)) == {"prepare.periods_misplaced"}
    assert not warned(lambda: prepared(winter, **dated, first_month=12, year="fishing_year"))
    assert warned(lambda: prepared(winter, period="third")) == {"prepare.periods_guessed"}
    assert not warned(lambda: prepared(winter, period="third", periods=3))


def test_blank_periods_go_into_the_ledger():
    ledger = prepared(
        LOG.assign(quarter=LOG["quarter"].mask(LOG.index < 7)), period="quarter"
    ).ledger
    assert ledger["rows_removed"].tolist() == [0, 7]


def test_peels_drop_whole_years():
    formula, keys = "y ~ year * quarter + area + vessel", {"logbook": {"period": "quarter"}}
    done = run(GAPPY, formula, index_retrospective={"peels": 1}, **keys)
    full = done.index.table["value"]
    peel = index_of(formula, GAPPY[GAPPY["year"] < 2005]).table["value"]
    errors = peel * full[: len(peel)].sum() / peel.sum() / full - 1
    assert done.results["index_retrospective"]["mohns_rho"] == pytest.approx(errors[11:15].mean())


def test_a_search_keeps_the_terms_of_time():
    flat = fleet().assign(quarter=lambda frame: (frame["month"] + 2) // 3)
    fit = cpue.fit(
        flat, "y ~ year * quarter + area + depth", "lognormal", period="quarter", selection={}
    )
    assert "year:quarter" in fit.terms()["term"].tolist()


def test_masking_hides_a_period_of_few_vessels():
    frame = LOG[(STEP != 20022) | (LOG["vessel"] == "Maru01")]
    sections = {"masking": {}, "logbook": {"period": "quarter"}, "diagnostics": {"simulations": 20}}
    done = run(frame, "y ~ year * quarter + area", **sections)
    assert done.index.time_names()[done.index.table["nominal"].isna()].tolist() == ["2002-Q2"]
    steps = done.outcomes["standardise"].result.diagnostics.tables["step_index"]
    assert set(steps["decimal_year"][steps["relative"].isna()]) == {2002.375}


@pytest.mark.parametrize(
    "time", ["year * quarter", pytest.param("year:quarter", marks=pytest.mark.slow)]
)
def test_a_clean_quarterly_study_raises_no_alarm(time):
    frame = fleet(1500).assign(quarter=lambda frame: (frame["month"] + 2) // 3)
    frame = frame[(frame["year"] < 2005) | (frame["quarter"] < 3)]
    sections = {"logbook": {"period": "quarter"}, "diagnostics": {"simulations": 20}}
    done = run(frame, f"y ~ {time} + area + vessel", bootstrap={"replicates": 40}, **sections)
    assert [str(c) for c in done.checks if c.status in ("warn", "fail")] == []
    assert list(done.warnings) == []


@pytest.mark.parametrize(("months", "provisional"), [(6, []), (7, ["2005-Q3"])])
def test_only_an_unfinished_period_is_provisional(months, provisional):
    index = index_of("y ~ year * quarter", LOG[(LOG["year"] < 2005) | (LOG["month"] <= months)])
    assert index.time_names()[index.table["note"] != ""].tolist() == provisional
    assert index.provisional_years == [2005] * len(provisional)


def test_the_logbook_can_be_read_up_to_a_period():
    logbook = prepared(period="month", until=2003, until_period=1, **FISHING)
    assert logbook.frame.index.equals(LOG.index[100 * LOG["year"] + LOG["month"] <= 200401])
    assert logbook.ledger["step"].iloc[-1] == "After 2003-M01"
