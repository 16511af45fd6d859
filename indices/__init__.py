"""Abundance indices: the value itself, its versioned store, and other tools' formats."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from indices.index import Index

__all__ = ["Index"]
__getattr__ = lazy_exports(__name__, {"Index": "indices.index"})
