"""New catches for a real logbook's own records, drawn from a model that was fitted to it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpue.expressions import columns, evaluate
from cpue.expressions.nodes import Node
from cpue.model.arrays import Floats
from cpue.model.families.family import Family
from cpue.model.model import Model
from cpue.model.prediction import linear_predictor
from cpue.prepare import derive
from cpue.prepare.ledger import Logbook
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column

_INSTEAD = "Test the study on a simulated fishery, with --scenario."


@dataclass(frozen=True, eq=False)
class CatchSource:
    """What a fit says of each record's catch. Random effects keep their fitted values."""

    #: The column that is drawn, and the response that one unit of it gives on each record.
    column: Hashable
    unit: Floats
    records: pd.MultiIndex
    presence: Floats | None
    family: Family
    eta: Floats
    precision: Floats | None
    #: For a logged response: the natural log of the base, and the added constant.
    log_base: float
    constant: float
    #: The group of each record, such as its trip, whose luck has this SD on the log scale.
    group: np.ndarray
    shared_sd: float

    def draw(self, random: np.random.Generator) -> Floats:
        """Values of `column`. With log(y + c), a draw below zero is a zero."""
        luck = random.normal(-(self.shared_sd**2) / 2, self.shared_sd, self.group.max() + 1)
        precision = 1 if self.precision is None else self.precision
        if self.log_base:
            logs = self.family.draw(self.eta, random, precision) * self.log_base
            rate = np.maximum(np.exp(logs + luck[self.group]) - self.constant, 0)
        else:
            mean = self.family.mean(self.eta) * np.exp(luck[self.group])
            rate = self.family.draw(mean, random, precision)
        if self.presence is not None:
            rate = rate * (random.random(len(rate)) < self.presence)
        return rate / self.unit

    def rows_of(self, logbook: Logbook) -> np.ndarray:
        """For each row of another preparation of the logbook, its record here, or -1."""
        return self.records.get_indexer(_records(logbook))


def catch_source(model: Model, shared: Sequence[str] = (), shared_sd: float = 0.0) -> CatchSource:
    logbook, main = model.logbook, model.main
    if main.family.is_binary or not model.has_one_table or model.frequency is not None:
        cause = "catches can be drawn again only where each row is one record with its own catch"
        raise InputError(cause, remedy=_INSTEAD)
    if not main.family.has_likelihood:
        raise InputError(f"{main.family.name} has no distribution to draw from", remedy=_INSTEAD)
    response, presence, family = main.problem.response, None, main.distribution.family
    if not main.sides:
        # The variance behind the index's bias correction, so that the truth is the draws' mean.
        family = replace(family, dispersion=main.dispersion)
    eta, precision = main.eta, main.problem.data.precision
    if len(model.parts) > 1:
        presence = model.parts[0].mean
        eta, precision = _on_every_row(model, eta, precision)
        family = family.take(model.alike_positives(np.flatnonzero(model.rate == 0)))
    group = np.zeros(len(eta), dtype=np.intp)
    if shared:
        keys = [logbook.column(name) for name in shared]
        group = logbook.frame.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    column, unit = _catch_column(logbook, response.expression)
    log_base = response.log_base if response.logged else 0.0
    return CatchSource(
        *(column, unit, _records(logbook), presence, family, eta, precision),
        *(log_base, response.constant, group, shared_sd),
    )


def with_catches(logbook: Logbook, column: Hashable, values: Floats) -> Logbook:
    """The logbook with new values in the column, and in all that is derived from it."""
    return derive.follow(logbook.with_columns({column: values}), column)


def _on_every_row(
    model: Model, eta: Floats, precision: Floats | None
) -> tuple[Floats, Floats | None]:
    """The positive part's predictor and precision, also for the records that caught nothing."""
    caught, frame = model.rate > 0, model.logbook.frame
    whole = np.empty(len(caught))
    whole[caught] = eta
    if not caught.all():
        whole[~caught] = linear_predictor(model.main, frame[~caught])
    # A record in a cell that never had a catch stays without one.
    whole[np.isnan(whole)] = -np.inf
    if precision is not None:
        weights = model.settings.precision_weights or ""
        named = find_column(frame.columns, weights)
        precision = (evaluate(weights, frame) if named is None else frame[named]).to_numpy(float)
        precision = np.where(precision > 0, precision, precision[caught].min())
    return whole, precision


def _catch_column(logbook: Logbook, response: Node) -> tuple[Hashable, Floats]:
    """The column to which the response is proportional: the catch, if the response comes of it."""
    behind = logbook.origins(columns(response, logbook.frame))
    stated = [logbook.column(logbook.settings.catch)] if logbook.settings.catch else []
    for column in [
        *(c for c in stated if c in behind),
        *sorted(behind, key=logbook.sources.__contains__),
    ]:
        if logbook.frame[column].dtype.kind not in "iuf":
            continue
        one, two = (
            evaluate(response, with_catches(logbook, column, np.full(len(logbook.frame), k)).frame)
            for k in (1.0, 2.0)
        )
        if (one > 0).all() and np.allclose(two, 2 * one, atol=0):
            return column, one.to_numpy(float)
    raise InputError(f"{response} is not proportional to any column", remedy=_INSTEAD)


def _records(logbook: Logbook) -> pd.MultiIndex:
    """What identifies a row in any preparation of the same files: file, line and age."""
    table, ages = logbook.table, logbook.settings.ages
    labels = logbook.frame.index
    files, lines = np.full(len(labels), ""), labels.to_flat_index()
    if table.origin is not None:
        lines = pd.Index((origin := table.origin.loc[labels])["line"])
        if "file" in origin:
            files = np.array([str(path) for path in table.files])[origin["file"]]
    age = logbook.frame[ages.age] if ages else np.full(len(labels), -1)
    records = pd.MultiIndex.from_arrays([files, lines, age])
    if not records.is_unique:
        cause = "the logbook's rows have repeated labels, so they cannot be told apart"
        raise InputError(cause, remedy="Give it as frame.reset_index(drop=True).")
    return records
