"""A small logbook with patches of fish, in the open sea."""

import functools

import numpy as np
import pandas as pd

import cpue

KNOTS = {"knots": 25}


@functools.cache
def ground(rows=400, years=4, shared=1.0, yearly=0.5, waves=2.0, seed=0):
    rng = np.random.default_rng(seed)
    place, year = rng.random((rows, 2)), rng.integers(years, size=rows)
    angles = place @ rng.normal(0, waves * 2, (years + 1, 2, 12)) + rng.uniform(
        0, 7, (years + 1, 1, 12)
    )
    fields = np.cos(angles).sum(axis=2) / np.sqrt(6)
    eta = 1 - 0.2 * year + shared * fields[-1] + yearly * fields[year, np.arange(rows)]
    frame = pd.DataFrame({"year": 2001 + year, "lon": 150 + 3 * place[:, 0]})
    return frame.assign(
        lat=35 + 2.5 * place[:, 1],
        depth=(100 + 200 * place[:, 0] + rng.normal(0, 5, rows)).round(),
        area=np.where(place[:, 1] > 0.5, "north", "south"),
        vessel=rng.choice(list("abcdef"), rows),
        y=rng.gamma(4, np.exp(eta) / 4),
    )


def fitted(frame=None, formula="y ~ year", family="gamma", **spatial):
    mesh = {} if {"cutoff", "vertices"} & spatial.keys() else KNOTS
    return cpue.fit(ground() if frame is None else frame, formula, family, spatial=mesh | spatial)


def study(frame, formula="y ~ year", **sections):
    model = {"formula": formula, "family": "gamma"}
    return {"logbook": {"file": frame}, "model": model, "spatial": KNOTS} | sections


def relative(fit, **keys):
    return fit.index(**keys).to_frame()["relative"].to_numpy()
