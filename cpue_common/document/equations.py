"""One equation in TeX, as MathML for the page and as Office Math for Word."""

import html
import re
from xml.etree.ElementTree import Element, tostring

_TAGS = re.compile(r"m(ath|i|n|o|text|space|row|style|frac|sqrt|root|su[bp]|subsup|table|tr|td)")
_LIMITS = ("mover", "munder", "munderover")
_ATTRIBUTES = (
    *("display", "displaystyle", "mathvariant", "stretchy", "fence", "form", "accent", "width"),
    *("columnalign", "linethickness", "movablelimits"),
)
_CHILDREN = {"msubsup": 3, "munderover": 3}
_CHILDREN |= dict.fromkeys(("mfrac", "mroot", "msub", "msup", "mover", "munder"), 2)
_LARGE = ("∑", "∏", "∫")
#: What ends the term that a sum runs over.
_SIGNS = (*"=+-−<>≤≥≈~∼,/)]",)
_ACCENTS = {
    "^": "\u0302",
    "¯": "\u0305",
    "―": "\u0305",
    "~": "\u0303",
    "˙": "\u0307",
    "→": "\u20d7",
}


def parse(tex: str, *, display: bool = False) -> Element:
    """An equation's MathML, with nothing in it but mathematics. ValueError if it is not TeX."""
    from latex2mathml.converter import convert_to_element

    bare = re.sub(r"\\.", "", tex)
    if bare.count("{") != bare.count("}"):
        raise ValueError("its braces do not match")
    try:
        root = convert_to_element(tex, display="block" if display else "inline")
    except Exception:  # the library's errors share no base, and have no message
        raise ValueError("it is incomplete") from None
    for node in root.iter():
        node.text = html.unescape(node.text or "")
        if (node.tag, node.text) == ("mi", "~"):  # the library's \sim, which is a relation
            node.tag, node.text = "mo", "∼"
        if node.tag == "mi" and re.match(r"\\[a-zA-Z]", node.text):
            raise ValueError(f"{node.text} is not a known command")
        if not (_TAGS.fullmatch(node.tag) or node.tag in _LIMITS):
            raise ValueError("it has a construct that Word cannot be given")
        if len(node) != _CHILDREN.get(node.tag, len(node)):
            raise ValueError("it is incomplete")
        node.attrib = {key: value for key, value in node.attrib.items() if key in _ATTRIBUTES}
    return root


def mathml(tex: str, *, display: bool = False) -> str:
    return tostring(parse(tex, display=display), encoding="unicode", short_empty_elements=False)


def office_math(tex: str, *, display: bool = False) -> str:
    """An `m:oMath` element, as Office Open XML (ECMA-376, part 1, 22.1) defines it."""
    return _tag("oMath", _row(list(parse(tex, display=display))))


def _tag(name: str, *content: str) -> str:
    return f"<m:{name}>{''.join(content)}</m:{name}>"


def _value(name: str, value: str) -> str:
    return f'<m:{name} m:val="{html.escape(value)}"/>'


def _row(nodes: list[Element]) -> str:
    if len(nodes) > 1 and all(n.tag == "mi" and n.get("mathvariant") == "normal" for n in nodes):
        return _run("".join(node.text or "" for node in nodes), "<m:nor/>")
    if nodes and nodes[0].get("fence") == "true" and nodes[0].get("form") == "prefix":
        closed = len(nodes) > 1 and nodes[-1].get("form") == "postfix"
        ends = _value("begChr", nodes[0].text or "")
        ends += _value("endChr", (nodes[-1].text or "") * closed)
        return _tag("d", _tag("dPr", ends), _tag("e", _row(nodes[1 : len(nodes) - closed])))
    for place, node in enumerate(nodes):
        if (node[0] if node.tag in _CHILDREN else node).text in _LARGE:
            rest = nodes[place + 1 :]
            end = _end_of_term(rest)
            return _row(nodes[:place]) + _sum(node, rest[:end]) + _row(rest[end:])
    return "".join(map(_element, nodes))


def _end_of_term(nodes: list[Element]) -> int:
    depth = 0
    for place, node in enumerate(nodes):
        if place and not depth and node.text in _SIGNS:
            return place
        depth += (node.text in ("(", "[")) - (node.text in (")", "]"))
    return len(nodes)


def _sum(sign: Element, term: list[Element]) -> str:
    limits = [_element(node) for node in sign[1:]]
    lower, upper = ["", *limits] if sign.tag in ("msup", "mover") else [*limits, "", ""][:2]
    properties = _value("chr", (sign[0] if limits else sign).text or "")
    properties += _value("subHide", "1") * (not lower) + _value("supHide", "1") * (not upper)
    parts = _tag("sub", lower), _tag("sup", upper), _tag("e", _row(term) or _run(" "))
    return _tag("nary", _tag("naryPr", properties), *parts)


def _run(text: str, look: str = "") -> str:
    font = '<w:rPr><w:rFonts w:ascii="Cambria Math" w:hAnsi="Cambria Math"/></w:rPr>'
    content = f'<m:t xml:space="preserve">{html.escape(text, quote=False)}</m:t>'
    return _tag("r", _tag("rPr", look) if look else "", font, content)


def _element(node: Element) -> str:
    def parts(kind: str, *names: str) -> str:
        return _tag(kind, *(_tag(n, _element(own)) for n, own in zip(names, node, strict=True)))

    text = node.text or ""
    match node.tag:
        case "mi" | "mo" if len(text) > 1 or node.get("mathvariant") == "normal":
            return _run(text, "<m:nor/>")
        case "mi" | "mn" | "mo":
            return _run(text)
        case "mtext":
            return _run(text.replace("\xa0", " "), "<m:nor/>")
        case "mspace":
            thin = node.get("width", "0").startswith(("0", "-"))
            return _run("\u2009" if thin else "\u2003", "<m:nor/>")
        case "msub":
            return parts("sSub", "e", "sub")
        case "msup":
            return parts("sSup", "e", "sup")
        case "msubsup" | "munderover":
            return parts("sSubSup", "e", "sub", "sup")
        case "mfrac":
            bar = _tag("fPr", _value("type", "noBar")) * (node.get("linethickness") == "0")
            return _tag("f", bar, _tag("num", _element(node[0])), _tag("den", _element(node[1])))
        case "msqrt":
            hidden = _tag("radPr", _value("degHide", "1"))
            return _tag("rad", hidden, _tag("deg"), _tag("e", _row(list(node))))
        case "mroot":
            return _tag("rad", _tag("deg", _element(node[1])), _tag("e", _element(node[0])))
        case "mover" if accent := _ACCENTS.get(node[1].text or ""):
            return _tag("acc", _tag("accPr", _value("chr", accent)), _tag("e", _element(node[0])))
        case "mover" | "munder":
            return parts("limUpp" if node.tag == "mover" else "limLow", "e", "lim")
        case "mtable":
            most = max(map(len, node), default=0)
            rows = ([*(_row(list(cell)) for cell in row), *[""] * most][:most] for row in node)
            return _tag("m", *(_tag("mr", *(_tag("e", own) for own in row)) for row in rows))
    return _row(list(node))
