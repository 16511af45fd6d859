import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import cpue
from cpue.report.selection import selection_sentence
from cpue.selection.settings import ValidationSettings
from cpue.selection.validation import _folds

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

FULL = "year * area + vessel + I(hooks) + area:vessel"


def candidates(frame, formula, family="lognormal", **keys):
    return cpue.fit(frame, formula, family, selection=keys).selection.summary()


def chosen(table):
    return table["terms"][table["chosen"]].tolist()


@pytest.mark.parametrize("criterion", ["bic", "aic", "aicc"])
def test_every_candidate_has_the_criterion_of_its_own_fit(fishery, criterion):
    frame = fishery.assign(hooks=fishery["hooks"].mask(fishery.index < 50), w=1 + fishery.index % 3)
    table = cpue.fit(
        frame,
        f"rate ~ {FULL}",
        "lognormal",
        precision_weights="w",
        selection={"criterion": criterion},
    ).selection.summary()
    assert len(table) == 16 and table["weight"].sum() == pytest.approx(1)
    rows = frame.dropna()
    for terms, value in zip(table["terms"], table[criterion], strict=True):
        peer = smf.wls(
            f"np.log(rate) ~ {terms.replace('year', 'C(year)')}", rows, weights=rows["w"]
        ).fit()
        df, n = peer.df_model + 2, len(rows)
        penalty = {"bic": df * np.log(n), "aic": 2 * df, "aicc": 2 * df * n / (n - df - 1)}
        assert value == pytest.approx(penalty[criterion] - 2 * peer.llf, abs=1e-6)


def test_kept_and_forbidden_terms(fishery):
    table = candidates(fishery, f"rate ~ {FULL}", keep=["area:factor(year)"], forbid=["vessel"])
    assert set(table["terms"]) == {"year + area + year:area", "year + area + I(hooks) + year:area"}
    assert "1" in set(candidates(fishery, "rate ~ year + area", keep=[])["terms"])
    with pytest.raises(cpue.InputError, match="Did you mean 'vessel'"):
        candidates(fishery, f"rate ~ {FULL}", keep=["vesel"])
    with pytest.raises(cpue.InputError, match="both kept and forbidden"):
        candidates(fishery, f"rate ~ {FULL}", keep=["year:area"], forbid=["area"])


def test_two_stages_try_interactions_only_of_the_main_effects_that_stay(fishery):
    table = candidates(
        fishery, f"rate ~ {FULL} + area:I(hooks)", search="two-stage", keep=["year", "area"]
    )
    assert table["stage"].value_counts().to_dict() == {1: 4, 2: 3}
    assert chosen(table) == ["year + area + vessel + year:area"]


@pytest.mark.parametrize(("response", "family"), [("rate", "lognormal"), ("kg", "tweedie")])
def test_a_stepwise_search_stops_at_the_least_gain(fishery, response, family):
    formula = f"{response} ~ year + vessel + I(hooks) + s(depth)"
    steps = [
        chosen(candidates(fishery, formula, family, search="stepwise", least_gain=gain))
        for gain in (0.0, 0.9)
    ]
    assert steps == [["year + vessel + s(depth)"], ["year"]]


def test_the_least_gain_is_a_share_of_the_null_deviance(fishery):
    fits = [smf.ols(f"np.log(rate) ~ C(year){more}", fishery).fit() for more in ("", " + vessel")]
    gain = fits[1].rsquared - fits[0].rsquared
    for least, terms in ((gain - 1e-6, "year + vessel"), (gain + 1e-6, "year")):
        assert chosen(
            candidates(fishery, "rate ~ year + vessel", search="stepwise", least_gain=least)
        ) == [terms]


def test_each_part_of_a_delta_model_chooses_its_own_terms(fishery):
    random = np.random.default_rng(1)
    moon = random.choice(["full", "new"], len(fishery))
    absent = random.random(len(fishery)) < np.where(moon == "full", 0.7, 0.2)
    frame = fishery.assign(cpue=fishery["rate"].mask(absent, 0), moon=moon)
    formula = "cpue ~ year + moon + (1|vessel) + s(depth)"
    fit = cpue.fit(frame, formula, "delta-gamma", selection={})
    assert chosen(fit.selection.summary()) == ["year + moon", "year + (1|vessel) + s(depth)"]
    assert fit.results["presence"]["formula"].endswith("~ year + moon")


def test_of_aliased_candidates_that_tie_the_smallest_wins(fishery):
    table = candidates(fishery.assign(port=fishery["vessel"] < "C"), "rate ~ year + port + vessel")
    assert chosen(table) == ["year + vessel"] and table["delta"][1] == pytest.approx(0, abs=1e-6)


def test_a_candidate_that_fails_is_listed_and_not_chosen(fishery):
    with pytest.warns(cpue.CpueWarning, match="2 of 4 candidate models failed"):
        table = candidates(fishery, "depth > 90 ~ year + area + depth", "binomial")
    assert chosen(table) == ["year"]
    assert table["failure"].str.contains("separation").tolist() == [False, False, True, True]


def test_a_search_too_large_is_refused_with_its_size(fishery):
    frame = fishery.assign(**{f"x{i}": np.sin(fishery.index * (i + 1)) for i in range(30)})
    formula = "rate ~ year + " + " + ".join(f"x{i}" for i in range(30))
    with pytest.raises(cpue.InputError, match=r"1,073,741,824 candidates.*stepwise"):
        candidates(frame, formula)
    with pytest.raises(cpue.InputError, match="more than"):
        candidates(frame, formula.replace("~ ", "~ (") + ")^2")
    assert chosen(candidates(frame, formula, search="stepwise")) == ["year"]


def test_a_run_says_when_the_best_model_leaves_a_year_without_a_value(fishery, tmp_path):
    fishery[(fishery["year"] != 2004) | (fishery["area"] != "east")].to_csv(tmp_path / "data.csv")
    model = {"family": "lognormal", "formula": "rate ~ year * area + vessel + I(hooks)"}
    study = {"logbook": {"file": tmp_path / "data.csv"}, "model": model}
    run = cpue.run(
        study | {"selection": {"within": 10}, "validation": {"folds": 3}}, out=tmp_path / "run"
    )
    check = next(check for check in run.checks if check.name == "selection")
    assert "2004" in check.reason and "year:area" in check.remedy
    runners_up = pd.read_csv(tmp_path / "run" / "tables" / "selection_rivals.csv")
    one, other = (
        cpue.fit(tmp_path / "data.csv", f"rate ~ year * area + vessel{more}", "lognormal")
        .index()
        .to_frame()["relative"]
        for more in ("", " + I(hooks)")
    )
    assert runners_up["change"][0] == "'+ I(hooks)"
    assert runners_up["largest_change"][0] == pytest.approx((other / one - 1).abs().max())
    assert run.results["validation"]["rmse"] > 0


def test_cross_validation_scores_held_out_rows_on_their_own_scale(fishery):
    fit = cpue.fit(fishery, "cpue ~ year + depth", "delta-lognormal", seed=3)
    errors, densities, folds = [], [], _folds(fit._model, ValidationSettings(folds=4), 3)
    assert list(np.bincount(folds)) == [300] * 4
    for fold in range(4):
        train, test = fishery[folds != fold], fishery[folds == fold]
        presence = (
            smf.logit("I(1 * (cpue > 0)) ~ C(year) + depth", train).fit(disp=False).predict(test)
        )
        positive = smf.ols("np.log(cpue) ~ C(year) + depth", train[train["cpue"] > 0]).fit()
        median = np.exp(positive.predict(test))
        errors += list(presence * median * np.exp(positive.scale / 2) - test["cpue"])
        caught = presence * stats.lognorm.pdf(test["cpue"], np.sqrt(positive.scale), scale=median)
        densities += list(np.log(np.where(test["cpue"] > 0, caught, 1 - presence)))
    results = fit.validate(folds=4).results
    assert results["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert results["mae"] == pytest.approx(np.mean(np.abs(errors)))
    assert results["log_density"] == pytest.approx(np.mean(densities))


def test_a_level_that_is_held_out_whole_gets_the_mean_effect(fishery):
    errors = []
    for vessel in "ABCDEFGH":
        train, test = fishery[fishery["vessel"] != vessel], fishery[fishery["vessel"] == vessel]
        peer = smf.ols("rate ~ C(year) + vessel", train).fit()
        shares = train["vessel"].value_counts(normalize=True)
        errors += list(
            sum(peer.predict(test.assign(vessel=v)) * w for v, w in shares.items()) - test["rate"]
        )
    results = cpue.fit(fishery, "rate ~ year + vessel").validate(folds=8, by="vessel").results
    assert results["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize(
    ("by", "terms"),
    list(itertools.product(["year", "vessel"], ["year * area + vessel", "year + (1|vessel)"])),
)
def test_blocked_validation_scores_every_row(fishery, by, terms):
    results = cpue.fit(fishery, f"kg ~ {terms}", "tweedie").validate(folds=3, by=by).results
    assert results["n"] == len(fishery) and np.isfinite(results["log_density"])


def test_rows_that_no_other_fold_can_predict_are_counted(fishery):
    frame = fishery.assign(vessel=fishery["vessel"].mask(fishery.index == 0, "Z"))
    with pytest.warns(cpue.CpueWarning, match="could not predict 1 rows"):
        results = cpue.fit(frame, "rate ~ year + vessel", "gamma").validate().results
    assert (results["n"], results["not_estimable"]) == (len(frame) - 1, 1)


def run_search(frame, formula, tmp_path, **selection):
    frame.to_csv(tmp_path / "logbook.csv", index=False)
    study = {
        "logbook": {"file": tmp_path / "logbook.csv"},
        "model": {"family": "lognormal", "formula": formula},
        "selection": selection,
        "diagnostics": {"enabled": False},
    }
    run = cpue.run(study)
    return run, {check["name"]: check for check in run.results["checklist"]}


@pytest.mark.parametrize("seasons", [("April", "June"), (4, 6)])
def test_a_search_does_not_quietly_drop_what_is_confounded_with_the_year(
    fishery, tmp_path, seasons
):
    frame = fishery.assign(season=np.where(fishery["year"] < 2004, *seasons))
    run, checks = run_search(frame, "rate ~ year + season + vessel + hooks + area", tmp_path)
    assert "season" not in run.results["selection"]["terms"]
    assert checks["confounding"]["status"] == "fail"
    assert "cannot tell season from" in checks["confounding"]["reason"]
    assert "nan" not in checks["selection"]["reason"]
    assert any("left out season," in warning for warning in run.warnings)


def test_a_search_that_drops_the_year_says_so(fishery):
    frame = fishery.assign(year=np.random.default_rng(0).permutation(fishery["year"]))
    with pytest.warns(cpue.CpueWarning, match="left the year out"):
        cpue.fit(frame, "rate ~ year + vessel", "lognormal", selection={"keep": ["vessel"]})


def test_every_close_candidate_counts_in_how_far_the_index_moves(fishery, tmp_path):
    formula = "rate ~ year + vessel + area + hooks"
    run, checks = run_search(fishery, formula, tmp_path, within=1e6)
    relative = [
        cpue.fit(fishery, f"rate ~ {terms}", "lognormal").index().to_frame()["relative"]
        for terms in candidates(fishery, formula)["terms"]
    ]
    moved = max((other / relative[0] - 1).abs().max() for other in relative)
    assert run.results["selection"]["largest_change"] == pytest.approx(moved)
    assert "(7)" in checks["selection"]["reason"] and checks["confounding"]["status"] == "pass"


def test_validation_names_its_scale_and_a_blank_block(fishery):
    for left, scale in (("log(rate + 1)", "rate"), ("sqrt(rate)", "sqrt(rate)")):
        assert cpue.fit(fishery, f"{left} ~ year").validate(folds=2).results["response"] == scale
    frame = fishery.assign(trip=fishery["hooks"].mask(fishery.index == 3))
    with pytest.raises(cpue.InputError, match=r"validation\.by is blank"):
        cpue.fit(frame, "rate ~ year").validate(by="trip")


def test_a_kept_interaction_keeps_its_main_effects_in_a_part_that_lacks_it(fishery):
    absent = np.random.default_rng(0).random(len(fishery)) < 0.3
    fit = cpue.fit(
        fishery.assign(cpue=fishery["rate"].mask(absent, 0)),
        "cpue ~ year * area + vessel",
        "delta-lognormal",
        presence="~ year + area + vessel",
        selection={"keep": ["year:area"]},
    )
    assert chosen(fit.selection.summary()) == ["year + area", "year + area + vessel + year:area"]
    text = selection_sentence(fit.selection)
    assert "In the presence part, every candidate had year and area. " in text
    assert "In the positive part, every candidate had year, area and year:area. " in text


def test_a_backward_search_gets_past_a_largest_model_that_fails(fishery):
    keys = {"search": "stepwise", "direction": "backward"}
    table = candidates(fishery, "depth > 90 ~ year + area + depth", "binomial", **keys)
    assert chosen(table) == ["year"] and (table["failure"] != "").sum() == 2
