"""Reference points and projections, against closed forms and plain loops."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import points_of
from numpy.testing import assert_allclose

import assess
from assess.biology import Biology
from assess.dynamics import Year, recruitment_factors, run_forward, run_steadily
from assess.recruitment.curves import Curve
from cpue.study.examples import example_folders
from cpue.study.schema import load_study
from cpue.study.stages import run_stages
from cpue_common.errors import CpueWarning, InputError

SELECTIVITY = np.array([0.2, 0.6, 0.9, 1, 1])
LEVELS = {"fmsy": 0.4, "target": 900, "limit": 800, "ban": 100}


def by_hand(truth, choose_level, m_of=lambda year: None, lag=0):
    """SSB and catch of 2021-2026 without noise."""
    numbers, f, m = truth.numbers[2020].to_numpy(), truth.f[2020].to_numpy(), truth.m
    spawned, rows = dict(truth.values("ssb")), []
    for year in range(2021, 2027):
        left = numbers * np.exp(-f - m)
        numbers = np.array([0, *left[:3], left[3:].sum()])
        spawned[year] = ssb = numbers @ (truth.weight * truth.maturity)
        numbers[0] = 12 * spawned[year - lag] / (1 + 0.01 * spawned[year - lag])
        m = truth.m if m_of(year) is None else m_of(year)
        f = SELECTIVITY * choose_level(year, ssb)
        rows.append((ssb, numbers * (1 - np.exp(-f)) * np.exp(-m / 2) @ truth.weight))
    return rows


@pytest.mark.parametrize("first_age", [0, 2])
def test_the_harvest_rule_and_constant_f_by_hand(simulate, first_age):
    truth = simulate(first_age=first_age)
    vpa = assess.fit_vpa(truth.stock(), terminal_f=list(truth.f[2020]))
    keys = {
        "years": 6,
        "runs": 2,
        "beta": 1,
        "advice_beta": 0.7,
        "constant_f": 0.5,
        "first_year": 2023,
    }
    projection = assess.project_stock(points_of(vpa, **LEVELS), **keys)
    current = truth.f.iloc[4, -3:].mean()
    rules = {
        ("beta", 0.7): lambda ssb: 0.7 * 0.4 * min((ssb - 100) / 700, 1),
        ("constant_f", 0.5): lambda _: 0.5 * current,
    }
    for key, rule in rules.items():
        wanted = by_hand(
            truth, lambda y, s, rule=rule: current if y < 2023 else rule(s), lag=first_age
        )
        rows = projection.table.groupby(["rule", "level"]).get_group(key)
        assert_allclose(rows[["ssb", "catch"]], wanted)
        assert rows["p_limit"].tolist() == [ssb > 800 for ssb, _ in wanted]
    assert projection.advised_catch == projection.by_year("catch").loc[("beta", 0.7), 2023]
    assert projection.by_year("f_fmsy").loc[("beta", 0.7), 2023] < 0.7


def test_future_m_by_year(truth, known_vpa):
    table = pd.DataFrame({"year": [2023, 2024], "M": [0.8, 0.1]})
    keys = {"years": 6, "runs": 1, "beta": [], "natural_mortality": table}
    rows = assess.project_stock(points_of(known_vpa), **keys).table
    current = truth.f.iloc[4, -3:].mean()
    wanted = by_hand(
        truth, lambda *_: current, lambda y: None if y < 2023 else 0.8 if y == 2023 else 0.1
    )
    assert_allclose(rows[["ssb", "catch"]], wanted)


def test_a_predators_future_biomass_sets_m():
    changes = {"vpa.bootstrap.replicates": 0, "vpa.retrospective.peels": 0}
    study = load_study(example_folders()["anchovy"] / "predation.toml", changes)
    vpa = run_stages(study.variants["S8"]).outcomes["age_structured"].result.vpa
    points = assess.find_reference_points(vpa, assess.fit_recruitment(vpa), runs=10, fmsy=1)
    predator = pd.DataFrame({"year": [2022, 2023], "biomass": [4e6, 1e6]})
    m = vpa.parameters["m1"] + vpa.parameters["alpha"] * np.outer(0.8 ** np.arange(4), [4e6, 1e6])
    keys = {"beta": [], "runs": 20, "years": 4}
    wanted = assess.project_stock(
        points, natural_mortality=pd.DataFrame(m, columns=[2022, 2023]), **keys
    )
    assert_allclose(
        assess.project_stock(points, predator=predator, **keys).table["ssb"], wanted.table["ssb"]
    )


def test_fixed_catches_are_taken_in_every_run(known_vpa):
    keys = {"runs": 200, "beta": [], "constant_f": [], "fixed_catch": {2021: 90, 2022: 0}}
    projection = assess.project_stock(
        points_of(known_vpa, 0.4), constant_catch=120, years=4, **keys
    )
    assert projection.first_year == 2023
    assert_allclose(projection.table[["catch_lower", "catch_upper"]].T, [[90, 0, 120, 120]] * 2)
    with pytest.warns(CpueWarning, match="From 2023, a fixed catch is larger than the stock"):
        table = assess.project_stock(points_of(known_vpa, 0.4), constant_catch=1e5, **keys).table
    assert table["p_short"].iloc[-1] == 1 and (table["catch"] < table["biomass"]).all()


def test_recruitment_has_the_curves_mean_and_the_stated_spread(known_vpa):
    keys = {"beta": [], "years": 1, "runs": 40_000, "interval": 0.6827}
    exact = assess.project_stock(points_of(known_vpa), **keys).table.iloc[0]
    row = assess.project_stock(points_of(known_vpa, 0.6), **keys).table.iloc[0]
    assert row["recruitment"] == pytest.approx(exact["recruitment"], rel=0.01)
    assert np.log(row["recruitment_upper"] / row["recruitment_lower"]) == pytest.approx(
        1.2, rel=0.02
    )


def test_autocorrelation_starts_from_the_last_residual(truth, known_vpa):
    keys = {"beta": [], "years": 1, "runs": 1}
    plain, serial = (
        assess.project_stock(points_of(known_vpa, 0, rho), **keys).table for rho in (0, 0.5)
    )
    ssb = truth.values("ssb")[2020]
    ratio = truth.numbers[2020][0] / (12 * ssb / (1 + 0.01 * ssb))
    assert serial["recruitment"][0] / plain["recruitment"][0] == pytest.approx(ratio**0.5)
    factors = recruitment_factors(Curve("ricker", 1, 1, None, 0.4, 0.7), 40, 20_000, [1])
    assert factors[-1].mean() == pytest.approx(1, abs=0.015)
    assert np.corrcoef(np.log(factors[-2:]))[0, 1] == pytest.approx(0.7, abs=0.02)


def test_draws_differ_from_each_other_and_repeat_with_the_seed(known_vpa):
    curve = Curve("ricker", 1, 1, None, 0.4)
    assert len(set(recruitment_factors(curve, 3, 2, [1]).flat)) == 6
    points = points_of(known_vpa, 0.4)
    one, same, other = (
        assess.project_stock(points, runs=20, seed=s).advised_catch for s in (1, 1, 2)
    )
    assert one == same != other


def test_the_bootstrap_can_start_the_runs(truth):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1, bootstrap={"replicates": 20})
    keys = {"beta": [], "years": 3, "runs": 20, "probability_year": 2021}
    fixed = assess.project_stock(points_of(vpa), **keys).table.iloc[0]
    drawn = assess.project_stock(points_of(vpa), initial_numbers="bootstrap", **keys)
    row = drawn.table.iloc[0]
    assert row["ssb_lower"] < fixed["ssb_lower"] == fixed["ssb_upper"] < row["ssb_upper"]
    assert drawn.summary()["p_target"][0] == row["p_target"]


@pytest.mark.parametrize(
    ("reference", "projection", "message"),
    [
        ({"plus_age": 9}, {}, "plus_age cannot be 9"),
        ({"weight_at_age": [100, 300, 600, 900, 1200]}, {}, "same unit"),
        ({"limit": 5, "ban": 9}, {}, "must rise"),
        ({"ban": 1e6}, {}, "above the limit"),
        ({}, {"fixed_catch": {2020: 5}}, "2020, outside its years"),
        ({}, {"predator": pd.DataFrame({"year": [2021], "biomass": 1})}, "needs a predation VPA"),
        ({}, {"initial_numbers": "bootstrap"}, "finds no bootstrap"),
        ({}, {"runs": 1_000_000, "years": 500}, "fewer runs"),
    ],
)
def test_settings_that_cannot_work_are_refused(known_vpa, reference, projection, message):
    with pytest.raises(InputError, match=message):
        assess.project_stock(points_of(known_vpa, **reference), **projection)


@pytest.mark.parametrize(
    ("first_age", "count", "plus_group"), [(0, 5, True), (2, 4, True), (1, 3, False), (0, 2, True)]
)
def test_the_msy_simulation_is_a_projection_at_constant_f(first_age, count, plus_group):
    generator = np.random.default_rng(1)
    *columns, f = generator.uniform(0.1, 0.9, (7, count, 1))
    biology = Biology(np.arange(count) + first_age, *columns, plus_group, False)
    curve, factors = Curve("ricker", 9, 0.01, None, 0.5), generator.lognormal(0, 0.5, (12, 3))
    start = 100 * biology.per_recruit(f)
    earlier = list(Year(biology, start, f).ssb) * first_age
    *_, wanted = run_forward([biology] * 12, curve, start, earlier, factors, lambda *_: f)
    assert_allclose(run_steadily(biology, curve, f, 100.0, factors).numbers, wanted.numbers)


def test_a_step_given_the_wrong_result_says_so(known_vpa):
    with pytest.raises(InputError, match="not a VPA"):
        assess.find_reference_points(known_vpa.stock)
    with pytest.raises(InputError, match="find_reference_points"):
        assess.project_stock(known_vpa)
