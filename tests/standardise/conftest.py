import json
import warnings

import numpy as np
import pytest

import cpue


class Case:
    """One case of the R reference: its study, and a check of numbers against its tolerances."""

    def __init__(self, folder, entry):
        self.folder, self.entry, self.values = folder, entry, entry["values"]

    def study(self, family, formula=None, **sections):
        entry = self.entry
        rows = [] if entry["rows"] == "TRUE" else [entry["rows"]]
        # R derives after filtering, so the constant is a share of the mean in the formula.
        derive = {name: text for name, text in entry["derive"].items() if name != "const"}
        formula = (formula or entry["formula"]).replace("+ const", "+ 0.1 * mean(cpue)")
        factors = entry["factors"]
        study = {
            "logbook": {
                "file": self.folder / entry["data"],
                "filters": rows,
                "derive": derive,
                "factors": factors,
            },
            "model": {"family": family, "formula": formula},
            "diagnostics": {"enabled": False},
        }
        del study["diagnostics"]
        return {key: study.get(key, {}) | sections.get(key, {}) for key in study | sections}

    def run(self, family, formula=None, **sections):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cpue.CpueWarning)
            return cpue.run(self.study(family, formula, **sections))

    def check(self, name, found):
        reference = self.values[name]
        expected = reference["value"]
        if isinstance(expected, dict):
            found = {str(key): value for key, value in dict(found).items()}
            found, expected = [found[key] for key in expected], list(expected.values())
        found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
        tolerance = {"atol": reference.get("abs", 0), "rtol": reference.get("rel", 0)}
        np.testing.assert_allclose(found, expected, err_msg=name, **tolerance)


@pytest.fixture(scope="session")
def case(shared):
    cases = json.loads((shared / "cpue" / "expected.json").read_text(encoding="utf-8"))["cases"]
    return lambda name: Case(shared / "cpue", cases[name])
