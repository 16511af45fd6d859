"""The advised catch, and short-term catch options."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from assess.production.draws import Draws, quantiles
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.model import Model
from assess.production.rule import RUINOUS_F, Outlook, Removal, Rule
from assess.production.solver import ModelFit

DEFAULT_BETA = 0.8


def advised_catch(fits: Sequence[ModelFit], rule: Rule, beta: float) -> float:
    """The mean over the models of the rule's catch, each at its own estimates."""
    return float(np.mean([rule.catch(_outlook(fit, rule), beta) for fit in fits]))


def _outlook(fit: ModelFit, rule: Rule) -> Outlook:
    model, year = fit.model, len(fit.model.log_catch)
    removals = [Removal(f=_current_f(fit))] * (rule.settings.data_lag - 1)
    if not model.sees_past_last_start:
        year, removals = year - 1, [Removal(catch=model.data.catches[-1]), *removals]
    return rule.outlook(model.settings, fit.theta, fit.states, year, removals)


def _current_f(fit: ModelFit) -> float:
    return float(np.exp(fit.states[2 * fit.model.last_point + 1]))


def biomass_after_data(model: Model, draws: Draws, noise: Floats) -> Floats:
    """Each draw's biomass at the end of the last catch year.

    At an annual step it follows from the year's start, the observed catch and new process error.
    Where data have seen part of that year's process error, it is the drawn state.
    """
    if model.sees_past_last_start:
        return draws.biomass[:, -1]
    dynamics, start = Dynamics.of(draws.theta, model.steps), draws.biomass[:, -2]
    f = dynamics.f_for_catch(start, model.data.catches[-1], RUINOUS_F)
    return dynamics.advance(start, f, noise)[0][-1]


def catch_options(
    fits: Sequence[ModelFit], draws: Draws, rule: Rule, interval: float, seed: int
) -> pd.DataFrame:
    """What each catch in the year of advice does to every draw, with process error.

    Until then, F stays at each draw's current value. Biomass is that at the end of the year.
    """
    model, settings = fits[0].model, rule.settings
    options = [("beta", beta, advised_catch(fits, rule, beta)) for beta in settings.all_betas]
    outlooks = [(_outlook(fit, rule), _current_f(fit)) for fit in fits]
    current = np.mean([one.dynamics.advance(one.biomass, f)[1] for one, f in outlooks])
    options += [("current_f", np.nan, float(current)), ("no_catch", np.nan, 0.0)]
    options += [("catch", np.nan, catch) for catch in settings.catches]

    dynamics = Dynamics.of(draws.theta, model.steps)
    shape = settings.data_lag + 1, model.steps, len(draws)
    first, *between, last = np.random.default_rng([seed, 3]).standard_normal(shape)
    start = biomass_after_data(model, draws, first)
    for noise in between:
        start = dynamics.advance(start, draws.last_f, noise)[0][-1]
    rows = []
    for option, beta, catch in options:
        f = dynamics.f_for_catch(start, catch, RUINOUS_F, last)
        end = dynamics.advance(start, f, last)[0][-1]
        names = "biomass", "biomass_lower", "biomass_upper"
        rows.append(
            {
                "option": option,
                "beta": beta,
                "catch": catch,
                "f_fmsy": np.median(f / draws.fmsy),
                **dict(zip(names, quantiles(end, interval), strict=True)),
                "above_target": np.mean(end > draws.bmsy),
                "above_limit": np.mean(end > draws.limit),
            }
        )
    return pd.DataFrame(rows)
