"""Ticks say the truth about their places, and labels have room."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpue_common.document.charts import Axis, Chart, new_figure, percent
from cpue_common.document.drawing.files import figure_files
from cpue_common.document.drawing.layout import Layout
from cpue_common.document.drawing.shapes import Label
from cpue_common.document.drawing.shown import users_figure

AWKWARD = [0.0, -0.0, 1.0, -1.0, 1e-300, 1e-12, 1e15, 1e300, -1e300, np.nan, np.inf, -np.inf]


@given(
    st.floats(-10, 10),
    st.floats(1e-6, 10),
    st.integers(-12, 12),
    st.integers(1, 9),
    st.sampled_from(["linear", "log", "root"]),
)
def test_ticks_are_in_view_and_read_as_their_values(start, span, power, most, scale):
    start = abs(start) + 1e-4 if scale == "log" else start
    low, high = start * 10.0**power, (start + span) * 10.0**power
    axis = Axis(scale, low, high)
    ticks = axis.ticks(most)
    assert 2 <= len(ticks) <= most + 3
    assert np.abs(axis.share(np.array(ticks)) - 0.5).max() < 0.5001
    read = [float(text.replace(",", "").replace("−", "-")) for text in axis.texts(ticks)]
    assert read == pytest.approx(ticks, rel=1e-9, abs=0) and len(set(read)) == len(ticks)


@pytest.mark.parametrize(
    ("axis", "texts"),
    [
        (Axis(low=-0.1, high=0.55), ["0.0", "0.2", "0.4"]),
        (Axis(low=0, high=41_000), ["0", "20,000", "40,000"]),
        (Axis(low=2019.4, high=2021.6, whole=True), ["2020", "2021"]),
        (Axis(low=2019.4, high=2020.6, whole=True), ["2020"]),
        (Axis(low=-0.03, high=0.06, wording=percent), ["−2.5%", "0%", "2.5%", "5%"]),
        (Axis("log", 0.08, 2000), ["0.1", "1", "10", "100", "1,000"]),
    ],
)
def test_ticks_are_round(axis, texts):
    assert axis.texts(axis.ticks(4)) == texts


@settings(max_examples=25)
@given(
    st.integers(1, 7),
    st.integers(0, 9),
    st.integers(1, 16),
    st.sampled_from([5.5, 7.2, 12]),
    st.booleans(),
)
def test_no_label_is_cut_off_or_covers_another(count, power, letters, width, shared):
    figure, panels = new_figure(count, columns=3, height=2.4, sharex=shared, sharey=shared)
    for place, axes in enumerate(panels):
        axes.plot([0, 3], [0, 10**power], label=f"{'系列' * (letters // 2)} {place}")
        axes.set(xlabel="Year", ylabel="CPUE")
        axes.set_title("Title")
    panels[-1].x.name_levels([str(place) * letters for place in range(4)])
    figure.width, figure.ylabel, figure.height = width, "Index", figure.height + 0.2 * count
    figure.add_legend("above")
    layout = Layout(figure)
    labels = [own for own in layout.shapes() if isinstance(own, Label)]
    for left, bottom, right, top in (label.box() for label in labels):
        assert min(left, bottom) >= 0 and right <= layout.width and top <= layout.height
    boxes = [own.box() for own in labels if own.angle % 90 == 0] + [
        own.box for own in layout.frames
    ]
    for one, other in itertools.combinations(boxes, 2):
        assert (np.minimum(one, other)[2:] <= np.maximum(one, other)[:2]).any()


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(AWKWARD), max_size=3),
    st.sampled_from(["linear", "log", "root"]),
    st.sampled_from([None, *AWKWARD[:4], np.nan]),
    st.booleans(),
)
@pytest.mark.filterwarnings("error")
def test_any_numbers_can_be_drawn(values, scale, low, whole):
    def draw():
        figure, (axes,) = new_figure(height=1)
        axes.y.scale, axes.x.whole = scale, whole
        axes.plot(values, values, "o-", markevery=[-1])
        axes.fill_between(values, 0, values)
        axes.vlines(values, 0, values)
        axes.bar(range(len(values)), values)
        axes.scatter(values, values, 9)
        axes.y.set_limits(low)
        return figure

    files = figure_files("awkward", draw)
    assert b"nan" not in files["svg"] and b"inf" not in files["svg"]


def test_a_chart_of_words_alone():
    def draw():
        return Chart(0.8, title="This figure could not be drawn")

    assert b"could not" in figure_files("failure", draw)["svg"]
    assert "could not" in users_figure("failure", draw, current=False).get_suptitle()
