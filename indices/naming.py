"""The names under which a file's indices are stored. None depends on the order of the file."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from cpue_common.errors import InputError
from indices.loading import Loaded
from indices.reference import WINDOWS_DEVICE, checked_name, distinct
from indices.store import Store


def with_stored_names(
    found: Sequence[Loaded], name: str | None, store: Store
) -> Iterator[tuple[str, Loaded]]:
    """`name` is that of a single index, or a prefix for several.

    A name that is made from a heading must not pass to another, in this file or in next year's.
    """
    if name is not None and len(found) == 1:
        yield name, found[0]
        return
    headings = [loaded.index.description.name or "index" for loaded in found]
    prefix = "" if name is None else f"{checked_name(name)}-"
    names, holders = [_nearest_name(prefix + heading) for heading in headings], dict[str, str]()
    for heading, wanted in zip(headings, names, strict=True):
        holder = holders.setdefault(wanted.casefold(), _last_heading(store, wanted) or heading)
        if _meaning(holder) != _meaning(heading):
            cause = f"'{holder}' and '{heading}' would both be stored as {wanted}"
            remedy = f'Import each under a name of its own: --series "{heading}" --name NAME.'
            raise InputError(cause, file=found[0].files[0], remedy=remedy)
    # Of headings that are one word typed in two ways, the longest series keeps the name.
    lengths = [loaded.index.table["value"].count() for loaded in found]
    order = sorted(range(len(found)), key=lambda place: (-lengths[place], headings[place]))
    final = dict(zip(order, distinct([names[place] for place in order]), strict=True))
    for place, loaded in enumerate(found):
        results = {**loaded.provenance.results, "heading": headings[place]}
        yield final[place], replace(loaded, provenance=replace(loaded.provenance, results=results))


def _nearest_name(text: str) -> str:
    name = re.sub(r"[^\w.-]+", "-", unicodedata.normalize("NFKC", text))[:60].strip("_.-")
    return name if name and not WINDOWS_DEVICE.fullmatch(name) else f"index-{name}".rstrip("-")


def _last_heading(store: Store, name: str) -> str | None:
    with suppress(InputError):  # no such index yet
        return store.version(name).provenance.results.get("heading")
    return None


def _meaning(heading: str) -> str:
    """The heading without what typing varies: case, spaces, brackets and stops."""
    return re.sub(r"[\s_.,:;()\[\]。、-]", "", unicodedata.normalize("NFKC", heading).casefold())
