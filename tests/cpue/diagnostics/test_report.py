"""The diagnostics in a run's folder, and masking."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.diagnostics import diagnosis
from cpue.diagnostics.result import Diagnostics
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookViews
from cpue.model.effects import effects, reading_order
from cpue.report.masking.effects import masked_effects
from cpue_common.document.drawing.layout import Layout


@pytest.fixture
def study(fishery, tmp_path):
    def make(frame, formula, family="lognormal", **sections):
        frame.to_csv(tmp_path / "logbook.csv", index=False)
        keys = {
            "logbook": {"file": tmp_path / "logbook.csv"},
            "model": {"family": family, "formula": formula},
            "diagnostics": {"simulations": 20},
        }
        return {name: keys.get(name, {}) | sections.get(name, {}) for name in keys | sections}

    return make


def test_coverage_and_turnover_by_hand(diagnose):
    frame = pd.DataFrame(
        {
            "year": [2001] * 3 + [2002] * 3 + [2004] * 3,
            "vessel": list("ABBBCCDDE"),
            "hauls": [1, 2, 3] * 3,
            "kg": [0, 4, 5, 2, 1, 7, 0, 0, 3],
        }
    )
    found = diagnose(frame, "kg ~ year", "poisson", model={"catch": "kg", "effort": "hauls"})
    assert found.tables["coverage"].to_dict("list") == {
        "year": [2001, 2002, 2004],
        "records": [3, 3, 3],
        "effort": [6, 6, 6],
        "catch": [9, 10, 3],
        "zero_share": [1 / 3, 0, 2 / 3],
        "vessels": [2, 2, 2],
    }
    fleet = found.tables["vessel_turnover"]
    assert [list(fleet[c]) for c in ("returning", "new", "last_seen")] == [
        [0, 1, 0],
        [2, 1, 2],
        [1, 2, 2],
    ]
    assert "No vessel of 2004" in found.summary().set_index("title")["reason"]["Coverage"]


def test_a_japanese_report_has_every_diagnostic(fishery, study, tmp_path, recwarn):
    frame, rng = fishery(700), np.random.default_rng(0)
    frame["cod"], frame["skate"] = rng.gamma(1, 1, (2, 700)) * [frame["year"] - 2000, np.ones(700)]
    frame["cpue"] *= (frame["month"] > 3) * (frame["cod"] / frame["skate"]) ** 0.3
    targeting = {"species": ["cod", "skate"], "components": 1}
    keys = study(frame, "cpue ~ year + s(PC1, k=4)", "delta-lognormal", targeting=targeting)
    keys["diagnostics"]["cdi_plots"] = 1
    run = cpue.run(keys | {"language": "ja"}, out=(out := tmp_path / "out"))
    assert not run.warnings and not [w for w in recwarn if "Glyph" in str(w.message)]
    figures = {path.stem for path in (out / "figures").iterdir()}
    assert {"coverage", "effort_map", "steps", "influence", "targeting_index"} <= figures
    assert {f"residual_{name}" for name in ("qq", "covariates", "year_area", "map")} <= figures
    assert len([name for name in figures if name.startswith("cdi")]) == 1
    tables = {path.stem for path in (out / "tables").iterdir()}
    assert set(run.outcomes["standardise"].result.diagnostics.tables) <= tables
    results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    assert {"dispersion", "targeting"} <= {check["name"] for check in results["checklist"]}
    assert "モデル診断" in (out / "report.html").read_text(encoding="utf-8")

    without = cpue.fit(frame, "cpue ~ year", "delta-lognormal").index().table["value"]
    both = pd.read_csv(out / "tables" / "targeting_index.csv")
    assert list(both["without_targeting"]) == pytest.approx(
        list(without / np.exp(np.log(without).mean()))
    )


@pytest.fixture
def thin(fishery):
    """One vessel alone fishes a far ground, and two fish the last year."""
    frame = fishery(700)
    far = (frame["vessel"] == "Maru03") & (frame["month"] > 6)
    frame.loc[far, "area"], frame.loc[far, "lon"] = "far", 143.6
    return frame[(frame["year"] < 2006) | frame["vessel"].isin(["Maru01", "Maru02"])]


def test_masking_leaves_no_name_and_no_thin_cell_in_the_folder(thin, study, tmp_path):
    logbook = {
        "filters": ['vessel != "Maru08"', "depth > 55"],
        "derive": {"boat_again": "vessel"},
        "factors": ["boat_again"],
    }
    keys = study(
        thin, "cpue ~ year + area + vessel", logbook=logbook, index={"at": {"vessel": "Maru01"}}
    )
    keys["diagnostics"]["cdi_plots"] = 2
    variant = {"index": {"at": {"vessel": "Maru02"}}, "diagnostics": {"enabled": False}}
    plain = cpue.run(keys)
    run = cpue.run(
        keys | {"masking": {}, "variants": {"other": variant}}, out=(out := tmp_path / "out")
    )
    assert run.results["diagnostics"]["failures"] == {} and not run.failed_variants
    assert [path for path in out.rglob("*.*") if b"Maru" in path.read_bytes()] == []
    for column in ("value", "se_log"):
        assert list(run.index.to_frame()[column]) == pytest.approx(
            list(plain.index.to_frame()[column])
        )

    def table(name):
        return pd.read_csv(out / "tables" / f"{name}.csv")

    assert list(pd.read_csv(out / "index.csv")["nominal"].isna()) == [False] * 5 + [True]
    assert table("coverage")["records"].isna().sum() == 2  # one more, or the total would tell
    by_factor, cells = table("coverage_by_factor"), table("residual_year_area")
    assert (
        by_factor["vessels"].min() >= 3
        and by_factor["records"][by_factor["level"] == "far"].isna().all()
    )
    # Nor can a year's total, less the cells that are shown, give back the lone vessel's records.
    totals = table("coverage").set_index("year")["records"]
    rest = (totals - by_factor.query("factor == 'area'").groupby("year")["records"].sum()).dropna()
    assert (rest > thin.query("area == 'far'").groupby("year").size()[rest.index] + 10).all()
    for name, column in (("step_index", "relative"), ("influence_by_year", "influence")):
        assert set(table(name)["year"][table(name)[column].isna()]) == {2006}
    assert cells["mean"][cells["area"] == "far"].isna().all() and cells["mean"].notna().any()
    unmasked = plain.outcomes["standardise"].result.diagnostics.tables["effort_map"]
    assert table("effort_map")["east"].max() < 143.3 < unmasked["east"].max()
    kept = table("coefficients")["coefficient"]
    assert not kept.str.contains("vessel|far|2006").any() and "area[west]" in set(kept)
    classes = table("residual_classes")
    assert classes["mean"][classes["against"] == "vessel"].isna().all()

    # What is left of the study cannot be run by mistake for the real one.
    written = tomllib.loads((out / "study.toml").read_text(encoding="utf-8"))
    assert written["logbook"]["filters"] == ["<masked>", "depth > 55"]
    with pytest.raises(cpue.InputError):
        cpue.run(out / "study.toml")
    assert run.outcomes["standardise"].result.frozen_settings()["at"]["vessel"] == "Maru01"


def test_masking_hides_the_targeting_scores_of_a_thin_year(thin, study):
    frame = thin.assign(cod=thin["depth"], skate=thin["month"])
    targeting = {"species": ["cod", "skate"], "components": 1}
    keys = study(frame, "cpue ~ year + PC1", targeting=targeting, masking={})
    run = cpue.run(keys | {"diagnostics": {"enabled": False}})
    blocks = run.outcomes["standardise"].sections[0].blocks[-1].blocks
    (scores,) = (block.draw.args[1] for block in blocks if hasattr(block, "draw"))
    assert list(scores["mean"].isna()) == [False] * 5 + [True]


def test_masking_s_own_settings(thin, study):
    frame = thin.rename(columns={"vessel": "owner"}).assign(skipper=lambda f: "Mr " + f["owner"])
    keys = study(frame, "cpue ~ year + area")
    with pytest.raises(cpue.InputError, match="no column of vessels"):
        cpue.run(keys | {"masking": {}})
    run = cpue.run(keys | {"masking": {"vessel": "owner", "also": "skipper", "least_vessels": 2}})
    assert run.index.table["nominal"].notna().all()
    masked = run.outcomes["standardise"].result.model.logbook.frame
    assert masked["skipper"].str.fullmatch("V-[0-9A-F]+").all() and masked["owner"].nunique() == 9


def test_masking_refuses_a_formula_that_reads_a_vessel_s_name(thin, study):
    with pytest.raises(cpue.InputError, match="cannot compute with"):
        cpue.run(study(thin, 'cpue ~ year + I(vessel == "Maru01")', masking={}))


def test_masked_effects_lose_thin_levels_and_lone_positions(thin):
    model = cpue.fit(thin, "cpue ~ year + area + vessel + s(lon, lat, k=6)", "lognormal")._model
    views = LogbookViews(model, DiagnosticsSettings(), least_vessels=3)
    shown = {effect.title: effect for effect in masked_effects(views, model.main)}
    assert "vessel" not in shown and "vessel" in {effect.title for effect in effects(model.main)}
    assert list(np.isnan(shown["area"].estimate)) == [False, True, False, False]  # "far" is second
    assert "lon × lat" not in shown or np.isnan(shown["lon × lat"].estimate[-3:]).all()


def test_where_vessels_cannot_be_counted_every_cell_is_masked(thin):
    fit = cpue.fit(thin.drop(columns="vessel"), "cpue ~ year + area", "lognormal")
    settings = DiagnosticsSettings(vessel="vessel", simulations=20)
    found = Diagnostics(
        diagnosis.diagnose(fit._model, fit._estimate(), settings, 1, least_vessels=3)
    )
    assert found.tables["coverage"]["records"].isna().all() and "effort_map" not in found.tables
    assert [figure.name for figure in found._places().figures()] == [
        "residual_qq",
        "steps",
        "influence",
    ]


def test_the_page_merges_repeated_tests_and_the_file_keeps_them(fishery, diagnose):
    found = diagnose(fishery(), "cpue ~ year * area + vessel")
    (shown,) = (b for b in found._places().terms if getattr(b, "name", "") == "anova")
    assert len(shown.frame) == 8 and "aliased" in shown.frame and "aliased" not in shown.view
    types = shown.view.groupby("term")["type"].agg(" | ".join)
    assert types["vessel"] == types["year:area"] == "II, III" and types["year"] == "II | III"


def test_a_few_huge_catches_are_no_pass_for_dispersion(fishery, diagnose):
    frame = fishery(3000)
    frame["cpue"] = np.random.default_rng(0).gamma(1, np.exp(frame["eta"]))
    frame.loc[:2, "cpue"] *= 60 * np.exp(frame["eta"][:3]) / frame["cpue"][:3]
    found = diagnose(frame, "cpue ~ year + area + vessel", "gamma", simulations=250)
    (check,) = (check for check in found.checks if check.name == "dispersion")
    assert found.results["residual_tests"]["model"]["dispersion"]["effect"] < 1.2
    assert check.status == "warn" and "times that simulated" in check.reason


def test_a_covariate_is_in_the_model_only_for_the_part_that_has_it(fishery, diagnose):
    frame = fishery()
    frame["cpue"] *= frame.index % 3 > 0
    found = diagnose(frame, "cpue ~ year + area", "delta-gamma", model={"presence": "~ year"})
    inside = {
        part: own["area"]["in_model"] for part, own in found.results["residual_patterns"].items()
    }
    assert inside == {"model": True, "presence": False, "positive": True}


def test_a_narrow_map_and_a_vast_multiplier_stay_readable(fishery, diagnose):
    frame = fishery()
    frame["lon"] = -125.3 + (frame["lon"] - 140) / 4
    frame["cpue"] *= np.where(frame["area"] == "east", 1e5, 1)
    figures = diagnose(frame, "cpue ~ year + area")._places().figures()
    drawn = {own.name: own.draw() for own in figures if own.name in ("effort_map", "cdi_area")}
    assert drawn["cdi_area"].panels[0].ylabel == "Log multiplier"
    assert 1 <= len(Layout(drawn["effort_map"]).frames[0].x.texts) <= 3


def test_months_written_as_text_are_shown_in_their_order(fishery, diagnose):
    frame, months = fishery(), [f"{month}月" for month in range(1, 13)]
    frame["cpue"] *= np.exp(frame["month"])
    found = diagnose(frame.assign(month=frame["month"].astype(str) + "月"), "cpue ~ year + month")
    by_factor = found.tables["coverage_by_factor"].groupby("level", sort=False)["records"].sum()
    assert list(by_factor.items()) == list(zip(months, frame.groupby("month").size(), strict=True))
    (influence,) = found._diagnosis.influences
    assert list(influence.effects["level"]) == months
    assert influence.effects["effect"].is_monotonic_increasing
    effect = effects(found._diagnosis.model.main)[1].in_reading_order()
    assert list(effect.margins[0].levels) == months and (np.diff(effect.estimate) > 0).all()
    assert reading_order(["-10", "-5", "1.25", "1.5"]) == [0, 1, 2, 3]
