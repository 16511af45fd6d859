"""What is to be fitted: the rows, response, family and formula of each part of a model."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, Self

from cpue.expressions import columns, freeze, parse
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node
from cpue.model.arrays import Floats
from cpue.model.effort import with_valid_effort
from cpue.model.families.continuous import Gamma, Gaussian
from cpue.model.families.counts import Binomial, NegativeBinomial, Poisson
from cpue.model.families.family import Family, Observations
from cpue.model.families.tweedie import Tweedie
from cpue.model.fitting.smoothness import Marginal
from cpue.model.record_checks import check_records
from cpue.model.response import (
    Response,
    read_numbers,
    read_response,
    require,
    split_constant,
    without_log,
)
from cpue.model.settings import ModelSettings
from cpue.model.terms.encoding import Encoder
from cpue.model.terms.formula import Formula, parse_formula
from cpue.model.terms.records import Records
from cpue.model.terms.term import FixedTerm, SmoothTerm, Term
from cpue.model.terms.unclassed import drop_unclassed
from cpue.prepare.ages import require_split_response
from cpue.prepare.ledger import Logbook
from cpue.prepare.targeting import warn_if_modelled
from cpue_common.errors import InputError, suggest, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column

#: "model" is the only part of a model that is not a delta model.
PartName = Literal["model", "presence", "positive"]


@dataclass(frozen=True, eq=False)
class Problem:
    name: PartName
    formula: Formula
    family: Family
    response: Response
    data: Observations
    encoder: Encoder
    marginal: Marginal
    #: The checklist's lines on the records of the whole model.
    checks: tuple[Finding, ...] = ()

    @property
    def records(self) -> Records:
        return self.encoder.records

    @property
    def offsets(self) -> list[Node]:
        """The offsets for new rows, with summaries such as `mean(hooks)` as they were fitted."""
        return [freeze(node, self.records.logbook.frame) for node in self.formula.offsets]

    def with_terms(self, terms: Iterable[Term]) -> Self:
        """A sub-model on the same rows."""
        return replace(self, formula=self.formula.with_terms(terms))

    def with_counts(self, counts: Floats) -> Self:
        """Each row taken `counts` times: 0 holds it out, and more resamples it."""
        frequency = counts if self.data.frequency is None else counts * self.data.frequency
        return replace(self, data=replace(self.data, frequency=frequency.astype(float)))


def set_up(
    logbook: Logbook, settings: ModelSettings, presence_logbook: Logbook | None = None
) -> tuple[Logbook, list[Problem]]:
    """The logbook without rows that have a blank in a used column, and a problem for each part."""
    formula = parse_formula(settings.formula, logbook)
    if formula.response is None:
        raise InputError("the formula has no response", remedy="Write cpue ~ year + area.")
    _warn_of_unused(settings, presence_logbook)
    modelled = used_columns(Formula(formula.response, ()), logbook)
    require_split_response(logbook, modelled)
    warn_if_modelled(logbook, modelled)
    weights = [w for w in (settings.frequency_weights, settings.precision_weights) if w]
    if not settings.is_delta:
        logbook = _complete(logbook, [formula], weights)
        _warn_of_unused_smoothing(settings, [formula])
        problem = _problem("model", logbook, formula, settings.family, settings)
        return logbook, _checked([problem], [(logbook, [formula], weights)])
    rate = without_log(formula.response)
    presence = replace(formula, response=None, offsets=())
    if settings.presence:
        presence = parse_formula(_with_tilde(settings.presence), presence_logbook or logbook)
    if presence.response is None:
        presence = replace(
            presence,
            response=Binary(
                ">", rate if isinstance(rate, Name | Call) else Group(rate), Constant(0.0)
            ),
        )
    _warn_of_unused_smoothing(settings, [formula, presence])
    frequency = settings.frequency_weights
    if presence_logbook is None:
        logbook = presence_logbook = _complete(logbook, [formula, presence], weights)
        tables = [(logbook, [formula, presence], weights)]
    else:
        logbook = _complete(logbook, [formula], weights, needs_zeros=False)
        presence_logbook = _spelt_like(logbook, presence_logbook)
        if find_column(presence_logbook.frame.columns, frequency) is None:
            frequency = None
        presence_logbook = _complete(presence_logbook, [presence], [frequency] if frequency else [])
        tables = [(logbook, [formula], weights), (presence_logbook, [presence], [])]
    whole = Records(logbook)
    if getattr(rate, "function", "") == "log1p" or split_constant(rate, whole)[1]:
        cause = f"a delta model needs its zeros, which {formula.response} hides"
        raise InputError(cause, remedy="Leave out the constant, or use the family lognormal.")
    caught = read_response(rate, "tweedie", whole).values > 0
    if not caught.any():
        raise logbook.error(f"{rate} is never above zero", remedy="Check the filters.")
    positives = logbook.keep(caught, Finding("ledger.zero_catch", "note"))
    unweighted = settings.model_copy(
        update={"precision_weights": None, "frequency_weights": frequency}
    )
    family = settings.family.removeprefix("delta-")
    positive = formula if family == "lognormal" else replace(formula, response=rate)
    problems = [
        _problem("presence", presence_logbook, presence, "binomial", unweighted),
        _problem("positive", positives, positive, family, settings, logbook),
    ]
    return logbook, _checked(problems, tables)


def _checked(
    problems: list[Problem], tables: list[tuple[Logbook, list[Formula], list[str]]]
) -> list[Problem]:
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


def _with_tilde(text: str) -> str:
    node = parse(text)
    return text if getattr(node, "operator", "") == "~" else f"~ {text}"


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
        if column in logbook.table.doubts and (doubt := logbook.stray_text(column)):
            raise doubt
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
    family: str,
    settings: ModelSettings,
    whole: Logbook | None = None,
) -> Problem:
    records = Records(logbook, binning=settings.binning, whole=whole)
    assert formula.response is not None
    response = read_response(formula.response, family, records)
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
    if family == "binomial":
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
    return Problem(name, formula, _family(family, settings), response, data, encoder, marginal)


def _family(name: str, settings: ModelSettings) -> Family:
    match name:
        case "tweedie":
            return Tweedie(power=settings.power or 1.5, fixed=settings.power is not None)
        case "negative-binomial":
            return NegativeBinomial(theta=settings.theta or 1.0, fixed=settings.theta is not None)
    return {"gamma": Gamma(), "poisson": Poisson(), "binomial": Binomial()}.get(name, Gaussian())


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
    unused = {
        "model.presence": settings.presence and not settings.is_delta,
        "presence_logbook": presence_logbook is not None and not settings.is_delta,
        "model.power": settings.power and settings.family != "tweedie",
        "model.theta": settings.theta and settings.family != "negative-binomial",
    }
    for key in (key for key, given in unused.items() if given):
        warn(Finding("prepare.unused.by_family", key=key, family=settings.family))
    for key in ("catch_unit", "effort_unit"):
        if presence_logbook and getattr(presence_logbook.settings, key):
            warn(Finding("prepare.unused.presence_unit", key=key))
