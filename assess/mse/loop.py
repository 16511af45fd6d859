"""The closed loop, for a batch of replicates at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from assess.mse.schedule import Schedule
from assess.production.catch_options import biomass_after_data
from assess.production.draws import Draws
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import FIRST_Q, SDC, Floats
from assess.production.rule import RUINOUS_F, Removal

#: A closed fishery reports this share of the mean past catch, as the model takes logarithms.
_SMALLEST_CATCH = 1e-3


@dataclass(frozen=True, eq=False)
class ReportedData:
    """What a manager knows in giving the advice for `year`: a row for each replicate."""

    year: int
    #: From the first year to the last that has been reported.
    log_catch: Floats
    #: In the order of the schedule's observations; NaN where not yet known.
    log_index: Floats
    #: The years since: the advice, or before it a fixed catch or the current F.
    since: list[Removal]
    #: Before the first advice, the previous year's catch.
    previous_advice: Floats


#: Gives each replicate's advice, with NaN where it fails.
Adviser = Callable[[ReportedData], Floats]


class Procedure(Protocol):
    def __call__(self, schedule: Schedule, replicates: int) -> Adviser: ...


class ReplicateBatch(NamedTuple):
    """A batch of replicates under one scenario. Without a procedure, F stays as it is."""

    procedure: Procedure | None
    #: Seeds the batch's noise, which is thus the same under every scenario.
    number: int
    truth: Draws


def run_batch(schedule: Schedule, part: ReplicateBatch) -> dict[str, NDArray[np.generic]]:
    """Biomass, F, catch, advice, and whether that failed or was capped: replicates by years."""
    model, settings, truth = schedule.model, schedule.settings, part.truth
    steps, count, years, past = model.steps, len(truth), settings.years, len(model.log_catch)
    dynamics, cap = Dynamics.of(truth.theta, steps), settings.f_cap * truth.fmsy
    random = np.random.default_rng([schedule.seed, 5, part.number])
    noise = random.standard_normal((years + 1, steps, count))
    log_catch, log_index = _observation_errors(schedule, truth, random)
    future = np.arange(len(schedule.series)) >= len(model.log_index)
    floor = _SMALLEST_CATCH * model.data.catches.mean()

    biomass, f, catch, advice = np.full((4, count, years), np.nan)
    failed = np.zeros((count, years), bool)
    adviser = None if part.procedure is None else part.procedure(schedule, count)
    stock = biomass_after_data(model, truth, noise[0])
    previous, removals = np.full(count, model.data.catches[-1]), list[Removal]()
    for t, year in enumerate(schedule.simulated_years):
        if year < schedule.first_advice and (fixed := schedule.between[t]) is not None:
            removals.append(Removal(catch=np.full(count, fixed)))
            f[:, t] = dynamics.f_for_catch(stock, removals[-1].catch, RUINOUS_F, noise[t + 1])
        elif adviser is None or year < schedule.first_advice:
            f[:, t] = truth.last_f
            removals.append(Removal(f=truth.last_f))
        else:
            reported = t + 1 - schedule.lag
            known = np.where(schedule.usable_from <= year, log_index, np.nan)
            catches = log_catch[:, : past + reported].copy()
            given = adviser(ReportedData(int(year), catches, known, removals[reported:], previous))
            failed[:, t] = ~np.isfinite(given)
            advice[:, t] = np.where(failed[:, t], previous, given)
            f[:, t] = dynamics.f_for_catch(stock, advice[:, t], cap, noise[t + 1])
            removals.append(Removal(catch=advice[:, t]))
        path, catch[:, t] = dynamics.advance(stock, f[:, t], noise[t + 1])
        biomass[:, t], stock = stock, path[-1]
        previous = np.where(np.isnan(advice[:, t]), catch[:, t], advice[:, t])
        log_catch[:, past + t] += np.log(np.maximum(catch[:, t], floor))
        seen = np.flatnonzero(future & (schedule.years == year))
        log_index[:, seen] += np.log(path[schedule.points[seen] - (past + t) * steps]).T
    outcome = {"biomass": biomass, "f": f, "catch": catch, "advice": advice, "failed": failed}
    return outcome | {"capped": catch < advice * (1 - 1e-6)}


def _observation_errors(
    schedule: Schedule, truth: Draws, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Log catches and indices: as observed in the past; in the future, all but the truth."""
    model, settings, count = schedule.model, schedule.settings, len(truth)
    past, observed = len(model.log_catch), len(model.log_index)
    log_catch = random.standard_normal((count, past + settings.years))
    log_catch *= np.exp(truth.theta[:, [SDC]])
    # The last catch starts the true stock's projection, so it stays as observed.
    log_catch[:, : past - 1] *= settings.catch_errors in ("past", "both")
    log_catch[:, past - 1] = 0
    log_catch[:, past:] *= settings.catch_errors in ("future", "both")
    log_catch[:, :past] += model.log_catch
    log_index = np.empty((count, len(schedule.series)))
    q = FIRST_Q + schedule.series[observed:]
    sds = np.exp(truth.theta[:, q + len(model.data.series)])
    errors = np.hypot(sds, model.sampling_sds[q - FIRST_Q]) * random.standard_normal(
        (count, len(q))
    )
    log_index[:, :observed], log_index[:, observed:] = model.log_index, truth.theta[:, q] + errors
    return log_catch, log_index
