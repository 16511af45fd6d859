"""The usual names of columns, in English and Japanese. Each reader adds only its own format's."""

import re
from collections.abc import Hashable, Iterable

from cpue_common.tables.names import fold_name

_NAMES = {
    "year": "year yr years fishing_year fishingyear 年 年度 漁期年 漁期 西暦 暦年 年次 yy yyyy",
    "fishing_year": "fishing_year fishingyear 漁期年 年度",
    "quarter": "quarter qtr 四半期",
    "month": "month mon mm 月 操業月",
    "date": "date 年月日 日付 操業日 水揚日 水揚げ日",
    "age": "age ages 年齢",
    "length": "length 体長",
    "catch": "catch landings 漁獲量 水揚量 landed landing 漁獲 水揚",
    "count": "count n frequency 尾数",
    "weight": "weight kg lb t tonnes トン 重量",
    "cpue": "cpue lpue density catch_rate 密度",
    "effort": "effort 努力量",
    "gear_used": "hooks hook hhooks swept hauls tows sets nets pots traps "
    "針数 鈎数 鉤数 網数 反数 回数",
    "time_fished": "hours hour hrs days duration minutes 日数 時間 隻数",
    "vessel": "vessel boat ship ves vess callsign call_sign mmsi imo 漁船 船舶 船 船名 船番号",
    "trip": "trip cruise voyage 航海",
    "gear": "gear 漁法",
    "area": "area region zone stratum ground 海区 海域 漁区 漁場 水域",
    "port": "base port 根拠地 港 漁港 水揚港 水揚げ港",
    "square": "block square",
    "latitude": "lat latitude 緯度 北緯",
    "longitude": "lon long lng longitude 経度 東経",
    "northing": "y northing",
    "easting": "x easting",
    "depth": "depth 水深",
    "code": "id no code 番号 コード",
}
#: By what a column holds, its names with the likeliest first.
SYNONYMS = {role: tuple(names.split()) for role, names in _NAMES.items()}


def heading_words(name: object) -> str:
    """A heading in lower case, with spaces between its words: NumSets and HOOKnr have two each."""
    breaks = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[a-z]{2})|[_.]"
    return re.sub(breaks, " ", fold_name(name)).lower().strip()


def any_of(*roles: str) -> str:
    """A pattern for `heading_words` that matches the names of these roles."""
    names = [name.replace("_", " ") for role in roles for name in SYNONYMS[role]]
    return f"({'|'.join(sorted(names, key=len, reverse=True))})"


def columns_with(columns: Iterable[Hashable], *patterns: str) -> list[Hashable]:
    """The columns that have one of the patterns among their words, those of the first one first.

    Japanese has no spaces, so its words may stand anywhere; but 年 is no word of 年齢.
    """
    words = {column: heading_words(column) for column in columns}
    found = (
        column
        for pattern in patterns
        for column, own in words.items()
        for match in re.finditer(rf"(?<![a-z])(?=({pattern})(?![a-z]))", own)
        if match[1].isascii() or len(match[1]) > 1 or match[1] == own
    )
    return list(dict.fromkeys(found))
