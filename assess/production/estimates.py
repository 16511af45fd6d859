"""The tables of one fit, with standard errors by the delta method."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from assess.production.dynamics import Dynamics, ReferencePoints
from assess.production.kernel.layout import FIRST_Q, Floats
from assess.production.solver import ModelFit, around
from indices.time import DECIMAL_YEAR

SERIES = ("biomass", "f", "b_bmsy", "f_fmsy")
_SHIFT = 1e-4
_HEADINGS = pd.Index(["quantity", "estimate", "se_log", "lower", "upper"])

try:
    from pandas.api.internals import create_dataframe_from_blocks as _from_blocks
except ImportError:
    _from_blocks = None


class _Layout(NamedTuple):
    """The rows of `Estimates.table`, each one log term or the difference of two."""

    quantities: Any
    rows: pd.RangeIndex
    plus: NDArray[np.intp]
    ratios: NDArray[np.intp]
    minus: NDArray[np.intp]


@lru_cache(maxsize=16)
def _layout(parameters: tuple[str, ...]) -> _Layout:
    points = ReferencePoints._fields
    kinds = [f"{name}_{kind}" for kind in ("deterministic", "stochastic") for name in points]
    terms = [*parameters, "r", *kinds, *points, "initial_biomass", "initial_f", "biomass", "f"]
    alphas = {f"alpha{name[3:]}": (name, "sdb") for name in parameters if name.startswith("sdi.")}
    ratios = alphas | {
        "beta": ("sdc", "sdf"),
        "bmsy_k": ("bmsy", "K"),
        "depletion": ("initial_biomass", "K"),
        "b_bmsy": ("biomass", "bmsy"),
        "f_fmsy": ("f", "fmsy"),
    }
    rows = [*parameters, "r", *alphas, "beta", *points, *kinds]
    rows += ["bmsy_k", "depletion", "initial_f", *SERIES]
    return _Layout(
        pd.Series(rows).array,
        pd.RangeIndex(len(rows)),
        np.array([terms.index(ratios[row][0] if row in ratios else row) for row in rows]),
        np.array([rows.index(row) for row in ratios]),
        np.array([terms.index(base) for _, base in ratios.values()]),
    )


def _frame(layout: _Layout, values: Floats) -> pd.DataFrame:
    """The usual constructor costs as much as an annual fit, so pandas 3 is given whole blocks."""
    if _from_blocks is None or isinstance(layout.quantities, pd.arrays.NumpyExtensionArray):
        return pd.DataFrame(dict(zip(_HEADINGS, [layout.quantities, *values], strict=True)))
    blocks = [(layout.quantities.copy(), np.array([0])), (values, np.array([1, 2, 3, 4]))]
    return _from_blocks(blocks, layout.rows.view(), _HEADINGS.view())


class Estimates:
    """Log quantities of a fit. Each is evaluated at the estimate, and on either side of it along
    every independent direction of uncertainty."""

    def __init__(self, fit: ModelFit, interval: float = 0.95) -> None:
        self.fit, self.z = fit, float(ndtri(0.5 + interval / 2))
        self.theta = around(fit.theta, _SHIFT * fit.theta_loadings)
        with np.errstate(all="ignore"):
            dynamics = Dynamics.of(self.theta, fit.model.steps)
            #: Log r, then the deterministic and the stochastic points.
            self.derived = np.log([dynamics.r, *dynamics.deterministic(), *dynamics.stochastic()])
            # The choice is made once, so that an SE does not jump as n crosses 1.
            rule = fit.model.settings.reference_points
            self.wants_stochastic = bool(dynamics.wants_stochastic(rule)[-1])
            self.is_stochastic = self.wants_stochastic and bool(dynamics.takes_stochastic(rule)[-1])
        self.points = ReferencePoints(
            *self.derived[4:] if self.is_stochastic else self.derived[1:4]
        )

    def linear_points(self, deviates: Floats) -> ReferencePoints:
        """The delta method's reference points at rows of standard normal deviates."""
        logs, count = np.array(self.points), deviates.shape[1]
        slopes = (logs[:, :count] - logs[:, count:-1]) / (2 * _SHIFT)
        return ReferencePoints(*np.exp(logs[:, -1:] + slopes @ deviates.T))

    @cached_property
    def states(self) -> Floats:
        return around(self.fit.states, _SHIFT * self.fit.state_loadings)

    def _columns(self, logs: Floats, state_variance: Any = 0.0) -> dict[str, Floats]:
        count = len(logs) // 2
        with np.errstate(all="ignore"):
            slopes = (logs[:count] - logs[count:-1]) / (2 * _SHIFT)
            se_log = np.sqrt(np.add.reduce(slopes * slopes) + state_variance)
            if not self.fit.converged:
                se_log = np.full_like(se_log, np.nan)
            estimate, spread = np.exp(logs[-1]), np.exp(self.z * se_log)
            bounds = {"lower": estimate / spread, "upper": estimate * spread}
        return {"estimate": estimate, "se_log": se_log, **bounds}

    def _at(self, points: Any) -> dict[str, tuple[Floats, Floats]]:
        """The logs of each of `SERIES` at grid points, and their variance given the parameters."""
        b, f, variances = 2 * points, 2 * points + 1, self.fit.state_variances
        shape = (-1,) + (1,) * np.ndim(points)
        return {
            "biomass": (self.states[:, b], variances[b]),
            "f": (self.states[:, f], variances[f]),
            "b_bmsy": (self.states[:, b] - self.points.bmsy.reshape(shape), variances[b]),
            "f_fmsy": (self.states[:, f] - self.points.fmsy.reshape(shape), variances[f]),
        }

    def table(self) -> pd.DataFrame:
        """Parameters, reference points, and the status at the last step of the last catch year."""
        model, last = self.fit.model, 2 * self.fit.model.last_point
        layout, places = _layout(model.names), np.array([0, 1, last, last + 1])
        states = around(self.fit.states[places], _SHIFT * self.fit.state_loadings[places])
        terms = np.concatenate([self.theta.T, self.derived, self.points, states.T])
        logs = terms[layout.plus]
        logs[layout.ratios] -= terms[layout.minus]
        state_variance = np.zeros(len(terms))
        state_variance[-len(places) :] = self.fit.state_variances[places]
        values = np.array([*self._columns(logs.T, state_variance[layout.plus]).values()])
        return _frame(layout, values)

    def timeseries(self) -> pd.DataFrame:
        """States and ratios at the start of each year, up to the year after the last catch."""
        model = self.fit.model
        places = np.arange(len(model.log_catch) + 1)
        columns: dict[str, Any] = {"year": model.data.first_year + places}
        for name, (logs, state_variance) in self._at(places * model.steps).items():
            for kind, values in self._columns(logs, state_variance).items():
                columns[name if kind == "estimate" else f"{name}_{kind}"] = values
        return pd.DataFrame(columns)

    def yearly_means(self) -> pd.DataFrame:
        """The mean over each year's grid points, on which Mohn's rho is taken."""
        model = self.fit.model
        at_points = self._at(np.arange(model.last_point + 1))
        means = {
            name: np.exp(logs[-1]).reshape(-1, model.steps).mean(axis=1)
            for name, (logs, _) in at_points.items()
        }
        return pd.DataFrame({"year": model.data.years, **means})

    def index_fits(self) -> pd.DataFrame:
        """Each observation beside q B, with the interval of q B."""
        model, design = self.fit.model, self.fit.model.design
        logs = self.states[:, 2 * design.points] + self.theta[:, FIRST_Q + design.series]
        fitted = self._columns(logs, self.fit.state_variances[2 * design.points])
        times = [one.years + one.timings for one in model.data.series]
        return pd.DataFrame(
            {
                "index": np.array(model.data.names, dtype=object)[design.series],
                "year": np.concatenate([one.years for one in model.data.series]),
                **({DECIMAL_YEAR: np.concatenate(times)} if model.data.has_periods else {}),
                "observed": np.exp(model.log_index),
                "fitted": fitted["estimate"],
                "lower": fitted["lower"],
                "upper": fitted["upper"],
            }
        )

    def priors(self) -> pd.DataFrame:
        """Each prior on a free quantity beside its estimate.

        `shift` is the estimate's distance from the prior's median in prior SDs. `sd_ratio` is its
        SE over the prior's SD: near 1, the data have added nothing.
        """
        priors = pd.DataFrame(
            self.fit.model.priors, columns=["quantity", "prior_median", "prior_sd", "origin"]
        )
        held = priors["quantity"].str.replace(r"^alpha\..*", "alpha", regex=True)
        shown = priors["origin"].isin(["user", "default"]) & ~held.isin(self.fit.model.fixed)
        table = priors[shown].merge(self.table())
        moved = np.log((table["estimate"] / table["prior_median"]).astype(float))
        return table.assign(
            shift=moved / table["prior_sd"], sd_ratio=table["se_log"] / table["prior_sd"]
        )


def decomposition(fit: ModelFit) -> pd.DataFrame:
    """Each year's change of biomass as production + catch + process error, which add up exactly.

    With Bhat the noise-free prediction of a step: catch = -F B h, process error = B' - Bhat, and
    production = Bhat - B + F B h, each summed over the year's steps.
    """
    model, steps = fit.model, fit.model.steps
    states = np.exp(fit.states[: 2 * (model.last_point + 2)])
    biomass, following, f = states[0:-2:2], states[2::2], states[1:-2:2]
    predicted = biomass * np.exp((fit.dynamics.growth(biomass) - f) / steps)
    catch = f * biomass / steps
    parts: Mapping[str, Floats] = {
        "change": following - biomass,
        "production": predicted - biomass + catch,
        "catch": -catch,
        "process_error": following - predicted,
    }
    sums = {name: values.reshape(-1, steps).sum(axis=1) for name, values in parts.items()}
    return pd.DataFrame({"year": model.data.years, **sums})
