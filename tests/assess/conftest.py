import pytest
from age_structured_stock import simulate_stock

import assess


@pytest.fixture(scope="session")
def simulate():
    return simulate_stock


@pytest.fixture(scope="session")
def truth():
    return simulate_stock()


@pytest.fixture(scope="session")
def known_vpa(truth):
    """The VPA at the true terminal F, which is the true stock."""
    return assess.fit_vpa(truth.stock(), terminal_f=list(truth.f[2020]))
