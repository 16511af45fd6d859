"""A fitted operating model: the central cell, the grid and the projections."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import task
from assess.operating_model import residuals
from assess.operating_model.catch_curve import CatchCurve
from assess.operating_model.fit import Fit, fit_cell, with_errors
from assess.operating_model.grid import Builder, Grid, fit_grid, plan_cells
from assess.operating_model.projection import Projection, project
from assess.operating_model.settings import OperatingModelSettings, ProjectionSettings
from cpue_common.errors import collect_warnings, warn
from cpue_common.progress import step
from cpue_common.summarised import SummarisedFit


@dataclass(frozen=True, eq=False, repr=False)
class OperatingModel(SummarisedFit):
    settings: OperatingModelSettings
    #: The fit of the settings as given, before any axis changes them.
    central: Fit
    grid: Grid
    catch_curve: CatchCurve | None = None
    projection: Projection | None = None

    @property
    def converged(self) -> bool:
        return self.central.minimum.converged and self.grid.keeps_priors

    def project(self, *, seed: int = 1, **keys: Any) -> Projection:
        """Projections with the keys of `[operating_model.projection]`."""
        settings = self.settings.with_keys({"projection": None}).with_keys({"projection": keys})
        assert isinstance(settings.projection, ProjectionSettings)
        return project(self.grid, settings.projection, seed, self.converged)

    def summary(self) -> pd.DataFrame:
        """The central cell's estimates with their SEs, and the grid's weighted percentiles."""
        central = estimates(self.central)
        errors = _standard_errors(self.central)
        frame = pd.DataFrame({"quantity": list(central), "central": list(central.values())})
        frame["central_se"] = [errors.get(name, np.nan) for name in central]
        if self.grid.axes:
            values = self._estimates.reindex(columns=list(central))
            for name, probability in (("p10", 0.1), ("median", 0.5), ("p90", 0.9)):
                frame[name] = self.grid.quantile(values, probability)
            used = self.grid.weights > 0
            frame["mean"] = self.grid.weights[used] @ values[used].to_numpy()
        return frame

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return pd.DataFrame([estimates(fit) for fit in self.grid.fits])

    def cells(self) -> pd.DataFrame:
        """Each cell's levels (as `level_<axis>`), weight, flags and estimates."""
        rows = [
            {
                "weight": weight,
                "objective": fit.minimum.value,
                "converged": fit.minimum.converged,
                "catch_taken": fit.catch_taken,
                "on_bound": " ".join(fit.on_bound),
            }
            for fit, weight in zip(self.grid.fits, self.grid.weights, strict=True)
        ]
        parts = [self.grid.levels().add_prefix("level_"), pd.DataFrame(rows), self._estimates]
        frame = pd.concat(parts, axis=1)
        frame.insert(0, "cell", frame.index + 1)
        return frame

    @cached_property
    def _trajectories(self) -> list[pd.DataFrame]:
        return [fit.timeseries() for fit in self.grid.fits]

    def trajectories(self) -> pd.DataFrame:
        """The time series of every cell."""
        numbered = dict(enumerate(self._trajectories, 1))
        return pd.concat(numbered, names=["cell"]).reset_index(0).reset_index(drop=True)

    def timeseries(self, probability: float = 0.5) -> pd.DataFrame:
        """The columns of `timeseries.csv`: the cells' weighted median, or another quantile."""
        values = self.grid.quantile([one.to_numpy() for one in self._trajectories], probability)
        return pd.DataFrame(values, columns=self._trajectories[0].columns).astype({"year": int})

    def components(self) -> pd.DataFrame:
        """The central cell's objective by source, with the spread of the residuals."""
        frame = pd.DataFrame(self.central.components.items(), columns=["component", "objective"])
        spread = residuals.residual_spread(self.central)
        return frame.merge(spread, how="left", on="component").astype({"n": "Int64"})

    def index_fits(self) -> pd.DataFrame:
        return residuals.index_fits(self.central)

    def composition_fits(self) -> pd.DataFrame:
        return residuals.composition_fits(self.central)

    def tag_fits(self) -> pd.DataFrame:
        return residuals.tag_fits(self.central)

    def parameters(self) -> pd.DataFrame:
        """The central cell's parameters, with the named ones on their natural scale."""
        fit, labels = self.central, self.central.problem.layout.labels
        values = [
            np.exp(value)
            if label.parameter == "tag_harvest"
            else fit.scalars.get(label.parameter, value)
            for label, value in zip(labels, fit.minimum.point, strict=True)
        ]
        return pd.DataFrame(labels).astype({"year": "Int64", "age": "Int64"}).assign(value=values)


def estimates(fit: Fit) -> dict[str, float]:
    """SSB is that at the start of the year after the data; F is that of the last year."""
    ssb, settings = fit.history.ssb, fit.problem.settings
    values = {"b0": ssb[0], "ssb": ssb[-1], "depletion": ssb[-1] / ssb[0]}
    if settings.reference_year is not None:
        values["ssb_over_reference"] = ssb[-1] / ssb[settings.reference_year - settings.years[0]]
    values |= {
        "msy": fit.msy.catch,
        "ssb_msy": fit.msy.ssb,
        "b_bmsy": ssb[-1] / fit.msy.ssb,
        "f_fmsy": fit.timeseries()["f_fmsy"].iloc[-2],
        **{name: fit.scalars[name] for name in fit.estimated},
        "autocorrelation": fit.history.autocorrelation,
    }
    return {name: float(value) for name, value in values.items()}


def _standard_errors(fit: Fit) -> dict[str, float]:
    if fit.standard_errors is None:
        return {}
    scalars, ssb = fit.problem.scalars, fit.history.ssb
    named = dict(zip(scalars, fit.standard_errors, strict=False))
    log_ssb, log_depletion, _ = fit.standard_errors[len(scalars) :].reshape(3, -1)
    return {name: error for name, error in named.items() if name not in fit.on_bound} | {
        "b0": ssb[0] * log_ssb[0],
        "ssb": ssb[-1] * log_ssb[-1],
        "depletion": ssb[-1] / ssb[0] * log_depletion[-1],
    }


def fit_cells(
    settings: OperatingModelSettings, build: Builder, catch_curve: CatchCurve | None, seed: int
) -> OperatingModel:
    """The central cell, then the grid, then the projections."""
    # Every cell has the same tables, and would repeat what is said of them.
    with collect_warnings() as messages:
        problem = build(settings)
        planned = plan_cells(settings, build) if settings.grid else []
        with step(task("operating_model")):
            central, warm = with_errors(fit_cell(problem))
        grid = Grid({}, [()], [central], np.ones(1))
        if planned:
            grid = fit_grid(settings, planned, build, warm)
    for message in messages:
        warn(message)
    result = OperatingModel(settings, central, grid, catch_curve)
    if settings.projection is None:
        return result
    return replace(result, projection=project(grid, settings.projection, seed, result.converged))
