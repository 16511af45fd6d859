"""Column names, which match in full-width and half-width spellings alike."""

import unicodedata
from collections.abc import Hashable, Iterable


def fold_name(name: object) -> str:
    """The spelling under which names are compared: NFKC, without stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split())


def find_column(columns: Iterable[Hashable], name: object) -> Hashable | None:
    """The column that `name` means, as the table spells it; None if there is none."""
    names = list(columns)
    if name in names:
        return names[names.index(name)]
    folded = fold_name(name)
    return next((column for column in names if fold_name(column) == folded), None)
