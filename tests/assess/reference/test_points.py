"""Reference points and projections, against closed forms and plain loops."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import points_of
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import assess
from cpue_common.errors import CpueWarning, InputError

SELECTIVITY = np.array([0.2, 0.6, 0.9, 1, 1])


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
