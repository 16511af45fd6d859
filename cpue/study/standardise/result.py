"""The stage's own result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cpue.api import Fit
from cpue.report.masking.pseudonyms import Mask
from cpue.standardisation.result import Standardisation

if TYPE_CHECKING:
    from cpue.longline.result import Longline


@dataclass(frozen=True, eq=False, kw_only=True)
class Standardised(Standardisation):
    fit: Fit
    mask: Mask | None = None
    longline: Longline | None = None

    def frozen_settings(self) -> dict[str, Any]:
        """The estimate's, with real names: pseudonyms change with the data."""
        keys = self.estimate.frozen_settings()
        return self.mask.levels(keys, undo=True) if self.mask else keys
