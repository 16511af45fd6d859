"""From a logbook and its settings to the problem of each part of a model."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from cpue.expressions import columns, parse
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node
from cpue.model.effort import with_valid_effort
from cpue.model.families.catalogue import main_family, presence_family
from cpue.model.families.family import Observations
from cpue.model.fitting.smoothness import Marginal
from cpue.model.problem import PartName, Problem
from cpue.model.record_checks import check_records
from cpue.model.response import (
    read_numbers,
    read_response,
    require,
    split_constant,
    without_log,
)
from cpue.model.settings import ModelSettings
from cpue.model.sides import parse_side, side_formulas, with_requested_fields, with_sides
from cpue.model.terms.encoding import Encoder
from cpue.model.terms.fields import FieldRequest
from cpue.model.terms.formula import Formula, parse_formula
from cpue.model.terms.records import Records
from cpue.model.terms.term import FixedTerm, SmoothTerm
from cpue.model.terms.unclassed import drop_unclassed
from cpue.prepare.ages import require_split_response
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import time_steps
from cpue.prepare.targeting import warn_if_modelled
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column

#: A logbook with the formulas and the weights that use it.
_Table = tuple[Logbook, list[Formula], list[str]]


def set_up(
    logbook: Logbook,
    settings: ModelSettings,
    presence_logbook: Logbook | None = None,
    fields: FieldRequest | None = None,
) -> tuple[Logbook, list[Problem]]:
    """The logbook without rows that have a blank in a used column, and a problem for each part."""
    formula = parse_formula(settings.formula, logbook)
    if formula.response is None:
        raise InputError("the formula has no response", remedy="Write cpue ~ year + area.")
    _warn_of_unused(settings, presence_logbook)
    modelled = used_columns(Formula(formula.response, ()), logbook)
    require_split_response(logbook, modelled)
    warn_if_modelled(logbook, modelled)
    sides = side_formulas(formula, settings, logbook)
    places = [FixedTerm((Name(name),)) for name in ((fields.x, fields.y) if fields else ())]
    others = [*sides.values(), *[Formula(None, tuple(places))] * bool(places)]
    if settings.is_delta:
        logbook, problems, tables = _two_parts(logbook, settings, formula, others, presence_logbook)
    else:
        weights = _weights(settings)
        logbook = _complete(logbook, [formula, *others], weights)
        _warn_of_unused_smoothing(settings, [formula, *sides.values()])
        if settings.is_poisson_link:
            formula = replace(formula, response=_rate(formula.response, Records(logbook)))
        problems = [_problem("model", logbook, formula, settings)]
        tables = [(logbook, [formula, *others], weights)]
    problems = _checked(problems, tables)
    specifications = fields.specify(logbook) if fields else ()
    problems[-1] = with_sides(problems[-1], sides, settings, has_fields=bool(fields))
    if fields:
        steps = tuple(sorted({int(t) for own, *_ in tables for t in np.unique(time_steps(own))}))
        problems = [with_requested_fields(own, fields, specifications, steps) for own in problems]
    return logbook, problems


def _weights(settings: ModelSettings) -> list[str]:
    return [own for own in (settings.frequency_weights, settings.precision_weights) if own]


def _rate(response: Node, records: Records) -> Node:
    """What a delta model's response is without any logarithm."""
    rate = without_log(response)
    if getattr(rate, "function", "") == "log1p" or split_constant(rate, records)[1]:
        cause = f"a delta model needs its zeros, which {response} hides"
        raise InputError(cause, remedy="Leave out the constant, or use the family lognormal.")
    return rate


def _two_parts(
    logbook: Logbook,
    settings: ModelSettings,
    formula: Formula,
    others: list[Formula],
    presence_logbook: Logbook | None,
) -> tuple[Logbook, list[Problem], list[_Table]]:
    assert formula.response is not None
    rate, weights = without_log(formula.response), _weights(settings)
    presence = replace(formula, response=None, offsets=())
    if settings.presence:
        presence = parse_side(settings.presence, presence_logbook or logbook)
    if presence.response is None:
        caught_rate = rate if isinstance(rate, Name | Call) else Group(rate)
        presence = replace(presence, response=Binary(">", caught_rate, Constant(0.0)))
    _warn_of_unused_smoothing(settings, [formula, presence])
    frequency = settings.frequency_weights
    if presence_logbook is None:
        logbook = presence_logbook = _complete(logbook, [formula, presence, *others], weights)
        tables = [(logbook, [formula, presence, *others], weights)]
    else:
        logbook = _complete(logbook, [formula, *others], weights, needs_zeros=False)
        presence_logbook = _spelt_like(logbook, presence_logbook)
        if find_column(presence_logbook.frame.columns, frequency) is None:
            frequency = None
        presence_logbook = _complete(presence_logbook, [presence], [frequency] if frequency else [])
        tables = [(logbook, [formula, *others], weights), (presence_logbook, [presence], [])]
    whole = Records(logbook)
    caught = read_response(_rate(formula.response, whole), "tweedie", whole).values > 0
    if not caught.any():
        raise logbook.error(f"{rate} is never above zero", remedy="Check the filters.")
    positives = logbook.keep(caught, Finding("ledger.zero_catch", "note"))
    unweighted = settings.model_copy(
        update={"precision_weights": None, "frequency_weights": frequency}
    )
    positive = formula if settings.plain_family == "lognormal" else replace(formula, response=rate)
    problems = [
        _problem("presence", presence_logbook, presence, unweighted),
        _problem("positive", positives, positive, settings, logbook),
    ]
    return logbook, problems, tables


def _checked(problems: list[Problem], tables: list[_Table]) -> list[Problem]:
    uses = [(own, formulas, [_weight(w, own) for w in texts]) for own, formulas, texts in tables]
    checks = tuple(check_records(uses, problems))
    for check in checks:
        if check.severity == "warn":
            warn(check)
    return [replace(problem, checks=checks) for problem in problems]


def _spelt_like(main: Logbook, other: Logbook) -> Logbook:
    """`Year` in one table is `year` in the other, and the index must take them for one column."""
    names: dict[Hashable, Hashable] = {}
    for column in main.frame.columns.difference(other.frame.columns, sort=False):
        found = find_column(other.frame.columns, column)
        if found is not None and found not in main.frame.columns:
            names.setdefault(found, column)
    sources = {
        names.get(column, column): frozenset(names.get(c, c) for c in behind)
        for column, behind in other.sources.items()
    }
    blank_rows = tuple(table.renamed(names) for table in other.blank_rows)
    logged = other.logged and _spelt_like(main, other.logged)
    table = other.table.renamed(names)
    return replace(other, table=table, sources=sources, blank_rows=blank_rows, logged=logged)


def used_columns(formula: Formula, logbook: Logbook) -> list[Hashable]:
    nodes = [formula.response, *formula.offsets, *(v for t in formula.terms for v in t.variables)]
    try:
        return [name for node in nodes if node for name in columns(node, logbook.frame)]
    except InputError as error:
        raise logbook.error(error.cause, remedy=error.remedy) from None


def _complete(
    logbook: Logbook, formulas: list[Formula], weights: list[str], *, needs_zeros: bool = True
) -> Logbook:
    used = [name for formula in formulas for name in used_columns(formula, logbook)]
    year = find_column(logbook.frame.columns, logbook.settings.year)
    if year is None:
        remedy = suggest(logbook.settings.year, logbook.frame.columns, "Columns")
        cause = f"no column '{logbook.settings.year}' of years"
        raise logbook.error(cause, remedy=f"Name it with --year or logbook.year. {remedy}")
    for formula in formulas:
        logbook = with_valid_effort(logbook, formula)
    for column in used:
        if column in logbook.table.ambiguities and (ambiguity := logbook.stray_text(column)):
            raise ambiguity
    weighing = [name for text in weights for name in columns(_weight(text, logbook), logbook.frame)]
    complete = logbook.drop_blanks([year, *used, *weighing])
    if needs_zeros and len(complete.frame) < len(logbook.frame):
        _warn_of_lost_zeros(logbook, complete, formulas[0], [*used, *weighing])
    return drop_unclassed(complete, formulas)


def _warn_of_lost_zeros(
    before: Logbook, after: Logbook, formula: Formula, used: list[Hashable]
) -> None:
    """A column that is filled in only where there was a catch takes the zeros with it."""
    modelled = used_columns(Formula(formula.response, ()), before)
    if not modelled or before.frame[modelled[0]].dtype.kind not in "iuf":
        return
    catches = before.numbers(modelled[0]), after.numbers(modelled[0])
    (zeros, others), (zeros_left, others_left) = (((c == 0).sum(), (c > 0).sum()) for c in catches)
    lost = zeros - zeros_left
    if lost >= 5 and others and others_left / others - zeros_left / zeros > 0.1:
        blank = before.frame[list(dict.fromkeys(used))][catches[0] == 0].isna().sum().idxmax()
        shares = {"zeros": float(lost / zeros), "others": float(1 - others_left / others)}
        warn(Finding("prepare.lost_zeros", column=blank, **shares))


def _weight(text: str, logbook: Logbook) -> Node:
    return parse(text) if find_column(logbook.frame.columns, text) is None else Name(text)


def _problem(
    name: PartName,
    logbook: Logbook,
    formula: Formula,
    settings: ModelSettings,
    whole: Logbook | None = None,
) -> Problem:
    records = Records(logbook, binning=settings.binning, whole=whole)
    family = presence_family(settings) if name == "presence" else main_family(settings)
    kind = "tweedie" if settings.is_poisson_link else settings.plain_family
    assert formula.response is not None
    response = read_response(formula.response, "binomial" if family.is_binary else kind, records)
    frequency = precision = None
    if settings.frequency_weights:
        node = _weight(settings.frequency_weights, logbook)
        frequency = read_numbers(node, records)
        require(frequency >= 0, node, frequency, records, "it cannot be negative", "Correct it.")
    if settings.precision_weights:
        if response.trials is not None:
            raise InputError("cbind() gives the trials already", remedy="Drop 'precision_weights'.")
        node = _weight(settings.precision_weights, logbook)
        precision = read_numbers(node, records)
        require(precision > 0, node, precision, records, "it must be positive", "Filter it out.")
    precision = precision if response.trials is None else response.trials
    if family.is_binary:
        hits = response.values * (1 if precision is None else precision)
        rule, remedy = "successes are whole", "Give the trials as model.precision_weights."
        require(
            abs(hits - hits.round()) < 0.01,
            formula.response,
            response.values,
            records,
            rule,
            remedy,
        )
    offsets = [read_numbers(node, records) for node in formula.offsets]
    offset = sum(offsets[1:], offsets[0]) if offsets else None
    data = Observations(response.modelled(), frequency, precision, offset)
    encoder = Encoder(records, settings.knots, settings.select)
    marginal = Marginal(settings.method, settings.gamma)
    return Problem(name, formula, family, response, data, encoder, marginal)


def _warn_of_unused_smoothing(settings: ModelSettings, formulas: list[Formula]) -> None:
    smooths = [t for formula in formulas for t in formula.terms if isinstance(t, SmoothTerm)]
    smoothed = [name for term in smooths for name in term.names[: len(term.covariates)]]
    for name in settings.knots:
        if find_column(smoothed, name) is None:
            warn(Finding("prepare.unused.knots", name=name))
    if settings.select and not any(term.can_be_selected for term in smooths):
        warn(Finding("formula.select"))
    random = any(not isinstance(t, FixedTerm | SmoothTerm) for f in formulas for t in f.terms)
    if settings.gamma != 1 and not (random or any(term.is_tuned for term in smooths)):
        warn(Finding("formula.gamma"))


def _warn_of_unused(settings: ModelSettings, presence_logbook: Logbook | None) -> None:
    """A warning and not an error, so that a variant can change the family and nothing else."""
    has_presence = settings.family != settings.plain_family
    unused = {
        "model.presence": settings.presence and not has_presence,
        "model.presence_link": settings.presence_link and not has_presence,
        "presence_logbook": presence_logbook is not None and not settings.is_delta,
        "model.link": settings.link and settings.family != "binomial",
        "model.dispersion": settings.dispersion and not main_family(settings).parameters,
        "model.power": settings.power and settings.family != "tweedie",
        "model.theta": settings.theta and settings.plain_family != "negative-binomial",
    }
    for key in (key for key, given in unused.items() if given):
        warn(Finding("prepare.unused.by_family", key=key, family=settings.family))
    for key in ("catch_unit", "effort_unit"):
        if presence_logbook and getattr(presence_logbook.settings, key):
            warn(Finding("prepare.unused.presence_unit", key=key))
