"""What a part has beside its formula: predictors of presence and dispersion, and fields."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cpue.expressions import parse
from cpue.model.families.catalogue import main_family, presence_family
from cpue.model.families.counts import Poisson
from cpue.model.problem import PartName, Problem
from cpue.model.response import Response, read_numbers
from cpue.model.settings import ModelSettings
from cpue.model.terms.fields import FieldRequest, FieldSpecification, field_term
from cpue.model.terms.formula import Formula, parse_formula
from cpue.model.terms.term import FixedTerm, variable_name
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column

_CONSTANT = Formula(None, ())


def parse_side(text: str, logbook: Logbook) -> Formula:
    """Its tilde may be left out."""
    has_tilde = getattr(parse(text), "operator", "") == "~"
    return parse_formula(text if has_tilde else f"~ {text}", logbook)


def side_formulas(
    formula: Formula, settings: ModelSettings, logbook: Logbook
) -> dict[PartName, Formula]:
    """Those that share the likelihood of the main one."""
    found: dict[PartName, Formula] = {}
    family = main_family(settings)
    if family.predictors > 1:
        own = _CONSTANT if settings.is_inflated else replace(formula, offsets=())
        own = parse_side(settings.presence, logbook) if settings.presence else own
        if own.offsets and settings.is_poisson_link:
            cause = "under the Poisson link, the offset of model.formula serves presence too"
            raise InputError(cause, remedy="Remove the offset from model.presence.")
        found["presence"] = replace(own, response=None)
    if settings.dispersion and family.parameters:
        own = parse_side(settings.dispersion, logbook)
        if own.offsets or not all(isinstance(term, FixedTerm) for term in own.terms):
            remedy = "For a curve use ns(x, 3), and for known weights model.precision_weights."
            raise InputError("model.dispersion takes only fixed terms", remedy=remedy)
        if own.terms:
            found["dispersion"] = replace(own, response=None)
    return found


def with_sides(
    main: Problem,
    formulas: Mapping[PartName, Formula],
    settings: ModelSettings,
    *,
    has_fields: bool,
) -> Problem:
    family, stated = (
        main.family,
        {"presence": not settings.is_poisson_link or bool(settings.presence)},
    )
    # Where the expected catch depends on the dispersion, so does its error.
    matters = not family.is_proportional or (has_fields and main.response.logged)
    if "dispersion" not in formulas and matters and family.parameters:
        formulas, stated["dispersion"] = {**formulas, "dispersion": _CONSTANT}, False
    sides = []
    for name, formula in formulas.items():
        offsets = [read_numbers(node, main.records) for node in formula.offsets]
        side = replace(
            main,
            name=name,
            formula=formula,
            family=presence_family(settings) if name == "presence" else Poisson(),
            response=Response(main.response.expression, main.response.values),
            data=replace(
                main.data, precision=None, offset=np.sum(offsets, axis=0) if offsets else None
            ),
            checks=(),
            stated=stated.get(name, True),
        )
        sides.append(side)
    if not family.has_likelihood and (sides or has_fields or main.has_slopes):
        cause = f"{family.name} has no likelihood, which slopes, fields and model.dispersion need"
        raise InputError(cause, remedy="Use negative-binomial or tweedie.")
    return replace(main, sides=tuple(sides))


def with_requested_fields(
    problem: Problem,
    request: FieldRequest,
    specifications: Sequence[FieldSpecification],
    steps: tuple[int, ...],
) -> Problem:
    """Of the sides, only the Poisson link's has fields."""
    sides = tuple(
        side
        if side.name != "presence" or side.family.is_binary
        else with_requested_fields(side, request, specifications, steps)
        for side in problem.sides
    )
    own, year = (
        specifications[0 if problem.name == "presence" else -1],
        problem.records.logbook.settings.year,
    )
    fixed = (v for t in problem.formula.terms if isinstance(t, FixedTerm) for v in t.variables)
    has_year_effects = any(find_column([variable_name(v)], year) is not None for v in fixed)
    fields = field_term(request, own, steps, has_year_effects=has_year_effects)
    return replace(problem, fields=fields, sides=sides)
