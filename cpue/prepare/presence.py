"""A table of its own for the presence part of a model."""

from dataclasses import replace

from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.prepare.settings import LogbookSettings
from cpue_common.errors import InputError
from cpue_common.tables import TableSource


def prepare_presence(
    settings: LogbookSettings, main: LogbookSettings, table: TableSource | None = None
) -> Logbook:
    """The presence part's own table, whose year and factors are those of the logbook."""
    if settings.year != main.year:
        raise InputError("both tables must have the same year column", remedy="Use 'rename'.")
    time = {key: getattr(main, key) for key in ("period", "periods")}
    if any(getattr(settings, key) not in (None, own) for key, own in time.items()):
        raise InputError("both tables must have the same periods", remedy="Name them in [logbook].")
    logbook = prepare_logbook(settings.model_copy(update=time), table=table)
    named = {key: getattr(settings, key) or getattr(main, key) for key in ("vessel", "trip")}
    factors = (*logbook.settings.factors, *main.factors, *filter(None, named.values()))
    shared = logbook.settings.model_copy(update={"factors": factors, **named})
    return replace(logbook, settings=shared)
