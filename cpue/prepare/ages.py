"""Splitting catches into ages by sampled compositions."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.prepare.keys import describe_key, key_text, shared_codes
from cpue.prepare.ledger import Logbook
from cpue.prepare.settings import AgeSettings
from cpue_common.errors import InputError, listing, warn
from cpue_common.findings import Finding
from cpue_common.tables import Table, find_column, fold_name, load_table

MOST_ROWS = 100_000_000
_AGE = re.compile(
    r"(?:age|a|x)?[ _.]?(\d{1,3}) ?(?:歳|才)?(?:魚|\+|以上|plus)?(?:歳)?", re.IGNORECASE
)
_WEIGHT_UNIT = re.compile(r"k?g|kilo(gram)?s?|m?t|ton(ne)?s?|lbs?|pounds?|トン|キロ(グラム)?", re.I)


def split_into_ages(logbook: Logbook, settings: AgeSettings) -> Logbook:
    """A row for each record and age. Records of strata without a sample go into the ledger.

    With shares p_a, a catch C becomes C p_a / sum(p). With mean weights w_a, it becomes the
    numbers C p_a / sum(p w). An age that a stratum's sample lacks has a catch of zero.
    """
    samples = _long_samples(load_table(settings.file, settings), settings)
    theirs = [samples.frame[samples.column(name)] for name in settings.by]
    ours = [logbook.frame[logbook.column(name)] for name in settings.by]
    record_stratum, sample_stratum = shared_codes(ours, theirs)
    age, share = _ages(samples, settings.age), _amounts(samples, settings.share)
    repeated = pd.DataFrame({"stratum": sample_stratum, "age": age}).duplicated().to_numpy()
    for wrong, cause in ((sample_stratum < 0, "a blank in"), (repeated, "the same age twice for")):
        if wrong.any():
            first = int(wrong.argmax())
            raise samples.error(
                f"{cause} the stratum {describe_key(settings.by, theirs, first)}",
                row=samples.frame.index[first],
                remedy="Give one row for each stratum and age, or add a column to 'by'.",
            )
    mass = share
    if settings.weight:
        weight = samples.numbers(settings.weight)
        wrong = (share > 0) & ~(np.isfinite(weight) & (weight > 0))
        if wrong.any():
            row = samples.frame.index[wrong.argmax()]
            cause, remedy = "the weight of a fish must be above zero", "Correct it."
            raise samples.error(cause, row=row, column=settings.weight, remedy=remedy)
        mass = np.where(share > 0, share * weight, 0)

    ages, age_place = np.unique(
        np.clip(age, settings.youngest or 0, settings.oldest), return_inverse=True
    )
    # The spare last stratum is for records with a blank key.
    strata = max(record_stratum.max(), sample_stratum.max()) + 2
    composition = np.zeros((strata, len(ages)))
    np.add.at(composition, (sample_stratum, age_place), share)
    total = np.bincount(sample_stratum, mass, minlength=strata)
    sampled = total[record_stratum] > 0
    logbook = logbook.keep(sampled, Finding("ledger.no_age_sample", "note"))
    record_stratum = record_stratum[sampled]
    records = len(record_stratum)
    if records * len(ages) > MOST_ROWS:
        cause = f"{records:,} records of {len(ages)} ages make more than {MOST_ROWS:,} rows"
        raise samples.error(cause, remedy="Pool ages with 'youngest' and 'oldest'.")

    catch = logbook.column(logbook.settings.catch)
    per_fish = logbook.numbers(catch) / total[record_stratum]
    at_age = per_fish[:, None] * composition[record_stratum]
    table = logbook.table.take(np.repeat(np.arange(records), len(ages)))
    logbook = replace(logbook, table=table, rows_per_record=len(ages), logged=logbook)
    logbook = logbook.with_columns({catch: at_age.ravel(), settings.age: np.tile(ages, records)})
    if not settings.weight:
        return logbook.note(Finding("ledger.split", "note", ages=len(ages)))
    unit = logbook.settings.catch_unit or ""
    if _WEIGHT_UNIT.fullmatch(fold_name(unit)):  # that of the file; the index is of numbers
        counted = {"catch_unit": "fish" if unit.isascii() else "尾"}
        logbook = replace(logbook, settings=logbook.settings.model_copy(update=counted))
    return logbook.note(Finding("ledger.split_into_numbers", "note", ages=len(ages)))


def require_split_response(logbook: Logbook, response: Iterable[Hashable]) -> None:
    """Refuse a response that the split left whole, as each age would get the same index."""
    settings, columns = logbook.settings, list(response)
    if settings.ages and logbook.column(settings.catch) not in logbook.origins(columns):
        cause = (
            f"{listing(columns)} does not follow from {settings.catch}, which is split into ages"
        )
        raise InputError(cause, remedy=f"Derive the response from {settings.catch}.")


def _long_samples(table: Table, settings: AgeSettings) -> Table:
    if find_column(table.frame.columns, settings.age) is not None:
        return table
    keys = [table.column(name) for name in settings.by]
    columns = [c for c in table.frame if c not in keys and _AGE.fullmatch(key_text(c))]
    if not columns:
        remedy = "Name the column of ages under 'age', or head a column with each age."
        raise table.error(f"no column '{settings.age}'", remedy=remedy)
    if settings.weight:
        raise table.error("'weight' needs a row for each stratum and age", remedy="Reshape it.")
    if settings.share != "share":
        warn(Finding("prepare.unused.share"))
    shares = np.column_stack([_amounts(table, name) for name in columns])
    long = table.take(np.repeat(np.arange(len(shares)), len(columns)))
    added = {settings.age: columns * len(shares), settings.share: shares.ravel()}
    return replace(long, frame=long.frame[keys].assign(**added))


def _ages(samples: Table, column: str) -> np.ndarray:
    cells = samples.frame[samples.column(column)]
    ages = []
    for row, cell in cells.items():
        found = _AGE.fullmatch(key_text(cell))
        if not found:
            remedy = "Write ages as whole numbers, such as 3 or 8+."
            raise samples.error(f"'{cell}' is not an age", row=row, column=column, remedy=remedy)
        ages.append(int(found[1]))
    return np.array(ages)


def _amounts(samples: Table, column: object) -> np.ndarray:
    """Shares or counts. An age that was left blank was not in the sample."""
    values = samples.numbers(column)
    wrong = (values < 0) | np.isinf(values)
    if wrong.any():
        cause, row = f"a share cannot be {values[wrong][0]:g}", samples.frame.index[wrong.argmax()]
        raise samples.error(cause, row=row, column=column, remedy="Correct it.")
    return np.nan_to_num(values)
