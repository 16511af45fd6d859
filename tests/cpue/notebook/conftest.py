import warnings

import numpy as np
import pandas as pd
import pytest

import cpue


@pytest.fixture(scope="session")
def sets():
    """Squares nested in three regions. In R2 the fleet drifts to the best square."""
    rng, n = np.random.default_rng(1), 1500
    cell, year = rng.integers(0, 12, n), rng.integers(2000, 2008, n)
    cell = np.where((cell // 4 == 1) & (rng.random(n) < (year - 2000) / 9), 4, cell)
    region, qtr, vessel = cell // 4, rng.integers(1, 5, n), rng.integers(0, 15, n)
    depth, hooks = rng.uniform(5, 20, n), rng.integers(1000, 3000, n)
    squares = np.where(np.arange(12) == 4, 1.2, rng.normal(0, 0.3, 12))
    eta = 0.05 * (region - 1) * (year - 2004) + 0.2 * np.sin(qtr + region) + squares[cell]
    mean = np.exp(eta + rng.normal(0, 0.3, 15)[vessel] + 0.4 * np.sin(depth / 4))
    count = rng.negative_binomial(2, 2 / (2 + mean * hooks / 1000))
    names = {"region": region + 1, "qtr": qtr, "cell": cell, "vessel": vessel}
    return pd.DataFrame(
        {name: [f"{name[0].upper()}{code}" for code in codes] for name, codes in names.items()}
        | {"year": year, "depth": depth, "hooks": hooks, "count": count}
        | {"cpue": mean * np.exp(rng.normal(0, 0.5, n)), "rate": count / hooks * 1000}
    )


@pytest.fixture(scope="session")
def regional(sets):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpue.CpueWarning)  # the squares repeat their regions
        return cpue.fit(sets, "cpue ~ year * region + qtr * region + cell", "lognormal")
