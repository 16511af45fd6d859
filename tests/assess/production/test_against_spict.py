"""Our fits beside spict's: on its three examples, and on a simulated stock with awkward data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from cpue_common.errors import CpueWarning

DATA = Path(__file__).parent / "data"
NAMES = {
    "logq1": "q.index",
    "logsdi1": "sdi.index",
    "logbkfrac": "depletion",
    **{f"log{name}": name for name in ("m", "K", "n", "r", "sdb", "sdf", "sdc")},
    **{f"log{name}d": f"{name.lower()}_deterministic" for name in ("Bmsy", "Fmsy", "MSY")},
    **{f"log{name}s": f"{name.lower()}_stochastic" for name in ("Bmsy", "Fmsy", "MSY")},
}
STATES = {"logB": "biomass", "logF": "f", "logBBmsy": "b_bmsy", "logFFmsy": "f_fmsy"}


@pytest.mark.parametrize(("key", "steps"), [("dt_1", 1), ("dt_1_16", 16)])
@pytest.mark.parametrize("name", ["albacore", "hake", "lobster"])
def test_spict_examples(shared, agreement, make_index, name, key, steps):
    folder = shared / "stocks" / "spict-examples"
    reference = json.loads((folder / "expected.json").read_text())
    expected, within = reference["results"][name][key], reference["tolerances"]
    data = pd.read_csv(folder / f"{name}.csv")
    stock = assess.fit_production(
        data,
        [make_index(data["year"], data["index"])],
        reference_points="stochastic",
        **({"steps_per_year": 1} if steps == 1 else {}),
    )
    logs, errors = {"abs": within["log_estimates_abs"]}, {"rel": within["standard_errors_rel"]}
    case = f"{name}, steps a year: {steps}"
    assert stock.converged
    agreement("spict", case, "objective", expected["objective"], stock.objective)
    assert stock.objective == pytest.approx(expected["objective"], abs=within["objective_abs"])
    ours, states = stock.summary().set_index("quantity"), stock.states()
    theirs = expected["parameters"] | expected["derived"] | expected["last_observed_step"]
    for spict_name, quantity in (NAMES | STATES).items():
        row, wanted = ours.loc[quantity], theirs[spict_name]
        agreement("spict", case, quantity, np.exp(wanted["est"]), row["estimate"])
        agreement("spict", case, f"SE of log {quantity}", wanted["se"], row["se_log"])
        assert np.log(row["estimate"]) == pytest.approx(wanted["est"], **logs), quantity
        assert row["se_log"] == pytest.approx(wanted["se"], **errors), quantity
    series = expected["series"]
    assert states["year"].tolist() == series["time"]
    for spict_name, quantity in STATES.items():
        assert np.log(states[quantity]).tolist() == pytest.approx(series[spict_name], **logs)
        se_log = states[f"{quantity}_se_log"].tolist()
        assert se_log == pytest.approx(series[f"{spict_name}_se"], **errors)
    fitted = -stock.decomposition()["catch"]
    assert fitted.tolist() == pytest.approx(series["catch_fitted"], rel=1e-3)
    rho = stock.checks["model"].retrospective.rho
    for spict_name, value in expected["retro"]["mohns_rho_last_data_year"].items():
        assert rho[STATES[f"log{spict_name}"]] == pytest.approx(value, abs=within["mohns_rho_abs"])


CASES = {
    "annual": {"steps_per_year": 1},
    "yearly_errors": {"steps_per_year": 4, "priors": {"n": (2, 0.2)}},
    "priors": {
        "steps_per_year": 4,
        "priors": {
            "r": (0.4, 0.3),
            "K": (1200, 0.5),
            "depletion": (0.8, 0.3),
            "sdb": (0.1, 0.4),
            "sdf": (0.3, 0.5),
            "sdc": (0.05, 0.5),
            "m": (120, 1),
            "alpha": (1.5, 1),
            "beta": (0.3, 1),
        },
    },
    "fixed": {"steps_per_year": 2, "fixed": {"n": 2, "sdc": 0.05}},
}


@pytest.mark.parametrize("case", CASES)
def test_timing_gaps_priors_and_fixing(make_index, case):
    """The CPUE starts before the catch and has gaps; the survey runs ahead of it."""
    data = pd.read_csv(DATA / "simulated.csv")
    cpue = make_index(data["year"], data["cpue"], "cpue", data["cpue_se"])
    indices = [
        assess.use_index(cpue, timing=0.5, yearly_errors=case == "yearly_errors"),
        assess.use_index(make_index(data["year"], data["survey"], "survey"), timing=0.8),
    ]
    with pytest.warns(CpueWarning, match="no catch for 1981, 1982"):
        stock = assess.fit_production(data, indices, **CASES[case])
    expected = pd.read_csv(DATA / "spict.csv").query("case == @case").set_index("quantity")
    assert stock.objective == pytest.approx(expected.loc["objective", "value"], abs=1e-4)
    theirs = expected.dropna()
    ours = stock.summary().set_index("quantity").loc[theirs.index]
    np.testing.assert_allclose(np.log(ours["estimate"]), theirs["value"], atol=1e-3)
    np.testing.assert_allclose(ours["se_log"], theirs["se_log"], rtol=0.01)
    residuals = expected.loc["residual", "value"]
    np.testing.assert_allclose(stock.residuals()["residual"], residuals, atol=2e-3)
