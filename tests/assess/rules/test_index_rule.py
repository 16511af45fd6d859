"""Advice from an index rule: by hand, in the MSE, and through studies, comparisons and batches."""

import json

import numpy as np
import pandas as pd
import pytest
from production_stock import index_of, simulate_biomass

import assess
import cpue
from cpue_common.errors import CpueWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

YEARS = np.arange(2011, 2021)
VALUES = np.array([4, 2, 5, 6, 5, 4, 5, 6, 5, 6.0])
CATCH = pd.Series([80, 60, 90, 100, 100, 90, 110, 120, 100, 80.0], YEARS)
LENGTHS = {"mean_length": pd.Series(np.linspace(44, 36, 10), YEARS), "reference_length": 40}
RULES = {
    "two-over-three": {},
    "rfb": LENGTHS,
    "rb": {},
    "chr": {"harvest_years": [2011, 2012]},
    "type-2": {},
}


def advise(rule, values=VALUES, catch=CATCH, se_log=None, **keys):
    index = index_of(YEARS, values, se_log=se_log)
    return assess.apply_index_rule(catch, index, rule=rule, **RULES[rule] | keys)


@pytest.mark.parametrize(
    ("rule", "keys", "catch"),
    [
        ("two-over-three", {}, 110),
        ("two-over-three", {"largest_change": 0.05, "buffer": True}, 105 * 0.8),
        ("rfb", {}, 110 * 0.9 * 0.9),
        ("rb", {}, 70),
        ("rb", {"trigger": 7.5}, 110 * 0.8 * 0.5),
        ("chr", {}, 6 * 25 * 0.5),
        ("chr", {"previous_advice": 50}, 60),
    ],
)
def test_by_hand(rule, keys, catch):
    advice = advise(rule, **keys)
    assert advice.advised_catch() == pytest.approx(catch) and advice.advice_year == 2022


@pytest.mark.parametrize("rule", RULES)
def test_the_index_has_no_unit_and_the_advice_has_that_of_the_catch(rule):
    base, scaled = advise(rule, se_log=0.2), advise(rule, VALUES / 70, CATCH * 1000, se_log=0.2)
    assert scaled.advised_catch() == pytest.approx(1000 * base.advised_catch())
    np.testing.assert_allclose(scaled.interval(), 1000 * np.array(base.interval()))


def test_the_range_is_that_of_the_ratio_of_two_years():
    keys = {"recent": 1, "earlier": 1, "largest_change": 9}
    wanted = 120 * np.exp(np.array([-1.96, 1.96]) * 0.1 * np.sqrt(2))
    found = advise("two-over-three", se_log=0.1, **keys).interval()
    np.testing.assert_allclose(found, wanted, rtol=0.015)
    assert np.isnan(advise("two-over-three").interval()).all()


@pytest.mark.parametrize(
    ("rule", "keys", "message"),
    [
        ("rfb", {"mean_length": False}, "needs `mean_length`"),
        ("rfb", {"reference_length": False}, "needs `reference_length`"),
        ("chr", {"harvest_years": False}, "no target harvest rate"),
        ("chr", {"harvest_years": 2005}, "2005, for which the index has no value"),
        ("chr", LENGTHS | {"harvest_years": False, "reference_length": 400}, "lengths' units"),
        ("rb", {"loss_year": 2030}, "2030"),
        ("rb", {"earlier": 9}, "needs 11 values"),
        ("rb", {"index": "other"}, "names no index"),
        ("rb", {"catch": CATCH.iloc[:5]}, "past the year of advice"),
        ("rb", {"catch": CATCH * 0}, "no catch above zero"),
        ("rb", {"values": np.where(np.isin(YEARS, [2016, 2017, 2018]), np.nan, VALUES)}, "gaps"),
        ("type-2", {"values": np.ones(10)}, "three different values"),
        ("type-2", {"levels_until": 1990}, "three different values"),
    ],
)
def test_bad_input(rule, keys, message):
    with pytest.raises(InputError, match=message):
        advise(rule, **keys)


def test_one_of_several_indices_is_named():
    both = [index_of(YEARS, VALUES, "a"), index_of(YEARS, VALUES[::-1], "b")]
    with pytest.raises(InputError, match="one index, of a, b"):
        assess.apply_index_rule(CATCH, both, rule="rb")
    advice = assess.apply_index_rule(CATCH, both, rule="rb", index="b")
    assert advice.terms["ratio"] == pytest.approx(3 / (16 / 3))


@pytest.mark.parametrize("rule", ["two-over-three", "rb", "chr", "type-2"])
def test_the_mse_gives_the_advice_that_its_data_would_get(rule):
    truth = simulate_biomass(1)
    stock = assess.fit_production(
        truth.catch, [truth.index], steps_per_year=1, advice={"betas": []}
    )
    keys = {"rule": rule} | ({"harvest_years": [1990, 1991]} if rule == "chr" else {})
    held = assess.apply_index_rule(truth.catch, truth.index, **keys).evidence.references
    fixed = {"loss_year": held.loss_year} if held.loss_year else {}

    def as_advice(seen):
        if rule == "rb" and seen.year % 2:
            return seen.previous_advice
        index = index_of(seen.indices["index"].index, seen.indices["index"])
        given = keys | fixed | {"previous_advice": seen.previous_advice}
        return assess.apply_index_rule(seen.catch, index, **given).advised_catch()

    small = {"replicates": 2, "years": 5, "catch_errors": "future"}
    paths = assess.run_mse(stock, {"own": as_advice}, index_rule=keys, **small).paths
    assert np.isfinite(paths["own"]["advice"][:, 1:]).all() and not paths["own"]["failed"].any()
    np.testing.assert_allclose(paths["index rule"]["advice"], paths["own"]["advice"])


@pytest.fixture
def study(tmp_path):
    CATCH.rename_axis("year").rename("catch").to_csv(tmp_path / "catch.csv")
    for name, values in (("first", VALUES), ("second", VALUES * np.linspace(3, 2, 10))):
        frame = pd.DataFrame({"year": YEARS, "value": values, "se_log": 0.1})
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[stock]\ncatch = "catch.csv"\nbiomass_unit = "t"\n[[indices]]\nsource = "first.csv"\n'
        '[index_rule]\nrule = "two-over-three"\nprevious_advice = 100\n'
    )
    return tmp_path / "study.toml"


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("language", "words"), [("en", "110 t for 2022"), ("ja", "算定漁獲量は 110")]
)
def test_a_study(study, language, words):
    run = cpue.run(study, out=study.parent / "out", overrides={"language": language})
    results = json.loads((study.parent / "out" / "results.json").read_text(encoding="utf-8"))
    assert results["index_rule"]["advised_catch"] == pytest.approx(110) and not run.warnings
    assert "rule_years" in [check["name"] for check in results["checklist"]]
    assert words in (study.parent / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("undrawn")
def test_a_comparison_gives_each_candidates_advice(study):
    files = [study.parent / f"{name}.csv" for name in ("first", "second")]
    compared = cpue.compare(files, assess=study, out=study.parent / "compared")
    second = advise("two-over-three", VALUES * np.linspace(3, 2, 10)).advised_catch()
    np.testing.assert_allclose(compared.summary()["advised_catch"], [110, second])
    assert (study.parent / "compared" / "tables" / "index_rules.csv").is_file()
    with pytest.warns(CpueWarning, match="every candidate"):
        cpue.compare(files, assess=study, overrides={"index_rule": {"rule": "rb", "trigger": 3}})


@pytest.mark.usefixtures("undrawn")
def test_a_batch_and_the_bridge_from_last_years_advice(study):
    batch = cpue.run_batch([study], out=study.parent / "batch")
    row = batch.summary().iloc[0]
    assert (row["assessment"], row["advice_year"]) == ("index_rule", 2022)
    assert row["advised_catch"] == pytest.approx(110)
    later = study.with_name("later.toml")
    later.write_text(study.read_text().replace("100", "200").replace("first", "second"))
    steps = cpue.update_advice(batch.entries[0].folder, later).summary().set_index("step")
    assert steps.loc["setting.index_rule.previous_advice", "advised_catch"] == pytest.approx(
        2 * steps.loc["index.second", "advised_catch"]
    )
