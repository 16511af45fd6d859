"""A study's settings without the values that name vessels."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from cpue_common.tables.names import find_column, fold_name

WITHHELD = "<masked>"


def mentions(text: str, names: Iterable[Hashable]) -> bool:
    folded = fold_name(text).casefold()
    patterns = (re.escape(fold_name(name).casefold()) for name in names)
    return any(re.search(rf"(?<![a-z0-9_]){name}(?![a-z0-9_])", folded) for name in patterns)


def withhold(keys: Any, names: Sequence[str], path: tuple[str, ...] = ()) -> Any:
    """A study's keys without the values that name vessels. What is left is refused if run."""
    if not names:
        return keys
    if path[-2:-1] in (("at",), ("levels",), ("weights",)) and find_column(names, path[-1]):
        return keys if keys in ("equal", "observed") else WITHHELD
    if isinstance(keys, Mapping):
        if "groups" in keys and find_column(names, keys.get("column")) is not None:
            return {**keys, "groups": WITHHELD}
        return {k: withhold(v, names, (*path, *k.split("."))) for k, v in keys.items()}
    if isinstance(keys, list | tuple):
        return [withhold(item, names, path) for item in keys]
    expression = isinstance(keys, str) and ("filters" in path or "derive" in path)
    literal = expression and re.search(r"""["']|(?<![\w.])\d""", keys)
    return WITHHELD if literal and mentions(keys, names) else keys
