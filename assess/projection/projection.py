"""Projections under the harvest rule, constant F and constant catch."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from assess.catch_changes import with_changes
from assess.findings import task, warn_of_unused
from assess.projection.future import FutureTables, lay_out_future
from assess.projection.scenarios import BANDED, Scenario, run_scenario, yearly_table
from assess.projection.settings import ProjectionSettings
from assess.reference.points import ReferencePoints
from cpue_common.errors import InputError, listing, suggest, warn
from cpue_common.findings import Finding
from cpue_common.progress import track
from cpue_common.summarised import Summarised

_SAMPLE_PATHS = 3
_RULES = ("beta", "constant_f", "constant_catch")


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
    tables_by_scenario, paths = [], {}
    for one in track(scenarios, task("projections"), len(scenarios)):
        runs = run_scenario(future, one, points.values, settings.fixed_catch)
        tables_by_scenario.append(yearly_table(future, one, runs, points.values, settings.interval))
        paths[one] = {name: runs[name][:, :_SAMPLE_PATHS].copy() for name in BANDED}
    table = pd.concat(tables_by_scenario, ignore_index=True)
    if (short := table[table["p_short"] > 0]).size:
        most, first = short["p_short"].max(), short["year"].min()
        warn(Finding("projection.catch_not_taken", year=int(first), share=float(most)))
    year = settings.probability_year or min(future.first_year + 10, int(future.years[-1]))
    return Projection(settings, table, future.first_year, year, points, paths, tables, seed)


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


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Summarised):
    settings: ProjectionSettings
    #: A row for each `rule`, `level` and `year`: means with their bands; the probabilities that SSB
    #: exceeds each level (`p_target`, `p_limit`, `p_ban`); the share of runs short of their catch.
    table: pd.DataFrame
    first_year: int
    probability_year: int
    points: ReferencePoints
    #: The first few runs of each scenario: for each quantity, years by runs.
    paths: Mapping[Scenario, Mapping[str, np.ndarray]]
    _tables: FutureTables
    _seed: int

    @property
    def advised_catch(self) -> float:
        """The mean catch in `first_year` at `advice_beta`; NaN without the harvest rule."""
        rows = self.summary().set_index(["rule", "level"])["catch"]
        return float(rows.get(("beta", self.settings.advice_beta), np.nan))

    def catch_options(self) -> pd.DataFrame:
        """Each option's mean catch and F in `first_year`, and the stock in the year after.

        The columns are those of a production model's options, and SSB. The probabilities and
        `stock_change` are of SSB. Current F and no catch are always among the options.
        """
        table, year = self._short_term, self.first_year
        now, after = (table[table["year"] == one].reset_index() for one in (year, year + 1))
        rule, level = now["rule"], now["level"]
        option = rule.map({"beta": "beta", "constant_f": "current_f", "constant_catch": "catch"})
        stock = [f"{name}{end}" for name in ("biomass", "ssb") for end in ("", "_lower", "_upper")]
        options = pd.DataFrame(
            {
                "option": option.mask(level == 0, "no_catch"),
                "beta": level.where((rule == "beta") & (level > 0)),
                **now[["catch", "f_fmsy"]],
                **after[stock],
                "above_target": after["p_target"],
                "above_limit": after["p_limit"],
                "multiplier": level.where((rule == "constant_f") & (level > 0)),
                "f": now["f"],
                "stock_change": after["ssb"] / now["ssb"] - 1,
            }
        )
        last_catch = self.points.vpa.stock.catch[-1]
        return with_changes(options, last_catch, self.settings.previous_advice)

    def assumptions(self) -> pd.DataFrame:
        """The means of each year before the advice, and the stock that `first_year` starts with."""
        table, fixed = self._short_term, self.settings.fixed_catch
        years = table[table["year"] <= self.first_year].drop_duplicates("year")
        years = years[["year", "catch", "f", "biomass", "ssb", "recruitment"]].copy()
        years.insert(1, "basis", np.where(years["year"].isin(fixed), "fixed_catch", "current_f"))
        # With fishing before spawning, that year's SSB depends on the option.
        varying = ["catch", "f"] + ["ssb"] * bool(self.points.basis.biology.f_before_spawning.any())
        years.loc[years.index[-1], "basis"], years.loc[years.index[-1], varying] = "advice", np.nan
        return years

    @property
    def bootstrap_range(self) -> tuple[float, float] | None:
        """The advised catch's range with the starting numbers' errors, if the runs lack them."""
        if (table := self._from_bootstrap) is None or not self.advised_catch > 0:
            return None
        advised = "beta", self.settings.advice_beta, self.first_year
        row = table.set_index(["rule", "level", "year"]).loc[advised]
        return float(row["catch_lower"]), float(row["catch_upper"])

    @property
    def bootstrap_risks(self) -> np.ndarray | None:
        """Likewise the `below_limit` of each catch option."""
        if (table := self._from_bootstrap) is None:
            return None
        return 1 - table.loc[table["year"] == self.first_year + 1, "p_limit"].to_numpy()

    @cached_property
    def _from_bootstrap(self) -> pd.DataFrame | None:
        if self.settings.initial_numbers == "bootstrap" or not self.points.vpa.bootstrap.replicates:
            return None
        return self._run(initial_numbers="bootstrap")

    @cached_property
    def _short_term(self) -> pd.DataFrame:
        return self._run()

    def _run(self, **changes: str) -> pd.DataFrame:
        """Each catch option to the year after the advice, on the same random numbers."""
        asked = [one for one in self.paths if one.level > 0]
        asked += [Scenario("constant_f", 1.0), Scenario("constant_f", 0.0)]
        scenarios = sorted(dict.fromkeys(asked), key=lambda one: _RULES.index(one.rule))
        points, last = self.points, self.first_year + 1
        assert points.recruitment is not None
        years = max(self.settings.years, last - int(points.vpa.stock.years[-1]))
        update = {"years": years, "first_year": self.first_year, **changes}
        settings, curve = self.settings.model_copy(update=update), points.recruitment.curve
        future = lay_out_future(points.vpa, points.basis, curve, settings, self._tables, self._seed)
        future, tables = future.until(last), []
        for one in scenarios:
            runs = run_scenario(future, one, points.values, settings.fixed_catch)
            tables.append(yearly_table(future, one, runs, points.values, settings.interval))
        return pd.concat(tables, ignore_index=True)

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
