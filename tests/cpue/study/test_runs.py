"""Whole runs: the folder's files, and the report in a real browser."""

import json
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import cpue

pytestmark = pytest.mark.filterwarnings("ignore::cpue_common.errors.CpueWarning")

MARKUP = '<img src=x onerror="document.title=1"> $\\frac$'
AREAS = {"east": MARKUP, "north": "=1+1", "west": "_宗谷①"}


@pytest.fixture(scope="module")
def japanese_run(fishery, tmp_path_factory):
    """A delta model in Japanese, with a missing year and levels that look like markup."""
    folder = tmp_path_factory.mktemp("run")
    frame = fishery[fishery["year"] != 2003].assign(area=fishery["area"].map(AREAS))
    frame = frame.rename(columns={"year": "年", "area": "<b>海区</b>", "depth": "水深"})
    frame.to_csv(folder / "操業.csv", index=False, encoding="cp932")
    study = {
        "language": "ja",
        "logbook": {"file": folder / "操業.csv", "year": "年"},
        "model": {"family": "delta-gamma", "formula": "cpue ~ 年 * `<b>海区</b>` + s(水深)"},
        "selection": {"keep": ["年", "`<b>海区</b>`"]},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        cpue.run(study, out=folder / "out")
    return folder / "out"


def test_the_uncertainty_columns_agree_in_the_written_file(japanese_run):
    index = pd.read_csv(japanese_run / "index.csv")
    columns = "year value se_log lower upper relative relative_se_log nominal n note"
    assert list(index) == columns.split()
    assert index["value"].isna().tolist() == [year == 2003 for year in range(2001, 2007)]
    np.testing.assert_allclose(index["lower"], index["value"] * np.exp(-1.959964 * index["se_log"]))
    np.testing.assert_allclose(index["upper"], index["value"] * np.exp(1.959964 * index["se_log"]))
    np.testing.assert_allclose(index["relative"], index["value"] / index["value"].mean())


def test_an_index_of_two_with_a_known_error():
    frame = pd.DataFrame({"year": 2001, "cpue": 2 * np.exp([-0.2, 0.2])})
    row = (
        cpue.fit(frame, "cpue ~ year", "lognormal").index(bias_correction=False).to_frame().iloc[0]
    )
    assert [row["value"], row["se_log"]] == pytest.approx([2, 0.2])
    assert [row["lower"], row["upper"]] == pytest.approx([1.351, 2.960], abs=5e-4)


def test_no_cell_of_a_table_runs_as_a_formula(japanese_run):
    tables = [pd.read_csv(file, dtype=str) for file in (japanese_run / "tables").glob("*.csv")]
    cells = {cell for table in tables for cell in [*table, *table.stack().dropna()]}
    assert "'=1+1" in cells and not any(cell.startswith(("=", "@")) for cell in cells)


def test_the_report_in_a_browser(japanese_run):
    if (chromium := shutil.which("chromium") or shutil.which("google-chrome")) is None:
        pytest.skip("there is no Chromium or Chrome on the path")
    from playwright.sync_api import sync_playwright

    report, requests = japanese_run / "report.html", []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_viewport_size({"width": 660, "height": 900})  # the printed width of A4
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        page.emulate_media(media="print")
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert page.title() == "標準化 CPUE の算出" and "<b>海区</b>" in page.inner_text("main")
        assert page.locator("[onerror], td b, dd b").count() == 0
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == len(list(japanese_run.glob("figures/*.png"))) and min(widths) > 500
        numbers = page.locator("figcaption b").all_inner_texts()
        main = sum(number.startswith("図") for number in numbers)
        expected = [f"図 {n + 1}." for n in range(main)]
        assert numbers == expected + [f"補足図 {n + 1}." for n in range(len(widths) - main)]
        assert page.evaluate("document.documentElement.scrollWidth") <= 660
    assert report.stat().st_size < 5e6


def test_the_written_study_repeats_a_run_on_two_tables(fishery, cli, tmp_path):
    frame = fishery.rename(columns={"year": "yy"})
    frame.to_csv(tmp_path / "rows.csv")
    frame.assign(caught=1 * (frame["cpue"] > 0)).to_csv(tmp_path / "cells.csv")
    first = cli(
        *("fit", tmp_path / "rows.csv", "--year", "yy", "--family", "delta-gamma"),
        *("--formula", "cpue ~ yy + area", "--set", "model.presence=caught ~ yy"),
        *("--set", f"presence_logbook.file={(tmp_path / 'cells.csv').as_posix()}"),
        *("--set", "diagnostics.enabled=false", "--out", tmp_path / "one"),
    )
    second = cli("run", tmp_path / "one" / "study.toml", "--out", tmp_path / "two")
    assert (first.status, second.status) == (0, 0)
    one, two = (tmp_path / name for name in ("one", "two"))
    assert (one / "index.csv").read_bytes() == (two / "index.csv").read_bytes()
    results = json.loads((two / "results.json").read_text("utf-8"))["model"]
    for own in (results, results["presence"], results["positive"]):
        assert {"loglik", "aic", "bic", "edf", "dispersion", "power", "converged", "n"} <= set(own)
