"""Tries random fields on simulated logbooks, for docs/methods/is-the-index-right.md.

    python scripts/simulate_fields.py [REPLICATES] [SCENARIO ...]

The true fields are exact Matern fields on a lattice. They are not drawn from any mesh.
"""

import functools
import sys
import warnings

import numpy as np
import pandas as pd
from make_examples import matern_root

import cpue
from cpue.simulation.scores import Trial, errors_of, nominal_index

YEARS, RECORDS, SIDE, CELL = 10, 100, 30, 10.0
RANGE, SIGMA_SPATIAL, SIGMA_YEARLY, SHAPE = 150.0, 0.7, 0.35, 2.0
CELLS = CELL * (np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5)
GRID = pd.DataFrame(CELLS, columns=["x", "y"])
#: By the last year: the fall in log density at the edge; the fall in log effort there; and how
#: strongly log effort follows the shared field, and the year's own.
SCENARIOS = {
    "steady": (0, 0, 0, 0),
    "shrinking ground": (1.5, 1.5, 0, 0),
    "shrinking ground, edge abandoned": (3, 10, 0, 0),
    "fleet learns the good grounds": (0, 0, 2.5, 0),
    "fleet follows each year's fish": (0, 0, 2.5, 5),
}
MODELS = {
    "year + s(x, y)": ("cpue ~ year + s(x, y)", None),
    "fields, iid": ("cpue ~ year", {"yearly": "iid"}),
    "fields, rw": ("cpue ~ year", {"yearly": "rw"}),
}


@functools.cache
def _root() -> np.ndarray:
    return matern_root(CELLS, RANGE)


def logbook(scenario: str, replicate: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The records and the true index. Each replicate has new fields."""
    random, (loss, retreat, learning, following) = (
        np.random.default_rng(replicate),
        SCENARIOS[scenario],
    )
    fields = random.standard_normal((YEARS + 1, len(CELLS))) @ _root().T
    shared, yearly = SIGMA_SPATIAL * fields[0], SIGMA_YEARLY * fields[1:]
    years, edge = np.arange(YEARS), CELLS[:, 0] / (SIDE * CELL)
    progress = years[:, None] / (YEARS - 1)
    density = np.exp(2 - 0.04 * years[:, None] + shared + yearly - loss * progress * edge)
    pull = np.exp(progress * (learning * shared + following * yearly - retreat * edge))
    cell = np.concatenate([random.choice(len(CELLS), RECORDS, p=own / own.sum()) for own in pull])
    year = np.repeat(years, RECORDS)
    catch = random.gamma(SHAPE, density[year, cell] / SHAPE)
    records = GRID.iloc[cell].assign(year=2001 + year, cpue=catch).reset_index(drop=True)
    return records, pd.DataFrame({"year": 2001 + years, "value": density.mean(axis=1)})


def trial(scenario: str, replicates: int) -> pd.DataFrame:
    # A random walk matters where a place that was fished no longer is.
    models = {name: own for name, own in MODELS.items() if "rw" not in name or "edge" in scenario}
    errors, totals = {}, []
    for replicate in range(replicates):
        records, truth = logbook(scenario, replicate)
        nominal = nominal_index(
            records[["year"]], records["cpue"].to_numpy(), np.ones(len(records))
        )
        errors["nominal", replicate] = errors_of(nominal, truth)
        for name, (formula, spatial) in models.items():
            spatial = spatial and spatial | {"knots": 60}
            index = cpue.fit(records, formula, "gamma", spatial=spatial).index(grid=GRID)
            if index.converged:
                errors[name, replicate] = errors_of(index, truth)
                table = index.to_frame()
                held = np.abs(np.log(table["value"] / truth["value"])) < 1.96 * table["se_log"]
                totals.append((name, held.mean()))
    table = pd.concat(errors, names=["model", "replicate", None]).reset_index(level=[0, 1])
    summary = Trial(truth, table.reset_index(drop=True), ("nominal", *models), replicates).summary()
    return summary.join(pd.DataFrame(totals).groupby(0)[1].mean().rename("absolute"), on="model")


def main(replicates: int = 200, *scenarios: str) -> None:
    warnings.simplefilter("ignore", cpue.CpueWarning)
    for scenario in scenarios or SCENARIOS:
        for row in trial(scenario, int(replicates)).itertuples():
            cells = (
                *(scenario, row.model),
                f"{100 * row.trend_error:+.2f} ± {100 * row.trend_error_se:.2f}",
                f"{100 * row.rmse:.1f}",
                f"{100 * row.coverage:.1f} ± {100 * row.coverage_se:.1f}",
                "" if np.isnan(row.absolute) else f"{100 * row.absolute:.1f}",
                str(row.replicates),
            )
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
