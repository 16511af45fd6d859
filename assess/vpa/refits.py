"""Refits that probe a VPA: peels, an index left out, another M."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from assess.findings import task
from assess.stock import Array
from assess.vpa import kernel
from assess.vpa.estimate import Estimate
from assess.vpa.problem import Problem
from assess.vpa.search import screened_starts, search, start_points
from assess.vpa.specification import with_selectivity
from cpue_common.findings import Finding
from cpue_common.retrospective import (
    RefitError,
    Retrospective,
    Starts,
    last_year_kept,
    refit_each,
    refit_peels,
)
from cpue_common.summarised import Summarised

_FALLBACK_STARTS = 10


def refit(
    full: Estimate,
    problem: Problem,
    starts: int = 1,
    first_f: tuple[float, ...] | None = None,
    *,
    thorough: bool = False,
) -> Estimate:
    """Fit a changed problem from the full fit's answer, and from other starts if that fails."""
    if problem.tuned and not problem.tuning.weight.any():
        raise RefitError(Finding("vpa.no_index_left"))
    points = start_points(problem, first_f or (1.0,), max(starts, _FALLBACK_STARTS))
    if first_f is None and not full.failure:
        points[0] = _same_start(full, problem)
    tried = search(problem, points[:starts] + (screened_starts(problem) if thorough else []))
    if not tried.usable:
        tried = Starts([*tried.solutions, *search(problem, points[starts:]).solutions])
    if tried.best.failure:
        raise RefitError(tried.best.failure)
    return Estimate.of(problem, tried)


def _same_start(full: Estimate, problem: Problem) -> Array:
    if problem.settings.terminal_f != "all":
        return full.point
    log_f = np.log(np.maximum(full.fishing[:, -1], 1e-3))
    log_f[full.problem.estimated_rows] = full.point[: full.problem.f_count]
    return np.concatenate([log_f[problem.estimated_rows], full.point[full.problem.f_count :]])


def peel(full: Estimate, years: int) -> Estimate:
    """The fit as it would have been `years` earlier, with its reference years moved back too."""
    problem, options = full.problem, full.problem.settings.retrospective
    final = int(full.stock.years[-1])
    first, last = (year - years for year in problem.reference_years)
    if first < full.stock.years[0]:
        raise RefitError(Finding("vpa.too_few_years"))
    stock, observed = full.stock.until(final - years), []
    if not stock.catch_numbers[stock.exists[:, -1], -1].all():
        raise RefitError(Finding("vpa.peel_ends_on_zero"))
    for one, fit in zip(problem.observed, full.fits, strict=True):
        if options.hold_exponents:
            one = one.with_settings(exponent=fit[kernel.EXPONENT])
        kept = one.series.years <= last_year_kept(one.series.years[-1], final, years)
        kept &= one.predictable(stock)
        if kept.sum() >= max(one.parameter_count + 1, options.minimum_years):
            observed.append(one.select(kept))
    predation = None if problem.predation is None else problem.predation[:, :-years]
    shorter = replace(problem, stock=stock, observed=tuple(observed), predation=predation)
    shorter = shorter.with_settings(reference_years=(first, last))
    if not options.hold_selectivity:
        shorter = with_selectivity(shorter)
    return refit(full, shorter, options.starts, options.start_f, thorough=options.thorough)


def peel_all(full: Estimate) -> tuple[Retrospective, pd.DataFrame]:
    """The totals and F at age of every peel, and the peels' forecasts of the indices."""
    settings, years = full.problem.settings, full.stock.years
    # Peels of a given terminal F would only repeat it in other years.
    peels = 0 if isinstance(settings.terminal_f, tuple) else settings.retrospective.peels
    fits, failures = refit_peels(partial(peel, full), min(peels, len(years) - 2), int(years[-1]))
    frames = {number: fit.frame(with_ages=True) for number, fit in ({0: full} | fits).items()}
    rows = [row for fit in fits.values() for row in _forecasts(full, fit)]
    forecasts = pd.DataFrame(rows, columns=["index", "year", "observed", "predicted", "previous"])
    return Retrospective.of(frames, int(years[-1]), failures=failures), forecasts


def _forecasts(full: Estimate, shorter: Estimate) -> list[dict[str, object]]:
    """The peel's forecast of each index's next value, at its last F and recent recruitment."""
    oldest, final = shorter.stock.oldest[-1], shorter.stock.years[-1]
    biology, f = shorter.biology(np.s_[-1:], oldest), shorter.fishing[: oldest + 1, -1:]
    whole = {one.series.name: one for one in full.problem.observed}
    rows = []
    for one, fit in zip(shorter.problem.observed, shorter.fits, strict=True):
        known, later = one.series, whole[one.series.name]
        year = max(known.years[-1], final) + 1
        if year not in later.series.years:
            continue
        numbers, place = shorter.numbers[: oldest + 1, -1:], later.series.years == year
        for _ in range(year - final):
            numbers = biology.survivors(numbers, f)
            numbers[0] = np.exp(np.log(shorter.numbers[0, -5:]).mean())
        alive = numbers * np.exp(-known.timing * (f + biology.natural_mortality))
        abundance = later.contribution[place][0, : oldest + 1] @ alive[:, 0]
        rows.append(
            {
                "index": known.name,
                "year": year,
                "observed": later.series.values[place][0],
                "predicted": np.exp(fit[kernel.LOG_Q]) * abundance ** fit[kernel.EXPONENT],
                "previous": known.values[-1],
            }
        )
    return rows


@dataclass(frozen=True, eq=False, repr=False)
class Refits(Summarised):
    """Named refits beside the full fit."""

    base: pd.DataFrame
    fits: Mapping[str, pd.DataFrame]
    failures: Mapping[str, str]

    def summary(self) -> pd.DataFrame:
        """Each refit's last year as a share of the full fit's, or why it failed."""
        quantities = ["biomass", "ssb", "recruitment", "f"]
        last = self.base[quantities].iloc[-1]
        rows = [
            {"refit": name, **fit[quantities].iloc[-1] / last, "failure": ""}
            for name, fit in self.fits.items()
        ]
        rows += [{"refit": name, "failure": cause} for name, cause in self.failures.items()]
        return pd.DataFrame(rows, columns=["refit", *quantities, "failure"])

    def terminal_f(self) -> pd.DataFrame:
        """The last year's F at each age, in the full fit (`base`) and in each refit."""
        fits = {"base": self.base, **self.fits}
        rows = [
            {"refit": name, **fit.filter(regex=r"^f\d+$").iloc[-1]} for name, fit in fits.items()
        ]
        return pd.DataFrame(rows)


def _refits(
    full: Estimate,
    change: Callable[[Problem, float], Problem],
    items: Mapping[str, float],
    title: str,
) -> Refits:
    return Refits(
        full.frame(with_ages=True), *refit_each(partial(_changed, full, change), items, title)
    )


def _changed(
    full: Estimate, change: Callable[[Problem, float], Problem], item: float
) -> pd.DataFrame:
    return refit(full, change(full.problem, item)).frame(with_ages=True)


def leave_each_out(full: Estimate) -> Refits:
    observed = full.problem.observed
    places = {one.series.name: n for n, one in enumerate(observed) if one.series.settings.weight}
    wanted = full.problem.settings.leave_one_out and len(full.point)
    items = places if wanted and len(places) > 1 else {}
    return _refits(full, _without, items, task("leave_one_out"))


def _without(problem: Problem, place: float) -> Problem:
    return replace(
        problem, observed=tuple(one for n, one in enumerate(problem.observed) if n != place)
    )


def vary_mortality(full: Estimate) -> Refits:
    items = {f"M × {factor:g}": factor for factor in full.problem.settings.mortality_multipliers}
    return _refits(full, _scaled_mortality, items, task("mortality"))


def with_timings(full: Estimate, timings: Mapping[str, float]) -> Estimate:
    """The fit, had these series been observed at other times of the year."""
    observed = tuple(
        one.with_settings(timing=timings.get(one.series.name, one.series.timing))
        for one in full.problem.observed
    )
    return refit(full, replace(full.problem, observed=observed))


def _scaled_mortality(problem: Problem, factor: float) -> Problem:
    stock = replace(problem.stock, natural_mortality=problem.stock.natural_mortality * factor)
    return with_selectivity(replace(problem, stock=stock))
