"""The effort in a formula: what the response is divided by, and what an offset is the log of."""

from collections.abc import Hashable, Iterator

from cpue.expressions import columns, evaluate
from cpue.expressions.nodes import Binary, Call, Name, Node, ungrouped, walk
from cpue.expressions.values import numbers
from cpue.model.terms.formula import Formula
from cpue.prepare.derive import expression_of
from cpue.prepare.ledger import Logbook

_OF_A_RATE = ("I", "log", "np.log", "log1p", "log10", "log2", "sqrt")


def with_valid_effort(logbook: Logbook, formula: Formula) -> Logbook:
    """Apply `invalid_effort`. A blank divisor is a blank like any other, and goes to the ledger."""
    for offset in formula.offsets:
        match ungrouped(offset):
            case Call("log", (effort,), ()) if _is_product(effort):
                logbook = logbook.require_effort(columns(effort, logbook.frame))
    for node in list(divisors(formula.response, logbook)):
        if isinstance(node, Name):
            name = logbook.column(node.name)
            logbook = logbook.require_positive(name, logbook.numbers(name), blank=True)
        elif not any(map(logbook.stray_text, columns(node, logbook.frame))):
            effort = numbers(evaluate(node, logbook.frame)).to_numpy(float)
            logbook = logbook.require_positive(str(node), effort, blank=True)
    return logbook


def divisors(response: Node | None, logbook: Logbook) -> Iterator[Node]:
    """The factors of all that the response is divided by, in the formula or in `derive`."""
    match ungrouped(response) if response else None:
        case Binary("/", catch, effort):
            yield from divisors(catch, logbook)
            yield from _factors(effort, logbook)
        case Binary("*" | "+" | "-" | ">", left, right):
            yield from divisors(left, logbook)
            yield from divisors(right, logbook)
        case Call(function, (inner, *_)) if function in _OF_A_RATE:
            yield from divisors(inner, logbook)
        case Name() as name:
            yield from divisors(made_from(name, logbook), logbook)


def divisor_columns(response: Node | None, logbook: Logbook) -> list[Hashable]:
    nodes = divisors(response, logbook)
    return logbook.origins(name for node in nodes for name in columns(node, logbook.frame))


def made_from(name: Name, logbook: Logbook) -> Node | None:
    """The expression behind a derived column."""
    found = columns(name, logbook.frame)
    return expression_of(logbook, found[0]) if found else None


def _factors(node: Node, logbook: Logbook) -> Iterator[Node]:
    """Each on its own, as the product of two codes of -999 is positive."""
    match node := ungrouped(node):
        case Binary("*" | "/", left, right):
            yield from _factors(left, logbook)
            yield from _factors(right, logbook)
        case Name() if (behind := made_from(node, logbook)) and _is_product(behind):
            yield from _factors(behind, logbook)
        case _ if columns(node, logbook.frame):
            yield node


def _is_product(node: Node) -> bool:
    return not any(
        isinstance(part, Call) or getattr(part, "operator", "*") not in "*/" for part in walk(node)
    )
