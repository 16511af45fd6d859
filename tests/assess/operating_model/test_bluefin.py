"""Every checkable entry of the bluefin reference, on CCSBT's files."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import assess
from assess.index_series import gather_series
from assess.inputs.operating_model.problem import build_problem
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model import fit as fit_module
from assess.operating_model.checklist import check_cells
from assess.operating_model.fit import describe, fit_cell, with_errors
from assess.operating_model.grid import Grid
from assess.operating_model.optimise import Minimum
from assess.operating_model.projection import project
from assess.operating_model.result import OperatingModel
from assess.operating_model.settings import OperatingModelSettings, ProjectionSettings
from cpue_common.errors import CpueWarning, InputError
from cpue_common.study_file import read_toml
from indices.index import Index


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "stocks" / "bluefin"


@pytest.fixture(scope="module")
def expected(folder):
    entries = json.loads((folder / "expected.json").read_text())
    return {entry["id"]: entry for entry in entries["published"] + entries["reference"]}


@pytest.fixture(scope="module")
def settings(folder, request):
    keys = read_toml(request.config.rootpath / "docs" / "bluefin.toml")["operating_model"]
    return OperatingModelSettings.parse(keys, file=folder / "study.toml")


@pytest.fixture(scope="module")
def index(folder):
    frame = pd.read_csv(folder / "data" / "cpue.csv")
    return Index.from_frame(frame[["year"]].assign(value=frame["cpue"]), name="longline")


@pytest.fixture(scope="module")
def problem(settings, index):
    series, inputs = {"longline": gather_series([index])[0]}, TableCache()
    return lambda changes: build_problem(settings.with_keys(changes), series, inputs)


@pytest.fixture(scope="module")
def given(folder, problem):
    """The central cell at the reference parameters."""
    point = pd.read_csv(folder / "reference" / "central_parameters.csv")["value"].to_numpy().copy()
    point[:3] = np.log(point[0]), (point[1] - 0.1) / 0.2, (point[2] - 0.2) / 0.3
    return describe(problem({}), Minimum(point, 0, 0, 0))


@pytest.fixture(scope="module")
def central(problem):
    return with_errors(fit_cell(problem({})))


def test_published_age_shift(folder, expected, agreement):
    tables = folder / "report-tables"
    original, weights = (
        tables / "surface_age_original.csv",
        pd.read_csv(tables / "surface_weight.csv"),
    )
    solved = assess.shift_ages(original, weights["weight_t"], weight_ratio="weight_ratio")
    published = list(expected["surface_shift_p"]["value"].values())
    assert solved["proportion"].tolist() == approx(published, abs=1e-4)
    agreement("CCSBT (2009)", "Surface fishery's age shift", "p", published, solved["proportion"])
    table = pd.read_csv(original)
    moved = assess.shift_ages(table.assign(p=published), proportion="p")
    assert moved.to_numpy() == approx(
        pd.read_csv(tables / "surface_age_shifted.csv").to_numpy(), abs=2e-4
    )
    example = solved.set_index("year").loc[2000, ["proportion", "a2", "a3", "a4"]]
    assert example.tolist() == approx([0.508582, 0.057697, 0.367216, 0.563315], abs=1e-5)
    with pytest.raises(InputError, match=r"1\.419651"):
        assess.shift_ages(table.query("year == 2000"), weights["weight_t"], weight_ratio=1.42)


def test_published_grids_and_catch(folder, expected, settings):
    keys = {
        "h": "recruitment.steepness",
        "m0": "mortality.m1",
        "m1": "mortality.m1",
        "m10": "mortality.m10",
        "omega": "cpue.longline.exponent",
        "cpue": "cpue.longline.index",
        "q_ages": "cpue.longline.reference_ages",
        "sample_size": "fisheries.LL1.sample_size_multiplier",
    }
    levels = {"4-18": [4, 18], "8-12": [8, 12], "sqrt": 1, "original/2": 0.5}
    for year, rows in pd.read_csv(folder / "report-tables" / "grid.csv").groupby("grid"):
        grid = {
            axis: {"key": keys[axis], "levels": [levels.get(text, text) for text in own["level"]]}
            for axis, own in rows.groupby("axis")
        }
        cells = settings.with_keys({"grid": grid}).cells()
        assert len(set(cells)) == expected["grid_cells"]["value"][str(year)]
    members = pd.read_csv(folder / "report-tables" / "allocation_member.csv")
    tac = expected["tac_2009_t"]["value"]
    assert members["tonnes"].sum() == tac == settings.projection.first_catch


def test_objective_at_given_parameters(given, expected):
    ours = {name.split("_", 1)[-1]: value for name, value in given.components.items()}
    cpue, history = given.evaluation.indices[0], given.history
    ours |= {f"sel_{name}": ours[name] for name in ("change", "smooth", "scale")} | {
        "total": given.evaluation.objective,
        "cpue": ours["longline"],
        "harvest": ours["limit"],
        "m4_prior": ours["priors"],
        "rec": ours["recruitment"],
        "rho": history.autocorrelation,
        "ln_q": cpue.log_q[0],
        "cpue_rms": np.log(given.problem.model.cpue[0].observed / cpue.predicted).std(),
        "max_harvest": history.harvest.max(),
    }
    reference = expected["objective_at_given_parameters"]["value"]
    assert {name: ours[name] for name in reference} == approx(reference, abs=1e-4)
    assert sum(given.components.values()) == approx(reference["total"], abs=1e-4)


def test_the_unreported_share_of_1994(given):
    assert given.problem.model.cpue[0].observed[1994 - 1969] == approx(1.219023, abs=1e-4)


def test_trajectory_at_given_parameters(given, folder):
    reference = pd.read_csv(folder / "reference" / "central_trajectory.csv").to_numpy()
    ours = given.timeseries()[["year", "ssb", "recruitment"]].to_numpy()
    assert ours == approx(reference, rel=1e-6)


def test_projection_without_noise(given, expected):
    reference = expected["projection_without_noise"]["value"]
    keys = {"catches": list(reference), "first_catch": 11810, "stochastic": False, "replicates": 1}
    grid = Grid({}, [()], [given], np.ones(1))
    projection = project(grid, ProjectionSettings.parse(keys), 1, True)
    for place, by_year in enumerate(reference.values()):
        ours = {year: projection.ssb(int(year))[place, 0] for year in by_year}
        assert ours == approx(by_year, rel=1e-4)


def test_central_fit_from_cold(central, expected, folder):
    fit, _ = central
    assert fit.minimum.converged and fit.catch_taken and not fit.on_bound
    assert fit.minimum.value == approx(expected["central_fit_objective"]["value"], abs=0.02)
    b0, last = fit.history.ssb[[0, -1]]
    ours = {"B0": b0, "B2009": last, "depletion2009": last / b0}
    ours |= {name: fit.scalars[name] for name in ("m4", "m30")}
    assert ours == approx(expected["central_fit_estimates"]["value"], rel=0.01)
    archived = pd.read_csv(folder / "reference" / "ccsbt_archived_recruits.csv")
    both = fit.timeseries().merge(archived, on="year").query("1951 <= year <= 2003")
    assert np.log(both[["recruitment", "recruits"]]).corr().iloc[0, 1] == approx(0.987, abs=0.001)


@pytest.fixture
def from_an_endless_stock(central, monkeypatch):
    """Where rounding sends a cold start now and then."""
    start = central[0].minimum.point.copy()
    start[0] += 20
    monkeypatch.setattr(fit_module, "_cold_start", lambda *_: start)


def test_a_search_returns_from_an_endless_stock(problem, expected, from_an_endless_stock):
    found = fit_cell(problem({})).minimum
    assert found.converged
    assert found.value == approx(expected["central_fit_objective"]["value"], abs=0.02)


def test_an_endless_stock_has_not_converged(problem, settings, from_an_endless_stock, monkeypatch):
    monkeypatch.setattr(fit_module, "_best_size", lambda _, point, sizes: point)
    fit = fit_cell(problem({}))
    assert fit.minimum.largest_gradient < 0.01 and not fit.minimum.converged
    result = OperatingModel(settings, fit, Grid({}, [()], [fit], np.ones(1)), None)
    assert "converge: central. The data set no upper limit to B0" in str(check_cells(result)[0])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("S=0", {"cpue.longline.unreported_share": 0}),
        ("S=0.5", {"cpue.longline.unreported_share": 0.5}),
        ("S=0.75", {"cpue.longline.unreported_share": 0.75}),
        ("omega=0.75", {"cpue.longline.exponent": 0.75}),
        ("cpue_to_2006", {"cpue.longline.years": [1969, 2006]}),
        ("no_m4_penalty", {"mortality.m4.prior": "none"}),
    ],
)
def test_sensitivities(name, changes, problem, central, expected):
    fit = fit_cell(problem(changes), central[1])
    reference = expected["central_sensitivities_depletion2009"]["value"][name]
    assert fit.minimum.converged
    assert fit.history.ssb[-1] / fit.history.ssb[0] == approx(reference, abs=0.002)
    assert fit.on_bound == (["m4"] if name == "no_m4_penalty" else [])


@pytest.mark.slow
def test_full_grid_and_its_projections(settings, index, folder, expected):
    with pytest.warns(CpueWarning, match=r"on a bound: 26 \(m30\), 32 \(m30\)$"):
        result = assess.fit_operating_model([index], **settings.to_dict())
    cells, reference = result.cells(), pd.read_csv(folder / "reference" / "grid_results.csv")
    assert cells["converged"].all()
    assert cells["objective"].tolist() == approx(reference["objective"].tolist(), abs=0.05)
    assert cells["weight"].tolist() == approx(reference["weight"].tolist(), abs=1e-4)
    ssb = result.trajectories().pivot(index="cell", columns="year", values="ssb")
    assert ssb[[1931, 1980, 2004, 2008, 2009]].to_numpy() == approx(
        reference[["B0", "B1980", "B2004", "B2008", "B2009"]].to_numpy(), rel=0.02
    )
    depletion = result.summary().set_index("quantity").loc["depletion"]
    assert depletion[["mean", "p10", "median", "p90"]].tolist() == approx(
        list(expected["grid_depletion2009"]["value"].values()), abs=0.003
    )
    reference = pd.read_csv(folder / "reference" / "projection_results.csv", index_col="catch_t")
    table = result.projection.summary()
    assert len(table) == 36
    for row in table.itertuples():
        theirs, ratio = reference.loc[row.catch], f"B{row.year}_B{row.base_year}"
        assert [row.p10, row.p30, row.median] == approx(
            [theirs[f"{ratio}_p{share}"] for share in (10, 30, 50)], abs=0.08
        )
        assert row.p_catch_short == approx(theirs["p_catch_short"], abs=0.04)
        if row.year == 2014:
            assert row.p_increase == approx(theirs[f"p_B2014_gt_B{row.base_year}"], abs=0.04)
