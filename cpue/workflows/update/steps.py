"""The indices between a stored version and this year's, one cause at a time."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from cpue.comparison.revision import Cause, Step
from cpue.selection.chosen import chosen_formula
from cpue.spatial.fitted import FittedFields
from cpue.spatial.mesh_files import mesh_tables
from cpue.spatial.settings import MESH_KEYS
from cpue.study.outcome import task
from cpue.study.refit import index_study
from cpue.study.result import Run
from cpue.study.schema import Study
from cpue.study.stages import Variant, run_variants
from cpue.workflows.update.merging import merged_steps
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.settings import Settings
from cpue_common.tables import ReadSettings
from indices.index import Index
from indices.time import PERIOD

#: Keys that say where the data are and how to read them, as against how to model them.
_READING = {
    *ReadSettings.model_fields,
    "file",
    "rename",
    "until",
    "until_period",
    "correct",
    "source",
}
_MODELLING_FILES = {"store", "grid", "loadings", "vertices", "triangles"}


def with_data_of(old: Any, new: Any) -> Any:
    """The old settings, reading the new settings' files."""
    if isinstance(old, Settings) and type(new) is type(old):
        changes = {
            key: getattr(new, key)
            if _is_data(key, value, getattr(new, key))
            else with_data_of(value, getattr(new, key))
            for key, value in old
            if key not in _MODELLING_FILES
        }
        return old.model_copy(update=changes)
    if (
        isinstance(old, tuple)
        and isinstance(new, tuple)
        and all(isinstance(o, Settings) for o in old)
    ):
        return tuple(
            with_data_of(entry, _counterpart(place, old, new)) for place, entry in enumerate(old)
        )
    return old


def _is_data(key: str, old: object, new: object) -> bool:
    if key in ("correct", "source", "file") or isinstance(old, Path):
        return old is not None and new is not None
    return key in _READING


def _counterpart(place: int, old: tuple[Settings, ...], new: tuple[Settings, ...]) -> object:
    """The same entry of a list, such as a joined table, after others were added or removed."""
    own = _modelling_keys(old[place])
    alike = [entry for entry in new if _modelling_keys(entry) == own]
    if len(alike) == sum(_modelling_keys(entry) == own for entry in old):
        return alike[sum(_modelling_keys(entry) == own for entry in old[:place])]
    return new[place] if len(new) == len(old) else None


def _modelling_keys(settings: Settings) -> dict[str, object]:
    return {key: value for key, value in settings if key not in _READING}


def steps_between(
    rerun: Run | None, old_on_new_data: Study, earlier: Index, final: Run
) -> list[Step]:
    """`rerun` is the stored study on its own data, if those were found.

    `earlier` spans the stored version's records.
    """
    *_, last = earlier.time.frame(np.sort(earlier.time_steps())).to_dict("records")
    last_year, period = last["year"], last.get(PERIOD)
    studies: dict[Cause, Study] = dict.fromkeys(["revised_records", "added_years"], old_on_new_data)
    outcomes: dict[Cause, Run | str | None] = {"software": rerun, **dict.fromkeys(studies)}
    if remeshed := _with_new_mesh(old_on_new_data, final.study):
        if pinned := rerun and _with_mesh_of(rerun, old_on_new_data):
            studies = dict.fromkeys(studies, pinned)
        else:
            del studies["added_years"]
        studies["mesh"] = remeshed
    variants: dict[Cause, Variant] = {}
    for cause, study in studies.items():
        outcomes[cause] = final
        if cause == "revised_records":
            variants[cause] = Variant(index_study(study, until=last_year, period=period))
        elif not _same_numbers(study, final.study):
            variants[cause] = Variant(index_study(study))
    runs, failures = run_variants(variants, task("steps"))
    outcomes = {**outcomes, **runs, **failures, "settings": final}
    merged = merged_steps(
        list(outcomes.items()),
        lambda cause: Finding(f"update.cause.{cause}"),
        lambda run: run.index is not None,
    )
    steps = [
        Step(causes, run.index, run.results.get("model", {}).get("n"), chosen_formula(run.results))
        for causes, run in merged
        if run.index is not None
    ]
    for before, after in itertools.pairwise(steps):
        if before.chosen != after.chosen and "settings" not in after.causes:
            facts = {"causes": list(after.causes), "before": before.chosen, "after": after.chosen}
            warn(Finding("update.other_model", **facts))
    if steps[-1].causes == ("settings",):
        _warn_of_years_in_settings(steps[-2].index, steps[-1].index, last_year)
    return steps


def _with_new_mesh(old: Study, new: Study) -> Study | None:
    """The old study with this year's keys of the mesh. None if its mesh cannot have changed."""
    if old.spatial is None:
        return None
    places = ("x", "y", "longitude", "latitude")
    spatial = old.spatial
    if new.spatial and all(getattr(spatial, key) == getattr(new.spatial, key) for key in places):
        spatial = spatial.model_copy(update={key: getattr(new.spatial, key) for key in MESH_KEYS})
    if spatial.vertices is not None and spatial == old.spatial:
        return None
    return old.model_copy(update={"spatial": spatial})


def _with_mesh_of(run: Run, study: Study) -> Study | None:
    if study.spatial is None or (study.model and study.model.by):
        return None
    tables = mesh_tables(FittedFields(run.outcomes["standardise"].result.model).mesh)
    return study.model_copy(update={"spatial": study.spatial.on_mesh(*tables)})


def _warn_of_years_in_settings(before: Index, after: Index, last_year: int) -> None:
    earlier, later = (
        {*index.table["year"][index.table["value"].notna()]} for index in (before, after)
    )
    if years := sorted(year for year in later - earlier if year > last_year):
        warn(Finding("update.years_in_settings", years=years))


def _same_numbers(one: Study, other: Study) -> bool:
    plain = [
        s.for_index_only(checks=False).model_copy(update={"title": None}) for s in (one, other)
    ]
    return plain[0].to_dict() == plain[1].to_dict()
