import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cpue
from cpue.study.provenance import Made
from cpue.workflows.update.command import _report
from cpue_common.errors import CpueWarning, InputError
from indices import Store

MODEL = {"family": "lognormal", "formula": "cpue ~ year + area"}
QUICK = {"diagnostics": {"enabled": False}}
STEPS = ["software", "revised_records", "added_years", "settings"]


@pytest.fixture
def publish(write_study):
    """Publishes a study of all years but the last as trawl@1, and writes this year's logbook."""

    def first_year(old, new, **keys):
        old[old["year"] < 2008].to_csv("old.csv", index=False)
        new.to_csv("new.csv", index=False)
        keys = {"store": "store", "model": MODEL, "logbook": {}, **QUICK} | keys
        run = cpue.run(keys | {"logbook": keys["logbook"] | {"file": "old.csv"}})
        Store("store").publish(run, "trawl")
        return keys | {"logbook": keys["logbook"] | {"file": "new.csv"}}

    return first_year


def revised(records):
    return records.assign(cpue=records["cpue"] * np.where(records["year"] == 2003, 1.5, 1))


def shape(records):
    """The index of a balanced lognormal fit, by hand, over its mean in 2001-2007."""
    means = np.exp(np.log(records["cpue"]).groupby(records["year"]).mean())
    return (means / means.loc[:2007].mean()).to_numpy()


def test_each_cause_gets_its_own_share(publish, records):
    new = revised(records)
    study = publish(records, new)
    done = cpue.update("trawl@1", study, overrides={"logbook.filters": ["trip < 4"]}, peels=0)
    stored, mended, last = shape(records), shape(new), shape(new[new["trip"] < 4])
    table = done.revisions
    assert_allclose(table[["software", "added_years"]][:7], 0, atol=1e-10)
    assert_allclose(table["revised_records"][:7], (mended / stored - 1)[:7])
    assert_allclose(table["settings"][:7], ((last - mended) / stored)[:7])
    assert_allclose(table[STEPS].sum(axis="columns")[:7], table["total"][:7])
    assert_allclose(table["new"], last)
    assert np.isnan(table["total"][7])
    assert list(done.by_step()["records"][:4]) == [84, 84, 96, 64]
    assert {"logbook.filters", "old.csv", "new.csv"} <= set(done.changes["key"])


def test_a_new_year_moves_the_past_through_a_derived_mean(publish, records):
    new = records.assign(cpue=records["cpue"] * np.where(records["year"] == 2008, 50, 1))
    logbook = {"year": "season", "derive": {"season": "year", "y": "cpue + mean(cpue)"}}
    model = MODEL | {"formula": "y ~ season + area"}
    table = cpue.update(
        "trawl", publish(records, new, logbook=logbook, model=model), peels=0
    ).revisions
    assert_allclose(table[["software", "revised_records", "settings"]][:7], 0, atol=1e-10)
    assert table["added_years"].abs().max() > 0.02


def test_numbers_that_this_release_does_not_reproduce_are_put_down_to_software(
    publish, records, cli
):
    study = publish(records, records)
    version = Store("store").version("trawl@1")
    other = replace(version.index.remove_creep(0.01), steps=version.index.steps)
    Store("store").publish(
        Made(other, replace(version.provenance, software={"numpy": "1", "cpue-toolkit": "0.1.0"})),
        "trawl",
    )
    table = cpue.update("trawl@2", study, peels=0).revisions
    assert_allclose(table["software"], table["total"], atol=1e-10)
    assert table["software"][6] > 0.02
    assert cli("index", "verify", "trawl@1", "--store", "store", "--rerun").status == 0
    done = cli("index", "verify", "--store", "store", "--rerun")
    assert done.status == 4
    assert "trawl@2: the rerun differs by up to 6.15e-02. Software since: numpy 1 ->" in done.out
    assert "release 0.1.0" in done.out
    assert "docs/upgrading.md" in done.out
    assert cli("index", "verify", "--store", "store", "--rerun", "--tolerance", "0.1").status == 0


def test_the_old_data_are_known_by_their_content(publish, records, cli):
    study = publish(records, revised(records))
    content = Path("old.csv").read_bytes().replace(b"\r\n", b"\n")
    Path("old.csv").write_bytes(Path("new.csv").read_bytes())
    with pytest.warns(CpueWarning, match="one step"):
        done = cpue.update("trawl@1", study, peels=0)
    assert done.steps[0].name == "software_and_revised_records"
    with pytest.raises(InputError, match=r"content that old\.csv had"):
        cpue.update("trawl@1", study, data="new.csv")
    assert cli("index", "verify", "--store", "store", "--data", "new.csv").status == 4
    Path("archive/2007").mkdir(parents=True)
    Path("archive/2007/renamed.csv").write_bytes(content.replace(b"\n", b"\r\n"))
    assert [s.name for s in cpue.update("trawl@1", study, data="archive", peels=0).steps] == STEPS
    assert cli("index", "verify", "--store", "store", "--data", "archive").status == 0


def test_a_step_that_cannot_be_fitted_joins_the_next(publish, records):
    study = publish(records, records.rename(columns={"area": "zone"}))
    with pytest.warns(CpueWarning, match="counted with the next"):
        done = cpue.update(
            "trawl", study, overrides={"model.formula": "cpue ~ year + zone"}, peels=0
        )
    assert [step.name for step in done.steps] == ["software", "_and_".join(STEPS[1:])]


def test_a_frozen_grid_keeps_the_level(publish, records):
    north = records[records["area"] == "west"].assign(area="north", cpue=lambda d: d["cpue"] * 9)
    study = publish(records, pd.concat([records, north]))
    free, frozen = (cpue.update("trawl", study, freeze=f, peels=0).by_step() for f in ((), "grid"))
    assert free["level"].iloc[-1] > 3
    assert abs(frozen["level"].iloc[-1]) < 0.01


def test_frozen_loadings_are_last_years_and_the_run_can_be_verified(publish, records, cli, undrawn):
    species = np.random.default_rng(0).lognormal(size=(len(records), 3))
    species[records["year"] == 2008, 0] *= 100
    logbook = records.assign(**dict(zip("abc", species.T, strict=True)))
    targeting = {"species": list("abc"), "components": 1}
    study = publish(
        logbook, logbook, targeting=targeting, model=MODEL | {"formula": "cpue ~ year + PC1"}
    )

    def loadings(run):
        return run.outcomes["standardise"].result.fit._model.logbook.targeting.loadings["PC1"]

    old = loadings(cpue.run(study, overrides={"logbook.file": "old.csv"}))
    done = cpue.update("trawl", study, freeze="loadings", peels=1, out="out")
    assert_allclose(loadings(done.run), old)
    assert not np.allclose(loadings(cpue.run(study)), old, atol=0.01)
    assert done.results["index_retrospective"]["peels"] == 1
    assert (
        cli("index", "publish", "out/run", "--store", "store", "--name", "trawl").out == "trawl@2\n"
    )
    assert cli("index", "verify", "--store", "store", "--rerun").status == 0


def test_the_command_writes_a_page_and_publishes_nothing(publish, records, write_study, cli):
    study = publish(records, revised(records))
    write_study("study.toml", **study, language="ja", publish={"name": "trawl"})
    done = cli("update", "trawl@1", "study.toml", "--out", "out", "--peels", "2")
    assert (done.status, len(Store("store").versions())) == (0, 1)
    results = json.loads(Path("out/results.json").read_bytes())["update"]
    assert results["steps"]["revised_records"]["largest_year"] == 2003
    assert {"update_bridge.png", "index_retrospective.png"} <= {
        p.name for p in Path("out/figures").iterdir()
    }
    assert "最も大きい要因は過去データの修正" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_masked_update_names_no_vessel(publish, records, cli, undrawn):
    logbook = records.assign(vessel="Maru" + records["trip"].astype(str))
    masked = {"masking": {}, "logbook": {"filters": ["vessel != 'Maru0'"]}}
    study = publish(logbook, logbook, **masked)
    changes = {"logbook.filters": ["vessel != 'Maru1'"]}
    cpue.update("trawl", study, overrides=changes, peels=0, out="out")
    assert not any(b"Maru" in path.read_bytes() for path in Path("out").rglob("*.*"))
    cli("index", "publish", "out/run", "--store", "store", "--name", "trawl")
    with pytest.raises(InputError, match="withheld"):
        cpue.update("trawl@2", study)


def test_mohns_rho_of_an_index_by_hand(write_study, records):
    """With a pooled constant in log(cpue + c), each peel has another c and so another shape."""
    records.to_csv("logbook.csv", index=False)
    logbook = {"file": "logbook.csv", "derive": {"y": "cpue + mean(cpue)"}}
    study = {"logbook": logbook, "model": MODEL | {"formula": "y ~ year + area"}}

    def index_to(year):
        rows = records[records["year"] <= year]
        return np.exp(np.log(rows["cpue"] + rows["cpue"].mean()).groupby(rows["year"]).mean())

    def error(year):
        peel, full = index_to(year), index_to(2008).loc[:year]
        return (peel / peel.mean())[year] / (full / full.mean())[year] - 1

    found = cpue.run(study | QUICK | {"index_retrospective": {"peels": 3}}).results[
        "index_retrospective"
    ]
    assert found["mohns_rho"] == pytest.approx(np.mean([error(y) for y in (2005, 2006, 2007)]))
    assert found["mohns_rho"] > 1e-3


def test_the_first_releases_store_is_reproduced(cli):
    fixtures = Path(__file__).parents[2] / "indices"
    store, data = fixtures / "store-format-1", fixtures / "store-format-1-data"
    done = cli("index", "verify", "--store", store, "--data", data)
    assert (done.status, done.out.count("the rerun confirms it")) == (0, 2)


def test_a_year_let_in_by_a_filter_is_pointed_out(publish, records):
    study = publish(records, records, logbook={"filters": ["year <= 2007"]})
    with pytest.warns(CpueWarning, match="no value for 2008.*logbook.until"):
        cpue.update("trawl", study, overrides={"logbook.filters": ["year <= 2008"]}, peels=0)


def test_a_step_in_which_the_search_chooses_anew_says_so(publish, records):
    old = records.assign(gear=records["trip"] % 2)
    new = old.assign(cpue=old["cpue"] * 3 ** old["gear"])
    model = MODEL | {"formula": "cpue ~ year + area + gear"}
    study = publish(old, new, model=model, selection={"keep": ["year", "area"]})
    with pytest.warns(CpueWarning, match=r"revised records, the search chose .* gear in place of"):
        cpue.update("trawl", study, peels=0)


def test_loadings_are_not_said_to_be_kept_by_a_study_without_any(publish, records):
    old = records.assign(cod=records["trip"] + 1, skate=records["year"] % 3 + 1)
    study = publish(old, old, targeting={"species": ["cod", "skate"], "components": 1})
    with pytest.warns(CpueWarning, match="--freeze loadings has no effect"):
        done = cpue.update("trawl", study | {"targeting": False}, freeze="loadings", peels=0)
    assert done.frozen == ()


def test_the_page_has_the_retrospective_s_line_once(publish, records):
    done = cpue.update("trawl", publish(records, records), freeze="grid", peels=1)
    lines = [c for c in _report(done, []).checks if c.name == "index_retrospective"]
    assert [line.status for line in lines] == ["pass"]
