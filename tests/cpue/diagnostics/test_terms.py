import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.outliers_influence import variance_inflation_factor

import cpue
from cpue.diagnostics.terms import anova


def by_term(found, name, kind=None):
    table = found.tables[name]
    return (table if kind is None else table[table["type"] == kind]).set_index("term")


def status(found, name):
    return next(check for check in found.checks if check.name == name)


@pytest.mark.parametrize(("kind", "number"), [("II", 2), ("III", 3)])
def test_f_tests_match_statsmodels(fishery, diagnose, kind, number):
    frame = fishery().assign(w=lambda f: 1 + f["month"] / 6)
    formula = "cpue ~ year * area + area * depth"
    ours = by_term(diagnose(frame, formula, model={"precision_weights": "w"}), "anova", kind)
    theirs = smf.wls(
        "np.log(cpue) ~ C(year, Sum) * C(area, Sum) + C(area, Sum) * depth",
        frame,
        weights=frame["w"],
    )
    table = sm.stats.anova_lm(theirs.fit(), typ=number)
    table.index = table.index.str.replace(r"C\((\w+), Sum\)", r"\1", regex=True)
    assert ours["statistic"].to_dict() == pytest.approx(table["F"][ours.index].to_dict())
    assert ours["p_value"].to_dict() == pytest.approx(table["PR(>F)"][ours.index].to_dict())


def test_likelihood_ratios_count_a_year_of_zeros(fishery, diagnose):
    frame = fishery()
    frame["n"] = np.random.default_rng(1).poisson(np.exp(frame["eta"]) * frame["month"] / 6)
    frame.loc[frame["year"] == 2003, "n"] = 0
    ours = by_term(
        diagnose(frame, "n ~ year + area + offset(log(month))", "poisson"), "anova", "II"
    )

    def deviance(terms):
        offset = np.log(frame["month"])
        return (
            smf.glm(f"n ~ {terms}", frame, family=sm.families.Poisson(), offset=offset)
            .fit()
            .deviance
        )

    full = deviance("C(year) + area")
    assert list(ours["df"]) == [5, 2]
    assert list(ours["statistic"]) == pytest.approx(
        [deviance("area") - full, deviance("C(year)") - full]
    )


def test_large_data_take_wald_tests(fishery, diagnose, monkeypatch):
    monkeypatch.setattr(anova, "LARGE", 100)
    frame = fishery()
    ours = by_term(diagnose(frame, "cpue ~ year + area", "gamma"), "anova", "II")
    family = sm.families.Gamma(sm.families.links.Log())
    theirs = smf.glm("cpue ~ C(year) + area", frame, family=family).fit(tol=1e-12)
    assert set(ours["test"]) == {"Wald"}
    expected = theirs.wald_test_terms(scalar=True).table["statistic"].iloc[1:]
    assert list(ours["statistic"]) == pytest.approx(list(expected), rel=1e-5)


def test_wald_tests_integrate_a_random_intercept_out(fishery, diagnose):
    frame = fishery()
    found = diagnose(frame, "cpue ~ year + depth + (1|vessel)")
    theirs = smf.mixedlm("np.log(cpue) ~ C(year) + depth", frame, groups="vessel").fit()
    ours = by_term(found, "anova", "II")["statistic"]["depth"]
    assert ours == pytest.approx(theirs.tvalues["depth"] ** 2, rel=1e-2)
    assert list(found.tables["gvif"]["term"]) == ["year", "depth", "(1|vessel)"]


def test_gvif_of_covariates_is_the_vif_and_its_limit_is_a_setting(fishery, diagnose):
    frame = fishery().assign(shelf=lambda f: f["depth"] + 25 * f["lat"])
    found = diagnose(frame, "cpue ~ I(year) + depth + shelf")
    design = sm.add_constant(frame[["year", "depth", "shelf"]]).to_numpy(float)
    expected = [variance_inflation_factor(design, column) for column in (1, 2, 3)]
    assert list(found.tables["gvif"]["gvif"]) == pytest.approx(expected)
    assert status(found, "collinearity").status == "warn"
    lenient = diagnose(frame, "cpue ~ I(year) + depth + shelf", gvif_limit=10)
    assert status(lenient, "collinearity").status == "pass"


def test_an_interaction_does_not_inflate_its_own_terms(fishery, diagnose):
    frame = fishery()
    found = diagnose(frame, "cpue ~ year * area + area * lat")
    assert found.tables["gvif"]["gvif_adjusted"].max() < 1.05
    renamed = frame.assign(area=frame["area"].replace({"west": "a west"}))
    other = diagnose(renamed, "cpue ~ year * area + area * lat")
    for name, column in (("gvif", "gvif"), ("anova", "statistic"), ("influence", "overall")):
        assert list(other.tables[name][column]) == pytest.approx(list(found.tables[name][column]))


def test_aliased_terms_keep_their_rows_and_are_named(fishery, diagnose):
    frame = fishery().assign(port=lambda f: np.where(f["vessel"] < "Maru04", "north", "south"))
    found = diagnose(frame, "cpue ~ year + port + vessel")
    table = by_term(found, "gvif")
    assert table["aliased_with"].to_dict() == {"year": "", "port": "vessel", "vessel": "port"}
    assert table["gvif"]["port"] == np.inf
    assert table["df"].to_dict() == {"year": 5, "port": 0, "vessel": 7}
    assert by_term(found, "anova", "III")["df"].to_dict() == {"year": 5, "port": 0, "vessel": 7}
    assert "port ~ vessel" in status(found, "collinearity").reason
    # Their effects cannot be told apart, so together they have the influence of the vessel.
    alone = diagnose(frame, "cpue ~ year + vessel").tables["influence"]["overall"]
    assert by_term(found, "influence")["overall"].to_dict() == pytest.approx(
        {"port & vessel": alone[0]}
    )


def test_a_covariate_confounded_with_the_year_fails(fishery, diagnose):
    frame = fishery().assign(season=lambda f: np.where(f["year"] < 2004, "April", "June"))
    check = status(diagnose(frame, "cpue ~ year + season"), "collinearity")
    assert check.status == "fail"
    assert "year is confounded with season" in check.reason


def test_concurvity_is_the_share_that_other_terms_reproduce(fishery, diagnose):
    frame = fishery()
    frame["cpue"] *= np.exp(np.sin(frame["depth"] / 40))
    frame["shelf"] = frame["depth"] + 3 * frame["lat"]
    formula = "cpue ~ year + poly(shelf, 5) + s(depth, k=6) + s(lon, k=4)"
    found = diagnose(frame, formula)
    part = cpue.fit(frame, formula, "lognormal")._model.main
    design = np.column_stack([part.design.times(unit) for unit in np.eye(part.design.width)])
    coding, own = next((c, own) for c, own in part.columns.items() if c.term.label == "s(depth)")
    others = np.delete(design, np.r_[own], axis=1)
    expected = sm.OLS(part.contribution(coding), others).fit().rsquared
    table = by_term(found, "concurvity")
    assert table["observed"]["s(depth)"] == pytest.approx(expected)
    assert table["worst"]["s(depth)"] >= expected > 0.9 > 0.1 > table["worst"]["s(lon)"]
    assert status(found, "concurvity").status == "warn"


def test_a_stiff_smooth_is_flagged_and_a_null_one_is_not_significant(fishery, diagnose):
    frame = fishery()
    frame["cpue"] *= np.exp(np.sin(frame["depth"] / 12) + (frame["depth"] / 100 - 1.5) ** 2)
    stiff, ample = (
        diagnose(frame, f"cpue ~ year + s(depth, k={k}) + s(lat, k=5)") for k in (3, 20)
    )
    assert [status(found, "basis_size").status for found in (stiff, ample)] == ["warn", "pass"]
    assert by_term(ample, "basis_size")["k_index"]["s(depth)"] == pytest.approx(1, abs=0.1)
    tails = by_term(ample, "anova", "II")["p_value"]
    assert tails["s(depth)"] < 1e-20 and tails["s(lat)"] > 0.01


def test_influence_by_hand(diagnose):
    # Large boats catch four times as much, and make a quarter and then three quarters of the trips.
    size = ["small"] * 3 + ["large"] + ["small"] + ["large"] * 3
    frame = pd.DataFrame({"year": [2001] * 4 + [2002] * 4, "size": size})
    frame = pd.concat([frame.assign(luck=luck) for luck in (0.5, 2)], ignore_index=True)
    frame["cpue"] = np.where(frame["size"] == "large", 4, 1) * frame["luck"]
    tables = diagnose(frame, "cpue ~ year + size").tables
    assert list(tables["influence_by_year"]["influence"]) == pytest.approx([2**-0.5, 2**0.5])
    assert tables["influence"].iloc[0][["overall", "trend"]].tolist() == pytest.approx(
        [2**0.5 - 1, 1]
    )
    assert list(tables["step_index"]["relative"]) == pytest.approx([2**-0.5, 2**0.5, 1, 1])


def test_a_delta_model_s_influence_accounts_for_its_step(fishery, diagnose):
    frame, rng = fishery(6000), np.random.default_rng(3)
    frame["depth"] += 25 * (frame["year"] - 2001)
    caught = rng.random(len(frame)) < 1 / (1 + np.exp(2 - frame["depth"] / 90))
    frame["cpue"] *= caught * np.exp(np.sqrt(frame["depth"]) / 6)
    tables = diagnose(frame, "cpue ~ year + s(depth, k=5)", "delta-lognormal").tables
    steps = tables["step_index"].pivot(index="year", columns="step", values="relative")
    annual = tables["influence_by_year"].pivot(index="year", columns="part", values="influence")
    assert list(annual["model"]) == pytest.approx(list(annual["presence"] * annual["positive"]))
    moved = steps[1] / steps[2]
    assert moved.max() / moved.min() > 2
    relative = annual["model"] / np.exp(np.log(annual["model"]).mean())
    assert list(relative) == pytest.approx(list(moved), rel=0.05)
