"""The sections that all assessments share."""

from cpue.study.general import GeneralSettings


class StockSections(GeneralSettings):
    pass
