"""What a column's heading says that it holds."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from cpue_common.tables import Table, fold_name
from cpue_common.tables.synonyms import SYNONYMS
from indices.build import STATED_ERRORS

#: spict's name for a factor on an SD that the model estimates.
ERROR_FACTOR = "stdevfac"
#: The columns by which our own exports describe each index.
DESCRIPTION_COLUMNS = (
    "stock",
    "fleet",
    "first_age",
    "last_age",
    "tracks",
    "timing",
    "first_month",
    "units",
)
SPELLINGS = {
    "year": " ".join([*SYNONYMS["year"], "time", "timei"]),
    "value": "value values 値 指標値 資源量指標値 obs estimate est",
    "series": "index series name index_name survey fleet 指標 指標名 系列 qname cname",
    "age": " ".join(SYNONYMS["age"]),
    "se_log": "se_log log_se selog logse sd_log log_sd",
    STATED_ERRORS: STATED_ERRORS,
    "factor": "factor correction 係数 補正係数",
    "catch": " ".join([*SYNONYMS["catch"], "obsc"]),
    "nominal": "nominal ノミナル",
    "n": "n",
    "note": "note notes 備考 注記",
    "relative": "relative",
}
_YEAR = re.compile(r"x?(\d{4})(?:\.0)?(?:年度?)?")
_AGE = re.compile(r"(?:age_?)?(\d{1,2})(?:歳|才)?(\+|以上)?(?:歳)?")

# The patterns below are matched against a heading's words, run together.
_JAPANESE = "信頼区間|信頼限界|[上下][限側]|標準誤差|標準偏差|変動係数|対数|分散|の"
_WORD = re.compile(rf"\d+(?:\.\d+)?|[a-z]+|[%/]|{_JAPANESE}|(?:(?!{_JAPANESE})[^\W\da-z_])+")
_FILLER = re.compile(
    "of|for|the|ci|cl|conf|confidence|interval|limit|bound|asymp|hpd|hdi|boot|bootstrap|fit|natural"
    "|cpue|index|value|est|estimate|mean|信頼区間|信頼限界|の|値"
)
_PERCENT = ("%", "pct", "perc", "percent", "q", "p", "x", "quantile", "percentile")
_SE = "s[ed]|sem|sigma|(std|standard)?err(or)?|std?dev|standarddeviation|標準誤差|標準偏差"
_ERRORS = {
    "se_log": f"(log|ln|対数)({_SE})|({_SE})(log|ln|対数)(scale)?",
    "cv": "cv|[pr]se|coef(f|ficient)?var(iation)?|変動係数",
    "se": f"({_SE})(kg|mt|t)?|(log)?var(iance)?(log)?|(対数)?分散",
    "lower": "lower|lwr|lc[il]|cil|ymin|下限|下側(下限)?",
    "upper": "upper|upr|uc[il]|ciu|ymax|上限|上側(上限)?",
    ERROR_FACTOR: "stdevfaci?",
}
#: These are limits only as a pair around another column: LL is also a longline.
_PERHAPS = {"lower": "l[blio]?|low|min|inf", "upper": "u[blp]?|hi|high|max|sup|ls"}
_EFFORT = "effort|hauls|sets|hooks|trips|days|hours|tows|records|samples|stations|vessels|boats"
_NO_INDEX = re.compile(
    f"(n|no|num|number|total)?(of)?({_EFFORT})+|(total)?(catch|landings)(kg|t|mt|tonnes|tons)?"
    r"|(effort|努力量)[^/]*|漁獲量(kg|t|トン|尾)?"
    r"|(操業|有漁)?(網|隻|日|回|件)数|(データ|標本)数|有漁率"
    r"|n|nobs|samplesize|df|(p|prop|proportion|pct|%)(pos|positives?|zeros?)|(time|obs)c"
    r"|iter|unit|season|area|month|quarter|cohort|月|id|no|rows?|x|(column|unnamed)\d*"
    r"|(mean)?(sst|temp|temperature|depth|lat|latitude|lon|longitude)|水温|水深"
)


def plain_name(name: object) -> str:
    return re.sub(r"[ .]", "_", fold_name(name).casefold())


def column_for(table: Table, role: str) -> Hashable | None:
    """The column that plays a role, in any of its usual spellings."""
    names = {plain_name(column): column for column in reversed(table.frame.columns)}
    return next((names[word] for word in SPELLINGS[role].split() if word in names), None)


def year_headings(table: Table) -> dict[Hashable, int]:
    """The columns that are headed by a year, with that year."""
    found = {c: _YEAR.fullmatch(fold_name(c).casefold()) for c in table.frame.columns}
    return {column: int(year[1]) for column, year in found.items() if year}


def age_heading(heading: object) -> str | None:
    """ "2" or "2+", for a heading such as age2 or 2歳以上."""
    found = _AGE.fullmatch(plain_name(heading))
    return f"{int(found[1])}{'+' if found[2] else ''}" if found else None


def words_of(heading: object) -> list[str]:
    return _WORD.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", fold_name(heading)).casefold())


def is_no_index(heading: object) -> bool:
    """Whether it heads effort, catch, a count, a covariate or a mere label."""
    return _NO_INDEX.fullmatch("".join(words_of(heading))) is not None


@dataclass(frozen=True)
class ErrorColumn:
    column: Hashable
    #: A key of `_ERRORS`.
    role: str
    #: The heading of the values that it belongs to; None if it names none.
    owner: Hashable | None
    #: A limit's level or percentile, if the heading has one.
    number: float | None
    percent: bool
    #: False where an index could have this heading too.
    certain: bool


def error_column(heading: Hashable, others: Iterable[Hashable]) -> ErrorColumn | None:
    """What kind of error a heading such as `cpue.se`, `CV (%)` or `q97.5` means, if any."""
    words = words_of(heading)
    readings: list[tuple[Hashable | None, Sequence[str]]] = [(None, words)]
    for other in sorted(others, key=lambda other: -len(str(other))):
        # cv_trawl and cv2 belong to cpue_trawl and index2.
        for name in (whole := words_of(other), [w for w in whole if not _FILLER.fullmatch(w)]):
            for at in range(len(words) if 0 < len(name) < len(words) else 0):
                if other != heading and words[at : at + len(name)] == name:
                    readings.insert(-1, (other, words[:at] + words[at + len(name) :]))
    found = (_error(heading, owner, rest) for owner, rest in readings)
    # `catch_cv` is an error of something, even where there is no column `catch`.
    last = (_error(heading, " ".join(words[:-n]), words[-n:]) for n in (2, 1) if len(words) > n)
    return next(filter(None, found), None) or next((e for e in last if e and e.certain), None)


def _error(heading: Hashable, owner: Hashable | None, words: Sequence[str]) -> ErrorColumn | None:
    digits = [word for word in words if word[0].isdecimal()]
    number, percent = _percentile(digits[0]) if digits else None, any(w in _PERCENT for w in words)
    text = "".join(w for w in words if w not in (*digits, *_PERCENT) and not _FILLER.fullmatch(w))
    if number is not None and not text and (percent or "ci" in words):
        text = "l" if number < 50 else "u" if number > 50 else ""
    for patterns in (_ERRORS, _PERHAPS):
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, text) and (number is None or role in _PERHAPS):
                percent |= text == "pse"
                return ErrorColumn(heading, role, owner, number, percent, patterns is _ERRORS)
    return None


def _percentile(digits: str) -> float:
    """2.5 for each of 2.5, 0.025 and 025."""
    number = float(digits)
    tenths = len(digits) == 3 and digits.isdecimal()
    return number / 10 if tenths else round(number * 100, 6) if number < 1 else number
