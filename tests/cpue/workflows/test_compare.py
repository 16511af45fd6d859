import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
import indices
from assess import resampling
from cpue.comparison.member import Member
from cpue.comparison.side_by_side import SideBySide
from cpue.study.index_resampling import stage
from cpue.workflows.compare.candidates import assess_candidates, load_assessment
from cpue_common.errors import CpueWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
YEARS = np.arange(2001, 2013)


def test_studies_runs_versions_and_files_side_by_side(write_study, records, cli, undrawn):
    records.to_csv("logbook.csv", index=False)
    model = {"family": "lognormal", "formula": "cpue ~ year + area"}
    keys = {"logbook": {"file": "logbook.csv"}, "model": model, "validation": {"folds": 3}}
    keys["diagnostics"] = {"enabled": False}
    variants = {
        "gamma": {"model": {"family": "gamma"}},
        "few": {"logbook": {"filters": ["trip < 3"]}},
    }
    write_study("a.toml", **keys, variants=variants, store="store", publish={"name": "never"})
    run = cpue.run(keys, overrides={"model.formula": "cpue ~ year"})
    indices.Store("store").publish(run, "plain")
    Path("survey.csv").write_text("year,<b>x</b>\n2002,1\n2003,2\n2004,4\n")
    done = cli("compare", "a.toml", "plain@1", "survey.csv", "--store", "store", "--out", "out")
    assert (done.status, len(indices.Store("store").versions())) == (0, 1)
    names = ["a", "a/gamma", "a/few", "plain@1", "<b>x</b>"]
    assert list(json.loads(Path("out/results.json").read_bytes())["sources"]) == names
    assert "<b>x</b>" not in Path("out/report.html").read_text(encoding="utf-8")
    criteria = pd.read_csv("out/tables/comparison_criteria.csv", index_col="index")
    assert (
        list(criteria["aic"].notna()) == list(criteria["rmse"].notna()) == [True, True, False, True]
    )
    jacobian = 2 * np.log(records["cpue"]).sum()
    assert criteria["aic"]["plain@1"] == pytest.approx(run.results["model"]["aic"] + jacobian)


def test_published_results_step_by_step(write_study):
    Path("published.csv").write_text(
        "run,year,biomass,catch\nold,2001,100,9\nold,2002,80,8\nrevised,2001,110,9\nrevised,2002,100,10\n"
    )
    Path("new").mkdir()
    Path("new/timeseries.csv").write_text("year,biomass,ssb\n2001,99,1\n2002,150,2\n2003,160,3\n")
    compared = cpue.compare(["published.csv", "new"], out="out", language="ja")
    assert list(compared.assessments["biomass"]) == [80, 100, 160]
    steps = pd.read_csv("out/tables/assessment_steps.csv")
    assert steps[["from", "to", "year"]].to_numpy().tolist() == [
        ["old", "revised", 2002],
        ["revised", "new", 2002],
    ]
    assert_allclose(steps["biomass"], [0.25, 0.5])
    with pytest.raises(InputError, match="3 different names"):
        cpue.compare(["published.csv", "new"], names=["a", "b"])


@pytest.fixture
def stock(write_study):
    """A VPA study of a stock with known numbers, and indices of its total numbers."""
    random, numbers, catch = np.random.default_rng(1), np.zeros((4, 12)), np.zeros((4, 12))
    numbers[0], numbers[1:, 0] = random.lognormal(7, 0.3, 12), [500, 250, 120]
    for year in range(12):
        catch[:, year] = numbers[:, year] * (1 - np.exp(-0.4)) * np.exp(-0.15)
        if year < 11:
            numbers[1:, year + 1] = numbers[:-1, year] * np.exp(-0.7)
    pd.DataFrame(catch, columns=YEARS).rename_axis("age").to_csv("caa.csv")
    values = numbers.sum(axis=0) * random.lognormal(0, 0.02, 12) / 1000
    for name, own in (("true", values), ("falling", values * 0.97 ** np.arange(12))):
        pd.DataFrame({"year": YEARS, "value": own, "se_log": 0.1}).to_csv(
            f"{name}.csv", index=False
        )
    biology = {"weight_at_age": 1, "maturity": 1, "natural_mortality": 0.3, "plus_group": False}
    checks = {"starts": 1, "leave_one_out": False, "mortality_multipliers": []}
    checks |= {"bootstrap": {"replicates": 0}, "retrospective": {"peels": 2}}
    study = {
        "stock": {"catch_numbers": "caa.csv", **biology},
        "indices": [{"name": "survey", "source": "true.csv", "tracks": "numbers"}],
        "vpa": {"terminal_f": "selectivity", "selectivity": [1, 1, 1, 1], **checks},
    }
    return study, numbers.sum(axis=0)


def test_each_index_goes_through_the_same_assessment(stock):
    study, truth = stock
    Path("zero.csv").write_text("year,value\n2001,1\n2002,0\n")
    compared = cpue.compare(["true.csv", "falling.csv", "zero.csv"], assess=study)
    alone = cpue.run(study, overrides={"indices.survey.source": "falling.csv"}).results["vpa"]
    table = compared.assessments.set_index("run")
    assert table["biomass"]["true"] == pytest.approx(truth[-1], rel=0.05)
    assert table["biomass"]["falling"] == alone["biomass"] < 0.9 * truth[-1]
    assert table["mohns_rho"]["falling"] == alone["mohns_rho"]["biomass"]
    assert table["mase"]["falling"] == alone["mase"]["survey"]
    assert "zero or less in 2002" in compared.failures["zero"]


def test_which_index_is_replaced_is_never_guessed(stock):
    study, _ = stock
    indices.Store("store").publish(indices.read("true.csv").describe(timing=0.5), "egg")
    study |= {"store": "store", "indices": [*study["indices"], {"source": "egg@1"}]}
    with pytest.raises(InputError, match="survey, egg"):
        cpue.compare(["falling.csv"], assess=study)
    used = cpue.compare(["falling.csv"], assess=study, replaces=["egg"]).tables[0].frame
    assert used[["candidate", "timing"]].to_numpy().tolist() == [[False, 0], [True, 0.5]]


def test_resampling_follows_the_covariance_between_years(stock):
    """An error that all years share goes into q; one that tilts the series moves the stock."""
    study, _ = stock
    index, tilt = indices.read("true.csv"), 0.01 * np.arange(12)
    level, tilted = (
        replace(index, covariance=c) for c in (np.full((12, 12), 0.04), np.outer(tilt, tilt))
    )
    compared = cpue.compare([level, tilted], names=["level", "tilt"], assess=study, resample=150)
    flat, moved = (m.results["index_resampling"]["biomass"] for m in compared.members)
    assert flat["upper"] == pytest.approx(flat["lower"], rel=1e-4)
    ends = [index.correct(dict(zip(YEARS, np.exp(z * tilt), strict=True))) for z in (-1.96, 1.96)]
    exact = cpue.compare(ends, assess=study).assessments["biomass"]
    width = np.log(moved["upper"] / moved["lower"])
    assert width == pytest.approx(np.log(exact[1] / exact[0]), rel=0.2)  # 2.5 Monte Carlo SEs
    assert compared.timeseries["biomass_upper"].iloc[-1] == pytest.approx(moved["upper"])


def test_a_production_models_intervals_widen(write_study):
    biomass, catch = [1000.0], np.r_[np.linspace(60, 190, 12), np.linspace(150, 60, 12)]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.5 * (1 - biomass[-1] / 1000)) - taken)
    years, noise = 1990 + np.arange(24), np.random.default_rng(2).lognormal(0, 0.05, 24)
    pd.DataFrame({"year": years, "catch": catch}).to_csv("catch.csv", index=False)
    pd.DataFrame({"year": years, "value": biomass * noise, "cv": 0.05}).to_csv("a.csv", index=False)
    production = {"steps_per_year": 1, "fixed": {"n": 2}, "draws": 200}
    study = {
        "stock": {"catch": "catch.csv"},
        "indices": [{"source": "a.csv"}],
        "production": production,
    }
    run = cpue.run(study | {"index_resampling": {"replicates": 12}})
    own, both = run.timeseries, run.outcomes["index_resampling"].result
    reaches = [
        np.log(t[c] / own["biomass"]).clip(0)
        for t, c in ((own, "biomass_upper"), (both, "biomass_index_upper"))
    ]
    assert_allclose(np.log(both["biomass_upper"] / own["biomass"]), np.hypot(*reaches))
    advice = run.results["index_resampling"]["advised_catch"]
    assert advice["lower"] < advice["upper"]
    assert advice["estimate"] == run.results["production"]["advised_catch"]


def test_an_update_assesses_old_against_new(stock, records, undrawn):
    study, _ = stock
    records.assign(year=records["year"] + 4).to_csv("logbook.csv", index=False)
    keys = {"store": "store", "logbook": {"file": "logbook.csv"}, "diagnostics": {"enabled": False}}
    keys |= {"model": {"family": "lognormal", "formula": "cpue ~ year + area"}}
    indices.Store("store").publish(cpue.run(keys, overrides={"logbook.until": 2011}), "trawl")
    whole = study | keys | {"indices": [{"name": "survey", "tracks": "numbers"}]}
    done = cpue.update("trawl@1", whole, peels=0, out="out")
    old = cpue.run(study | {"store": "store"}, overrides={"indices.survey.source": "trawl@1"})
    assert old.results["indices"]["survey"]["source"] == "trawl@1"
    expected = [run.results["vpa"]["biomass"] for run in (old, done.run)]
    assert_allclose(pd.read_csv("out/tables/assessments.csv")["biomass"], expected)
    assert expected[0] != pytest.approx(expected[1], rel=1e-3)


def test_a_page_names_zeros_and_ages_in_its_language(write_study, undrawn):
    Path("a.csv").write_text("year,age,value\n2001,2,1\n2002,2,0\n2001,3+,1\n2002,3+,2\n")
    cpue.compare(["a.csv", "a.csv"], out="out", language="ja")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("a は 2002 年にゼロ", ">2 歳<", ">3 歳以上<"))
    assert "age 2" not in page
    assert list(pd.read_csv("out/tables/comparison.csv")["group"][:2]) == ["age 2", "age 3+"]


def test_short_msy_simulations_give_the_limits_of_full_ones(stock, monkeypatch):
    study, _ = stock
    study |= {
        "recruitment": {"curve": "hockey-stick", "candidates": False},
        "reference_points": {"runs": 1500, "years": 15},
        "projection": {"runs": 100, "years": 3, "beta": [1.0]},
        "index_resampling": {"replicates": 10},
    }
    monkeypatch.setattr(resampling, "_MSY_RUNS", 100)
    run = cpue.run(study)
    monkeypatch.setattr(resampling, "_with_fewer_simulations", lambda fit: fit)
    full = stage.run(run.study, run.outcomes).results["index_resampling"]
    for quantity in ("b_bmsy", "f_fmsy", "advised_catch"):
        assert run.results["index_resampling"][quantity] == pytest.approx(full[quantity], rel=0.01)


def test_candidates_in_other_units_under_a_prior_on_q_are_pointed_out(stock):
    index = indices.read("true.csv")
    entry = {"source": "true.csv", "q_prior": [1, 0.3]}
    study = {"stock": {"catch": "absent.csv"}, "indices": [entry], "production": {}}
    with pytest.warns(CpueWarning, match="q_prior"), pytest.raises(InputError, match="absent"):
        assess_candidates(
            SideBySide([Member("t", index), Member("kg", index.rescale(factor=1000))]),
            load_assessment(study, None).study,
            replaces=(),
            resample=0,
        )
