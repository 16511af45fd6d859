"""The spellings of numbers and of missing values."""

import re

#: Missing in any column.
BLANKS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", "\\N")
DASHES = ("-", "--", "---", "–", "—", "―", "‐", "ー", "ｰ")
#: Missing among numbers or dates, in any letter case; among words they may be words.
NO_VALUE = (
    *(blank.lower() for blank in BLANKS),
    *DASHES,
    *(".", "..", "...", "…", "?", "none", "missing", "n.a.", "n.d.", "nd", "nat"),
    *("欠測", "欠損", "不明", "データなし"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"),
)

_EXPONENT = r"([eE][+-]?[0-9]+)?"
_GROUPS = r"[1-9][0-9]{{0,2}}([{} '’][0-9]{{3}})+"
#: Numbers with a decimal point, and with a decimal comma; either may group its thousands.
WITH_MARK = {
    ".": rf"^[+-]?(([0-9]+|{_GROUPS.format(',')})(\.[0-9]*)?|\.[0-9]+){_EXPONENT}%?$",
    ",": rf"^[+-]?(([0-9]+|{_GROUPS.format('.')})(,[0-9]+)?|,[0-9]+){_EXPONENT}%?$",
}
#: One and a bit, or a thousand and more.
EITHER_MARK = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}%?$"
#: An ICES rectangle such as 37E5 is a code, though it reads as 3,700,000.
RECTANGLE = r"^[0-9]{2}E[0-9]$"

_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {
    **dict.fromkeys(map(ord, "\u3000\xa0\u202f\u2009"), ord(" ")),
    **dict.fromkeys(map(ord, "−–▲△"), ord("-")),
}
_NUMBER = re.compile("|".join(WITH_MARK.values()))


def narrow(text: str) -> str:
    """Full-width digits, other minus signs and no-break spaces as their ASCII twins."""
    return text.translate(_NARROW).strip()


def is_number(text: str) -> bool:
    return _NUMBER.match(narrow(text)) is not None


def has_no_value(text: str) -> bool:
    return narrow(text).lower() in NO_VALUE
