"""Keeping the records in which one species makes up enough of the catch."""

import numpy as np

from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import TargetShareSettings
from cpue_common.findings import Finding

_ROUNDING = 1e-9


def keep_target_share(logbook: Logbook, settings: TargetShareSettings) -> Logbook:
    """Keep the units whose catch of the species is at least `at_least` of their total catch."""
    species = logbook.column(settings.species or logbook.settings.catch)
    parts = list(dict.fromkeys(map(logbook.column, settings.total)))
    logbook = logbook.drop_blanks([species, *parts, *settings.by])
    catch = logbook.amounts(species)
    total = np.sum([logbook.amounts(name) for name in parts], axis=0)
    over = catch > total * (1 + 1e-3)  # a total may have been rounded
    if over.any():
        first = over.argmax()
        raise logbook.error(
            f"the catch of {catch[first]:g} is more than the total of {total[first]:g}",
            row=logbook.frame.index[first],
            column=species,
            remedy="The columns of 'total' must include the target species, in the same unit.",
        )
    if settings.by:
        keys = [logbook.column(name) for name in settings.by]
        unit = logbook.frame.groupby(keys, sort=False, observed=True).ngroup().to_numpy()
        catch, total = np.bincount(unit, catch)[unit], np.bincount(unit, total)[unit]
    enough = (total > 0) & (catch >= settings.at_least * total * (1 - _ROUNDING))
    step = Finding("ledger.target_share", "note", species=species, percent=100 * settings.at_least)
    return logbook.keep(enough, step)
