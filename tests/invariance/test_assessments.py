"""An assessment does not depend on units, order, workers, or the route that a size picks."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from age_structured_stock import simulate_stock
from hypothesis import given, settings
from hypothesis import strategies as st
from production_stock import index_of, simulate_biomass
from pytest import approx
from tuna_stock import Case, simulator

import assess
from assess import resampling
from assess.advice.age_structured import Assessment
from assess.inputs.age_structured import read_advice_plan
from assess.operating_model import projection as operating_projection
from assess.operating_model.grid import Grid
from assess.operating_model.settings import ProjectionSettings as CellProjectionSettings
from assess.production import result as production_result
from assess.production import solver
from assess.projection.settings import ProjectionSettings
from assess.recruitment.settings import RecruitmentSettings
from assess.reference import candidates
from assess.reference.settings import ReferenceSettings
from cpue_common.parallel import use_workers
from indices.index import Index

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

TRUTH, STOCK = simulate_stock(), simulate_biomass(1)
CURVES = ("hockey-stick", "beverton-holt", "ricker", "shepherd", "cushing")
#: Not powers of ten, which a grid of logarithms would hide.
UNITS = st.sampled_from([2.2046e-6, 0.37, 2204.6, 3.3e8])


def chain(numbers=1.0, weight=1.0, index=1.0, order=None, **keys):
    rows = (
        TRUTH.catch.stack().rename_axis(["age", "year"]).rename("value").mul(numbers).reset_index()
    )
    surveys = TRUTH.surveys(0.1, 3, exponent="estimate")[:2] + TRUTH.surveys(0.1, 4)[2:]
    surveys = [replace(one, values=one.values * index ** (n % 2)) for n, one in enumerate(surveys)]
    if order is not None:
        rows, surveys = rows.sample(frac=1, random_state=order[0]), [surveys[n] for n in order]
    stock = TRUTH.stock(catch_numbers=rows, weight_at_age=list(weight * TRUTH.weight))
    quick = {
        "starts": 2,
        "retrospective": {"peels": 2, "starts": 1},
        "bootstrap": {"replicates": 0},
    }
    vpa = assess.fit_vpa(
        stock, surveys, **quick | {"ridge": {"strength": 0.2}, "leave_one_out": False} | keys
    )
    plan = read_advice_plan(
        RecruitmentSettings.parse({"curve": "beverton-holt", "starts": 2, "replicates": 0}),
        ReferenceSettings.parse({"runs": 20, "years": 30}),
        ProjectionSettings.parse({"runs": 20, "years": 4, "beta": [], "constant_f": 1}),
        1,
    )
    return Assessment(plan, vpa)


def unit_free(assessment, mass=1.0):
    status, points = assessment.status(), assessment.reference_points
    masses = [
        status["ssb"],
        *map(assessment.level, ("target", "limit", "msy")),
        *assessment.projection.table["catch"],
    ]
    rates = [status["f"], status["b_bmsy"], status["f_fmsy"], *points.per_recruit.values()]
    return [*np.divide(masses, mass), *rates, *assessment.vpa.retrospective.rho.values()]


def verdicts(assessment):
    return {line.name: line.severity for line in assessment.checklist()}


plain_chain = functools.cache(chain)


@functools.cache
def in_other_units():
    return chain(2.2046e-6, 2204.6, 3.3e8, [2, 0, 3, 1])


@pytest.mark.parametrize("curve", CURVES)
def test_age_structured_units_and_order(curve):
    recruitment = RecruitmentSettings.parse({"curve": curve, "starts": 2, "replicates": 0})
    plain, other = (
        replace(one, plan=replace(one.plan, recruitment=recruitment))
        for one in (plain_chain(), in_other_units())
    )
    # The MSY simulation starts within 2% of the unfished state, and 30 years keep a trace of that.
    assert unit_free(other, 2.2046e-6 * 2204.6) == approx(unit_free(plain), rel=1e-3, nan_ok=True)
    if curve != "shepherd":  # whose profile takes seconds
        assert verdicts(other) == verdicts(plain)


def production(catch=1.0, index=1.0, flipped=False, **keys):
    step = -1 if flipped else 1
    rows = pd.DataFrame({"year": STOCK.years, "catch": catch * STOCK.catch.to_numpy()})[::step]
    second = STOCK.values * np.exp(0.1 * np.sin(3 * STOCK.years))
    indices = [
        index_of(STOCK.years[::step], index * STOCK.values[::step], "first", 0.1),
        index_of(STOCK.years[10:], second[10:], "second", 0.1),
    ]
    keys = {"steps_per_year": 1, "draws": 2000, "checks": {"starts": 2, "peels": 2}} | keys
    return assess.fit_production(rows, indices[::step], **keys)


@settings(max_examples=4)
@given(catch=UNITS, index=UNITS, flipped=st.booleans())
def test_production_units_and_order(catch, index, flipped):
    """Rows in order also go round the table reader, and rows in reverse through it."""
    plain, other = production(), production(catch, index, flipped)
    ours, theirs = (one.summary().set_index("quantity") for one in (plain, other))
    ratios = ["r", "n", "b_bmsy", "f_fmsy", "sdi.first", "sdi.second"]
    assert theirs.loc[ratios].to_numpy() == approx(ours.loc[ratios].to_numpy(), rel=1e-3)
    assert other.advised_catch() / catch == approx(plain.advised_catch(), rel=1e-4)
    assert verdicts(other) == verdicts(plain)
    # The order of the indices deals the random numbers out differently, as another seed does.
    assert other.probabilities() == approx(plain.probabilities(), abs=0.05 if flipped else 1e-3)


def test_mse_units():
    keys = {"replicates": 8, "years": 4, "index_rule": {}}
    plain, other = (
        assess.run_mse(production(*units, advice={"betas": [0.8]}), **keys).paths
        for units in ((1, 1), (2204.6, 0.37))
    )
    for scenario, paths in plain.items():
        assert other[scenario]["catch"] / 2204.6 == approx(paths["catch"], rel=5e-3)


@functools.cache
def tuna():
    return Case(simulator().simulate(1, autocorrelation=0), 1)


def test_operating_model_units_of_an_index_and_order():
    case = tuna()
    scaled = [
        Index.from_frame(
            one.to_frame()[["year", "value"]].eval("value = value * 2204.6")[::-1],
            name=one.description.name,
        )
        for one in case.indices[::-1]
    ]
    assert case.unfitted(indices=scaled).components == approx(case.unfitted().components)


@pytest.mark.slow
def test_workers():
    def results():
        assessment = chain(
            ridge={"strength": [0.1, 0.5]}, bootstrap={"replicates": 3}, leave_one_out=True
        )
        vpa, timeseries = assessment.vpa, assessment.timeseries()
        drawn = resampling.resample(assessment, timeseries, 5, 1)
        curve = assess.fit_recruitment(
            vpa, curve="cushing", breaks=1, shortest_regime=9, replicates=3
        )
        refits = (
            vpa.ridge_grid,
            vpa.bootstrap.summary(),
            vpa.retrospective.series,
            vpa.leave_one_out.summary(),
        )
        return *refits, drawn.timeseries, curve.break_search, curve.bootstrap()

    alone = results()
    with use_workers(2):
        for one, two in zip(alone, results(), strict=True):
            pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_refits_read_no_file(tmp_path):
    """A cluster's workers need not see the study's folder."""
    file = tmp_path / "selectivity.csv"
    pd.DataFrame({"age": range(5), "value": [0.2, 0.6, 0.9, 1, 1]}).to_csv(file, index=False)
    vpa = assess.fit_vpa(
        TRUTH.stock(), TRUTH.surveys(), terminal_f="selectivity", selectivity=file, starts=1
    )
    plan = read_advice_plan(None, ReferenceSettings.parse({"selectivity": file}), None, 1)
    file.unlink()
    assert not vpa.mortality_sensitivity.failures
    assert Assessment(plan, vpa).refit(TRUTH.surveys(seed=1)).reference_points.current_spr > 0


def test_catch_options_from_all_draws_or_some(monkeypatch):
    stock = production(draws=8000)
    every = stock.catch_options()
    monkeypatch.setattr(production_result, "_DRAWS_OF_OPTIONS", 2500)
    some = stock.catch_options()
    assert some["catch"].tolist() == every["catch"].tolist()
    assert some["biomass"].to_numpy() == approx(every["biomass"].to_numpy(), rel=0.03)
    assert some["above_target"].to_numpy() == approx(every["above_target"].to_numpy(), abs=0.04)


def test_a_refit_with_fewer_draws():
    stock = production(draws=8000, models={"two": {"fixed": {"n": 2}}, "free": {}})
    again = stock.refit(stock.series)
    assert len(again.draws()) < len(stock.draws())
    assert again.status() == approx(stock.status(), rel=0.03)
    assert again.advised_catch() == approx(stock.advised_catch(), rel=1e-4)


def test_starts_in_turn_or_through_the_parallel_map(monkeypatch):
    in_turn = production().starts()
    several = solver.several_starts
    monkeypatch.setattr(solver, "several_starts", lambda *a, parallel: several(*a, parallel=True))
    pd.testing.assert_frame_equal(production().starts(), in_turn)


def test_a_candidate_with_fewer_runs_than_the_reference_points():
    vpa = plain_chain().vpa
    fit = assess.fit_recruitment(vpa, curve="beverton-holt", starts=2)
    points = assess.find_reference_points(vpa, fit, runs=4 * candidates.RUNS, years=30)
    few = assess.find_reference_points(vpa, fit, runs=candidates.RUNS, years=30)
    for name in ("fmsy", "msy", "target"):
        assert few.values[name] == approx(points.values[name], rel=0.03)


def test_operating_model_projected_in_one_batch_or_several(monkeypatch):
    grid = Grid({}, [()], [tuna().unfitted()], np.ones(1))

    def ssb(**keys):
        keys = CellProjectionSettings.parse(
            {"catches": [9000], "years": 8, "replicates": 200} | keys
        )
        return operating_projection.project(grid, keys, 1, True).ssb(2029)

    whole = ssb(), ssb(stochastic=False)
    monkeypatch.setattr(operating_projection, "_BATCH", 70)
    assert ssb(stochastic=False) == approx(whole[1])
    assert ssb().mean() == approx(whole[0].mean(), abs=4 * whole[0].std() * np.sqrt(2 / 200))
