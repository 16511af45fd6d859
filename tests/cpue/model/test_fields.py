"""Fields beside sdmTMB's answers, on its meshes."""

import json

import numpy as np
import pandas as pd
import pytest

from cpue.index.builder import build_index
from cpue.index.settings import IndexSettings
from cpue.index.surface import distribution_table
from cpue.model.fields.mesh import Mesh
from cpue.model.model import fit_problems
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.model.tables import model_results
from cpue.model.terms.fields import FieldRequest, FieldSpecification
from cpue.prepare.logbook import prepare_logbook
from cpue.prepare.settings import LogbookSettings

CASES = """tweedie_spatial tweedie_iid tweedie_offset tweedie_ar1 tweedie_rw delta_lognormal
delta_gamma delta_gamma_poisson_link tweedie_smooth tweedie_anisotropy tweedie_anisotropy_strong
tweedie_random_intercept tweedie_iid_medium_mesh tweedie_iid_fine_mesh tweedie_ar1_calendar"""


@pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
@pytest.mark.parametrize("name", CASES.split())
def test_against_sdmtmb(name, shared):

    folder = shared / "spatial"
    case = json.loads((folder / "expected.json").read_text(encoding="utf-8"))["cases"][name]
    table, grid = (pd.read_csv(shared / "cpue" / case[key]) for key in ("data", "grid"))
    options = case["options"]
    if "extra_time" not in options:
        table["year"] = 2001 + pd.factorize(table["year"], sort=True)[0]
    vertices, triangles = (
        pd.read_csv(folder / f"{case['mesh']}_{k}.csv") for k in ("vertices", "triangles")
    )
    mesh = Mesh(vertices.to_numpy(float), triangles.to_numpy() - 1)
    each = [
        FieldSpecification(mesh, options["spatial"] == "on", own, options.get("anisotropy", False))
        for own in np.atleast_1d(options["spatiotemporal"]).tolist()
    ]
    formula = case["formula"] + (f" + offset({case['offset']})" if "offset" in case else "")
    settings = ModelSettings.parse({"family": case["family"], "formula": formula})
    logbook = prepare_logbook(
        LogbookSettings.parse({"derive": case.get("derive", {})}), table=table
    )
    model = fit_problems(
        settings, *set_up(logbook, settings, None, FieldRequest("X", "Y", lambda _: each))
    )
    keys = IndexSettings.parse({"grid_weight": "area", "total": True})
    estimate = build_index(model, keys, grid.assign(area=4.0).drop(columns="year", errors="ignore"))
    index = estimate.index.to_frame()
    results = model_results(model)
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
