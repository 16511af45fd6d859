"""Reference points and projections, against closed forms and plain loops."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import assess
from assess.biology import Biology
from assess.dynamics import Year, recruitment_factors, run_forward, run_steadily
from assess.recruitment.curves import Curve
from cpue.study.examples import example_folders
from cpue.study.runner import run_stages
from cpue.study.schema import load_study
from cpue_common.errors import CpueWarning, InputError

SELECTIVITY = np.array([0.2, 0.6, 0.9, 1, 1])
LEVELS = {"fmsy": 0.4, "target": 900, "limit": 800, "ban": 100}


def points_of(vpa, sd=0.0, rho=0.0, **keys):
    adopted = {"a": 12, "b": 0.01, "sd": sd, "rho": rho}
    curve = assess.fit_recruitment(vpa, curve="beverton-holt", adopted=adopted, starts=1)
    return assess.find_reference_points(vpa, curve, **{"runs": 10, "years": 150} | keys)


def per_recruit(truth, level, baranov=False, before=(0, 0)):
    """Yield and spawners, summed over 300 ages."""
    alive, caught, spawners = 1.0, 0.0, 0.0
    for age in np.minimum(np.arange(300 if truth.plus_group else 5), 4):
        f, m, weight = level * SELECTIVITY[age], truth.m[age], truth.weight[age]
        share = f / (f + m) * (1 - np.exp(-f - m)) if baranov else (1 - np.exp(-f)) * np.exp(-m / 2)
        caught += alive * share * weight
        spawners += alive * weight * truth.maturity[age] * np.exp(-before[0] * f - before[1] * m)
        alive *= np.exp(-f - m)
    return caught, spawners


@pytest.mark.parametrize(
    ("baranov", "plus_group", "before"), [(False, True, (0, 0)), (True, False, (0.3, 0.6))]
)
def test_per_recruit_points(simulate, baranov, plus_group, before):
    truth = simulate(baranov=baranov, plus_group=plus_group)
    stock = truth.stock(f_before_spawning=before[0], m_before_spawning=before[1])
    vpa = assess.fit_vpa(
        stock, terminal_f=list(truth.f[2020]), catch_equation="baranov" if baranov else "pope"
    )
    points = assess.find_reference_points(vpa, spr_percents=35, current_years=(2011, 2015))
    found = points.per_recruit

    def at(level):
        return np.array(per_recruit(truth, level, baranov, before))

    assert found["fcurrent"] == pytest.approx(truth.f.loc[4, 2011:2015].mean())
    assert at(found["f35spr"])[1] / at(0)[1] == pytest.approx(0.35)
    assert (at(found["f01"] + 1e-3) - at(found["f01"]))[0] == pytest.approx(at(1e-3)[0] / 10)
    assert at(found["fmax"])[0] > max(at(found["fmax"] * k)[0] for k in (0.999, 1.001))
    series = vpa.timeseries()
    assert 1 / at(found["fmed"])[1] == pytest.approx(
        (series["recruitment"] / series["ssb"]).median()
    )
    alive = truth.numbers[2020] * np.exp(-before[0] * truth.f[2020] - before[1] * truth.m)
    assert series["ssb"].iloc[-1] == pytest.approx(alive @ (truth.weight * truth.maturity))


@pytest.mark.parametrize("first_age", [0, 2])
def test_msy_without_noise_is_the_equilibrium(simulate, first_age):
    truth = simulate(first_age=first_age)
    vpa = assess.fit_vpa(truth.stock(), terminal_f=list(truth.f[2020]))
    found = points_of(vpa, years=500, limit_yield=0.7, ban_yield=0.3).values

    def equilibrium(level):
        caught, spawners = per_recruit(truth, level)
        ssb = (12 * spawners - 1) / 0.01
        return ssb / spawners * caught, ssb

    fmsy = brentq(lambda f: equilibrium(f + 1e-6)[0] - equilibrium(f)[0], 0.1, 2)
    msy, target = equilibrium(fmsy)
    limit, ban = (
        equilibrium(brentq(lambda f, k=k: equilibrium(f)[0] - k * msy, fmsy, 9))[1]
        for k in (0.7, 0.3)
    )
    wanted = {"fmsy": fmsy, "msy": msy, "target": target, "limit": limit, "ban": ban}
    wanted["ssb0"] = equilibrium(0)[1]
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=2e-3)


def test_adopted_values_replace_estimates_and_set_the_status(truth, known_vpa):
    points = assess.find_reference_points(known_vpa, fmsy=0.4, target=500, umsy=0.2)
    status = points.status()
    assert_allclose(status["f_fmsy"], truth.f.loc[4] / 0.4)
    assert_allclose(status["b_bmsy"], truth.values("ssb") / 500)
    assert_allclose(status["u_umsy"], truth.weight @ truth.catch / truth.values("biomass") / 0.2)
    proxy = points_of(known_vpa, spr_msy=30)
    assert proxy.values["fmsy"] == pytest.approx(proxy.per_recruit["f30spr"])
    spawners = per_recruit(truth, proxy.values["fmsy"])[1]
    assert proxy.values["target"] == pytest.approx((12 * spawners - 1) / 0.01)
    assert proxy.estimated["fmsy"] != pytest.approx(proxy.values["fmsy"], rel=0.02)


def test_adopted_biology_and_a_younger_plus_group(truth, known_vpa):
    pooled = assess.find_reference_points(known_vpa, plus_age=3, biology_years=(2020, 2020))
    weight = np.average(truth.weight[3:], weights=truth.numbers[2020][3:])
    assert_allclose(pooled.biology()["weight"], [*truth.weight[:3], weight])
    given = {"weight_at_age": [1, 2], "catch_weight_at_age": [3, 4], "maturity": [0, 1]}
    points = points_of(known_vpa, plus_age=1, natural_mortality=0.5, fmsy=[0, 0.5], **given)
    row = points.per_recruit_curve([0.5]).iloc[0]
    adults = np.exp(-0.5) / (1 - np.exp(-1))
    assert row["spawners_per_recruit"] == pytest.approx(2 * adults)
    assert row["yield_per_recruit"] == pytest.approx(
        4 * adults * (1 - np.exp(-0.5)) * np.exp(-0.25)
    )
    first = assess.project_stock(
        points_of(known_vpa, plus_age=1, **given), beta=[], runs=1
    ).table.iloc[0]
    assert first["ssb"] == pytest.approx(2 * truth.numbers[2020] @ np.exp(-truth.f[2020] - truth.m))


def test_a_curve_that_cannot_replace_the_stock_has_no_msy(known_vpa):
    with pytest.warns(CpueWarning, match="adopted curve gives 0.001"):
        curve = assess.fit_recruitment(known_vpa, adopted={"a": 0.01, "b": 100, "sd": 0.1})
    with pytest.warns(CpueWarning, match="no MSY"):
        points = assess.find_reference_points(known_vpa, curve)
    with pytest.raises(InputError, match="needs fmsy, limit, ban"):
        assess.project_stock(points)


def test_an_msy_far_beyond_the_data_is_called_a_guess(known_vpa):
    ssb = np.arange(100, 1100, 100.0)
    linear = pd.DataFrame({"year": range(2001, 2011), "ssb": ssb, "recruitment": 2 * ssb**1.1})
    curve = assess.fit_recruitment(linear, curve="beverton-holt")
    with pytest.warns(CpueWarning, match="times the largest SSB on record"):
        assess.find_reference_points(known_vpa, curve, runs=10)


def test_each_candidate_has_its_own_fit_and_points(known_vpa):
    keys = {"runs": 50, "years": 30}
    table = assess.find_reference_points(
        known_vpa, assess.fit_recruitment(known_vpa), **keys
    ).candidates
    assert len(table) == 25 and table["aicc"].is_monotonic_increasing and table["chosen"].sum() == 1
    form = {"curve": "ricker", "loss": "L1", "autocorrelation": "two-step"}
    row = table.set_index(list(form)).loc[tuple(form.values())]
    alone = assess.find_reference_points(
        known_vpa, assess.fit_recruitment(known_vpa, **form), **keys
    )
    wanted = alone.recruitment.aicc, alone.values["msy"]
    assert (row["aicc"], row["msy"]) == pytest.approx(wanted, rel=1e-3)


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
