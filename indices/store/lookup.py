"""Which version a reference means, and what its user must be told."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

from cpue_common.errors import InputError, listing, suggest
from cpue_common.findings import Finding
from indices.reference import LATEST, pinned_reference, split_reference
from indices.store import audit
from indices.store.disk import Disk
from indices.store.history import (
    CONTESTED,
    Event,
    current_labels,
    id_now,
    published,
    withdrawals,
)
from indices.store.version import Version, folder_name

_START_OF_ID = re.compile(r"[0-9a-fA-F]{8,64}")


def parts_of(reference: str) -> tuple[str, str]:
    """The name, and the number, label or id."""
    reference = unicodedata.normalize("NFC", reference)
    return split_reference(reference) or (reference, LATEST)


def find_version(disk: Disk, name: str, which: str) -> Version:
    """A number or a label that exists wins over an id."""
    versions, events = disk.versions(name), disk.history(name)
    numbers = {*(version.number for version in versions), *published(events).values()}
    labels, last = current_labels(events), max(numbers, default=1)
    if which == LATEST or (which.isdecimal() and int(which[:100]) in numbers):
        number = last if which == LATEST else int(which)
        found = [version for version in versions if version.number == number]
        if len(found) > 1:
            raise audit.doubled(name, number, [version.pinned for version in found])
        return found[0] if found else _missing(disk, f"{name}@{number}")
    if labels.get(which) == CONTESTED:
        raise audit.contested(name, which)
    if which in labels:
        return _with_id(disk, name, labels[which], events)
    if _START_OF_ID.fullmatch(which):
        known = {event.id for event in events if event.action == "publish"}
        matches = {id_now(events, own) for own in known if own.startswith(which.lower())}
        if len(matches) == 1:
            return _with_id(disk, name, matches.pop(), events)
        cause = f"{name} has {len(matches) or 'no'} versions whose id starts with {which}"
        remedy = f"Its versions are {listing(f'{v} ({v.pinned})' for v in reversed(versions))}."
        raise InputError(cause, file=disk.root, remedy=remedy)
    if which.isdecimal():
        remedy = f"Its versions run from 1 to {last}."
        raise InputError(f"there is no {name}@{which}", file=disk.root, remedy=remedy)
    remedy = suggest(which, [*labels, LATEST], "Labels")
    if any(event.id.startswith(which.lower()) for event in events):
        remedy = "To name a version by its id, give 8 or more of its characters."
    raise InputError(f"{name} has no label '{which}'", file=disk.root, remedy=remedy)


def _with_id(disk: Disk, name: str, identity: str, events: list[Event]) -> Version:
    identity = id_now(events, identity)
    number = published(events).get(identity, 0)
    found = [v for v in disk.versions(name) if v.folder.name == folder_name(number, identity)]
    return found[0] if found else _missing(disk, f"{name}@{number}")


def _missing(disk: Disk, version: str) -> Version:
    remedy = "Restore it from git or a backup."
    raise InputError(f"{version} is missing", file=disk.root, remedy=remedy)


def doubled_number(disk: Disk, version: Version) -> Iterator[Finding]:
    """That the version's number has meant another index too, in a clone that was merged."""
    events = disk.history(version.name)
    ids = [e.id for e in events if e.action == "publish" and e.number == version.number]
    for identity in dict.fromkeys(ids):
        with suppress(InputError):
            other = _with_id(disk, version.name, identity, events)
            if other.record["content"] != version.record["content"]:
                yield Finding(
                    "store.doubled_number",
                    version=str(version),
                    pinned=version.pinned,
                    other=pinned_reference(version.name, identity),
                    other_now=str(other),
                )


def withdrawn_sources(disk: Disk, version: Version) -> Iterator[Finding]:
    """That the version was withdrawn, or one that it was made from."""
    lineage = [version]
    for one in lineage:
        events = disk.history(one.name)
        for identity, (time, reason) in withdrawals(events).items():
            if one.folder.name == folder_name(one.number, identity):
                kind = "store.withdrawn" if one == version else "store.withdrawn.source"
                facts = {"pinned": one.pinned, "date": time[:10], "reason": reason}
                yield Finding(kind, version=str(version), withdrawn=str(one), **facts)
        with suppress(InputError):
            sources = [find_version(disk, *parts_of(own)) for own in one.provenance.stored_sources]
            lineage += [source for source in dict.fromkeys(sources) if source not in lineage]
