"""The parts of the report, in order."""

from assess.advice.production import ProductionAdvice
from assess.report.production.checks import check_section
from assess.report.production.fit import advice_section, draws_section, fit_section
from assess.report.production.mse import mse_section
from cpue_common.document import Section
from cpue_common.language import say


def title() -> str:
    return say("Production model", "余剰生産モデル")


def sections(advice: ProductionAdvice, unit: str | None) -> list[Section]:
    stock, parts = advice.stock, [fit_section(advice.stock)]
    if stock.converged:
        parts += [check_section(stock), draws_section(stock), advice_section(advice, unit)]
    return parts + ([mse_section(advice.mse, advice.beta)] if advice.mse else [])
