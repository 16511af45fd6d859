"""From the bytes of a user's file to text."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from cpue_common.errors import InputError

#: What Notepad saves, on a Japanese Windows too.
NOTEPAD = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932")
ENCODINGS = (*NOTEPAD, "euc-jp", "cp1252")
#: DOS programs end a file with Ctrl-Z.
_END_MARK = b"\x1a"
#: UTF-16 and binary files have these, and may be valid UTF-8 all the same.
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1f]")


def decode_text(
    content: bytes,
    path: Path,
    encoding: str | None = None,
    *,
    among: tuple[str, ...] = ENCODINGS,
    errors: str = "strict",
) -> str:
    """The text in the stated `encoding`, or else in that one `among` these which chardet finds."""
    content, remedy = content.rstrip(_END_MARK), "Save it as UTF-8, or state its 'encoding'."
    # chardet takes a tenth of a second to start, and would say the same of most files.
    if not encoding and "utf-8" in among and not _CONTROL.search(content, 0, 100_000):
        with suppress(UnicodeError):
            return content.decode().removeprefix("\ufeff")
    import chardet

    name = (
        encoding
        or chardet.detect(
            content,
            max_bytes=len(content) + 1,
            include_encodings=among,
            no_match_encoding="cp932",
            compat_names=False,
        )["encoding"]
    )
    if name is None:
        raise InputError("the file is not in a known format or encoding", file=path, remedy=remedy)
    # What Windows calls Shift_JIS is CP932, which adds characters such as ① and ㈱.
    name = "cp932" if codecs.lookup(name).name == "shift_jis" else name
    try:
        return content.decode(name, errors).removeprefix("\ufeff")
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"the text is not {name}", file=path, row=row, remedy=remedy) from None
