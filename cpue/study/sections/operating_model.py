"""The study file's sections for this stage."""

from assess.operating_model.settings import OperatingModelSettings
from cpue.study.stock import StockSections


class OperatingModelSections(StockSections):
    operating_model: OperatingModelSettings | None = None
    """An age-structured operating model, fitted over a grid and projected."""
