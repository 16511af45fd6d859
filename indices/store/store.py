"""Publishing, labelling and finding versions."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Protocol, runtime_checkable

import pandas as pd

from cpue_common.arguments import checked_methods
from cpue_common.errors import InputError, collect_warnings, findings_of, suggest, warn
from cpue_common.files import json_bytes, text_hash
from cpue_common.findings import Finding
from cpue_common.software import DISTRIBUTION, software_versions
from indices.index import Index, stored_sources
from indices.index_files import FORMAT, index_files
from indices.loading import Source, choose, load
from indices.provenance import PROVENANCE, Provenance
from indices.reference import checked_label, checked_name, split_reference, with_latest
from indices.store import audit
from indices.store.disk import Disk
from indices.store.history import (
    Event,
    current_labels,
    id_now,
    now,
    protected_labels,
    published,
    reason_cell,
    withdrawals,
)
from indices.store.lookup import doubled_number, find_version, parts_of, withdrawn_sources
from indices.store.sameness import OTHER_SOFTWARE, holds, largest_difference
from indices.store.version import RECORD, Version, content_hash, folder_name

_LONGEST_REASON = 1000


@runtime_checkable
class MadeIndex(Protocol):
    """An index with the record of its making, such as the result of `cpue.run`."""

    @property
    def index(self) -> Index | None: ...

    @property
    def provenance(self) -> Provenance: ...


@checked_methods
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
        if not provenance.sources and not index.pinned.startswith(f"{name}@"):
            provenance = replace(provenance, sources={own: own for own in stored_sources(index)})
        with self._disk.writing():
            self._refuse_other_case(name, self._disk.names(), "an index")
            versions, events = self._versions_to_build_on(name), self._disk.history(name)
            asked, wanted = wanted, [label for label in wanted if not _is_held(label, events)]
            same = _version_holding(index, provenance, versions)
            if same is None:
                _warn_of_changes(index, provenance, versions)
                version = self._add(index, provenance, message, wanted, events)
            else:
                version = same
                if moves := self._label_events(version, wanted, events):
                    self._disk.write_history(name, [*events, *moves])
        if same and same != versions[-1]:
            warn(Finding("store.not_latest", version=str(same), latest=str(versions[-1])))
        if same and not same.record["message"].startswith(message):
            warn(Finding("store.message_unused", version=str(same)))
        if years := index.provisional_years:
            unmarked = same and same.record.get("provisional") != years
            kind = "store.provisional.unmarked" if unmarked else "store.provisional"
            warn(Finding(kind, version=str(version), years=years))
        for finding in [
            *_moves(version, asked, events, wanted),
            *withdrawn_sources(self._disk, version),
        ]:
            warn(finding)
        return version

    def version(self, reference: str) -> Version:
        """The version that NAME@N, NAME@label or NAME@ID means. NAME or NAME@latest is the newest.

        It warns if the version was withdrawn, or if the number has ever meant another index.
        """
        name, which = parts_of(reference)
        self._disk.require_store()
        version = find_version(self._disk, self._names(name)[0], which)
        by_number = which.isdecimal() and which.lstrip("0") == str(version.number)
        doubled = doubled_number(self._disk, version) if by_number else ()
        for finding in [*doubled, *withdrawn_sources(self._disk, version)]:
            warn(finding)
        return version

    def read(self, reference: str) -> Index:
        """The index of a version, once its files have been checked against their hashes."""
        return self.version(reference).index

    def versions(self, name: str | None = None) -> list[Version]:
        """The versions of one index or of all, oldest first."""
        self._disk.require_store()
        return [version for known in self._names(name) for version in self._disk.versions(known)]

    def labels(self, version: Version) -> list[str]:
        events = self._disk.history(version.name)
        return [n for n, own in current_labels(events).items() if id_now(events, own) == version.id]

    def protected_labels(self, name: str) -> list[str]:
        """The labels of an index that no publication moves."""
        return sorted(protected_labels(self._disk.history(unicodedata.normalize("NFC", name))))

    def label(
        self, reference: str, label: str, *, protect: bool | None = None, force: bool = False
    ) -> Version:
        """Point a label at a version. The history keeps where it pointed before.

        `protect` turns the label's protection on or off. A protected label moves only by `force`.
        """
        self._disk.require_store()
        label = checked_label(label)
        with self._disk.writing():
            version = self.version(reference)
            events = self._disk.history(version.name)
            moves = self._label_events(version, [label], events)
            if moves and not force:
                self._refuse_protected(version.name, label, events)
            if protect is not None and protect != (label in protected_labels(events)):
                action = "protect" if protect else "unprotect"
                moves.append(Event(now(), action, version.number, version.id, label))
            self._disk.write_history(version.name, [*events, *moves])
        for finding in _moves(version, [label], events, [label]):
            warn(finding)
        if moves and (years := version.record.get("provisional")):
            warn(Finding("store.provisional", version=str(version), years=years))
        return version

    def unlabel(self, name: str, label: str, *, force: bool = False) -> None:
        self._disk.require_store()
        label = checked_label(label)
        with self._disk.writing():
            name = self._names(name)[0]
            events = self._disk.history(name)
            if (identity := current_labels(events).get(label)) is None:
                remedy = suggest(label, current_labels(events), "Labels")
                raise InputError(f"{name} has no label '{label}'", file=self.folder, remedy=remedy)
            if not force:
                self._refuse_protected(name, label, events)
            number = find_version(self._disk, name, label).number
            event = Event(now(), "unlabel", number, identity, label, identity)
            self._disk.write_history(name, [*events, event])

    def withdraw(self, reference: str, reason: str) -> Version:
        """Mark a version as one not to use. It stays readable, and whoever reads it is told why."""
        if not 0 < len(reason.strip()) <= _LONGEST_REASON:
            remedy = f"Say what is wrong with it, in up to {_LONGEST_REASON:,} characters."
            raise InputError("a withdrawal needs a reason", remedy=remedy)
        return self._mark(reference, "withdraw", reason_cell(reason))

    def reinstate(self, reference: str) -> Version:
        """Take back a withdrawal. The history keeps both."""
        return self._mark(reference, "reinstate")

    def withdrawal(self, version: Version) -> str:
        """Why the version was withdrawn; empty if it was not."""
        return withdrawals(self._disk.history(version.name)).get(version.id, ("", ""))[1]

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
                version.pinned,
                self.withdrawal(version),
                ", ".join(map(str, version.record.get("provisional", ()))),
            )
            for version in self.versions(name)
        ]
        columns = ["version", "published", "years", "labels", "converged", "message"]
        return pd.DataFrame(rows, columns=[*columns, "pinned", "withdrawn", "provisional"])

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

    def _mark(self, reference: str, action: str, cell: str = "") -> Version:
        self._disk.require_store()
        with self._disk.writing():
            with collect_warnings() as said:
                version = self.version(reference)
            if action == "reinstate" and not self.withdrawal(version):
                raise InputError(f"{version} is not withdrawn", file=self.folder)
            event = Event(now(), action, version.number, version.id, cell)
            self._disk.write_history(version.name, [*self._disk.history(version.name), event])
        for finding in findings_of(said):
            if finding.name != "withdrawn":
                warn(finding)
        return version

    def _refuse_protected(self, name: str, label: str, events: list[Event]) -> None:
        if _is_held(label, events):
            cause, remedy = f"the label {name}@{label} is protected", "If you mean it, add --force."
            raise InputError(cause, file=self.folder, remedy=remedy)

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
            **({"provisional": index.provisional_years} if index.provisional_years else {}),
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


def _version_holding(index: Index, made: Provenance, versions: list[Version]) -> Version | None:
    content = content_hash(index_files(index), made) if versions else ""
    for version in reversed(versions):
        if version.record["content"] == content or holds(version, index, made):
            version.index  # noqa: B018 (a damaged copy must not pass for the publication)
            return version
    return None


def _warn_of_changes(index: Index, made: Provenance, versions: list[Version]) -> None:
    if not versions or (last := versions[-1]).damage():
        return
    # An assessment that follows a label would fall back on its default timing without a word.
    keys = [key for key, value in last.index.description if value is not None]
    if lost := [key for key in keys if getattr(index.description, key) is None]:
        warn(Finding("store.description_lost", version=str(last), keys=lost))
    release = last.provenance.software.get(DISTRIBUTION)
    if (
        made.study
        and release != made.software.get(DISTRIBUTION)
        and made.has_recipe_of(last.provenance)
        and largest_difference(last.index, index) > OTHER_SOFTWARE
    ):
        warn(Finding("store.moved_by_release", version=str(last), release=release))


def _is_held(label: str, events: list[Event]) -> bool:
    return label in protected_labels(events) and label in current_labels(events)


def _moves(
    version: Version, asked: list[str], events: list[Event], moved: list[str]
) -> Iterator[Finding]:
    """For each label that pointed elsewhere in `events`: that it moved, or that it did not."""
    current, numbers = current_labels(events), published(events)
    for label in dict.fromkeys(asked):
        before = id_now(events, current.get(label, ""))
        if before != version.id and (before in numbers or label not in moved):
            yield Finding(
                "store.label_moved" if label in moved else "store.label_protected",
                name=version.name,
                label=label,
                before=f"{version.name}@{numbers.get(before, '?')}",
                version=str(version),
            )
