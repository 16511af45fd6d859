"""The tables of one fit, with standard errors by the delta method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from assess.production.dynamics import Dynamics, ReferencePoints
from assess.production.kernel.layout import FIRST_Q, SDB, SDC, SDF, Floats, K
from assess.production.solver import ModelFit, around

SERIES = ("biomass", "f", "b_bmsy", "f_fmsy")
_SHIFT = 1e-4


class Estimates:
    """Log quantities of a fit. Each is evaluated at the estimate, and on either side of it along
    every independent direction of uncertainty."""

    def __init__(self, fit: ModelFit, interval: float = 0.95) -> None:
        self.fit, self.z = fit, float(ndtri(0.5 + interval / 2))
        self.theta = around(fit.theta, _SHIFT * fit.theta_loadings)
        self.states = around(fit.states, _SHIFT * fit.state_loadings)
        with np.errstate(all="ignore"):
            self.dynamics = Dynamics.of(self.theta, fit.model.steps)
            self.deterministic = ReferencePoints(*np.log(self.dynamics.deterministic()))
            self.stochastic = ReferencePoints(*np.log(self.dynamics.stochastic()))
            # The choice is made once, so that an SE does not jump as n crosses 1.
            rule = fit.model.settings.reference_points
            self.is_stochastic = bool(self.dynamics.takes_stochastic(rule)[-1])
        self.points = self.stochastic if self.is_stochastic else self.deterministic

    def _columns(self, logs: Floats, own_variance: Any = 0.0) -> dict[str, Floats]:
        count = len(logs) // 2
        with np.errstate(all="ignore"):
            slopes = (logs[:count] - logs[count:-1]) / (2 * _SHIFT)
            se_log = np.sqrt((slopes**2).sum(axis=0) + own_variance)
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
        model, theta, variances = self.fit.model, self.theta, self.fit.state_variances
        logs = dict(zip(model.names, theta.T, strict=True))
        with np.errstate(all="ignore"):
            logs["r"] = np.log(self.dynamics.r)
        for name in model.data.names:
            logs[f"alpha.{name}"] = logs[f"sdi.{name}"] - theta[:, SDB]
        logs["beta"] = theta[:, SDC] - theta[:, SDF]
        kinds = {"": self.points, "_deterministic": self.deterministic}
        for suffix, points in (kinds | {"_stochastic": self.stochastic}).items():
            logs |= {name + suffix: values for name, values in points._asdict().items()}
        logs["bmsy_k"] = self.points.bmsy - theta[:, K]
        terms: dict[str, tuple[Floats, Any]] = {name: (own, 0.0) for name, own in logs.items()}
        terms["depletion"] = self.states[:, 0] - theta[:, K], variances[0]
        terms["initial_f"] = self.states[:, 1], variances[1]
        terms |= self._at(model.last_point)
        values, own = (np.array(part) for part in zip(*terms.values(), strict=True))
        return pd.DataFrame({"quantity": list(terms), **self._columns(values.T, own)})

    def timeseries(self) -> pd.DataFrame:
        """States and ratios at the start of each year, up to the year after the last catch."""
        model = self.fit.model
        places = np.arange(len(model.log_catch) + 1)
        columns: dict[str, Any] = {"year": model.data.first_year + places}
        for name, (logs, own) in self._at(places * model.steps).items():
            for kind, values in self._columns(logs, own).items():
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
        return pd.DataFrame(
            {
                "index": np.array(model.data.names, dtype=object)[design.series],
                "year": np.concatenate([one.years for one in model.data.series]),
                "observed": np.exp(model.log_index),
                "fitted": fitted["estimate"],
                "lower": fitted["lower"],
                "upper": fitted["upper"],
            }
        )

    def priors(self) -> pd.DataFrame:
        """Each prior beside its estimate.

        `shift` is the estimate's distance from the prior's median in prior SDs. `sd_ratio` is its
        SE over the prior's SD: near 1, the data have added nothing.
        """
        priors = pd.DataFrame(
            self.fit.model.priors, columns=["quantity", "prior_median", "prior_sd", "origin"]
        )
        table = priors[priors["origin"].isin(["user", "default"])].merge(self.table())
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
