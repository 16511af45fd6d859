"""Running an MSE from Python."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from assess.mse.loop import Part, Procedure, run_part
from assess.mse.procedures import IndexRule, Observed, OwnProcedure
from assess.mse.reassessment import Reassessment
from assess.mse.result import MseResult, check_periods
from assess.mse.settings import MseSettings
from assess.mse.world import build_world, true_stocks
from assess.production.result import ProductionResult
from cpue_common.errors import InputError, listing, warn
from cpue_common.language import say
from cpue_common.parallel import parallel_map, resumable_map, use_workers

Procedures = Mapping[str, Callable[[Observed], float | None]]

CURRENT_F, INDEX_RULE = "current F", "index rule"
_MOST_STOCK_YEARS = 20_000_000


def run_mse(
    stock: ProductionResult,
    procedures: Procedures | None = None,
    *,
    jobs: int = 1,
    cluster: str | None = None,
    **settings: Any,
) -> MseResult:
    """Test management procedures on draws from a fitted production model or ensemble.

    The scenarios are the harvest rule at each of the stock's `advice.betas`, with every model
    refitted in every year of every replicate; constant current F; the index rule, if asked for;
    and `procedures`. All meet the same true stocks and the same noise, from the stock's seed.

    Parameters
    ----------
    stock : the result of `fit_production`.
    procedures : functions by name. Each takes one replicate's `year`, `catch`, `indices` and
        `previous_advice` as attributes of its argument, and returns a catch, or None if it fails.
    jobs, cluster : the number of processes, or the address of a Dask scheduler.
    settings : the keys of a study's `[mse]`.
    """
    parsed = MseSettings.parse(settings)
    with use_workers(jobs, cluster):
        return run_with(stock, parsed, procedures or {})


def run_with(stock: ProductionResult, settings: MseSettings, procedures: Procedures) -> MseResult:
    stock.require_convergence()
    world, advice = build_world(stock, settings), stock.settings.advice
    check_periods(world)
    betas = {f"beta {beta:g}": beta for beta in advice.all_betas}
    fits = tuple(stock.fits.values())
    ours: dict[str, Procedure | None] = {
        name: Reassessment(fits, stock.rule, beta) for name, beta in betas.items()
    }
    ours[CURRENT_F] = None
    if settings.index_rule is not None:
        ours[INDEX_RULE] = IndexRule.of(settings.index_rule, world)
    for name, function in procedures.items():
        if name in ours or not callable(function):
            remedy = "Give a function, under a name that no built-in scenario has."
            raise InputError(f"procedure '{name}' cannot be used", remedy=remedy)
    theirs = {name: OwnProcedure(name, function) for name, function in procedures.items()}
    if (
        cells := (len(ours) + len(theirs)) * settings.replicates * settings.years
    ) > _MOST_STOCK_YEARS:
        cause = f"the MSE would simulate {cells:,} years, and the limit is {_MOST_STOCK_YEARS:,}"
        raise InputError(cause, remedy="Take fewer replicates, years or betas.")

    truth, discarded = true_stocks(stock, settings.replicates)
    # The size of a batch is part of the random streams, so it never depends on the workers.
    size = 250 if world.model.steps == 1 else 20
    batches = [truth[start : start + size] for start in range(0, len(truth), size)]
    paths = {}
    # A user's function may have been edited since an interruption, so its results are not kept.
    for scenarios, mapper in ((ours, resumable_map), (theirs, parallel_map)):
        parts = [Part(one, *batch) for one in scenarios.values() for batch in enumerate(batches)]
        done = mapper(partial(run_part, world), parts, say("MSE", "管理方策評価（MSE）"))
        for place, name in enumerate(scenarios):
            own = done[place * len(batches) : (place + 1) * len(batches)]
            paths[name] = {key: np.concatenate([part[key] for part in own]) for key in own[0]}
    result = MseResult(stock, world, truth, discarded, paths, betas)
    _warn_of_losses(result)
    _warn_of_wild_errors(result)
    return result


def _warn_of_wild_errors(result: MseResult) -> None:
    """An SD that the fit leaves open has draws far beyond anything that the data allow."""
    fits, truth = list(result.stock.fits.values()), result.truth
    estimates = np.array([fit.theta for fit in fits])[truth.model]
    shares = ((truth.theta > estimates + np.log(3)) & (truth.theta > np.log(0.5))).mean(axis=0)
    unused = {"sdf", "sdc"} if result.world.settings.catch_errors == "none" else {"sdf"}
    wild = listing(
        f"{name} ({share:.0%})"
        for name, share in zip(fits[0].model.names, shares, strict=True)
        if name.startswith("sd") and name not in unused and share >= 0.02
    )
    if wild:
        warn(
            say(
                f"MSE: in some true stocks an SD is over 0.5 and three times its estimate: {wild}. "
                "That inflates the risks. The fit hardly determines it, so give it a prior.",
                f"MSE: 真の資源の一部で標準偏差が 0.5 と推定値の 3 倍をともに超えた: {wild}。"
                "リスクは過大になる。データからはほぼ定まらないため、事前分布を与えること。",
            )
        )


def _warn_of_losses(result: MseResult) -> None:
    if result.discarded:
        warn(
            say(
                f"MSE: {result.discarded:,} draws collapse without fishing, and were replaced.",
                f"MSE: 漁獲がなくても崩壊する乱数標本 {result.discarded:,} 件を置き換えた。",
            )
        )
    failed = sum(int(own["failed"].sum()) for own in result.paths.values())
    total = sum(int(np.isfinite(own["advice"]).sum()) for own in result.paths.values())
    if failed:
        warn(
            say(
                f"MSE: the advice failed {failed:,} times in {total:,}, and the previous "
                "year's was repeated.",
                f"MSE: ABC の算定 {total:,} 回のうち {failed:,} 回が失敗し、前年の値を用いた。",
            )
        )
