"""The study file's section for advice from an index rule."""

from typing import Self

from pydantic import model_validator

from assess.rules.settings import RuleAdviceSettings
from cpue.study.stock import StockSections


class IndexRuleSections(StockSections):
    index_rule: RuleAdviceSettings | None = None
    """Advice straight from an index and the catch, by one of ICES's or FRA's rules."""

    @model_validator(mode="after")
    def _rule_inputs(self) -> Self:
        if self.index_rule is not None and (self.stock is None or self.stock.catch is None):
            raise ValueError("[index_rule] needs stock.catch, a table of year and catch.")
        return self
