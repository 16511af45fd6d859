"""The study file's sections for this stage."""

from contextlib import suppress
from typing import Any, Self

from pydantic import model_validator

from assess.mse.settings import MseSettings
from assess.production.settings import ProductionSettings, SweepSettings
from cpue.study.stock import StockSections
from cpue_common.errors import InputError
from cpue_common.study_file import apply_overrides


class ProductionSections(StockSections):
    production: ProductionSettings | None = None
    """A state-space production model, or an ensemble of them."""
    mse: MseSettings | None = None
    """A closed-loop evaluation of the production model's harvest rule."""

    @model_validator(mode="before")
    @classmethod
    def _sweep_as_variants(cls, data: Any) -> Any:
        # Whatever is malformed here gets its own message from the fields' validation.
        with suppress(InputError, KeyError, TypeError, AttributeError):
            return data | {"variants": _with_cells(data["production"], data.get("variants", {}))}
        return data

    @model_validator(mode="after")
    def _production_inputs(self) -> Self:
        if self.mse is not None and self.production is None:
            raise ValueError("[mse] tests a production model. Add [production].")
        if self.production is not None and (self.stock is None or self.stock.catch is None):
            raise ValueError("[production] needs stock.catch, a table of year and catch.")
        return self


def _with_cells(production: dict[str, Any], variants: dict[str, Any]) -> dict[str, Any]:
    """The study's own variants, which get no variants in turn, and one for each cell of a sweep."""
    sweep = SweepSettings.parse(production["sweep"])
    if not sweep.variants:
        return variants
    alone = {"production": {"sweep": {"variants": False}}}
    variants = {name: apply_overrides(alone, changes) for name, changes in variants.items()}
    for name, prior in sweep.cells().items():
        changes = sweep.changes(prior)
        if models := production.get("models"):
            changes = {"models": dict.fromkeys(models, changes)}
        variants[name] = {"production": changes | {"sweep": False}}
    return variants
