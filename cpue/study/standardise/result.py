"""Everything that the standardisation of a study made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cpue.api import Fit
from cpue.diagnostics.masking import Mask
from cpue.diagnostics.result import Diagnostics
from cpue.index.builder import Estimate
from cpue.model.model import Model
from cpue.selection.runners_up import RunnerUp
from cpue.selection.validation import Validation
from cpue.uncertainty.bootstrap import Bootstrap


@dataclass(frozen=True, eq=False)
class Standardisation:
    fit: Fit
    estimate: Estimate
    validation: Validation | None = None
    runners_up: Sequence[RunnerUp] = ()
    bootstrap: Bootstrap | None = None
    diagnostics: Diagnostics | None = None
    mask: Mask | None = None

    @property
    def model(self) -> Model:
        return self.fit._model

    def frozen_settings(self) -> dict[str, Any]:
        """The estimate's, with real names: pseudonyms change with the data."""
        keys = self.estimate.frozen_settings()
        return self.mask.levels(keys, undo=True) if self.mask else keys
