"""An unfinished last year is found, and its mark follows the index."""

import numpy as np
import pandas as pd
import pytest
from small_fleet import fleet, run

import cpue
import indices
from cpue.index.last_year import first_month, last_year_check
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import collect_warnings, findings_of

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
FISHING = {"date": ["year", "month"], "first_month": 10, "year": "fishing_year"}


def logbook(frame, **keys):
    return prepare_logbook(LogbookSettings.parse(keys), table=frame)


def without(frame, year, months):
    return frame[~((frame["year"] == year) & frame["month"].isin(months))]


@pytest.mark.parametrize(
    ("lacking", "keys", "case", "steps"),
    [
        ([], {}, "complete", None),
        ([9, 10, 11, 12], {}, "provisional", [9, 10, 11, 12]),
        ([4, 5, 6], {}, "provisional", [4, 5, 6]),  # the year may end in June
        ([4, 5, 6], {"date": ["year", "month"]}, "complete", None),
        ([], FISHING, "provisional", list(range(1, 10))),
        ([10, 11, 12], FISHING, "complete", None),
    ],
)
def test_the_end_of_the_year_is_what_counts(lacking, keys, case, steps):
    check = last_year_check(logbook(without(fleet(2000), 2005, lacking), **keys))
    assert (check.kind, check.facts.get("steps")) == (f"last_year.last_year.{case}", steps)
    assert check.title and "{" not in check.reason


def test_a_stray_record_does_not_finish_a_year():
    frame = without(fleet(2000), 2005, range(7, 13))
    frame = pd.concat([frame, frame.tail(1).assign(year=2005, month=12)])
    assert last_year_check(logbook(frame)).facts["steps"] == list(range(7, 13))


def test_seasons_and_small_logbooks_raise_no_alarm():
    frame = fleet(2000)
    assert last_year_check(logbook(frame[frame["month"] < 6])).severity == "pass"
    assert last_year_check(logbook(frame.drop(columns="month"))) is None
    found = {last_year_check(logbook(fleet(60, seed))).severity for seed in range(20)}
    assert found == {"pass", "not checked"}


def test_quarters_and_undeclared_dates_serve_as_months():
    frame = without(fleet(1000), 2005, [10, 11, 12])
    quarters = frame.assign(quarter=(frame["month"] + 2) // 3).drop(columns="month")
    assert last_year_check(logbook(quarters)).facts["steps"] == [4]
    dates = frame.assign(landed=pd.to_datetime(frame[["year", "month"]].assign(day=1)))
    assert last_year_check(logbook(dates.drop(columns="month"))).facts["steps"] == [10, 11, 12]


def test_the_start_of_the_year_is_known_only_from_dates():
    choices = [{}, {"date": ["year", "month"]}, FISHING, FISHING | {"year": "year"}]
    assert [first_month(logbook(fleet(), **keys)) for keys in choices] == [None, 1, 10, 1]


@pytest.mark.parametrize(
    "sections",
    [{}, {"longline": {"squares": {"strata": "area"}}}],
    ids=["plain", "squares"],
)
def test_the_marks_reach_the_store_and_leave_with_the_year(tmp_path, sections):
    formula = "y ~ fishing_year + area"
    done = run(fleet(), formula, logbook=FISHING, **sections)
    assert [c.status for c in done.checks if c.name == "last_year"] == ["warn"]
    store = indices.Store(tmp_path)
    store.publish(done.index, "a")
    index = store.read("a@1")
    assert (index.provisional_years, index.description.first_month) == ([2005], 10)
    assert list(store.summary()["provisional"]) == ["2005"]
    assert index.to_frame()["provisional"].tolist() == [False] * 5 + [True]
    assert indices.Index.from_frame(index.to_frame()).provisional_years == [2005]
    assert index.rescale().provisional_years == [2005]
    assert index.cut(2000, 2004).provisional_years == []
    finished = indices.Index.from_frame(index.to_frame()[["year", "value"]])
    assert finished.splice(index).provisional_years == []
    assert finished.cut(2000, 2003).splice(index).provisional_years == [2005]


def test_a_failed_diagnostic_travels_with_the_index():
    frame = fleet(mean=lambda f: (f["year"] - 2003) * (f["area"] == "east") * 0.6)
    done = run(frame, diagnostics={"simulations": 20})
    failed = [check for check in done.checks if check.status in ("warn", "fail")]
    assert any(check.kind.startswith("diagnostics.") for check in failed)
    assert done.index.failed_checks == failed


def test_scallop_trips_cut_at_new_year(shared):
    trips = pd.read_csv(shared / "cpue" / "scallop_trips.csv").query("days >= 1")
    keys = {"date": "date", "first_month": 10, "year": "fishing_year"}
    for year in range(2012, 2020):
        cut, whole = (trips[trips["date"] <= end] for end in (f"{year}-12-31", f"{year}-09-30"))
        assert last_year_check(logbook(cut, **keys)).facts["years"] == [year]
        assert last_year_check(logbook(cut, **keys)).severity == "warn"
        assert last_year_check(logbook(whole, **keys)).severity == "pass"
    with collect_warnings() as said:
        formula = "landed_lb / days ~ fishing_year + factor(month)"
        index = cpue.fit(cut, formula, "lognormal", **keys).index()
    assert index.provisional_years == [2019] and np.isfinite(index.table["value"].iloc[-1])
    assert "last_year.last_year.provisional" in [f.kind for f in findings_of(said)]
