"""Reads the files that `[longline]` names. The edges call it, and hand the numerics the tables."""

from pathlib import Path

from cpue.longline.settings import LonglineSettings, UnreportedSettings
from cpue.longline.unreported import Unreported, estimate_unreported
from cpue_common.tables import load_table
from indices.loading import Loaded
from indices.sources import read_indices


def read_unreported(settings: UnreportedSettings) -> Unreported:
    sold = load_table(settings.market.file) if settings.market else None
    return estimate_unreported(settings, load_table(settings.file), sold)


def read_older(settings: LonglineSettings, store: Path | None) -> list[Loaded]:
    """The indices that `splice` names."""
    return read_indices(settings.splice.source, store) if settings.splice else []
