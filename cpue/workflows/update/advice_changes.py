"""What differs between two years' assessments, as changes that are made one after another."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpue.study.provenance import map_texts
from cpue_common.files import file_hash
from cpue_common.findings import Finding
from indices.reference import distinct, split_reference

Keys = dict[str, Any]
Key = tuple[str, ...]

#: Files under these sections are the year's data. Those under the others are settings.
_WITH_DATA = ("stock", "vpa", "production", "index_rule")
#: These move on with each year of catch, and last year's would not fit the new data.
_CALENDAR = (("stock", "years"), ("production", "years"), ("projection", "first_year"))
_OF_THE_SERIES = ("source", "series", "eggs", "years")
#: Tables whose entries mean nothing apart.
_WHOLE = ("adopted", "fixed_catch", "fixed", "regimes", "eggs", "samples")


@dataclass(frozen=True)
class Change:
    cause: Finding
    #: The new value of each key; None removes it.
    values: Mapping[Key, Any]

    def applied_to(self, keys: Keys) -> Keys:
        for key, value in self.values.items():
            keys = _with(keys, key, value)
        return keys


def _with(keys: Keys, key: Key, value: Any) -> Keys:
    own = _with(keys.get(key[0], {}), key[1:], value) if key[1:] else value
    return {name: item for name, item in (keys | {key[0]: own}).items() if item is not None}


def by_name(old: list[Keys], new: list[Keys]) -> tuple[dict[str, Keys], dict[str, Keys]]:
    """Both years' `[[indices]]` by name. A lone entry that has another name is the same index."""
    before, after = (
        dict(zip(distinct(list(map(_name, own))), own, strict=True)) for own in (old, new)
    )
    gone, come = (
        [name for name in a if name not in b] for a, b in ((before, after), (after, before))
    )
    if len(before) == len(after) == len(gone) == 1:
        before = {come[0]: before[gone[0]]}
    return before, after


def _name(entry: Keys) -> str:
    source = entry.get("source", "index")
    stored = split_reference(source)
    return entry.get("name") or entry.get("series") or (stored[0] if stored else Path(source).stem)


def changes_between(old: Keys, new: Keys, *, later: bool) -> tuple[Change, Change, list[Change]]:
    """The data files, the keys of the calendar, and then each index and each setting.

    `later` says that there is a new year of catch.
    """
    files, calendar, settings = dict[Key, Any](), dict[Key, Any](), list[Change]()
    series: dict[str, dict[Key, Any]] = {}
    for key, before, after in _differences(old, new, ()):
        if key[0] == "indices" and (len(key) == 2 or key[2] in _OF_THE_SERIES):
            series.setdefault(key[1], {})[key] = after
        elif key[0] in _WITH_DATA and _files(before) and _files(after) and len(key) > 1:
            files[key] = after
        elif later and (key in _CALENDAR or key[-1] == "fixed_catch"):
            calendar[key] = after
        elif key == ("stock", "catch_column") and ("stock", "catch") in files:
            files[key] = after
        else:
            shown = {"before": _shown(before), "after": _shown(after)}
            case = "file" if _files(before) and _files(after) else "setting"
            settings.append(Change(_cause(case, name=".".join(key), **shown), {key: after}))
    indices = []
    for name in sorted(series, key=lambda name: name not in new["indices"]):
        both = name in old["indices"] and name in new["indices"]
        case = "index" if both else "added_index" if name in new["indices"] else "removed_index"
        indices.append(Change(_cause(case, name=name), series[name]))
    catch = Change(_cause("revised_catch"), files), Change(_cause("added_catch"), calendar)
    return *catch, [*indices, *settings]


def _cause(case: str, **facts: str) -> Finding:
    return Finding(f"update.advice.{case}", "note", **facts)


def _differences(old: Any, new: Any, key: Key) -> Iterator[tuple[Key, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict) and not (key and key[-1] in _WHOLE):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), (*key, name))
    # A Lowestoft list can stay as it was while the files that it names change.
    elif _by_content(old) != _by_content(new) or (key[-1] == "lowestoft" and old != new):
        yield key, old, new


def _files(value: Any) -> list[Path]:
    texts: list[str] = []
    map_texts(value, texts.append)
    return [Path(text) for text in texts if Path(text).is_absolute()]


def is_lost(value: Any) -> bool:
    """Whether it names a file that is not there."""
    return not all(path.exists() for path in _files(value))


def _by_content(value: Any) -> Any:
    """A file is the same wherever it lies."""
    return map_texts(value, lambda t: file_hash(Path(t)) if _files(t) and Path(t).is_file() else t)


def _shown(value: Any) -> str:
    value = map_texts(value, lambda text: Path(text).name if _files(text) else text)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return "-" if value is None else text if len(text) <= 40 else f"{text[:37]}..."
