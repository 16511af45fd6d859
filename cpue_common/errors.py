"""The errors and the warning that users see."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from os import PathLike

from cpue_common.findings import Finding
from cpue_common.wording import listing as listing


class CpueError(Exception):
    """Base of every error raised on purpose. The command line shows it without a traceback."""


class InputError(CpueError, ValueError):
    """Bad input: where it is, what is wrong with it, and what to do."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | PathLike[str] | None = None,
        row: object = None,
        column: object = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause, self.remedy = cause, remedy
        self.file, self.row, self.column = file, row, column

    def __str__(self) -> str:
        place = [
            f"{self.file}" if self.file is not None else "",
            f"row {self.row}" if self.row is not None else "",
            f"column '{self.column}'" if self.column is not None else "",
        ]
        where = ", ".join(filter(None, place))
        message = f"{where}: {self.cause}" if where else self.cause
        return f"{message.rstrip('.')}. {self.remedy}" if self.remedy else message


class CpueWarning(UserWarning):
    """Something that a reader of the results should know. A run lists these in its report."""


class Message(str):
    """A warning's words, which keep the finding that they were made from."""

    finding: Finding


def findings_of(messages: Iterable[str]) -> list[Finding]:
    return [message.finding for message in messages if isinstance(message, Message)]


def warn(message: Finding | str) -> None:
    if isinstance(message, Finding):
        finding, message = message, Message(message)
        message.finding = finding
    warnings.warn(CpueWarning(message), stacklevel=3)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather our warnings, each once, in place of showing them. Other warnings pass through."""
    messages: list[str] = []
    show_other = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *place: object) -> None:
        if not issubclass(category, CpueWarning):
            show_other(message, category, *place)  # type: ignore[arg-type]
        elif str(message) not in messages:
            messages.append(message if isinstance(message, str) else message.args[0])

    with warnings.catch_warnings():
        warnings.simplefilter("always", CpueWarning)
        warnings.showwarning = record  # type: ignore[assignment]
        yield messages


def suggest(given: object, valid: Iterable[object], what: str = "Valid values") -> str:
    """A remedy for a mistyped name: the nearest valid one, then all of them."""
    names = [str(name) for name in valid]
    by_folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(str(given).casefold(), by_folded, n=1, cutoff=0.55)
    hint = f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
    return f"{hint}{what}: {listing(names, 30)}."
