"""The further series and tables of FRA's assessments, against sums by hand."""

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import points_of
from numpy.testing import assert_allclose
from production_stock import simulate_biomass

import assess
from assess.inputs.egg_settings import EggSettings
from assess.inputs.eggs import egg_workings
from assess.production.catch_options import rule_curve
from assess.report.age_structured.eggs import egg_blocks
from assess.report.labels import Labels
from cpue.study.index_inputs import study_indices
from cpue.study.schema import Study

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")


def test_further_series(simulate):
    truth = simulate(first_age=1)
    vpa = assess.fit_vpa(truth.stock(), terminal_f=list(truth.f[2020]), biomass_from_age=3)
    series, z = vpa.timeseries().set_index("year"), truth.f.add(truth.m, axis=0)
    assert_allclose(series["older_biomass"], truth.values("biomass", (3, 5)))
    assert_allclose(series["recruits_per_ssb"], truth.numbers.loc[1] / truth.values("ssb").shift())
    through_the_year = [truth.values("biomass", timing=t) for t in np.arange(0.005, 1, 0.01)]
    assert_allclose(series["mean_biomass"], np.mean(through_the_year, axis=0), rtol=1e-4)
    assert_allclose(vpa.at_age().pivot(index="age", columns="year", values="z"), z)


def test_the_ridge_grid_splits_the_objective(truth):
    keys = {"starts": 1, "retrospective": {"peels": 1, "starts": 1}}
    vpa = assess.fit_vpa(truth.stock(), truth.surveys(), ridge={"strength": [0.5, 0.9]}, **keys)
    row = vpa.ridge_grid.query("chosen").iloc[0]
    assert row["fit"] == pytest.approx(-vpa.loglik)
    assert row["penalty"] == pytest.approx((vpa.fishing_mortality[2020].iloc[:-1] ** 2).sum())
    terms = row["strength"] * row["penalty"], (1 - row["strength"]) * abs(row["fit"])
    assert row["penalty_share"] == pytest.approx(terms[0] / sum(terms))


def test_the_jackknifes_f_and_the_standardised_residuals(truth):
    surveys = [
        *truth.surveys(),
        *truth.series(truth.values("biomass") * (1 + np.arange(20) % 2 / 5)),
    ]
    vpa, without = (
        assess.fit_vpa(truth.stock(), used, starts=1) for used in (surveys, surveys[:4])
    )
    table = vpa.leave_one_out.terminal_f().set_index("refit")
    assert_allclose(table.loc["base"], vpa.fishing_mortality[2020])
    assert_allclose(table.loc["survey"], without.fishing_mortality[2020], rtol=1e-3)
    assert_allclose(
        (vpa.residuals().set_index("index")["standardised"] ** 2).groupby("index").mean(), 1
    )


def test_a_candidate_gives_what_it_gives_when_chosen(known_vpa):
    curve = assess.fit_recruitment(known_vpa, curve="beverton-holt", starts=1)
    points = assess.find_reference_points(known_vpa, curve, runs=10, years=10)
    row, values = points.candidates.query("chosen").iloc[0], points.values
    expected = {name: values[name] for name in ("bmsy", "umsy", "catch_cv", "spr_msy")} | {
        "target_ssb0": values["target"] / values["ssb0"],
        "fmsy_over_current": values["fmsy"] / points.per_recruit["fcurrent"],
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=2e-3)
    assert row["hessian_positive_definite"] == curve.diagnostics["hessian_positive_definite"]


def test_sample_paths_are_the_runs(known_vpa):
    projection = assess.project_stock(points_of(known_vpa, sd=0.3), runs=3, years=3, beta=[0.8])
    for scenario, paths in projection.paths.items():
        means = projection.by_year("ssb").loc[(scenario.rule, scenario.level)]
        assert_allclose(paths["ssb"].mean(axis=1), means)


def test_the_egg_method_by_month_and_area():
    cells = [(year, month, area) for year in (2001, 2002) for month in (4, 6) for area in "xy"]
    survey = pd.DataFrame(cells, columns=["year", "month", "area"])
    survey = survey.assign(
        temperature=15, gonad_index=4, eggs=3e9 * np.array([1, 2, 4, 1, 5, 1, 0, 2])
    )
    spawning = {"fecundity": [10, 2, 15], "interval": [8, -0.2]}
    keys = {"survey": survey, "areas": {"x": spawning, "y": spawning}}
    table = egg_workings(EggSettings.parse(keys))
    assert_allclose(table["spawners"], survey["eggs"] / 30 / 100 * 5 / 0.5 / 1e6)
    assert table.query("peak")["month"].tolist() == [6, 6, 4, 4]
    series = study_indices(Study.parse({"indices": [{"eggs": keys}]}), {}).series
    assert_allclose(series[0].values, [50, 60])
    assert egg_blocks(series, Labels(None, None, (0, 1)))[0].frame.equals(table)


def test_the_production_rules_figure_passes_through_the_advice():
    truth = simulate_biomass(1)
    stock = assess.fit_production(truth.catch, [truth.index], steps_per_year=1, fixed={"n": 2})
    curve, _ = rule_curve(list(stock.fits.values()), stock.rule, 0.8, stock.status()["bmsy"])
    start = stock.assumptions()["biomass"].iloc[-1]
    assert np.interp(start, curve["biomass"], curve["catch"]) == pytest.approx(
        stock.advised_catch()
    )
