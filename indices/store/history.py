"""An index's history: a row for each publication, label and withdrawal. Rows are only added."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import unquote

from cpue_common.errors import InputError
from cpue_common.files import text_hash

#: What a label points to after a merge of two branches that each moved it.
CONTESTED = "contested"


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True)
class Event:
    time: str
    #: publish, label, unlabel, protect, unprotect, withdraw, reinstate, or renumber (the version
    #: gave up a number that a merge doubled). Release 0.1.0 keeps the rows that it does not know.
    action: str
    number: int
    id: str
    #: For a withdrawal, its reason as `reason_cell` writes it.
    label: str = ""
    #: The version that the label pointed to before, by which a merge's two moves are noticed.
    replaces: str = ""

    def line(self) -> str:
        cells = ",".join(map(str, astuple(self)))
        return f"{cells},{text_hash(cells.encode())[:12]}"


HEADER = ",".join([*(field.name for field in fields(Event)), "check"])


def history_bytes(events: Iterable[Event]) -> bytes:
    text = "\n".join([HEADER, *(event.line() for event in events), ""])
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def read_history(path: Path) -> list[Event]:
    try:
        lines = path.read_bytes().decode("utf-8", errors="replace").replace("\ufeff", "")
    except FileNotFoundError:
        return []
    events = []
    if not lines.startswith((HEADER, "<<<<<<<")):
        raise InputError("the file was altered", file=path, row=1, remedy="Restore it from git.")
    for row, line in enumerate(lines.splitlines(), 1):
        if line == HEADER or not line:
            continue
        if line.startswith(("<<<<<<<", "=======", ">>>>>>>")):
            remedy = "Keep the rows of both sides and delete the markers, then verify again."
            raise InputError("a git merge left a conflict", file=path, row=row, remedy=remedy)
        try:
            time, action, number, identity, label, replaces, _ = next(csv.reader(io.StringIO(line)))
            event = Event(time, action, int(number), identity, label, replaces)
        except (ValueError, csv.Error):
            event = None
        if event is None or event.line() != line:
            remedy = "Restore it from git or a backup."
            raise InputError("the row was altered", file=path, row=row, remedy=remedy)
        events.append(event)
    return events


def published(events: Iterable[Event]) -> dict[str, int]:
    """The number of each version that the store should hold, by id."""
    events = list(events)
    gone = {event.id for event in events if event.action == "renumber"}
    return {e.id: e.number for e in events if e.action == "publish" and e.id not in gone}


def current_labels(events: Iterable[Event]) -> dict[str, str]:
    """The id that each label points to, or CONTESTED."""
    labels: dict[str, str] = {}
    for event in events:
        if event.action in ("label", "unlabel"):
            before, after = labels.get(event.label, ""), event.id * (event.action == "label")
            labels[event.label] = after if before in (event.replaces, after) else CONTESTED
    return {label: identity for label, identity in labels.items() if identity}


def protected_labels(events: Iterable[Event]) -> set[str]:
    last = {e.label: e.action for e in events if e.action in ("protect", "unprotect", "unlabel")}
    return {label for label, action in last.items() if action == "protect"}


def id_now(events: Sequence[Event], identity: str) -> str:
    """A renumbered version is published again at once, under a new id. The old one finds it."""
    leaving = False
    for event in events:
        if leaving and event.action == "publish":
            identity, leaving = event.id, False
        leaving = leaving or (event.action, event.id) == ("renumber", identity)
    return identity


def withdrawals(events: Sequence[Event]) -> dict[str, tuple[str, str]]:
    """When and why each withdrawn version was withdrawn, by id."""
    last = {id_now(events, e.id): e for e in events if e.action in ("withdraw", "reinstate")}
    return {own: (e.time, unquote(e.label)) for own, e in last.items() if e.action == "withdraw"}


def reason_cell(reason: str) -> str:
    """Free text as a cell that needs no quotes, and that no spreadsheet would run."""
    text = " ".join(reason.split())
    return "".join(
        "".join(f"%{byte:02X}" for byte in sign.encode(errors="replace"))
        if sign in '%,"' or not sign.isprintable() or (place == 0 and not sign.isalnum())
        else sign
        for place, sign in enumerate(text)
    )
