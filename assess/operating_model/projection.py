"""Projections under constant catches, and their performance measures."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from assess.findings import task
from assess.operating_model.backend import Vector
from assess.operating_model.dynamics import fish_one_year, grow_older, lag_correlation
from assess.operating_model.equilibrium import allocation, current_selectivity
from assess.operating_model.fit import Fit
from assess.operating_model.future_selectivity import autoregress, draw_curve
from assess.operating_model.grid import Grid
from assess.operating_model.settings import ProjectionSettings
from cpue_common.progress import track
from cpue_common.summarised import SummarisedFit

#: Pairs of years, counted from the first projected year.
_DEFAULT_RATIOS = ((5, -5), (5, 0), (13, -5), (13, 0), (11, 1), (16, 1))
_BATCH = 200


@dataclass(frozen=True, eq=False, repr=False)
class Projection(SummarisedFit):
    settings: ProjectionSettings
    #: From the first projected year to the one after the last.
    years: NDArray[np.int64]
    #: The cell of each replicate, and each cell's fitted SSB up to the last year of data.
    cells: NDArray[np.intp]
    past_ssb: Vector
    #: By catch level, replicate and year: `ssb`, `recruitment`, `catch` and `cpue_<name>`.
    paths: dict[str, Vector]
    #: By catch level and replicate: whether the harvest limit ever cut the catch.
    short: NDArray[np.bool_]
    converged: bool = True

    def ssb(self, year: int) -> Vector:
        """By catch level and replicate."""
        if year >= self.years[0]:
            return self.paths["ssb"][:, :, year - self.years[0]]
        return np.broadcast_to(self.past_ssb[self.cells, year - self.years[0]], self.short.shape)

    def ratios(self) -> list[tuple[int, int]]:
        first, span = int(self.years[0]), len(self.years) - 1
        default = [(first + a, first + b) for a, b in _DEFAULT_RATIOS if a <= span]
        return list(self.settings.ratios or default or [(first + span, first)])

    def summary(self) -> pd.DataFrame:
        """The performance table. Each ratio is formed within a replicate, then summarised."""
        frames = []
        for year, base in self.ratios():
            ratio = self.ssb(year) / self.ssb(base)
            p10, p30, median = np.quantile(ratio, [0.1, 0.3, 0.5], axis=1)
            measures = {"p_increase": (ratio > 1).mean(1), "p10": p10, "p30": p30, "median": median}
            keys = {"catch": self.settings.catches, "year": year, "base_year": base}
            frames.append(pd.DataFrame(keys | measures | {"p_catch_short": self.short.mean(1)}))
        return pd.concat(frames, ignore_index=True)

    def to_frame(self) -> pd.DataFrame:
        """The 10th, 50th and 90th percentiles of each quantity, by catch level and year."""
        frames = []
        for quantity, paths in self.paths.items():
            for catch, replicates in zip(self.settings.catches, paths, strict=True):
                p10, median, p90 = np.quantile(replicates, [0.1, 0.5, 0.9], axis=0)
                keys = {"catch": catch, "quantity": quantity, "year": self.years[: len(median)]}
                frames.append(pd.DataFrame(keys | {"p10": p10, "median": median, "p90": p90}))
        return pd.concat(frames, ignore_index=True)


def project(grid: Grid, settings: ProjectionSettings, seed: int, converged: bool) -> Projection:
    """Draw cells by weight and project each once. All catch levels share the random numbers."""
    random = np.random.default_rng(seed)
    counts = random.multinomial(settings.replicates, grid.weights)
    batches = [
        (fit, min(_BATCH, count - done))
        for fit, count in zip(grid.fits, counts, strict=True)
        for done in range(0, count, _BATCH)
    ]

    def normal(*shape: int) -> Vector:
        return random.standard_normal(shape) if settings.stochastic else np.zeros(shape)

    parts = [
        _simulate(fit, settings, size, normal)
        for fit, size in track(batches, task("projections"), len(batches))
    ]
    paths = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    short = np.asarray(paths.pop("short").any(2))
    return Projection(
        settings=settings,
        years=grid.fits[0].problem.years[-1] + 1 + np.arange(settings.years + 1),
        cells=np.repeat(np.arange(len(counts)), counts),
        past_ssb=np.array([fit.history.ssb[:-1] for fit in grid.fits]),
        paths=paths,
        short=short,
        converged=converged,
    )


def _start(
    fit: Fit, settings: ProjectionSettings, size: int, normal: Callable[..., Vector]
) -> tuple[Vector, Vector]:
    """The first year's numbers by replicate and age, and later deviations by year and replicate.

    The youngest fish are barely seen in the data, so the autocorrelated errors of recruitment
    begin with them, and slightly older ones get independent errors.
    """
    history, sigma = fit.history, fit.scalars["sigma_r"]
    rho, ages = float(history.autocorrelation), np.arange(history.numbers.shape[1])
    recent = min(fit.problem.settings.recruitment.recent_years, len(ages))
    shocks = sigma * np.sqrt(1 - rho**2) * normal(recent + settings.years, size)
    errors = autoregress(shocks, rho, shocks[0])
    numbers = np.tile(history.numbers[-1], (size, 1))
    numbers[:, :recent] *= np.exp(errors[:recent][::-1].T)
    first, last = settings.uncertain_ages
    uncertain = (ages >= max(first, recent)) & (ages <= last)
    spread = settings.uncertain_sd * settings.stochastic
    numbers[:, uncertain] *= np.exp(spread * normal(size, uncertain.sum()) - spread**2 / 2)
    carried = history.deviations[-1] * rho ** np.arange(1, settings.years + 1)
    return numbers, errors[recent:] + settings.carry_deviation * carried[:, None]


def _cpue_scale(fit: Fit, place: int, normal: Vector) -> Vector:
    """By year and replicate: the drifting catchability times an AR(1) error like the fitted."""
    cpue, fitted = fit.problem.model.cpue[place], fit.evaluation.indices[place]
    settings = list(fit.problem.settings.cpue.values())[place]
    residuals = np.log(cpue.observed / fitted.predicted)
    follows = np.diff(cpue.year, prepend=-2) == 1
    rho = float(lag_correlation(residuals, follows * 1.0)) if follows.sum() > 2 else 0.0
    sigma, gap = fitted.sd.mean(), len(cpue.drift) - cpue.year[-1]
    first = rho**gap * residuals[-1] + sigma * np.sqrt(1 - rho ** (2 * gap)) * normal[0]
    errors = autoregress(sigma * np.sqrt(1 - rho**2) * normal, rho, first)
    drift = np.maximum(cpue.drift[-1] + settings.drift * np.arange(1, len(normal) + 1), 0)
    return drift[:, None] * np.exp(fitted.log_q[-1] + errors)


def _simulate(
    fit: Fit, settings: ProjectionSettings, size: int, normal: Callable[..., Vector]
) -> dict[str, Vector]:
    problem, history, stock = fit.problem, fit.history, fit.problem.model.stock
    numbers, deviations = _start(fit, settings, size, normal)
    numbers = np.tile(numbers, (len(settings.catches), 1, 1))
    strengths = np.exp(deviations - fit.scalars["sigma_r"] ** 2 / 2)
    shape = numbers.shape[2], settings.years, size
    curves = [
        draw_curve(fishery, current, history.numbers[:-1], normal(*shape))
        for fishery, current in zip(
            problem.settings.fisheries.values(), current_selectivity(problem, history), strict=True
        )
    ]
    scales = [
        _cpue_scale(fit, place, normal(*shape[1:])) for place in range(len(problem.model.cpue))
    ]
    shares = (allocation(problem) * np.equal.outer([0, 1], stock.season))[:, None, None, :]
    half, weights, output = np.exp(-history.mortality / 2), stock.weights[-1], stock.spawning_output
    paths: dict[str, list[Vector]] = {
        "ssb": [numbers @ output[-1]],
        "recruitment": [numbers[..., 0]],
    }
    for year in range(settings.years):
        total = np.array(settings.catches)
        if year == 0 and settings.first_catch is not None:
            total[:] = settings.first_catch
        selectivity = np.stack([curve.at(year, numbers) for curve in curves], axis=-2)
        middle, end, *harvests = fish_one_year(
            numbers, half, selectivity, weights, total[:, None, None] * shares, stock.harvest_limit
        )
        present = numbers, middle
        row = {
            "catch": sum(
                np.einsum(
                    "crf,crfa,fa,cra->cr", one.fraction, selectivity, weights, one.allowed * n
                )
                for one, n in zip(harvests, present, strict=True)
            ),
            "short": (harvests[0].allowed * harvests[1].allowed < 1).any(-1),
        }
        for name, cpue, scale in zip(
            problem.settings.cpue, problem.model.cpue, scales, strict=True
        ):
            seen = selectivity[..., cpue.fishery, :], present[stock.season[cpue.fishery]]
            abundance = cpue.abundance(*seen, cpue.counted[-1])
            row[f"cpue_{name}"] = scale[year] * abundance ** fit.scalars[f"exponent_{name}"]
        older = grow_older(end)
        ssb = older @ output[-1, 1:]
        recruits = history.stock_recruit(ssb) * strengths[year]
        numbers = np.concatenate([recruits[..., None], older], axis=-1)
        for name, values in (row | {"ssb": ssb, "recruitment": recruits}).items():
            paths.setdefault(name, []).append(values)
    return {name: np.stack(values, axis=-1) for name, values in paths.items()}
