"""Running every scenario on the same true stocks."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from assess.findings import task
from assess.mse.loop import Procedure, ReplicateBatch, run_batch
from assess.mse.procedures import IndexRule, Observed, UserProcedure
from assess.mse.reassessment import Reassessment
from assess.mse.result import MseResult, check_periods
from assess.mse.schedule import build_schedule, true_stocks
from assess.mse.settings import MseSettings
from assess.production.result import ProductionResult
from cpue_common.errors import InputError, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map, resumable_map

Procedures = Mapping[str, Callable[[Observed], float | None]]

CURRENT_F, INDEX_RULE = "current F", "index rule"
_MOST_STOCK_YEARS = 20_000_000


def run_scenarios(
    stock: ProductionResult, settings: MseSettings, procedures: Procedures
) -> MseResult:
    stock.require_convergence()
    schedule, advice = build_schedule(stock, settings), stock.settings.advice
    check_periods(schedule)
    betas = {f"beta {beta:g}": beta for beta in advice.all_betas}
    fits = tuple(stock.fits.values())
    ours: dict[str, Procedure | None] = {
        name: Reassessment(fits, stock.rule, beta) for name, beta in betas.items()
    }
    ours[CURRENT_F] = None
    if settings.index_rule is not None:
        ours[INDEX_RULE] = IndexRule.of(settings.index_rule, schedule)
    for name, function in procedures.items():
        if name in ours or not callable(function):
            remedy = "Give a function, under a name that no built-in scenario has."
            raise InputError(f"procedure '{name}' cannot be used", remedy=remedy)
    theirs = {name: UserProcedure(name, function) for name, function in procedures.items()}
    if (
        cells := (len(ours) + len(theirs)) * settings.replicates * settings.years
    ) > _MOST_STOCK_YEARS:
        cause = f"the MSE would simulate {cells:,} years, and the limit is {_MOST_STOCK_YEARS:,}"
        raise InputError(cause, remedy="Take fewer replicates, years or betas.")

    truth, discarded = true_stocks(stock, settings.replicates)
    # The size of a batch is part of the random streams, so it never depends on the workers.
    size = 250 if schedule.model.steps == 1 else 20
    batches = [truth[start : start + size] for start in range(0, len(truth), size)]
    paths = {}
    # A user's function may have been edited since an interruption, so its results are not kept.
    for scenarios, mapper in ((ours, resumable_map), (theirs, parallel_map)):
        parts = [
            ReplicateBatch(one, *batch)
            for one in scenarios.values()
            for batch in enumerate(batches)
        ]
        done = mapper(partial(run_batch, schedule), parts, task("mse"))
        for place, name in enumerate(scenarios):
            results = done[place * len(batches) : (place + 1) * len(batches)]
            paths[name] = {
                key: np.concatenate([part[key] for part in results]) for key in results[0]
            }
    result = MseResult(stock, schedule, truth, discarded, paths, betas)
    _warn_of_losses(result)
    _warn_of_wild_errors(result)
    return result


def _warn_of_wild_errors(result: MseResult) -> None:
    """An SD that the fit leaves open has draws far beyond anything that the data allow."""
    fits, truth = list(result.stock.fits.values()), result.truth
    estimates = np.array([fit.theta for fit in fits])[truth.model]
    shares = ((truth.theta > estimates + np.log(3)) & (truth.theta > np.log(0.5))).mean(axis=0)
    unused = {"sdf", "sdc"} if result.schedule.settings.catch_errors == "none" else {"sdf"}
    wild = [
        Finding("mse.share_of", parameter=name, share=float(share))
        for name, share in zip(fits[0].model.names, shares, strict=True)
        if name.startswith("sd") and name not in unused and share >= 0.02
    ]
    if wild:
        warn(Finding("mse.wild_errors", parameters=wild))


def _warn_of_losses(result: MseResult) -> None:
    if result.discarded:
        warn(Finding("mse.discarded", count=result.discarded))
    failed = sum(int(paths["failed"].sum()) for paths in result.paths.values())
    total = sum(int(np.isfinite(paths["advice"]).sum()) for paths in result.paths.values())
    if failed:
        warn(Finding("mse.failed_advice", failed=failed, count=total))
