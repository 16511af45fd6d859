"""A simulated stock for production models, and the fixtures that fit it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import assess
from assess.production.kernel.optimiser import evaluate
from indices.index import Index


def index_of(years, values, name="index", se_log=None):
    frame = pd.DataFrame({"year": np.asarray(years), "value": np.asarray(values)})
    return Index.from_frame(frame if se_log is None else frame.assign(se_log=se_log), name=name)


def simulate_biomass(
    seed, years=40, r=0.5, capacity=1000.0, sdb=0.08, sdi=0.12, sdc=0.05, walk=False
):
    """A Schaefer stock at an annual step, fished down and then rested.

    F scatters about its trend, unless it is the random `walk` that the model assumes.
    """
    random = np.random.default_rng(seed)
    wave = np.interp(np.linspace(0, 1, years), [0, 0.45, 0.8, 1], np.log([0.05, 0.45, 0.1, 0.2]))
    f = np.exp(wave + 0.12 * random.standard_normal(years))
    while walk:
        f = 0.1 * np.exp(np.cumsum(0.2 * random.standard_normal(years)))
        walk = not 0.3 < f.max() < 0.6
    biomass = [0.9 * capacity]
    for year in range(years - 1):
        noise = sdb * random.standard_normal() - sdb**2 / 2
        biomass.append(biomass[-1] * np.exp(r * (1 - biomass[-1] / capacity) - f[year] + noise))
    biomass, span = np.array(biomass), np.arange(1981, 1981 + years)
    catch = pd.Series(f * biomass * np.exp(sdc * random.standard_normal(years)), span)
    values = 0.01 * biomass * np.exp(sdi * random.standard_normal(years))
    index = index_of(span, values)
    return SimpleNamespace(catch=catch, index=index, values=values, biomass=biomass, years=span)


def objective_at(fit, thetas):
    model, thetas = fit.model, np.atleast_2d(thetas).copy()
    states = np.repeat(fit.states[None], len(thetas), axis=0)
    return evaluate(model.design, thetas, states, model.log_catch[None], model.log_index[None])


@pytest.fixture(scope="session")
def make_index():
    return index_of


@pytest.fixture(scope="session")
def simulate():
    return simulate_biomass


@pytest.fixture(scope="session")
def simulated():
    return simulate_biomass(1)


@pytest.fixture(scope="session")
def fit(simulated):
    """Fits the simulated stock, at an annual step unless told otherwise."""

    def call(indices=None, **settings):
        settings = {"steps_per_year": 1, "draws": 2000} | settings
        return assess.fit_production(simulated.catch, indices or [simulated.index], **settings)

    return call


@pytest.fixture(scope="session")
def stock(fit):
    return fit(fixed={"n": 2})
