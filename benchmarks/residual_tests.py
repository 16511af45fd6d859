"""How often the residual tests reject at 5%: correct models, and planted faults.

    python benchmarks/residual_tests.py [replicates]

Each data set has 1,200 records of 12 years, 4 areas and 20 vessels. The responses are drawn here
with numpy, not by the toolkit.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import cpue
from cpue.diagnostics.residuals.correlation import correlation_tests
from cpue.diagnostics.residuals.patterns import by_year_and_area, patterns
from cpue.diagnostics.residuals.sets import residual_sets
from cpue.diagnostics.settings import DiagnosticsSettings
from cpue.diagnostics.view import LogbookViews

ROWS = 1200
FIXED = "y ~ year + area + vessel"


def records(rng):
    year, area, vessel = (rng.integers(count, size=ROWS) for count in (12, 4, 20))
    frame = pd.DataFrame(
        {
            "year": 2001 + year,
            "month": rng.integers(1, 13, ROWS),
            "area": [f"A{code}" for code in area],
            "vessel": [f"V{code}" for code in vessel],
            "depth": rng.uniform(50, 250, ROWS).round(),
            "lon": rng.uniform(140, 144, ROWS),
            "lat": rng.uniform(40, 44, ROWS),
        }
    )
    eta = 0.5 + rng.normal(0, 0.3, 12)[year] + 0.2 * area + rng.normal(0, 0.3, 20)[vessel]
    return frame, eta


def lognormal(rng, frame, eta):
    return np.exp(eta + rng.normal(0, 0.7, ROWS))


def gamma(rng, frame, eta):
    return rng.gamma(2, np.exp(eta) / 2)


def poisson(rng, frame, eta):
    return rng.poisson(np.exp(eta))


def negative_binomial(rng, frame, eta, theta=1.5):
    return rng.poisson(rng.gamma(theta, np.exp(eta) / theta))


def binomial(rng, frame, eta):
    return (rng.random(ROWS) < 1 / (1 + np.exp(-eta))).astype(int)


def tweedie(rng, frame, eta, power=1.3, dispersion=2.0):
    mean = np.exp(eta)
    shoals = rng.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    return rng.gamma(shoals * (2 - power) / (power - 1), scale)


def delta(positive):
    return lambda *given: binomial(*given) * positive(*given)


def shifted(draw, shift):
    return lambda rng, frame, eta: draw(rng, frame, eta + shift(rng, frame))


def zeroed(draw, share):
    return lambda rng, *given: draw(rng, *given) * (rng.random(ROWS) > share)


def heavy_tailed(rng, frame, eta):
    return np.exp(eta + 0.5 * rng.standard_t(3, ROWS))


def dome(rng, frame):
    return -0.7 * ((frame["depth"].to_numpy() - 150) / 100) ** 2


def area_trend(rng, frame):
    return 0.1 * (frame["area"] == "A0").to_numpy() * (frame["year"].to_numpy() - 2006)


def slow_swings(rng, frame):
    swings = np.convolve(rng.normal(0, 0.12, 147), np.ones(4), "valid")
    return swings[(frame["year"] - 2001) * 12 + frame["month"] - 1]


def moving_patches(rng, frame):
    phase = rng.uniform(0, 7, 12)[frame["year"] - 2001]
    return 0.35 * np.sin(2 * frame["lon"].to_numpy() + phase)


CORRECT = {
    "lognormal": ("lognormal", FIXED, lognormal),
    "gamma": ("gamma", FIXED, gamma),
    "poisson": ("poisson", FIXED, poisson),
    "negative-binomial": ("negative-binomial", FIXED, negative_binomial),
    "binomial": ("binomial", FIXED, binomial),
    "tweedie, power 1.3": ("tweedie", FIXED, tweedie),
    "delta-lognormal": ("delta-lognormal", FIXED, delta(lognormal)),
    "delta-gamma": ("delta-gamma", FIXED, delta(gamma)),
    "lognormal, s(depth) + (1|vessel)": (
        "lognormal",
        "y ~ year + area + s(depth, bs='cr') + (1|vessel)",
        shifted(lognormal, dome),
    ),
}
FAULTY = {
    "poisson, overdispersed (theta 8)": (
        "poisson",
        FIXED,
        lambda *given: negative_binomial(*given, theta=8),
    ),
    "poisson, 5% extra zeros": ("poisson", FIXED, zeroed(poisson, 0.05)),
    "negative-binomial, 30% extra zeros": (
        "negative-binomial",
        FIXED,
        zeroed(shifted(negative_binomial, lambda *_: 2), 0.3),
    ),
    "delta-lognormal, t(3) tails": ("delta-lognormal", FIXED, delta(heavy_tailed)),
    "lognormal, depth left out": ("lognormal", FIXED, shifted(lognormal, dome)),
    "lognormal, year:area left out": ("lognormal", FIXED, shifted(lognormal, area_trend)),
    "lognormal, swings over months": ("lognormal", FIXED, shifted(lognormal, slow_swings)),
    "lognormal, moving patches": ("lognormal", FIXED, shifted(lognormal, moving_patches)),
}


def p_values(family, formula, draw, rng):
    """Of the whole model's residuals."""
    frame, eta = records(rng)
    model = cpue.fit(frame.assign(y=draw(rng, frame, eta)), formula, family)._model
    settings = DiagnosticsSettings.model_construct(simulations=1)  # no test here uses them
    residuals = residual_sets(views := LogbookViews(model, settings), settings, rng)[0]
    series = np.zeros(len(residuals.rows), dtype=int)
    tests = [*residuals.tests(), *correlation_tests(residuals, series, ROWS, rng)]
    depth = patterns(residuals, [(views.main.classes("depth"), False)])[1]
    others = {"depth": depth.p_value, "year:area": by_year_and_area(residuals, model).p_value}
    return {test.test: test.p_value for test in tests} | others


def rejections(case, replicates, seed=1):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpue.CpueWarning)
        return (pd.DataFrame([p_values(*case, rng) for _ in range(replicates)]) < 0.05).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for cases, replicates in ((CORRECT, count), (FAULTY, count // 4)):
        rates = {
            name: rejections(case, replicates, seed)
            for seed, (name, case) in enumerate(cases.items())
        }
        print(f"\nPer cent rejected, of {replicates} replicates")
        print((100 * pd.DataFrame(rates).T).round(1).to_string(na_rep="-"), flush=True)
