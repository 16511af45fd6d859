"""Choosing the ridge penalty on a grid, by Mohn's rho."""

import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import task
from assess.vpa.estimate import Estimate
from assess.vpa.problem import Problem
from assess.vpa.refits import peel_all
from assess.vpa.search import screened_starts, search, start_points
from assess.vpa.settings import RidgeSettings
from cpue_common.errors import InputError, collect_warnings, listing, warn
from cpue_common.findings import Finding
from cpue_common.parallel import parallel_map

_MOST_CANDIDATES = 20_000
#: The criterion is flat where values this far apart differ by so little in mean absolute rho.
_WIDE, _SAME_RHO = 0.1, 0.01
Pair = tuple[float, float | None]


def fit_from_starts(problem: Problem) -> Estimate:
    settings = problem.settings
    points = start_points(problem, settings.start_f, settings.starts)
    points += screened_starts(problem) if settings.retrospective.thorough else []
    return Estimate.of(problem, search(problem, points))


def choose_ridge(problem: Problem) -> tuple[Problem, pd.DataFrame | None]:
    """The problem with one strength and eta, and the table that they were chosen from.

    Values at which every peel works come first, then those within `largest_rho`, and among them
    the smallest mean absolute rho wins.
    """
    ridge = problem.settings.ridge
    if not isinstance(ridge.strength, tuple) and not isinstance(ridge.eta, tuple):
        return problem, None
    if not problem.settings.retrospective.peels:
        raise InputError("a choice of ridge needs peels", remedy="Set vpa.retrospective.peels.")
    known = [f"f{age}" for age in problem.stock.ages]
    if strange := [name for name in ridge.quantities if name[1:].isdigit() and name not in known]:
        raise InputError(f"vpa.ridge.quantities: the stock has no age for {listing(strange)}")
    peels = problem.settings.retrospective.model_copy(update={"thorough": True})
    problem = problem.with_settings(retrospective=peels)
    strengths, etas = (
        sorted(set(v)) if isinstance(v, tuple) else [v] for v in (ridge.strength, ridge.eta)
    )
    grid: list[Any] = list(itertools.product(strengths, etas))
    rows = _try_all(problem, grid)
    if ridge.refine is not None:
        ranked = sorted(rows, key=lambda pair: _rank(rows[pair], ridge))
        passing = [pair for pair in ranked if _rank(rows[pair], ridge)[:2] == (0, False)]
        finer = {
            pair
            for strength, eta in (passing if ridge.largest_rho and passing else ranked[:1])
            for pair in itertools.product(
                _around(strength, strengths, ridge.refine), _around(eta, etas, ridge.refine)
            )
        }
        rows |= _try_all(problem, sorted(finer - set(rows)))
    best = min(rows, key=lambda pair: _rank(rows[pair], ridge))
    if np.isnan(rows[best]["mean_absolute_rho"]):
        remedy = "Set vpa.sigma_floor, take fewer peels, or give one strength to see the cause."
        raise InputError("no ridge on the grid gives a fit with a retrospective", remedy=remedy)
    if failed := sum(row["failed_peels"] > 0 for row in rows.values()):
        warn(Finding("vpa.ridge_failures", failed=failed, count=len(rows)))
    _warn_if_flat(rows, best, ridge)
    table = pd.DataFrame(
        {"strength": p[0], "eta": p[1], **rows[p], "chosen": p == best} for p in sorted(rows)
    )
    return _with_ridge(problem, best), table.drop(columns=["eta"] * (ridge.eta is None))


def _warn_if_flat(rows: dict[Pair, dict[str, float]], best: Pair, ridge: RidgeSettings) -> None:
    *standing, score = _rank(rows[best], ridge)
    near = [
        pair for pair, row in rows.items() if _rank(row, ridge) <= (*standing, score + _SAME_RHO)
    ]
    strengths, etas = [pair[0] for pair in near], [pair[1] or 0.0 for pair in near]
    if max(np.ptp(strengths), np.ptp(etas)) >= _WIDE - 1e-9:
        ssb = [float(rows[pair]["ssb"]) for pair in near]
        ends = {
            "lowest": min(strengths),
            "highest": max(strengths),
            "least": min(ssb),
            "most": max(ssb),
        }
        warn(
            Finding("vpa.ridge_flat", count=len(near), within=_SAME_RHO, best=float(score), **ends)
        )


def _with_ridge(problem: Problem, pair: Pair) -> Problem:
    ridge = problem.settings.ridge.model_copy(update={"strength": pair[0], "eta": pair[1]})
    return problem.with_settings(ridge=ridge)


def _try_all(problem: Problem, pairs: list[Pair]) -> dict[Pair, dict[str, float]]:
    if len(pairs) > _MOST_CANDIDATES:
        cause = f"the ridge grid has {len(pairs):,} points, and the limit is {_MOST_CANDIDATES:,}"
        raise InputError(cause, remedy="Use a coarser grid with `refine`.")
    rows = parallel_map(partial(_try, problem), pairs, task("ridge_grid"))
    return dict(zip(pairs, rows, strict=True))


def _try(problem: Problem, pair: Pair) -> dict[str, float]:
    names, failed = problem.settings.ridge.quantities, problem.settings.retrospective.peels
    estimate, rho = fit_from_starts(_with_ridge(problem, pair)), {}
    if not estimate.failure:
        with collect_warnings():
            peels, _ = peel_all(estimate)
        rho, failed = peels.rho, len(peels.failures)
    row = {f"rho_{name}": rho.get(name, np.nan) for name in names}
    row |= {"mean_absolute_rho": np.abs(list(row.values())).mean(), "failed_peels": failed}
    return row | (
        {} if estimate.failure else estimate.penalty_share | {"ssb": estimate.totals["ssb"][-1]}
    )


def _rank(row: dict[str, float], ridge: RidgeSettings) -> tuple[float, bool, float]:
    largest = np.abs([row[f"rho_{name}"] for name in ridge.quantities]).max()
    too_large = not largest < (ridge.largest_rho or np.inf)
    return row["failed_peels"], too_large, np.nan_to_num(row["mean_absolute_rho"], nan=np.inf)


def _around(value: float | None, grid: list, step: float) -> list:
    """Multiples of `step` from `value`, up to half-way to its neighbours on the grid."""
    if value is None:
        return [None]
    place = grid.index(value)
    below, above = value - grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)] - value
    steps = range(-int(below / 2 / step + 1e-9), int(above / 2 / step + 1e-9) + 1)
    return [round(value + n * step, 10) for n in steps]
