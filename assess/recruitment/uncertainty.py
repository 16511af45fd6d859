"""How well a stock-recruitment fit is determined."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from assess.curvature import curvature
from assess.findings import task
from assess.recruitment.curves import Curve
from assess.recruitment.model import Array, Model, innovations
from assess.recruitment.search import Fitted, descend, fit_model
from cpue_common.retrospective import RefitError, refit_each

#: Half the 95% point of chi-square with one degree of freedom.
PROFILE_DROP = 1.92073


def positive_definite(fitted: Fitted) -> bool | None:
    """Of the Hessian in the parameters off their bounds. None for L1, which has no curvature."""
    free = ~fitted.on_bound
    if fitted.model.loss == "L1":
        return None
    if not free.any():
        return True
    hessian = curvature(
        partial(_with_others, fitted.model, fitted.point, free), fitted.point[free], 5e-5
    )
    return bool(np.linalg.eigvalsh(hessian)[0] > 1e-3)


def _with_others(model: Model, point: Array, free: np.ndarray, values: Array) -> Array:
    points = np.tile(point, (len(values), 1))
    points[:, free] = values
    return model.objective(points)


def is_unique(fitted: Fitted) -> bool:
    """Whether no other parameters reach the same likelihood."""
    best, *others = fitted.starts.optima or [fitted.starts.best]
    if any(other.objective - best.objective < 1e-4 for other in others):
        return False
    model, errors = fitted.model, fitted.model.residuals(fitted.point)
    # Under L1, an a that passes through no point can move freely between two.
    levels = model.groups("a")
    gaps = [np.abs(errors[levels == level]).min() for level in np.unique(levels)]
    return model.loss == "L2" or max(gaps) < 0.005


def profile_b(fitted: Fitted, regime: int) -> pd.DataFrame:
    """The fall in log-likelihood at each b, with all other parameters estimated again."""
    model, best = fitted.model, fitted.point
    place = regime if "b" in model.by_regime else 0
    _, low, high = model.searched[place]
    reach = min(1, np.log(50) / max(high - low, 1e-9))
    free, rows = np.arange(len(best)) != place, [(best[place], -fitted.loglik)]
    for end in (max(best[place] - reach, 0), min(best[place] + reach, 1)):
        point = best.copy()
        for share in np.linspace(0, 1, 21)[1:] ** 1.5:
            point[place] = best[place] + (end - best[place]) * share
            if free.any():
                others = partial(_with_others, model, point.copy(), free)
                point[free] = descend(others, point[free], 1e-4, model.loss == "L1")[0]
            rows.append((point[place], model.objective(point[None])[0]))
    places, values = np.array(sorted(rows)).T
    return pd.DataFrame({"b": np.exp(low + (high - low) * places), "drop": values + fitted.loglik})


def profile_interval(profile: pd.DataFrame) -> tuple[float, float]:
    """The outermost b within the 95% limit, interpolated; the profile's end if it stays within."""
    b, drops = profile["b"].to_numpy(), profile["drop"].to_numpy()
    inside = np.flatnonzero(drops <= PROFILE_DROP)
    pairs = [inside[0], max(inside[0] - 1, 0)], [inside[-1], min(inside[-1] + 1, len(b) - 1)]
    low, high = (float(np.interp(PROFILE_DROP, drops[pair], b[pair])) for pair in pairs)
    return low, high


def bootstrap_curves(fitted: Fitted, replicates: int, seed: int) -> tuple[list[list[Curve]], int]:
    """Each regime's curve in refits to resampled residuals, and the number of refits that failed.

    Residuals are resampled among the years that share an sd; with AR1, as innovations.
    """
    model, rho = fitted.model, fitted.curves[0].rho
    errors = model.residuals(fitted.point)
    (white,), (factors,) = innovations(errors[None], np.array([[rho]]), model.years)
    generator, scatter = np.random.default_rng([seed, 2]), model.groups("sd")
    drawn = np.empty((replicates, len(errors)))
    for group in np.unique(scatter):
        pool = white[scatter == group]
        drawn[:, scatter == group] = generator.choice(pool, (replicates, len(pool)))
    drawn /= factors
    for place, gap in enumerate(np.diff(model.years), 1):
        drawn[:, place] += rho**gap * drawn[:, place - 1]
    items = {str(n): row for n, row in enumerate(model.log_recruits - errors + drawn, 1)}
    title = task("recruitment_bootstrap")
    done, failed = refit_each(partial(_refit, model), items, title)
    return list(done.values()), len(failed)


def _refit(model: Model, log_recruits: Array) -> list[Curve]:
    fitted = fit_model(replace(model, log_recruits=log_recruits), 1, tolerance=1e-4)
    if fitted.starts.best.failure:
        raise RefitError(fitted.starts.best.failure)
    return fitted.curves
