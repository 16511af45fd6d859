"""Where a trial's logbooks come from: a simulated fishery, or the study's own records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.model.model import Model
from cpue.model.response import read_numbers
from cpue.model.set_up import used_columns
from cpue.model.terms.formula import Formula, parse_formula
from cpue.prepare.logbook import Logbook, prepare_logbook
from cpue.prepare.periods import time_steps
from cpue.report.masking.pseudonyms import Mask
from cpue.simulation.logbook import SimulatedLogbook, simulate_logbook
from cpue.simulation.resimulation import CatchSource, catch_source, with_catches
from cpue.simulation.scores import nominal_index
from cpue.simulation.settings import FisherySettings, TrialSettings
from cpue.study.schema import Study
from cpue.study.standardise.stage import standardise
from cpue_common.errors import InputError
from cpue_common.tables.names import find_column
from indices.index import Index


@dataclass(frozen=True, eq=False)
class SimulatedFishery:
    fishery: FisherySettings
    seed: int

    @property
    def truth(self) -> pd.DataFrame:
        return self.draw(0).truth[["year", "value"]]

    def draw(self, replicate: int) -> SimulatedLogbook:
        return simulate_logbook(seed=self.seed, replicate=replicate, **dict(self.fishery))

    def logbook(self, drawn: SimulatedLogbook, name: str, study: Study) -> Logbook:
        assert study.logbook is not None
        return prepare_logbook(study.logbook, study.targeting, table=drawn.logbook, seed=study.seed)

    def nominal(self, drawn: SimulatedLogbook) -> Index:
        rows = drawn.logbook
        return nominal_index(rows[["year"]], rows["catch"].to_numpy(), rows["effort"].to_numpy())


@dataclass(frozen=True, eq=False)
class OwnRecords:
    truth: pd.DataFrame
    catches: CatchSource
    #: For each model, its own preparation of the logbook and the record that each row is.
    prepared: Mapping[str, tuple[Logbook, np.ndarray]]
    #: Each record's year and group, and the effort that its drawn catch is divided by.
    keys: pd.DataFrame
    effort: np.ndarray
    #: What turns the drawn column into the numerator of the nominal index.
    factor: np.ndarray | float
    seed: int
    #: The true model, if a search chose it.
    chosen: str
    #: The one part that the index is of, if any.
    part: str | None

    def draw(self, replicate: int) -> np.ndarray:
        return self.catches.draw(np.random.default_rng([self.seed, 3, replicate]))

    def logbook(self, drawn: np.ndarray, name: str, study: Study) -> Logbook:
        logbook, records = self.prepared[name]
        return with_catches(logbook, self.catches.column, drawn[records])

    def nominal(self, drawn: np.ndarray) -> Index:
        if lacking := [name for name in self.truth.columns[:-1] if name not in self.keys]:
            raise InputError(f"{lacking[0]} is a column of the grid, and not of the records")
        if self.part == "presence":
            return nominal_index(self.keys, 1.0 * (drawn > 0), np.ones(len(drawn)))
        effort = self.effort * (drawn > 0) if self.part else self.effort
        return nominal_index(self.keys, drawn * self.factor, effort)


LogbookSource = SimulatedFishery | OwnRecords


def own_records(studies: Mapping[str, Study], settings: TrialSettings) -> OwnRecords:
    """The first study's fit becomes the truth."""
    logbooks = {name: _prepared(study) for name, study in studies.items()}
    first, study = next(iter(studies.items()))
    fitted = standardise(study, logbooks[first])
    model, index = fitted.model, fitted.estimate.index
    if not index.converged:
        raise InputError("the study's own fit did not converge, so it cannot be the truth")
    source = catch_source(model, settings.shared, settings.shared_sd)
    prepared = {}
    for name, logbook in logbooks.items():
        records = source.rows_of(logbook)
        if (records < 0).all() or source.column not in _behind_response(studies[name], logbook):
            cause = f"variant '{name}' is not a model of {source.column} in the study's own records"
            raise InputError(cause, remedy="Leave it out of the study that you simulate.")
        prepared[name] = logbook.keep(records >= 0, "Not simulated"), records[records >= 0]
    rows = model.logbook
    keys = {key: own.to_numpy() for key, own in rows.time.frame(time_steps(rows)).items()}
    recorded = (name for name in index.by if find_column(rows.frame.columns, name) is not None)
    keys |= {name: rows.frame[rows.column(name)].to_numpy() for name in recorded}
    truth = index.table.dropna(subset="value")[[*index.key_columns, "value"]].reset_index(drop=True)
    effort, factor = _nominal_parts(model, source)
    chosen = "; ".join(str(part.problem.formula) for part in model.parts if study.selection)
    return OwnRecords(
        truth,
        source,
        prepared,
        pd.DataFrame(keys),
        effort,
        factor,
        study.seed,
        chosen,
        fitted.estimate.settings.part,
    )


def usual_study(fishery: FisherySettings) -> dict[str, Any]:
    """The main effects that most analysts would start from."""
    terms = "year + month + area + vessel" + " + s(depth)" * bool(fishery.depth_effect)
    model = {"family": fishery.family, "formula": f"cpue ~ {terms}"}
    if fishery.family in ("poisson", "negative-binomial"):
        model["formula"] = f"catch ~ {terms} + offset(log(effort))"
    elif fishery.family.startswith("delta"):
        model["presence"] = "~ year + month + area"
    return {"logbook": {"factors": ["month"]}, "model": model}


def _prepared(study: Study) -> Logbook:
    assert study.logbook is not None
    logbook = prepare_logbook(study.logbook, study.targeting, seed=study.seed)
    if study.masking and study.model:
        mask = Mask(logbook, study.masking, None)
        mask.check_formulas(logbook, study.model)
        if study.index and any(logbook.column(name) in mask.columns for name in study.index.by):
            raise InputError("an index by vessel cannot be masked", remedy="Change index.by.")
    return logbook


def _behind_response(study: Study, logbook: Logbook) -> list[Any]:
    assert study.model is not None
    response = Formula(parse_formula(study.model.formula).response, ())
    return logbook.origins(used_columns(response, logbook))


def _nominal_parts(model: Model, source: CatchSource) -> tuple[np.ndarray, np.ndarray | float]:
    """Catch over effort where the study names them; otherwise the response over its offset."""
    logbook, settings = model.logbook, model.logbook.settings
    if settings.catch and settings.effort and logbook.column(settings.catch) == source.column:
        return logbook.numbers(settings.effort), 1.0
    offsets = [read_numbers(node, model.records) for node in model.main.problem.formula.offsets]
    return np.exp(sum(offsets, np.zeros(len(logbook.frame)))), source.unit
