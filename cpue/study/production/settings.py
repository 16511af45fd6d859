"""The study file's sections for this stage."""

from typing import Self

from pydantic import model_validator

from assess.mse.settings import MseSettings
from assess.production.settings import ProductionSettings
from cpue.study.stock import StockSections


class ProductionSections(StockSections):
    production: ProductionSettings | None = None
    """A state-space production model, or an ensemble of them."""
    mse: MseSettings | None = None
    """A closed-loop evaluation of the production model's harvest rule."""

    @model_validator(mode="after")
    def _production_inputs(self) -> Self:
        if self.mse is not None and self.production is None:
            raise ValueError("[mse] tests a production model. Add [production].")
        if self.production is not None and (self.stock is None or self.stock.catch is None):
            raise ValueError("[production] needs stock.catch, a table of year and catch.")
        return self
