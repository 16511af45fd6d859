"""The advised catch, and short-term catch options."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from assess.catch_changes import with_changes
from assess.harvest_rule import harvest_rule
from assess.production.draws import Draws, quantiles
from assess.production.dynamics import Dynamics
from assess.production.kernel.layout import Floats
from assess.production.model import Model
from assess.production.rule import RUINOUS_F, Outlook, Removal, Rule
from assess.production.solver import ModelFit

DEFAULT_BETA = 0.8
_AT_THE_BOUND = 0.999 * RUINOUS_F


def advised_catch(fits: Sequence[ModelFit], rule: Rule, beta: float) -> float:
    """The mean over the models of the rule's catch, each at its own estimates."""
    return float(np.mean([rule.catch(_outlook(fit, rule), beta) for fit in fits]))


def assumptions(fits: Sequence[ModelFit], rule: Rule) -> pd.DataFrame:
    """Each year before the advice, and the biomass that the year of advice starts with.

    These are the steps from the estimates to the advised catch; of an ensemble, their means.
    """
    first, rows = fits[0].model.data.final_year + 1, []
    for place, fixed in enumerate((*rule.between, None)):
        steps: list[Any] = []
        for fit in fits:
            dynamics, biomass, *_ = _outlook(fit, rule, place)
            f = (
                _current_f(fit)
                if fixed is None
                else dynamics.f_for_catch(biomass, fixed, RUINOUS_F)
            )
            steps.append([dynamics.advance(biomass, f)[1], f, biomass])
        basis = "current_f" if fixed is None else "fixed_catch"
        rows.append([first + place, basis, *np.mean(steps, axis=0)])
    rows[-1][1:4] = "advice", np.nan, np.nan
    return pd.DataFrame(rows, columns=["year", "basis", "catch", "f", "biomass"])


def rule_curve(
    fits: Sequence[ModelFit], rule: Rule, beta: float, bmsy: float
) -> tuple[pd.DataFrame, float]:
    """F/Fmsy and the catch at each starting biomass, and the limit: means over the models."""
    outlooks, ban = [_outlook(fit, rule) for fit in fits], rule.settings.ban
    limits = [float(one.limit) for one in outlooks]
    biomass = np.linspace(1e-3, 1, 120) * 2 * max(bmsy, *limits)
    biomass = np.sort([*biomass, *limits, *(ban * limit for limit in limits if ban)])
    shares = [harvest_rule(biomass, 1.0, beta, limit, ban * limit) for limit in limits]
    catches = [rule.catch(one._replace(biomass=biomass), beta) for one in outlooks]
    means = {"f_fmsy": np.mean(shares, axis=0), "catch": np.mean(catches, axis=0)}
    return pd.DataFrame({"biomass": biomass, **means}), float(np.mean(limits))


def _outlook(fit: ModelFit, rule: Rule, years_between: int | None = None) -> Outlook:
    model, year = fit.model, len(fit.model.log_catch)
    removals = [
        Removal(f=_current_f(fit)) if catch is None else Removal(catch=catch)
        for catch in rule.between[:years_between]
    ]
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

    Until then, a year without a fixed catch keeps each draw's current F. Biomass is that at the
    end of the year. `short` is the share of draws that cannot yield this catch or a fixed one.
    """
    model, settings = fits[0].model, rule.settings
    options = [("beta", beta, advised_catch(fits, rule, beta)) for beta in settings.all_betas]
    outlooks = [(_outlook(fit, rule), _current_f(fit)) for fit in fits]
    current = np.mean([one.dynamics.advance(one.biomass, f)[1] for one, f in outlooks])
    options += [("current_f", np.nan, float(current)), ("no_catch", np.nan, 0.0)]
    options += [("catch", np.nan, catch) for catch in settings.catches]

    dynamics = Dynamics.of(draws.theta, model.steps)
    shape = len(rule.between) + 2, model.steps, len(draws)
    first, *between, last = np.random.default_rng([seed, 3]).standard_normal(shape)
    start = biomass_after_data(model, draws, first)
    short = np.zeros(len(draws), bool)
    for noise, fixed in zip(between, rule.between, strict=True):
        f = draws.last_f if fixed is None else dynamics.f_for_catch(start, fixed, RUINOUS_F, noise)
        start, short = dynamics.advance(start, f, noise)[0][-1], short | (f > _AT_THE_BOUND)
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
                "multiplier": 1.0 if option == "current_f" else np.nan,
                "f": np.median(f),
                "stock_change": np.median(end / start) - 1,
                "short": np.mean(short | (f > _AT_THE_BOUND)),
            }
        )
    return with_changes(pd.DataFrame(rows), model.data.catches[-1], settings.previous_advice)
