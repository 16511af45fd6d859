"""The core fleet, against a count by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from small_fleet import run, warned

import cpue
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.report.masking.core import masked_core
from cpue_common.errors import InputError, collect_warnings

RANDOM, ROWS = np.random.default_rng(5), 900
LOG = pd.DataFrame(
    {
        "year": RANDOM.integers(2001, 2007, ROWS),
        "boat": RANDOM.geometric(0.12, ROWS),
        "outing": RANDOM.integers(1, 9, ROWS),
        "kg": RANDOM.gamma(2, 5, ROWS),
    }
)
RULE = {"least_trips": 5, "least_years": 4}
KEYS = {"vessel": "boat", "trip": "outing", "catch": "kg", "core_fleet": RULE}


def prepared(frame=LOG, **keys):
    return prepare_logbook(LogbookSettings.parse(KEYS | keys), table=frame)


def by_hand(trips, years, frame=LOG):
    """The rows of the core fleet."""
    outings = {}
    for row in frame.itertuples():
        outings.setdefault(row.boat, {}).setdefault(row.year, set()).add(row.outing)
    core = [b for b, own in outings.items() if sum(len(o) >= trips for o in own.values()) >= years]
    return frame[frame["boat"].isin(core)]


def test_the_rows_the_ledger_and_every_threshold():
    logbook, kept = prepared(), by_hand(5, 4)
    assert 0 < len(kept) < ROWS and logbook.frame.equals(kept)
    last = logbook.ledger.iloc[-1]
    assert "5 or more trips in 4 or more years" in last["step"]
    assert last["catch_removed"] == pytest.approx(LOG["kg"].sum() - kept["kg"].sum())
    assert len(logbook.core.rules) == 4 * 6
    for rule in logbook.core.rules.itertuples():
        rows = by_hand(rule.least_trips, rule.least_years)
        assert rule.catch_share == pytest.approx(rows["kg"].sum() / LOG["kg"].sum())
        assert rule.vessel_share == pytest.approx(rows["boat"].nunique() / LOG["boat"].nunique())
    shares = kept.groupby("year")["kg"].sum() / LOG.groupby("year")["kg"].sum()
    assert_allclose(logbook.core.by_year["catch_share"], shares)


def test_it_is_judged_on_what_the_filters_leave_and_a_record_is_a_trip_where_there_are_none():
    assert prepared(filters="kg > 8").frame.equals(by_hand(5, 4, LOG[LOG["kg"] > 8]))
    logbook = prepared(trip=None)
    assert logbook.frame.index.equals(by_hand(5, 4, LOG.assign(outing=LOG.index)).index)
    assert "5 or more records" in logbook.ledger["step"].iloc[-1]


def test_the_index_is_that_of_the_core_vessels_in_both_tables_of_a_delta_model():
    presence = LOG.assign(kg=LOG["kg"] * (LOG.index % 3 > 0)).drop(columns="outing")[:400]
    core = by_hand(5, 4)
    with collect_warnings():
        ours, theirs = (
            cpue.fit(rows, "kg ~ year", "delta-gamma", presence_logbook=own, **keys).index()
            for rows, own, keys in (
                (LOG, presence, KEYS),
                (core, presence[presence["boat"].isin(core["boat"])], {}),
            )
        )
    assert_allclose(ours.table["value"], theirs.table["value"])


def test_what_it_cannot_do_is_said():
    with pytest.raises(InputError, match="no vessel has 9 or more trips in 4 years"):
        prepared(core_fleet=RULE | {"least_trips": 9})
    with pytest.raises(InputError, match="needs the vessel"):
        prepared(LOG.rename(columns={"boat": "hull"}), vessel=None)
    newcomers = LOG.assign(boat=LOG["boat"] + 100 * (LOG["year"] == 2006))
    assert warned(lambda: prepared(newcomers)) == {"core_fleet.lost_years"}
    blanks = LOG.assign(outing=LOG["outing"].mask(LOG.index < 9))
    assert warned(lambda: prepared(blanks)) == {"core_fleet.blank_trips"}


def test_the_report_has_the_table_and_masks_the_shares_of_few_vessels():
    logbook = prepared()
    rules = masked_core(logbook.core, 3).rules
    few = rules["core_vessels"].between(1, 2)
    assert few.any() and rules["catch_share"][few].isna().all()
    sizes = sorted(set(rules.dropna()["core_vessels"]))
    assert all(later - earlier >= 3 for earlier, later in itertools.pairwise(sizes))
    done = run(LOG, "kg ~ year + boat", logbook=KEYS)
    assert done.tables["core_fleet_rules"].equals(logbook.core.rules)
