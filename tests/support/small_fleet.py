"""A small simulated logbook that a main-effects model suits, and ways to check and to run it."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cpue
from cpue_common.errors import collect_warnings, findings_of
from cpue_common.findings import Finding

MAIN = "y ~ year + area + vessel"


def fleet(rows=600, seed=0, years=5, vessels=6, mean=None, draw=None):
    """`mean(frame)` adds to the true log mean, and `draw(rng, mean, frame)` gives the response."""
    rng = np.random.default_rng(seed)
    year, area, vessel = (rng.integers(count, size=rows) for count in (years, 3, vessels))
    frame = pd.DataFrame(
        {
            "year": 2001 + year,
            "month": rng.integers(1, 13, rows),
            "area": np.array(["east", "middle", "west"])[area],
            "vessel": [f"Maru{code:02}" for code in vessel],
            "depth": rng.uniform(50, 250, rows).round(),
            "lon": rng.uniform(140, 143, rows).round(2),
            "lat": rng.uniform(41, 43, rows).round(2),
        }
    )
    logs = 1 - 0.1 * year + 0.3 * area + np.linspace(-0.4, 0.4, vessels)[vessel]
    expected = np.exp(logs + (np.asarray(mean(frame), dtype=float) if mean else 0))
    return frame.assign(y=(draw or lognormal)(rng, expected, frame))


def lognormal(rng, mean, frame):
    return mean * rng.lognormal(0, 0.5, len(mean))


def counts(rng, mean, frame):
    return rng.poisson(mean / 2)


def shoals(rng, mean, frame):
    """Tweedie, with the power 1.5."""
    return rng.gamma(rng.poisson(mean**0.5), mean**0.5)


def with_zeros(draw, share=0.3):
    return lambda rng, mean, frame: draw(rng, mean, frame) * (rng.random(len(mean)) > share)


def diagnosed(frame, formula=MAIN, family="lognormal", *, model=None, **keys):
    return cpue.fit(frame, formula, family, **model or {}).diagnose(**{"simulations": 20} | keys)


def run(frame, formula=MAIN, family="lognormal", *, command=cpue.run, **sections):
    """Without diagnostics, unless there is a section for them."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", cpue.CpueWarning)
        frame.to_csv(file := Path(folder) / "logbook.csv", index=False)
        logbook = {"file": file} | sections.pop("logbook", {})
        study = {"logbook": logbook, "model": {"family": family, "formula": formula}}
        return command(study | {"diagnostics": {"enabled": False}} | sections)


def warned(work):
    """The kinds of the warnings that `work()` gives, or that its run holds."""
    with collect_warnings() as said:
        done = work()
    return {finding.kind for finding in findings_of([*said, *getattr(done, "warnings", ())])}


def kinds_in(value):
    """Of a finding, and of those among its facts."""
    if isinstance(value, Finding):
        return {value.kind} | kinds_in(list(value.facts.values()))
    return set().union(*map(kinds_in, value)) if isinstance(value, list | tuple) else set()
