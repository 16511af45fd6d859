"""Projections under the harvest rule, constant F and constant catch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assess.findings import task, warn_of_unused
from assess.projection.future import Future, FutureTables, lay_out_future
from assess.projection.scenarios import Scenario, run_scenario
from assess.projection.settings import ProjectionSettings
from assess.reference.points import ReferencePoints
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding
from cpue_common.progress import track
from cpue_common.summarised import Summarised

BANDED = ("ssb", "biomass", "recruitment", "catch", "f", "exploitation_rate")


def run_projection(
    points: ReferencePoints, settings: ProjectionSettings, tables: FutureTables, seed: int
) -> "Projection":
    if points.recruitment is None:
        raise InputError("a projection needs a recruitment curve", remedy="Add [recruitment].")
    future = lay_out_future(
        points.vpa, points.basis, points.recruitment.curve, settings, tables, seed
    )
    betas = sorted({*settings.beta, settings.advice_beta}, reverse=True) if settings.beta else []
    scenarios = [Scenario("beta", beta) for beta in betas]
    scenarios += [Scenario("constant_f", level) for level in dict.fromkeys(settings.constant_f)]
    scenarios += [Scenario("constant_catch", c) for c in dict.fromkeys(settings.constant_catch)]
    _check(points, scenarios)
    if not betas:
        warn_of_unused("projection", settings, "advice_beta", needs="beta")
    if future.first_year in settings.fixed_catch:
        warn(Finding("projection.advice_is_fixed", year=future.first_year))
    tracked = track(scenarios, task("projections"), len(scenarios))
    table = pd.concat(
        [_yearly(future, one, points.values, settings) for one in tracked], ignore_index=True
    )
    if (short := table[table["p_short"] > 0]).size:
        most, first = short["p_short"].max(), short["year"].min()
        warn(Finding("projection.catch_not_taken", year=int(first), share=float(most)))
    year = settings.probability_year or min(future.first_year + 10, int(future.years[-1]))
    return Projection(settings, table, future.first_year, year)


def check_projection(projection: "Projection") -> list[Finding]:
    """Empty where no catch is given."""
    if not projection.settings.fixed_catch and not projection.settings.constant_catch:
        return []
    share = float(projection.table["p_short"].max())
    return [Finding("projection.projection_catch", "pass" if share < 0.01 else "warn", share=share)]


def _check(points: ReferencePoints, scenarios: list[Scenario]) -> None:
    if not scenarios:
        raise InputError("the projection has no scenario", remedy="Give beta or constant_f.")
    values = points.values
    if np.isnan(points.basis.current_f):
        remedy = "Check reference_points.selectivity."
        raise InputError("no F of this selectivity gives the current %SPR", remedy=remedy)
    if scenarios[0].rule != "beta":
        return
    if lacking := [name for name in ("fmsy", "limit", "ban") if np.isnan(values[name])]:
        cause = (
            f"the harvest rule needs {listing(lacking)}, which this recruitment curve does not give"
        )
        remedy = "Adopt them in [reference_points], choose another curve, or set beta = []."
        raise InputError(cause, remedy=remedy)
    if values["ban"] > values["limit"]:
        cause = f"the ban level {values['ban']:g} is above the limit {values['limit']:g}"
        raise InputError(cause, remedy="Adopt both in [reference_points].")


def _yearly(
    future: Future, scenario: Scenario, points: Mapping[str, float], settings: ProjectionSettings
) -> pd.DataFrame:
    runs, tail = (
        run_scenario(future, scenario, points, settings.fixed_catch),
        (1 - settings.interval) / 2,
    )
    columns: dict[str, Any] = {"rule": scenario.rule, "level": scenario.level, "year": future.years}
    for name in BANDED:
        # Sorting is several times faster than numpy's own selection.
        lower, upper = np.quantile(np.sort(runs[name]), [tail, 1 - tail], axis=1)
        columns |= {name: runs[name].mean(axis=1), f"{name}_lower": lower, f"{name}_upper": upper}
    columns["f_fmsy"] = columns["f"] / points["fmsy"]
    columns["f_over_current"] = columns["f"] / future.basis.current_f
    for name in ("target", "limit", "ban"):
        above = (runs["ssb"] > points[name]).mean(axis=1)
        columns[f"p_{name}"] = np.nan if np.isnan(points[name]) else above
    return pd.DataFrame(columns | {"p_short": runs["short"].mean(axis=1)})


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Summarised):
    settings: ProjectionSettings
    #: A row for each `rule`, `level` and `year`: means with their bands; the probabilities that SSB
    #: exceeds each level (`p_target`, `p_limit`, `p_ban`); the share of runs short of their catch.
    table: pd.DataFrame
    first_year: int
    probability_year: int

    @property
    def advised_catch(self) -> float:
        """The mean catch in `first_year` at `advice_beta`; NaN without the harvest rule."""
        rows = self.summary().set_index(["rule", "level"])["catch"]
        return float(rows.get(("beta", self.settings.advice_beta), np.nan))

    def by_year(self, quantity: str) -> pd.DataFrame:
        """One column of `table`, scenarios by years."""
        if quantity not in self.table.columns[3:]:
            raise InputError(
                f"no quantity '{quantity}'", remedy=suggest(quantity, self.table.columns[3:])
            )
        cells = self.table.set_index(["rule", "level", "year"])[quantity]
        return cells.unstack().reindex(cells.index.droplevel("year").unique())

    def summary(self) -> pd.DataFrame:
        """Each scenario's first year, and its probabilities in `probability_year`."""
        table, keys = self.table, ["rule", "level"]
        first = ["catch", "catch_lower", "catch_upper", "f_over_current", "exploitation_rate"]
        later = table.loc[
            table["year"] == self.probability_year, [*keys, "p_target", "p_limit", "p_ban"]
        ]
        return table.loc[table["year"] == self.first_year, keys + first].merge(later)
