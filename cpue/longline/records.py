"""From a prepared logbook to the records that a longline model is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cpue.expressions import columns
from cpue.longline.aggregate import aggregate
from cpue.longline.positions import add_squares, count_squares, has_positions
from cpue.longline.settings import LonglineSettings
from cpue.longline.vessels import linked_years, select_core
from cpue.model.terms.formula import parse_formula
from cpue.model.terms.term import RandomTerm
from cpue.prepare.core import CoreVessels
from cpue.prepare.core_fleet import keep_vessels
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column


@dataclass(frozen=True, eq=False)
class Fleet:
    settings: LonglineSettings
    #: The sets of all vessels, and of the core vessels, if any are chosen.
    all_sets: Logbook
    sets: Logbook
    core: CoreVessels | None

    @property
    def counted(self) -> Logbook:
        """The sets whose squares weight the index."""
        squares = self.settings.squares
        return self.sets if squares and squares.count_from == "core" else self.all_sets

    @cached_property
    def records(self) -> Logbook:
        """The core sets, summed if the settings say so."""
        own = self.settings.aggregate
        return aggregate(self.sets, self.settings, own) if own else self.sets

    def single_records(self, sets: Logbook, *kept: str) -> Logbook:
        """A record for each of `sets`, with the columns of `records` and those in `kept`."""
        if (own := self.settings.aggregate) is None:
            return sets
        numbered = sets.with_columns({"set number": range(len(sets.frame))})
        apart = own.model_copy(update={"by": (*own.by, *kept, "set number")})
        return aggregate(numbered, self.settings, apart)

    @cached_property
    def monitoring(self) -> pd.DataFrame | None:
        """The squares that all vessels, and the core vessels, fished in each year."""
        if not has_positions(self.all_sets, self.settings):
            return None
        fleets = {"all": self.all_sets} | ({"core": self.sets} if self.core else {})
        counts = {name: count_squares(sets, self.settings) for name, sets in fleets.items()}
        return pd.concat(counts, names=["vessels"]).reset_index(0).reset_index(drop=True)


def choose_fleet(
    logbook: Logbook, settings: LonglineSettings, core: CoreVessels | None = None
) -> Fleet:
    """`core` are vessels chosen from another source, to keep in place of a new choice."""
    settings = settings.in_use()
    for key in ("squares", "observer", "provisional", "splice") if logbook.time else ():
        if getattr(settings, key):
            remedy = "Remove logbook.period, or that step."
            raise InputError(f"longline.{key} is yearly, and takes no period", remedy=remedy)
    logbook = logbook.drop_blanks([logbook.settings.year])
    if logbook.rows_per_record > 1 and (settings.aggregate or settings.core_vessels):
        remedy = "Give the catch of the ages wanted as logbook.catch, and remove logbook.ages."
        raise InputError("[longline] cannot sum a logbook that is split by age", remedy=remedy)
    named = (settings.latitude, settings.longitude) != ("lat", "lon")
    if named or settings.aggregate or settings.squares or has_positions(logbook, settings):
        logbook = add_squares(logbook, settings)
    if core is None and settings.core_vessels:
        core = select_core(logbook, settings.vessel, settings.core_vessels)
    step = Finding("longline.ledger.not_core", "note")
    sets = keep_vessels(logbook, settings.vessel, core.names, step) if core else logbook
    return Fleet(settings, logbook, sets, core)


def idle_keys(fleet: Fleet) -> Iterator[Finding]:
    """Warnings and not errors, so that a variant can switch a step off and change nothing else."""
    settings, sets = fleet.settings, fleet.all_sets
    defaults = LonglineSettings()
    for key in ("month", "vessel"):
        name = getattr(settings, key)
        if name != getattr(defaults, key) and find_column(sets.frame.columns, name) is None:
            yield Finding("longline.idle.column", key=key, column=name)
    if settings.square_size != defaults.square_size and not has_positions(sets, settings):
        yield Finding("longline.idle.square_size")
    if settings.squares and settings.squares.count_from == "core" and not fleet.core:
        yield Finding("longline.idle.count_from")


def check_columns(fleet: Fleet, formula: str) -> None:
    """Refuse a formula that names a column which summing the sets has dropped."""
    parsed, records = parse_formula(formula), fleet.records.frame
    sets = fleet.sets.frame.iloc[:0]
    either = sets.reindex(columns=list(dict.fromkeys([*records, *sets])))
    nodes = [parsed.response, *parsed.offsets, *(v for t in parsed.terms for v in t.variables)]
    for column in (c for node in nodes if node is not None for c in columns(node, either)):
        if column not in records:
            raise InputError(
                f"the records that `aggregate` sums have no column '{column}'",
                remedy="Name it in longline.aggregate.by, sum or mean, or make a catch rate with "
                "logbook.derive, which is worked out again from the sums.",
            )


def check_links(records: Logbook, formula: str, vessel: str) -> list[list[int]] | None:
    """The groups of years that vessels link, if the formula has a vessel effect.

    A fixed effect needs one group: between groups, it cannot be told from the year's.
    """
    terms = [t for t in parse_formula(formula).terms if find_column(t.names, vessel) is not None]
    if not terms:
        return None
    if find_column(records.frame.columns, vessel) is None:
        remedy = "Set longline.aggregate.use = false, or add the vessel to its `by`."
        raise InputError(f"the records have no column '{vessel}'", remedy=remedy)
    groups = linked_years(records, vessel)
    if len(groups) > 1:
        spans = "; ".join(listing(years, 4) for years in groups)
        if not all(isinstance(term, RandomTerm) for term in terms):
            raise InputError(
                f"no vessel links these groups of years: {spans}",
                remedy=f"Their levels cannot be compared. Use (1|{vessel}), or fit each group.",
            )
        warn(Finding("longline.unlinked_years", spans=spans))
    return groups
