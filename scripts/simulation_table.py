"""Prints the table of docs/methods/is-the-index-right.md.

python scripts/simulation_table.py [REPLICATES] [JOBS]
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import cpue
from cpue.simulation.catches import OTHER_SPECIES

FISHERY = {"years": (2001, 2015), "records": 200}
USUAL = "year + month + area + vessel"
#: For each scenario, the terms that describe it rightly, where the usual ones do not.
RIGHT = {
    "steady": None,
    "turnover": None,
    "shifting-target": "+ targeted",
    "shrinking-ground": "+ year:area",
    "trips": "+ (1|trip)",
}
SCORES = '+ s(PC1, bs="cr") + s(PC2, bs="cr")'
TARGETING = {"species": list(OTHER_SPECIES), "components": 2, "empty": "keep"}

#: A row's name, whether its model is the one that made the data, and its study's changes.
Row = tuple[str, bool, dict[str, Any]]


def model(family: str, terms: str) -> dict[str, Any]:
    keys = {"family": family, "formula": f"cpue ~ {terms}"}
    if family.startswith("delta"):
        keys["presence"] = "~ year + month + area" + " + year:area" * ("year:area" in terms)
    return {"model": keys}


def trials(scenario: str) -> Iterator[tuple[dict[str, Any], list[Row]]]:
    """Each fishery of the scenario, with the models that are fitted to it."""
    extra = RIGHT[scenario]
    for family in ("lognormal", "delta-lognormal", "tweedie"):
        name = family.replace("tweedie", "Tweedie")
        rows = [(name, extra is None, model(family, USUAL))]
        if extra:
            rows.append((f"{name} {extra}", True, model(family, f"{USUAL} {extra}")))
        if scenario == "turnover" and family == "lognormal":
            rows.append((f"{name} - vessel", False, model(family, "year + month + area")))
            terms = "year + month + area + (1|vessel)"
            rows.append((f"{name}, (1|vessel) for vessel", False, model(family, terms)))
        yield {"family": family}, rows
    dpc = model("tweedie", f"{USUAL} {SCORES}") | {"targeting": TARGETING}
    mixed = {"family": "tweedie", "targeting": 1.4}
    rows = [("DPC-GAM", False, dpc)]
    if scenario == "steady":
        inside = {"targeting": TARGETING | {"species": [*OTHER_SPECIES, "catch"]}}
        rows.append(("DPC-GAM, species in its own mix", False, dpc | inside))
    yield mixed, rows
    if scenario == "shrinking-ground":
        filled = model("lognormal", f"{USUAL} {extra}") | {"index": {"empty_cells": "fill"}}
        rows = [
            ("lognormal, edge abandoned", False, model("lognormal", USUAL)),
            (f"lognormal {extra}, edge abandoned and filled", False, filled),
        ]
        yield {"family": "lognormal", "shrinkage": 6}, rows
    if scenario == "steady":
        yield mixed | {"companion_trend": 0.1}, [("DPC-GAM, companions up 10% a year", False, dpc)]


def line(scenario: str, name: str, right: bool, scores: Any) -> str:
    cells = [
        scenario.replace("-", " "),
        name.replace("|", "\\|"),
        "yes" if right else "",
        f"{100 * scores.trend_error:+.2f} ± {100 * scores.trend_error_se:.2f}",
        f"{100 * scores.rmse:.1f}",
        f"{100 * scores.coverage:.1f} ± {100 * scores.coverage_se:.1f}",
        str(scores.replicates),
    ]
    return f"| {' | '.join(cells)} |"


def main(replicates: int = 200, jobs: int = 1) -> None:
    warnings.simplefilter("ignore", cpue.CpueWarning)
    print("| Scenario | Model | Right model | Trend error, % a year | Yearly RMSE, % ", end="")
    print("| Coverage, % | Replicates |\n| --- | --- | --- | ---: | ---: | ---: | ---: |")
    for scenario in RIGHT:
        for fishery, rows in trials(scenario):
            variants = {f"row{place}": row[2] for place, row in enumerate(rows[1:])}
            study = {"seed": 1, "logbook": {"factors": ["month"]}, "variants": variants}
            summary = cpue.simulate(
                study | rows[0][2],
                scenario=scenario,
                fishery=FISHERY | fishery,
                replicates=replicates,
                jobs=jobs,
            ).summary()
            if fishery == {"family": "lognormal"}:
                print(line(scenario, "nominal", False, summary.iloc[-1]))
            for (name, right, _), scores in zip(rows, summary.itertuples(), strict=False):
                print(line(scenario, name, right, scores), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
