"""Joint draws of parameters and states, pooled over the models of an ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import solveh_banded

from assess.production.dynamics import Dynamics
from assess.production.estimates import Estimates
from assess.production.kernel.layout import Floats
from assess.production.posterior import Posterior
from assess.production.rule import Rule
from assess.production.solver import ModelFit


@dataclass(frozen=True, eq=False)
class Draws:
    """A row for each draw. Reference points are worked out within the draw."""

    #: The place of the draw's model in the ensemble.
    model: NDArray[np.int64]
    theta: Floats
    #: At the start of each year, and of the year after the last catch.
    biomass: Floats
    f: Floats
    #: At the last step of the last catch year.
    last_biomass: Floats
    last_f: Floats
    bmsy: Floats
    fmsy: Floats
    msy: Floats
    bmin: Floats
    limit: Floats
    #: Where the rule asked for stochastic points that do not exist.
    fell_back: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.model)

    def __getitem__(self, rows: Any) -> "Draws":
        return Draws(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def pooled(parts: Sequence["Draws"]) -> "Draws":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(Draws))
        return Draws(*map(np.concatenate, columns))


def shares(total: int, parts: int) -> list[int]:
    """`total` split as evenly as it goes."""
    return [(total + parts - 1 - place) // parts for place in range(parts)]


def draw(
    fit: ModelFit,
    place: int,
    count: int,
    rule: Rule,
    random: np.random.Generator,
    *,
    linear: bool = False,
    posterior: Posterior | None = None,
) -> Draws:
    """From the normal whose precision is the joint Hessian of log parameters and log states.

    Log Bmsy is curved in log n, and its stochastic correction in log sdb, so the draws' own Bmsy
    has a median below the estimate. `linear` takes the delta method's, which is centred on it.
    A `posterior` takes the normal's place.
    """
    model = fit.model
    points = np.append(np.arange(len(model.log_catch) + 1) * model.steps, model.last_point)
    wanted, columns = np.unique(np.concatenate([2 * points, 2 * points + 1]), return_inverse=True)
    if posterior is None:
        deviates, theta, states = _normal_draws(fit, count, wanted, random)
    else:
        theta, states = posterior.draw(count, wanted, random)
    biomass, f = np.split(np.exp(states, out=states)[:, columns], 2, axis=1)
    choice = model.settings.reference_points
    with np.errstate(all="ignore"):
        dynamics = Dynamics.of(theta, model.steps)
        reference = (
            Estimates(fit).linear_points(deviates) if linear else dynamics.reference_points(choice)
        )
        fell_back = dynamics.wants_stochastic(choice) & ~dynamics.takes_stochastic(choice)
    yearly, last = (biomass[:, :-1], f[:, :-1]), (biomass[:, -1], f[:, -1])
    levels = rule.bmin(biomass), rule.limit(biomass, reference.bmsy)
    return Draws(np.full(count, place), theta, *yearly, *last, *reference, *levels, fell_back)


def _normal_draws(
    fit: ModelFit, count: int, wanted: NDArray[np.int64], random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The parameters' standard normal deviates, the parameters, and the `wanted` states."""
    units = np.zeros((len(fit.states), len(wanted)))
    units[wanted, np.arange(len(wanted))] = 1
    state_root = np.linalg.cholesky(solveh_banded(fit.state_precision.T, units, lower=True)[wanted])
    deviates = random.standard_normal((count, fit.theta_loadings.shape[1]))
    theta = fit.model.complete(fit.theta + deviates @ fit.theta_loadings.T)
    states = random.standard_normal((count, len(wanted))) @ state_root.T
    states += fit.states[wanted] + deviates @ fit.state_loadings[wanted].T
    if (shared := fit.shared_loadings) is not None:
        states += random.standard_normal((count, len(shared))) @ shared[:, wanted]
    return deviates, theta, states


def quantiles(values: Floats, interval: float) -> Floats:
    """The median, lower and upper end over the first axis."""
    return np.quantile(values, [0.5, 0.5 - interval / 2, 0.5 + interval / 2], axis=0)


def draw_quantities(draws: Draws, fits: Sequence[ModelFit]) -> pd.DataFrame:
    """Parameters, reference points and status: a row for each draw, grouped by model."""
    frames = []
    for place, fit in enumerate(fits):
        of_model = draws[draws.model == place]
        with np.errstate(all="ignore"):
            dynamics = Dynamics.of(of_model.theta, fit.model.steps)
            f_at_bmin = dynamics.equilibrium_f(of_model.bmin, fit.model.settings.reference_points)
            columns = dict(zip(fit.model.names, np.exp(of_model.theta.T), strict=True)) | {
                "r": dynamics.r,
                "depletion": of_model.biomass[:, 0] / dynamics.K,
                "bmsy": of_model.bmsy,
                "fmsy": of_model.fmsy,
                "msy": of_model.msy,
                "bmsy_k": of_model.bmsy / dynamics.K,
                "bmin": of_model.bmin,
                "bmin_k": of_model.bmin / dynamics.K,
                "f_at_bmin": f_at_bmin,
                "catch_at_bmin": f_at_bmin * of_model.bmin,
                "biomass": of_model.last_biomass,
                "f": of_model.last_f,
                "b_bmsy": of_model.last_biomass / of_model.bmsy,
                "f_fmsy": of_model.last_f / of_model.fmsy,
                "b_bmin": of_model.last_biomass / of_model.bmin,
                "fmsy_f": of_model.fmsy / of_model.last_f,
                "f_at_bmin_f": f_at_bmin / of_model.last_f,
            }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def draw_series(draws: Draws, first_year: int, interval: float) -> pd.DataFrame:
    """Medians and intervals at the start of each year."""
    columns = {"year": first_year + np.arange(draws.biomass.shape[1])}
    for name, values in (
        ("biomass", draws.biomass),
        ("f", draws.f),
        ("b_bmsy", draws.biomass / draws.bmsy[:, None]),
        ("f_fmsy", draws.f / draws.fmsy[:, None]),
    ):
        names = name, f"{name}_lower", f"{name}_upper"
        columns |= dict(zip(names, quantiles(values, interval), strict=True))
    return pd.DataFrame(columns)


def status_probabilities(draws: Draws) -> dict[str, float]:
    above, gentle = draws.last_biomass > draws.bmsy, draws.last_f < draws.fmsy
    events = {
        "above_target": above,
        "above_limit": draws.last_biomass > draws.limit,
        "below_fmsy": gentle,
        "kobe_green": above & gentle,
        "kobe_red": ~above & ~gentle,
    }
    return {name: float(happened.mean()) for name, happened in events.items()}
