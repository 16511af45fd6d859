"""English and Japanese. Both wordings stand side by side where a text is made."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Language = Literal["en", "ja"]

_current: ContextVar[Language] = ContextVar("language", default="en")


def current_language() -> Language:
    return _current.get()


@contextmanager
def use_language(language: Language) -> Iterator[None]:
    """Word the notes, checks, tables and figures made inside the block in this language."""
    token = _current.set(language)
    try:
        yield
    finally:
        _current.reset(token)


def say(english: str, japanese: str) -> str:
    """The wording in the current language. Call it when the text is needed, never at import."""
    return japanese if _current.get() == "ja" else english
