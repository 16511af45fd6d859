"""How often the assessments' 95% intervals hold a simulated truth.

python scripts/assessment_coverage.py vpa|production|operating-model [STOCKS [FIRST_SEED]]

Each line is one design. With 200 stocks a coverage near 95% has a Monte Carlo SE of 1.5 points.
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import assess

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))

#: A design, a kind of interval, and whether it held each quantity.
Rows = Iterator[tuple[str, str, dict[str, bool]]]
_PRODUCTION: dict[str, dict[str, Any]] = {
    "F about a trend": {},
    "F a random walk": {"walk": True},
    "25 years, noisier": {"years": 25, "sdi": 0.2, "sdb": 0.1},
}


def vpa(seed: int) -> Rows:
    """39 replicates are the fewest whose ends are 2.5% points."""
    from age_structured_stock import simulate_stock

    truth, keys = simulate_stock(), {"replicates": 39, "interval": "studentised"}
    fit = assess.fit_vpa(
        truth.stock(), truth.surveys(seed=seed), starts=1, seed=seed, bootstrap=keys
    )
    true = {name: truth.values(name).iloc[-1] for name in ("ssb", "biomass")}
    true |= {"recruitment": truth.numbers.iloc[0, -1], "f": truth.f.iloc[:, -1].mean()}
    row = fit.bootstrap.summary().iloc[-1]
    yield (
        "four surveys",
        "studentised",
        {name: row[f"{name}_lower"] < value < row[f"{name}_upper"] for name, value in true.items()},
    )
    drawn = pd.DataFrame([one.totals[:4, -1] for one in fit.bootstrap.replicates])
    drawn.columns = pd.Index(["biomass", "ssb", "recruitment", "f"])
    yield (
        "four surveys",
        "percentile, of endless replicates",
        {name: drawn[name].min() < value < drawn[name].max() for name, value in true.items()},
    )


def production(seed: int) -> Rows:
    from production_stock import simulate_biomass

    for design, keys in _PRODUCTION.items():
        truth = simulate_biomass(seed, **keys)
        last, sdb = truth.biomass[-1], keys.get("sdb", 0.08)
        true = pd.Series({"m": 125, "K": 1000, "biomass": last, "sdb": sdb})
        for method in ("delta", "integrated"):
            settings = {"steps_per_year": 1, "fixed": {"n": 2}, "draws": 2000}
            fit = assess.fit_production(
                truth.catch, [truth.index], seed=seed, interval_method=method, **settings
            )
            if fit.converged:
                true["b_bmsy"] = last / _true_bmsy(sdb)
                table = fit.summary().set_index("quantity").loc[true.index]
                yield design, method, true.between(table["lower"], table["upper"]).to_dict()


def _true_bmsy(sdb: float) -> float:
    from assess.production.dynamics import Dynamics

    theta = np.log([125, 1000, 2, sdb])
    return float(Dynamics.of(theta, 1).reference_points("auto").bmsy)


def operating_model(seed: int) -> Rows:
    from tuna_stock import Case, simulator

    from assess.operating_model.fit import with_errors

    case = Case(simulator().simulate(seed, autocorrelation=0.3), seed)
    result = assess.fit_operating_model(case.indices, **case.keys())
    settings = result.settings.with_keys({"recruitment.standard_errors": "autocorrelated"})
    central = replace(result.central, problem=replace(result.central.problem, settings=settings))
    results = {
        "independent": result,
        "autocorrelated": replace(result, central=with_errors(central)[0]),
    }
    for kind, one in results.items():
        row = one.summary().set_index("quantity").loc["b0"]
        if result.converged:
            score = np.log(row["central"] / 4e5) * row["central"] / row["central_se"]
            yield "autocorrelation 0.3", kind, {"b0": abs(score) < 1.96}


def main(model: str, stocks: str = "200", first: str = "1001") -> None:
    study = {"vpa": vpa, "production": production, "operating-model": operating_model}[model]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [
            {"design": design, "interval": kind, **held}
            for seed in range(int(first), int(first) + int(stocks))
            for design, kind, held in study(seed)
        ]
    groups = pd.DataFrame(rows).groupby(["design", "interval"], sort=False)
    print((100 * groups.mean()).round(1).assign(stocks=groups.size()).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
