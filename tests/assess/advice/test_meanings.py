"""One meaning of F, of SSB, of a timing and of a probability, wherever each appears."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import points_of
from numpy.testing import assert_allclose
from production_stock import simulate_biomass
from scipy.stats import norm

import assess
import cpue
from cpue_common.errors import InputError, collect_warnings, findings_of

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def heard(function, *arguments, **keys):
    with collect_warnings() as messages:
        result = function(*arguments, **keys)
    return result, {finding.kind: finding for finding in findings_of(messages)}


@pytest.fixture(scope="module")
def by_mean(truth):
    return assess.fit_vpa(truth.stock(), terminal_f=list(truth.f[2020]), fbar_ages=[1, 3])


#: The true selectivity's mean over ages 1-3.
SHARE = (0.6 + 0.9 + 1) / 3


def test_mean_f_is_over_its_ages_in_the_series_the_peels_and_the_status(truth, by_mean):
    assert_allclose(by_mean.timeseries()["f"], truth.f.loc[1:3].mean())
    status = points_of(by_mean, fmsy=0.27).status()
    assert_allclose(status["f_fmsy"], truth.f.loc[1:3].mean() / 0.27)
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1, fbar_ages=[1, 3])
    peels = vpa.retrospective.series
    assert_allclose(peels["f"], peels[["f1", "f2", "f3"]].mean(axis=1))
    assert vpa.starts.summary()["f"].iloc[0] == pytest.approx(vpa.timeseries()["f"].iloc[-1])


def test_the_ages_change_the_scale_of_every_f_and_no_catch(known_vpa, by_mean):
    old, new = (points_of(vpa, sd=0.3) for vpa in (known_vpa, by_mean))
    assert new.f_ages == (1, 3) and old.f_ages[0] == old.f_ages[1]
    assert_allclose(pd.Series(new.per_recruit), SHARE * pd.Series(old.per_recruit), rtol=1e-5)
    assert_allclose(
        pd.Series(new.values),
        pd.Series(old.values | {"fmsy": SHARE * old.values["fmsy"]}),
        rtol=1e-3,
    )
    keys = {"runs": 20, "years": 3, "fixed_catch": {2021: 150}, "constant_catch": [100, 1e5]}
    before, after = (assess.project_stock(points, **keys).catch_options() for points in (old, new))
    assert_allclose(after["f"], SHARE * before["f"], rtol=1e-3)
    assert_allclose(
        after[["catch", "ssb", "f_fmsy"]], before[["catch", "ssb", "f_fmsy"]], rtol=1e-3
    )


def test_an_adopted_fmsy_is_that_mean_or_is_said_not_to_be(known_vpa, by_mean):
    points, said = heard(points_of, by_mean, fmsy=0.27)
    assert points.biology()["fmsy"][1:4].mean() == pytest.approx(0.27)
    assert "reference.fmsy_ages" not in said
    assert "reference.fmsy_ages" in heard(points_of, known_vpa, fmsy=0.27)[1]
    listed = points_of(by_mean, fmsy=[0.1, 0.2, 0.3, 0.7, 0.9])
    assert listed.values["fmsy"] == pytest.approx(0.4)


def test_a_younger_plus_group_stands_for_the_ages_above_it(truth):
    catch = truth.catch.copy()
    catch.loc[3, :2005] += catch.loc[4, :2005]
    catch.loc[4, :2005] = np.nan
    stock = truth.stock(catch_numbers=catch, oldest_age_varies=True)
    vpa = assess.fit_vpa(stock, fbar_ages=[1, 4])
    assert_allclose(vpa.timeseries()["f"], vpa.fishing_mortality.ffill().loc[1:].mean())
    with pytest.raises(InputError, match=r"fbar_ages cannot be \[2, 6\].*ages 0-4"):
        assess.fit_vpa(stock, fbar_ages=[2, 6])


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_maturity_at_age_0_moves_nothing_and_says_so(truth, known_vpa, share):
    maturity = [share, *truth.maturity[1:]]
    stock, said = heard(truth.stock, maturity=maturity)
    assert said["assessment.mature_at_age_0"].facts["share"] == share
    vpa = assess.fit_vpa(stock, terminal_f=list(truth.f[2020]))
    control = points_of(known_vpa)
    for points in (points_of(vpa), points_of(known_vpa, maturity=maturity)):
        pd.testing.assert_frame_equal(points.summary(), control.summary())
        pd.testing.assert_frame_equal(points.status(), control.status())


def test_an_ssb_index_without_a_timing_is_set_against_spawning(truth):
    stock = truth.stock(f_before_spawning=0.4, m_before_spawning=0.4)
    true = truth.values("ssb", timing=0.4)
    values = true * np.exp(np.random.default_rng(1).normal(0, 0.01, 20))
    keys = {"terminal_f": "selectivity", "selectivity": [0.2, 0.6, 0.9, 1, 1], "starts": 1}

    def fit(**timing):
        series = truth.series(values, tracks="ssb", catchability=1, **timing)
        return heard(assess.fit_vpa, stock, series, **keys)

    vpa, said = fit()
    line = said["advice.advice_timing.unstated"]
    effect = line.facts["effect"].facts
    assert "spawning time (0.4)" in line.reason
    assert effect["ssb"] == vpa.timeseries()["ssb"].iloc[-1] < 0.7 * true.iloc[-1]
    assert effect["ssb_after"] == pytest.approx(true.iloc[-1], rel=0.02)
    recorded = assess.use_index(vpa.series[0].index.describe(timing=0), tracks="ssb")
    assert line.kind in heard(assess.fit_vpa, stock, recorded, **keys)[1]
    assert fit(timing=0)[1] == fit(timing=0.4)[1] == {}


def test_a_lone_models_probabilities_are_those_of_its_intervals():
    truth = simulate_biomass(3, years=25)
    stock = assess.fit_production(truth.catch, [truth.index], steps_per_year=1)
    rows = stock.summary().set_index("quantity")
    scores = np.log(rows["estimate"].astype(float)) / rows["se_log"]
    chances = stock.probabilities()
    assert chances["above_target"] == pytest.approx(norm.cdf(scores["b_bmsy"]), abs=0.01)
    assert chances["below_fmsy"] == pytest.approx(norm.cdf(-scores["f_fmsy"]), abs=0.01)
    logs = np.log(stock.status_draws())
    assert_allclose(logs.std(), rows["se_log"][logs.columns], rtol=0.02)


def lines(run):
    return {line.name: line for line in run.checks}


def test_albacores_timing_is_stated_with_its_effect(shared):
    run = cpue.run(shared / "faults/timing-default/study.toml", overrides={"production.draws": 100})
    assert run.results["production"]["timing"] == {"i": 0} and "0, assumed (i)" in repr(run)
    (warning,) = run.warnings
    assert "1.17 in place of 0.93" in warning and "21.0 in place of 15.7" in warning


def test_herrings_fmsy_is_flagged_and_can_be_a_mean(shared):
    study, quick = shared / "faults/herring-fmsy/study.toml", {"vpa.retrospective.peels": 0}
    found = lines(cpue.run(study, overrides=quick))
    assert found["advice_f_bound"].status == found["advice_change"].status == "warn"
    run = cpue.run(
        study, overrides=quick | {"reference_points.fmsy": 0.27, "vpa.fbar_ages": [2, 6]}
    )
    mean = np.mean([run.results["vpa"]["terminal_f"][str(age)] for age in range(2, 7)])
    assert run.results["vpa"]["f_fmsy"] == pytest.approx(mean / 0.27)
    assert "Fmsy (ages 2-6)" in repr(run) and "Mean F (ages 2-6)" in repr(run)


@pytest.mark.slow
def test_swordfishs_limit_is_flagged_and_makos_probability_agrees(shared):
    assert (
        lines(cpue.run(shared / "faults/bmin-above-bmsy/study.toml"))["advice_order"].status
        == "fail"
    )
    mako = cpue.run(shared / "faults/probability-vs-interval/study.toml").results["production"]
    assert mako["probabilities"]["above_target"] == pytest.approx(0.825, abs=0.01)


def test_adopted_values_of_another_m_are_warned_of(truth):
    def warnings(**changes):
        vpa = assess.fit_vpa(truth.stock(**changes), terminal_f=list(truth.f[2020]))
        return heard(points_of, vpa, spr_msy=35, target=target)[1]

    target = points_of(assess.fit_vpa(truth.stock()), spr_msy=35).values["target"]
    assert warnings() == {}
    for changes in ({"natural_mortality_multiplier": 1.05}, {"natural_mortality": 0.55}):
        assert "advice.advice_adopted.differ" in warnings(**changes)


def test_a_variants_stale_adopted_values_are_told_to_the_main_runs_reader(truth, tmp_path):
    truth.catch.to_csv(catch := tmp_path / "catch.csv")
    study = {
        "stock": truth.keys | {"catch_numbers": catch},
        "vpa": {"mortality_multipliers": [], "retrospective": {"peels": 0}},
        "reference_points": {"target": 400},
        "variants": {"high": {"stock": {"natural_mortality_multiplier": 1.3}}},
    }
    (warning,) = cpue.run(study).warnings
    assert warning.startswith("Variant high: The adopted values no longer match")
