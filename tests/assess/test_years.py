"""Ranges of years that follow the data, and fixed ones that cut newer data off."""

import pytest
from age_structured_stock import points_of
from hypothesis import given
from hypothesis import strategies as st
from production_stock import simulate_biomass

import assess
from assess.index_settings import IndexSettings
from assess.years import resolve_years
from cpue_common.errors import InputError, collect_warnings, findings_of

BIOMASS = simulate_biomass(1)


def production(**keys):
    stock = assess.fit_production(BIOMASS.catch, [BIOMASS.index], steps_per_year=1, **keys)
    return stock.advised_catch(), stock.rule.window


def survivors(years):
    keys = {"biomass": BIOMASS.catch.mul(9), "natural_mortality": 0.2, "years": years}
    return production(survivors=keys)


#: For each key, its last year of data, and what it gives for a range.
KEYS = {
    "stock.years": (2020, lambda truth, vpa, span: list(truth.stock(years=span).years)),
    "indices.survey.years": (
        2020,
        lambda truth, vpa, span: list(truth.series(truth.values(), years=span)[0].years),
    ),
    "vpa.reference_years": (
        2020,
        lambda truth, vpa, span: (
            assess.fit_vpa(
                truth.stock(),
                truth.surveys(timing=0),
                starts=1,
                reference_years=span,
                ridge={"strength": 0.5, "towards": "mean"},
            ).objective
        ),
    ),
    "recruitment.years": (
        2020,
        lambda truth, vpa, span: assess.fit_recruitment(vpa, years=span, starts=1).curve,
    ),
    "reference_points.current_years": (
        2020,
        lambda truth, vpa, span: assess.find_reference_points(vpa, current_years=span).current_spr,
    ),
    "reference_points.recruitment_years": (
        2020,
        lambda truth, vpa, span: assess.find_reference_points(
            vpa, recruitment_years=span
        ).per_recruit["fmed"],
    ),
    "production.years": (2020, lambda truth, vpa, span: production(years=span)),
    "production.advice.bmin_years": (
        2020,
        lambda truth, vpa, span: production(advice={"bmin_years": span}),
    ),
    "indices.survivors.years": (2021, lambda truth, vpa, span: survivors(span)),
}


@pytest.mark.parametrize("key", KEYS)
def test_a_range_follows_the_data_or_says_what_it_cuts_off(key, truth, known_vpa):
    last, result = KEYS[key]

    def run(*span):
        with collect_warnings() as messages:
            found = result(truth, known_vpa, list(span))
        cut = [one.facts for one in findings_of(messages) if one.kind == "assessment.newer_years"]
        return found, [(facts["key"], facts["years"]) for facts in cut]

    whole, stale = run(last - 15, last), run(last - 15, last - 1)
    assert whole[1] == [] and stale[1] == [(key, [last])] and stale[0] != whole[0]
    assert run("last-15", "last") == whole
    assert run(last - 15, "last-1") == run(last - 15, last - 1, "fixed") == (stale[0], [])


def test_the_remedy_keeps_a_windows_length(truth, known_vpa):
    with collect_warnings() as messages:
        points_of(known_vpa, biology_years=[2017, 2019])
        assess.fit_vpa(truth.stock(), reference_years=[2016, 2018])
        assess.fit_vpa(truth.stock(), reference_years=[2017, 2019])
    remedies = [one.facts["following"] for one in findings_of(messages) if "following" in one.facts]
    assert remedies == ['["last-2", "last"]', '["last-3", "last-1"]']


def test_regimes_may_be_open(known_vpa):
    fits = [
        assess.fit_recruitment(known_vpa, starts=1, regimes={"a": early, "b": late}).curves
        for early, late in (([2001, 2010], [2011, 2020]), (["first", 2010], ["first+10", "last"]))
    ]
    assert fits[0] == fits[1]


@given(st.integers(0, 20), st.integers(0, 20))
def test_ends_count_from_the_data(after, before):
    span = IndexSettings.parse({"years": [f"first + {after}", f"last-{before}"]}).years
    assert resolve_years(span, 1980, 2020, "years") == (1980 + after, 2020 - before)


@pytest.mark.parametrize(
    "span", [[2010], [2010, "latest"], [2010, "last+1"], [2010, 2020, 2030], [2020, 2010], "last"]
)
def test_what_is_no_range_is_refused(span):
    with pytest.raises(InputError, match="years"):
        IndexSettings.parse({"years": span})


def test_a_range_that_the_data_turn_backwards(truth):
    with pytest.raises(InputError, match="runs backwards, from 2019 to 2017"):
        truth.stock(years=[2019, "last-3"])
