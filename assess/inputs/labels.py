"""Years and ages as assessors write them, in a heading or in a cell."""

import re
from collections.abc import Iterable

from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables import fold_name
from cpue_common.tables.dates import year_number
from cpue_common.tables.synonyms import SYNONYMS

YEAR_NAMES = SYNONYMS["year"]
AGE_NAMES = SYNONYMS["age"]

# R puts an X before a heading that starts with a digit, and a full stop for a slash.
_YEAR = re.compile(r"(?:x|y|fy)? ?([12]\d{3})(?:\.0)?(?:年度?|年?漁期)?")
_SPLIT_YEAR = re.compile(r"(?:x|fy)? ?([12]\d{3}) ?[-/._–~] ?(\d{2}|\d{4})(?:年度?|年?漁期)?")
_AGE = re.compile(r"(?:ages?|a|x)?[ _.]?(\d{1,3})(?:\.0?)?(?:歳魚?|才)? ?(?:\+|以上|plus)?歳?")
#: Earlier era years would take headings such as M1, T2 or S3 for years.
_FIRST_ERA_YEAR = 1940


def folded(label: object) -> str:
    return fold_name(label).casefold()


def age_label(label: object) -> int | None:
    """The age of 3, 8+, age3 or 3歳."""
    found = _AGE.fullmatch(folded(label))
    return int(found[1]) if found else None


def year_label(label: object) -> int | None:
    """The year of 2015, FY2015, H27 or 平成27年度; of 2015/16, the first."""
    text = folded(label)
    if found := _YEAR.fullmatch(text):
        return int(found[1])
    if found := _SPLIT_YEAR.fullmatch(text):
        return int(found[1]) if str(int(found[1]) + 1).endswith(found[2]) else None
    year = year_number(text)
    return year if year and _FIRST_ERA_YEAR <= year < 3000 else None


def warn_of_split_years(labels: Iterable[object]) -> None:
    """Some countries name a fishing year by its second year, which would shift an index by one."""
    for label in labels:
        if _SPLIT_YEAR.fullmatch(folded(label)) and (year := year_label(label)):
            warn(Finding("assessment.split_years", example=str(label), year=year))
            return
