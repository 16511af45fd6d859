"""From the bytes of a text file to UTF-8."""

import codecs
import re
from pathlib import Path

from cpue_common.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE = 2**16
_REMEDY = "Save it as UTF-8, or state its 'encoding'."


def to_utf8(content: bytes, encoding: str | None, path: Path) -> bytes:
    """The text as UTF-8 without a mark. A mark in the file outranks a stated encoding."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    name = marked or encoding or _unmarked_utf16(content[:_SAMPLE])
    if name is None and content.isascii():
        return content
    name = codecs.lookup(name or _guess(content, path)).name
    # What Windows calls Shift_JIS is CP932, which adds characters such as ① and ㈱.
    name = "cp932" if name == "shift_jis" else name
    try:
        text = content.decode(name)
        return (content if name == "utf-8" else text.encode()).removeprefix(codecs.BOM_UTF8)
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"the text is not {name}", file=path, row=row, remedy=_REMEDY) from None


def _unmarked_utf16(sample: bytes) -> str | None:
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _guess(content: bytes, path: Path) -> str:
    if _decoded(content, "utf-8") is not None:
        return "utf-8"
    first = re.search(rb"[\x80-\xff]", content)
    assert first is not None
    sample = content[max(0, first.start() - 8) :][:_SAMPLE]
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd") + 1:
        return "utf-8"  # with a damaged spot, which the caller names
    japanese = _decoded(content, "cp932")
    if _is_western(sample, japanese is not None) and _decoded(content, "cp1252") is not None:
        return "cp1252"
    only_kana = japanese is not None and not re.search(r"[^\x00-\x7f\uff61-\uff9f]", japanese)
    if not only_kana and _decoded(content, "euc_jp") is not None:
        return "euc_jp"
    if japanese is None:
        cause = "the file is not text in UTF-8, UTF-16, CP932, EUC-JP or Windows-1252"
        raise InputError(cause, file=path, remedy=_REMEDY)
    return "cp932"


def _is_western(sample: bytes, could_be_japanese: bool) -> bool:
    """Accents stand singly inside Latin words; Japanese characters come in runs of their own."""
    if not could_be_japanese:
        runs = re.findall(rb"[\x80-\xff]+", sample)
        return sum(map(len, runs)) < 1.5 * len(runs)
    accent = rb"(?<![\x80-\xff])[\xb0-\xff]{1,2}(?![\x80-\xff])"
    in_words = re.findall(rb"(?<=[A-Za-z])%s|%s(?=[A-Za-z])" % (accent, accent), sample)
    return 2 * sum(map(len, in_words)) > len(re.findall(rb"[\x80-\xff]", sample))
