"""Prints the table of docs/methods/clustered-errors.md.

python scripts/interval_coverage.py [REPLICATES]
"""

import sys
import warnings
from typing import Any

import numpy as np

import cpue
from cpue_common.errors import collect_warnings, findings_of

FISHERY = {"years": (2001, 2015), "records": 200, "family": "lognormal"}
SHOCKS = {"hauls_per_trip": 5, "trip_sd": 0.3, "vessel_year_sd": 0.2}
REAL = SHOCKS | {"turnover": 0.03}
MEAN_YEAR = "vessel_year + (1|vessel)"
#: A name, the fishery, and the terms beside the year, month and area.
ROWS: list[tuple[str, dict[str, Any], str]] = [
    ("independent records", {}, "vessel"),
    ("real fleet", REAL, "vessel"),
    ("real fleet", REAL, "(1|vessel)"),
    ("real fleet", REAL, MEAN_YEAR),
    ("real fleet, no turnover", SHOCKS, "(1|vessel)"),
    ("real fleet, 6 vessels", REAL | {"vessels": 6}, "vessel"),
    ("real fleet, 40 vessels", REAL | {"vessels": 40, "records": 600}, "vessel"),
    ("real fleet, delta-lognormal", REAL | {"family": "delta-lognormal"}, "vessel"),
    ("real fleet, Tweedie", REAL | {"family": "tweedie"}, "vessel"),
]


def scores(fishery: dict[str, Any], terms: str, seed: int) -> list[float]:
    """Each replicate has a stock and vessels of its own."""
    simulated = cpue.simulate_logbook(seed=seed, **fishery)
    keys = {"presence": "~ year + month + area"} if fishery["family"].startswith("delta") else {}
    fit = cpue.fit(
        simulated.logbook,
        f"cpue ~ year + factor(month) + area + {terms}",
        fishery["family"],
        derive={"vessel_year": "ave(year, vessel)"},
        **keys,
    )
    with collect_warnings() as said:
        tables = [fit.index(clustered_by=by).to_frame() for by in ([], ["vessel"])]
    errors = np.log(tables[0]["value"] / simulated.truth["value"])
    errors -= errors.mean()
    held = [(errors.abs() <= 1.96 * table["relative_se_log"]).mean() for table in tables]
    warned = any(own.kind == "uncertainty.turnover.differs" for own in findings_of(said))
    return [np.polyfit(tables[0]["year"], errors, 1)[0], *held, warned]


def main(replicates: int = 200) -> None:
    warnings.simplefilter("ignore", cpue.CpueWarning)
    print("| Fishery | Vessel terms | Trend error, % a year | Model's coverage, % ", end="")
    print("| Clustered, % | Warned of turnover, % |\n| --- | --- | ---: | ---: | ---: | ---: |")
    for name, changes, terms in ROWS:
        each = 100 * np.array([scores(FISHERY | changes, terms, s) for s in range(replicates)])
        means, errors = each.mean(axis=0), each.std(axis=0) / np.sqrt(replicates)
        cells = [name, f"`{terms}`".replace("|", "\\|"), f"{means[0]:+.2f} ± {errors[0]:.2f}"]
        cells += [f"{means[k]:.1f} ± {errors[k]:.1f}" for k in (1, 2)]
        print(f"| {' | '.join(cells)} | {f'{means[3]:.0f}' * ('|' in terms)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
