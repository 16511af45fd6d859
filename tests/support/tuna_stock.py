"""Simulated tables for the operating model."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from assess.index_series import gather_series
from assess.inputs.operating_model.problem import build_problem
from assess.inputs.operating_model.tables import TableCache
from assess.operating_model.fit import describe
from assess.operating_model.optimise import Minimum
from assess.operating_model.settings import OperatingModelSettings
from cpue_common.study_file import apply_overrides
from indices.index import Index


class Case:
    """Simulated tables, with the keys and indices of a model that has their structure."""

    def __init__(self, tables, seed):
        self.tables, self._read = tables, TableCache()
        true = tables["truth"].query("year >= 1976")
        errors = np.random.default_rng(seed).normal(0, 0.1, len(true))
        cpue = pd.DataFrame({"year": true.year, "value": true.longline_abundance * np.exp(errors)})
        self.indices = [
            Index.from_frame(cpue, name="longline"),
            Index.from_frame(tables["aerial"], name="aerial"),
        ]

    def keys(self, changes=None):
        tables = self.tables
        named = ["catch", "adjustments", "weight_at_age", "mean_length"]
        keys = {name: tables[name] for name in [*named, "length_compositions", "age_compositions"]}
        keys |= {
            "years": [1966, 2020],
            "weight_scale": 0.001,
            "stock_weights": "start",
            "maturity": 8,
            "mortality": {
                "m1": 0.35,
                "m4": {"bounds": ["m10", "m1"]},
                "m10": 0.12,
                "m15": "m10",
                "m20": {"bounds": [0.12, 0.6]},
            },
            "recruitment": {"steepness": 0.7, "sigma": 0.47},
            "fisheries": {
                "longline": {
                    "season": 2,
                    "ages": [2, 13],
                    "weights": "middle",
                    "change_years": [2000],
                    "catch_multiplier": "longline_multiplier",
                },
                "spawning": {"ages": [6, 15], "weights": "start"},
                "surface": {
                    "ages": [1, 6],
                    "older": "zero",
                    "weights": "start",
                    "change_years": [2005],
                    "age_shift": {"weight_ratio": "surface_ratio"},
                },
            },
            "cpue": {
                "longline": {
                    "fishery": "longline",
                    "youngest_age": 4,
                    "reference_ages": [4, 13],
                    "smallest_sigma": 0.1,
                }
            },
            "surveys": {
                "aerial": {
                    "ages": [2, 4],
                    "selectivity": [0.5, 1, 1],
                    "weights": "start",
                    "covariance": tables["aerial_covariance"],
                }
            },
            "tags": {name: tables[f"tag_{name}"] for name in ("releases", "returns", "shedding")}
            | {"reporting": 0.7},
        }
        return apply_overrides(keys, changes or {})

    def problem(self, changes=None, indices=None):
        series = {one.name: one for one in gather_series(indices or self.indices)}
        return build_problem(OperatingModelSettings.parse(self.keys(changes)), series, self._read)

    def unfitted(self, changes=None, indices=None, b0=6e5):
        """The model at arbitrary parameters, which depend only on their labels. It needs no JAX."""
        problem = self.problem(changes, indices)
        point = np.array(problem.layout.start)
        point[0] = np.log(b0)
        for place, label in enumerate(problem.layout.labels):
            if label.fishery:
                point[place] = 0.3 * np.sin(label.age + (label.year or 0))
        return describe(problem, Minimum(point, 0.0, 0.0, 0))


def simulator():
    """The simulator of the tuna example, which shares no code with the model."""
    script = Path(__file__).resolve().parents[2] / "scripts" / "simulate_tuna.py"
    return SimpleNamespace(**runpy.run_path(str(script)))
