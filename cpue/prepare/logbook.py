"""The steps of preparation, in their order."""

from dataclasses import replace

from cpue.prepare import derive
from cpue.prepare.ages import split_into_ages
from cpue.prepare.calendar import add_calendar, with_calendar_years, with_months_in_order
from cpue.prepare.core_fleet import keep_core_fleet
from cpue.prepare.corrections import with_degrees, with_zeros, without_duplicates
from cpue.prepare.join import join
from cpue.prepare.ledger import Logbook
from cpue.prepare.periods import with_periods
from cpue.prepare.settings import LogbookSettings, TargetingSettings
from cpue.prepare.target_share import keep_target_share
from cpue.prepare.targeting import add_targeting, warn_if_modelled
from cpue_common.errors import InputError, listing
from cpue_common.findings import Finding
from cpue_common.tables import Table, TableSource, find_column, fold_name, load_table

__all__ = ["Logbook", "prepare_logbook", "warn_if_modelled"]


def prepare_logbook(
    settings: LogbookSettings,
    targeting: TargetingSettings | None = None,
    *,
    table: TableSource | None = None,
    seed: int = 1,
) -> Logbook:
    """Read `table`, or else `settings.file`; then join, derive, filter, target and split by age."""
    source = (settings.file or settings.frame) if table is None else table
    if source is None:
        raise InputError("'logbook.file' is missing", remedy="Name the logbook's file.")
    logbook, zeros = Logbook(_read(source, settings), settings), list[Finding]()
    if settings.blank_is_zero:
        plain = settings.model_copy(update={"missing": ()})
        logbook, zeros = with_zeros(logbook, _read(source, plain) if settings.missing else None)
    logbook = add_calendar(with_degrees(with_calendar_years(with_months_in_order(logbook))))
    read = Finding("ledger.read", "note")
    if settings.until is not None:
        logbook, read = _until(logbook)
    required = []
    for covariates in settings.join:
        logbook, matched = join(logbook, covariates)
        if covariates.unmatched == "drop":
            required.append((covariates.file[0].name, matched))

    # What reads the age waits for the split into ages, and so does what reads that.
    waiting = [settings.ages.age] if settings.ages else []
    if waiting and find_column(logbook.frame.columns, waiting[0]) is not None:
        remedy = "Choose another name in logbook.ages.age, or rename the column."
        raise logbook.error("the logbook has ages already", column=waiting[0], remedy=remedy)
    for name, recipe in derive.recipes(settings):
        if derive.reads(recipe, waiting, logbook):
            waiting.append(name)
        else:
            logbook = derive.add_column(logbook, name, recipe)

    # The ledger opens only now, as catch and effort may be derived columns.
    logbook = logbook.note(read)
    for step in zeros:
        logbook = logbook.note(step)
    labels, unfiltered = logbook.frame.index, logbook
    if settings.duplicates == "drop":
        logbook = without_duplicates(logbook)
    for file, matched in required:
        step = Finding("ledger.no_match", "note", file=file)
        logbook = logbook.keep(matched[labels.get_indexer(logbook.frame.index)], step)
    by_age = [text for text in settings.filters if derive.reads(text, waiting, logbook)]
    for condition in settings.filters:
        if condition not in by_age:
            logbook = derive.apply_filter(logbook, condition)
    logbook = with_periods(_check_catch_and_effort(logbook), unfiltered)
    if settings.target_share:
        logbook = keep_target_share(logbook, settings.target_share)
    if settings.core_fleet:
        logbook = keep_core_fleet(logbook, settings.core_fleet)
    if targeting:
        logbook = add_targeting(logbook, targeting, seed)
    if settings.ages:
        logbook = split_into_ages(logbook, settings.ages)
        logbook = derive.follow(logbook, logbook.column(settings.catch), waiting)
        for condition in by_age:
            logbook = derive.apply_filter(logbook, condition)
    factors = (*settings.factors, *filter(None, (settings.period, settings.vessel, settings.trip)))
    for name in factors:
        logbook.column(name)
    named = logbook.settings.model_copy(update={"factors": tuple(dict.fromkeys(factors))})
    return replace(logbook, settings=named)


def _until(logbook: Logbook) -> tuple[Logbook, Finding]:
    """The logbook without the years after `until`, and its first line in the ledger."""
    settings, dated = logbook.settings, logbook
    recipes = dict(derive.recipes(settings))
    derived = find_column(recipes, settings.year)
    if derived is not None or find_column(logbook.frame.columns, settings.year) is None:
        for covariates in settings.join:
            dated, _ = join(dated, covariates)
        for name, recipe in recipes.items() if derived is not None else ():
            dated = derive.add_column(dated, name, recipe)
            if name == derived:
                break
    later = dated.numbers(settings.year) > (settings.until or 0)
    if later.all():
        cause = f"no record is from {settings.until} or before"
        raise logbook.error(cause, remedy="Check logbook.until.")
    read = Finding("ledger.read_until", "note", year=settings.until, later=int(later.sum()))
    return replace(logbook, table=replace(logbook.table, frame=logbook.frame[~later])), read


def _read(source: TableSource, settings: LogbookSettings) -> Table:
    if not settings.rename:
        return load_table(source, settings)
    old = {new: old for old, new in settings.rename.items()}
    text = settings.text and tuple(old.get(str(find_column(old, n)), n) for n in settings.text)
    table = load_table(source, settings.model_copy(update={"text": text}))
    table = table.renamed({table.column(old): new for old, new in settings.rename.items()})
    repeated = table.frame.columns[table.frame.columns.map(fold_name).duplicated()]
    if len(repeated):
        cause = f"after 'rename', two columns are called {listing(repeated)}"
        raise table.error(cause, remedy="Rename the other one too.")
    return table


def _check_catch_and_effort(logbook: Logbook) -> Logbook:
    catch, effort = logbook.settings.catch, logbook.settings.effort
    if effort:
        logbook = logbook.require_effort([effort])
    if catch:
        logbook = logbook.drop_blanks([catch])
        logbook.amounts(catch)
    return logbook


def read_rows(source: TableSource, like: Logbook) -> Logbook:
    """Rows to predict on, such as a grid's, which no step of the preparation touches."""
    return Logbook(load_table(source), like.settings)
