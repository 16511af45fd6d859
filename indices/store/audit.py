"""Finding what is altered, missing or doubled in a store."""

from collections import Counter
from collections.abc import Iterator, Sequence

from cpue_common.errors import InputError, listing
from indices.index_files import NewerFormatError, read_record
from indices.store.disk import MARKER, Disk
from indices.store.history import CONTESTED, current_labels, published
from indices.store.version import RECORD, Version, folder_name

_RESTORE = "Restore it from git or a backup."
#: What Windows and macOS leave in a folder that someone looked at.
_LITTER = ("thumbs.db", "desktop.ini", ".", "~$")


def doubled(name: str, number: int, pinned: Sequence[str] = ()) -> InputError:
    by_id = f" Until then, name one by its id: {listing(pinned)}." if pinned else ""
    return InputError(
        f"there are two versions {name}@{number}, as after a merge of branches that each published",
        remedy=f"Give the later one a new number: cpue index renumber {name}.{by_id}",
    )


def contested(name: str, label: str) -> InputError:
    return InputError(
        f"two merged branches each moved the label {name}@{label}",
        remedy=f"Set it again: cpue index label {name}@N {label}.",
    )


def problems(disk: Disk, names: list[str]) -> list[str]:
    found = []
    try:
        if read_record(disk.root / MARKER)["format"] < 1:
            found.append(InputError("the file was altered", file=disk.root / MARKER))
    except NewerFormatError:
        raise
    except InputError as error:
        found.append(error)
    folded = Counter(name.casefold() for name in disk.names())
    if alike := [name for name in names if folded[name.casefold()] > 1]:
        found.append(InputError(f"the names {listing(alike)} differ only by case"))
    for name in names:
        found += _problems_of_index(disk, name)
    return [str(error) for error in found]


def _problems_of_index(disk: Disk, name: str) -> Iterator[InputError]:
    # In this order a publisher at work can add a version to neither list alone.
    try:
        before, versions, events = disk.history(name), disk.versions(name), disk.history(name)
    except InputError as error:
        yield error
        before, versions, events = [], disk.versions(name), None
    for version in versions:
        yield from _problems_of_version(version)
    for number, count in Counter(version.number for version in versions).items():
        if count > 1:
            yield doubled(name, number)
    if events is None:
        return
    present = {version.folder.name for version in versions}
    for identity, number in published(before).items():
        if folder_name(number, identity) not in present:
            folder = disk.version_folder(name, number, identity)
            yield InputError(f"{name}@{number} is missing", file=folder, remedy=_RESTORE)
    listed = {folder_name(e.number, e.id) for e in events if e.action == "publish"}
    for version in versions:
        if version.folder.name not in listed:
            cause = f"{version} is missing from the history"
            yield InputError(cause, file=disk.history_path(name), remedy=_RESTORE)
    if not versions and not events:
        yield InputError("the history is empty", file=disk.history_path(name), remedy=_RESTORE)
    numbers = {version.number for version in versions} | set(published(events).values())
    if gaps := listing(sorted(set(range(1, min(max(numbers, default=0), 9999))) - numbers)):
        yield InputError(f"{name} lacks the versions {gaps}", file=disk.root, remedy=_RESTORE)
    for label, identity in current_labels(events).items():
        if identity == CONTESTED:
            yield contested(name, label)


def _problems_of_version(version: Version) -> Iterator[InputError]:
    try:
        yield from version.damage()
    except NewerFormatError:
        raise
    except InputError as error:
        yield error
        return
    for path in sorted(version.folder.iterdir()):
        own = path.name in (RECORD, *version.record["files"])
        if not own and not path.name.casefold().startswith(_LITTER):
            yield InputError(f"{version}: the file was added", file=path, remedy="Move it out.")
