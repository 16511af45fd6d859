"""Every check of FRA's pollock and anchovy assessments, from the shipped examples' studies."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import assess
from cpue.study.age_structured.stage import assess_study
from cpue.study.examples import example_folders
from cpue.study.index_inputs import study_indices
from cpue.study.schema import load_study
from cpue_common.errors import CpueWarning

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")
RHO = ("biomass", "numbers", "recruitment", "ssb", "f")
#: These rest on random numbers, so `recomputed` is no closer a target than the published value.
RANDOM = ("msy.", "projection.")


def assessed(name, changes=None, file="study.toml"):
    study = load_study(example_folders()[name] / file, changes).study
    series = study_indices(study, {}).series
    return assess_study(study, series)


def refitted(vpa, series=None, stock=None, **changes):
    keys = vpa.settings.model_dump(exclude_none=True) | changes
    return assess.fit_vpa(stock or vpa.stock, vpa.series if series is None else series, **keys)


def rho(vpa):
    return [vpa.retrospective.rho[name] for name in RHO]


def compare(agreement, folder, results):
    """`results` holds our value by check, or a pair of ours and the published file's."""
    checks = json.loads((folder / "expected.json").read_text())["checks"]
    assert set(results) == {check["id"] for check in checks}
    missed = []
    for check in checks:
        found = results[check["id"]]
        ours, theirs = (found, check["published"]) if "published" in check else found
        ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
        assert ours.shape == theirs.shape and ours.size, check["id"]
        case, _, quantity = check["id"].partition(".")
        agreement("Published assessments (FRA)", f"{folder.name}, {case}", quantity, theirs, ours)
        tolerance = {
            "rtol": check["tolerance"].get("rel", 0),
            "atol": check["tolerance"].get("abs", 0),
        }
        if not np.allclose(ours, theirs, equal_nan=True, **tolerance):
            missed.append((check["id"], np.nanmax(np.abs(ours - theirs))))
        tight = "recomputed" in check and not check["id"].startswith(RANDOM)
        if tight and not np.allclose(ours, check["recomputed"], rtol=1e-4, atol=0):
            missed.append((check["id"], "recomputed", ours, check["recomputed"]))
    assert not missed


def test_pollock(shared, agreement):
    folder = shared / "stocks" / "pollock"
    numbers, f = (pd.read_csv(folder / f"published/{n}.csv", index_col=0) for n in ("numbers", "f"))
    summary, path = (
        pd.read_csv(folder / f"published/{n}.csv") for n in ("summary", "ridge_objective")
    )
    whole = assessed("pollock")
    vpa, series, points = whole.vpa, whole.timeseries(), whole.reference_points
    stock, fits, terminal = vpa.stock, vpa.index_table(), vpa.fishing_mortality[2018]
    share = (
        stock.catch_numbers[:, -1] * np.exp(stock.natural_mortality[:, -1] / 2) / numbers["2018"]
    )
    given = -np.log1p(-share)[:-1]
    fixed = refitted(vpa, terminal_f=list(given), ridge={}, replace_recruitment=None)
    along = [
        refitted(vpa, starts=1, ridge={"strength": strength, "eta": eta})
        for strength, eta in zip(path["lambda"], path["eta"], strict=True)
    ]
    squares = [(one.fishing_mortality.loc[4:9, 2018] ** 2).sum() for one in along]
    # The published q are for single fish, and ours for thousands.
    q = fits["q"] / np.where(fits["tracks"] == "numbers", 1000 ** fits["b"], 1)
    curve, msy = whole.recruitment.curves[""], points.estimated
    compare(
        agreement,
        folder,
        {
            "fixed.terminal_f": fixed.fishing_mortality[2018],
            "fixed.numbers": (fixed.numbers, numbers),
            "fixed.f": (fixed.fishing_mortality, f),
            "fixed.ssb": (fixed.timeseries()["ssb"], summary["ssb_t"]),
            "fixed.b": fixed.index_table()["b"],
            "fixed.nll": -fixed.loglik,
            "tuned.ssb_2018": series["ssb"].iloc[-1],
            "tuned.biomass_2018": series["biomass"].iloc[-1],
            "tuned.terminal_f": terminal.loc[3:9],
            "tuned.terminal_f_young": terminal.loc[0:2],
            "tuned.recruits_replaced": series["recruitment"].iloc[-1],
            "tuned.nll": -vpa.loglik,
            "tuned.objective": vpa.objective,
            "tuned.b": fits["b"],
            "tuned.q": q,
            "tuned.sigma": fits["sigma"],
            "tuned.numbers": (vpa.numbers, numbers),
            "tuned.ssb": (series["ssb"], summary["ssb_t"]),
            "ridge_path.nll": ([-one.loglik for one in along], path["nll"]),
            "ridge_path.penalty": (
                path["lambda"] * (1 - path["eta"]) * squares,
                path["penalty_age4to9"],
            ),
            "spr.by_year": (series["spr"], summary["spr_pct"]),
            "spr.current": points.current_spr,
            "spr.f2018_over_fmsy": series["f_fmsy"].iloc[-1],
            "spr.fmsy": points.per_recruit_curve([0.68])["spr"][0],
            "msy.f": msy["fmsy"],
            "msy.sb": msy["target"] / 1000,
            "msy.yield": msy["msy"] / 1000,
            "msy.u": 100 * msy["umsy"],
            "sr.hockey_stick": [curve.a, curve.b, curve.sd],
        },
    )
    assert whole.recruitment.diagnostics["on_bound"] == ["b"]


def test_pollock_peels_collapse_without_the_remedy():
    peels = {"hold_exponents": False, "minimum_years": 0, "starts": 1}
    vpa = assessed("pollock", {"vpa.retrospective": peels, "vpa.starts": 1}).vpa
    assert "sigma of gillnet_standardised collapses" in vpa.retrospective.failures[5]
    assert 5 not in set(vpa.retrospective.series["peel"])
    assert not refitted(vpa, sigma_floor=0.1).retrospective.failures


def anchovy_vpa(folder, whole):
    vpa, series, points = whole.vpa, whole.timeseries(), whole.reference_points
    numbers, f = (pd.read_csv(folder / f"published/{n}.csv", index_col=0) for n in ("numbers", "f"))
    summary, table = (pd.read_csv(folder / f"published/{n}.csv") for n in ("summary", "mohn_rho"))
    untuned, last = assess.fit_vpa(vpa.stock), series.iloc[-1]
    usual = ~series["year"].isin([2000, 2001])
    shares = 100 * vpa.mortality_sensitivity.summary()[["biomass", "ssb", "recruitment"]]
    from_one = {"hold_exponents": False, "starts": 1, "start_f": 1}
    results = {
        "tuned.ssb_2021": last["ssb"] / 1000,
        "tuned.biomass_2021": last["biomass"] / 1000,
        "tuned.recruits_2021": last["recruitment"],
        "tuned.terminal_f": vpa.fishing_mortality.loc[:2, 2021],
        "tuned.b": vpa.index_table()["b"],
        "tuned.sigma": vpa.index_table()["sigma"],
        "tuned.numbers": (vpa.numbers.loc[:2], numbers.loc[:2]),
        "tuned.f": (vpa.fishing_mortality, f),
        "tuned.ssb": (series["ssb"] / 1000, summary["ssb_kt"]),
        "sensitivity.m_x0.5": shares.iloc[0],
        "sensitivity.m_x1.5": shares.iloc[1],
        "untuned.ssb": untuned.timeseries()["ssb"][-5:] / 1000,
        "untuned.recruits": untuned.numbers.loc[0, 2017:],
        "untuned.f_oldest": untuned.fishing_mortality.loc[3, 2017:],
        "untuned.to_2020": assess.fit_vpa(vpa.stock.until(2020)).timeseries()["ssb"][-4:] / 1000,
        "retro.untuned": rho(untuned),
        "retro.lambda_0.66_local": rho(vpa),
        "retro.lambda_0.65_start_1": rho(refitted(vpa, ridge=ridge(0.65), retrospective=from_one)),
        "spr.by_year": (series["spr"], summary["spr_pct"]),
        "spr.f_over_fmsy": (series["f_fmsy"][usual], summary["f_over_fmsy"][usual]),
        "spr.current": points.current_spr,
    }
    # The report's vector of Fmsy by age, of which the example holds the rounded selectivity.
    inputs = pd.read_csv(folder / "msy_inputs.csv")
    by_age = assess.find_reference_points(vpa, weight_at_age=inputs, fmsy=list(inputs["f_msy"]))
    results["spr.fmsy_over_current"] = by_age.values["fmsy"] / by_age.per_recruit["fcurrent"]
    every_year = {f"indices.{n}.years": [1978, 2021] for n in (1, 2)}
    for years, base in (("2010-2021", vpa), ("all", assessed("anchovy", every_year).vpa)):
        rows = table[(table["method"] == "all_f") & (table["index_years"] == years)].dropna(
            subset="f0"
        )
        starts = rows[["f0", "f1", "f2"]].to_numpy()
        fits = [
            refitted(base, ridge=ridge(strength), start_f=list(start), starts=1)
            for strength, start in zip(rows["lambda"], starts, strict=True)
        ]
        results[f"lambda_path.{years}"] = (
            [one.fishing_mortality.loc[:2, 2021] for one in fits],
            starts,
        )
    for strength in (0.1, 0.5, 0.9):
        peels = {"hold_exponents": False}
        two_step = refitted(
            vpa, terminal_f="selectivity", ridge=ridge(strength), retrospective=peels
        )
        results[f"two_step.retro_lambda_{strength}"] = rho(two_step)
    pattern = two_step.fishing_mortality[2021]
    return results | {"two_step.selectivity": pattern / pattern.max()}


def ridge(strength):
    return {"strength": strength, "towards": "mean"}


def anchovy_recruitment(folder, whole):
    fit, data = whole.recruitment, folder / "stock_recruit.csv"
    regimes = {"regimes": fit.settings.regimes, "by_regime": ["a", "b"]}
    cushing = assess.fit_recruitment(data, curve="cushing", **regimes).curve
    serial = assess.fit_recruitment(data, curve="cushing", autocorrelation="joint")
    twofold = assess.fit_recruitment(data, curve="beverton-holt", autocorrelation="joint")
    assert twofold.diagnostics["optima"] == 2
    second = replace(twofold.starts, solutions=twofold.starts.optima[1:])
    local = replace(twofold, _fitted=replace(twofold._fitted, starts=second))
    normal = fit.curves["normal"]
    return {
        "sr.bh_normal": [normal.a, normal.b, normal.sd],
        "sr.bh_regime_aicc": fit.aicc,
        "sr.cushing_normal": [cushing.a, cushing.b, cushing.sd],
        "sr.cushing_ar": [*serial.curve.parameters.values(), serial.aicc],
        "sr.bh_ar_local": [*local.curve.parameters.values(), local.aicc],
    }


def anchovy_advice(folder, whole):
    points, projection = whole.reference_points, whole.projection
    msy, keys = points.estimated, projection.settings.model_dump(exclude_none=True)
    at_current_f = assess.project_stock(points, **keys | {"fixed_catch": {}})
    ours = pd.concat({"fixed_catch": projection.table, "current_f": at_current_f.table})
    ours["beta"] = ours["level"].map("{:.1f}".format).where(ours["rule"] == "beta", "current_f")
    ours = ours.rename_axis(["rule_2022", "row"]).reset_index()
    table = (
        pd.read_csv(folder / "published/projections.csv")
        .query("year >= 2022")
        .merge(ours, how="left")
    )
    advised = projection.table.query("rule == 'beta' and level == 0.8").set_index("year")
    results = {
        "msy.sb": msy["target"] / 1000,
        "msy.yield": msy["msy"] / 1000,
        "msy.f": msy["fmsy"],
        "msy.limit": msy["limit"] / 1000,
        "msy.ban": msy["ban"] / 1000,
        "msy.b": msy["bmsy"] / 1000,
        "msy.u": 100 * msy["umsy"],
        "msy.cv": msy["catch_cv"],
        "msy.depletion": msy["target"] / msy["ssb0"],
        "msy.spr": msy["spr_msy"],
        "projection.catch_2023": whole.advised_catch() / 1000,
        "projection.ssb_2022": advised["ssb"][2022] / 1000,
        "projection.ssb_2023": advised["ssb"][2023] / 1000,
        "projection.ssb_2033_interval": advised.loc[2033, ["ssb_lower", "ssb_upper"]] / 1000,
        "projection.f_2022": advised["f"][2022] * points.biology()["selectivity"],
    }
    for theirs, column, factor in (
        ("mean_ssb_kt", "ssb", 0.001),
        ("mean_catch_kt", "catch", 0.001),
        ("p_above_target_pct", "p_target", 100),
        ("p_above_limit_pct", "p_limit", 100),
    ):
        rows = table[table["quantity"] == theirs]
        results[f"projection.{theirs}"] = rows[column] * factor, rows["value"]
    return results


def anchovy_predation(folder):
    table, results = pd.read_csv(folder / "published/predation_vpa.csv"), {}
    variants = load_study(example_folders()["anchovy"] / "predation.toml").study.variants
    for name, changes in ({"S0": {}} | variants).items():
        vpa = assessed("anchovy", changes, "predation.toml").vpa
        ratio, alpha, m1 = vpa.parameters.values()
        numbers = table[table["scenario"] == name].pivot(index="age", columns="year")
        results |= {
            f"predation.{name}.parameters": [
                vpa.fishing_mortality[2021][2],
                ratio,
                alpha * 1e6,
                m1,
            ],
            f"predation.{name}.loglik": vpa.loglik,
            f"predation.{name}.numbers": (vpa.numbers, numbers["numbers_million"]),
        }
    return results


def test_anchovy(shared, agreement):
    folder, whole = shared / "stocks" / "anchovy", assessed("anchovy")
    parts = (anchovy_vpa, anchovy_recruitment, anchovy_advice)
    results = {name: value for part in parts for name, value in part(folder, whole).items()}
    compare(agreement, folder, results | anchovy_predation(folder))


@pytest.mark.parametrize(("name", "tolerance"), [("pollock", 0.005), ("anchovy", 0.002)])
def test_the_examples_give_the_ssb_that_they_ship_with(name, tolerance):
    published = pd.read_csv(example_folders()[name] / "published.csv")
    np.testing.assert_allclose(
        assessed(name).vpa.timeseries()["ssb"], published["ssb"], rtol=tolerance
    )


def test_the_break_search_finds_anchovys_regimes():
    data = example_folders()["anchovy"] / "stock_recruit.csv"
    keys = {"curve": "beverton-holt", "by_regime": ["a", "b"], "shortest_regime": 9}
    fit = assess.fit_recruitment(data, breaks=2, recurring=True, **keys)
    assert fit.break_search["breaks"][0] == "1988 2010"
    assert (fit.regime, fit.aicc) == ("A", pytest.approx(26.11, abs=0.05))


def test_the_choice_of_ridge_does_not_hang_on_the_starts():
    """Anchovy's peels have several minima, and one start finds the wrong ones."""

    def grid(**starts):
        changes = dict.fromkeys(
            ["recruitment", "reference_points", "projection", "variants"], False
        )
        changes |= {"vpa.ridge.strength": [0.1, 0.2, 0.66], "vpa.retrospective": starts}
        study = load_study(example_folders()["anchovy"], changes).study
        with pytest.warns(CpueWarning, match="flat: 2 values, with lambda from 0.1 to 0.2"):
            return assess_study(study, study_indices(study, {}).series).vpa.ridge_grid

    pd.testing.assert_frame_equal(grid(starts=1), grid(starts=6, start_f=2), rtol=1e-4)
