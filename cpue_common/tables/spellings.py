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
_MONTH = re.compile(r"(0?[1-9]|1[0-2]) ?月")
_TRACE = re.compile(r"tr?\.?|trace|\+|微量?|僅少|少量|[<≤≦]=? ?[\d.,]+|[\d.,]+ ?(未満|以下)", re.I)
_BEYOND = re.compile(r"[>≥≧]=? ?[\d.,]+|[\d.,]+ ?(\+|以上|超)")
_DEGREES = re.compile(
    r"(?P<before>[-+NSEW]?|[北南]緯|[東西]経) ?(?P<whole>\d{1,3}(\.\d+)?)"
    r"(( ?[°º˚度d:-] ?| )(?P<minutes>\d\d?(\.\d+)?)"
    r"(( ?['′’分m:-] ?| )(?P<seconds>\d\d?(\.\d+)?))?)?"
    r"[°º˚度'′’分\"″”秒]{0,2} ?(?P<after>[NSEW]?)",
    re.IGNORECASE,
)


def narrow(text: str) -> str:
    """Full-width digits, other minus signs and no-break spaces as their ASCII twins."""
    return text.translate(_NARROW).strip()


def is_number(text: str) -> bool:
    return _NUMBER.match(narrow(text)) is not None


def has_no_value(text: str) -> bool:
    return narrow(text).lower() in NO_VALUE


def month_as_number(text: object) -> object:
    """The 4 of 4月, for a column that is needed as numbers. Anything else stays as it is."""
    found = isinstance(text, str) and _MONTH.fullmatch(narrow(text))
    return int(found[1]) if found else text


def remedy_for_text(text: object, column: object) -> str:
    """What to do about text where a number is needed."""
    if _TRACE.fullmatch(narrow(str(text))):
        return (
            "If it means a trace, give it a small number in the file, or under logbook.derive: "
            f"ifelse({column} == \"{text}\", 0.05, {column}). As a blank or under 'missing' "
            "it would remove the smallest catches, and raise the index."
        )
    if _BEYOND.fullmatch(narrow(str(text))):
        return "Give it a number. As a blank it would remove the largest values."
    if has_minutes(text):
        return "If it is in degrees and minutes, list the column under logbook.degrees."
    return "Correct it or, if it means no value, list it under 'missing'."


def has_minutes(text: object) -> bool:
    found = _DEGREES.fullmatch(narrow(str(text)))
    return bool(found and found["minutes"] and degrees(text) is not None)


def degrees(text: object) -> float | None:
    """The decimal degrees of 42°30'15"N, 北緯42度30分, 42-30.25, 42 30 N or 05S."""
    found = _DEGREES.fullmatch(narrow(str(text)))
    if found is None:
        return None
    whole, minutes, seconds = (float(found[part] or 0) for part in ("whole", "minutes", "seconds"))
    if whole > 360 or max(minutes, seconds) >= 60:
        return None
    negative = re.search("[-SW南西]", f"{found['before']}{found['after']}", re.IGNORECASE)
    return (whole + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
