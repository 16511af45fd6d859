"""Frozen, validated settings: the base of every section of a study file."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from cpue_common.errors import InputError, suggest


def escaped_backslash(path: Path) -> str | None:
    r"""What is wrong with "data\trawl.csv", whose \t is a tab to TOML and to Python."""
    letters = {"\a": "a", "\b": "b", "\f": "f", "\n": "n", "\r": "r", "\t": "t", "\v": "v"}
    if not (found := [letters[sign] for sign in str(path) if sign in letters]):
        return None
    meant = "".join(f"/{letters[sign]}" if sign in letters else sign for sign in str(path))
    return (
        f"between double quotes, \\{found[0]} is a control character and no part of a path. "
        f'Write / in place of \\: "{Path(meant).as_posix()}"'
    )


def _resolve(path: Path, info: ValidationInfo) -> Path:
    if escaped := escaped_backslash(path):
        raise ValueError(escaped)
    folder = (info.context or {}).get("folder") or Path.cwd()
    # A study written on Windows must open elsewhere.
    portable = Path(str(path).replace("\\", "/")).expanduser()
    return Path(os.path.normpath(Path(folder).resolve() / portable))


def relative_path(path: Path, folder: Path | None) -> str:
    """`path` as seen from `folder`; absolute where there is no way, as between Windows drives."""
    try:
        return Path(os.path.relpath(path, folder.resolve()) if folder else path).as_posix()
    except ValueError:
        return path.as_posix()


def _serialise(path: Path, info: SerializationInfo) -> str:
    if not isinstance(path, Path):  # another member of a union
        return path
    return relative_path(path, (info.context or {}).get("folder"))


#: A path that is relative to the study file in the file, and absolute once read.
StudyPath = Annotated[Path, AfterValidator(_resolve), PlainSerializer(_serialise)]


def _as_tuple(value: object) -> object:
    return (value,) if isinstance(value, str | os.PathLike | Mapping) else value


#: For `Annotated[tuple[X, ...], OneOrMore]`: a lone value counts as a list of one.
OneOrMore = BeforeValidator(_as_tuple)


class Settings(BaseModel):
    """Settings that refuse unknown keys. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        valid = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in valid:
                details = {"key": str(key), "remedy": suggest(key, valid, "Valid keys")}
                raise PydanticCustomError("unknown_key", "unknown key", details)
        return data

    @model_validator(mode="wrap")
    @classmethod
    def _refuse_truth_as_number(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        settings = validate(data)
        for key, given in data.items() if isinstance(data, dict) else ():
            if _became_number(given, vars(settings).get(key)):
                raise ValueError(f"'{key}' needs a number, not true or false")
        return settings

    @classmethod
    def parse(cls, data: Mapping[str, Any], *, file: Path | None = None) -> Self:
        """Validate `data`. Paths are relative to `file`, or else to the working folder."""
        try:
            return cls.model_validate(data, context={"folder": file.parent if file else None})
        except ValidationError as error:
            raise _explain(error.errors(), data, file) from None

    def to_dict(self, folder: Path | None = None) -> dict[str, Any]:
        """Plain values with the defaults filled in, and paths relative to `folder` if given."""
        return self.model_dump(
            mode="json", by_alias=True, exclude_none=True, context={"folder": folder}
        )

    def paths(self) -> list[Path]:
        """Every path that the settings name."""
        return list(dict.fromkeys(_paths_in(self)))


def _became_number(given: object, value: object) -> bool:
    """Whether a true or false anywhere in `given` was read as 1 or 0."""
    if isinstance(value, dict) and isinstance(given, Mapping):
        given, value = list(given.values()), list(value.values())
    if isinstance(value, list | tuple):
        return any(
            map(_became_number, given if isinstance(given, list | tuple) else [given], value)
        )
    return isinstance(given, bool) and type(value) in (int, float)


def _paths_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | Mapping):
        yield from _paths_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths_in(item)


def _dotted_key(error: ErrorDetails, data: Any) -> str:
    """The key as the user wrote it, without the names that pydantic gives to union members."""
    key = ""
    for step in error["loc"]:
        if isinstance(data, Mapping) and step in data:
            key, data = f"{key}.{step}", data[step]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            key, data = f"{key}[{step + 1}]", data[step]
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        key += f".{error['loc'][-1]}"
    if error["type"] == "unknown_key":
        key += f".{error['ctx']['key']}"
    return key.lstrip(".")


def _explain(errors: list[ErrorDetails], data: Any, file: Path | None) -> InputError:
    # Of a union's complaints, the deepest is about the member that the user meant.
    error = max(errors, key=lambda e: (e["type"] == "unknown_key", len(_dotted_key(e, data))))
    key, given, details = _dotted_key(error, data), error["input"], error.get("ctx", {})
    if error["type"] == "unknown_key":
        return InputError(f"unknown key '{key}'", file=file, remedy=details["remedy"])
    if error["type"] == "missing":
        return InputError(f"'{key}' is incomplete or missing", file=file, remedy="Add it.")
    if not key and error["type"] == "model_type":
        remedy = "Give its keys as a dict; {} takes every default."
        return InputError(f"a section cannot be {_shown(given)}", file=file, remedy=remedy)
    if error["type"] == "value_error":
        cause = f"{key}: {details['error']}" if key else str(details["error"])
        return InputError(cause, file=file)
    alike = [e for e in errors if _dotted_key(e, data) == key]
    if len(alike) == 1 and error["type"] == "literal_error":
        valid = [word.strip("'") for word in re.split(", | or ", details["expected"])]
        return InputError(f"'{key}' cannot be {given!r}", file=file, remedy=suggest(given, valid))
    rules = dict.fromkeys(_in_toml_words(e["msg"]) for e in alike)
    remedy = f"It should {', or '.join(rules)}."
    return InputError(f"'{key}' cannot be {_shown(given)}", file=file, remedy=remedy)


def _in_toml_words(message: str) -> str:
    rule = re.sub(r"^\w+ should |, unable to .*| or instance of \w+| after validation", "", message)
    return rule.replace("tuple", "list").replace("dictionary", "table").replace("valid ", "")


def _shown(given: object) -> str:
    """A table or an array is named, and not printed."""
    return f"this {type(given).__name__}" if getattr(given, "ndim", 0) else repr(given)
