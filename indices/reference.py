"""How an index is named: a path, or NAME@N, NAME@label or NAME@ID in a store."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapSerializer,
    WrapValidator,
)

from cpue_common.errors import InputError
from cpue_common.settings import StudyPath

LATEST = "latest"
_NAME = re.compile(r"[^\W_](?:[\w.-]{0,62}\w)?")
_LABEL = re.compile(r"[\w-]{1,64}")
_REFERENCE = re.compile(r"([^@/\\]+)@([\w-]+)")
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_Given = TypeVar("_Given")


def split_reference(source: object) -> tuple[str, str] | None:
    """The name and the number or label of `trawl@3`; None for anything else, such as a path."""
    found = _REFERENCE.fullmatch(source) if isinstance(source, str) else None
    return (found[1], found[2]) if found else None


def pinned_reference(name: str, identity: str) -> str:
    """NAME@ID, which unlike a number or a label can never come to mean another index."""
    return f"{name}@{identity[:12]}"


def checked_name(name: str) -> str:
    """An index's name, which must make the same folder on every system."""
    name = unicodedata.normalize("NFC", name)
    if not _NAME.fullmatch(name) or WINDOWS_DEVICE.fullmatch(name) or len(name.encode()) > 200:
        remedy = (
            "Use up to 64 letters, digits, '-', '_' and '.', starting with a letter or a digit, "
            "and no name that Windows keeps for a device."
        )
        raise InputError(f"an index cannot be named {name!r}", remedy=remedy)
    return name


def with_latest(source: _Given, store: str | os.PathLike[str] | None) -> _Given | str:
    """NAME@latest for the bare name of a stored index, unless a file or folder has that name."""
    reference = f"{source}@{LATEST}" if isinstance(source, str) and store is not None else ""
    if not split_reference(reference) or os.path.lexists(str(source)):
        return source
    return reference if Path(store or "", "indices", str(source)).is_dir() else source


def distinct(names: Sequence[str]) -> list[str]:
    """The names, with _2, _3, ... on any that repeats an earlier one in either case."""
    taken: dict[str, str] = {}
    for name in names:
        choices = (name if n == 1 else f"{name}_{n}" for n in range(1, len(names) + 2))
        free = next(choice for choice in choices if choice.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def checked_label(label: str) -> str:
    label = unicodedata.normalize("NFC", label)
    numeric = label.lstrip("-").isdigit()
    if not _LABEL.fullmatch(label) or label[0] == "-" or numeric or label.casefold() == LATEST:
        remedy = f"Use letters, digits, '-' and '_'; not digits alone, and not '{LATEST}'."
        raise InputError(f"a label cannot be {label!r}", remedy=remedy)
    return label


def _validate(value: Any, as_path: ValidatorFunctionWrapHandler, _: ValidationInfo) -> Any:
    return value if split_reference(value) else as_path(value)


def _serialise(value: Any, as_path: SerializerFunctionWrapHandler, _: SerializationInfo) -> Any:
    if not isinstance(value, Path):
        return value
    text = as_path(value)
    return f"./{text}" if split_reference(text) else text


#: A settings field for an index. Once read, a reference is a `str` and all else an absolute `Path`.
IndexSource = Annotated[StudyPath, WrapValidator(_validate), WrapSerializer(_serialise)]
