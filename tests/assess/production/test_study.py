"""The production stage, through the `cpue` command."""

import json
import math
import warnings

import pandas as pd
import pytest

import assess
import cpue
from assess.mse.reassessment import Reassessment
from cpue.study.folder import study_bytes
from cpue.study.schema import load_study
from cpue_common.errors import CpueWarning, InputError

STUDY = """
[stock]
catch = "catch.csv"

[[indices]]
name = "<b>trawl</b>"
source = "index.csv"
timing = 0.5
sd_prior = [0.1, 1]

[production]
steps_per_year = 2
draws = 1000
checks = { starts = 3, peels = 2 }
priors = { r = [0.5, 0.5], depletion = [0.8, 0.3] }
fixed = { n = 2 }
"""


@pytest.fixture
def study(tmp_path, simulated):
    simulated.catch.rename_axis("year").rename("catch").to_csv(tmp_path / "catch.csv")
    simulated.index.to_frame()[["year", "value"]].to_csv(tmp_path / "index.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def results(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def test_a_study_gives_what_python_gives(cli, study, fit, simulated):
    out = study.parent / "out"
    done = cli("run", study, "--out", out)
    assert done.status == 0, done.err
    index = assess.use_index(simulated.index, timing=0.5, sd_prior=(0.1, 1))
    priors = {"r": (0.5, 0.5), "depletion": (0.8, 0.3)}
    stock = fit([index], steps_per_year=2, priors=priors, fixed={"n": 2})
    found = results(out)["production"]
    assert found["converged"] is True
    assert found["objective"] == pytest.approx(stock.objective)
    assert {name: found[name] for name in stock.status()} == pytest.approx(stock.status())
    assert found["advised_catch"] == pytest.approx(stock.advised_catch())
    assert list(found["q"]) == list(found["mase"]) == ["<b>trawl</b>"]
    pd.testing.assert_frame_equal(pd.read_csv(out / "timeseries.csv"), stock.timeseries())
    assert "<b>trawl" not in (out / "report.html").read_text(encoding="utf-8")
    assert "B/Bmsy, late 2020" in done.out
    assert cpue.run(out / "study.toml").results["production"] == found


def test_the_sohachi_report_in_japanese(cli, tmp_path):
    assert cli("example", "sohachi", tmp_path).status == 0
    keys = "language=ja", "mse.replicates=20", "production.draws=2000", "mse.index_rule={}"
    options = [word for key in keys for word in ("--set", key)]
    done = cli("run", tmp_path / "study.toml", *options, "--out", tmp_path / "out")
    assert done.status == 0, done.err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for text in ("FRA", "余剰生産曲線", "神戸プロット", "オペレーティングモデル別", "指標値ルール"):
        assert text in page
    by_model = pd.read_csv(tmp_path / "out" / "tables" / "production_mse_by_model.csv")
    assert by_model["model"].unique().tolist() == ["model1", "model2"]
    assert "index rule" in by_model["scenario"].tolist()
    found = results(tmp_path / "out")
    assert found["mse"]["refits"] == 20 * 6 * 11 * 2
    assert found["production"]["models"]["model2"]["K"] == pytest.approx(9546, abs=1)


def test_no_convergence_is_status_3_without_advice(cli, study):
    for name, column in (("catch", "catch"), ("index", "value")):
        flat = pd.DataFrame({"year": range(2000, 2012), column: 1.0})
        flat.to_csv(study.parent / f"{name}.csv", index=False)
    study.write_text(STUDY.split("timing")[0] + "[production]\nsteps_per_year = 1\n[mse]\n")
    done = cli("run", study, "--out", study.parent / "out")
    assert done.status == 3, done.err
    found = results(study.parent / "out")
    assert found["production"]["converged"] is False
    assert found["production"]["advised_catch"] is None
    assert "mse" not in found
    assert "did not converge" in done.out
    assert not pd.read_csv(study.parent / "out" / "timeseries.csv")["converged"].any()


@pytest.mark.parametrize(
    ("advice", "beta", "verdict"),
    [
        ({"betas": [2, 0.4]}, 0.4, "pass"),
        ({"betas": [2]}, None, "fail"),
        ({"beta": 2, "betas": []}, 2, "fail"),
    ],
)
def test_the_mse_chooses_beta_unless_the_study_does(study, advice, beta, verdict):
    keys = {"production": {"advice": advice, "steps_per_year": 1}, "mse.replicates": 30}
    run = cpue.run(study, overrides=keys)
    assert run.results["production"]["beta"] == beta
    assert (run.results["production"]["advised_catch"] is None) == (beta is None)
    assert {check.name: check.status for check in run.checks}["mse_beta"] == verdict


def test_an_interrupted_mse_resumes(study, monkeypatch):
    keys = {"production.advice.betas": [0.8], "mse": {"replicates": 80, "years": 4}}
    whole = cpue.run(study, overrides=keys).results
    out, started, begin = study.parent / "out", [], Reassessment.__call__

    def counted(self, *arguments):
        started.append(1)
        if len(started) == 4:
            raise KeyboardInterrupt
        return begin(self, *arguments)

    monkeypatch.setattr(Reassessment, "__call__", counted)
    monkeypatch.setattr("cpue.study.runner.write_run", lambda *_, **__: None)
    with pytest.raises(KeyboardInterrupt):
        cpue.run(study, overrides=keys, out=out)
    assert [path.name for path in out.iterdir()] == [".resume"]
    assert cpue.run(study, overrides=keys, out=out).results == whole
    assert len(started) == 5
    assert not (out / ".resume").exists()


@pytest.mark.parametrize("models", [{}, {"a": {"priors": {"sdi": {"1": [1, 1]}}}, "b": {}}])
def test_a_sweep_runs_as_variants(study, tmp_path, models):
    keys = {
        "indices.1.name": "1",
        "production": {"steps_per_year": 1, "models": models},
        "production.sweep": {"prior": "sdi.1", "medians": [0.05, 0.2], "sds": [0.1]},
        "variants.free.production.fixed.n": False,
    }
    run = cpue.run(study, overrides=keys)
    cells = ["sdi.1-0.05-sd-0.1", "sdi.1-0.2-sd-0.1"]
    assert list(run.variants) == ["free", *cells]
    assert not any(variant.study.variants for variant in run.variants.values())
    assert run.variants["free"].results["production"]["n"] != pytest.approx(2)
    for name, swept in run.outcomes["production"].result.sweep().groupby("model"):
        own = [run.variants[cell].results["production"]["models"][name] for cell in cells]
        assert [model["K"] for model in own] == pytest.approx(swept["K"].tolist())
        assert [model["sdi"]["1"] for model in own] == pytest.approx([0.05, 0.2], rel=0.6)
    (tmp_path / "again.toml").write_bytes(study_bytes(run.plan, tmp_path))
    again = load_study(tmp_path / "again.toml").variants
    assert again == run.variant_studies
    keys["production.sweep.variants"] = False
    assert list(load_study(study, keys).variants) == ["free"]


def test_a_variant_can_leave_out_the_mse(study):
    plan = load_study(study, {"mse.replicates": 5, "variants.quick.mse": False})
    assert plan.study.mse is not None
    assert plan.variants["quick"].mse is None


def test_sections_need_one_another():
    with pytest.raises(InputError, match=r"Add \[production\]"):
        cpue.run({"mse": {}})
    with pytest.raises(InputError, match=r"needs stock\.catch"):
        cpue.run({"production": {}})


def test_survivors_come_from_the_studys_own_vpa(tmp_path):
    ages = "".join(f"\n{age}" + f",{400 / 2**age}" * 8 for age in range(4))
    (tmp_path / "caa.csv").write_text("age," + ",".join(map(str, range(2001, 2009))) + ages)
    catch = pd.DataFrame({"year": range(2001, 2009), "catch": 750.0})
    catch.to_csv(tmp_path / "catch.csv", index=False)
    (tmp_path / "study.toml").write_text(
        """
        vpa = { terminal_f = "mean", reference_years = [2005, 2007] }
        [stock]
        catch_numbers = "caa.csv"
        catch = "catch.csv"
        weight_at_age = 1
        maturity = 1
        natural_mortality = 0.2
        [production]
        steps_per_year = 1
        checks = { starts = 0, peels = 0 }
        survivors = { natural_mortality = 0.2 }
        """
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CpueWarning)  # such flat data fit no production model
        run = cpue.run(tmp_path / "study.toml")
    biomass = run.outcomes["age_structured"].files["timeseries.csv"]["biomass"]
    (survivors,) = run.outcomes["production"].result.series
    expected = (biomass * math.exp(-0.1) - 750) * math.exp(-0.1)
    assert survivors.values.tolist() == pytest.approx(expected.tolist())
    assert survivors.years.tolist() == list(range(2002, 2010))
