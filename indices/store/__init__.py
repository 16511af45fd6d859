"""The versioned store: a plain folder of CSV and JSON."""

from indices.store.store import Store
from indices.store.version import Version

__all__ = ["Store", "Version"]
