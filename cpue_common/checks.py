"""One line of the checklist that heads a report."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["pass", "warn", "fail", "not checked"]


@dataclass(frozen=True)
class Check:
    """A verdict, its reason and, unless it passed, what to try.

    `name` is for programs and is the same in every language; the rest is for readers.
    """

    name: str
    status: Status
    title: str
    reason: str
    remedy: str = ""

    def __post_init__(self) -> None:
        if self.status == "pass":
            object.__setattr__(self, "remedy", "")
