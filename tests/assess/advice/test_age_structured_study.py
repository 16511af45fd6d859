"""The assessment through studies and the command line."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import assess
import cpue
import indices
from cpue_common.errors import InputError

STUDY = """
[stock]
catch_numbers = "caa.csv"
weight_at_age = [0.1, 0.3, 0.6, 0.9, 1.2]
maturity = [0, 0.3, 0.8, 1, 1]
natural_mortality = [0.5, 0.4, 0.3, 0.3, 0.3]

[[indices]]
name = "survey"
source = "survey.csv"

[vpa]
starts = 2
retrospective = { peels = 2, starts = 1 }
bootstrap = { replicates = 5 }
"""
ADVICE = {
    "recruitment": {"curve": "beverton-holt", "replicates": 5, "candidates": False},
    "reference_points": {"runs": 100},
    "projection": {"runs": 100},
}


@pytest.fixture
def study(truth, tmp_path):
    truth.catch.to_csv(tmp_path / "caa.csv")
    rows = [
        {"year": year, "age": age, "value": value, "se_log": 0.15}
        for age, one in enumerate(truth.surveys())
        for year, value in zip(one.years, one.values, strict=True)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "survey.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_study_gives_what_python_gives(truth, study):
    unchecked = {"recruitment.candidates": False, "recruitment.replicates": 0}
    run = cpue.run(study, overrides=ADVICE | unchecked)
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=2)
    curve = assess.fit_recruitment(vpa, curve="beverton-holt")
    points = assess.find_reference_points(vpa, curve, runs=100)
    wanted = vpa.objective, assess.project_stock(points, runs=100).advised_catch
    results = run.results["vpa"]
    assert (results["objective"], results["advised_catch"]) == pytest.approx(wanted, rel=1e-5)
    assert results["b_bmsy"] == pytest.approx(results["ssb"] / points.values["target"], rel=1e-5)
    assert results["ssb"] == pytest.approx(truth.values("ssb")[2020], rel=0.15)
    assessment = run.outcomes["age_structured"].result
    fewer = assessment.refit(assessment.series[1:])
    assert fewer.converged and 0 < abs(fewer.advised_catch() / wanted[1] - 1) < 0.5


def test_a_stored_version_is_used_and_recorded(study):
    store, table = indices.Store(study.parent / "store"), pd.read_csv(study.parent / "survey.csv")
    store.publish(indices.Index.from_frame(table), name="survey")
    store.publish(indices.Index.from_frame(table.assign(value=2 * table["value"])), name="survey")
    changes = {"store": "store", "indices.survey.source": "survey@latest"}
    stored, plain = (cpue.run(study, overrides=keys).results for keys in (changes, {}))
    assert stored["indices"]["survey_age1"]["source"] == "survey@2"
    assert stored["vpa"]["q"]["survey_age1"] == pytest.approx(2 * plain["vpa"]["q"]["survey_age1"])


@pytest.mark.filterwarnings("ignore:.*refits failed")
def test_a_series_is_picked_by_its_label(study):
    table = pd.read_csv(study.parent / "survey.csv")
    wide = table.pivot(index="age", columns="year", values="value").rename(index="fleet{}".format)
    wide.rename_axis(None).iloc[::-1, ::-1].to_csv(study.parent / "fleets.csv")
    keys = {"source": "fleets.csv", "tracks": "numbers"}
    entries = [
        keys | {"name": "fleet2", "ages": [2, 2]},
        keys | {"series": "fleet0", "ages": [0, 0]},
    ]
    series = (
        cpue.run(study, overrides={"indices": entries}).outcomes["age_structured"].result.series
    )
    assert_allclose([one.values for one in series], wide.loc[["fleet2", "fleet0"]])
    with pytest.raises(InputError, match="Did you mean 'fleet"):
        cpue.run(study, overrides={"indices": [keys | {"name": "fleet9"}]})


def test_a_zero_in_an_index_needs_a_choice(study):
    table = pd.read_csv(study.parent / "survey.csv")
    table.loc[3, "value"] = 0
    table.to_csv(study.parent / "survey.csv", index=False)
    with pytest.raises(InputError, match="'survey_age0' is zero or less in 2004"):
        cpue.run(study)
    with pytest.warns(UserWarning, match="zero or less in 2004"):
        run = cpue.run(study, overrides={"indices.survey.zeros": "drop"})
    assert len(run.outcomes["age_structured"].result.series[0].years) == 19


@pytest.mark.filterwarnings("ignore:.*refits failed")
def test_a_moving_plus_group_is_stated_and_an_index_that_it_swallows_is_warned_of(truth, study):
    catch = truth.catch.copy()
    catch.loc[3, :2002] += catch.loc[4, :2002]
    catch.loc[4, :2002] = np.nan
    catch.to_csv(study.parent / "caa.csv")
    with pytest.warns(UserWarning, match="survey_age3 ends at age 3, but in 2001, 2002 it"):
        outcome = cpue.run(study, overrides={"stock.oldest_age_varies": True}).outcomes
    (stock,) = (own for own in outcome["age_structured"].sections if own.name == "calculation")
    fits = next(own for own in stock.blocks if hasattr(own, "title"))
    assert "The oldest age is 3+ from 2001, 4+ from 2003." in stock.blocks[0].text
    assert fits.blocks[0].frame["ages"].tolist() == ["0", "1", "2", "3"]


def test_an_index_with_ages_beyond_the_plus_group_is_warned_of(truth):
    numbers = truth.numbers.reindex(range(6), fill_value=1).rename_axis(index="age", columns="year")
    index = indices.Index.from_frame(numbers.stack().reset_index(name="value"))
    with pytest.warns(UserWarning, match="age4 ends at age 4.*plus group"):
        assess.fit_vpa(truth.stock(), assess.use_index(index, ages=(0, 4)), terminal_f="mean")


def test_an_egg_survey_is_an_index(truth, study):
    ssb = truth.values("ssb")
    # One egg a gram and day, from females that are half of the stock.
    survey = pd.DataFrame({"year": ssb.index, "eggs": ssb.to_numpy() * 1e6 * 30 / 2})
    survey = survey.assign(month=6, area="bay", temperature=15, gonad_index=1)
    survey.to_csv(study.parent / "eggs.csv", index=False)
    eggs = {"survey": "eggs.csv", "areas": {"bay": {"fecundity": [2, 0, 0], "interval": [2, 0]}}}
    changes = {
        "indices": [{"eggs": eggs, "catchability": 1}],
        "vpa.terminal_f": "selectivity-update",
    }
    assert cpue.run(study, overrides=changes).results["vpa"]["ssb"] == pytest.approx(
        ssb[2020], rel=1e-4
    )


def test_a_failed_vpa_is_written_marked_and_gives_no_advice(study, cli):
    table = pd.read_csv(study.parent / "survey.csv")
    table.loc[19, "value"] /= 1000
    table.to_csv(study.parent / "survey.csv", index=False)
    study.write_text(STUDY + "[recruitment]\n[projection]\n")
    done = cli("run", study, "--out", study.parent / "run")
    results = json.loads((study.parent / "run/results.json").read_text())
    assert done.status == 3 and "runs away" in done.out
    assert (results["vpa"]["converged"], results["vpa"]["advised_catch"]) == (False, None)
    assert "gives no advice" in (study.parent / "run/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"projection": {"runs": 5}}, r"needs a \[recruitment\]"),
        ({"vpa.terminal_f": "selectivity_update"}, "selectivity-update"),
        ({"indices": [{"name": "survey"}]}, "has no source"),
        ({"stock.years": [1995, 2020]}, "no catch for 1995"),
    ],
)
def test_mistakes_in_a_study(study, changes, message):
    with pytest.raises(InputError, match=message):
        cpue.run(study, overrides=changes)


def test_the_anchovy_example_in_japanese(tmp_path, cli):
    assert cli("example", "anchovy", tmp_path).status == 0
    quick = ["vpa.bootstrap.replicates=10", "recruitment.replicates=10", "projection.years=12"]
    quick += ["recruitment.candidates=false", "language=ja"]
    options = [word for change in quick for word in ("--set", change)]
    done = cli("run", tmp_path / "study.toml", *options, "--out", tmp_path / "run")
    assert done.status == 0 and re.search(
        "2021 年の親魚量は、.*を下回る。漁獲圧は、.*を下回る。", done.out
    )
    ours = pd.read_csv(tmp_path / "run/timeseries.csv")
    published = pd.read_csv(tmp_path / "published.csv")
    columns = ["year", "catch", "biomass", "ssb", "recruitment"]
    assert_allclose(ours[columns], published[columns], rtol=0.002)
    results = json.loads((tmp_path / "run/results.json").read_text("utf-8"))
    assert results["vpa"]["advised_catch"] == pytest.approx(101_000, abs=1500)
    verdicts = {check["name"]: check["status"] for check in results["checklist"]}
    assert (verdicts["vpa_converged"], verdicts["vpa_starts"]) == ("pass", "warn")
    drawn = {path.stem for path in (tmp_path / "run/figures").iterdir()}
    assert {"kobe", "kobe_exploitation", "yield_curve", "harvest_rule", "projections"} <= drawn
    numbers = pd.read_csv(tmp_path / "run/tables/numbers_at_age.csv")
    assert np.allclose(numbers["0"], ours["recruitment"])


def test_false_takes_back_a_key_or_a_section(study):
    adopted = ADVICE | {"reference_points": {"runs": 100, "target": 777}}
    assert cpue.run(study, overrides=adopted).results["reference_points"]["target"] == 777
    undone = adopted | {"reference_points.target": False, "projection": False}
    results = cpue.run(study, overrides=undone).results
    assert "projection" not in results and results["reference_points"]["adopted"] == []


def test_the_demo_finds_its_true_stock_and_its_study_repeats(tmp_path, cli):
    done = cli("demo", "--out", tmp_path)
    assert done.status == 0 and done.out.strip().endswith("report.html")
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert {origin["source"] for origin in results["indices"].values()} == {"demo-trawl@1"}
    ours, true = (pd.read_csv(tmp_path / name) for name in ("timeseries.csv", "input/truth.csv"))
    assert_allclose(ours["ssb"], true["ssb"], rtol=0.1)
    quick = {
        "diagnostics.enabled": False,
        "recruitment.candidates": False,
        "recruitment.replicates": 0,
        "vpa.bootstrap.replicates": 0,
    }
    again = cpue.run(tmp_path / "study.toml", overrides=quick).results
    assert again["vpa"]["advised_catch"] == results["vpa"]["advised_catch"] > 0
