"""From a logbook and its settings to a fitted model, for `cpue.fit` and for a study alike."""

from collections.abc import Mapping
from typing import Any

from cpue.model.model import Model, fit_problems
from cpue.model.set_up import set_up
from cpue.model.settings import ModelSettings
from cpue.prepare.core_fleet import with_fleet_of
from cpue.prepare.logbook import Logbook, prepare_logbook, read_rows
from cpue.prepare.presence import prepare_presence
from cpue.prepare.settings import LogbookSettings, TargetingSettings
from cpue.selection.search import Selection, select
from cpue.selection.settings import SelectionSettings
from cpue.spatial.fitted import field_checks
from cpue.spatial.request import set_up_fields
from cpue.spatial.settings import SpatialSettings
from cpue_common.arguments import (
    suggest_argument,
)
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.tables.table import TableSource

#: Arguments of R's fitters that no one key replaces.
_INSTEAD = {
    "offset": "Write it in the formula, as in `+ offset(log(hooks))`.",
    "weights": "Give precision_weights, as for glm, or frequency_weights, as for glmmTMB and tw().",
}


def fit_arguments(
    logbook: TableSource,
    formula: str,
    family: str,
    targeting: Mapping[str, Any] | None,
    selection: Mapping[str, Any] | None,
    spatial: Mapping[str, Any] | None,
    presence_logbook: TableSource | None,
    seed: int,
    **keys: Any,
) -> tuple[Model, Selection | None]:
    """From the arguments of `cpue.fit`, which hold the keys of several sections."""
    valid = [*ModelSettings.model_fields, *LogbookSettings.model_fields]
    for key in keys:
        if key not in valid or key == "file":
            remedy = suggest_argument(key, [name for name in valid if name != "file"], "Valid keys")
            raise InputError(f"unknown key '{key}'", remedy=_INSTEAD.get(key, remedy))
    own = {key: keys.pop(key) for key in ModelSettings.model_fields if key in keys}
    settings = ModelSettings.parse({"formula": formula, "family": family, **own})
    preparation = LogbookSettings.parse(keys)
    components = None if targeting is None else TargetingSettings.parse(targeting)
    choice = None if selection is None else SelectionSettings.parse(selection)
    fields = None if spatial is None else SpatialSettings.parse(spatial)
    # Looking beyond two stages can cost as much as they do, so it is left to a study's checklist.
    stepwise = choice is not None and choice.search == "stepwise"
    if choice and not stepwise and "within" in choice.model_fields_set:
        warn(Finding("selection.unused.within"))
    prepared, presence = prepare_logbook(preparation, components, table=logbook, seed=seed), None
    if presence_logbook is not None:
        presence = prepare_presence(
            LogbookSettings.parse({"year": preparation.year}), preparation, presence_logbook
        )
    return fit_logbook(prepared, settings, choice, presence, spatial=fields, look_beyond=stepwise)


def fit_logbook(
    logbook: Logbook,
    settings: ModelSettings,
    selection: SelectionSettings | None = None,
    presence: Logbook | None = None,
    *,
    spatial: SpatialSettings | None = None,
    look_beyond: bool = True,
) -> tuple[Model, Selection | None]:
    presence = presence and with_fleet_of(logbook, presence)
    if spatial is None:
        logbook, problems = set_up(logbook, settings, presence)
    else:
        files = (spatial.vertices, spatial.triangles)
        mesh = [read_rows(own, logbook).table for own in files if own is not None]
        logbook, problems = set_up_fields(logbook, settings, presence, spatial, mesh)
    chosen = select(problems, selection, look_beyond=look_beyond) if selection else None
    model = fit_problems(settings, logbook, chosen._problems if chosen else problems)
    for check in (check for check in field_checks(model) if check.severity == "warn"):
        warn(check)
    return model, chosen
