"""The words of a paper, from the wording files, with its citations and symbols.

Beside the fields of `cpue_common.wording`, a sentence for the paper may hold:

    [table.index]                   "Table 3"; so too figure, equation and section
    [work.dunn1996]                 "Dunn and Smyth (1996)", which then is among the references
    [[table.index figure.index]]    " (Table 3; Figure 1)", of those that the paper has
    $\\mu_i$                         a symbol, in TeX

These become marks between noncharacters, which no text of a user's has, so that text stays text.
"""

import re
from collections.abc import Iterator
from typing import Any

from cpue_common import wording
from cpue_common.language import current_language

_OPEN, _CLOSE = "\ufdd0", "\ufdd1"
_MARK = re.compile(f"{_OPEN}(cite|see|maths) ([^{_CLOSE}]*){_CLOSE}")
_NAME = r"(?:table|figure|equation|section|work)\.[\w{}-]+"


def cite(name: str) -> str:
    """Reads as "Table 3" for `table.NAME`, once the paper is numbered."""
    return f"{_OPEN}cite {name}{_CLOSE}"


def see(*names: str) -> str:
    """Reads as " (Table 3; Figure 1)", leaving out what the paper lacks."""
    return f"{_OPEN}see {' '.join(names)}{_CLOSE}"


def maths(tex: str) -> str:
    return f"{_OPEN}maths {tex}{_CLOSE}"


def words(key: str, /, **facts: Any) -> str:
    """The entry `topic.name` of the wording files, in the current language."""
    language = current_language()
    text = wording.template(key, "", language)
    text = re.sub(r"\$(.+?)\$", lambda m: maths(re.sub("([{}])", r"\1\1", m[1])), text)
    text = re.sub(rf" ?\[\[({_NAME}(?: {_NAME})*)\]\]", lambda m: see(m[1]), text)
    text = re.sub(rf"\[({_NAME})\]", lambda m: cite(m[1]), text)
    return wording.fill(text, key, language, facts)


def headings(key: str) -> dict[str, str]:
    """A table of the wording files as a mapping, for a `Table`'s labels or wording."""
    return wording.entries(key, current_language())


def unit_name(unit: str) -> str:
    """A study's unit as readers write it: in Japanese, "fish per haul" is 尾/網."""
    known = headings("document.unit")
    parts = (own.rpartition(" ") for own in unit.split(" per "))
    return known["per"].join(count + gap + known.get(name, name) for count, gap, name in parts)


def joined(*texts: str) -> str:
    """Sentences as one paragraph. Empty ones are passed over."""
    return wording.sentences(texts, current_language())


def pieces(text: str) -> Iterator[tuple[str, str]]:
    """Each stretch of a text with its kind: "text", "cite", "see" or "maths"."""
    parts = ["text", *_MARK.sub(rf"{_OPEN}\1{_OPEN}\2{_OPEN}text{_OPEN}", text).split(_OPEN)]
    return ((kind, own) for kind, own in zip(parts[::2], parts[1::2], strict=False) if own)
