"""The tree of an expression. `str` of a node spells it as R would."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

NAME_PATTERN = r"(?:[A-Za-z_.]|[^\x00-\x7f\s])(?:[\w.]|[^\x00-\x7f\s])*"
CONSTANTS = {"TRUE": True, "True": True, "true": True, "NA": None}
CONSTANTS |= {"FALSE": False, "False": False, "false": False}
NUMBERS = {"Inf": float("inf"), "NaN": float("nan")}
WORDS = {"and": "&", "or": "|", "not": "!", "in": "%in%"}
# What word processors and Japanese keyboards put in place of the plain signs.
_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "〜": "~", "×": "*", "、": ","}
    | {"≤": "<=", "≦": "<=", "≥": ">=", "≧": ">=", "≠": "!="}
)


def plain_signs(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


@dataclass(frozen=True)
class Constant:
    value: float | str | bool | None
    #: Keeps TRUE apart from 1, which Python takes for equal.
    logical: bool = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "logical", isinstance(self.value, bool))

    def __str__(self) -> str:
        match self.value:
            case None:
                return "NA"
            case bool():
                return "TRUE" if self.value else "FALSE"
            case str():
                return '"' + self.value.replace("\\", "\\\\").replace('"', '\\"') + '"'
        text = (
            repr(float(self.value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
        )
        return f"({text})" if text[0] == "-" else text  # (-3)^2 is not -3^2


@dataclass(frozen=True)
class Name:
    name: str

    def __str__(self) -> str:
        reserved = self.name in CONSTANTS or self.name in WORDS or self.name in NUMBERS
        read = plain_signs(self.name)
        plain = re.fullmatch(NAME_PATTERN, read) and not re.match(r"\.\d", read)
        plain = plain and read == unicodedata.normalize("NFKC", self.name)
        return self.name if plain and not reserved else f"`{self.name}`"


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[Node, ...] = ()
    keywords: tuple[tuple[str, Node], ...] = ()

    def __str__(self) -> str:
        parts = [*map(str, self.arguments), *(f"{key} = {value}" for key, value in self.keywords)]
        return f"{self.function}({', '.join(parts)})"


@dataclass(frozen=True)
class Unary:
    operator: str
    operand: Node

    def __str__(self) -> str:
        return f"{self.operator}{self.operand}"


@dataclass(frozen=True)
class Binary:
    operator: str
    left: Node
    right: Node

    def __str__(self) -> str:
        gap = "" if self.operator in ":^" else " "
        return f"{self.left}{gap}{self.operator}{gap}{self.right}"


@dataclass(frozen=True)
class DoubleBar(Binary):
    """`||` is `|`, but in a random term it makes the effects independent."""


@dataclass(frozen=True)
class Group:
    """An expression in parentheses."""

    inner: Node

    def __str__(self) -> str:
        return f"({self.inner})"


Node = Constant | Name | Call | Unary | Binary | Group


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Call():
            return (*node.arguments, *(value for _, value in node.keywords))
        case Unary():
            return (node.operand,)
        case Binary():
            return (node.left, node.right)
        case Group():
            return (node.inner,)
    return ()


def walk(node: Node) -> Iterator[Node]:
    """The node and all below it, from left to right."""
    waiting = [node]
    while waiting:
        current = waiting.pop()
        yield current
        waiting.extend(reversed(children(current)))


def ungrouped(node: Node) -> Node:
    while isinstance(node, Group):
        node = node.inner
    return node
