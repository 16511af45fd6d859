"""An index over an earlier one, such as last year's."""

from functools import partial

from cpue.report.common import caption, paragraph, said, when
from cpue.report.selection import draw_overlay
from cpue_common.document import Figure, Section
from indices.comparison.comparison import compare
from indices.index import Index


def previous_section(index: Index, previous: Index) -> Section:
    series = {said("series.previous"): previous, said("series.current"): index}
    ratios, sentence = compare(series).ratios().dropna(subset="ratio"), said("index.unshared")
    if len(ratios):
        changes = (ratios["ratio"] - 1).abs().astype(float)
        year = when(index, int(ratios["year"].iloc[changes.argmax()]), year=True)
        sentence = said("index.previous", change=changes.max(), when=year)
    figure = Figure("index_previous", caption("index.previous"), partial(draw_overlay, series))
    return Section(said("heading.previous"), [*paragraph(sentence), figure], "previous")
