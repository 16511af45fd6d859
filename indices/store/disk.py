"""Where a store keeps its files, and how a change reaches them whole or not at all.

A version is drafted in `.work/`, and its history beside the others, as `NAME@ID.pending`. Then come
two renames: the version's folder, which is the moment it exists, and the history. A writer killed
between them leaves the pending history where git takes it along. Readers use it, and the next
writer puts it in place.
"""

import shutil
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cpue_common.errors import InputError
from cpue_common.files import json_bytes, move, write_atomically
from indices.index_files import FORMAT, read_record
from indices.store.history import Event, history_bytes, read_history
from indices.store.version import FOLDER_NAME, Version, folder_name

MARKER = "store.json"
_SECONDS_TO_WAIT = 120


@dataclass(frozen=True)
class Disk:
    root: Path

    @property
    def _work(self) -> Path:
        return self.root / ".work"

    def history_path(self, name: str) -> Path:
        return self.root / "history" / f"{name}.csv"

    def version_folder(self, name: str, number: int, identity: str) -> Path:
        return self.root / "indices" / name / folder_name(number, identity)

    def require_store(self) -> None:
        """Refuse a folder that is no store, or is one of a newer format."""
        if not (self.root / MARKER).exists() and not self.names():
            remedy = "Check the path. `cpue index publish` starts a store."
            raise InputError("there is no index store here", file=self.root, remedy=remedy)
        read_record(self.root / MARKER)

    def names(self) -> list[str]:
        found = [path.stem for path in (self.root / "history").glob("[!.]*.csv")]
        for path in (self.root / "indices").glob("*/*"):
            if FOLDER_NAME.fullmatch(path.name) and path.is_dir():
                found.append(path.parent.name)
        # macOS may hand back Japanese names with their voicing marks apart.
        return sorted({unicodedata.normalize("NFC", name) for name in found})

    def versions(self, name: str) -> list[Version]:
        """The version folders that exist, oldest first."""
        folders = sorted((self.root / "indices" / name).glob("*"))
        matches = [(FOLDER_NAME.fullmatch(path.name), path) for path in folders if path.is_dir()]
        return [Version(name, int(found[1]), path) for found, path in matches if found]

    def history(self, name: str) -> list[Event]:
        """With the rows that a killed writer drafted, if its version came to exist."""
        drafts = []
        for path, of in self._drafted_histories().items():
            with suppress(InputError):
                drafts += [read_history(path)] if of == name else []
        events = read_history(self.history_path(name))
        for draft in drafts:
            new = [event for event in draft if event not in events]
            places = (
                self.version_folder(name, e.number, e.id) for e in new if e.action == "publish"
            )
            events += new if any(place.is_dir() for place in places) else []
        return events

    def _drafted_histories(self) -> dict[Path, str]:
        """Each with the name of its index. Release 0.1.0 drafted them in `.work/`."""
        paths = [*self.root.glob("history/*@*.pending"), *self._work.glob("history/*.csv")]
        return {p: unicodedata.normalize("NFC", p.stem.partition("@")[0]) for p in sorted(paths)}

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer. The system frees the lock of a process that is killed."""
        if self.root.exists() and not self.root.is_dir():
            raise InputError("this is a file, not a store", file=self.root, remedy="Give a folder.")
        if (self.root / MARKER).exists():
            read_record(self.root / MARKER)
        from filelock import FileLock, Timeout  # brings asyncio, which no reader needs

        try:
            self._work.mkdir(parents=True, exist_ok=True)
            with FileLock(self._work / "lock", timeout=_SECONDS_TO_WAIT):
                self._prepare()
                yield
        except Timeout:
            remedy = "Try again when it has finished."
            raise InputError("another process is writing", file=self.root, remedy=remedy) from None
        except OSError as error:
            cause = f"cannot write to the store ({error.strerror or error})"
            remedy = "It is unharmed. Free some space or close its files, then try again."
            raise InputError(cause, file=self.root, remedy=remedy) from error

    def _prepare(self) -> None:
        """Start the store if it is new, and finish or discard what a killed writer left."""
        standing = {
            self._work / ".gitignore": b"*\n",
            self.root / MARKER: json_bytes({"format": FORMAT}),
            self.root / "history" / ".gitattributes": b"*.csv merge=union\n",
        }
        for path, content in standing.items():
            if not path.exists():
                self._replace(path, content)
        for draft, name in self._drafted_histories().items():
            if (events := self.history(name)) != read_history(self.history_path(name)):
                self.write_history(name, events)
            draft.unlink()
        shutil.rmtree(self._work / "version", ignore_errors=True)
        shutil.rmtree(self._work / "removed", ignore_errors=True)

    def write_history(self, name: str, events: Sequence[Event]) -> None:
        self._replace(self.history_path(name), history_bytes(events))

    def add_version(
        self, version: Version, files: Mapping[str, bytes], events: Sequence[Event]
    ) -> None:
        draft, in_place = self._work / "version", self.history_path(version.name)
        history = in_place.with_name(f"{version.name}@{version.folder.name[-12:]}.pending")
        try:
            for name, content in files.items():
                self._replace(draft / name, content)
            self._replace(history, history_bytes(events))
            move(draft, version.folder)
            move(history, in_place)
        except OSError:
            with suppress(OSError):
                if version.folder.exists():
                    move(version.folder, draft)
                history.unlink(missing_ok=True)
            raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def remove_version(self, version: Version) -> None:
        move(version.folder, self._work / "removed")
        shutil.rmtree(self._work / "removed", ignore_errors=True)

    def _replace(self, path: Path, content: bytes) -> None:
        # Drafted in `.work/`, so that a kill leaves nothing for git to pick up.
        write_atomically(path, content, drafts=self._work)
