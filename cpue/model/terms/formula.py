"""A formula as a response, a list of terms and offsets, by R's rules."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from cpue.expressions import parse
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node, Unary, ungrouped
from cpue.model.terms.term import FixedTerm, RandomTerm, Term, smooth_term
from cpue_common.errors import InputError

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


def parse_formula(text: str) -> Formula:
    """Main effects come first and then interactions by their order, as in R."""
    node = parse(text)
    if not (isinstance(node, Binary | Unary) and node.operator == "~"):
        raise InputError(f"the formula '{text}' has no '~'", remedy=_EXAMPLE)
    reader = _Reader()
    terms = reader.expand(node.right if isinstance(node, Binary) else node.operand)
    terms.sort(key=lambda term: term.order)
    response = node.left if isinstance(node, Binary) else None
    return Formula(response, tuple(terms), tuple(reader.offsets), reader.intercept)


def parse_terms(text: str) -> tuple[Term, ...]:
    """The terms in a piece of a formula, such as `year:age`."""
    return parse_formula(f"~ {text.strip().removeprefix('~')}").terms


class _Reader:
    def __init__(self) -> None:
        self.offsets: list[Node] = []
        self.intercept = True
        self.order: dict[str, int] = {}

    def expand(self, node: Node) -> list[Term]:
        match node:
            case Group(Binary("|", effect, groups)):
                return self.random(effect, groups)
            case Group(inner) | Unary("+", inner):
                return self.expand(inner)
            case Constant(0.0 | 1.0 as value):
                self.intercept = bool(value)
                return []
            case Binary("-", _, Constant(1.0)) | Unary("-", Constant(1.0)):
                terms = self.expand(node.left) if isinstance(node, Binary) else []
                self.intercept = False
                return terms
            case Binary("+", left, right):
                return _distinct([*self.expand(left), *self.expand(right)])
            case Binary("-", left, right):
                terms, removed = self.expand(left), {term.key for term in self.inner(right)}
                return [term for term in terms if term.key not in removed]
            case Binary(":" | "*" | "/" | "%in%" as operator, left, right):
                return self.interact(operator, self.inner(left), self.inner(right))
            case Binary("^", base, Constant(float(power))) if power in range(1, 10):
                terms = single = self.inner(base)
                if len(single) == 1 and power > 1:
                    cause = f"in a formula, {node} is just {base}"
                    raise InputError(cause, remedy=f"For a power, write I({node}).")
                for _ in range(int(power) - 1):
                    terms = self.interact("*", terms, single)
                return terms
            case Call("offset", (inner,), ()):
                if inner not in self.offsets:
                    self.offsets.append(inner)
                return []
            case Call("s" | "te" | "ti"):
                return [smooth_term(node)]
            case Name("."):
                raise InputError("a formula cannot use '.'", remedy="Name each term.")
            case Name() | Call() | Binary("<" | "<=" | ">" | ">=" | "==" | "!="):
                term = FixedTerm((Group(node) if isinstance(node, Binary) else node,))
                self.order.setdefault(term.names[0], len(self.order))
                return [term]
        remedy = "Put arithmetic inside I(...), and a random intercept in parentheses: (1|vessel)."
        raise InputError(f"'{node}' is not a term of a formula", remedy=remedy)

    def inner(self, node: Node) -> list[Term]:
        """Terms where no offset or intercept may stand."""
        offsets = len(self.offsets)
        terms = self.expand(node)
        if len(self.offsets) > offsets or not terms:
            raise InputError(f"'{node}' cannot be crossed with a term, or removed", remedy=_EXAMPLE)
        return terms

    def interact(self, operator: str, left: list[Term], right: list[Term]) -> list[Term]:
        for term in (*left, *right):
            if not isinstance(term, FixedTerm):
                remedy = "Use s(x, by = factor), te(x, y) or (1|year:area)."
                raise InputError(f"{term.label} cannot be in an interaction", remedy=remedy)
        outer = [self.product(left)] if operator == "/" else left
        products: list[Term] = [self.product([a, b]) for a in outer for b in right]
        before = {"*": [*left, *right], "/": left}.get(operator, [])
        return _distinct([*before, *products])

    def product(self, terms: list[Term]) -> FixedTerm:
        named = {n: v for term in terms for n, v in zip(term.names, term.variables, strict=True)}
        return FixedTerm(tuple(named[name] for name in sorted(named, key=self.order.__getitem__)))

    def random(self, effect: Node, groups: Node) -> list[Term]:
        if ungrouped(effect) != Constant(1.0):
            remedy = f"Only random intercepts are fitted: (1|{groups})."
            raise InputError(f"({effect} | {groups}) is a random slope", remedy=remedy)
        terms = _Reader().inner(groups)
        if not all(isinstance(term, FixedTerm) for term in terms):
            raise InputError(f"'{groups}' cannot group a random intercept", remedy=_EXAMPLE)
        return [RandomTerm(term.variables) for term in terms]


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[object, Term] = {}
    for term in terms:
        found.setdefault(term.key, term)
    if len(found) > MOST_TERMS:
        raise InputError(f"the formula has more than {MOST_TERMS} terms", remedy="Use fewer.")
    return list(found.values())
