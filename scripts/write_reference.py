"""Writes the study-file and Python references from the code: python scripts/write_reference.py"""

import ast
import importlib
import inspect
import itertools
import json
import re
import textwrap
import types
import typing
from functools import cache, cached_property
from pathlib import Path

from pydantic import BaseModel

from cpue.study.general import GeneralSettings
from cpue.study.schema import STAGES
from cpue_common.settings import Settings

DOCS = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "Written by `scripts/write_reference.py` from the code."
PLAIN = {bool: "true or false", int: "whole number", float: "number", str: "text", Path: "path"}


def members(annotation):
    """The alternatives of a type, without None and without validators."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return members(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [member for argument in arguments for member in members(argument)]
    only_python = annotation is type(None) or getattr(annotation, "__name__", "") == "DataFrame"
    return [] if only_python else [annotation]


def is_section(kind):
    return inspect.isclass(kind) and issubclass(kind, BaseModel)


def in_words(annotation):
    words = []
    for kind in members(annotation):
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if origin is typing.Literal:
            words += [f"`{json.dumps(value)}`" for value in arguments]
        elif origin in (tuple, list):
            fixed = origin is tuple and ... not in arguments
            words.append(f"list of {len(arguments)}" if fixed else "list")
        elif origin is dict or is_section(kind):
            words.append("table")
        else:
            words.append(PLAIN.get(kind, "value"))
    return ", ".join(dict.fromkeys(words))


def sections_in(annotation, name):
    """The sections that a key can hold, each with its heading in a study file."""
    for kind in members(annotation):
        origin, arguments = typing.get_origin(kind), typing.get_args(kind)
        if is_section(kind):
            yield f"[{name}]", name, kind
        elif origin in (tuple, list):
            yield from ((f"[{h}]", n, k) for h, n, k in sections_in(arguments[0], name))
        elif origin is dict:
            yield from sections_in(arguments[1], f"{name}.NAME")


def default_of(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return (
        "" if value in (None, (), {}) or isinstance(value, BaseModel) else f"`{json.dumps(value)}`"
    )


def one_line(text):
    return " ".join((text or "").split())


def key_table(fields):
    lines = ["| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |"]
    for key, field in fields.items():
        cells = f"`{field.alias or key}`", in_words(field.annotation), default_of(field)
        meaning = one_line(field.description).replace("|", "\\|")
        lines.append(f"| {' | '.join(cells)} | {meaning} |")
    return "\n".join(lines)


def section_pages(fields, prefix, seen):
    for key, field in fields.items():
        for heading, name, kind in sections_in(field.annotation, prefix + (field.alias or key)):
            if seen.get(kind) == name:
                continue
            yield f"{'###' if prefix else '##'} `{heading}`"
            yield one_line(field.description if not prefix else kind.__doc__)
            if kind in seen:
                yield f"It has the keys of `[{seen[kind]}]`."
            else:
                seen[kind] = name
                yield key_table(kind.model_fields)
                yield from section_pages(kind.model_fields, f"{name}.", seen)


@cache
def docstrings(kind):
    """Under the fields of a class. pydantic could read them, but at the start of every run."""
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body
    return {
        field.target.id: text.value.value
        for field, text in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def describe_fields(base):
    for kind in base.__subclasses__():
        if kind.__module__.partition(".")[0] in ("cpue", "cpue_common", "indices", "assess"):
            parents = [own for own in kind.__mro__[::-1] if issubclass(own, Settings)]
            texts = {key: text for own in parents for key, text in docstrings(own).items()}
            for key, field in kind.model_fields.items():
                field.description = texts.get(key)
            describe_fields(kind)


def study_file():
    describe_fields(Settings)
    general = GeneralSettings.model_fields
    stages = {k: f for stage in STAGES.values() for k, f in stage.model_fields.items()}
    pieces = [
        "# Study-file reference",
        f"Every key of a study. Paths are relative to the file. {NOTICE}",
        key_table(general),
        *section_pages({k: f for k, f in stages.items() if k not in general}, "", {}),
    ]
    return "\n\n".join(filter(None, pieces)) + "\n"


def signature(function):
    bare = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in ("self", "cls")
    ]
    return str(inspect.Signature(bare))


def documentation(thing):
    text = inspect.getdoc(thing) or ""
    head, _, parameters = text.partition("\n\nParameters\n----------\n")
    parameters, _, rest = parameters.partition("\n\n")
    items = re.sub(r"(?m)^(\S[^:\n]*?) : ", r"- `\1`: ", parameters)
    return "\n\n".join(filter(None, [head, items, rest]))


def class_members(kind):
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            spelt = name
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            member = getattr(kind, name)
            spelt = f"{name}{signature(member)}"
        else:
            continue
        summary = one_line((inspect.getdoc(member) or "").split("\n\n")[0])
        yield f"- `.{spelt}`{': ' if summary else ''}{summary}"


def api():
    pieces = [
        "# Python reference",
        "The names that `cpue`, `indices` and `assess` export; all else may change. Where a "
        f"function takes keys, they are those of the [study file](study-file.md). {NOTICE}",
    ]
    for package in map(importlib.import_module, ("cpue", "indices", "assess")):
        pieces.append(f"## `{package.__name__}`")
        for name in package.__all__:
            thing = getattr(package, name)
            pieces.append(f"### `{package.__name__}.{name}`")
            if inspect.isclass(thing):
                pieces += [documentation(thing), "\n".join(class_members(thing))]
            else:
                pieces += [f"`{name}{signature(thing)}`", documentation(thing)]
    return "\n\n".join(filter(None, pieces)) + "\n"


PAGES = {"study-file.md": study_file, "api.md": api}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (DOCS / page).write_text(write(), encoding="utf-8", newline="\n")
