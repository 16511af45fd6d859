"""A fit's paper, figures and updates are those of the study that makes it."""

import pickle
import subprocess
import sys

import matplotlib.figure
import pandas as pd
import pytest
from matplotlib import pyplot

import cpue
import cpue.study.standardise.stage as stage
import indices
from cpue_common.document.drawing.shown import ShownFigure

FORMULA = "cpue ~ year + qtr + depth"
QUICK = {"simulations": 20}
pytestmark = pytest.mark.filterwarnings("ignore:.*DataFrame")


@pytest.fixture(scope="module")
def fit(sets):
    return cpue.fit(sets, FORMULA, "lognormal", filters="depth < 19")


def test_a_fits_report_is_the_studys_without_a_second_fit(
    fit, sets, tmp_path, undrawn, monkeypatch
):
    study = {
        "logbook": {"file": sets, "filters": "depth < 19"},
        "model": {"family": "lognormal", "formula": FORMULA},
    }
    run = cpue.run(study | {"title": "Tuna", "diagnostics": QUICK}, out=tmp_path / "run")
    monkeypatch.setattr(stage, "fit_logbook", None)
    made = fit.report(tmp_path / "fit", title="Tuna", diagnostics=QUICK)
    for name in ("report.html", "index.csv", "results.json", "study.toml"):
        assert (tmp_path / "fit" / name).read_bytes() == (tmp_path / "run" / name).read_bytes()
    assert set(made.tables) == {path.stem for path in (tmp_path / "run/tables").iterdir()}
    assert run.fits.keys() == {"main"} and run.fit.results == fit.results
    assert run.fit.update(". ~ . - depth").results["n"] == fit.results["n"]


def test_a_masked_report_names_no_vessel(sets, tmp_path, undrawn):
    named = sets.assign(vessel="Maru " + sets["vessel"])
    fit = cpue.fit(named, "cpue ~ year + (1|vessel)", "lognormal")
    fit.report(tmp_path, masking={}, diagnostics=QUICK, language="ja")
    assert not [f for f in tmp_path.rglob("*.*") if b"Maru" in f.read_bytes()]


def test_a_plot_is_an_ordinary_figure(fit):
    labels = {"columns": {"depth": "Depth (m)"}, "axis_labels": {"y": "Effect"}}
    figure = fit.plot("effects", **labels)
    assert isinstance(figure, matplotlib.figure.Figure) and figure is pyplot.gcf()
    assert "Depth (m)" in [axes.get_xlabel() for axes in figure.axes]
    assert figure.get_supylabel() == "Effect" and False not in fit._runs
    steps = fit.plot("steps", diagnostics=QUICK)
    assert [axes.get_title() for axes in steps.axes] == ["+ qtr", "+ depth"]
    with pytest.raises(cpue.InputError, match=r"no figure 'step'. Did you mean 'steps'"):
        fit.plot("step", diagnostics=QUICK)
    assert pickle.loads(pickle.dumps(fit)).results == fit.results
    pyplot.close("all")


def test_an_update_is_the_fit_of_the_changed_arguments(fit, sets):
    new = fit.update(". ~ . - qtr + region", family="gamma", filters={"add": "year > 2000"})
    filters = ["depth < 19", "year > 2000"]
    assert (
        new.results
        == cpue.fit(sets, "cpue ~ year + depth + region", "gamma", filters=filters).results
    )
    assert fit.update(filters=None).results["n"] == len(sets)


def test_an_update_regains_rows_and_ignores_later_edits(sets):
    frame = sets.assign(depth=sets["depth"].mask(sets.index < 100))
    fit = cpue.fit(frame, FORMULA, "lognormal")
    frame["cpue"] = 1.0
    expected = cpue.fit(sets, "cpue ~ year + qtr", "lognormal").results
    assert fit.update("~ . - depth").results == expected


def test_an_update_after_a_search_changes_the_chosen_model(sets):
    chosen = cpue.fit(sets, "rate ~ year + cell + hooks", "delta-gamma", selection={})
    new = chosen.update(". ~ . + qtr")
    assert new.selection is None
    for part in ("presence", "positive"):
        assert new.results[part]["formula"] == chosen.results[part]["formula"] + " + qtr"


def test_by_fits_each_region_apart(sets):
    fits = cpue.fit(sets, FORMULA, "lognormal", by="region")
    alone = cpue.fit(sets[sets["region"] == "R3"], FORMULA, "lognormal")
    assert list(fits) == ["R1", "R2", "R3"]
    pd.testing.assert_frame_equal(fits["R3"].coefficients(), alone.coefficients())


def test_a_fit_and_its_index_load_nothing_else():
    program = """
import sys, cpue
rows = {"year": [2000, 2001] * 20, "cpue": range(1, 41)}
cpue.fit(rows, "cpue ~ year", "gamma").index()
heavy = ("cpue.study", "cpue.report", "indices.report", "cpue_common.document")
heavy += ("matplotlib", "assess")
print([name for name in sys.modules if name.startswith(heavy)])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


def test_any_index_can_be_plotted():
    table = pd.DataFrame({"year": [2001, 2002, 2003], "value": [1.0, 2.0, 3.0]})
    (line,) = indices.Index.from_frame(table).plot(greyscale=True).axes[0].lines
    assert list(line.get_ydata()) == [0.5, 1, 1.5]
    pyplot.close("all")


def test_a_grid_may_be_a_frame(fit, tmp_path, undrawn):
    keys = {"grid": pd.DataFrame({"depth": [6.0, 9.0]}), "total": True}
    run = fit.report(tmp_path, index=keys, diagnostics={"enabled": False})
    pd.testing.assert_frame_equal(run.index.to_frame(), fit.index(**keys).to_frame())


def test_a_figure_outside_pyplot_can_be_shown():
    figure = ShownFigure()
    assert figure.canvas.manager is None
    figure.show(warn=False)
    assert pyplot.gcf() is figure
    pyplot.close("all")


def test_runs_side_by_side_show_their_criteria(sets):
    model = {"family": "gamma", "formula": FORMULA}
    study = {"logbook": {"file": sets}, "model": model, "diagnostics": {"enabled": False}}
    run = cpue.run(study | {"variants": {"less": {"model.formula": ". ~ . - qtr"}}})
    assert "delta_aic" in repr(cpue.compare([run]))
    assert list(cpue.compare(run.fits).summary()["against"]) == ["less", ""]
