"""Longline and summed indices from study files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
import tomlkit
from pytest import approx

import cpue
import indices
from cpue.study.examples import example_folders
from cpue_common.errors import InputError
from cpue_common.study_file import read_toml


@pytest.fixture
def tuna(monkeypatch):
    """The example's keys up to the index."""
    monkeypatch.chdir(example_folders()["tuna"])
    keys = read_toml(Path("study.toml"))
    del keys["indices"], keys["operating_model"]
    return keys | {"diagnostics": {"enabled": False}}


def test_the_bycatch_models_run_as_variants_and_follow_the_truth(tuna):
    changes = {"longline.unreported": tuna["longline"]["unreported"], "diagnostics.enabled": False}
    run = cpue.run("models.toml", overrides=changes)
    plain = run.outcomes["standardise"].result.estimate.index
    assert plain.description.units == "fish per 1000 hooks"
    assert plain.table["value"].mean() == approx(plain.table["nominal"].mean(), rel=0.2)
    assert len(run.variants) == 5 and not run.failed_variants
    truth = pd.read_csv("truth.csv", index_col="year")["longline_abundance"].loc[1996:2019]
    series = {name: done.index for name, done in {"base": run, **run.variants}.items()}
    logs = np.log(pd.DataFrame({n: i.table.set_index("year")["value"] for n, i in series.items()}))
    errors = logs.sub(np.log(truth), axis=0).dropna()
    # Catchability varies by 8% from year to year, and the mixture falls as the fleet contracts.
    assert (errors.std() < 0.13).all() and errors.std().nunique() == 6


def test_every_step_is_in_the_published_version(tuna, tmp_path):
    shift = {"file": "age_compositions.csv", "proportion": 0.2}
    tuna["longline"]["age_shift"] = shift
    run = cpue.run(tuna | {"store": tmp_path, "publish": {"name": "tuna"}})
    stored = indices.Store(tmp_path).read("tuna@1")
    assert stored.table["value"].tolist() == approx(run.index.table["value"].tolist())
    steps = " ".join(stored.steps)
    for words in (
        *("Core vessels", "summed by year", "squares a year", "with 0.5 on constant"),
        *("real-time", "spliced", "S = 0.25", "market sales", "shifted", "unobserved"),
    ):
        assert words in steps


def test_the_checklist_and_bootstrap_speak_of_the_final_index(tmp_path):
    """In 2003 only the area without fish is fished, which leaves variable squares at zero."""
    rates = {(2001, "A"): 4, (2002, "A"): 3, (2001, "B"): 0, (2002, "B"): 0, (2003, "B"): 0}
    rows = [(*key, rate * share) for key, rate in rates.items() for share in (0.8, 1, 1.1, 1.3)]
    sets = pd.DataFrame(rows, columns=["year", "area", "cpue"]).assign(lat=0)
    sets["cpue"] -= 0.05
    sets.assign(lon=(sets["area"] == "B") * 5).to_csv(tmp_path / "sets.csv", index=False)
    study = {
        "language": "ja",
        "logbook": {"file": tmp_path / "sets.csv"},
        "model": {"family": "gaussian", "formula": "log(cpue + 0.2) ~ year + area"},
        "longline": {"squares": {"strata": "area", "constant_weight": 0}},
        "bootstrap": {"replicates": 20},
        "diagnostics": {"enabled": False},
    }
    run = cpue.run(study)
    outcome = run.outcomes["standardise"]
    checks = {check.name: check for check in outcome.checks}
    assert outcome.result.estimate.index.table["value"].notna().all()
    assert run.results["index"]["years_without_value"] == [2003]
    assert checks["estimates"].status == "warn" and "2003" in checks["estimates"].reason
    assert "ブートストラップ" in run.index.steps[-1] and "bootstrap" in checks
    assert run.results["bootstrap"]["replicates"] == 20
    titles = [getattr(block, "title", "") for one in outcome.sections for block in one.blocks]
    assert sum(title.endswith("（はえ縄の各処理を行う前）") for title in titles) == 2
    assert [one.name for one in outcome.sections if not one.appendix] == [
        "data",
        "methods",
        "results",
    ]


def test_a_retrospective_peels_a_longline_index(tuna):
    del tuna["longline"]["observer"]
    run = cpue.run(tuna | {"index_retrospective": {"peels": 2}})
    found = run.results["index_retrospective"]
    assert (found["peels"], found["failed"]) == (2, 0) and abs(found["mohns_rho"]) < 0.05


def test_pseudonyms_leave_the_index_as_it_is(tuna):
    del tuna["longline"]["observer"]
    tuna["longline"]["aggregate"]["by"] = ["area", "vessel"]
    plain, masked = cpue.run(tuna), cpue.run(tuna | {"masking": {}})
    assert masked.index.table["value"].tolist() == approx(plain.index.table["value"].tolist())
    assert not masked.outcomes["standardise"].files


def test_without_a_model_a_study_gives_the_records(tuna):
    keys = {name: tuna["longline"][name] for name in ("core_vessels", "aggregate", "unreported")}
    run = cpue.run({"logbook": tuna["logbook"], "longline": keys})
    assert [one.name for one in run.outcomes["standardise"].sections] == [
        "data",
        "longline_details",
    ]
    files = run.outcomes["standardise"].files
    assert run.index is None
    assert files["tables/longline_records.csv"]["tuna"].sum() == approx(
        run.results["longline"]["catch_share"] * pd.read_csv("logbook.csv")["tuna"].sum()
    )
    with pytest.raises(InputError, match=r"longline\.squares needs a \[model\]"):
        cpue.run({"logbook": tuna["logbook"], "longline": {"squares": {"strata": "area"}}})


def test_a_summed_index_from_the_command_line(cli, tmp_path):
    rows = "year,month,kg,nets\n2001,10,40,4\n2001,11,8,2\n2002,10,6,1\n"
    (tmp_path / "nets.csv").write_text(rows)
    logbook = {"file": "nets.csv", "catch": "kg", "effort": "nets"}
    study = {"language": "ja", "logbook": logbook, "summed_index": {"by": "month"}}
    (tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    done = cli("run", tmp_path / "study.toml", "--out", tmp_path / "run")
    assert done.status == 0 and "操業範囲が変化" in done.err
    assert pd.read_csv(tmp_path / "run" / "index.csv")["value"].tolist() == [14, 6]
    store = ("--store", tmp_path / "store")
    assert cli("index", "publish", tmp_path / "run", "--name", "nets", *store).status == 0
    frozen = ("--freeze", "grid", "--out", tmp_path / "update")
    done = cli("update", "nets@1", tmp_path / "study.toml", *store, *frozen)
    assert done.status == 2 and "nothing to freeze" in done.err


def test_constant_and_variable_squares_of_real_longline_data(shared, cli, tmp_path):
    file = shared / "cpue" / "wcpfc_japan_monthly.csv.gz"
    derive = {"cpue": "1e6 * bet_t / hooks", "yft": "1000 * yft_t / hooks"}
    study = {
        "diagnostics": {"enabled": False},
        "logbook": {"file": str(file), "catch": "bet_t", "effort": "hooks", "derive": derive}
        | {"factors": ["month"]},
        "model": {
            "family": "gaussian",
            "formula": "log(cpue + 0.2) ~ year + month + square_lat + yft",
        },
        "longline": {"aggregate": {"bycatch": ["alb_t", "yft_t"]}}
        | {"squares": {"strata": ["month", "square_lat"], "count_size": 5}},
    }
    (tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    assert cli("run", tmp_path / "study.toml", "--out", tmp_path / "run").status == 0
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert "Constant squares" in page and "Squares fished" in page
    assert json.loads((tmp_path / "run" / "results.json").read_text())["converged"]

    rows = pd.read_csv(file).groupby(["year", "month", "lat", "lon"], as_index=False).sum()
    rows = rows.assign(**{name: rows.eval(recipe) for name, recipe in derive.items()})
    fit = smf.ols("np.log(cpue + 0.2) ~ C(year) + C(month) + C(lat) + yft", rows).fit()
    ever = rows[["month", "lat", "lon"]].drop_duplicates().groupby(["month", "lat"]).size()
    cells = rows[["year"]].drop_duplicates().merge(ever.reset_index(name="n"), how="cross")
    fished = rows.assign(n=1)
    written = indices.read(tmp_path / "run" / "tables" / "longline_indices.csv", series="constant")
    table = pd.read_csv(tmp_path / "run" / "tables" / "longline_series.csv")
    for name, squares in (("constant", cells), ("variable", fished)):
        rates = np.exp(fit.predict(squares.assign(yft=rows["yft"].mean())) + fit.scale / 2) - 0.2
        expected = (rates.clip(lower=0) * squares["n"]).groupby(squares["year"]).sum()
        assert table[name].tolist() == approx(expected.tolist(), rel=1e-6)
    assert written.table["value"].tolist() == approx(table["constant"].tolist())
