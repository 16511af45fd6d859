"""Each line of the checklists of the index, of its errors and of the longline methods.

A case is a study and what it must show: "kind status", then any pieces of that line.
"""

import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pytest
from small_fleet import MAIN, counts, fleet, kinds_in, run

import cpue
from cpue_common import wording
from cpue_common.findings import Finding

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

CASES = {}
SQUARES = {"squares": {"strata": "area"}}


def case(*expected):
    def register(study):
        CASES[study.__name__] = study, [line.split("; ") for line in expected]

    return register


def without(frame, **levels):
    return frame[~frame[list(levels)].eq(list(levels.values())).all(axis="columns")]


def on_grid(grid):
    with tempfile.TemporaryDirectory() as folder:
        grid.to_csv(file := Path(folder) / "grid.csv", index=False)
        return run(fleet(200), "y ~ year + area", index={"grid": file, "total": True})


def yearly_grid():
    return fleet(200)[["year", "area"]].drop_duplicates()


def summed(frame):
    with tempfile.TemporaryDirectory() as folder:
        frame.assign(nets=1).to_csv(file := Path(folder) / "nets.csv", index=False)
        logbook = {"file": file, "catch": "y", "effort": "nets"}
        return cpue.run({"logbook": logbook, "summed_index": {"by": "area"}})


@case(
    "index.convergence.reached pass",
    "index.separation.none pass",
    "index.aliasing.none pass",
    "index.estimates.all pass",
    "index.precision.known pass",
    "index.support.sound pass",
    "index.random_confounding.none pass",
)
def a_correct_model():
    return run(fleet(draw=counts), "y ~ year + area + (1|vessel)", "poisson")


@case("index.convergence.failed fail; part_failed")
def a_covariate_that_separates():
    return run(fleet(200), "depth > 150 ~ year + depth", "binomial")


@case("index.separation.found warn; only_zeros_in", "index.estimates.gaps warn; blank_years")
def a_year_of_zeros():
    frame = fleet(300, draw=counts)
    return run(frame.assign(y=frame["y"] * (frame["year"] != 2002)), "y ~ year", "poisson")


@case("index.aliasing.found warn", "index.estimates.gaps warn; blank_rows")
def a_group_with_a_blank_year():
    frame = without(fleet(300), year=2003, area="west")
    return run(frame, "y ~ year * area", index={"by": "area"})


@case("index.estimates.every_period pass")
def every_period_with_records():
    frame = fleet(200).assign(half=lambda f: f["month"] % 2 + 1)
    return run(frame, "y ~ year * half", logbook={"period": "half"})


@case("index.aliasing.only_time pass")
def a_period_without_records():
    frame = without(fleet(300).assign(half=lambda f: f["month"] % 2 + 1), year=2003, half=1)
    return run(frame, "y ~ year * half", logbook={"period": "half"})


@case("index.estimates.every_series pass")
def groups_with_every_year():
    return run(fleet(300), "y ~ year * area", index={"by": "area"})


@case("index.estimates.borrowed warn; borrowed_rows")
def a_group_s_year_without_records():
    frame = without(fleet(300), year=2003, area="west")
    return run(frame, "y ~ year + area", index={"by": "area"})


@case("index.estimates.missing warn; missing_years")
def a_year_without_records():
    return run(without(fleet(200), year=2003), "y ~ year")


@case("index.precision.known warn")
def a_handful_of_wild_records():
    return run(fleet(25, draw=lambda r, m, f: m * r.lognormal(0, 2, len(m))), "y ~ year")


@case(
    "index.estimates.gaps fail",
    "index.precision.unknown not checked",
    "index.support.no_values not checked",
)
def no_year_with_a_value():
    return run(without(fleet(300), vessel="Maru00", area="west"), "y ~ year + area * vessel")


@case("index.support.weak warn; far_from_own")
def a_latitude_held_while_areas_are_averaged():
    frame = fleet(300)
    north = frame["area"].map({"east": 0, "middle": 6, "west": 12})
    frame = frame.assign(lat=frame["lat"] + north, y=frame["y"] * np.exp(0.5 * frame["lat"] - 21))
    return run(frame, "y ~ year + area + lat")


@case("index.support.weak warn; thin_levels")
def a_gear_with_one_trip():
    return run(fleet(300).assign(gear=["pots"] + ["trawl"] * 299), "y ~ year + gear")


@case("index.support.weak warn; unfished_point")
def two_grounds_with_land_between():
    frame = fleet(200)
    frame["lon"] += 20 * (frame.index % 2)
    return run(frame, "y ~ year + s(lon, lat, k=6)")


@case("index.support.near pass")
def one_ground():
    return run(fleet(200), "y ~ year + s(lon, lat, k=6)")


@case("index.random_confounding.found fail; unlinked")
def a_season_that_moves():
    frame = fleet(200)
    return run(frame.assign(month=np.where(frame["year"] < 2003, 4, 6)), "y ~ year + (1|month)")


@case("index.random_confounding.none pass")
def trips_that_never_recur():
    frame = fleet(300)
    return run(frame.assign(trip=frame["year"] * 100 + frame["month"]), "y ~ year + (1|trip)")


@case("index.grid_area.same pass")
def a_grid_for_each_year():
    return on_grid(yearly_grid())


@case("index.grid_area.differs warn")
def a_year_s_grid_lacks_a_cell():
    return on_grid(without(yearly_grid(), year=2002, area="west"))


@case("longline.vessels_link_years pass", "longline.strata_estimable pass")
def a_steady_longline_fleet():
    return run(fleet(300), MAIN, longline=SQUARES)


@case("longline.vessels_link_years warn", "longline.strata_estimable warn")
def a_new_fleet_and_an_unfished_stratum():
    frame = without(fleet(300), year=2003, area="west")
    frame = frame.assign(vessel=frame["vessel"].where(frame["year"] < 2004, frame["vessel"] + "b"))
    return run(frame, "y ~ year * area + (1|vessel)", longline=SQUARES)


@case("longline.summed_coverage pass")
def the_same_cells_summed():
    return summed(fleet(200))


@case("longline.summed_coverage warn")
def a_cell_missing_from_the_sum():
    return summed(without(fleet(200), year=2002, area="west"))


def with_shocks(sd, rows=600, vessels=12):
    """Each vessel keeps its luck for a year."""
    luck = np.random.default_rng(1).normal(0, sd, 5 * vessels)
    return fleet(rows, vessels=vessels, mean=lambda f: luck[f.groupby(["year", "vessel"]).ngroup()])


def replaced(gain, spread=0.0):
    """Each year two vessels join for three years, and they fish better by `gain`."""
    frame = fleet(900, years=8, vessels=1)
    joined = frame["year"] - frame["month"] % 3
    vessel = joined * 2 + frame.index % 2
    skill = np.random.default_rng(0).normal(0, spread, 5000)[vessel]
    frame = frame.assign(vessel=vessel, y=frame["y"] * np.exp(gain * (joined - 2004) + skill))
    return run(frame, "y ~ year + area + (1|vessel)")


@case("uncertainty.clustering.alike pass", "uncertainty.split_fleet.agree pass")
def independent_records():
    return run(with_shocks(0), split_fleet={"splits": 5})


@case("uncertainty.clustering.wider warn", "uncertainty.split_fleet.unclustered warn")
def vessels_with_lucky_years():
    return run(with_shocks(0.3), split_fleet={"splits": 5})


@case("uncertainty.clustering.chance pass")
def a_little_luck_among_few_vessels():
    return run(with_shocks(0.23, 300, 3))


@case("uncertainty.clustering.used pass")
def errors_clustered_by_vessel():
    return run(with_shocks(0.3), index={"clustered_by": "vessel"})


@case("uncertainty.clustering.wider warn", "uncertainty.split_fleet.differ warn")
def errors_clustered_by_too_small_a_unit():
    frame = with_shocks(0.3).assign(haul=range(600))
    return run(frame, index={"clustered_by": "haul"}, split_fleet={"splits": 5})


@case("uncertainty.clustering.few warn")
def a_year_of_two_vessels():
    frame = fleet(600, vessels=12)
    frame = frame[(frame["year"] != 2003) | (frame["vessel"] < "Maru02")]
    return run(frame, index={"clustered_by": "vessel"})


@case("uncertainty.clustering.unseen warn; kept.model")
def one_cluster():
    return run(fleet(100, vessels=1), "y ~ year", index={"clustered_by": "vessel"})


@case("uncertainty.clustering.unseen warn; kept.other")
def clustered_by_the_year_too():
    return run(fleet(200), index={"clustered_by": ["vessel", "year"]})


@case("uncertainty.clustering.unmeasured not checked")
def one_vessel():
    return run(fleet(100, vessels=1), "y ~ year")


@case("uncertainty.split_fleet.failed not checked")
def an_index_at_one_vessel_which_a_half_lacks():
    return run(fleet(200), index={"at": {"vessel": "Maru00"}}, split_fleet={"splits": 5})


@case("uncertainty.turnover.alike pass")
def the_same_vessels_throughout():
    return run(fleet(300), "y ~ year + area + (1|vessel)")


@case("uncertainty.turnover.chance pass")
def vessels_that_differ_at_random():
    return replaced(0, 0.3)


@case("uncertainty.turnover.differs warn")
def new_vessels_that_fish_better():
    return replaced(0.15, 0.1)


@case("uncertainty.turnover.unknown not checked")
def random_vessels_in_one_year():
    return run(fleet(100, years=1), "y ~ year + (1|vessel)")


@pytest.mark.parametrize("name", CASES)
def test_a_study_shows_its_lines(name):
    study, expected = CASES[name]
    checks = [check for check in study().checks if isinstance(check, Finding)]
    shown = "\n".join(f"{check.kind} {check.status}: {check}" for check in checks)
    for line, *pieces in expected:
        wanted = {f"{line.split('.')[0]}.{piece}" for piece in pieces}
        same = (check for check in checks if f"{check.kind} {check.status}" == line)
        assert any(wanted <= kinds_in(check) for check in same), f"{line} {pieces}\n{shown}"
    for check in checks:
        for language in ("en", "ja"):
            title, reason = (
                wording.text(check.kind, p, language, check.facts) for p in ("title", "")
            )
            assert title and reason and "nan" not in reason.split(), check.kind


@pytest.mark.parametrize("topic", ["index", "longline", "uncertainty"])
def test_every_line_has_a_case_that_fails_and_one_that_passes(topic):
    tables = tomllib.loads(wording.topic_files()[topic].read_text(encoding="utf-8"))
    seen = [line.split(" ", 1) for _, lines in CASES.values() for line, *_ in lines]
    for name, table in ((name, table) for name, table in tables.items() if "title" in table):
        line, cases = f"{topic}.{name}", table.keys() - {"title", "remedy", "en", "ja"}
        assert {f"{line}.{key}" for key in cases} <= {kind for kind, _ in seen}
        statuses = {status for kind, status in seen if f"{kind}.".startswith(f"{line}.")}
        assert "pass" in statuses and statuses & {"warn", "fail"}, line


def test_summed_rows_are_merged_and_not_removed():
    keys = {"logbook": {"catch": "y", "effort": "depth"}, "longline": {"aggregate": {}}}
    done = run(fleet(300), "y / depth ~ year", **keys)
    ledger = done.outcomes["standardise"].result.model.logbook.ledger
    assert ledger["rows_removed"].sum() == 0
    assert ledger["rows_merged"].sum() == fleet(300).duplicated(["year", "month"]).sum()
