"""Publishing, labelling and finding versions."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Protocol, runtime_checkable

import pandas as pd

from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.files import json_bytes
from cpue_common.language import say
from cpue_common.software import software_versions
from indices.index import Index
from indices.index_files import FORMAT, index_files, text_hash
from indices.loading import Source, choose, load
from indices.provenance import PROVENANCE, Provenance
from indices.reference import LATEST, checked_label, checked_name, split_reference, with_latest
from indices.store import audit
from indices.store.disk import Disk
from indices.store.history import CONTESTED, Event, current_labels, now, published
from indices.store.version import RECORD, Version, content_hash, folder_name, versions_holding


@runtime_checkable
class MadeIndex(Protocol):
    """An index with the record of its making, such as the result of `cpue.run`."""

    @property
    def index(self) -> Index | None: ...

    @property
    def provenance(self) -> Provenance: ...


class Store:
    """A folder of versioned indices. The first publication creates it."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._disk = Disk(self.folder.absolute())

    def publish(
        self,
        source: Source | MadeIndex,
        name: str | None = None,
        *,
        message: str = "",
        labels: str | Iterable[str] = (),
        allow_unconverged: bool = False,
    ) -> Version:
        """Store an index, a run, a run's folder or a file as the next version of `name`.

        Content that the name already holds makes no new version: that version is returned.
        """
        if split_reference(source := with_latest(source, self.folder)):
            source = self.version(str(source))
        made = source if isinstance(source, MadeIndex) else choose(load(source), None)
        if made.index is None:
            raise InputError("this run made no index", remedy="Its study needs a [model].")
        name = checked_name(name or made.index.description.name or "")
        wanted = [
            checked_label(label) for label in ([labels] if isinstance(labels, str) else labels)
        ]
        index = made.index.describe(name=name)
        if not index.converged and not allow_unconverged:
            remedy = "Mend the model, or publish it marked as such with --allow-unconverged."
            raise InputError("the index comes from a fit that did not converge", remedy=remedy)
        if index.table["value"].isna().all():
            raise InputError("the index has no values", remedy="See the notes of its years.")
        provenance = made.provenance
        provenance = replace(provenance, software=provenance.software or software_versions())
        with self._disk.writing():
            self._refuse_other_case(name, self._disk.names(), "an index")
            versions, events = self._versions_to_build_on(name), self._disk.history(name)
            same = versions_holding(index, provenance, versions)
            if not same:
                _warn_of_lost_description(index, versions)
                return self._add(index, provenance, message, wanted, events)
            same[-1].index  # noqa: B018 (a damaged copy must not pass for the publication)
            if moves := self._label_events(same[-1], wanted, events):
                self._disk.write_history(name, [*events, *moves])
        if same[-1] != versions[-1]:
            warn(
                say(
                    f"This is the content of {same[-1]}; the latest version is {versions[-1]}.",
                    f"内容は {same[-1]} と同一である。最新版は {versions[-1]}。",
                )
            )
        return same[-1]

    def version(self, reference: str) -> Version:
        """The version that NAME@N or NAME@label means. NAME or NAME@latest is the newest."""
        name, which = split_reference(reference) or (reference, LATEST)
        versions = self.versions(name)
        name, which = unicodedata.normalize("NFC", name), unicodedata.normalize("NFC", which)
        events = self._disk.history(name)
        numbers = {*(version.number for version in versions), *published(events).values()}
        if which == LATEST:
            number = max(numbers, default=1)
        elif which.isdecimal():
            number = int(which)
        else:
            labels = current_labels(events)
            if which not in labels:
                remedy = suggest(which, [*labels, LATEST], "Labels")
                raise InputError(f"{name} has no label '{which}'", file=self.folder, remedy=remedy)
            if labels[which] == CONTESTED:
                raise audit.contested(name, which)
            number = published(events).get(labels[which], 0)
        found = [version for version in versions if version.number == number]
        if len(found) > 1:
            raise audit.doubled(name, number)
        if not found and number in numbers:
            remedy = "Restore it from git or a backup."
            raise InputError(f"{name}@{number} is missing", file=self.folder, remedy=remedy)
        if not found:
            remedy = f"Its versions run from 1 to {max(numbers, default=1)}."
            raise InputError(f"there is no {name}@{which}", file=self.folder, remedy=remedy)
        return found[0]

    def read(self, reference: str) -> Index:
        """The index of a version, once its files have been checked against their hashes."""
        return self.version(reference).index

    def versions(self, name: str | None = None) -> list[Version]:
        """The versions of one index or of all, oldest first."""
        self._disk.require_store()
        return [version for known in self._names(name) for version in self._disk.versions(known)]

    def labels(self, version: Version) -> list[str]:
        labels = current_labels(self._disk.history(version.name))
        return [label for label, identity in labels.items() if identity == version.id]

    def label(self, reference: str, label: str) -> Version:
        """Point a label at a version. The history keeps where it pointed before."""
        self._disk.require_store()
        with self._disk.writing():
            version = self.version(reference)
            events = self._disk.history(version.name)
            moves = self._label_events(version, [checked_label(label)], events)
            self._disk.write_history(version.name, [*events, *moves])
        return version

    def unlabel(self, name: str, label: str) -> None:
        self._disk.require_store()
        with self._disk.writing():
            version = self.version(f"{name}@{checked_label(label)}")
            event = Event(now(), "unlabel", version.number, version.id, label, version.id)
            self._disk.write_history(version.name, [*self._disk.history(version.name), event])

    def renumber(self, name: str) -> list[tuple[int, Version]]:
        """After a merge, move the later of two versions with one number to the next free number.

        Returns each old number with the new version. Labels follow their version.
        """
        self._disk.require_store()
        moved = []
        with self._disk.writing():
            versions = sorted(self.versions(name), key=lambda v: (v.record["published"], v.id))
            first = {version.number: version for version in reversed(versions)}
            for old in sorted(versions, key=lambda version: version.number):
                if old == first[old.number]:
                    continue
                events = self._disk.history(old.name)
                if not any(e.action == "renumber" and e.id == old.id for e in events):
                    events.append(Event(now(), "renumber", old.number, old.id))
                    message = f"{old.record['message']} (first published as {old})".strip()
                    new = self._add(old.index, old.provenance, message, self.labels(old), events)
                    moved.append((old.number, new))
                self._disk.remove_version(old)
        return moved

    def verify(self, name: str | None = None) -> list[str]:
        """A sentence for each altered or missing file and each clash; none if all is well."""
        if not self._disk.names():
            self._disk.require_store()
        return audit.problems(self._disk, self._names(name))

    def summary(self, name: str | None = None) -> pd.DataFrame:
        """A row for each version."""
        rows = [
            (
                str(version),
                version.record["published"],
                "-".join(map(str, version.record["years"])),
                ", ".join(self.labels(version)),
                version.record["converged"],
                version.record["message"],
            )
            for version in self.versions(name)
        ]
        columns = ["version", "published", "years", "labels", "converged", "message"]
        return pd.DataFrame(rows, columns=columns)

    def __fspath__(self) -> str:
        return str(self.folder)

    def __repr__(self) -> str:
        return f"Store({str(self.folder)!r})"

    def _repr_html_(self) -> str | None:
        return self.summary().to_html(index=False) if self._disk.names() else None

    def _names(self, name: str | None) -> list[str]:
        names = self._disk.names()
        if name is not None and unicodedata.normalize("NFC", name) not in names:
            remedy = suggest(name, names, "Indices")
            raise InputError(f"no index '{name}'", file=self.folder, remedy=remedy)
        return names if name is None else [unicodedata.normalize("NFC", name)]

    def _versions_to_build_on(self, name: str) -> list[Version]:
        versions = self._disk.versions(name)
        numbers = [version.number for version in versions]
        for number in numbers:
            if numbers.count(number) > 1:
                raise audit.doubled(name, number)
        return versions

    def _refuse_other_case(self, name: str, known: Iterable[str], what: str) -> None:
        for other in known:
            if other != name and other.casefold() == name.casefold():
                cause = f"'{name}' differs only by case from {what} '{other}'"
                raise InputError(cause, file=self.folder, remedy=f"Use '{other}', or another name.")

    def _label_events(
        self, version: Version, labels: list[str], events: list[Event], identity: str = ""
    ) -> list[Event]:
        current, identity = current_labels(events), identity or version.id
        for label in labels:
            self._refuse_other_case(label, [*current, *labels], "a label")
        return [
            Event(now(), "label", version.number, identity, label, current.get(label, ""))
            for label in dict.fromkeys(labels)
            if current.get(label) != identity
        ]

    def _add(
        self,
        index: Index,
        provenance: Provenance,
        message: str,
        labels: list[str],
        events: list[Event],
    ) -> Version:
        name = index.description.name or ""
        known = {v.id: v.number for v in self._disk.versions(name)} | published(events)
        leaving = {event.id for event in events if event.action == "renumber"}
        staying = {identity: n for identity, n in known.items() if identity not in leaving}
        parent = max(staying, key=staying.__getitem__, default=None)
        # A lost version's number is never given again.
        number = max(known.values(), default=0) + 1
        place = self._disk.version_folder(name, number, "")
        own_files = index_files(index)
        files = own_files | {PROVENANCE: provenance.to_bytes(place)}
        record = {
            "format": FORMAT,
            "name": name,
            "number": number,
            "published": now(),
            "message": message,
            "parent": parent and {"number": staying[parent], "id": parent},
            "years": [index.table["year"].min(), index.table["year"].max()],
            "converged": index.converged,
            "content": content_hash(own_files, provenance),
            "files": {file: text_hash(content) for file, content in files.items()},
        }
        files[RECORD] = json_bytes(record)
        identity = text_hash(files[RECORD])
        version = Version(name, number, place.with_name(folder_name(number, identity)))
        events = [*events, Event(str(record["published"]), "publish", number, identity)]
        events += self._label_events(version, labels, events, identity)
        self._disk.add_version(version, files, events)
        return version


def _warn_of_lost_description(index: Index, versions: list[Version]) -> None:
    """An assessment that follows a label would fall back on its default timing without a word."""
    before = versions[-1].index.description if versions and not versions[-1].damage() else None
    keys = [key for key, value in before or () if value is not None]
    if lost := listing(key for key in keys if getattr(index.description, key) is None):
        warn(
            say(
                f"{versions[-1]} states its {lost}, and the new version does not.",
                f"{versions[-1]} には {lost} の記載があるが、新しい版にはない。",
            )
        )
