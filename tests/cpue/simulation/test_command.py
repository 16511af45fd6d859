import json

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.model import fit_model
from cpue.model.settings import ModelSettings
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue.simulation.resimulation import catch_source

SMALL = {"years": (2001, 2008), "records": 100, "vessels": 5, "months": (4, 5, 6)}
RATES = {"catch": "catch", "effort": "effort", "derive": {"rate": "1000 * catch / effort"}}


def save(folder, **fishery):
    path = folder / "logbook.csv"
    cpue.simulate_logbook(**SMALL | fishery).logbook.to_csv(path, index=False)
    return path


def study(path, family, formula, **more):
    model = {"family": family, "formula": formula}
    return {"logbook": {"file": path, **RATES}, "model": model, **more}


def scores(*arguments, **keys):
    return cpue.simulate(*arguments, **keys).summary().set_index("model")


def test_the_right_model_covers_and_the_nominal_index_does_not():
    fishery = SMALL | {"turnover": 0.06, "vessels": 10}
    table = scores(scenario="turnover", fishery=fishery, replicates=60)
    assert abs(table.at["main", "trend_error"]) < 3 * table.at["main", "trend_error_se"]
    assert abs(table.at["main", "coverage"] - 0.95) < 3 * table.at["main", "coverage_se"]
    assert table.at["nominal", "trend_error"] > 0.04
    assert table.at["nominal", "coverage"] + 3 * table.at["nominal", "coverage_se"] < 0.93


@pytest.mark.parametrize(
    ("family", "formula", "simulated"),
    [
        ("lognormal", "log10(rate) ~ year + area", "lognormal"),
        ("delta-lognormal", "catch / effort ~ year + area", "delta-lognormal"),
        ("delta-gamma", "catch ~ year + area + offset(log(effort))", "delta-gamma"),
        ("tweedie", "rate ~ year + (1|vessel)", "tweedie"),
        ("negative-binomial", "catch ~ year + offset(log(effort))", "negative-binomial"),
    ],
)
def test_new_catches_have_the_fitted_mean(tmp_path, family, formula, simulated):
    logbook = prepare_logbook(LogbookSettings(file=save(tmp_path, family=simulated), **RATES))
    model = fit_model(logbook, ModelSettings(family=family, formula=formula))
    source, random = catch_source(model, ["month"], 0.3), np.random.default_rng(1)
    assert source.column == "catch"
    mean = np.mean([source.draw(random) for _ in range(400)], axis=0) * source.unit
    ratio = pd.Series(mean / model.predict(model.logbook.frame))
    np.testing.assert_allclose(
        ratio.groupby(model.rate > np.median(model.rate)).mean(), 1, atol=0.03
    )


def test_a_study_on_its_own_records_with_its_variants(tmp_path):
    variants = {
        "no-target": {"model.formula": "rate ~ year + area"},
        "shallow": {"logbook.filters": ["depth < 150"]},
        "broken": {"model.family": "poisson"},
    }
    path = save(tmp_path, family="lognormal", targeting=1.4, target_shift=0.6)
    keys = study(path, "lognormal", "rate ~ year + area + targeted", variants=variants)
    with pytest.warns(cpue.CpueWarning, match="broken gave no index in 20 of 20"):
        trial = cpue.simulate(keys, replicates=20)
    table = trial.summary().set_index("model")
    own = cpue.run(keys | {"variants": {}}).index.to_frame()
    np.testing.assert_allclose(trial.truth["value"], own["value"])
    assert abs(table.at["main", "trend_error"]) < 0.01 < 0.08 < table.at["no-target", "trend_error"]
    assert table.at["shallow", "rmse"] > 1.2 * table.at["main", "rmse"]
    assert abs(table.at["shallow", "trend_error"]) < 0.015
    assert table["failed"].tolist() == [0, 0, 0, 20, 0]


def test_shared_luck_shows_that_intervals_are_too_narrow(tmp_path):
    keys = study(save(tmp_path, family="lognormal", hauls_per_trip=10), "lognormal", "rate ~ year")
    assert scores(keys, replicates=15).at["main", "coverage"] > 0.88
    assert scores(keys, replicates=15, shared="trip", shared_sd=0.8).at["main", "coverage"] < 0.75


def test_the_seed_and_not_the_workers_decides_the_result():
    keys = {"fishery": SMALL | {"family": "lognormal"}, "replicates": 3}
    first = cpue.simulate(**keys).errors
    pd.testing.assert_frame_equal(cpue.simulate(jobs=2, **keys).errors, first)
    assert not np.allclose(
        cpue.simulate(overrides={"seed": 2}, **keys).errors["error"], first["error"]
    )


def test_the_command_writes_a_report_that_flags_the_bias(cli, tmp_path):
    done = cli(
        *("simulate", "--scenario", "shifting-target", "--replicates", 5, "--out", tmp_path),
        *("--fishery", "family=lognormal", "--fishery", "years=[2001, 2006]"),
    )
    assert done.status == 0 and done.out.rstrip().endswith("report.html")
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    assert results["simulation"]["models"]["main"]["trend_error"] > 0.1
    assert [check["status"] for check in results["checklist"]] == ["warn", "warn"]
    assert len(cpue.read_table(tmp_path / "tables/logbook.csv")) == 1200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "turnovr"], "Did you mean 'turnover'"),
        (["--fishery", "vesels=3"], "Did you mean 'vessels'"),
        (["--replicates", 10**6], "10000"),
        (["--shared", "trip"], "go together"),
        (["--set", "model.formula=cpue ~ year + gear"], "no column 'gear'"),
    ],
)
def test_mistakes_are_named(cli, tmp_path, arguments, message):
    done = cli("simulate", "--replicates", 2, "--out", tmp_path / "out", *arguments)
    assert done.status == 2 and message in done.err
    assert not (tmp_path / "out").exists()


def test_a_variant_of_another_response_is_refused(tmp_path):
    variants = {"other": {"model.formula": "depth ~ year"}}
    with pytest.raises(cpue.InputError, match="variant 'other' is not a model of catch"):
        cpue.simulate(study(save(tmp_path), "tweedie", "rate ~ year", variants=variants))


def test_a_masked_study_names_no_vessel(tmp_path):
    rows = cpue.simulate_logbook(**SMALL).logbook
    rows.loc[rows["vessel"] == "V1", ["vessel", "catch"]] = ["Kaiyo Maru", 0]
    rows.to_csv(tmp_path / "logbook.csv", index=False)
    masking = {"masking": {"vessel": "vessel"}}
    keys = study(tmp_path / "logbook.csv", "tweedie", "rate ~ year + vessel", **masking)
    with pytest.warns(cpue.CpueWarning, match="Kaiyo Maru"):
        cpue.simulate(keys, replicates=2, out=tmp_path / "out")
    assert not any(b"Kaiyo" in path.read_bytes() for path in (tmp_path / "out").rglob("*.*"))
