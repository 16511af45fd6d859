"""Why a year has no value, what rule its value rests on, and how the index was made."""

import numpy as np

from cpue.index.averaging import Average
from cpue.index.axes import aliased_codings
from cpue.index.epsilon import is_corrected
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.index.sweep import TermTable
from cpue.model.arrays import Floats
from cpue.model.model import Model
from cpue.model.terms.coding import FixedCoding
from cpue_common.findings import Finding
from cpue_common.wording import sentences


def note(case: str, **facts: object) -> Finding:
    return Finding(f"index.note.{case}", "note", **facts)


def note_text(notes: list[Finding], converged: bool = True) -> str:
    """A row's cell of the column `note`."""
    return sentences(map(str, notes if converged else [note("unconverged"), *notes]), "en")


def verdicts(
    model: Model, average: Average, layout: Layout, settings: IndexSettings
) -> list[tuple[bool, list[Finding]]]:
    """For each group, whether its value stands, and its notes."""
    shares, groups = average.shares, layout.groups
    empty_cells = _empty_cells(average, model) if shares["empty"].any() else {}
    unfished = _unfished_shares(average, model, layout)
    found = []
    for row in range(len(groups)):
        cells, blank = empty_cells.get(row, []), None
        if not all(axis.weights[row % len(axis.weights)].any() for axis in layout.axes):
            blank = note("no_cells")
        elif shares["empty"][row] and not groups.n[row] and model.has_one_table:
            blank = note("no_records")
        elif shares["unknown"][row] or shares["counted"][row] == 0:
            blank = _not_estimable(model, cells, settings)
        elif not average.value[row] > 0 and np.isfinite(average.value[row]):
            blank = _not_positive(average, row, bool(groups.only_zeros[row]))
        if blank:
            found.append((False, [blank]))
            continue
        remarks = _remarks(average, layout, row, cells, settings)
        remarks += [note("from_fields")] * bool(
            model.has_fields and not groups.n[row] and not remarks
        )
        remarks += [
            note("unfished", term=term, share=float(own[row]))
            for term, own in unfished.items()
            if own[row]
        ]
        found.append((True, remarks))
    return found


def _empty_cells(average: Average, model: Model) -> dict[int, list[str]]:
    """The names of the cells without records, or without a catch, that each group needs."""
    found: dict[int, list[str]] = {}
    for table in (table for table in average.tables if table.part in model.predictors):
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


def _unfished_shares(average: Average, model: Model, layout: Layout) -> dict[str, Floats]:
    """For each random term, each group's weight in cells that the term has no records of."""

    def share(table: TermTable) -> Floats:
        weights = np.ones((1, 1))
        for own in (layout.axes[axis].weights for axis in table.axes):
            weights = weights[:, :, None] * own[:, None, :]
            weights = weights.reshape(len(weights), -1)
        return (weights * table.shaped(table.unfished_share)).sum(axis=1) * np.ones(
            len(layout.groups)
        )

    found: dict[str, Floats] = {}
    for table in (t for t in average.tables if t.part in model.predictors and len(t.unfished)):
        label = table.coding.term.label
        found[label] = np.maximum(found.get(label, 0), share(table))
    return found


def _not_estimable(model: Model, cells: list[str], settings: IndexSettings) -> Finding:
    if cells and settings.empty_cells == "blank":
        return note("no_catch" if len(model.parts) > 1 else "not_fished", cells=cells)
    involved = {coding.term.label: None for p in model.predictors for coding in aliased_codings(p)}
    return note("confounded", terms=list(involved)) if involved else note("one_part")


def _not_positive(average: Average, row: int, only_zeros: bool) -> Finding:
    if only_zeros or average.shares["zero"][row] > 1 - 1e-9:
        return note("no_logarithm")
    if average.link_means and average.shares["zero"][row]:
        return note("zero_cell")
    return note("not_positive", value=float(average.value[row]))


def _remarks(
    average: Average, layout: Layout, row: int, cells: list[str], settings: IndexSettings
) -> list[Finding]:
    shares, found = average.shares, []
    if share := float(shares["empty"][row]):
        case = "filled" if settings.empty_cells == "fill" else "skipped"
        found.append(note(case, share=share, cells=cells))
    if shares["certain"][row] + shares["zero"][row] > 1 - 1e-9:
        found.append(note("no_zeros"))
    elif "certain_in_year" in shares and shares["certain_in_year"][row]:
        found.append(note("certain_cell"))
    if layout.groups.only_zeros[row]:
        found.append(note("only_zeros"))
    elif not layout.groups.n[row]:
        found.append(note("predicted"))
    if layout.coverage[row] < 1:
        found.append(note("smaller_grid", share=float(layout.coverage[row])))
    return found


def step(case: str, **facts: object) -> Finding:
    return Finding(f"index.step.{case}", "note", **facts)


def model_step(model: Model) -> Finding:
    formulas = "; ".join(str(part.problem.formula) for part in model.equations)
    return step("model", family=model.settings.family, formulas=formulas)


def layout_steps(model: Model, layout: Layout) -> list[Finding]:
    """What was done with the random terms and with the effort, where it is not the plain rule."""
    steps, pairs = [], zip(layout.roles["covariate"], layout.roles["role"], strict=True)
    fields = {part.fields.term.label for part in model.predictors if part.fields}
    if terms := [t for t, role in pairs if role == "density" and t not in fields]:
        steps.append(step("density", terms=terms))
    steps += [step("fields")] * bool(fields)
    if (effort := layout.offsets.typical_effort) is not None:
        steps.append(
            step("presence_effort" if layout.offsets.divisor != effort else "effort", effort=effort)
        )
    return steps


def part_steps(model: Model, settings: IndexSettings) -> list[Finding]:
    return [step(settings.part + "_inflated" * model.settings.is_inflated)] if settings.part else []


def index_steps(
    model: Model, average: Average, layout: Layout, settings: IndexSettings
) -> list[Finding]:
    response = model.main.problem.response
    steps = [model_step(model), step(settings.average), *layout_steps(model, layout)]
    if is_corrected(model.parts, settings):
        steps.append(step("epsilon"))
    steps += part_steps(model, settings)
    if settings.total:
        steps.append(step("total"))
    if response.logged and settings.part != "presence":
        steps.append(step("means" if settings.bias_correction else "medians"))
    if response.constant:
        steps.append(step("constant", constant=response.constant))
    if settings.empty_cells != "blank" and average.shares["empty"].any():
        steps.append(step(settings.empty_cells))
    return steps
