"""The index series of an assessment: from files, runs, the store, or an earlier stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from assess.index_series import IndexSeries, gather_series
from assess.inputs.eggs import egg_workings, index_from_eggs
from assess.inputs.indices import read_series, warn_of_unread_keys
from cpue.study.outcome import Outcome, last_index
from cpue.study.stock import IndexEntry, StockSections
from cpue_common.errors import InputError, suggest
from indices.sources import Loaded, choose, read_indices


@dataclass(frozen=True, eq=False)
class StudyIndices:
    series: list[IndexSeries]
    #: The files that were read, for `Outcome.inputs`.
    files: list[Path]

    @property
    def versions(self) -> dict[str, Mapping[str, Any]]:
        """The source and hash of each series, for `results.json`."""
        return {series.name: series.origin for series in self.series}


def study_indices(study: StockSections, earlier: Mapping[str, Outcome]) -> StudyIndices:
    """The series of every `[[indices]]` entry; without entries, those of the index just made."""
    made = None
    if (index := last_index(earlier)) is not None:
        stored = earlier["publish"].results.get("publish") if "publish" in earlier else None
        origin = stored and {
            "source": stored["version"],
            "sha256": stored["sha256"],
            "pinned": stored["pinned"],
        }
        made = Loaded(index, origin or {"source": "this study"})
    series, files = list[IndexSeries](), list[Path]()
    read = cache(partial(read_indices, store=study.store))
    for entry in study.indices or ((IndexEntry(),) if made else ()):
        if entry.eggs is not None:
            workings, source = egg_workings(entry.eggs), {"source": "egg production method"}
            (one,) = read_series(index_from_eggs(workings), entry)
            series.append(replace(one, origin=source, workings=workings))
            continue
        from_study = _made_series(entry.series, earlier, made) if entry.source is None else made
        for loaded in _load(entry, read, from_study):
            files += loaded.files
            series += [replace(s, origin=loaded.origin) for s in read_series(loaded.index, entry)]
    sections = [
        key
        for key in ("vpa", "production", "index_rule", "operating_model")
        if getattr(study, key, None)
    ]
    warn_of_unread_keys(series, sections)
    if study.stock is not None:
        study.stock.warn_of_unread_keys(sections)
    return StudyIndices(gather_series(series), list(dict.fromkeys(files)))


def _made_series(
    name: str | None, earlier: Mapping[str, Outcome], made: Loaded | None
) -> Loaded | None:
    """The index just made, or the longline series of this name."""
    if name is None or made is None:
        return made
    done = earlier["standardise"].result if "standardise" in earlier else None
    series = done.longline.indices if done is not None and hasattr(done, "longline") else {}
    if name not in series:
        remedy = suggest(name, series, "Series") if series else "Give its `source`."
        raise InputError(f"the study makes no series '{name}'", remedy=remedy)
    if name == next(iter(series)):
        return replace(made, index=made.index.describe(name=name))
    if "publish" in earlier and earlier["publish"].results.get("adjustments"):
        remedy = "They change only the study's own index. Make that series in a study of its own."
        raise InputError(f"the series '{name}' lacks the [[adjustments]]", remedy=remedy)
    return Loaded(series[name], {"source": "this study"})


def _load(
    entry: IndexEntry, read: Callable[..., list[Loaded]], made: Loaded | None
) -> list[Loaded]:
    if entry.source is None:
        if made is None:
            cause = f"index '{entry.name or 'index'}' has no source, and the study makes none"
            raise InputError(cause, remedy="Give `source`: a file, a run's folder or NAME@N.")
        return [made]
    found = read(entry.source)
    if entry.series is None and (len(found) == 1 or entry.name is None):
        return found
    return [choose(found, entry.series or entry.name)]
