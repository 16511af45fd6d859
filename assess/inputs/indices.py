"""Indices with the keys of their `[[indices]]` entries."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from assess.findings import given_keys
from assess.index_series import IndexSeries, split_index
from assess.index_settings import IndexSettings
from assess.inputs.age_table import read_age_table
from cpue_common.arguments import checked
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from indices.index import Index

#: The sections that read each key which not all of them do.
_READ_BY = {
    **dict.fromkeys(("ages", "bias_correction", "maturity", "sigma_group"), ("vpa",)),
    # The production model has its own warning for `tracks` and `exponent`.
    **dict.fromkeys(("timing", "catchability", "tracks", "exponent"), ("vpa", "production")),
    **dict.fromkeys(("q_prior", "sd_prior", "use_covariance"), ("production",)),
}


@checked
def use_index(index: Index, **settings: Any) -> list[IndexSeries]:
    """The series of an index, with the keys of an `[[indices]]` entry as keyword arguments."""
    if not isinstance(index, Index):
        remedy = "Read a file, a table or a stored version with `indices.read` first."
        raise InputError(f"a {type(index).__name__} is not an index", remedy=remedy)
    return read_series(index, IndexSettings.parse(settings))


def read_series(index: Index, settings: IndexSettings) -> list[IndexSeries]:
    maturity = None
    if settings.maturity is not None:
        maturity = read_age_table(settings.maturity, "maturity", "tuning_maturity")
    # Of an index by age, `ages` picks the series for every model.
    given = [
        key for key in given_keys(settings, _READ_BY) if key != "ages" or "age" not in index.by
    ]
    return [
        replace(one, given=tuple(given), maturity=maturity) for one in split_index(index, settings)
    ]


def warn_of_unread_keys(series: Iterable[IndexSeries], sections: Collection[str]) -> None:
    """Name the keys that none of the assessments in `sections` reads."""
    for one in series:
        if keys := [key for key in one.given if not set(_READ_BY[key]) & set(sections)]:
            needs = " / ".join(dict.fromkeys(f"[{_READ_BY[key][0]}]" for key in keys))
            warn(Finding("assessment.unused_index_keys", index=one.name, keys=keys, needs=needs))
