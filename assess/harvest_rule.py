"""The hockey-stick harvest rule of every projection."""

from typing import Any

import numpy as np


def harvest_rule(stock: Any, fmsy: Any, beta: Any, limit: Any, ban: Any) -> Any:
    """F = beta Fmsy clip((stock - ban) / (limit - ban), 0, 1), as in FRA's basic rule.

    `stock`, `limit` and `ban` share a unit: SSB in a VPA, biomass in a production model. With
    `limit` equal to `ban` the rule is a step. Takes numbers or arrays.
    """
    span = np.maximum(limit - ban, 1e-300)
    return beta * fmsy * (np.minimum(np.maximum(stock - ban, 0.0), span) / span)
