"""Each assessment with an index that has periods."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import simulate_stock
from numpy.testing import assert_allclose
from production_stock import simulate_biomass

import assess
from assess.mse.procedures import IndexRule
from assess.mse.schedule import build_schedule
from assess.mse.settings import MseSettings
from assess.rules.settings import RuleSettings
from cpue_common.errors import collect_warnings, findings_of
from indices import Index

STOCK = simulate_biomass(3, years=25)


def quarterly(years, values, season=(1, 1, 1, 1)):
    times = years.repeat(4) + np.tile(np.arange(4) / 4 + 0.125, len(years))
    noise = np.exp(np.random.default_rng(1).normal(0, 0.1, len(times)))
    values = np.interp(times, years, values) * np.tile(season, len(years)) * noise
    frame = pd.DataFrame({"year": times, "value": values, "se_log": 0.1})
    return Index.from_frame(frame, name="ll")


def kinds(messages):
    return {finding.kind for finding in findings_of(messages)}


def test_the_production_model_fits_every_period_at_its_own_time():
    """Four yearly indices that share a fixed q and SD have the same likelihood."""
    index, keys = quarterly(STOCK.years, 0.01 * STOCK.biomass), {"steps_per_year": 8}
    keys |= {"default_priors": False, "stabilising_priors": False}

    def fit(series):
        names = [one.description.name for one in series]
        fixed = {"q": dict.fromkeys(names, 0.01), "sdi": dict.fromkeys(names, 0.1)}
        fixed |= {"n": 2, "sdc": 0.05}
        return assess.fit_production(STOCK.catch, series, fixed=fixed, **keys)

    with collect_warnings() as messages:
        whole = fit([index])
        apart = fit([index.annual(n).describe(name=f"q{n}") for n in range(1, 5)])
    assert whole.converged and "production.seasonal_index" not in kinds(messages)
    assert_allclose(whole.timeseries()["biomass"], apart.timeseries()["biomass"], rtol=1e-4)
    assert_allclose(whole.index_fits()["decimal_year"], 1981.125 + np.arange(100) / 4)
    schedule = build_schedule(whole, MseSettings(years=3))
    assert_allclose(schedule.points[100:], 25 * 8 + 1 + 2 * np.arange(12))
    assert IndexRule.of(RuleSettings(), schedule).periods == 4


def test_the_production_model_warns_of_a_season_that_it_cannot_follow():
    index = quarterly(STOCK.years, 0.01 * STOCK.biomass, (1, 2, 1, 0.7))
    with collect_warnings() as messages:
        assess.fit_production(STOCK.catch, [index], steps_per_year=1)
    assert "production.seasonal_index" in kinds(messages)


@pytest.mark.parametrize("period", [None, "mean", 2])
def test_a_vpa_takes_the_annual_mean_or_one_period(period):
    truth = simulate_stock()
    biomass = truth.weight @ truth.numbers
    index = quarterly(biomass.index.to_numpy(), biomass.to_numpy(), (1, 2, 1, 0.7))
    by_hand = index.table["value"].to_numpy().reshape(-1, 4)
    by_hand, timing = (by_hand[:, 1], 0.375) if period == 2 else (by_hand.mean(axis=1), 0.5)
    frame = pd.DataFrame({"year": biomass.index, "value": by_hand})
    with collect_warnings() as messages:
        ours, theirs = (
            assess.fit_vpa(truth.stock(), one, terminal_f="selectivity").timeseries()["biomass"]
            for one in (
                assess.use_index(index, period=period),
                Index.from_frame(frame, timing=timing),
            )
        )
    assert_allclose(ours, theirs, rtol=1e-6)
    assert ("indices.annual_mean" in kinds(messages)) == (period is None)
