"""Why a year has no value, or what rule its value rests on."""

import numpy as np

from cpue.index.averaging import Average
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.model.model import Model
from cpue.model.terms.coding import FixedCoding
from cpue_common.errors import listing
from cpue_common.language import say


def missing_year() -> str:
    return say("No records in this year.", "この年の記録はない。")


def verdicts(
    model: Model, average: Average, layout: Layout, settings: IndexSettings
) -> list[tuple[bool, str]]:
    """For each group, whether its value stands, and its note."""
    shares, groups = average.shares, layout.groups
    empty_cells = _empty_cells(average, model) if shares["empty"].any() else {}
    found = []
    for row in range(len(groups)):
        cells = listing(empty_cells.get(row, ()), 3)
        if not all(axis.weights[row % len(axis.weights)].any() for axis in layout.axes):
            found.append(
                (
                    False,
                    say(
                        "The grid or weights give it no cells.",
                        "グリッドや重みに該当するセルがない。",
                    ),
                )
            )
        elif shares["empty"][row] and not groups.n[row] and model.has_one_table:
            found.append((False, say("No records.", "記録がない。")))
        elif shares["unknown"][row] or shares["counted"][row] == 0:
            found.append((False, _not_estimable(model, cells, settings)))
        elif not average.value[row] > 0 and np.isfinite(average.value[row]):
            found.append((False, _not_positive(average, row, bool(groups.only_zeros[row]))))
        else:
            found.append((True, " ".join(_remarks(average, layout, row, cells, settings))))
    return found


def _empty_cells(average: Average, model: Model) -> dict[int, list[str]]:
    """The names of the cells without records, or without a catch, that each group needs."""
    found: dict[int, list[str]] = {}
    for table in (table for table in average.tables if table.part in model.parts):
        coding = table.coding
        if not (isinstance(coding, FixedCoding) and coding.only_factors and coding.term.order > 1):
            continue
        points, frequency = table.part.encoding.points[coding], table.part.problem.data.frequency
        rows = np.bincount(points.index, frequency, points.count)
        counts = np.bincount(coding.cells(points.values, points.count), rows, coding.cell_count + 1)
        counts[-1] = 1
        needed = table.shaped(coding.cells(table.values, len(table.prediction.eta)))
        for row in np.flatnonzero(average.shares["empty"]).tolist():
            own = np.unique(needed[row % len(needed)])
            names = [coding.cell_name(int(cell)) for cell in own[counts[own] == 0][:9]]
            found[row] = list(dict.fromkeys([*found.get(row, ()), *names]))
    return found


def _not_estimable(model: Model, cells: str, settings: IndexSettings) -> str:
    if cells and settings.empty_cells == "blank":
        what = (
            say("No catch in", "漁獲のないセル")
            if len(model.parts) > 1
            else say("Not fished:", "操業のないセル")
        )
        return say(
            f"Not estimable. {what} {cells}. To fill such empty cells from the model without "
            'that interaction, set index.empty_cells = "fill".',
            f"推定不能。{what}: {cells}。交互作用を除いたモデルで補完するには "
            'index.empty_cells = "fill" とする。',
        )
    involved = {
        coding.term.label: None
        for part in model.parts
        for coding, own in part.columns.items()
        if coding.variables and np.abs(part.aliasing.probe[own]).max(initial=0) > 1e-9
    }
    if not involved:
        return say(
            "Not estimable: one part of the model has no records of this year or of a level.",
            "推定不能。モデルの一方に、この年またはある水準の記録がない。",
        )
    return say(
        f"Not estimable: {listing(involved)} are confounded (aliased), so the data cannot tell "
        "their effects apart. Drop a term, merge or filter out levels or, if they are nested, "
        "give a grid all of them.",
        f"推定不能。{listing(involved)} が交絡しており、効果を分離できない。項を除くか、"
        "水準を統合または除外すること。入れ子の関係なら、グリッドにそのすべての列を含める。",
    )


def _not_positive(average: Average, row: int, only_zeros: bool) -> str:
    if only_zeros or average.shares["zero"][row] > 1 - 1e-9:
        return say(
            "Only zeros were caught, so there is no value on the log scale.",
            "漁獲がすべてゼロのため、対数尺度の値はない。",
        )
    if average.link_means and average.shares["zero"][row]:
        return say(
            "A cell has only zeros, so the least-squares mean is minus infinity. Use "
            'index.average = "response".',
            "ゼロのみのセルがあり、最小二乗平均が負の無限大になる。"
            'index.average = "response" を使うこと。',
        )
    return say(
        f"The estimate, {average.value[row]:.3g}, is not above zero.",
        f"推定値 {average.value[row]:.3g} が正でない。",
    )


def _remarks(
    average: Average, layout: Layout, row: int, cells: str, settings: IndexSettings
) -> list[str]:
    shares, found = average.shares, []
    if share := shares["empty"][row]:
        done = {
            "fill": say(
                "filled from the model without that interaction", "交互作用を除いたモデルで補完した"
            )
        }
        what = done.get(settings.empty_cells, say("left out", "平均から除いた"))
        found.append(
            say(
                f"Empty cells with {share:.1%} of the weight were {what}: {cells}.",
                f"重みの {share:.1%} を占める空のセルを{what}: {cells}。",
            )
        )
    if shares["certain"][row] + shares["zero"][row] > 1 - 1e-9:
        found.append(
            say("No zeros: the probability of a catch is 1.", "ゼロがなく、有漁確率は 1。")
        )
    elif "certain_in_year" in shares and shares["certain_in_year"][row]:
        found.append(
            say(
                "A cell has no zeros, which takes the least-squares probability to 1.",
                "ゼロのないセルがあるため、最小二乗平均の有漁確率は 1。",
            )
        )
    if layout.groups.only_zeros[row]:
        found.append(say("Only zeros were caught.", "漁獲はすべてゼロ。"))
    elif not layout.groups.n[row]:
        found.append(
            say("No records: predicted from other rows.", "記録がなく、他の行からの予測値。")
        )
    return found
