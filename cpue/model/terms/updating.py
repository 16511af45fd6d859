"""A formula made from another, as R's `update` makes it: `. ~ . + x`."""

from collections.abc import Iterator
from dataclasses import replace

from cpue.expressions import parse
from cpue.expressions.nodes import Binary, Call, Constant, Group, Name, Node, Unary, walk
from cpue.model.terms.formula import parse_formula
from cpue_common.errors import InputError, suggest

_DOT = Name(".")
Summands = list[tuple[str, Node]]


def updated_formula(old: str, new: str, *, strict: bool = True) -> str:
    """`new` with the sides of `old` for its dots; as it is if it has none.

    Unlike R, it refuses to remove a term that is not there (if `strict`), and `- s(depth)` removes
    that smooth whatever its options.
    """
    if _DOT not in walk(parse(new)):
        return new
    (old_left, old_right), (left, right) = _sides(old), _sides(new)
    kept: Summands = []
    inherited = list(_summands(old_right))
    terms = Group(parse(_text([own for own in inherited if not _is_offset(own[1])])))
    for sign, node in _summands(right):
        if (sign, node) == ("+", _DOT):
            kept += inherited
        elif sign == "-" and not isinstance(node, Constant):
            kept = _without(kept, _substituted(node, terms), strict)
        else:
            kept.append((sign, _substituted(node, terms)))
            if _DOT in walk(node):  # an offset is crossed with nothing
                kept += [own for own in inherited if _is_offset(own[1]) and own not in kept]
    if left is None or left == _DOT or old_left is None:
        left = old_left if left in (None, _DOT) else left
    else:
        left = _substituted(left, Group(old_left) if isinstance(left, Binary) else old_left)
    return f"{left or ''} ~ {_text(kept)}".strip()


def terms_alone(formula: str) -> str:
    """Without its response and offsets: what a presence part has unless it is told otherwise."""
    return "~ " + _text([own for own in _summands(_sides(formula)[1]) if not _is_offset(own[1])])


def _sides(formula: str) -> tuple[Node | None, Node]:
    match parse(formula):
        case Binary("~", left, right):
            return left, right
        case Unary("~", right) | right:
            return None, right


def _summands(node: Node) -> Iterator[tuple[str, Node]]:
    match node:
        case Binary("+" | "-" as sign, left, right):
            yield from _summands(left)
            yield sign, right
        case Unary("+" | "-" as sign, operand):
            yield sign, operand
        case _:
            yield "+", node


def _text(summands: Summands) -> str:
    return " ".join(f"{sign} {node}" for sign, node in summands).removeprefix("+ ") or "1"


def _is_offset(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "offset"


def _substituted(node: Node, old: Node) -> Node:
    match node:
        case Binary(operator, left, right):
            return Binary(operator, _substituted(left, old), _substituted(right, old))
        case Unary(operator, operand):
            return Unary(operator, _substituted(operand, old))
        case Group(inner):
            return Group(_substituted(inner, old))
        case Call(arguments=arguments):
            return replace(node, arguments=tuple(_substituted(own, old) for own in arguments))
    return old if node == _DOT else node


def _labels(summands: Summands) -> dict[object, str]:
    formula = parse_formula(f"~ {_text(summands)}")
    offsets = [f"offset({node})" for node in formula.offsets]
    return {term.key: term.label for term in formula.terms} | {own: own for own in offsets}


def _without(summands: Summands, node: Node, strict: bool) -> Summands:
    unwanted, present = _labels([("+", node)]).keys(), _labels(summands)
    if strict and not unwanted & present.keys():
        remedy = suggest(node, present.values(), "Its terms")
        raise InputError(f"the formula has no term {node} to remove", remedy=remedy)

    def goes(sign: str, summand: Node) -> bool:
        keys = _labels([("+", summand)]).keys()
        return sign == "+" and bool(keys) and keys <= unwanted

    # Of two smooths of one covariate, the one that is spelt so.
    exact = ("+", node) in summands
    left = [own for own in summands if not (own == ("+", node) if exact else goes(*own))]
    smooth = exact and isinstance(node, Call)
    # It may also be inside a product, such as year * area.
    return [*left, ("-", node)] if unwanted & _labels(left).keys() and not smooth else left
