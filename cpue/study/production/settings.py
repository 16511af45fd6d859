"""The study file's sections for this stage."""

from cpue.study.stock import StockSections


class ProductionSections(StockSections):
    pass
