"""Reading a TOML study file, and overriding its keys."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cpue_common.errors import InputError
from cpue_common.tables.encoding import NOTEPAD, decode_text

#: Japanese input methods and web pages leave spaces that look plain, and that TOML refuses.
#: The group is a string or a comment, which stays as it is.
_TEXT_OR_ODD_SPACE = re.compile(
    r"""("{3}(?:[^\\]|\\.)*?"{3,5}|'{3}.*?'{3,5}|"(?:[^"\\\n]|\\.)*"?|'[^'\n]*'?|#[^\n]*)"""
    r"|[\u00a0\u2000-\u200b\u202f\u3000\ufeff]",
    re.DOTALL,
)
#: The first sign that a parser's message or the faulty line shows gives the remedy.
_HINTS = (
    (r"twice|overwrite", "Give each key and [section] once; [[indices]] takes double brackets."),
    (r"\\", "A path takes / in place of \\, or goes in single quotes."),
    (r"\n```", "Remove the lines of backticks."),
    (r"[\u2018\u2019\u201c\u201d]", "Use straight quotes."),
    (r"= *(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"= *-?(\.\d|\d+,\d+ *$)", "Write numbers as 0.5."),
    (r"[\uff01-\uff5e\u3001]", "Outside quotes, use half-width letters, digits and signs."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's keys, in whichever encoding Notepad or another editor saved it."""
    if not path.is_file():
        raise InputError("no such study file", file=path, remedy="Check the path.")
    try:
        text = decode_text(path.read_bytes(), path, among=NOTEPAD)
    except InputError:
        raise InputError("not a text file", file=path, remedy="Save the study as UTF-8.") from None
    return _parse_study(re.sub(r"\r\n?", "\n", text), path)


def _parse_study(text: str, path: Path) -> dict[str, Any]:
    text = _TEXT_OR_ODD_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
        remedy = next((hint for sign, hint in _HINTS if re.search(sign, f"{error}\n{line}")), None)
        cause = f"not valid TOML: {error}" + (f", in: {line}" if line else "")
        raise InputError(cause, file=path, remedy=remedy or "Text goes in quotes.") from None


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as dotted keys with TOML values. A bare word is a string."""
    parsed: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            remedy = "Write KEY=VALUE, such as index.average=link."
            raise InputError(f"--set {assignment!r} is not an assignment", remedy=remedy)
        parsed[key.strip()] = _parse_value(text.strip())
    return parsed


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        # Windows shells eat the quotes of ["a", "b"].
        if re.fullmatch(r"\[[^\[\]{}()\"']*\]", text):
            return [_parse_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
        return text


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with dotted keys set. Tables merge; any other value replaces.

    An entry of a list of tables goes by its `name` or its place from 1: `indices.trawl.weight`.
    """
    merged = copy.deepcopy(dict(data))
    for key, value in overrides.items():
        for step in reversed(key.split(".")):
            value = {step: value}
        merged = _merge(merged, value)
    return merged


def _merge(old: Any, new: Any) -> Any:
    if not isinstance(new, Mapping):
        return new
    if isinstance(old, list) and old and all(isinstance(entry, dict) for entry in old):
        for label, changes in new.items():
            place = _find_entry(old, label)
            old[place] = _merge(old[place], changes)
        return old
    table = old if isinstance(old, dict) else {}
    for key, value in new.items():
        table[key] = _merge(table.get(key), value)
    return table


def _find_entry(entries: list[dict[str, Any]], label: str) -> int:
    names = [entry.get("name") for entry in entries]
    if label in names:
        return names.index(label)
    if label.isdecimal() and 1 <= int(label) <= len(entries):
        return int(label) - 1
    remedy = f"Use an entry's name, or a place from 1 to {len(entries)}."
    raise InputError(f"no entry '{label}' to override", remedy=remedy)
