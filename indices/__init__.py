"""Abundance indices: the value itself, its versioned store, and other tools' formats."""

from typing import TYPE_CHECKING

from cpue_common.exports import lazy_exports

if TYPE_CHECKING:
    from indices.comparison.comparison import compare
    from indices.comparison.difference import diff
    from indices.formats.exchange import export_indices, import_indices
    from indices.index import Index
    from indices.sources import read
    from indices.store import Store

__all__ = ["Index", "Store", "compare", "diff", "export_indices", "import_indices", "read"]
__getattr__ = lazy_exports(
    __name__,
    {
        "Index": "indices.index",
        "Store": "indices.store",
        "compare": "indices.comparison.comparison",
        "diff": "indices.comparison.difference",
        "export_indices": "indices.formats.exchange",
        "import_indices": "indices.formats.exchange",
        "read": "indices.sources",
    },
)
