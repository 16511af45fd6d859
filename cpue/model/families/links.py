"""The links between a linear predictor and a mean."""

from typing import Literal

import numpy as np
from scipy import special

from cpue.model.arrays import Floats

Link = Literal["identity", "log", "logit", "cloglog"]


def inverse(link: Link, eta: Floats) -> Floats:
    if link == "identity":
        return eta
    if link == "cloglog":
        return -np.expm1(-np.exp(np.minimum(eta, 100)))
    return np.exp(eta) if link == "log" else special.expit(eta)


def linked(link: Link, mean: Floats) -> Floats:
    if link == "identity":
        return mean
    if link == "cloglog":
        return np.log(-np.log1p(-mean))
    return np.log(mean) if link == "log" else special.logit(mean)


def log_slope(link: Link, eta: Floats) -> Floats:
    """The derivative of the log of the mean."""
    if link == "identity":
        return 1 / eta
    if link == "cloglog":
        return 1 / special.exprel(np.exp(np.minimum(eta, 100)))
    return np.ones((1,) * np.ndim(eta)) if link == "log" else special.expit(-eta)
