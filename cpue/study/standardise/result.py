"""Everything that the standardisation of a study made."""

from collections.abc import Sequence
from dataclasses import dataclass

from cpue.index.builder import Estimate
from cpue.model.model import Model
from cpue.selection.rivals import Rival
from cpue.selection.validation import Validation
from cpue.study.standardise.fit import Fit


@dataclass(frozen=True, eq=False)
class Standardisation:
    fit: Fit
    estimate: Estimate
    validation: Validation | None = None
    rivals: Sequence[Rival] = ()

    @property
    def model(self) -> Model:
        return self.fit._model
