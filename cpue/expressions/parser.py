"""Reads R's syntax for expressions and formulas, and Python's words for logic.

formulaic's parser rejects `(1|vessel)` and hands calls back as Python source, to be run.
"""

import re
from dataclasses import dataclass
from typing import NoReturn

from cpue.expressions.nodes import (
    CONSTANTS,
    NAME_PATTERN,
    NUMBERS,
    WORDS,
    Binary,
    Call,
    Constant,
    DoubleBar,
    Group,
    Name,
    Node,
    Unary,
    plain_signs,
    ungrouped,
)
from cpue_common.errors import InputError

MOST_NESTING = 40
MOST_OPERATORS_IN_A_ROW = 150

_QUOTED = r""" "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' """
_TOKEN = re.compile(
    rf"""\s*(?: (?P<number> (?:[0-9]+\.?[0-9]*|\.[0-9]+) (?:[eE][+-]?[0-9]+)? L? )
    | (?P<text> {_QUOTED} ) | (?P<backquoted> `[^`]+` ) | (?P<name> {NAME_PATTERN} )
    | (?P<operator> %in% | %/% | %% | \*\* | // | [<>=!]= | && | \|\| | [-+*/^:<>&|!~=(),\[\]%] )
    | (?P<end> \Z ) | (?P<stray> . ) )""",
    re.VERBOSE | re.DOTALL,
)
_PACKAGE = re.compile(r"(?<![\w.])(?:base|stats|splines|mgcv)::")
#: Only in these arguments are T and F truth values: elsewhere T may be a temperature.
_SWITCHES: tuple[str, ...] = (
    "include.lowest",
    "right",
    "raw",
    "fx",
    "na.rm",
    "fixed",
    "drop",
    "lex.order",
)
_SWITCHES += ("ordered", "ordered_result", "rightmost.closed", "all.inside", "left.open", "names")
_SWITCHES += ("center", "scale", "intercept", "labels")
_T_AND_F: dict[Node, Node] = {Name("T"): Constant(True), Name("F"): Constant(False)}
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|(.))", re.DOTALL)
_SYNONYMS = {"**": "^", "//": "%/%", "%": "%%", "&&": "&"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_BINDING = {"~": 1, "|": 2, "&": 3, "+": 6, "-": 6, "*": 7, "/": 7, ":": 9, "^": 11}
_BINDING |= dict.fromkeys(COMPARISONS, 5) | dict.fromkeys(("%in%", "%/%", "%%"), 8)
_PREFIX_BINDING = {"~": 1, "!": 4, "-": 10, "+": 10}


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str


def parse(text: str) -> Node:
    """The tree of an expression or a formula."""
    parser = _Parser(text)
    node = parser.expression(0)
    if parser.ahead.kind != "end":
        parser.refuse()
    return node


def _tokens(text: str) -> list[_Token]:
    pieces = re.split(rf"({_QUOTED} | `[^`]+`)", text, flags=re.VERBOSE)
    pieces[::2] = (_PACKAGE.sub("", plain_signs(piece)) for piece in pieces[::2])
    tokens = []
    for match in _TOKEN.finditer("".join(pieces)):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "name" and word in WORDS:
            kind = "operator"
        tokens.append(_Token(kind, _SYNONYMS.get(word, word)))
    return tokens


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, _tokens(text)
        self.place = self.nesting = self.depth = 0

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.place]

    def take(self, *words: str) -> bool:
        """Move past these operators, if they come next."""
        coming = self.tokens[self.place : self.place + len(words)]
        found = coming == [_Token("operator", word) for word in words]
        self.place += found * len(words)
        return found

    def fail(self, cause: str, remedy: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else f"{self.text[:200]}..."
        raise InputError(f"cannot read '{shown}': {cause}", remedy=remedy)

    def refuse(self) -> NoReturn:
        if self.ahead.kind == "end":
            self.fail("it ends too early", "Look for a missing term, bracket or quotation mark.")
        remedy = "Put text in quotes, and a column name with spaces or signs in `backquotes`."
        if self.ahead.text == "=":
            remedy = "Write == to compare."
        after = f" after '{self.tokens[self.place - 1].text}'" if self.place else ""
        self.fail(f"unexpected '{self.ahead.text}'{after}", remedy)

    def expression(self, floor: int) -> Node:
        """Reads on while operators bind more tightly than `floor`. Sets `depth` to the tree's."""
        self.nesting += 1
        if self.nesting > MOST_NESTING:
            self.fail(f"it is nested more than {MOST_NESTING} deep", "Split it with `derive`.")
        self.depth = 0
        node = self.operand()
        depth, compared = self.depth + 1, None
        while self.ahead.kind == "operator":
            negated = self.ahead.text == "not" and self.tokens[self.place + 1].text == "in"
            word = "in" if negated else self.ahead.text
            operator = "|" if word == "||" else WORDS.get(word, word)
            binding = _BINDING["==" if word == "in" else operator] if operator in _BINDING else 0
            if binding <= floor:
                break
            self.place += 1 + negated
            right = self.expression(binding - (operator == "^"))
            if compared is not None and operator in COMPARISONS:  # 0 < x < 5
                node = Binary("&", node, Binary(operator, compared, right))
            elif word == "||":
                node = DoubleBar(operator, node, right)
            else:
                node = Binary(operator, _grouped(node) if word == "in" else node, right)
            node = Unary("!", node) if negated else node
            compared = right if operator in COMPARISONS else None
            depth = max(depth, self.depth) + 1
            if depth > MOST_OPERATORS_IN_A_ROW:
                cause = f"it has more than {MOST_OPERATORS_IN_A_ROW} operators in a row"
                self.fail(cause, "Split it with `derive`, or use %in% c(...).")
        self.nesting, self.depth = self.nesting - 1, depth
        return node

    def operand(self) -> Node:
        token = self.ahead
        operator = WORDS.get(token.text, token.text) if token.kind == "operator" else ""
        if token.kind in ("end", "stray") or operator not in ("", "(", "[", *_PREFIX_BINDING):
            self.refuse()
        self.place += 1
        match token.kind:
            case "number":
                return Constant(float(token.text.removesuffix("L")))
            case "text":
                return Constant(_ESCAPE.sub(_unescaped, token.text[1:-1]))
            case "backquoted":
                return self.column(token.text[1:-1])
            case "name" if self.take("("):
                if token.text == "function":
                    self.fail("it cannot define a function", "Name one, as in FUN = sum.")
                return self.call(token.text, ")")
            case "name" if token.text in CONSTANTS:
                return Constant(CONSTANTS[token.text])
            case "name":
                number = NUMBERS.get(token.text)
                return self.column(token.text) if number is None else Constant(number)
        if operator in _PREFIX_BINDING:
            return Unary(operator, self.expression(_PREFIX_BINDING[operator]))
        listed = self.call("c", ")" if operator == "(" else "]")
        if listed.keywords:
            self.fail("unexpected '='", "Write == to compare.")
        alone = operator == "(" and len(listed.arguments) == 1
        return Group(listed.arguments[0]) if alone else listed

    def column(self, name: str) -> Node:
        """`x[x > 0]` is blank on the other rows, which `min()` and its like leave out."""
        if not self.take("["):
            return Name(name)
        test = self.expression(0)
        inner = ungrouped(test)
        logical = getattr(inner, "operator", "") in (*COMPARISONS, "&", "|", "!", "%in%")
        if not logical or not self.take("]"):
            remedy = "Write it as cpue[cpue > 0], or put the column's whole name in `backquotes`."
            self.fail(f"'{name}[' needs a condition", remedy)
        return Call("ifelse", (test, Name(name), Constant(None)))

    def call(self, function: str, closing: str) -> Call:
        arguments: list[Node] = []
        keywords: dict[str, Node] = {}
        depth = 0
        while not self.take(closing):
            key = self.ahead.text
            if self.ahead.kind == "name" and self.tokens[self.place + 1].text == "=":
                if key in keywords:
                    self.fail(f"'{key}' is given twice", "Give it once.")
                self.place += 2
                node = keywords[key] = self.expression(0)
                if key in _SWITCHES:
                    keywords[key] = _T_AND_F.get(node, node)
                elif key == "FUN" and isinstance(node, Name):  # a function, and no column
                    keywords[key] = Constant(node.name)
            else:
                arguments.append(self.expression(0))
            depth = max(depth, self.depth)
            if not self.take(",") and self.ahead != _Token("operator", closing):
                self.refuse()
        self.depth = depth
        if function == "ifelse" and set(arguments[1:]) == set(_T_AND_F):
            arguments[1:] = map(_T_AND_F.__getitem__, arguments[1:])
        return Call(function, tuple(arguments), tuple(keywords.items()))


def _unescaped(escape: re.Match[str]) -> str:
    return (
        chr(int(escape[1], 16)) if escape[1] else {"t": "\t", "n": "\n"}.get(escape[2], escape[2])
    )


def _grouped(node: Node) -> Node:
    """Python's `in` binds more loosely than R's, so its left side may need parentheses."""
    return Group(node) if isinstance(node, Binary | Unary) else node
