"""Fields beside sdmTMB's answers, on its meshes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

import cpue
from cpue.index.surface import distribution_table
from cpue.model.fields.mesh import Mesh

CASES = """tweedie_spatial tweedie_iid tweedie_offset tweedie_ar1 tweedie_rw delta_lognormal
delta_gamma delta_gamma_poisson_link tweedie_smooth tweedie_anisotropy tweedie_anisotropy_strong
tweedie_random_intercept tweedie_iid_medium_mesh tweedie_iid_fine_mesh tweedie_ar1_calendar"""


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("name", CASES.split())
def test_against_sdmtmb(name, shared, agreement):

    folder = shared / "spatial"
    case = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["cases"][name]
    table, grid = (pd.read_csv(shared / "cpue" / case[key]) for key in ("data", "grid"))
    options = case["options"]
    if "extra_time" not in options:
        table["year"] = 2001 + pd.factorize(table["year"], sort=True)[0]
    spatial = {k: folder / f"{case['mesh']}_{k}.csv" for k in ("vertices", "triangles")}
    spatial |= {"x": "X", "y": "Y", "field": options["spatial"] == "on"}
    spatial |= {"yearly": options["spatiotemporal"], "anisotropy": "anisotropy" in options}
    formula = case["formula"] + (f" + offset({case['offset']})" if "offset" in case else "")
    fit = cpue.fit(table, formula, case["family"], spatial=spatial, derive=case.get("derive", {}))
    estimate = fit._estimate(grid=grid.assign(a=4.0), grid_weight="a", total=True)
    index, results, model = estimate.index.to_frame(), fit.results, fit._model
    names = {"range": "range", "sigma_O": "sigma_spatial", "sigma_E": "sigma_yearly", "rho": "rho"}
    parts = [results] if len(case["parts"]) == 1 else [results["presence"], results["positive"]]
    for own, theirs in zip(parts, case["parts"], strict=True):
        for key in names.keys() & theirs.keys():
            assert own[names[key]] == pytest.approx(theirs[key]["estimate"], rel=0.01)
    for key, theirs in ("value", "bias_corrected"), ("se_log", "se_log"):
        agreement("sdmTMB, on real surveys", name, key, case["index"][theirs], index[key])
    assert results["converged"]
    assert results["loglik_response"] == pytest.approx(case["logLik"], abs=0.01)
    assert results["df"] == case["df"]
    assert list(index["value"]) == pytest.approx(case["index"]["bias_corrected"], rel=0.005)
    assert list(index["se_log"]) == pytest.approx(case["index"]["se_log"], rel=0.03)
    if "centre_of_gravity" in case:
        ours, theirs = distribution_table(model, estimate), case["centre_of_gravity"]
        for axis in "XY":
            assert list(ours[f"centre_{axis.lower()}"]) == pytest.approx(theirs[axis], abs=0.02)
            errors = list(ours[f"centre_{axis.lower()}_se"])
            assert errors == pytest.approx(theirs[f"{axis}_se"], rel=0.03)


def test_a_position_as_far_from_two_triangles_is_found():
    vertices = np.indices((12, 12)).reshape(2, -1).T * 30.0
    mesh = Mesh(vertices, Delaunay(vertices).simplices)
    positions = np.indices((133, 133)).reshape(2, -1).T * 2.5
    triangles, weights = mesh.locate(positions)
    rebuilt = np.einsum("ij,ijk->ik", weights, vertices[mesh.triangles[triangles]])
    assert rebuilt == pytest.approx(positions, abs=1e-9)
