"""Each step of the bridge is checked against a run of that study, written out by hand."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cpue
import indices
from cpue_common.errors import collect_warnings, findings_of

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
MODEL = {
    "steps_per_year": 1,
    "draws": 200,
    "fixed": {"n": 2},
    "priors": {"r": [0.4, 0.3], "K": [1000, 0.3], "depletion": [0.8, 0.2]},
    "checks": {"starts": 0, "peels": 0},
}


def study(catch, survey, trawl, beta=0.8):
    entries = [{"name": "survey", "source": survey}, {"name": "trawl", "source": trawl}]
    production = MODEL | {"advice": {"beta": beta}}
    return {
        "store": "store",
        "stock": {"catch": catch},
        "indices": entries,
        "production": production,
    }


def advice(keys):
    return cpue.run(keys).results["production"]["advised_catch"]


@pytest.fixture
def two_years(write_study):
    rng, years = np.random.default_rng(2), np.arange(2001, 2017)
    catch, biomass = np.linspace(60, 130, 16), [800.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1.4 - 0.4 * biomass[-1] / 1000) - taken)
    catches = pd.DataFrame({"year": years, "catch": catch})
    catches[:-1].to_csv("old_catch.csv", index=False)
    catches.loc[12, "catch"] *= 1.3
    catches[:-1].to_csv("revised_catch.csv", index=False)
    catches.to_csv("catch.csv", index=False)
    survey, trawl = (
        pd.DataFrame({"year": years, "value": biomass * rng.lognormal(0, 0.1, 16)}) for _ in "ab"
    )
    survey[:-1].to_csv("old_survey.csv", index=False)
    survey.to_csv("survey.csv", index=False)
    indices.Store("store").publish(trawl[:-1], "trawl", labels="accepted")
    write_study("old.toml", **study("old_catch.csv", "old_survey.csv", "trawl@accepted"))
    cpue.run("old.toml", out="last", report=False)
    trawl["value"] *= np.linspace(1, 0.8, 16)
    indices.Store("store").publish(trawl, "trawl", labels="accepted")
    return write_study("new.toml", **study("catch.csv", "survey.csv", "trawl@accepted", 0.6))


def test_each_cause_has_its_step_and_they_add_up(two_years, undrawn, cli):
    assert cli("update", "last", two_years, "--out", "out").status == 0
    table = pd.read_csv("out/tables/advice_bridge.csv").set_index("step")
    by_hand = {
        "software": study("old_catch.csv", "old_survey.csv", "trawl@1"),
        "revised_catch": study("revised_catch.csv", "old_survey.csv", "trawl@1"),
        "added_catch": study("catch.csv", "old_survey.csv", "trawl@1"),
        "index.survey": study("catch.csv", "survey.csv", "trawl@1"),
        "index.trawl": study("catch.csv", "survey.csv", "trawl@2"),
        "setting.production.advice.beta": study("catch.csv", "survey.csv", "trawl@2", 0.6),
    }
    assert list(table.index) == ["previous", *by_hand, "total"]
    expected = list(map(advice, by_hand.values()))
    assert table["advised_catch"].tolist() == pytest.approx([expected[0], *expected, expected[-1]])
    assert table["change"]["total"] == pytest.approx(expected[-1] - expected[0])
    assert table["change"][2:].abs().min() > 0.01
    assert table["advice_year"].tolist() == [2017] * 3 + [2018] * 5
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(version.pinned in page for version in indices.Store("store").versions())


@pytest.mark.slow
def test_files_that_were_overwritten_merge_steps_until_they_are_given(two_years):
    Path("kept").mkdir()
    for name in ("catch", "survey"):
        shutil.move(f"old_{name}.csv", f"kept/{name}-2015.csv")
        shutil.copy(f"{name}.csv", f"old_{name}.csv")
    with collect_warnings() as said:
        merged = cpue.update_advice("last", two_years).summary()
    assert "update.no_earlier_data" in [finding.kind for finding in findings_of(said)]
    assert merged["step"][1] == "software + revised_index.survey + revised_catch"
    apart = cpue.update_advice("last", two_years, data="kept").summary()
    assert merged["advised_catch"][1:].tolist() == pytest.approx(
        apart["advised_catch"][2:].tolist()
    )


def test_what_cannot_be_bridged_is_refused(two_years, cli):
    refused = cli("update", "last", two_years, "--out", "out", "--peels", 0)
    assert "--peels belongs to the update of an index" in refused.err
    with pytest.raises(cpue.InputError, match="would replace the earlier run"):
        cpue.update_advice("last", two_years, out="last")
    cpue.run({"adjustments": [{"source": "survey.csv"}]}, out="index", report=False)
    with pytest.raises(cpue.InputError, match="advised no catch"):
        cpue.update_advice("index", two_years)


@pytest.mark.slow
def test_an_index_that_the_study_makes_is_read_from_the_earlier_folder(two_years, write_study):
    sets = pd.read_csv("survey.csv").loc[lambda table: table.index.repeat(8)]
    sets["value"] *= np.random.default_rng(0).lognormal(0, 0.2, len(sets))
    keys = {"logbook": {"file": "log.csv"}, "diagnostics": {"enabled": False}, "production": MODEL}
    keys["model"] = {"family": "lognormal", "formula": "value ~ year"}
    sets.query("year < 2016").to_csv("log.csv", index=False)
    last = cpue.run(keys | {"stock": {"catch": "revised_catch.csv"}}, out="made", report=False)
    sets.to_csv("log.csv", index=False)
    with collect_warnings() as said:
        table = cpue.update_advice("made", keys | {"stock": {"catch": "catch.csv"}}).summary()
    assert not [finding for finding in findings_of(said) if finding.kind.startswith("update.")]
    assert list(table["step"][1:-1]) == ["software", "revised_catch", "added_catch", "index.index"]
    before = last.results["production"]["advised_catch"]
    assert table["advised_catch"][:3].tolist() == pytest.approx([before] * 3)
    by_hand = {
        "stock": {"catch": "catch.csv"},
        "indices": [{"source": "made"}],
        "production": MODEL,
    }
    assert table["advised_catch"][3] == pytest.approx(advice(by_hand))


def test_the_check_of_a_run_reaches_its_advice(two_years):
    shutil.copy("revised_catch.csv", "old_catch.csv")
    done = cpue.verify("last")
    failed = done.summary().query("status == 'fail'")
    assert list(failed["check"]) == ["data", "indices", "numbers"]
    moved = done.moved.iloc[0]
    assert moved["number"] == "production.advised_catch"
    revised = advice(study("revised_catch.csv", "old_survey.csv", "trawl@1"))
    assert moved["repeated"] == pytest.approx(revised)


def test_a_rule_on_an_index_is_bridged_too(write_study):
    years = np.arange(2005, 2021)
    data = pd.DataFrame({"year": years, "catch": years - 1900, "value": 2 + np.sin(years) / 5})

    def keys(name, rows):
        rows[["year", "catch"]].to_csv(f"{name}_catch.csv", index=False)
        rows[["year", "value"]].to_csv(f"{name}_index.csv", index=False)
        entry = {"name": "trawl", "source": f"{name}_index.csv"}
        return {
            "stock": {"catch": f"{name}_catch.csv"},
            "indices": [entry],
            "index_rule": {"rule": "type-2"},
        }

    last = cpue.run(keys("old", data[:-1]), out="last", report=False).results["index_rule"]
    done = cpue.update_advice("last", keys("new", data))
    table = done.summary().set_index("step")["advised_catch"]
    assert list(table.index[1:-1]) == ["software", "revised_catch", "added_catch", "index.trawl"]
    assert table["revised_catch"] == pytest.approx(last["advised_catch"])
    assert table["total"] == done.run.results["index_rule"]["advised_catch"] != table["added_catch"]
