"""The sentences of an assessment's summary are true of its numbers."""

import pandas as pd
import pytest

from assess.report.labels import Labels, rounded
from assess.report.operating_model_methods import name_of
from assess.report.order import Shelf, history, trend
from cpue_common.document import Figure, Paragraph, Report, Section
from cpue_common.document.cells import format_column
from cpue_common.document.numbering import number
from cpue_common.language import use_language

SERIES = pd.DataFrame({"year": range(2001, 2008), "ssb": [5, 9e5, 4e3, 3e3, 2e3, 1e3, 2.5e3]})


@pytest.mark.parametrize(
    ("value", "unit", "english", "japanese"),
    [
        (112_500, "t", "113,000 t", "113 千トン"),
        (79_515, "t", "79,500 t", "79.5 千トン"),
        (812.4, "t", "812 t", "812 トン"),
        (42_700, "millions", "42.7 billion fish", "427 億尾"),
        (5_120, "thousands", "5.12 million fish", "5.12 百万尾"),
        (0.01234, "boxes", "0.0123 boxes", "0.0123 boxes"),
        (0, None, "0", "0"),
    ],
)
def test_amounts_have_three_digits_in_the_readers_units(value, unit, english, japanese):
    assert rounded(value, unit) == english
    with use_language("ja"):
        assert rounded(value, unit) == japanese


def test_the_history_has_the_low_and_the_peak_in_their_order():
    assert history(SERIES, "ssb", "t", str) == (
        "SSB was lowest in 2001 (5.00 t) and highest in 2002 (900,000 t). In 2007 it was 2,500 t."
    )
    assert history(SERIES[1:-1], "ssb", "t", str).endswith("and lowest in 2006 (1,000 t).")


@pytest.mark.parametrize(("rate", "word"), [(0.2, "rising"), (-0.04, "level"), (-0.1, "falling")])
def test_the_trend_is_that_of_the_last_five_years(rate, word):
    series = SERIES.assign(ssb=[1e6, 1e-6, *((1 + rate) ** year for year in range(5))])
    assert f"from 2003 to 2007, the trend of SSB is {word} ({rate:+.1%}" in trend(
        series, "ssb", str
    )


def test_what_the_main_text_does_not_take_is_left_for_the_appendices():
    kobe, note = Figure("kobe", "", None), Paragraph("A note.")
    shelf = Shelf(one=Section("One", [kobe]), two=Section("Two", [note]))
    assert shelf.take("figure.kobe", "table.absent") == [kobe]
    assert shelf.rest("one", "two") == [Section("Two", [note])]


def test_a_summary_table_shows_thousands_of_tonnes_and_keeps_tonnes_in_its_file():
    frame = pd.DataFrame({"ssb": [271_349.0], "catch_lower": [7_612.0], "converged": [True]})
    with use_language("ja"):
        table = Labels("t", None, (0, 1)).summary_table("recent", "", frame)
        (shown,) = number(Report("", [], [table])).items[-2:-1]
    assert table.frame is frame and table.labels["ssb"] == "親魚量 (千トン)"
    assert [cell[0].text for cell in shown.grid.rows[0]] == ["271", "7.61", "収束"]


def test_a_column_of_parameters_has_no_exponent_where_it_is_large():
    cells = format_column(pd.Series([150_944, 12.26, 0.006625]), ".4g")
    assert cells == ["150,900", "12.26", "0.006625"]


def test_the_operating_models_keys_have_names():
    keys = ["m4", "extra_sd_aerial", "recruitment.steepness", "msy"]
    assert list(map(name_of, keys)) == ["M at age 4", "Extra SD (aerial)", "Steepness", "msy"]
