"""The catch options of both models, against steps taken by hand."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import points_of
from numpy.testing import assert_allclose
from production_stock import index_of, simulate_biomass

import assess
from assess.report.age_structured.summary import what_ranges_leave_out
from assess.report.labels import Labels
from cpue_common.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
TRUTH = simulate_biomass(1)
LIMIT = 330


def production(steps=1, indices=(TRUTH.index,), **advice):
    keys = {"steps_per_year": steps, "fixed": {"n": 2}, "draws": 500, "advice": advice}
    return assess.fit_production(TRUTH.catch, list(indices), **keys)


def test_a_vpas_options_are_one_step_of_the_cohorts(truth, known_vpa):
    keys = {
        "runs": 2,
        "years": 2,
        "beta": [0.8],
        "fixed_catch": {2021: 150},
        "previous_advice": 200,
    }
    projection = assess.project_stock(points_of(known_vpa), **keys, constant_f=[0.5])
    options, years = projection.catch_options(), projection.assumptions()
    assert list(options["option"]) == ["beta", "current_f", "current_f", "no_catch"]
    assert list(years["basis"]) == ["fixed_catch", "advice"]
    assert years["catch"].iloc[0] == pytest.approx(150)
    assert options["catch"].iloc[0] == projection.advised_catch
    selectivity, worth = np.array([0.2, 0.6, 0.9, 1, 1]), truth.weight * truth.maturity

    def step(numbers, f):
        left = numbers * np.exp(-f * selectivity - truth.m)
        older = np.r_[0, left[:-2], left[-2:].sum()]
        older[0] = 12 * (older @ worth) / (1 + 0.01 * (older @ worth))
        return older, numbers * -np.expm1(-f * selectivity) * np.exp(-truth.m / 2) @ truth.weight

    start = step(step(truth.numbers[2020].to_numpy(), truth.f.loc[4, 2020])[0], years["f"].iloc[0])[
        0
    ]
    for row in options.itertuples():
        after, catch = step(start, row.f)
        assert_allclose([row.catch, row.ssb], [catch, after @ worth], rtol=1e-6)
        assert row.stock_change == pytest.approx(after @ worth / (start @ worth) - 1)
        assert row.catch_change == pytest.approx(catch / (truth.catch[2020] @ truth.weight) - 1)
        assert row.advice_change == pytest.approx(catch / 200 - 1)
        assert row.below_limit == (row.ssb < projection.points.values["limit"])
    assert set(production().catch_options()) - set(options) == {"short"}


def test_a_range_says_what_it_leaves_out(truth):
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), starts=1, bootstrap={"replicates": 20})
    keys, words = {"runs": 100, "years": 3, "beta": [0.8]}, Labels(None, None, (0, 4))
    known = assess.project_stock(points := points_of(vpa, sd=0.1, limit=LIMIT), **keys)
    drawn = assess.project_stock(points, **keys, initial_numbers="bootstrap")
    assert known.bootstrap_range == tuple(drawn.summary()[["catch_lower", "catch_upper"]].iloc[0])
    assert f"{known.bootstrap_range[0]:.1f}" in what_ranges_leave_out(known, words)
    assert_allclose(known.bootstrap_risks, drawn.catch_options()["below_limit"])
    assert known.bootstrap_risks[0] != known.catch_options()["below_limit"][0]
    assert drawn.bootstrap_range is None


@pytest.mark.parametrize(("steps", "timing"), [(1, None), (4, None), (4, 0.25), (4, 0.75)])
def test_a_fixed_catch_is_the_whole_years_wherever_the_last_index_falls(steps, timing):
    indices = [TRUTH.index]
    if timing is not None:
        ahead = index_of([*TRUTH.years, 2021], [*TRUTH.values, TRUTH.values[-1]])
        indices = assess.use_index(ahead, timing=timing)
    stock = production(steps, indices, fixed_catch={2021: 300})
    years, values = stock.assumptions(), stock.summary().set_index("quantity")["estimate"]
    assert list(years["year"]) == [2021, 2022] and stock.advice_year == 2022
    biomass, catch = years["biomass"].iloc[0], 0
    for _ in range(steps):
        catch += years["f"].iloc[0] * biomass / steps
        biomass *= np.exp((values["r"] * (1 - biomass / values["K"]) - years["f"].iloc[0]) / steps)
    assert_allclose([catch, years["catch"].iloc[0], biomass], [300, 300, years["biomass"].iloc[1]])
    if steps > 1:
        assert years["biomass"].iloc[0] == pytest.approx(stock.states()["biomass"].iloc[-1])
    plain = production(steps, indices)
    assert stock.advised_catch() < plain.advised_catch()
    assert (stock.catch_options()["biomass"] < plain.catch_options()["biomass"]).all()


def test_fixing_the_current_fs_catch_changes_no_advice():
    plain = production()
    same = production(fixed_catch={2021: plain.assumptions()["catch"].iloc[0]})
    assert same.advised_catch() == pytest.approx(plain.advised_catch())
    pd.testing.assert_frame_equal(
        *(one.assumptions().drop(columns="basis") for one in (plain, same))
    )


def test_the_advice_is_for_the_first_year_without_a_fixed_catch():
    stock = production(fixed_catch={2022: 90})
    assert stock.advice_year == 2023
    assert list(stock.assumptions()["basis"]) == ["current_f", "fixed_catch", "advice"]
    for year in (2020, 2024):
        with pytest.raises(InputError, match=f"fixed_catch names {year}"):
            production(fixed_catch={year: 90})
