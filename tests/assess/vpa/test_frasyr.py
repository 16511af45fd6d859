"""Every case that frasyr was run on."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import assess
import cpue
from indices.sources import read_indices

CURVES = {"HS": "hockey-stick", "BH": "beverton-holt", "RI": "ricker"}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "stocks" / "frasyr-example"


@pytest.fixture(scope="module")
def cases(folder):
    return json.loads((folder / "results.json").read_text())["cases"]


def of_kind(cases, kind, count):
    chosen = {name: case for name, case in cases.items() if case["kind"] == kind}
    assert len(chosen) == count
    return chosen.items()


def span(years):
    return years[0], years[-1]


def fit(folder, case, **changes):
    data, args = case["data"], case["args"]
    stock = assess.read_stock(
        catch_numbers=folder / f"{data}_caa.csv",
        weight_at_age=folder / f"{data}_waa.csv",
        maturity=folder / f"{data}_maa.csv",
        natural_mortality={"ex1": folder / "ex1_M.csv", "ex2": 0.5, "estb": 0.4}[data],
    )
    keys = {"catch_equation": "pope" if args.get("Pope", True) else "baranov"}
    if "tf.year" in args:
        keys["reference_years"] = span(args["tf.year"])
    if not args.get("tune"):
        return assess.fit_vpa(stock, **keys | changes)
    ages = zip(np.atleast_1d(args["min.age"]), np.atleast_1d(args["max.age"]), strict=True)
    exponent = "estimate" if args.get("b.est") else 1
    series = [
        assess.use_index(loaded.index, tracks="numbers", ages=own, exponent=exponent)
        for loaded, own in zip(read_indices(folder / f"{data}_index.csv"), ages, strict=True)
    ]
    keys["objective"] = {"ls": "least-squares", "ml": "likelihood"}[args["est.method"]]
    if "sel.f" in args:
        keys |= {"terminal_f": "selectivity", "selectivity": args["sel.f"]}
    elif "sel.update" in args:
        keys["terminal_f"] = "selectivity-update"
    keys["ridge"] = {
        "strength": args.get("lambda", 0),
        "eta": args.get("eta"),
        "eta_age": args.get("eta.age"),
        "towards": "mean" if args.get("penalty") == "f" else "zero",
    }
    return assess.fit_vpa(stock, series, **keys | changes)


def test_vpa_cases(folder, cases, agreement):
    for name, case in of_kind(cases, "vpa", 13):
        vpa, wanted = fit(folder, case), case["result"]
        assert vpa.converged, name
        ours = {
            "N": vpa.numbers,
            "F": vpa.fishing_mortality,
            **vpa.timeseries()[["ssb", "biomass"]],
        }
        ours["F_current"] = vpa.fishing_mortality[case["args"]["fc.year"]].mean(axis=1)
        if vpa.series:
            ours |= {"objective": vpa.objective, **vpa.index_table()[["q", "b", "sigma"]]}
            penalised = case["args"]["est.method"] == "ml"
            ours["logLik"] = -vpa.objective if penalised else vpa.loglik
            terms = vpa.index_table()["term"].sum()
            assert terms == pytest.approx(np.sum(wanted["fit_by_index"]), rel=1e-4), name
        for key, value in ours.items():
            assert_allclose(value, wanted[key], rtol=1e-4, err_msg=f"{name}: {key}")
            agreement("frasyr", name, key, np.broadcast_to(wanted[key], np.shape(value)), value)


def test_two_step_finds_its_own_selectivity(folder, cases):
    case = cases["ex1_two_step"]
    vpa = fit(folder, case, selectivity=None, reference_years=(1997, 1999))
    assert_allclose(vpa.numbers, case["result"]["N"], rtol=1e-4)


def test_retrospective_cases(folder, cases, agreement):
    names = {"N": "numbers", "B": "biomass", "SSB": "ssb", "R": "recruitment", "F": "f"}
    for name, case in of_kind(cases, "retro", 3):
        vpa = fit(folder, cases[case["base"]], retrospective={"peels": case["args"]["n"]})
        peels, wanted = vpa.retrospective, case["result"]
        for theirs, ours in names.items():
            assert peels.rho[ours] == pytest.approx(wanted["mohn"][theirs], abs=1e-4), name
            agreement("frasyr", name, f"rho of {ours}", wanted["mohn"][theirs], peels.rho[ours])
            assert_allclose(peels.relative_errors()[ours], wanted["by_peel"][theirs], atol=1e-4)
        ends = peels.series.groupby("peel").tail(1).filter(regex=r"^f\d")[1:]
        assert_allclose(ends, wanted["terminal_F"], atol=1e-4, err_msg=name)


def test_recruitment_cases(folder, cases, agreement):
    for name, case in of_kind(cases, "fit.SR", 10):
        args, wanted = case["args"], case["result"]
        serial = ("two-step" if args["out.AR"] else "joint") if args["AR"] else "none"
        keys = {"curve": CURVES[args["SR"]], "loss": args["method"], "autocorrelation": serial}
        ours = assess.fit_recruitment(fit(folder, cases[case["base"]]), **keys)
        for key in ("a", "b", "sd"):
            assert ours.curve.parameters[key] == pytest.approx(wanted[key], rel=1e-3), (name, key)
            agreement("frasyr", name, key, wanted[key], ours.curve.parameters[key])
        assert ours.curve.rho == pytest.approx(wanted["rho"], abs=1e-3), name
        theirs = wanted["loglik"], wanted["AICc"], wanted["k"]
        assert (ours.loglik, ours.aicc, ours.k) == pytest.approx(theirs, abs=1e-4), name


def test_per_recruit_case(folder, cases, agreement):
    ((_, case),) = of_kind(cases, "ref.F", 1)
    args, wanted = case["args"], case["result"]
    points = assess.find_reference_points(
        fit(folder, cases[case["base"]]),
        biology_years=span(args["waa.year"]),
        recruitment_years=span(args["rps.year"]),
        spr_percents=args["pSPR"],
    )
    names = {"Flow": "f_rps90", "Fhigh": "f_rps10", "F0.1": "f01"}
    names |= {f"FpSPR.{percent}.SPR": f"f{percent}spr" for percent in args["pSPR"]}
    for theirs, value in wanted["apical_F"].items():
        ours = points.per_recruit[names.get(theirs, theirs.lower())]
        assert ours == pytest.approx(value, rel=1e-3), theirs
        agreement("frasyr", "refF_ex2", theirs, value, ours)
    assert_allclose(points.biology()["selectivity"], wanted["selectivity"], rtol=1e-3)
    assert points.current_spr == pytest.approx(100 * wanted["current_spr_ratio"], rel=1e-3)
    unfished = points.per_recruit_curve([0])["spawners_per_recruit"][0]
    assert unfished == pytest.approx(wanted["spr0"], rel=1e-3)


def test_the_long_layout_holds_the_same_stock(folder):
    long = folder / "all_dummy_data_estb.csv"
    stock = assess.read_stock(
        catch_numbers=long, weight_at_age=long, maturity=long, natural_mortality=0.4
    )
    for values, name in (
        (stock.catch_numbers, "caa"),
        (stock.weight, "waa"),
        (stock.maturity, "maa"),
    ):
        assert_allclose(values, pd.read_csv(folder / f"estb_{name}.csv", index_col=0))


def test_a_study_takes_its_stock_and_indices_from_one_long_file(folder, cases):
    long, case = folder / "all_dummy_data_estb.csv", cases["estb_allF_ls"]
    tables = dict.fromkeys(("catch_numbers", "weight_at_age", "maturity"), long)
    study = {
        "stock": tables | {"natural_mortality": 0.4},
        "indices": [
            {"name": str(number), "source": long, "tracks": "numbers", "ages": [0, last]}
            for number, last in enumerate(case["args"]["max.age"], 1)
        ],
        "vpa": {"objective": "least-squares", "bootstrap": {"replicates": 0}},
    }
    results = cpue.run(study, overrides={"vpa.retrospective.peels": 0}).results["vpa"]
    wanted = case["result"]
    assert results["objective"] == pytest.approx(wanted["objective"], rel=1e-6)
    assert results["ssb"] == pytest.approx(wanted["ssb"][-1], rel=1e-4)
