"""What a report says of the method is what the numbers show."""

import re

import numpy as np
import pytest
from production_stock import index_of, simulate_biomass

import assess
from assess.advice.production import advise
from assess.mse.settings import MseSettings
from assess.report import resampling as resampling_report
from assess.report.age_structured.method import method_text
from assess.report.production.mse import mse_section
from assess.resampling import resample


def test_only_ages_that_keep_their_mean_f_are_said_to_take_it(truth):
    keys = {"estimated_ages": [3, 3], "replace_recruitment": {"years": 2}, "starts": 1}
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), **keys)
    f, text = vpa.fishing_mortality, method_text(vpa)
    at_their_mean = f.index[np.isclose(f[2020], f.loc[:, 2017:2019].mean(axis=1))]
    said = re.search(r"Ages ([\d, ]+) take their mean F of 2017-2019", text)[1]
    assert said == ", ".join(map(str, at_their_mean)) == "2"
    assert "(ages 0, 1 in the last year) follows from their catch" in text


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"terminal_f": "selectivity", "selectivity": [0.2, 0.6, 0.9, 1, 0.5]},
        {"terminal_f": [0.1, 0.3, 0.5, 0.5]},
        {"terminal_f": [0.1, 0.3, 0.5, 0.5, 0.2]},
    ],
)
def test_the_oldest_f_ratio_is_stated_for_the_years_that_have_it(truth, keys):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1, **keys)
    holds = np.isclose(*vpa.fishing_mortality[2020].iloc[-2:])
    assert ("before the last year" in method_text(vpa)) != holds


def test_a_multiplied_estimate_of_m_is_stated(truth):
    pauly = {"asymptotic_length": 60, "growth_rate": 0.2, "temperature": 10}
    stock = truth.stock(natural_mortality=pauly, natural_mortality_multiplier=1.3)
    assert "1.3 times that" in method_text(assess.fit_vpa(stock))


@pytest.fixture(scope="module")
def advice():
    stock = simulate_biomass(1)
    index = index_of(stock.years, stock.values, se_log=0.1)
    keys = {"steps_per_year": 1, "fixed": {"n": 2}, "draws": 100, "advice": {"betas": [0.8]}}
    mse = MseSettings.parse({"replicates": 4, "years": 3, "largest_risk": 0})
    return advise(assess.fit_production(stock.catch, [index], **keys), mse)


def test_the_mses_first_catch_is_not_taken_for_the_advice(advice):
    blocks = mse_section(advice.mse, 0.8).blocks
    table = next(one for one in blocks if getattr(one, "name", "") == "production_mse_catches")
    assert table.frame["first_catch"].iloc[0] != advice.stock.advised_catch(0.8)
    assert "not the advised catch" in table.caption and "Simulated" in table.labels["first_catch"]


def test_resampling_gives_no_advice_where_the_mse_allows_none(advice):
    assert advice.beta is None
    resampled = resample(advice.stock, advice.stock.timeseries(), 5, 1, advice.beta)
    assert "advised_catch" not in resampling_report.results(resampled)
    too_few = resample(advice.stock, advice.stock.timeseries(), 2, 1, 0.8)
    assert "too few" in resampling_report.section(too_few, by_age=False).blocks[0].text
