"""The words of findings, which each package keeps in `report/wording/<topic>.toml`.

    [precision]                      # the kind "index.precision", in index.toml
    title.en = "Precision"
    title.ja = "精度"

    [precision.wide]                 # a case, which takes what it lacks from the table above
    en = "The SE is {worst:.3f} in {years}."
    ja = "{years} 年の標準誤差は {worst:.3f} である。"
    remedy.en = "..."
    remedy.ja = "..."

Fields are those of `str.format`. A list is joined by commas and cut short, `{cells:3}` after three
items; `{terms:and}` lists them all as prose does, and `{reasons:sentences}` joins whole sentences.
A finding among the facts is worded in its turn, and None is nothing. `{part:@part}` looks a code
up, so "positive" reads as `[part.positive]` of the same file does; `@model.part` names a file.
`{catch:amount}` has three digits or more, and no exponent where it is large.
"""

import functools
import re
import string
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

# For modules that choose or pass on the language but may not import `say`.
from cpue_common.language import Language as Language
from cpue_common.language import current_language as current_language
from cpue_common.language import use_language as use_language

_MOST_LISTED = 8
_JAPANESE = "[\u3001-\u9fff\uff01-\uff60]"
_SEAM = re.compile(f"{_JAPANESE}( \0|\0 ){_JAPANESE}")


@functools.cache
def topic_files() -> dict[str, Path]:
    """The packages are installed side by side. Reading their files imports none of them."""
    root, packages = Path(__file__).parents[1], ("cpue_common", "indices", "assess", "cpue")
    return {f.stem: f for name in packages for f in (root / name / "report/wording").glob("*.toml")}


@functools.cache
def _topic(name: str) -> dict[str, Any]:
    return tomllib.loads(topic_files()[name].read_text(encoding="utf-8"))


def text(kind: str, piece: str, language: Language, facts: Mapping[str, Any]) -> str:
    """A kind's "title", its "remedy", or with "" its own sentence. Empty if it has none."""
    return fill(template(kind, piece, language), kind, language, facts)


@functools.cache
def template(kind: str, piece: str, language: Language) -> str:
    topic, *path = kind.split(".")
    table, found = _topic(topic), ""
    for step in path:
        table = table[step]
        found = (table.get(piece, {}) if piece else table).get(language, found)
    return found


def fill(template: str, kind: str, language: Language, facts: Mapping[str, Any]) -> str:
    return _Formatter(kind.partition(".")[0], language).vformat(template, (), facts).strip()


def works() -> dict[str, dict[str, str]]:
    """How each work is `cited` in the text, and `listed` among the references."""
    return _topic("works")


def entries(kind: str, language: Language) -> dict[str, str]:
    """The words of each entry of a table, such as the headings of columns by their names."""
    topic, *path = kind.split(".")
    table = functools.reduce(dict.__getitem__, path, _topic(topic))
    return {k: own[language] for k, own in table.items() if isinstance(own, dict) and "en" in own}


def sentences(texts: Iterable[str], language: Language) -> str:
    return ("" if language == "ja" else " ").join(filter(None, texts))


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """Items joined by commas, cut short after `most`."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown}, ... ({len(names):,})"


class _Formatter(string.Formatter):
    def __init__(self, topic: str, language: Language) -> None:
        self.topic, self.language = topic, language

    def vformat(self, template: str, args: Any, facts: Any) -> str:
        """Japanese sets a space against Latin letters only, whatever a field turns out to hold."""
        if self.language != "ja":
            return super().vformat(template, args, facts)
        text = ""
        for literal, name, specification, _ in self.parse(template):
            value = None if name is None else self.get_field(name, args, facts)[0]
            for piece in (literal, self.format_field(value, specification or "")):
                if _SEAM.search(text[-2:] + "\0" + piece[:2]):
                    text, piece = text.removesuffix(" "), piece.removeprefix(" ")
                text += piece
        return text

    def format_field(self, value: Any, format_spec: str) -> str:
        if value is None:
            return ""
        if isinstance(value, list | tuple):
            if format_spec == "sentences":
                return sentences((self.format_field(item, "") for item in value), self.language)
            if format_spec == ";":
                between = "、" if self.language == "ja" else "; "
                return between.join(self.format_field(item, "") for item in value)
            if format_spec.startswith("and"):
                names = [self.format_field(item, format_spec[3:]) for item in value]
                if self.language == "ja" or len(names) < 2:
                    return "、".join(names)
                return f"{', '.join(names[:-1])} and {names[-1]}"
            counted = format_spec.isdigit()
            items = (self.format_field(item, "" if counted else format_spec) for item in value)
            return listing(items, int(format_spec) if counted else _MOST_LISTED)
        if hasattr(value, "facts"):
            pieces = (text(value.kind, p, self.language, value.facts) for p in ("", "remedy"))
            return sentences(pieces, self.language)
        if format_spec.startswith("@"):
            table = format_spec[1:] if "." in format_spec else f"{self.topic}.{format_spec[1:]}"
            return text(f"{table}.{value}", "", self.language, {})
        if format_spec == "amount":
            return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"
        return format(value, format_spec)
