"""Mean F and Mohn's rho compare like with like."""

import pandas as pd
import pytest
from age_structured_stock import simulate_stock

import cpue
from cpue.comparison.assessments import at_age_table, status_table, steps_table
from cpue.report.comparison.assessments import detail_blocks
from cpue.workflows.compare.members import gather_members
from cpue_common.errors import collect_warnings, findings_of

TRUTH = simulate_stock()


def run(folder, **changes):
    TRUTH.catch.to_csv(catch := folder / "catch.csv")
    vpa = {"fbar_ages": [1, 3], "mortality_multipliers": [], "retrospective": {"peels": 2}}
    return cpue.run({"stock": TRUTH.keys | {"catch_numbers": catch} | changes, "vpa": vpa})


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return run(tmp_path_factory.mktemp("ours"))


@pytest.mark.parametrize(
    ("heading", "ages", "warns", "compared"),
    [
        ("Fbar (1-3)", {}, False, True),
        ("f", {"f_first_age": 1, "f_last_age": 3}, False, True),
        ("F2-4", {}, True, False),
        ("f", {}, True, True),
        ("mean_f", {}, True, True),
    ],
)
def test_a_published_mean_f(ours, heading, ages, warns, compared):
    series = ours.timeseries
    published = pd.DataFrame({"year": series["year"], "ssb": series["ssb"], heading: series["f"]})
    with collect_warnings() as messages:
        members = gather_members([ours, published.assign(**ages)], None)
    assert [one.kind for one in findings_of(messages)] == ["comparison.unlike_f"] * warns
    assert ("f" in steps_table(members)) == compared


def test_every_judged_rho_is_named_and_runs_are_overlaid_by_age(ours, tmp_path):
    members = gather_members([ours, run(tmp_path, natural_mortality=0.2)], None)
    row, rho = status_table(members).iloc[0], ours.results["vpa"]["mohns_rho"]
    assert row["mohns_rho"] == rho["biomass"]
    assert all(row[f"mohns_rho_{name}"] == rho[name] for name in ("ssb", "recruitment", "f"))
    assert at_age_table(members).groupby("run")["natural_mortality"].max().nunique() == 2
    assert "assessments_z_at_age" in [block.name for block in detail_blocks(members)]
