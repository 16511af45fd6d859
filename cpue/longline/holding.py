"""The covariates that an index holds at one value."""

from collections.abc import Hashable
from typing import Any

from cpue.expressions.values import level_name
from cpue.index.roles import Layout
from cpue.index.settings import IndexSettings
from cpue.index.term_roles import is_predicted
from cpue.longline.positions import SQUARE_COLUMNS
from cpue.longline.settings import LonglineSettings
from cpue.longline.strata import StratumRates
from cpue.prepare.ledger import Logbook
from cpue_common.errors import warn
from cpue_common.findings import Finding
from cpue_common.tables.names import find_column


def held_alike(settings: IndexSettings, layout: Layout, records: Logbook) -> IndexSettings:
    """Settings that hold the covariates of other `records` where `layout` holds its own.

    Each source at its own means would put their difference into the ratio of the two indices.
    A value that the records do not cover is left to them.
    """
    at: dict[str, Any] = {}
    for column, value in layout.held.items():
        if isinstance(value, float):
            numbers = records.numbers(column)
            if numbers.min() <= value <= numbers.max():
                at[str(column)] = float(value)
    roles = layout.roles.set_index("covariate")["role"]
    for axis in (axis for axis in layout.axes if len(axis) == 1):
        for column in (c for c in axis.cells if c in layout.named and roles[str(c)] == "held"):
            level = level_name(axis.cells[column].iloc[0])
            if level in map(level_name, records.frame[records.column(column)].unique()):
                at[str(column)] = level
    stated = [*settings.at, *settings.levels, *settings.weights]
    at = {name: value for name, value in at.items() if find_column(stated, name) is None}
    effort = layout.offsets.typical_effort
    return settings.model_copy(update={"at": at | settings.at, "typical_effort": effort})


def warn_of_terms_outside_strata(
    rates: StratumRates, longline: LonglineSettings, index: IndexSettings
) -> None:
    """Squares weight only the strata, so any other place or trend stands for the whole ground."""
    year, roles = rates.layout.groups.year, rates.layout.roles
    held = roles["covariate"][roles["role"] == "held"].tolist()
    places = [longline.latitude, longline.longitude, *SQUARE_COLUMNS]
    stated = [*index.at, *index.levels, *index.weights, longline.vessel]
    lost: list[Hashable] = []
    for coding in (coding for part in rates.model.predictors for coding in part.columns):
        with_year = any(year in variable.columns for variable in coding.variables)
        for variable in coding.variables:
            for column in variable.columns:
                is_place = find_column(places, column) is not None
                if not is_predicted(coding, rates.layout.term_roles):
                    lost += [column] * is_place
                elif str(column) in held and find_column(stated, column) is None:
                    lost += [column] * (is_place or (with_year and variable.is_factor))
    if lost:
        warn(Finding("longline.outside_strata", columns=list(map(str, dict.fromkeys(lost)))))
