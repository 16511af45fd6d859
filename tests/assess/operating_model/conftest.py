import pytest
from tuna_stock import Case, simulator


@pytest.fixture(scope="session")
def truth():
    return simulator()


@pytest.fixture(scope="session")
def simulated(truth):
    # The penalty takes past deviations as independent, and only then should its SEs hold.
    return lambda seed: Case(truth.simulate(seed, autocorrelation=0), seed)


@pytest.fixture(scope="session")
def case(simulated):
    return simulated(1)
