"""The parts of the report, in order."""

import pandas as pd

from assess.advice.age_structured import Assessment
from assess.report.age_structured.advice import (
    options_section,
    projection_section,
    recruitment_section,
    reference_section,
)
from assess.report.age_structured.vpa import (
    fit_section,
    refit_section,
    stock_section,
    table_section,
)
from assess.report.labels import Labels
from cpue_common.document import Section
from cpue_common.language import say


def title() -> str:
    return say("Age-structured assessment", "齢構成モデルによる資源評価")


def sections(assessment: Assessment, timeseries: pd.DataFrame, words: Labels) -> list[Section]:
    return [
        stock_section(assessment.vpa, timeseries, words),
        fit_section(assessment.vpa, words),
        refit_section(assessment.vpa, words),
        recruitment_section(assessment, words),
        reference_section(assessment, words),
        options_section(assessment, words),
        projection_section(assessment, words),
        table_section(assessment.vpa, timeseries, words),
    ]
