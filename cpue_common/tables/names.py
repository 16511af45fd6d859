"""Column names, which match in full-width and half-width spellings alike."""

import unicodedata
from collections.abc import Hashable, Iterable


def fold_name(name: object) -> str:
    """The spelling under which names are compared: NFKC, without stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split())


def find_column(
    columns: Iterable[Hashable], name: object, *, any_case: bool = True
) -> Hashable | None:
    """The column that `name` means, as the table spells it; None if there is none.

    Another letter case counts only where no column has the case given, and just one has another.
    """
    names = columns.tolist() if hasattr(columns, "tolist") else list(columns)  # an Index is slow
    if name in names:
        return names[names.index(name)]
    folded = fold_name(name)
    alike = [column for column in names if fold_name(column).casefold() == folded.casefold()]
    same = [column for column in alike if fold_name(column) == folded]
    return same[0] if same else alike[0] if any_case and len(alike) == 1 else None
