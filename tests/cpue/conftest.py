import json
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import tomlkit

import cpue


class Case:
    """One case of the R reference: its study, and a check of numbers against its tolerances."""

    def __init__(self, folder, entry, note):
        self.folder, self.entry, self.values, self.note = folder, entry, entry["values"], note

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
        self.note(name, expected, found)
        tolerance = {"atol": reference.get("abs", 0), "rtol": reference.get("rel", 0)}
        np.testing.assert_allclose(found, expected, err_msg=name, **tolerance)


@pytest.fixture(scope="session")
def case(shared, agreement):
    cases = json.loads((shared / "cpue" / "expected.json").read_text(encoding="utf-8"))["cases"]
    source = "R: stats, MASS, mgcv, lme4, emmeans, MuMIn, car and DHARMa, on real data"
    return lambda name: Case(shared / "cpue", cases[name], partial(agreement, source, name))


@pytest.fixture(scope="session")
def fishery():
    """A small simulated logbook with a response for every family."""
    random = np.random.default_rng(7)
    rows = 1200
    frame = pd.DataFrame(
        {
            "year": random.integers(2001, 2007, rows),
            "area": random.choice(["east", "north", "west"], rows),
            "vessel": random.choice(list("ABCDEFGH"), rows),
            "depth": random.uniform(20, 200, rows).round(1),
            "hooks": random.integers(50, 200, rows),
        }
    )
    effect = (
        0.15 * (frame["year"] - 2003) * frame["area"].map({"east": 1, "north": -0.5, "west": 0.3})
        + frame["vessel"].map(dict(zip("ABCDEFGH", np.linspace(-0.5, 0.5, 8), strict=True)))
        + 0.6 * np.sin(frame["depth"] / 40)
    )
    mean = np.exp(effect)
    present = random.random(rows) < 1 / (1 + np.exp(-0.5 - effect))
    shots = random.poisson(mean**0.5 / 0.6)
    return frame.assign(
        rate=mean * random.lognormal(0, 0.5, rows),
        cpue=present * mean * random.lognormal(0, 0.5, rows),
        count=random.negative_binomial(2, 2 / (2 + mean * frame["hooks"] / 50)),
        kg=random.gamma(shots, 0.6 * mean**0.5),
    )


@pytest.fixture
def records():
    """A balanced logbook of 2001-2008, so that a year's lognormal index is its geometric mean."""
    random = np.random.default_rng(3)
    cells = pd.MultiIndex.from_product([range(2001, 2009), ["east", "west"], range(6)])
    frame = cells.to_frame(index=False, name=["year", "area", "trip"])
    rate = 20 * 0.93 ** (frame["year"] - 2001) * np.where(frame["area"] == "east", 1, 2)
    return frame.assign(cpue=rate * random.lognormal(0, 0.2, len(frame)))


@pytest.fixture
def write_study(tmp_path, monkeypatch):
    """Writes a study file into the working folder, which is an empty one."""
    monkeypatch.chdir(tmp_path)

    def write(path, **keys):
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(tomlkit.dumps(keys), encoding="utf-8")
        return path

    return write
