"""One way of fishing, run through the future."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from assess.biology import Array, Biology
from assess.dynamics import Year, run_forward, total
from assess.harvest_rule import harvest_rule
from assess.projection.future import Future

#: A catch that needs more than this F at the most selected age is not taken in full.
LARGEST_PROJECTED_F = 10.0
BANDED = ("ssb", "biomass", "recruitment", "catch", "f", "exploitation_rate")


@dataclass(frozen=True)
class Scenario:
    rule: Literal["beta", "constant_f", "constant_catch"]
    level: float


def run_scenario(
    future: Future,
    scenario: Scenario,
    points: Mapping[str, float],
    fixed_catch: Mapping[int, float],
) -> dict[str, Array]:
    """Years by runs. `f` is that of the basis's ages; `short` marks an unmet catch."""
    selectivity, current = future.basis.selectivity, future.basis.current_f
    names = ("ssb", "biomass", "recruitment", "catch", "f")
    runs = {name: np.empty(future.factors.shape) for name in names}
    short = np.zeros(future.factors.shape, bool)

    def fishing(place: int, biology: Biology, numbers: Array) -> Array:
        year = int(future.years[place])
        managed = year >= future.first_year
        if year in fixed_catch or (managed and scenario.rule == "constant_catch"):
            level = f_for_catch(
                biology, selectivity, numbers, fixed_catch.get(year, scenario.level)
            )
            short[place] = level >= LARGEST_PROJECTED_F / future.basis.peak
        elif managed and scenario.rule == "beta":
            ssb = Year(biology, numbers, selectivity * scenario.level * points["fmsy"]).ssb
            level = harvest_rule(
                ssb, points["fmsy"], scenario.level, points["limit"], points["ban"]
            )
        else:
            level = np.array([current * scenario.level if managed else current])
        runs["f"][place] = level
        return selectivity * (level[:1] if level.min() == level.max() else level)

    years = run_forward(
        future.biologies,
        future.curve,
        future.survivors,
        future.earlier_ssb,
        future.factors,
        fishing,
    )
    for place, year in enumerate(years):
        runs["ssb"][place], runs["biomass"][place] = year.ssb, year.biomass
        runs["catch"][place], runs["recruitment"][place] = year.catch, year.numbers[0]
    rate = runs["catch"] / np.maximum(runs["biomass"], 1e-300)
    return runs | {"exploitation_rate": rate, "short": short}


def yearly_table(
    future: Future,
    scenario: Scenario,
    runs: Mapping[str, Array],
    points: Mapping[str, float],
    interval: float,
) -> pd.DataFrame:
    """The means of `run_scenario`'s runs, with their bands and probabilities."""
    ends = (1 + np.array([-interval, interval])) / 2 * (future.factors.shape[1] - 1)
    below, above = np.floor(ends).astype(int), np.ceil(ends).astype(int)
    columns: dict[str, Any] = {"rule": scenario.rule, "level": scenario.level, "year": future.years}
    for name in BANDED:
        # As `np.quantile`, whose selection is several times slower than sorting.
        ordered = np.sort(runs[name])
        lower, upper = (ordered[:, below] + ends % 1 * (ordered[:, above] - ordered[:, below])).T
        columns |= {name: runs[name].mean(axis=1), f"{name}_lower": lower, f"{name}_upper": upper}
    columns["f_fmsy"] = columns["f"] / points["fmsy"]
    columns["f_over_current"] = columns["f"] / future.basis.current_f
    for name in ("target", "limit", "ban"):
        share = (runs["ssb"] > points[name]).mean(axis=1)
        columns[f"p_{name}"] = np.nan if np.isnan(points[name]) else share
    return pd.DataFrame(columns | {"p_short": runs["short"].mean(axis=1)})


def f_for_catch(biology: Biology, selectivity: Array, numbers: Array, catch: float) -> Array:
    """Each run's F that takes `catch`. Catch is concave in F, so Newton's steps from zero rise."""
    biomass, level, step = numbers * biology.catch_weight, np.zeros(numbers.shape[1]), 1e-6
    open_runs = np.arange(len(level) if catch else 0)
    for _ in range(100):
        if not len(open_runs):
            break
        available, f = biomass[:, open_runs], level[open_runs]
        taken, more = (total(biology.caught(selectivity * x), available) for x in (f, f + step))
        with np.errstate(over="ignore"):
            rise = (catch - taken) * step / np.maximum(more - taken, 1e-300)
        level[open_runs] = np.minimum(f + rise, LARGEST_PROJECTED_F / selectivity.max())
        open_runs = open_runs[np.abs(level[open_runs] - f) > 1e-7 * level[open_runs]]
    return level
