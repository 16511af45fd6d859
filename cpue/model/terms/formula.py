"""A formula as a response, a list of terms and offsets, by R's rules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from cpue.expressions import columns, evaluate, parse
from cpue.expressions.nodes import (
    Binary,
    Call,
    Constant,
    DoubleBar,
    Group,
    Name,
    Node,
    Unary,
)
from cpue.model.priors import Structure
from cpue.model.terms.term import (
    FixedTerm,
    Margin,
    RandomTerm,
    SlopeTerm,
    SmoothTerm,
    Term,
    inside_factor,
    sets_levels,
    smooth_term,
    variable_name,
)
from cpue.model.terms.variables import kind_of
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import fold_name

MOST_TERMS = 500
_EXAMPLE = "Write it as in R: cpue ~ year + area + s(depth)."


@dataclass(frozen=True)
class Formula:
    response: Node | None
    terms: tuple[Term, ...]
    offsets: tuple[Node, ...] = ()
    intercept: bool = True

    def with_terms(self, terms: Iterable[Term]) -> Formula:
        return replace(self, terms=tuple(terms))

    def __str__(self) -> str:
        parts = [*(term.spelling for term in self.terms), *(f"offset({o})" for o in self.offsets)]
        right = " + ".join(parts if self.intercept else ["0", *parts]) or "1"
        return f"{self.response or ''} ~ {right}".strip()


def parse_formula(text: str, logbook: Logbook | None = None) -> Formula:
    """Main effects come first and then interactions by their order, as in R.

    A formula that is to be fitted needs its logbook, which tells numbers from categories. It then
    warns of what has no effect.
    """
    node = parse(text)
    if not (isinstance(node, Binary | Unary) and node.operator == "~"):
        raise InputError(f"the formula '{text}' has no '~'", remedy=_EXAMPLE)
    right = node.right if isinstance(node, Binary) else node.operand
    reader = _Reader(logbook)
    terms = reader.expand(right)
    if logbook is not None:
        if respelt := _one_spelling_each(reader.variables, logbook):
            reader = _Reader(logbook, respelt)
            terms = reader.expand(right)
        for finding in reader.findings:
            warn(finding)
    linked = Counter(term.id for term in terms if isinstance(term, SmoothTerm) and term.id)
    for name in (name for name, count in linked.items() if count > 1):
        remedy = "An id joins only the levels of one term's factor. Give each term its own."
        raise InputError(f"several smooths have id = {name}", remedy=remedy)
    uses = Counter(term.key for term in terms)
    terms = [
        replace(term, repeated=True)
        if isinstance(term, SmoothTerm) and uses[term.key] > 1
        else term
        for term in sorted(terms, key=lambda term: term.order)
    ]
    response = node.left if isinstance(node, Binary) else None
    return Formula(response, tuple(terms), tuple(reader.offsets), reader.intercept)


def parse_terms(text: str) -> tuple[Term, ...]:
    """The terms in a piece of a formula, such as `year:age`."""
    return parse_formula(f"~ {text.strip().removeprefix('~')}").terms


def _one_spelling_each(variables: Iterable[Node], logbook: Logbook) -> dict[Node, Node]:
    """Variables of one name are taken for one, so here they are made either equal or different.

    Beside `factor(month)`, the number `month` becomes `I(month)`. Levels stated once hold for all.
    """
    namesakes: dict[str, list[Node]] = {}
    for node in dict.fromkeys(variables):
        namesakes.setdefault(fold_name(variable_name(node)), []).append(node)
    respelt: dict[Node, Node] = {}
    for nodes in (n for n in namesakes.values() if len(n) > 1 and any(map(inside_factor, n))):
        stated = list(filter(sets_levels, nodes))
        if len(stated) > 1:
            cause = f"{stated[0]} and {stated[1]} both set the levels of one factor"
            raise InputError(cause, remedy="Keep one of them, or derive a second column.")
        for node in nodes:
            if _is_number(node, logbook):
                respelt[node] = Call("I", (node,))
            elif stated:
                respelt[node] = stated[0]
    return respelt


def _is_number(node: Node, logbook: Logbook) -> bool:
    if inside_factor(node) is not None:
        return False
    try:
        columns(node, logbook.frame)
        return kind_of(node, evaluate(node, logbook.frame), logbook) == "number"
    except InputError as error:
        place = {"row": error.row, "column": error.column}
        raise logbook.error(error.cause, remedy=error.remedy, **place) from None


class _Reader:
    def __init__(self, logbook: Logbook | None, respelt: Mapping[Node, Node] | None = None) -> None:
        self.logbook, self.respelt = logbook, respelt or {}
        self.offsets: list[Node] = []
        self.intercept = True
        #: Whether what is being read stands behind a minus.
        self.removing = False
        self.order: dict[str, int] = {}
        self.variables: list[Node] = []
        self.findings: list[Finding] = []

    def expand(self, node: Node) -> list[Term]:
        match node:
            case Group(DoubleBar(_, effect, groups)) | Call(
                "diag", (Binary("|", effect, groups),), ()
            ):
                return self.random(effect, groups, "independent")
            case Group(Binary("|", effect, groups)) | Call(
                "us", (Binary("|", effect, groups),), ()
            ):
                return self.random(effect, groups, "correlated")
            case Call("ar1", (Binary("|", effect, groups),), ()):
                return self.random(effect, groups, "ar1")
            case Call("ar1", (effect,), ()):
                return self.random(effect, None, "ar1")
            case Group(inner) | Unary("+", inner):
                return self.expand(inner)
            case Constant(0.0 | 1.0 as value):
                self.intercept = bool(value) != self.removing
                return []
            case Binary("+", left, right):
                return _distinct([*self.expand(left), *self.expand(right)])
            case Binary("-", left, right):
                return self.remove(self.expand(left), right)
            case Unary("-", operand):
                return self.remove([], operand)
            case Binary(":" | "*" | "/" | "%in%" as operator, left, right):
                return self.interact(operator, self.inner(left), self.inner(right))
            case Binary("^", base, Constant(float(power))) if power in range(1, 10):
                terms = single = self.inner(base)
                if len(single) == 1 and power > 1:
                    cause = f"in a formula, {node} is just {base}"
                    raise InputError(cause, remedy=f"For a power, write I({node}).")
                for _ in range(int(power) - 1):
                    terms = self.interact(":", single, terms)
                return terms
            case Call("offset", (inner,), ()):
                if self.removing:
                    raise InputError(f"{node} cannot be removed", remedy=f"Write offset(-{inner}).")
                if inner not in self.offsets:
                    self.offsets.append(inner)
                return []
            case Call("s" | "te" | "ti" | "t2"):
                read = smooth_term(node, self.findings.append)
                return [self.random_smooth(read, node) if isinstance(read, RandomTerm) else read]
            case Name("."):
                raise InputError("a formula cannot use '.'", remedy="Name each term.")
            case Name() | Call() | Binary("<" | "<=" | ">" | ">=" | "==" | "!="):
                self.variables.append(node := Group(node) if isinstance(node, Binary) else node)
                term = FixedTerm((self.respelt.get(node, node),))
                self.order.setdefault(term.names[0], len(self.order))
                return [term]
        remedy = "Put arithmetic inside I(...), and a random intercept in parentheses: (1|vessel)."
        raise InputError(f"'{node}' is not a term of a formula", remedy=remedy)

    def remove(self, terms: list[Term], node: Node) -> list[Term]:
        self.removing = not self.removing
        removed = {_identity(term) for term in self.expand(node)}
        self.removing = not self.removing
        left = [term for term in terms if _identity(term) not in removed]
        if removed and len(left) == len(terms):
            self.findings.append(Finding("formula.removal", term=str(node)))
        return left

    def inner(self, node: Node) -> list[Term]:
        """Terms where no offset may stand."""
        offsets = len(self.offsets)
        terms = self.expand(node)
        if len(self.offsets) > offsets or not terms:
            raise InputError(f"'{node}' cannot be crossed with a term", remedy=_EXAMPLE)
        return terms

    def interact(self, operator: str, left: list[Term], right: list[Term]) -> list[Term]:
        for term in (*left, *right):
            if not isinstance(term, FixedTerm):
                remedy = "Use s(x, by = factor), te(x, y) or (1|year:area)."
                raise InputError(f"{term.label} cannot be in an interaction", remedy=remedy)
        firsts = [self.product(left)] if operator == "/" else left
        seconds = [self.product(right)] if operator == "%in%" else right
        products: list[Term] = [self.product([a, b]) for a in firsts for b in seconds]
        before = {"*": [*left, *right], "/": left}.get(operator, [])
        return _distinct([*before, *products])

    def product(self, terms: list[Term]) -> FixedTerm:
        named = {n: v for term in terms for n, v in zip(term.names, term.variables, strict=True)}
        return FixedTerm(tuple(named[name] for name in sorted(named, key=self.order.__getitem__)))

    def random(self, effect: Node, groups: Node | None, structure: Structure) -> list[Term]:
        within = _Reader(self.logbook)
        effects = within.expand(effect)
        terms = [FixedTerm(())] if groups is None else _Reader(self.logbook).inner(groups)
        if not all(isinstance(term, FixedTerm) for term in terms):
            raise InputError(f"'{groups}' cannot group a random term", remedy=_EXAMPLE)
        fixed = sorted((t for t in effects if isinstance(t, FixedTerm)), key=lambda t: t.order)
        if within.offsets or len(fixed) < len(effects) or not (fixed or within.intercept):
            cause = f"'{effect}' cannot vary between groups"
            raise InputError(cause, remedy="Write (1 + depth | vessel).")
        if structure == "ar1" and [term.order for term in fixed] != [1]:
            cause = f"ar1() needs one column of times, and not '{effect}'"
            raise InputError(cause, remedy="Write ar1(year + 0 | area), or ar1(year).")
        if not fixed:
            return [RandomTerm(term.variables) for term in terms]
        intercept = within.intercept and structure != "ar1"
        return [_slopes(term.variables, fixed, intercept, structure) for term in terms]

    def random_smooth(self, term: RandomTerm, call: Call) -> Term:
        """In `s(x, bs = "re")`, mgcv takes numbers for a slope. Whole ones are likely codes."""
        logbook = self.logbook
        numeric = [node for node in term.variables if logbook and _is_number(node, logbook)]
        if logbook is None or not numeric:
            return term
        codes = [node for node in numeric if not (evaluate(node, logbook.frame) % 1 > 0).any()]
        if len(term.variables) == len(codes) == 1:
            self.findings.append(Finding("formula.codes", term=str(call), column=str(codes[0])))
            return term
        if len(numeric) == len(term.variables) and not codes:
            margin = Margin("re", len(numeric), 1, None)
            return SmoothTerm(term.variables, "s", (margin,), None, True, str(call))
        if groups := tuple(node for node in term.variables if node not in numeric):
            self.findings += [
                Finding("formula.slope_of_codes", term=str(call), column=str(node))
                for node in codes
            ]
            return _slopes(groups, [FixedTerm(tuple(numeric))], False, "correlated")
        cause = f"it is not clear whether {codes[0]} in {call} is an amount or a code"
        raise InputError(cause, remedy="List the columns that hold codes under logbook.factors.")


def _slopes(
    groups: tuple[Node, ...], effects: list[FixedTerm], intercept: bool, structure: Structure
) -> SlopeTerm:
    inner = dict.fromkeys(node for term in effects for node in term.variables)
    return SlopeTerm((*groups, *inner), groups, tuple(effects), intercept, structure)


def _identity(term: Term) -> object:
    """Two smooths of one covariate share a key, and are two terms unless they are built alike."""
    return replace(term, spelling="") if isinstance(term, SmoothTerm) else term.key


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[object, Term] = {}
    for term in terms:
        found.setdefault(_identity(term), term)
    if len(found) > MOST_TERMS:
        raise InputError(f"the formula has more than {MOST_TERMS} terms", remedy="Use fewer.")
    return list(found.values())
