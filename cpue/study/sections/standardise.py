"""The study file's sections for standardising a logbook."""

from typing import Any, Self

from pydantic import model_validator

from cpue.diagnostics.settings import BootstrapSettings, DiagnosticsSettings, MaskingSettings
from cpue.index.settings import IndexSettings
from cpue.longline.settings import LonglineSettings, SummedSettings
from cpue.model.settings import ModelSettings
from cpue.prepare.settings import LogbookSettings, TargetingSettings
from cpue.selection.settings import SelectionSettings, ValidationSettings
from cpue.spatial.settings import SpatialSettings
from cpue.study.general import GeneralSettings
from cpue.uncertainty.settings import SplitFleetSettings

#: Sections that a study with a model always has, so that its record shows their defaults.
_IMPLIED = ("index", "diagnostics")
_NEED_A_MODEL = (
    *("presence_logbook", "spatial", "selection", "validation"),
    *("index", "diagnostics", "bootstrap", "split_fleet"),
)


class StandardiseSections(GeneralSettings):
    logbook: LogbookSettings | None = None
    """The logbook, and how it is prepared."""
    presence_logbook: LogbookSettings | None = None
    """A table of its own for a delta model's presence part, with the keys of `[logbook]`. The
    positive part then has the rows of `[logbook]` with a catch."""
    targeting: TargetingSettings | None = None
    """Principal components of the species composition, as covariates."""
    model: ModelSettings | None = None
    """The model of the catch rate."""
    spatial: SpatialSettings | None = None
    """Spatial and yearly random fields, beside the terms of the model."""
    selection: SelectionSettings | None = None
    """Chooses among the formula's sub-models."""
    validation: ValidationSettings | None = None
    """Cross-validation of the model."""
    index: IndexSettings | None = None
    """How predictions become the index."""
    diagnostics: DiagnosticsSettings | None = None
    """Checks of the model, which run unless they are switched off."""
    bootstrap: BootstrapSettings | None = None
    """The index's standard errors from a bootstrap."""
    split_fleet: SplitFleetSettings | None = None
    """A test of those errors: whether random halves of the fleet give the same index."""
    masking: MaskingSettings | None = None
    """Pseudonyms for vessels, and blanks for cells with too few of them."""
    longline: LonglineSettings | None = None
    """The index methods of the tuna commissions."""
    summed_index: SummedSettings | None = None
    """In place of a model: the nominal index summed over cells."""

    #: The `Fit` of these sections, where Python has made it already.
    _fit: Any = None

    @model_validator(mode="before")
    @classmethod
    def _imply_sections(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        main, presence = data.get("logbook"), data.get("presence_logbook")
        if isinstance(main, dict) and isinstance(data.get("longline"), dict) and main.get("vessel"):
            data = data | {"longline": {"vessel": main["vessel"]} | data["longline"]}
        if data.get("model") is None:
            return data
        if isinstance(main, dict) and isinstance(presence, dict) and "year" in main:
            data = data | {"presence_logbook": {"year": main["year"]} | presence}
        return {key: {} for key in _IMPLIED} | data

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.logbook is None and (self.model or self.targeting or self.masking):
            raise ValueError("the study needs a [logbook]")
        if self.logbook is None and (self.longline or self.summed_index):
            raise ValueError("the study needs a [logbook]")
        if self.summed_index and (self.model or self.longline):
            raise ValueError("[summed_index] is the study's index: remove [model] and [longline]")
        for key in ("squares", "observer", "provisional", "splice"):
            used = self.longline and getattr(self.longline.in_use(), key)
            if used and self.model is None:
                raise ValueError(f"longline.{key} needs a [model]")
            if used and self.spatial and key != "splice":
                raise ValueError(f"longline.{key} does not work with fields: remove [spatial]")
        for key in _NEED_A_MODEL:
            if getattr(self, key) is not None and self.model is None:
                raise ValueError(f"[{key}] needs a [model]")
        return self
