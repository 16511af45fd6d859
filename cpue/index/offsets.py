"""The effort at which an index is predicted."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.expressions import columns, evaluate, parse
from cpue.expressions.nodes import Call, Node, walk
from cpue.model.model import Model
from cpue.model.part import Part
from cpue.model.response import read_numbers
from cpue.model.terms.variables import finite_numbers
from cpue_common.errors import warn
from cpue_common.findings import Finding

#: Logs of effort cannot be further apart: it would be a factor of ten million million.
_WIDEST_LOGS = 30


@dataclass(frozen=True, eq=False)
class Offsets:
    #: The sum of each part's offsets, by its name.
    values: Mapping[str, float]
    #: What was done with each offset, by its spelling.
    details: Mapping[str, Finding]
    #: Where the catch is not proportional to effort, the effort at which it is predicted.
    typical_effort: float | None = None
    #: What turns the prediction into a rate. A delta model's positive part gives a rate already.
    divisor: float = 1.0


def offset_columns(model: Model) -> list[Hashable]:
    return [
        column
        for part in model.predictors
        for node in part.problem.formula.offsets
        for column in columns(node, part.problem.records.logbook.frame)
    ]


def set_offsets(model: Model, at: Mapping[Hashable, Any], typical_effort: float | None) -> Offsets:
    """Under a log link an offset of zero gives the catch per unit of effort.

    Under any other it would make the trend depend on the unit, so the prediction is at the mean
    effort and is divided by it. Effort that `at` names gives the catch for that effort.
    """
    values, details, effort, divisor = {}, {}, None, None
    for part in reversed(model.predictors):
        total, free = 0.0, []
        for node, frozen in zip(part.problem.formula.offsets, part.problem.offsets, strict=True):
            used, value = columns(frozen, part.problem.records.logbook.frame), 0.0
            if used and set(used) <= set(at):
                frame = pd.DataFrame({column: [at[column]] for column in used})
                value = float(finite_numbers(evaluate(frozen, frame), str(node))[0])
            else:
                free.append(node)
                if set(used) & set(at):
                    lacking = [str(column) for column in used if column not in at]
                    warn(Finding("index.offset_partly_held", offset=str(node), lacking=lacking))
            details[f"offset({node})"] = Finding("index.role.offset", "note", value=value)
            total += value
        if free and not _is_proportional(part):
            value, effort = _typical(model, part, free, typical_effort or effort)
            divisor = effort if part is model.main else divisor
            total += value
            case = "mean_offset" if effort is None else "effort"
            case += "_for_presence" * (part is not model.main)
            detail = Finding(
                f"index.role.{case}", "note", value=value if effort is None else effort
            )
            details |= {f"offset({node})": detail for node in free}
        values[str(part.problem.name)] = total
    return Offsets(values, details, effort, divisor or 1.0)


def _is_proportional(part: Part) -> bool:
    """A constant inside the log bends the response just as another link does."""
    response = part.problem.response
    return part.is_proportional and not response.constant


def _typical(
    model: Model, part: Part, nodes: list[Node], given: float | None
) -> tuple[float, float | None]:
    """The offsets' sum at the typical effort, and that effort; None if they stand for no effort."""
    # A hurdle model's counts are predicted at the mean effort of all records, zeros included.
    problem = (model.parts[0] if model.has_one_table else part).problem
    logbook, response = problem.records.logbook, part.problem.response
    offset = np.sum([read_numbers(node, problem.records) for node in nodes], axis=0)
    behind = logbook.origins(c for node in nodes for c in columns(node, logbook.frame))
    if part.family.link == "identity" and not response.logged:
        recipes = [parse(own) for c in behind if isinstance(own := logbook.recipes.get(c), str)]
        calls = (n.function for node in nodes + recipes for n in walk(node) if isinstance(n, Call))
        is_log = any(name.removeprefix("np.").startswith("log") for name in calls)
    else:
        is_log = np.ptp(offset) < _WIDEST_LOGS and np.abs(offset).max() < 2 * _WIDEST_LOGS
    if is_log:
        base = response.log_base
        effort = given or problem.data.total(np.exp(base * offset)) / problem.data.count
        return float(np.log(effort) / base), effort
    mean, named = problem.data.total(offset) / problem.data.count, logbook.settings.effort
    if mean > 0 and named and logbook.column(named) in behind:
        return given or mean, given or mean
    return mean, None
