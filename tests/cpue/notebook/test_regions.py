"""With regions, each has what a model of its own records would show."""

import numpy as np
import pandas as pd
import pytest

import cpue
from cpue.model.effects import effects


@pytest.fixture(scope="module")
def checked(regional):
    return regional.diagnose(index={"by": "region"}, simulations=20)


@pytest.fixture(scope="module")
def alone(sets):
    return cpue.fit(sets[sets["region"] == "R2"], "cpue ~ year + qtr + cell", "lognormal")


def test_every_region_has_its_effects(regional, alone):
    found = {effect.title: effect for effect in effects(regional._model.main)}
    assert all(np.isfinite(effect.estimate).all() for effect in found.values())
    own = {effect.title: effect for effect in effects(alone._model.main)}
    assert found["year × region"].estimate[:, 1] == pytest.approx(own["year"].estimate)
    cells = found["cell"].margins[0]
    places = [cells.levels.index(level) for level in own["cell"].margins[0].levels]
    assert found["cell"].estimate[places] == pytest.approx(own["cell"].estimate)
    assert len(set(cells.sets)) == 3 and len(set(cells.sets[places])) == 1


def test_a_region_has_the_influence_of_its_own_model(checked, alone):
    table = checked.tables["influence_by_group"].query("group == 'region R2'")
    own = alone.diagnose(simulations=20).tables["influence_by_year"]
    for term in ("qtr", "cell"):
        expected = own[own["term"] == term]["influence"].to_numpy()
        assert table[table["term"] == term]["influence"].to_numpy() == pytest.approx(expected)
    pooled = checked.tables["influence_by_year"].query("term == 'cell'")["influence"]
    assert np.ptp(expected) > 2 * np.ptp(pooled)


def test_each_region_has_figures(checked):
    names = {figure.name for figure in checked._places().figures()}
    for stem in ("steps", "residual_covariates"):
        assert {f"{stem}_region R{n}" for n in (1, 2, 3)} <= names
    assert {"cdi_cell_region R2", "residual_qq_by_group", "influence", "steps"} <= names


def test_a_year_of_one_vessel_in_a_region_is_masked(sets):
    thin = (sets["region"] == "R3") & (sets["year"] == 2003)
    study = {
        "logbook": {"file": sets.assign(vessel=sets["vessel"].mask(thin, "V1"))},
        "model": {"family": "lognormal", "formula": "cpue ~ year * region + qtr"},
        "index": {"by": "region"},
        "diagnostics": {"simulations": 20},
        "masking": {},
    }
    tables = cpue.run(study).outcomes["standardise"].result.diagnostics.tables
    steps, influence = tables["step_index"], tables["influence_by_group"]
    hidden = (steps["region"] == "R3") & (steps["year"] == 2003)
    assert steps["relative"].isna().equals(hidden)
    hidden = (influence["group"] == "region R3") & (influence["year"] == 2003)
    assert influence["influence"].isna().equals(hidden)
    classes = tables["residual_classes_by_group"].query("group == 'region R3' & against == 'year'")
    assert len(classes) == 7 and "2003" not in set(classes["level"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cpue.CpueWarning")
def test_vector_files_and_their_data_are_masked(sets, tmp_path):
    alone = sets["qtr"] == "Q4"
    fit = cpue.fit(
        sets.assign(vessel="Maru " + sets["vessel"].mask(alone, "V1")),
        "cpue ~ year * region + qtr + (1|vessel)",
        "lognormal",
    )
    report = {"figure_formats": ["svg", "pdf", "csv"], "columns": {"qtr": "Quarter", "qrt": "?"}}
    report["axis_labels"] = {"index": {"y": "Abundance"}, "indx": {"y": "?"}}
    with pytest.warns(cpue.CpueWarning) as caught:
        run = fit.report(tmp_path, masking={}, index={"by": "region"}, report=report)
    said = " ".join(str(own.message) for own in caught)
    assert "no effect for qrt" in said and "no effect for indx" in said and "be drawn" not in said
    folder = tmp_path / "figures"
    for name in run.figures:
        assert {path.suffix for path in folder.glob(f"{name}.*")} == {
            ".png",
            ".svg",
            ".pdf",
            ".csv",
        }
        assert not any(b"Maru" in (folder / f"{name}.{k}").read_bytes() for k in ("svg", "csv"))
    for name in ("effects", "cdi_qtr", "residual_covariates"):
        data = pd.read_csv(folder / f"{name}.csv")
        assert "Q3" in set(data["x"]) and "Q4" not in set(data["x"])
    assert ">Quarter<" in (folder / "effects.svg").read_text(encoding="utf-8")
    assert ">Abundance<" in (folder / "index.svg").read_text(encoding="utf-8")


def test_a_masked_effect_is_not_the_rest_of_a_sum(sets):
    study = {
        "logbook": {"file": sets.assign(vessel=sets["vessel"].mask(sets["qtr"] == "Q4", "V1"))},
        "model": {"family": "lognormal", "formula": "cpue ~ year + qtr"},
        "diagnostics": {"enabled": False},
        "masking": {},
    }
    shown = cpue.run(study).tables["effects"].query("term == 'qtr'")
    assert list(shown["at"]) == ["Q1", "Q2", "Q3"] and shown["estimate"].sum() == pytest.approx(0)
